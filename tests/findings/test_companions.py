"""Each item's companions and substitutes, against plain loops over the results and a recount of the baskets."""

import csv
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, companions
from maxent_core.api.results import open_results
from maxent_core.findings.companions import circle_of, companions_of, strongest_pairs
from maxent_core.findings.themes.pairs import read_pairs
from maxent_core.results import streamed
from tests.commands import printed
from tests.conftest import CHECKOUT

INTERVAL = ["support_low", "support_high"]
MINING = {"engine": "embedded", "max_size": 2, "models": "all_subsets", "width_threshold": 0}
READING = {"basket_cols": "order", "item_col": "item"}


@pytest.fixture(scope="module")
def lines():
    """Order lines. A trip is for one of four sets of items, and a customer makes trips for two neighbouring sets."""
    random, rows = np.random.default_rng(0), []
    for order in range(2500):
        customer = int(random.integers(400))
        errand = (customer + random.integers(2)) % 4
        chances = np.where(np.arange(20) // 5 == errand, np.linspace(0.05, 0.6, 20), 0.004)
        rows += [(order, customer, f"i{item:02}") for item in np.flatnonzero(random.random(20) < chances)]
    rows += [(order, order, item) for order in (5000, 5001) for item in ("twice", "two times")]
    return pd.DataFrame(rows, columns=["order", "customer", "item"])


@pytest.fixture(scope="module")
def run(lines, tmp_path_factory):
    folder = tmp_path_factory.mktemp("companions") / "results"
    maxent_core.mine(lines, **READING, **MINING, customer_col="customer", output=folder)
    return folder


def slow_lists(results, direction, test="customer_"):
    """Return each item's whole list."""
    supports = {row.items[0]: row.support for row in results[results["size"] == 1].itertuples()}
    lists = defaultdict(list)
    for row in results[results["size"] == 2].to_dict("records"):
        seen, due = row["support"], row["all_subsets_expected"]
        if row[f"{test}q_value"] >= 0.05 or (seen > due) != (direction == "more") or due < seen < 3:
            continue
        for item, other in (row["items"], row["items"][::-1]):
            if direction == "more":
                key = (-(row["support_low"] - due) / supports[item],)
            else:
                key = (bool(test) and not row["customer_overlap"] >= 0.7, -max(1, due / row["support_high"]))
            lists[item].append((*key, row[f"{test or 'exact_'}log_p"], other))
    return {
        item: [entry[-1] for entry in sorted(lists[item])]
        for item in sorted(lists, key=lambda own: (-supports[own], own))
    }


def rows_of(lists, count):
    return [(item, other, place) for item, own in lists.items() for place, other in enumerate(own[:count], 1)]


def listed(frame):
    return list(zip(frame["item"], frame["companion"], frame["place"], strict=True))


@pytest.mark.parametrize("direction", ["more", "less"])
@pytest.mark.parametrize("controlled", [True, False])
def test_the_lists_equal_their_twin(run, direction, controlled, monkeypatch):
    results = pd.read_parquet(run)
    wanted = slow_lists(results, direction, "customer_" * controlled)
    assert max(map(len, wanted.values())) > 3 and "twice" not in wanted
    monkeypatch.setattr(streamed, "BATCH_ROWS", 7)
    for source in (run, results.sample(frac=1, random_state=0)):
        assert listed(companions(source, direction=direction, controlled=controlled)) == rows_of(wanted, 10)
        assert listed(companions(source, direction=direction, controlled=controlled, per_item=2)) == rows_of(wanted, 2)


@pytest.mark.parametrize("direction", ["more", "less"])
def test_the_figures_equal_a_recount(lines, run, direction):
    orders, buyers = (lines.groupby("item")[name].agg(set) for name in ("order", "customer"))
    customer_of, baskets = dict(zip(lines["order"], lines["customer"], strict=True)), lines["order"].nunique()
    found = companions(run, direction=direction)
    shown = maxent_core.top_findings(run, top=1000)
    findings = {frozenset(row.items): row for row in shown.itertuples()}
    for row in found.itertuples():
        own, other = orders[row.item], orders[row.companion]
        both, finding = own & other, findings[frozenset([row.item, row.companion])]
        assert (row.support, row.customers) == (len(both), len({customer_of[order] for order in both}))
        assert row.missing_customers == len(buyers[row.item] - buyers[row.companion])
        assert row.confidence == len(both) / len(own)
        assert row.lift == pytest.approx(len(both) * baskets / len(own) / len(other))
        assert (row.direction, row.expected, row.q_value) == (finding.direction, finding.expected, finding.q_value)
        assert row.strength == pytest.approx(finding.strength)
    assert found["missing_customers"].nunique() > 5
    if direction == "less":
        assert found["customer_overlap"].min() < 0.7 < found["customer_overlap"].max()


@pytest.mark.parametrize("dropped", [[], INTERVAL])
def test_the_report_has_the_same_lists(run, dropped):
    results = pd.read_parquet(run).drop(columns=dropped)
    pairs = read_pairs(open_results(results))
    discoveries = strongest_pairs(pairs, 0.05)
    found = companions_of(pairs, discoveries)
    more, less = (
        companions(results, direction=own, per_item=99).groupby("item")["companion"].agg(list)
        for own in ("more", "less")
    )
    for number, item in enumerate(pairs.items):
        own = [more.get(item, []), less.get(item, [])]
        ends = [(pairs.a[at], pairs.b[at], rank) for at, rank in zip(found.places, found.ranks, strict=True)]
        looked_up = [(pairs.items[a + b - number], rank) for a, b, rank in ends if number in (a, b)]
        assert [other for other, _ in looked_up] == own[0] + own[1]
        assert {other for other, rank in looked_up if rank < 2} >= {*own[0][:2], *own[1][:2]}
        assert [found.more[number], found.less[number]] == list(map(len, own))
        assert found.stored[number] == [*pairs.a, *pairs.b].count(number)
        if min(map(len, own)) >= 2:
            circle, total = circle_of(pairs, discoveries, number, 5)
            assert [pairs.items[at] for at in circle] == [item, *own[0][:2], *own[1][:2]]
            assert total == 1 + len(looked_up)
    assert 0 < (found.ranks < 2).sum() < len(found.ranks)


def test_categories_are_left_out_before_the_first_are_chosen(run, caplog):
    aisles = {f"i{item:02}": item % 2 for item in range(20)}
    lists = slow_lists(pd.read_parquet(run), "more")
    across = {item: [other for other in own if aisles[other] != aisles[item]] for item, own in lists.items()}
    assert listed(companions(run, exclude_within=aisles, per_item=2)) == rows_of(across, 2)
    inside = (len(rows_of(lists, 99)) - len(rows_of(across, 99))) // 2
    assert f"left out {inside} pairs inside one category" in caplog.text


def test_named_items_and_the_first_rows(run, caplog):
    every = listed(companions(run))
    assert not caplog.text
    assert listed(companions(run, top=7)) == every[:7]
    named = listed(companions(run, item=["i03", "i17", "twice", "i3"]))
    assert named == [row for row in every if row[0] in ("i03", "i17")] != []
    assert "twice has no companion" in caplog.text and "has the item 'i3'" in caplog.text
    for item in ("i3", "twice"):
        none = companions(run, item=item)
        assert none.empty and none.dtypes[4:].equals(companions(run).dtypes[4:])


@pytest.mark.every_spark
def test_spark_gives_the_same(spark, run):
    results = spark.read.parquet(str(run)).repartition(3)
    # A null overlap must not lead a list, as it would in Spark's own order.
    columns = [name for name in results.columns if name not in (*INTERVAL, "customer_overlap")]
    bare = results.selectExpr(*columns, "if(support % 2 = 0, null, customer_overlap) as customer_overlap")
    stored = pd.read_parquet(run).drop(columns=INTERVAL)
    stored["customer_overlap"] = stored["customer_overlap"].mask(stored["support"] % 2 == 0)
    for frame, same, options in [
        (results, run, {"per_item": 2}),
        (bare, stored, {"direction": "less", "item": ["i19", "i14"], "exclude_within": {"i19": "a", "i13": "a"}}),
    ]:
        pd.testing.assert_frame_equal(companions(frame, **options), companions(same, **options))


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ({"exact_test": False}, "Bonferroni"),
        ({"min_size": 2, "customer_col": "customer"}, "missing_customers is empty"),
        ({"width_threshold": 60}, "rare items out of every pair. Mine with `all_pairs`"),
        ({"width_threshold": 120, "all_pairs": True, "max_rare_pairs": 1}, "among rare pairs, so lists may be short"),
        ({"top_items": 10}, "The run had `top_items`"),
    ],
)
def test_other_runs_say_what_they_lack(lines, caplog, options, remark):
    results = maxent_core.mine(lines, **READING, **MINING | options)
    caplog.clear()
    found = companions(results)
    assert remark in caplog.text
    assert found["companion"][0] == "i18" and found["strength"].min() > 1


def test_ranked_and_empty_results(lines, caplog):
    ranked = maxent_core.rank(lines, [["i18", "i19"], ["i19", "absent"]], **READING, engine="embedded")
    assert listed(companions(ranked)) == [("i19", "i18", 1), ("i18", "i19", 1)]
    assert "ranked only the itemsets" in caplog.text
    assert companions(ranked, direction="less").empty and "No item has a substitute" in caplog.text
    assert companions(ranked[:0]).empty and "hold no pairs" in caplog.text
    assert "No item has a companion" in printed("companions", CHECKOUT / "tests" / "fixtures" / "format1")
    with pytest.raises(MaxentError, match="the column cells"):
        companions(ranked.drop(columns="cells"))
    with pytest.raises(MaxentError, match="mix several runs: i18, i19"):
        companions(pd.concat([ranked, ranked]))


def test_the_screen_is_short_and_the_file_has_every_item(run, tmp_path):
    found = companions(run)
    text = printed("companions", run, csv=tmp_path / "list.csv")
    table = text.split("\n\n")[1].splitlines()
    leaders = found["item"].unique()[:10]
    assert [line.split()[0] for line in table[1:] if not line.startswith(" ")] == list(leaders)
    assert len(table) - 11 == (found["item"].isin(leaders) & (found["place"] <= 3)).sum()
    first = found.iloc[0]
    assert table[2].split()[:3] == [first.companion, str(first.support), f"{first.confidence:.1%}"]
    assert table[0].endswith("never bought") and table[2].endswith(f" {first.missing_customers}")
    assert f"the 10 best-sellers among the {found['item'].nunique()} items" in text
    with open(tmp_path / "list.csv", encoding="utf-8-sig") as file:
        assert [(row["item"], row["companion"], int(row["place"])) for row in csv.DictReader(file)] == listed(found)
    assert printed("companions", run, item="i19", direction="less").count("\n  i") == 10
