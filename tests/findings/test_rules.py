import csv
import json
import math

import numpy as np
import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, rules
from maxent_core.cli import main
from maxent_core.generate import BOUGHT_TOGETHER, SUBSTITUTES, THREE_WAY, draw_baskets
from tests import twins
from tests.benchmarks.rules import mined
from tests.commands import printed
from tests.conftest import CHECKOUT

COLUMNS = [
    *("antecedent", "consequent", "support", "frequency", "confidence", "expected_confidence", "lift", "leverage"),
    *("conviction", "direction", "strength", "log_p", "q_value"),
]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "results"
    mined(list(draw_baskets("shop")), max_size=3, output=folder)
    return folder


def names(found):
    return [(tuple(rule.antecedent), rule.consequent) for rule in found.itertuples()]


def assert_plain_formulas(found, baskets):
    """mlxtend's definitions, on shares counted from the baskets."""
    holders = {}
    for number, basket in enumerate(baskets):
        for item in basket:
            holders.setdefault(item, set()).add(number)

    def share(items):
        return len(set.intersection(*(holders[item] for item in items))) / len(baskets)

    for rule in found.itertuples():
        both, left, right = share([*rule.antecedent, rule.consequent]), share(rule.antecedent), share([rule.consequent])
        conviction = (1 - right) / (1 - both / left) if both < left else math.inf
        plain = both * len(baskets), both, both / left, both / left / right, both - left * right, conviction
        ours = rule.support, rule.frequency, rule.confidence, rule.lift, rule.leverage, rule.conviction
        assert ours == pytest.approx(plain, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("seed", range(3))
def test_each_item_of_each_finding_is_a_consequent(seed):
    baskets = twins.random_baskets(seed, rows=150)
    results = mined(baskets, width_threshold=0)
    found = rules(results, max_q=1)
    assert list(found.columns) == COLUMNS
    itemsets = [itemset for itemset in twins.mine(baskets, 0) if len(itemset) > 1]
    wanted = [(itemset[:at] + itemset[at + 1 :], item) for itemset in itemsets for at, item in enumerate(itemset)]
    assert sorted(names(found)) == sorted(wanted)
    assert_plain_formulas(found, baskets)
    findings = {tuple(row.items): row for row in maxent_core.top_findings(results, top=1000).itertuples()}
    for rule in found.itertuples():
        own = findings[tuple(sorted([*rule.antecedent, rule.consequent]))]
        assert rule.expected_confidence == pytest.approx(own.expected / twins.cells_of(baskets, rule.antecedent)[-1])
        assert (rule.direction, rule.strength, rule.log_p, rule.q_value) == (own.direction, own.strength, *own[7:9])
    expected = found["expected_confidence"] * [twins.cells_of(baskets, own)[-1] for own in found["antecedent"]]
    keys = list(zip((found["support"] < 5) & (expected < 5 - 1e-9), -found["strength"], strict=True))
    assert keys == sorted(keys)


def test_groceries(shared):
    path = shared / "data" / "wild" / "groceries.csv"
    results = mined(path, max_size=3)
    found = rules(results)
    assert len(found) == results["size"][results["q_value"] < 0.05].sum() > 1000
    assert_plain_formulas(found, [[item.strip() for item in line.split(",")] for line in path.read_text().splitlines()])


def test_the_shop_gives_the_rules_of_its_planted_effects_alone(demo):
    found = rules(demo)
    directions = {tuple(sorted([*rule.antecedent, rule.consequent])): rule.direction for rule in found.itertuples()}
    assert len(found) == 11
    assert [directions[items] for items in (BOUGHT_TOGETHER, THREE_WAY, SUBSTITUTES)] == ["more", "more", "less"]
    assert names(rules(demo, direction="less")) == [(("margarine",), "butter"), (("butter",), "margarine")]


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"consequent": ["gin", "soap"]},
        {"min_confidence": 0.3},
        {"consequent": "milk", "min_confidence": 0.25},
        {"antecedent": ["gin"]},
        {"antecedent": ["flour", "sugar"], "min_confidence": 0.25},
        {"antecedent": ["gin", "milk"], "consequent": ["gin", "soap"]},
    ],
)
@pytest.mark.parametrize("order", ["strength", "surprise"])
def test_filters_of_rules_act_before_top(demo, limits, order):
    everything = rules(demo, max_q=1, order=order, top=10**6)
    passing = everything[everything["confidence"] >= limits.get("min_confidence", 0)]
    if "antecedent" in limits:
        passing = passing[~passing["antecedent"].map(set(limits["antecedent"]).isdisjoint)]
    if "consequent" in limits:
        passing = passing[passing["consequent"].isin(np.atleast_1d(limits["consequent"]))]
    found = rules(demo, max_q=1, order=order, top=15, **limits)
    pd.testing.assert_frame_equal(found, passing[:15].reset_index(drop=True))
    assert f"Top 15 of {len(passing):,} rules" in found.attrs["heading"]


def test_an_antecedent_needs_one_of_the_named_items(demo, caplog):
    for results in (demo, pd.read_parquet(demo)):
        assert set(names(rules(results, antecedent=["gin", "flour", "gim"]))) == {
            (("gin",), "tonic water"),
            (("flour", "sugar"), "eggs"),
            (("eggs", "flour"), "sugar"),
        }
    assert "has the item 'gim'" in caplog.text


def test_a_list_that_the_default_cuts_short_says_so(demo, monkeypatch, caplog):
    monkeypatch.setattr("maxent_core.findings.options.AS_DATA", 5)
    assert len(rules(demo, top=5)) == 5
    assert not caplog.text
    assert len(rules(demo)) == 5
    assert "the first 5 of 11 rules" in caplog.text


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"consequent": "gim"}, "Did you mean 'gin'?"),
        ({"antecedent": "gim"}, "Did you mean 'gin'?"),
        ({"antecedent": "gin", "consequent": "eggs"}, "none has an antecedent with any of gin and a consequent among"),
        ({"min_confidence": 0.99}, "Of the 11 rules, none has a confidence of at least 0.99."),
        ({"item": "soap"}, "none have q of at most 0.05"),
    ],
)
def test_no_rules_come_with_a_reason(demo, caplog, options, reason):
    found = rules(demo, **options)
    assert (len(found), list(found.columns)) == (0, COLUMNS)
    assert reason in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [({"size": 1}, "at least 2"), ({"min_confidence": 30}, "from 0 to 1"), ({"consequents": "gin"}, "'consequent'")],
)
def test_bad_options(demo, options, message):
    with pytest.raises(MaxentError, match=message):
        rules(demo, **options)


def test_results_without_cells_are_refused(demo):
    with pytest.raises(MaxentError, match="cells"):
        rules(pd.read_parquet(demo).drop(columns="cells"))


def test_given_itemsets_that_no_basket_holds_or_that_have_no_table(caplog):
    baskets = [list(range(17))] * 3 + [[0, 20], [1, 21], [2]]
    results = maxent_core.rank(
        baskets, [[0, 20, 21], list(range(17))], engine="embedded", models="independence", exact_test=False
    )
    found = rules(results, model="independence", order="surprise")
    assert names(found) == [((20, 21), 0), ((0, 21), 20), ((0, 20), 21)]
    assert found["confidence"].tolist() == pytest.approx([math.nan, math.nan, 0], nan_ok=True)
    assert "1 finding of over 16 items gives no rules" in caplog.text
    assert "no q-values" in caplog.text


def test_results_of_the_first_release():
    found = rules(CHECKOUT / "tests" / "fixtures" / "format1", max_q=1)
    rule = found.iloc[names(found).index((("bread",), "milk"))]
    assert len(found) == 6 * 2 + 2 * 3
    assert (rule["confidence"], rule["expected_confidence"], rule["strength"]) == pytest.approx((4 / 7, 6 / 11, 1))


def test_text_and_csv(tmp_path):
    baskets = [["=1+1", "b\x1b,c"]] * 30 + [["=1+1"]] * 10 + [["d"]] * 60
    mined(baskets, output=tmp_path / "out")
    text = printed("rules", tmp_path / "out", csv=tmp_path / "rules.csv")
    line = next(line for line in text.splitlines() if line.startswith('=1+1 => "b\\x1b,c"'))
    assert line.split()[3:8] == ["30", "75.0%", "30.0%", "more", "2.50"]
    assert "Top 6 of 6 rules, strongest first" in text
    assert "may stand in for each other" in text and "substitute" not in text
    with open(tmp_path / "rules.csv", encoding="utf-8-sig", newline="") as file:
        rows = {(*json.loads(row["antecedent"]), row["consequent"]): row for row in csv.DictReader(file)}
    assert list(rows["b\x1b,c", "'=1+1"]) == [name.replace("log_p", "minus_log10_p") for name in COLUMNS]
    assert (len(rows), rows["b\x1b,c", "'=1+1"]["conviction"]) == (6, "inf")
    assert main(["rules", str(tmp_path / "out"), "--csv", str(tmp_path / "rules.csv")]) == 2


def test_the_csv_has_more_than_the_screen(demo, tmp_path):
    text = printed("rules", demo, max_q=1, item=("gin", "milk"), csv=tmp_path / "rules.csv")
    written = len(pd.read_csv(tmp_path / "rules.csv"))
    assert text.count("=>") == 20 < written
    assert f"Top 20 of {written} rules" in text
    assert f"Wrote {written} rules" in text


@pytest.mark.parametrize("limits", [{"min_confidence": 0.3}, {"antecedent": ["gin", "flour"]}])
def test_spark_gives_the_same(spark, demo, limits):
    options = {"max_q": 1, "top": 30, **limits}
    pd.testing.assert_frame_equal(
        rules(spark.read.parquet(str(demo)).repartition(2), **options), rules(demo, **options)
    )
