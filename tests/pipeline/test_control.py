import json

import numpy as np
import pandas as pd
import pytest

from maxent_core.base.locations import locate
from maxent_core.errors import MaxentError
from maxent_core.generate import STORE_EFFECTS, GenerateOptions, generate
from maxent_core.models.basket_size import fit_weights
from maxent_core.pipeline.significance import groups, within_groups
from maxent_core.report.summary import summarize
from maxent_core.results.record import read_record
from tests.models import twins
from tests.models.test_basket_size import random_baskets, tally
from tests.results import by_itemset

BOTH = ["basket-size", "store"]


def table_of(matrix, **columns):
    return pd.DataFrame({"items": [np.flatnonzero(row).tolist() for row in matrix], **columns})


@pytest.fixture
def mined(tmp_path):
    """Return a function that gives a run's rows of two or more items, and its record."""

    def mine(engine, baskets, **options):
        options |= {"items_col": "items"} if isinstance(baskets, pd.DataFrame) else {}
        engine.mine(baskets, models="tree", min_size=2, output=tmp_path / "out", overwrite=True, **options)
        return by_itemset(tmp_path / "out"), read_record(locate(tmp_path / "out"))

    return mine


def weights_of(matrix):
    supports = matrix.sum(axis=0)
    fitted = fit_weights(tally(supports), tally(matrix.sum(axis=1)))
    return fitted.weights[np.searchsorted(fitted.supports, supports)]


def column(rows, name):
    return [rows[itemset][name] for itemset in sorted(rows)]


def check_expected_values(engine, shared, case):
    case = json.loads((shared / "expected" / "controlled.json").read_text())[case]
    itemsets = [row["items"] for row in case["itemsets"]]
    found = by_itemset(engine.rank(shared / "data" / case["data"], itemsets, models="tree", **case["options"]))
    has_groups = case["options"]["control_for"] != ["basket-size"]
    for want in case["itemsets"]:
        got, log_p = found[tuple(want.pop("items"))], want.pop("controlled_log_p")
        assert abs(got["controlled_log_p"] - log_p) <= (0.1 - 0.01 * log_p if has_groups else 1e-4)
        assert (got["controlled_offset"] is None) == has_groups
        assert {name: got[name] for name in want} == pytest.approx(want, abs=1e-4)


@pytest.mark.parametrize("case", [0, 2, 3, 4], ids=["groceries", "admissions", "bakery", "stores"])
def test_real_data_has_its_expected_values(embedded, shared, case):
    check_expected_values(embedded, shared, case)


def test_paleo_has_its_expected_values(engine, shared):
    check_expected_values(engine, shared, 1)


def check_against_brute_force(engine, mined, control_for):
    """Two stores fit their own weights. One of the others is null, and one has a single basket."""
    stores = np.random.default_rng(0).permutation(np.repeat(["a", "b", None, "d", "e", "f"], [420, 200, 60, 30, 3, 1]))
    matrix = random_baskets(len(stores), 6, spread=0.5)
    matrix[stores == "b"] = random_baskets(200, 6, seed=1, spread=0.5, centre=0)
    rows, record = mined(engine, table_of(matrix, store=stores), control_for=control_for, max_size=4, top_items=5)
    parts = [matrix[stores == store] for store in ("a", "b", None, "d", "e")]
    weights = [weights_of(part if len(part) >= 200 else matrix) for part in parts]
    for itemset, row in rows.items():
        tables = [
            np.bincount(part[:, itemset] @ (1 << np.arange(len(itemset))), minlength=len(row["cells"]))
            for part in parts
        ]
        offsets = np.zeros(len(parts))
        if "basket-size" in control_for:
            with np.errstate(all="ignore"):
                offsets[:] = [
                    twins.size_offset(own, list(itemset), tally(part.sum(axis=1)))
                    for part, own in zip(parts, weights, strict=True)
                ]
        tested = np.isfinite(offsets)  # elsewhere the sizes rule out a cell
        log_p, shift = twins.grouped_test(np.array(tables)[tested], offsets[tested])
        assert row["controlled_log_p"] == pytest.approx(log_p, abs=1e-5)
        assert row["controlled_expected"] == pytest.approx(row["support"] + shift, abs=1e-5)
    assert len(rows) == 25 and (record.controlled_for, record.groups) == (control_for, 6)


@pytest.mark.every_spark
def test_groups_equal_brute_force_however_the_work_is_split(engine, mined, several_shards, monkeypatch):
    several_shards(3)
    monkeypatch.setattr(within_groups, "BUNDLE_SUPPORTS", 100)
    monkeypatch.setattr(within_groups, "PARTS_PER_CORE", 2)
    check_against_brute_force(engine, mined, BOTH)


@pytest.mark.parametrize("control_for", [["store"], BOTH])
def test_groups_equal_brute_force_in_one_shard(embedded, mined, control_for):
    check_against_brute_force(embedded, mined, control_for)


def test_basket_size_explains_all_of_shuffled_groceries_and_much_of_the_real_ones(embedded, shared, tmp_path):
    for name, plain, left in ("made/groceries-shuffled.csv", 308, 0), ("wild/groceries.csv", 852, 223):
        options = {"width_threshold": 4, "models": "independence", "output": tmp_path / "out", "overwrite": True}
        embedded.mine(shared / "data" / name, control_for="basket-size", **options)
        record = read_record(locate(tmp_path / "out"))
        assert (record.discoveries, record.controlled_discoveries) == (plain, left)
        assert record.pair_excess == pytest.approx(1.46, abs=0.005)


def test_of_the_stores_only_the_planted_pairs_are_left(embedded, mined, shared, tmp_path):
    generate("stores", GenerateOptions(output=str(tmp_path / "stores.csv")))
    planted = {
        tmp_path / "stores.csv": set(STORE_EFFECTS),
        shared / "data" / "made" / "stores.csv.gz": {("p40", "p41"), ("p30", "p55"), ("p20", "p21")},
    }
    for path, pairs in planted.items():
        rows, record = mined(embedded, path, basket_cols="order", item_col="product", control_for=BOTH, max_size=3)
        assert {itemset for itemset, row in rows.items() if row["controlled_q_value"] < 0.05} == pairs
        assert record.discoveries > 100
        assert f"3 discoveries after controlling for basket size and store ({record.groups} groups)" in summarize(
            record
        )


def test_a_control_changes_no_other_column_and_follows_the_correction(embedded, mined):
    table = table_of(random_baskets(600, 7), store=np.arange(600) % 3)
    options = {"correction": "bonferroni", "min_support": 20}
    plain, record = mined(embedded, table, **options)
    assert "--control-for basket-size" in summarize(record) and record.controlled_discoveries is None
    for control_for in ["basket-size"], ["store"]:
        rows, record = mined(embedded, table, control_for=control_for, **options)
        others = {key: {n: v for n, v in row.items() if not n.startswith("controlled_")} for key, row in rows.items()}
        assert others == plain and record.hypotheses > len(rows)
        want = np.minimum(1, np.exp(column(rows, "controlled_log_p")) * record.hypotheses)
        assert column(rows, "controlled_q_value") == pytest.approx(want, rel=1e-3)
        assert ("--control-for basket-size" in summarize(record)) == (control_for == ["store"])


@pytest.mark.parametrize("control_for", [["basket-size"], BOTH])
def test_an_item_in_every_basket_changes_nothing(embedded, mined, control_for):
    matrix, stores = random_baskets(500, 5), np.arange(500) % 5 // 3
    without, _ = mined(embedded, table_of(matrix, store=stores), control_for=control_for)
    rows, _ = mined(embedded, table_of(np.c_[matrix, np.ones(500)], store=stores), control_for=control_for)
    assert column(rows, "controlled_log_p") == pytest.approx(column(without, "controlled_log_p"), abs=1e-6)


@pytest.mark.parametrize("control_for", [["basket-size"], BOTH])
def test_itemsets_that_cannot_be_tested_have_a_p_of_1_or_none(embedded, control_for):
    table = table_of(np.c_[random_baskets(100, 20), np.ones(100)], store=np.arange(100) % 2)
    fixed, untested = [(0, 20), (0, 99), tuple(range(12))], [(0,), tuple(range(17))]
    rows = by_itemset(
        embedded.rank(table, [*fixed, *untested], items_col="items", control_for=control_for, models="tree")
    )
    for row in map(rows.get, fixed):
        assert (row["controlled_log_p"], row["controlled_expected"]) == (0, row["support"])
    assert [rows[itemset]["controlled_q_value"] for itemset in untested] == [None, None]


def test_one_basket_of_thousands_of_items_gives_the_right_offsets(embedded, mined):
    matrix = np.c_[random_baskets(400, 5), np.zeros((400, 3000), bool)]
    giant = np.ones((2, 3005), bool)
    giant[0, 1:1500], giant[1, 20:] = False, False
    rows, _ = mined(embedded, table_of(np.r_[matrix, giant]), control_for="basket-size", width_threshold=3, max_size=2)
    whole = np.r_[matrix, giant][:, giant.any(axis=0)]
    want = [twins.size_offset(weights_of(whole), list(itemset), tally(whole.sum(axis=1))) for itemset in sorted(rows)]
    assert len(rows) == 10 and column(rows, "controlled_offset") == pytest.approx(want, abs=1e-6)


def test_baskets_of_one_size_are_not_controlled_for_it(embedded, mined):
    random = np.random.default_rng(0)
    table = table_of([random.permutation(6) < 3 for _ in range(200)], store=np.arange(200) % 2)
    rows, record = mined(embedded, table, control_for="basket-size")
    assert record.controlled_for == [] and "controlled_log_p" not in rows[0, 1]
    assert any("Every basket has 3 items" in warning for warning in record.warnings)
    rows, record = mined(embedded, table, control_for=BOTH)
    assert record.controlled_for == ["store"] and rows == mined(embedded, table, control_for="store")[0]


@pytest.mark.parametrize("value", ["a", None])
def test_a_single_group_gives_the_plain_test_and_a_warning(embedded, mined, value):
    rows, record = mined(embedded, table_of(random_baskets(300, 5), store=[value] * 300), control_for="store")
    assert column(rows, "controlled_log_p") == pytest.approx(column(rows, "exact_log_p"), abs=1e-5)
    assert record.groups == 1 and "explains nothing" in record.warnings[-1]


@pytest.mark.parametrize("each, words", [(1, "nothing can be tested"), (3, "little can be tested")])
def test_tiny_groups_get_a_warning(embedded, mined, each, words):
    rows, record = mined(embedded, table_of(random_baskets(300, 5), store=np.arange(300) // each), control_for=BOTH)
    assert words in record.warnings[-1] and any(column(rows, "controlled_log_p")) == (each > 1)


def test_too_many_groups_are_refused_with_a_cure_that_works(embedded, mined, monkeypatch):
    monkeypatch.setattr(groups, "MOST_TABLES", 100)
    table = table_of(random_baskets(300, 6), store=np.arange(300) % 5)
    for options in {}, {"width_threshold": 0}:
        with pytest.raises(MaxentError, match=r"makes 5 groups.*target_itemsets=20"):
            mined(embedded, table, control_for="store", **options)
    assert 0 < len(mined(embedded, table, control_for="store", target_itemsets=20)[0]) <= 20
    with pytest.raises(MaxentError, match="rank at most 20 itemsets"):
        embedded.rank(table, [[0, item] for item in range(1, 30)], items_col="items", control_for="store")
    monkeypatch.setattr(groups, "MOST_CELLS", 30)
    with pytest.raises(MaxentError, match="too many for an itemset of 3 items"):
        embedded.rank(table, [[0, 1, 2]], items_col="items", control_for="store")


def test_a_control_needs_the_exact_test(embedded):
    with pytest.raises(MaxentError, match="Leave out exact_test=False"):
        embedded.mine([[1, 2]], control_for="basket-size", exact_test=False)
