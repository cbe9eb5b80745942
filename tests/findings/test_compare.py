import csv
import json
import math
import shlex
import tempfile
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import maxent_core
from maxent_core import MaxentError, compare
from maxent_core.cli import main
from maxent_core.findings.comparison import streamed
from tests import twins
from tests.benchmarks.rules import halves, read_lines, with_coffee
from tests.conftest import CHECKOUT
from tests.results import by_itemset

COLUMNS = [
    "items",
    "size",
    "old_support",
    "old_expected",
    "new_support",
    "new_expected",
    "direction",
    "log_p",
    "q_value",
]
FORMAT_1 = CHECKOUT / "tests" / "fixtures" / "format1"


def mined(baskets, **options):
    return maxent_core.mine(baskets, engine="embedded", **{"models": "all_subsets", "width_threshold": 0, **options})


def bare(results):
    results = results.copy()
    results.attrs = {}
    return results


def enumerated(old, new, offset=0.0):
    """Return p and the mean shift, from every pair of tables with the same subsets and the same total support."""
    size = len(old).bit_length() - 1
    signs = [(-1) ** (size - mask.bit_count()) for mask in range(len(old))]
    weights = {}
    for shift in range(-new[-1], old[-1] + 1):
        cells = [c + way * shift * s for way, own in ((-1, old), (1, new)) for c, s in zip(own, signs, strict=True)]
        if min(cells) >= 0:
            weights[shift] = Fraction(math.exp(offset * shift)) / math.prod(map(math.factorial, cells))
    total, level = sum(weights.values()), weights[0] * Fraction(1 + 1e-7)
    mean = sum(shift * weight for shift, weight in weights.items()) / total
    return float(sum(weight for weight in weights.values() if weight <= level) / total), float(mean)


def stored_offset(row):
    return row["controlled_offset"]


def fitted_offset(row):
    """Return the log interaction of the table at its controlled expected support."""
    signs = np.array([(-1) ** (row["size"] - mask.bit_count()) for mask in range(len(row["cells"]))])
    return np.log(row["cells"] + (row["controlled_expected"] - row["support"]) * signs) @ signs


def assert_enumerated(found, old, new, offset_of=lambda row: 0):
    """`found` lists every itemset that both have."""
    old, new = by_itemset(old), by_itemset(new)
    shared = {items for items in old.keys() & new.keys() if len(items) > 1}
    assert sorted(map(tuple, found["items"])) == sorted(shared) != []
    for row in found.itertuples():
        before, after = old[tuple(row.items)], new[tuple(row.items)]
        p, mean = enumerated(before["cells"], after["cells"], offset_of(after) - offset_of(before))
        effect = max(before.get("design_effect") or 1, after.get("design_effect") or 1)
        p = 2 * stats.norm.cdf(stats.norm.ppf(p / 2) / math.sqrt(effect))
        assert math.exp(row.log_p) == pytest.approx(p, rel=1e-6)
        assert row.direction == ("equal" if abs(mean) <= 1e-6 else "up" if mean < 0 else "down")
        assert (row.old_support, row.new_support) == (before["support"], after["support"])
    exact = stats.false_discovery_control(np.exp(found["log_p"]))
    assert found["q_value"].to_numpy() == pytest.approx(exact, rel=1e-3)


def periods(seed=0, rows=1500):
    """From old to new, a goes more with b, c less with d, and e sells three times as much."""
    random = np.random.default_rng(seed)

    def draw(with_a, with_c, e):
        a, c = random.random((2, rows)) < 0.3
        b, d = random.random((2, rows)) < [np.where(a, with_a, 0.2), np.where(c, with_c, 0.05)]
        held = np.column_stack([a, b, c, d, random.random((rows, 2)) < [e, 0.4]])
        return [[name for name, has in zip("abcdef", row, strict=True) if has] for row in held]

    return draw(0.2, 0.3, 0.1), draw(0.9, 0.02, 0.3)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    found = [tmp_path_factory.mktemp("runs") / side for side in ("old", "new")]
    for baskets, folder in zip(periods(), found, strict=True):
        mined(baskets, output=folder)
    return found


@pytest.mark.parametrize("seed", range(3))
def test_it_equals_enumeration(seed, monkeypatch):
    monkeypatch.setattr(streamed, "BUCKET_VALUES", 100)
    monkeypatch.setattr("maxent_core.results.streamed.BATCH_ROWS", 16)
    old, new = (mined(twins.random_baskets(2 * seed + side, rows=120)) for side in (0, 1))
    found = compare(old, new.sample(frac=1, random_state=0), max_q=1)
    assert list(found.columns) == COLUMNS
    assert_enumerated(found, old, new)
    assert found["log_p"].is_monotonic_increasing
    itemsets = [{items for items in by_itemset(run) if len(items) > 1} for run in (old, new)]
    assert found.attrs["only_old"] == len(itemsets[0] - itemsets[1])
    assert found.attrs["only_new"] == len(itemsets[1] - itemsets[0])
    assert json.loads(json.dumps(found.attrs)) == found.attrs  # as to_parquet stores them
    for max_q in (0.05, 0.9):
        pd.testing.assert_frame_equal(compare(old, new, max_q=max_q), found[found["q_value"] <= max_q])


def test_an_item_that_sold_more_is_no_change(folders):
    found = compare(*folders)
    assert dict(zip(map(tuple, found["items"]), found["direction"], strict=True)) == {
        ("a", "b"): "up",
        ("c", "d"): "down",
    }
    for side, folder in zip(("old", "new"), folders, strict=True):
        stored = by_itemset(folder)
        assert found[f"{side}_expected"].tolist() == [
            stored[tuple(at)]["all_subsets_expected"] for at in found["items"]
        ]
    assert compare(*folders[::-1])["log_p"].tolist() == pytest.approx(found["log_p"].tolist())


@pytest.mark.parametrize(
    ("options", "listed"),
    [
        ({}, ["ab", "cd"]),
        ({"order": "effect"}, ["cd", "ab"]),
        ({"order": "strength", "top": 1}, ["cd"]),
        ({"min_effect": 2.2}, ["cd"]),
        ({"direction": "down"}, ["cd"]),
        ({"direction": "more"}, ["ab"]),
        ({"item": "a"}, ["ab"]),
        ({"item": "nothing"}, []),
        ({"size": 3}, []),
    ],
)
def test_filters_choose_among_the_same_q_values(folders, options, listed):
    everything, found = compare(*folders), compare(*folders, **options)
    q_values = dict(zip(map("".join, everything["items"]), everything["q_value"], strict=True))
    assert list(zip(map("".join, found["items"]), found["q_value"], strict=True)) == [
        (at, q_values[at]) for at in listed
    ]


def test_halves_of_groceries_differ_only_where_they_were_made_to(shared):
    old, new = halves(read_lines(shared / "data" / "wild" / "groceries.csv"), seed=0)
    old, new, changed = (mined(half, max_size=3, width_threshold=4) for half in (old, new, with_coffee(new)))
    assert compare(old, new).empty
    assert compare(old, changed).loc[0, ["items", "direction"]].tolist() == [["chicken", "coffee"], "up"]


def numbers_and_text():
    """As text the items have another order: "11" comes before "2"."""
    old, new = (twins.random_baskets(seed, rows=100, items=5) for seed in (5, 6))
    return [[list(map(str, basket)) for basket in old], old, [[*map(str, basket), "bag"] for basket in new]]


def test_numbers_in_one_run_are_compared_with_their_text_in_the_other():
    as_text, as_numbers, new = numbers_and_text()
    as_text, as_numbers, new = mined([[*basket, "bag"] for basket in as_text]), mined(as_numbers), mined(new)
    assert_enumerated(compare(as_numbers, new, max_q=1), as_text, new)


def test_the_same_baskets_are_refused(folders):
    baskets = periods()[0]
    with pytest.raises(MaxentError, match=r"same baskets.*fingerprints"):
        compare(folders[0], mined(baskets, max_size=2))
    for pair in [(FORMAT_1, FORMAT_1), (folders[0], bare(mined(baskets, max_size=2)))]:
        with pytest.raises(MaxentError, match=r"same baskets.*same table"):
            compare(*pair)


def test_results_of_the_first_release():
    random = np.random.default_rng(0)
    new = mined([[item for item in ("bread", "milk", "tea") if random.random() < 0.5] for _ in range(40)])
    assert_enumerated(compare(FORMAT_1, new, max_q=1), FORMAT_1, new)


def test_mistakes(folders):
    old = pd.read_parquet(folders[0])
    for given, message in [
        (pd.concat([old, old]), "old results have an itemset twice"),
        (old.drop(columns="cells"), "no column cells"),
        (old.assign(cells=None), "lacks its"),
        (old[:0], "no itemsets"),
    ]:
        with pytest.raises(MaxentError, match=message):
            compare(given, folders[1])
    with pytest.raises(MaxentError, match="Did you mean 'max_q'"):
        compare(*folders, maxq=1)


def test_no_place_for_the_temporary_file(folders, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(MaxentError, match="TMPDIR"):
        compare(*folders)


def test_runs_with_nothing_in_common(folders, caplog):
    large = maxent_core.rank([list(range(17))], [list(range(17))], engine="embedded", models="all_subsets")
    found = compare(folders[0], large)
    assert (list(found.columns), found.attrs["compared"]) == (COLUMNS, 0)
    assert "no itemset of two or more items in common" in caplog.text
    assert "1 itemset of the new run has over 16 items" in caplog.text


def test_the_printed_command_makes_the_rest_comparable(tmp_path, capsys):
    for side, baskets, top_items in zip(("old", "new"), periods(), (6, 5), strict=True):
        lines = [(order, item.replace("b", "=b")) for order, basket in enumerate(baskets) for item in [*basket, "x, y"]]
        pd.DataFrame(lines, columns=["order no", "it'em"]).to_csv(tmp_path / f"{side} 1.csv", sep=";", index=False)
        reading = {"basket_cols": "order no", "item_col": "it'em", "separator": ";", "ignore_items": ["x, y"]}
        mined(tmp_path / f"{side} 1.csv", output=tmp_path / side, top_items=top_items, header=True, **reading)
    assert main(["compare", str(tmp_path / "old"), str(tmp_path / "new"), "--csv", str(tmp_path / "changes.csv")]) == 0
    text = capsys.readouterr().out
    assert text.startswith("1 change at q ≤ 0.05 among")
    assert "itemsets are only in the old run, with " in text
    assert "\n  c, d  " in text
    with open(tmp_path / "changes.csv", encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert list(row) == [name.replace("log_p", "minus_log10_p") for name in COLUMNS]
    assert (json.loads(row["items"]), row["direction"]) == (["=b", "a"], "up")

    ranking, comparing = [shlex.split(line)[1:] for line in text.splitlines() if "maxent-itemsets" in line][:2]
    assert main([*ranking, "--models=all_subsets"]) == 0
    found = compare(*comparing[1:])
    assert (found["items"].tolist(), found.attrs["only_old"]) == ([["=b", "a"], ["c", "d"]], 0)


@pytest.mark.parametrize(
    ("hold", "item_map"),
    [
        (list, None),
        (lambda baskets: dict(enumerate(baskets)), None),
        (lambda baskets: np.array([[item in basket for item in "abcdef"] for basket in baskets]), None),
        (lambda baskets: pd.DataFrame({"items": baskets}), {"a": "apple"}),
    ],
    ids=["list", "dict", "matrix", "mapped"],
)
def test_the_printed_command_has_placeholders_for_what_python_held(tmp_path, capsys, hold, item_map):
    for side, baskets, top_items in zip(("old", "new"), periods(), (6, 5), strict=True):
        mined(hold(baskets), output=tmp_path / side, top_items=top_items, item_map=item_map)
    assert main(["compare", str(tmp_path / "old"), str(tmp_path / "new")]) == 0
    ranking = next(shlex.split(line) for line in capsys.readouterr().out.splitlines() if "--itemsets" in line)
    assert ranking[1 : ranking.index("--itemsets")] == ["rank", "INPUT", *(["--item-map=MAP"] if item_map else [])]


def null_outcomes(old, new):
    """Return the probability and the p-value of each pair of tables that the test conditions on."""
    signs = np.array([(-1) ** (len(old).bit_length() - 1 - mask.bit_count()) for mask in range(len(old))])
    moved = [np.r_[old - shift * signs, new + shift * signs] for shift in range(-new[-1], old[-1] + 1)]
    weights = np.array([1 / math.prod(map(math.factorial, cells.tolist())) for cells in moved if cells.min() >= 0])
    weights /= weights.sum()
    return weights, np.array([weights[weights <= own * (1 + 1e-7)].sum() for own in weights])


@pytest.mark.every_spark
def test_by_size_is_heyses_procedure_within_each_size(engine):
    random = np.random.default_rng(3)
    baskets = [[np.flatnonzero(row).tolist() for row in random.random((50, 7)) < 0.25] for _ in range(2)]
    baskets[1] += [[0, 1]] * 24
    options = {"width_threshold": 0, "max_size": 3, "models": "all_subsets", "correction": "by-size"}
    runs = [engine.mine(engine.frame(own), **options) for own in baskets]
    found, tables = compare(*runs, max_q=1), list(map(by_itemset, runs))
    assert set(found["size"]) == {2, 3}
    for _, family in found.groupby("size"):
        nulls = [null_outcomes(*(np.array(run[tuple(own)]["cells"]) for run in tables)) for own in family["items"]]
        p = np.exp(family["log_p"].to_numpy())
        rates = np.array([sum(mass[own <= t].sum() for mass, own in nulls) / (p <= t).sum() for t in p * (1 + 1e-9)])
        expected = np.minimum([rates[p >= t].min() for t in p], 1)
        assert family["q_value"].to_numpy() == pytest.approx(expected, rel=0.03)
    assert (found["q_value"] < 0.8 * compare(*runs, max_q=1, correction="benjamini-hochberg")["q_value"]).any()
    assert list(compare(*runs, max_q=0.3)["items"]) == list(found[found["q_value"] <= 0.3]["items"]) != []
