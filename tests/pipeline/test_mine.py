import datetime
import itertools
import re

import numpy as np
import pytest
from scipy.stats import false_discovery_control

from maxent_core import MaxentError, rank_cells
from maxent_core.mining import frontier
from tests import twins
from tests.results import by_itemset, cells_by_itemset, record_of

QUICK = {"models": "independence"}
BASKETS = twins.random_baskets(5, rows=200, items=8)


@pytest.mark.every_spark
def test_results_equal_brute_force_however_the_work_is_split(engine, several_shards):
    runs = [by_itemset(engine.mine(engine.frame(BASKETS, partitions), width_threshold=0)) for partitions in (1, 2, 7)]
    several_shards(5)
    runs.append(by_itemset(engine.mine(engine.frame(BASKETS, 7), width_threshold=0)))
    assert {itemset: row["cells"] for itemset, row in runs[0].items()} == twins.mine(BASKETS, 0)
    assert all(run == runs[0] for run in runs)

    triples = [row for row in runs[0].values() if row["size"] == 3]
    direct = rank_cells([row["cells"] for row in triples], baselines=True, exact_test=True)
    for name in ("independence_rank", "greedy_log_p", "tree_dof", "pairwise_expected", "brin", "exact_log_p"):
        assert [row[name] for row in triples] == direct[name].tolist()


def test_items_keep_their_type_and_the_exact_test_can_be_left_out(engine):
    days = [datetime.date(2026, 1, day) for day in (9, 10)]
    results = engine.mine(engine.frame([days[::-1], days[:1], days[1:], []], kind="date"), exact_test=False, **QUICK)
    assert cells_by_itemset(results)[tuple(days)] == [1, 1, 1, 1]
    assert "q_value" not in results.columns


def test_null_baskets_are_counted_apart_and_empty_ones_are_transactions(engine, tmp_path):
    engine.mine(engine.frame([[1, 1, 2], None, [], [2], None], kind="int"), output=tmp_path / "out", **QUICK)
    record = record_of(tmp_path / "out")
    assert (record["baskets"], record["skipped"], record["format_version"]) == (3, {"null baskets": 2}, 1)
    assert cells_by_itemset(tmp_path / "out") == {(1,): [2, 1], (2,): [1, 2], (1, 2): [1, 0, 1, 1]}


@pytest.mark.parametrize("baskets", [[None], [[], []]])
def test_an_input_without_items_is_refused(engine, baskets):
    with pytest.raises(MaxentError, match=r"no baskets|only empty baskets"):
        engine.mine(engine.frame(baskets))


def test_a_minimum_support_drops_itemsets_but_not_hypotheses(engine, tmp_path):
    engine.mine(engine.frame(BASKETS), width_threshold="1%", min_support=0.1, output=tmp_path / "out", **QUICK)
    rows, kept = by_itemset(tmp_path / "out"), twins.mine(BASKETS, 2, min_support=21)
    assert {itemset: row["cells"] for itemset, row in rows.items()} == kept
    counted = [
        itemset
        for itemset in twins.mine(BASKETS, 2)
        if len(itemset) > 1 and all(subset in kept for subset in itertools.combinations(itemset, len(itemset) - 1))
    ]
    tested = [row for row in rows.values() if row["size"] > 1]
    assert record_of(tmp_path / "out")["hypotheses"] == len(counted) > len(tested)
    p = np.r_[np.exp([row["exact_log_p"] for row in tested]), np.ones(len(counted) - len(tested))]
    assert [row["q_value"] for row in tested] == pytest.approx(false_discovery_control(p)[: len(tested)], rel=1e-3)


@pytest.mark.parametrize(("kind", "kept"), [("bigint", [7, 10]), ("string", ["10", "7"])])
def test_ties_among_the_top_items_go_to_the_larger_number(engine, kind, kept):
    convert = type(kept[0])
    baskets = [list(map(convert, basket)) for basket in ([7, 9], [7, 10], [7], [2])]
    found = cells_by_itemset(engine.mine(engine.frame(baskets, kind=kind), top_items=2, max_size=1, **QUICK))
    assert sorted(found) == [(item,) for item in kept]
    assert found[convert(7),] == [1, 3]


@pytest.mark.parametrize(("target", "min_support"), [(10, 0), (70, 0), (25, 15)])
def test_the_chosen_threshold_is_the_smallest_within_the_target(engine, tmp_path, target, min_support):
    def larger(width):
        return sum(len(itemset) > 1 for itemset in twins.mine(BASKETS, width, min_support))

    smallest = next(width for width in itertools.count() if larger(width) <= target)
    engine.mine(
        engine.frame(BASKETS), target_itemsets=target, min_support=min_support, output=tmp_path / "out", **QUICK
    )
    assert record_of(tmp_path / "out")["width_threshold"] == smallest > 0
    given = engine.mine(engine.frame(BASKETS), width_threshold=smallest, min_support=min_support, **QUICK)
    assert by_itemset(tmp_path / "out") == by_itemset(given)


@pytest.mark.parametrize("limit", ["max_itemsets", "driver holds"])
def test_a_run_past_a_limit_stops_and_names_a_threshold_that_fits(engine, monkeypatch, caplog, limit):
    options = {"max_itemsets": 50} if limit == "max_itemsets" else {}
    monkeypatch.setattr(frontier, "MAX_FRONTIER", 10**6 if options else 20)
    caplog.set_level("INFO", "maxent_core")
    with pytest.raises(MaxentError, match=limit) as refusal:
        engine.mine(engine.frame(BASKETS), width_threshold=0, **options, **QUICK)
    assert "Level 3" not in caplog.text
    named = int(re.search(r"width_threshold=(\d+)", str(refusal.value))[1])
    assert cells_by_itemset(
        engine.mine(engine.frame(BASKETS), width_threshold=named, **options, **QUICK)
    ) == twins.mine(BASKETS, named)


def test_narrowing_gives_a_part_of_the_whole_result(engine):
    found = engine.mine(
        engine.frame(BASKETS), width_threshold=1, must_contain=["11", 2], min_size=3, max_size=4, **QUICK
    )
    whole = twins.mine(BASKETS, 1)
    expected = {key: cells for key, cells in whole.items() if {2, 11} <= set(key) and 3 <= len(key) <= 4}
    assert cells_by_itemset(found) == expected != {}
    with pytest.raises(MaxentError, match=r"'mlik', which is not in the input\. Did you mean 'milk'"):
        engine.mine(engine.frame([["milk"]], kind="string"), must_contain="mlik")


def test_one_basket_of_ten_thousand_items_does_no_harm(engine):
    baskets = [*BASKETS, list(range(10_000))]
    ordinary = [[item for item in basket if item % 3 == 2 and item < 26] for basket in baskets]
    found = cells_by_itemset(engine.mine(engine.frame(baskets), **QUICK))
    assert sum(len(itemset) == 1 for itemset in found) == 10_000
    assert {key: found[key] for key in found if len(key) > 1} == {
        key: cells for key, cells in twins.mine(ordinary, 1).items() if len(key) > 1
    }
