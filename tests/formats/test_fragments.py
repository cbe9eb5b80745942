"""Order lines give the same baskets as a dict would, however they are cut into batches."""

import datetime
import random
from collections import Counter
from itertools import chain

import pyarrow as pa
import pytest

from maxent_core.formats.baskets import chunks
from maxent_core.formats.baskets.chunks import Cleaning, joined_baskets
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.keys import Labels
from maxent_core.formats.baskets.layouts import OrderLines
from maxent_core.formats.inputs import Reading
from maxent_core.spark.read import order_lines
from tests.formats.reading import read, refusal


def sorted_by_key(tasks, rng):
    together = pa.Table.from_batches(chain(*tasks)).sort_by([("key", "ascending"), ("position", "ascending")])
    return together.to_batches(rng.randint(1, 5))


def in_buckets(tasks, rng):
    rows = pa.Table.from_batches(chain(*map(order_lines.into_buckets, tasks)))
    rows = rows.sort_by([("bucket", "ascending"), ("position", "ascending")])
    if rng.random() < 0.5:
        wide = {pa.binary(): pa.large_binary(), pa.string(): pa.large_string()}
        rows = rows.cast(pa.schema(own.with_type(wide.get(own.type, own.type)) for own in rows.schema))
    return order_lines.out_of_buckets(rows.to_batches(rng.randint(1, 5)), tasks[0][0].schema)


@pytest.mark.parametrize("brought_together", [sorted_by_key, in_buckets])
@pytest.mark.parametrize(
    "items",
    [
        pa.array(["", "jam", "thé", "a\0b", None]),
        pa.array([-1, 0, 127, 128, -129, 2**15, 2**31, 2**63 - 1, -(2**63), None]),
        pa.array([-1, 7, None], pa.int16()),
        pa.array([b"\xff", b"", None]),
        pa.array([datetime.date(2024, 1, 1), None]),
    ],
    ids=lambda items: str(items.type),
)
def test_fragments_join_into_the_baskets(items, brought_together, monkeypatch):
    reading = Reading(OrderLines(("a", "b", "item"), items.type, False), Cleaning(items.type), False)
    for seed in range(15):
        rng = random.Random(seed)
        for name, values in (("BUCKETS", [1, 3, 4096]), ("GATHERED_BYTES", [1, 500]), ("JOINED_BYTES", [1, 500, 9999])):
            monkeypatch.setattr(order_lines, name, rng.choice(values))
        lines = [(rng.choice([1, 2, 3, None]), rng.choice("xy"), rng.randrange(len(items))) for _ in range(30)]
        lines = sorted(lines, key=str) if seed % 2 else lines
        right = {}
        for first, second, item in lines:
            if first is not None:
                right.setdefault((first, second), []).extend(items[item : item + 1].drop_null().to_pylist())
        firsts, seconds, places = zip(*lines, strict=True)
        columns = [pa.array(firsts, pa.int64()), pa.array(seconds), items.take(list(places))]
        step = rng.randint(1, 12)
        cut = [[column[start : start + step] for column in columns] for start in range(0, 30, step)]
        tasks = [list(reading.fragments([batch], Counter(), task)) for task, batch in enumerate(cut)]
        skipped = Counter()
        joined = joined_baskets(brought_together(tasks, rng), Labels(), skipped)
        found = [basket for chunk in joined for basket in chunk.baskets.to_pylist()]
        assert sorted(found) == sorted(right.values())
        assert skipped["order lines without a basket"] == firsts.count(None)


def test_repeats_do_not_count_towards_the_limit_on_a_basket(monkeypatch):
    monkeypatch.setattr(chunks, "MAX_BASKET_ITEMS", 3)
    lines = {"order": [1] * 8 + [2] * 4, "item": [5, 6] * 4 + [5, 6, 7, 5]}
    assert read(lines, basket_cols="order", item_col="item") == [[5, 6], [5, 6, 7]]
    assert "has 4 items" in refusal([[1, 2, 3, 4, 1]])


def test_batches_that_need_cleaning_and_those_that_do_not_share_a_chunk():
    raw = [Chunk(pa.array([[1, None]])), Chunk(pa.array([[2, 3]]))]
    (chunk,) = chunks.chunks_of(raw, Cleaning(pa.int64()), Counter())
    assert (chunk.baskets.to_pylist(), chunk.skipped) == ([[1], [2, 3]], {"null items": 1})
