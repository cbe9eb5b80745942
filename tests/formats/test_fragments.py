"""Order lines give the same baskets as a dict would, however they are cut into batches."""

import datetime
import random
from collections import Counter

import pyarrow as pa
import pytest

from maxent_core.formats.baskets import chunks
from maxent_core.formats.baskets.chunks import Cleaning
from maxent_core.formats.baskets.fragments import joined_baskets
from maxent_core.formats.baskets.layouts import OrderLines
from maxent_core.formats.inputs import Reading
from tests.formats.reading import read, refusal


@pytest.mark.parametrize(
    "items",
    [
        pa.array(["", "jam", "thé", "a\0b", None]),
        pa.array([-1, 0, 2**40, None]),
        pa.array([-1, 7, None], pa.int16()),
        pa.array([b"\xff", b"", None]),
        pa.array([datetime.date(2024, 1, 1), None]),
    ],
    ids=lambda items: str(items.type),
)
def test_fragments_join_into_the_baskets(items):
    reading = Reading(OrderLines(("a", "b", "item"), items.type, False), Cleaning(items.type), False)
    for seed in range(15):
        rng = random.Random(seed)
        lines = [(rng.choice([1, 2, 3, None]), rng.choice("xy"), rng.randrange(len(items))) for _ in range(30)]
        lines = sorted(lines, key=str) if seed % 2 else lines
        right = {}
        for first, second, item in lines:
            if first is not None:
                right.setdefault((first, second), []).extend(items[item : item + 1].drop_null().to_pylist())
        firsts, seconds, places = zip(*lines, strict=True)
        columns = [pa.array(firsts, pa.int64()), pa.array(seconds), items.take(list(places))]
        step = rng.randint(1, 12)
        batches = [
            batch
            for task, start in enumerate(range(0, 30, step))
            for batch in reading.fragments([[column[start : start + step] for column in columns]], Counter(), task)
        ]
        together = pa.Table.from_batches(batches).sort_by([("key", "ascending"), ("position", "ascending")])
        skipped = Counter()
        joined = joined_baskets(together.to_batches(rng.randint(1, 5)), items.type, (), skipped)
        assert [basket for chunk in joined for basket in chunk.baskets.to_pylist()] == [
            right[key] for key in sorted(right)
        ]
        assert skipped["order lines without a basket"] == firsts.count(None)


def test_repeats_do_not_count_towards_the_limit_on_a_basket(monkeypatch):
    monkeypatch.setattr(chunks, "MAX_BASKET_ITEMS", 3)
    lines = {"order": [1] * 8 + [2] * 4, "item": [5, 6] * 4 + [5, 6, 7, 5]}
    assert read(lines, basket_cols="order", item_col="item") == [[5, 6], [5, 6, 7]]
    assert "has 4 items" in refusal([[1, 2, 3, 4, 1]])
