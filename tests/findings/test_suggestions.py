import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, apply_rules
from maxent_core.findings import suggestions
from tests import twins
from tests.commands import printed


def random_rules(seed, count=60):
    """Rules over the items of `twins.random_baskets`, with many ties."""
    random = np.random.default_rng(seed)
    drawn = ((3 * random.permutation(8)[: random.integers(2, 5)] + 2).tolist() for _ in range(count))
    pairs = sorted({(items[0], *sorted(items[1:])) for items in drawn})
    columns = {"antecedent": [list(items[1:]) for items in pairs], "consequent": [items[0] for items in pairs]}
    columns |= {name: random.integers(1, 6, len(pairs)) / 5 for name in ("confidence", "lift", "strength")}
    columns["direction"] = random.choice(["more", "more", "less"], len(pairs))
    return pd.DataFrame(columns).sample(frac=1, random_state=seed)


def naive(rules, basket, top, by="confidence"):
    def rank(rule):
        return -rule[by], len(rule["antecedent"]), rule["consequent"], rule["antecedent"]

    best = {}
    for rule in sorted(rules, key=rank):
        if rule["direction"] == "more" and set(rule["antecedent"]) <= set(basket) and rule["consequent"] not in basket:
            fields = "consequent", "antecedent", "confidence", "lift", "strength"
            best.setdefault(rule["consequent"], {name: rule[name] for name in fields})
    return list(best.values())[:top]


def suggested(found):
    return [[rule["consequent"] for rule in rules] for rules in found["suggestions"]]


@pytest.mark.parametrize(("seed", "top", "by"), [(0, 1, "confidence"), (1, 3, "strength"), (2, 99, "lift")])
def test_it_equals_the_naive_twin(seed, top, by, monkeypatch):
    monkeypatch.setattr(suggestions, "MOST_PAIRS", 1000)
    rules, baskets = random_rules(seed), twins.random_baskets(seed, rows=200)
    found = apply_rules(rules, baskets, top=top, by=by)
    assert found["items"].tolist() == baskets
    assert found["suggestions"].tolist() == [naive(rules.to_dict("records"), basket, top, by) for basket in baskets]
    assert found["suggestions"].map(len).max() >= min(top, 4)


RULES = pd.DataFrame(
    {
        "antecedent": [["gin"], ["butter"], ["12"], ["é"]],
        "consequent": ["tonic", "margarine", "7", "gin"],
        "confidence": [0.5, 0.9, 0.2, 0.1],
        "direction": ["more", "less", "more", "more"],
    }
)


def test_pandas_keeps_its_index_and_columns_and_is_not_changed():
    lists = [{"gin", "butter"}, None, ("gin", None, "tonic"), np.array([" e\u0301"]), []]
    baskets = pd.DataFrame({"basket": lists, 5: range(5)}, index=list("aabcd"))
    found = apply_rules(RULES, baskets, items_col="basket")
    assert found.drop(columns="suggestions").equals(baskets)
    assert list(baskets.columns) == ["basket", 5]
    assert found["suggestions"].tolist() == [
        [{"consequent": "tonic", "antecedent": ["gin"], "confidence": 0.5}],
        None,
        [],
        [{"consequent": "gin", "antecedent": ["é"], "confidence": 0.1}],
        [],
    ]


def test_numbers_and_their_text_are_one_item():
    assert suggested(apply_rules(RULES, [[12], [12, 7]])) == [["7"], []]
    numbers = pd.DataFrame({"antecedent": [[12]], "consequent": [7], "confidence": [1]})
    assert suggested(apply_rules(numbers, pd.Series([["12", "x"], ["12", "7"]]))) == [[7], []]


def test_baskets_to_which_no_rule_applies_get_a_warning(caplog):
    assert suggested(apply_rules(RULES, [["gin"], ["soap"]])) == [["tonic"], []]
    assert not caplog.text
    assert suggested(apply_rules(RULES, np.array([[True, False]]))) == [[]]
    assert "The best needs ['gin'], and the baskets begin with [True, False]" in caplog.text


@pytest.mark.parametrize(
    "items", [["gin", "tonic", "lime"], [1, 2, 3], ["=1+1", "'tis", "-5 cm"], ["7", "85123A", "8"]], ids=str
)
def test_companions_are_rules_also_when_read_back(items, tmp_path):
    first, second, third = items
    baskets = [[first, second]] * 40 + [[first]] * 10 + [[third]] * 90 + [[second, third]] * 2
    maxent_core.mine(baskets, engine="embedded", width_threshold=0, models="all_subsets", output=tmp_path / "out")
    found = maxent_core.companions(tmp_path / "out")
    found.to_parquet(tmp_path / "list.parquet")
    printed("companions", tmp_path / "out", csv=tmp_path / "all.csv")
    printed("companions", tmp_path / "out", top=1, csv=tmp_path / "one.csv")
    for rules in (found, pd.read_parquet(tmp_path / "list.parquet"), pd.read_csv(tmp_path / "all.csv")):
        assert suggested(apply_rules(rules, [[first], [second, third], [first, second]])) == [[second], [first], []]
    (rule,) = apply_rules(pd.read_csv(tmp_path / "one.csv"), [[first]])["suggestions"][0]
    assert (rule["antecedent"], rule["consequent"], rule["confidence"]) == ([first], second, 0.8)
    substitutes = maxent_core.companions(tmp_path / "out", direction="less")
    assert len(substitutes) and suggested(apply_rules(substitutes, [[first]])) == [[]]


def test_rules_in_the_form_of_mlxtend():
    sides = {"antecedents": [{"gin"}, {"a", "b"}, {"a"}], "consequents": [{"tonic"}, {"c"}, {"b", "c"}]}
    rules = pd.DataFrame({name: list(map(frozenset, sets)) for name, sets in sides.items()}).assign(confidence=0.5)
    with pytest.raises(MaxentError, match=r"1 rule has several items.*rules\[rules\['consequents'\].map"):
        apply_rules(rules, [["gin"]])
    rules = rules[rules["consequents"].map(len) == 1]
    assert suggested(apply_rules(rules, [["gin"], ["b", "a"], ["a"]])) == [["tonic"], ["c"], []]


@pytest.mark.spark
def test_the_rules_of_fpgrowth_suggest_what_its_model_predicts(spark):
    from pyspark.ml.fpm import FPGrowth

    lists = [(sorted(set(basket)),) for basket in twins.random_baskets(1)]
    baskets = spark.createDataFrame(lists, "items array<int>").repartition(2)
    model = FPGrowth(minSupport=0.1, minConfidence=0.4).fit(baskets)
    rows = apply_rules(model.associationRules, model.transform(baskets), top=99).collect()
    assert [{rule.consequent for rule in row.suggestions} for row in rows] == [set(row.prediction) for row in rows]
    assert any(row.prediction for row in rows)


def test_no_rules_and_no_baskets():
    assert suggested(apply_rules(RULES[:0], [["gin"]])) == [[]]
    assert suggested(apply_rules(RULES[1:2], [["butter"]])) == [[]]
    assert suggested(apply_rules(RULES, [[], []])) == [[], []]
    assert suggested(apply_rules(RULES, [])) == []


@pytest.mark.parametrize(
    ("rules", "baskets", "options", "message"),
    [
        ("rules.csv", [["gin"]], {}, "maxent_core.rules returned"),
        (RULES.drop(columns="consequent"), [["gin"]], {}, "no column consequent"),
        (RULES.assign(antecedent='["gin"]'), [["gin"]], {}, "list of items as its antecedent"),
        (RULES.assign(consequent=[None, "a", "b", "c"]), [["gin"]], {}, "null item"),
        (RULES, [["gin"]], {"by": "confidense"}, "Did you mean 'confidence'"),
        (RULES, [["gin"]], {"by": "direction"}, "does not hold numbers"),
        (RULES, [["gin"]], {"top": 0}, "at least 1"),
        (RULES, "baskets.csv", {}, "read_baskets"),
        (RULES, ["gin", "tonic"], {}, "one list of items"),
        (RULES, pd.DataFrame({"order": [1], "product": ["gin"]}), {}, "Order lines must first be grouped"),
        (RULES, pd.DataFrame({"items": [["gin"]], "suggestions": [1]}), {}, "already have a column"),
    ],
)
def test_mistakes(rules, baskets, options, message):
    with pytest.raises(MaxentError, match=message):
        apply_rules(rules, baskets, **options)


@pytest.mark.every_spark
def test_spark_gives_the_same_and_keeps_the_other_columns(spark):
    rules, lists = random_rules(3), [*twins.random_baskets(3), None, [None, 2]]
    others = datetime.datetime(2026, 3, 1, 12), {"a": 1}, (Decimal("1.50"), ["x"])
    schema = (
        "n long, items array<int>, `a.b` timestamp, `x``y` map<string,int>, N struct<p:decimal(5,2),q:array<string>>"
    )
    baskets = spark.createDataFrame([(at, basket, *others) for at, basket in enumerate(lists)], schema).repartition(2)
    found = apply_rules(rules, baskets, top=2)
    assert found.dtypes[:-1] == baskets.dtypes
    rows = sorted(found.collect(), key=lambda row: row[0])
    assert [tuple(row[1:-1]) for row in rows] == [(basket, *others) for basket in lists]
    on_pandas = apply_rules(rules, lists, top=2)["suggestions"].tolist()
    assert [row[-1] and [rule.asDict() for rule in row[-1]] for row in rows] == on_pandas

    stored = spark.createDataFrame(
        [(["gin"], "tonic", 0.5)], "antecedent array<string>, consequent string, lift double"
    )
    assert suggested(apply_rules(stored, [["gin"]], by="lift")) == [["tonic"]]
    companions = spark.createDataFrame([("gin", "tonic", 0.5)], "item string, companion string, confidence double")
    assert suggested(apply_rules(companions, [["gin"]])) == [["tonic"]]
    with pytest.raises(MaxentError, match="one list of items"):
        apply_rules(rules, baskets, items_col="a.b")
