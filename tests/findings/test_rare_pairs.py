"""Reading the results of --all-pairs, and saying what a run without it left out."""

import numpy as np
import pytest

import maxent_core
from maxent_core.api.results import open_results
from maxent_core.cli import main
from maxent_core.findings.overviews import significant_shares
from maxent_core.findings.yardstick import rare_width
from tests.findings.test_compare import bare
from tests.results import by_itemset, cells_by_itemset, write_baskets

OPTIONS = {"width_threshold": 20, "max_size": 3, "models": "all_subsets"}


def drawn(seed, together):
    """Items 0 to 5 are common, and 10 to 19 rare. Each pair in `together` shares this many further baskets."""
    random = np.random.default_rng(seed)
    items = np.r_[0:6, 10:20]
    present = random.random((600, len(items))) < np.where(items < 10, 0.4, 0.008)
    planted = [list(pair) for pair, count in together.items() for _ in range(count)]
    return [items[row].tolist() for row in present] + planted


OLD, NEW = drawn(1, {(10, 11): 9, (12, 13): 9, (14, 15): 9}), drawn(2, {(10, 11): 9, (12, 13): 40, (0, 1): 150})


def test_a_run_says_which_items_are_in_no_pair(tmp_path, capsys):
    data, out = str(write_baskets(tmp_path / "baskets.dat", OLD)), str(tmp_path / "out")
    mine = ["mine", data, "--output", out, "--overwrite", "--engine", "embedded", "--width-threshold", "20"]
    main(mine)
    assert "leaves 10 of the 16 items out of every pair. Give --all-pairs" in capsys.readouterr().out
    main(["show", out, "--item", "10"])
    assert "leaves it out of every pair. Mine with --all-pairs" in capsys.readouterr().out
    main(["show", out, "--item", "0"])
    assert "--all-pairs" not in capsys.readouterr().out
    main(["explain", out, "10", "11"])
    assert "--all-pairs tests every pair" in capsys.readouterr().out

    main([*mine, "--all-pairs", "--max-rare-pairs", "2"])
    printed = capsys.readouterr().out
    assert "All pairs of 16 items tested" in printed and "out of every pair" not in printed
    assert "past the 2 surest. Raise --max-rare-pairs" in printed
    main(["show", out, "--item", "19"])
    assert "all were tested, and only discoveries are kept" in capsys.readouterr().out
    main(["explain", out, "18", "19"])
    assert "it is no discovery, or where it is past --max-rare-pairs" in capsys.readouterr().out

    main([*mine, "--min-item-support", "30"])
    main(["show", out, "--item", "10"])
    assert "the run had --min-item-support 30" in capsys.readouterr().out


def test_rules_explain_and_rank_take_rare_pairs(tmp_path):
    maxent_core.mine(OLD, engine="embedded", all_pairs=True, output=tmp_path / "out", **OPTIONS)
    rules = maxent_core.rules(tmp_path / "out", item=10, direction="more")
    assert [(rule.antecedent, rule.support) for rule in rules.itertuples() if rule.consequent == 11] == [([10], 9)]
    assert "In 9 of 627 baskets" in maxent_core.explain(tmp_path / "out", [10, 11])
    ranked = maxent_core.rank(OLD, tmp_path / "out", engine="embedded", models="all_subsets")
    assert cells_by_itemset(ranked) == cells_by_itemset(tmp_path / "out")


def test_overviews_count_no_rare_pair_with_or_without_a_record():
    plain, full = (maxent_core.mine(OLD, engine="embedded", all_pairs=on, **OPTIONS) for on in (False, True))
    assert len(full) > len(plain) and rare_width(open_results(bare(plain))) is None
    shares = significant_shares(open_results(plain))
    assert significant_shares(open_results(full)) == significant_shares(open_results(bare(full))) == shares


@pytest.mark.parametrize("correction", ["benjamini-hochberg", "by-size"])
@pytest.mark.every_spark
def test_compare_leaves_out_a_pair_that_is_rare_in_either_run(engine, correction, caplog):
    runs = [engine.mine(engine.frame(baskets), all_pairs=True, **OPTIONS) for baskets in (OLD, NEW)]
    rows = [row for run in runs for row in by_itemset(run).values() if row["size"] == 2]
    rare = {tuple(row["items"]) for row in rows if row["upper_bound"] - row["lower_bound"] <= 20}
    found = maxent_core.compare(*runs, max_q=1, correction=correction)
    assert {(10, 11), (12, 13), (14, 15)} <= rare and f"{len(rare)} rare pairs are left out" in caplog.text
    in_old, in_new = ({items for items in by_itemset(run) if len(items) > 1} - rare for run in runs)
    assert set(map(tuple, found["items"])) == in_old & in_new
    assert (found.attrs["only_old"], found.attrs["only_new"]) == (len(in_old - in_new), len(in_new - in_old))
    assert [0, 1] in list(found[found["q_value"] < 1e-3]["items"]) and correction in found.attrs["heading"]
