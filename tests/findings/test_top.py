import datetime
import math
import random
from itertools import combinations

import pandas as pd
import pytest

from maxent_core import MaxentError, top_findings
from maxent_core.generate import BOUGHT_TOGETHER, EXPLAINED_TRIPLE, SUBSTITUTES, THREE_WAY

NAMES = sorted(["a", "b", "it's", "back\\slash", "crème", "x') or ('1'='1", "z", "Z"])


def tied_rows():
    """Few distinct values, so that ties decide most places; and some itemsets without a rank."""
    draw = random.Random(0)
    rows = []
    for items in (list(items) for size in (1, 2, 3, 4) for items in combinations(NAMES, size)):
        measures = draw.choice([0.0, 4.0, 30.5]), draw.choice([-9000.0, -800.0, -3.0, 0.0]), draw.choice([0.0, 0.3])
        rows.append((items, draw.choice([0, 4, 50]), *(measures if draw.random() < 0.9 else [None] * 3)))
    draw.shuffle(rows)
    return rows


def plain_selection(rows, size=None, item=(), direction=None, max_q=None, order="surprise", top=20):
    kept = [
        (-abs(math.log((support + 1) / (expected + 1))) * (order == "effect"), log_p, len(items), items)
        for items, support, expected, log_p, q in rows
        if log_p is not None
        and (len(items) == size if size else len(items) > 1)
        and set(item) <= set(items)
        and {None: True, "more": support > expected, "less": support < expected}[direction]
        and (max_q is None or q <= max_q)
    ]
    return [row[-1] for row in sorted(kept, key=lambda row: (round(row[0], 9), *row[1:]))[:top]]


@pytest.mark.parametrize("source", ["folder", "pandas", pytest.param("spark", marks=pytest.mark.spark)])
def test_every_source_gives_the_plain_selection(source, store, request):
    rows = tied_rows()
    results = store(rows)
    if source == "pandas":
        results = pd.read_parquet(results)
    if source == "spark":
        results = request.getfixturevalue("spark").read.parquet(str(results))
    for options in [
        {"top": 3},
        {"order": "effect", "direction": "more", "top": 10**12},
        {"size": 3, "item": ["back\\slash", "x') or ('1'='1"], "max_q": 0.5},
        {"direction": "less", "max_q": 0.05, "order": "effect", "item": ["crème"]},
    ]:
        wanted = plain_selection(rows, **options)
        assert wanted
        assert top_findings(results, **options)["items"].tolist() == wanted


@pytest.mark.parametrize(
    ("items", "name"),
    [
        ([2, 10, 11], "10"),
        ([datetime.date(2024, 1, day) for day in (1, 2, 3)], "2024-01-02"),
        (["a", "é", "ü"], "e\u0301"),
    ],
)
def test_items_of_any_type_are_found_by_name(items, name, store):
    results = store([(list(pair), 5, 1.0, -2.0, 0.5) for pair in combinations(items, 2)])
    assert top_findings(results, item=name)["items"].tolist() == [items[:2], items[1:]]


def test_a_frame_that_answers_any_attribute_as_on_connect(store, spark, monkeypatch):
    frame = spark.read.parquet(str(store([(["a", "b"], 5, 1.0, -2.0, 0.5)])))
    plain = type(frame).__getattr__
    monkeypatch.setattr(type(frame), "__getattr__", lambda self, name: plain(self, "size" if name == "iloc" else name))
    assert top_findings(frame)["support"].tolist() == [5]


def test_an_empty_result_keeps_its_columns_and_logs_why(store, caplog):
    results = store([(["a", "b"], 5, 1.0, -2.0, 0.5)])
    found = top_findings(results, size=3)
    assert found.empty and found.dtypes.equals(top_findings(results).dtypes)
    assert "only of size 2" in caplog.text


def test_refusals(store):
    results = store([(["a", "b"], 5, 1.0, -2.0, None)], models=["tree"], exact=False)
    for source, options, words in [
        (results, {"model": "greedy"}, "They have tree"),
        (results, {"max_q": 0.1}, "no q-values"),
        (results, {"max_q": 5}, "at most 1"),
        (results, {"direktion": "more"}, "Did you mean 'direction'"),
        (pd.DataFrame({"items": [[1]]}), {}, "no column size, support"),
        ([1], {}, "got a list"),
        (results.parent, {}, "_run.json"),
    ]:
        with pytest.raises(MaxentError, match=words):
            top_findings(source, **options)
    (results / "part-1.parquet").unlink()
    with pytest.raises(MaxentError, match="holds 0 itemsets, and its record says 1"):
        top_findings(results)
    (results / "part-0.parquet").write_bytes(b"cut short")
    with pytest.raises(MaxentError, match="parquet is damaged"):
        top_findings(results)


def test_the_shop_leads_with_its_planted_effects(shop):
    found = top_findings(shop, top=10)
    directions = {tuple(items): direction for items, direction in zip(found["items"], found["direction"], strict=True)}
    assert dict(list(directions.items())[:3]) == {BOUGHT_TOGETHER: "more", SUBSTITUTES: "less", THREE_WAY: "more"}
    assert EXPLAINED_TRIPLE not in directions
    naive = top_findings(shop, model="independence", item=EXPLAINED_TRIPLE, size=3)
    assert naive["log_p"][0] < math.log(1e-10)
    assert top_findings(shop, item=EXPLAINED_TRIPLE, size=3)["log_p"][0] > math.log(0.05)
