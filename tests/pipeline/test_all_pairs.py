"""--all-pairs, --correction by-size and --min-item-support."""

import json
import math

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from maxent_core import MaxentError, run_record
from maxent_core.pipeline.count import all_pairs, pair_scan
from tests.models import twins
from tests.results import by_itemset, record_of

QUICK = {"models": "all_subsets"}
PAIRS = QUICK | {"max_size": 2, "correction": "by-size"}
THRESHOLD = 45


def shop(seed, rows=400, items=40):
    """Rare items that follow others, two that avoid a common one, one in nearly every basket and one in all."""
    random = np.random.default_rng(seed)
    holds = random.random((rows, items)) < np.geomspace(0.003, 0.4, items) * random.uniform(0.2, 1.8, (rows, 1))
    for item in range(1, 24, 2):
        holds[:, item] = holds[:, item - 1] ^ (random.random(rows) < 0.002 * (item % 3))
    holds[:, [24, 25]] &= ~holds[:, [-1]]
    holds[:, 26], holds[:, 27] = ~holds[:, 20], True
    return [np.flatnonzero(row).tolist() for row in holds]


def main_test(options):
    return ("controlled_log_p", "controlled_q_value") if "control_for" in options else ("exact_log_p", "q_value")


def is_rare(row, threshold=THRESHOLD):
    return row["size"] == 2 and row["upper_bound"] - row["lower_bound"] <= threshold


def assert_same_rows(found, want):
    assert found.keys() == want.keys()
    for name in next(iter(found.values())):
        values, wanted = ([rows[key][name] for key in want] for rows in (found, want))
        if name in ("items", "cells"):
            assert values == wanted
        else:
            np.testing.assert_allclose(np.array(values, float), np.array(wanted, float), 1e-7, 1e-9, err_msg=name)


def equals_threshold_0(engine, embedded, baskets, **options):
    """Return the rare pairs, once they are seen to be the narrow discoveries of a run that leaves nothing out."""
    everything = embedded.mine(baskets, width_threshold=0, **PAIRS, **options)
    results = engine.mine(engine.frame(baskets), width_threshold=THRESHOLD, all_pairs=True, **PAIRS, **options)
    q = main_test(options)[1]
    want = {key: row for key, row in by_itemset(everything).items() if not is_rare(row) or row[q] < 0.05}
    assert_same_rows(by_itemset(results), want)
    record, whole = run_record(results), run_record(everything)
    assert (record.discoveries, record.discoveries_by_size) == (whole.discoveries, whole.discoveries_by_size)
    assert (record.itemsets, record.rare_pairs_left_out, record.unpaired_items) == (len(want), 0, 0)
    assert record.warnings == whole.warnings
    return [row for row in want.values() if is_rare(row)], record


@pytest.mark.parametrize("options", [{}, {"control_for": "basket-size"}], ids=["plain", "sizes"])
@pytest.mark.every_spark
def test_it_equals_a_run_at_threshold_0_however_the_work_is_split(engine, embedded, several_shards, options):
    if options:
        several_shards(3)
    rare, record = equals_threshold_0(engine, embedded, shop(0), **options)
    assert len(rare) > 8
    assert any(row["support"] == 0 for row in rare)
    assert (record.hypotheses, record.paired_items) == (math.comb(record.distinct_items, 2), record.distinct_items)


@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize(
    "options",
    [
        {"control_for": "basket-size", "min_support": 3},
        {"must_contain": [20]},
        {"must_contain": [39]},
        {"must_contain": [20, 21]},
        {"top_items": 30, "min_size": 2},
        {"min_item_support": 4, "control_for": "basket-size"},
    ],
    ids=lambda options: "+".join(options),
)
def test_it_does_so_with_other_options_and_in_narrow_bands(embedded, monkeypatch, seed, options):
    monkeypatch.setattr(pair_scan, "BAND_PAIRS", 30)
    assert equals_threshold_0(embedded, embedded, shop(seed), **options)[0]


@pytest.mark.parametrize("options", [{}, {"min_support": 3}])
def test_a_chosen_threshold_gives_the_results_of_that_threshold(embedded, options):
    options = QUICK | options | {"all_pairs": True, "correction": "by-size"}
    chosen = embedded.mine(shop(0), target_itemsets=500, **options)
    given = embedded.mine(shop(0), width_threshold=run_record(chosen).width_threshold, **options)
    assert by_itemset(chosen) == by_itemset(given)
    assert run_record(chosen).warnings == run_record(given).warnings


def test_every_pair_is_a_hypothesis_under_any_correction(embedded):
    results = embedded.mine(shop(0), width_threshold=THRESHOLD, all_pairs=True, correction="bonferroni", **QUICK)
    record, tested = run_record(results), results[results["size"] > 1]
    assert record.hypotheses == math.comb(record.distinct_items, 2) + (results["size"] > 2).sum()
    want = np.minimum(1, np.exp(tested.exact_log_p) * record.hypotheses)
    assert tested.q_value.tolist() == pytest.approx(want.tolist(), rel=1e-3)
    assert sum(record.discoveries_by_size.values()) == record.discoveries == (tested.q_value < 0.05).sum()


def test_the_surest_rare_pairs_are_kept_and_items_break_ties(engine, embedded, several_shards):
    baskets = [*shop(0), *([100 + 2 * pair, 101 + 2 * pair] for pair in range(12) for _ in range(3))]
    options = PAIRS | {"width_threshold": THRESHOLD, "all_pairs": True}
    rare = {key: row for key, row in by_itemset(embedded.mine(baskets, **options)).items() if is_rare(row)}
    order = sorted(rare, key=lambda key: (rare[key]["exact_log_p"], key))
    several_shards(3)
    for most in (order.index((108, 109)), *([0, 1, len(order) - 1] if engine.name == "embedded" else [])):
        results = engine.mine(engine.frame(baskets), max_rare_pairs=most, **options)
        assert {key: row for key, row in by_itemset(results).items() if is_rare(row)} == {
            key: rare[key] for key in order[:most]
        }
        assert run_record(results).rare_pairs_left_out == len(order) - most


@pytest.mark.parametrize("sizes", [[], ["basket-size"]])
def test_with_groups_only_the_discoveries_without_them_are_tested(engine, embedded, sizes):
    baskets = shop(0)
    stores = [int(20 in basket or row % 3 == 0) + 2 * (18 in basket) for row, basket in enumerate(baskets)]
    table, options = pd.DataFrame({"store": stores, "items": baskets}), PAIRS | {"items_col": "items"}
    ungrouped = by_itemset(embedded.mine(table, width_threshold=0, control_for=sizes or None, **options))
    grouped = by_itemset(embedded.mine(table, width_threshold=0, control_for=[*sizes, "store"], **options))
    screen = "controlled_q_value" if sizes else "q_value"
    tested = [key for key, row in ungrouped.items() if row["size"] == 2 and (not is_rare(row) or row[screen] < 0.05)]
    p = np.ones(math.comb(len(set().union(*baskets)), 2))
    p[: len(tested)] = np.exp([grouped[key]["controlled_log_p"] for key in tested])
    q = [min(len(p) * own / (p <= own).sum() for own in p[p >= p[at]]) for at in range(len(tested))]
    want = {key: own for key, own in zip(tested, q, strict=True) if not is_rare(grouped[key]) or own < 0.05}

    results = engine.mine(table, width_threshold=THRESHOLD, all_pairs=True, control_for=[*sizes, "store"], **options)
    found = {key: row for key, row in by_itemset(results).items() if row["size"] == 2}
    assert {key: row.pop("controlled_q_value") for key, row in found.items()} == pytest.approx(want, rel=2e-3)
    assert_same_rows(found, {key: grouped[key] for key in want})
    assert 0 < sum(is_rare(grouped[key]) for key in want) < sum(is_rare(grouped[key]) for key in tested)
    assert run_record(results).discoveries_by_size == {"2": sum(own < 0.05 for own in q)}


def test_a_huge_basket_is_refused_before_any_work_on_its_pairs(embedded, monkeypatch):
    baskets = [*shop(0), list(range(100_000))]
    with monkeypatch.context() as unused, pytest.raises(MaxentError, match=r"100,000 items.*min_item_support"):
        unused.setattr(all_pairs.Control, "of", lambda *_: pytest.fail("basket size was fitted"))
        embedded.mine(baskets, all_pairs=True, control_for="basket-size", **PAIRS)
    assert run_record(embedded.mine(baskets, all_pairs=True, min_item_support=2, **PAIRS)).paired_items <= 40


@pytest.mark.parametrize("options", [{"max_size": 1}, {"min_size": 3}, {"exact_test": False}])
def test_options_that_leave_it_nothing_to_do_are_refused(embedded, options):
    with pytest.raises(MaxentError, match="all_pairs"):
        embedded.mine(shop(0), all_pairs=True, **options)


@pytest.mark.parametrize("baskets", [[[1]], [[1], [1]], [[1, 2]], [[1], [2]], [[1, 2], []]], ids=str)
@pytest.mark.parametrize("control_for", [None, "basket-size"])
def test_the_smallest_inputs_have_no_discovery(embedded, baskets, control_for):
    record = run_record(embedded.mine(baskets, all_pairs=True, control_for=control_for, **PAIRS))
    assert (record.discoveries, record.hypotheses) == (0, math.comb(record.distinct_items, 2))


def test_the_record_counts_the_items_that_a_threshold_leaves_out(embedded):
    supports = np.bincount(np.concatenate(baskets := shop(0)))
    smallest = np.minimum(supports, len(baskets) - supports)
    record = run_record(embedded.mine(baskets, width_threshold=THRESHOLD, **PAIRS))
    assert (record.paired_items, record.rare_pairs_left_out) == ((smallest > THRESHOLD).sum(), None)
    assert record.unpaired_items == ((smallest > 0) & (smallest <= THRESHOLD)).sum()


@pytest.mark.parametrize("options", [{}, {"control_for": "basket-size"}, {"min_support": 2}], ids=str)
def test_q_values_by_size_are_those_of_heyse_within_each_size(embedded, options):
    baskets = [[item for item in basket if item > 28] for basket in shop(1, rows=120, items=42)]
    settings, (log_p, q) = QUICK | {"width_threshold": 0, "correction": "by-size"}, main_test(options)
    results = embedded.mine(baskets, **settings, **options)
    counted = embedded.mine(baskets, **settings) if "min_support" in options else results
    for size in (2, 3):
        own, tables = (frame[frame["size"] == size] for frame in (results, counted))
        if "min_support" in options:  # the candidates are the itemsets whose subsets are all kept
            kept = set(map(frozenset, results["items"]))
            tables = tables[[all(frozenset(items) - {item} in kept for item in items) for items in tables["items"]]]
            assert len(tables) > len(own)
        offsets = tables["controlled_offset"] if "control_for" in options else np.zeros(len(tables))
        p = np.r_[np.exp(own[log_p]), np.ones(len(tables) - len(own))]
        want = twins.heyse(tables["cells"], offsets, p)[: len(own)]
        assert own[q].tolist() == pytest.approx(want, rel=0.01, abs=1e-9)
        assert (own[q] >= want * (1 - 1e-4)).all()
    ranked = embedded.rank(baskets, counted[counted["size"] > 1], correction="by-size", **QUICK)
    if not options:
        assert by_itemset(ranked) == {key: row for key, row in by_itemset(results).items() if len(key) > 1}


def test_min_item_support_keeps_exclusions_and_min_support_says_that_it_drops_them(engine, embedded):
    baskets = shop(0)
    common = (np.bincount(np.concatenate(baskets)) >= 15).sum()
    options = QUICK | {"width_threshold": 0, "max_size": 2, "control_for": "basket-size"}
    results = by_itemset(engine.mine(engine.frame(baskets), min_item_support=15, **options))
    assert results == by_itemset(embedded.mine(baskets, top_items=common, **options))
    lost = [
        row
        for row in results.values()
        if row["size"] == 2
        and row["support"] < min(15, row["controlled_expected"])
        and row["controlled_q_value"] < 0.05
    ]
    (warning,) = run_record(engine.mine(engine.frame(baskets), min_support=15, **options)).warnings[-1:]
    assert f"drops {len(lost)} itemset" in warning
    assert "--min-item-support" in warning
    with pytest.raises(MaxentError, match="the commonest is in 400"):
        embedded.mine(baskets, min_item_support=401)


@pytest.mark.parametrize("number", range(7))
def test_real_data_has_the_expected_discoveries(engine, shared, tmp_path, number):
    case = json.loads((shared / "expected" / "pairs.json").read_text())[number]
    engine.mine(shared / "data" / case["data"], output=tmp_path / "out", **QUICK, **case["options"])
    record = record_of(tmp_path / "out")
    for size, count in (case.get("discoveries_by_size") or {"2": case["pair_discoveries"]}).items():
        low, high = (count - 1, count + 1) if count < 15 else (0.93 * count, 1.01 * count)
        assert low <= record["discoveries_by_size"][size] <= high
    if "pairs" in case:
        assert math.comb(record["paired_items"], 2) == case["pairs"]
        log_p = main_test(case["options"])[0]
        pairs = pq.read_table(tmp_path / "out", filters=[("size", "=", 2)], columns=["items", "support", log_p])
        found = {frozenset(items): rest for items, *rest in zip(*pairs.to_pydict().values(), strict=True)}
        for pair in case["among_them"]:
            assert found[frozenset(pair["items"])] == pytest.approx([pair["support"], pair["log_p"]], abs=1e-4)
