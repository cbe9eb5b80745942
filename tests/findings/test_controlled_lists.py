"""Rules and comparisons of controlled results."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from maxent_core import MaxentError, compare, discover, rules
from maxent_core.cli import main
from tests import twins
from tests.findings.test_compare import assert_enumerated, bare, fitted_offset, mined, stored_offset
from tests.pipeline.test_customers import regulars
from tests.results import by_itemset


def trips(seed, sizes, rows=3000):
    """Baskets of these sizes, in which nothing goes with anything."""
    random = np.random.default_rng(seed)
    return [random.permutation(12)[:size].tolist() for size in random.choice(sizes, rows)]


def in_stores(seed, **options):
    baskets = trips(seed, [2, 5], rows=300)
    frame = pd.DataFrame({"items": baskets, "store": np.arange(300) % 2, "till": np.arange(300) % 3})
    return mined(frame, items_col="items", max_size=2, **options)


def test_rules_use_the_controlled_test():
    results = mined(trips(0, [1, 8]), max_size=2, control_for="basket-size")
    assert (len(rules(results)), len(rules(results, controlled=False))) == (0, 12 * 11)
    stored = by_itemset(results)
    for rule in rules(results, max_q=1).itertuples():
        own = stored[tuple(sorted([*rule.antecedent, rule.consequent]))]
        expected = own["controlled_expected"] / stored[tuple(rule.antecedent)]["support"]
        assert (rule.expected_confidence, rule.log_p) == pytest.approx((expected, own["controlled_log_p"]))


@pytest.mark.parametrize("as_given", [lambda results: results, bare])
def test_the_offset_is_the_new_run_s_less_the_old_run_s(as_given):
    old, new = (mined(twins.random_baskets(seed, rows=120), control_for="basket-size") for seed in (0, 1))
    found = compare(as_given(old), new, max_q=1)
    assert_enumerated(found, old, new, stored_offset)
    stored = by_itemset(new)
    assert found["new_expected"].tolist() == [stored[tuple(items)]["controlled_expected"] for items in found["items"]]
    assert_enumerated(compare(as_given(old), new, max_q=1, controlled=False), old, new)


def test_a_change_in_the_sizes_of_baskets_is_no_change_once_controlled():
    old, new = (mined(trips(*how), max_size=2, control_for="basket-size") for how in [(1, [3, 5]), (2, [1, 8])])
    assert [len(compare(old, new, max_q=0.01, controlled=use)) for use in (True, False)] == [0, 66]


@pytest.mark.parametrize("as_given", [lambda results: results, bare])
def test_groups_give_the_offset_of_their_expected_tables(as_given):
    old, new = (as_given(in_stores(seed, control_for=["store", "basket-size"])) for seed in (0, 1))
    assert_enumerated(compare(old, new, max_q=1), old, new, fitted_offset)


def test_a_launch_is_no_change_once_the_months_are_controlled_for():
    def half_year(seed, first_month):
        random = np.random.default_rng(seed)
        months = random.integers(6, size=4000)
        held = random.random((4000, 6)) < 0.3
        held[:, :2] &= months[:, None] >= first_month
        frame = pd.DataFrame({"items": [np.flatnonzero(row).tolist() for row in held], "month": months})
        return mined(frame, items_col="items", max_size=2, control_for="month")

    old, new = half_year(0, 4), half_year(1, 0)
    assert compare(old, new).empty and compare(old, new, controlled=False)["items"].tolist() == [[0, 1]]


def test_a_run_with_bands_meets_one_with_basket_size_as_before_and_its_like_by_the_bands(caplog):
    old, new, old_bands, new_bands = (
        in_stores(seed, control_for=control) for control in ("basket-size", "size-bands") for seed in (0, 1)
    )
    pd.testing.assert_series_equal(compare(old, new_bands, max_q=1)["log_p"], compare(old, new, max_q=1)["log_p"])
    assert_enumerated(compare(old_bands, new_bands, max_q=1), old_bands, new_bands, fitted_offset)
    assert "Only the" not in caplog.text
    compare(in_stores(0, control_for=["basket-size", "store"]), in_stores(1, control_for=["size-bands", "store"]))
    assert "Only the new run has size bands" in caplog.text


def test_a_run_of_discover_that_did_without_basket_size_still_meets_an_earlier_one(caplog):
    old = mined(trips(0, [2, 3], 300), max_size=2, control_for="basket-size")
    new = discover(trips(1, [2, 3], 300), engine="embedded", max_size=2, correction="benjamini-hochberg").results
    assert_enumerated(compare(old, new, max_q=1), old, new)
    assert "The new run did without basket size" in caplog.text


@pytest.mark.every_spark
def test_with_customers_p_is_deflated_by_the_larger_design_effect(engine, caplog):
    options = {"items_col": "items", "models": "all_subsets", "max_size": 2, "control_for": "store"}
    old, new = (engine.mine(regulars(seed, 300, items=6), customer_col="customer", **options) for seed in (0, 1))
    assert max(row["design_effect"] or 1 for row in by_itemset(old).values()) > 2
    assert_enumerated(compare(old, new, max_q=1), old, new, fitted_offset)
    assert "Only the" not in caplog.text
    compare(old, mined(regulars(1, 300, items=6), **options))
    assert "Only the old run allows for repeat customers" in caplog.text


@pytest.mark.parametrize(
    ("items", "old", "new", "share"),
    [
        (60, (0, 4000), (2000, 6000), 0.5),
        (60, (0, 6000), (5000, 6000), 1),
        (60, (0, 150), (100, 250), 1 / 3),
        (60, (0, 4000), (4000, 8000), 0),
        (12, (0, 4000), (4000, 8000), 0),
        (12, (0, 7000), (7000, 8000), 0),
        (18, (0, 4000), (4000, 8000), 0),
    ],
)
def test_runs_that_share_baskets_get_a_warning_and_those_that_only_repeat_them_none(items, old, new, share, caplog):
    baskets = [np.flatnonzero(row).tolist() for row in np.random.default_rng(0).random((8000, items)) < 0.25]
    compare(*(mined(baskets[slice(*window)], max_size=2) for window in (old, new)))
    said = re.search(r"seem to share baskets: about (\d+)% of the", caplog.text)
    assert (int(said[1]) / 100 if said else 0) == pytest.approx(share, rel=0.3)


def test_controls_must_match():
    new = in_stores(1, control_for="store")
    for old, words in [
        (in_stores(0), "nothing and the new one for store"),
        (in_stores(0, control_for="till"), "till and the new one for store"),
        (bare(in_stores(0, control_for="basket-size")), "basket size and the new one for store"),
    ]:
        with pytest.raises(MaxentError, match=f"The old run controls for {words}.*controlled=False"):
            compare(old, new)
        assert compare(old, new, controlled=False).attrs["compared"] == 66


def test_the_printed_command_keeps_the_controls(tmp_path, capsys):
    for seed, side in enumerate(("old", "new")):
        lines = [(at, at % 2, item) for at, basket in enumerate(trips(seed, [2, 5], 300)) for item in basket]
        pd.DataFrame(lines, columns=["order", "the store", "item"]).to_csv(tmp_path / f"{side}.csv", index=False)
        options = {"basket_cols": "order", "item_col": "item", "control_for": ["the store", "basket-size"]}
        mined(tmp_path / f"{side}.csv", output=tmp_path / side, max_size=2, top_items=12 - seed, **options)
    assert main(["compare", str(tmp_path / "old"), str(tmp_path / "new")]) == 0
    ranking, comparing = (shlex.split(line)[1:] for line in capsys.readouterr().out.splitlines() if "  maxent" in line)
    assert main([*ranking, "--models=all_subsets"]) == main(comparing) == 0
    assert "among the 66 itemsets in both runs" in capsys.readouterr().out
