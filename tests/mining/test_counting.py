import datetime
import itertools
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from maxent_core import MaxentError
from maxent_core.mining import cell_counting, counting
from maxent_core.mining.blocks import Block, add_fingerprints, check_all_counted
from maxent_core.mining.counted import Counted
from tests import twins


def blocks_of(baskets, each):
    lists = pa.array(baskets, pa.list_(pa.int64()))
    return [Block.unpack(Block.of(lists[first : first + each]).pack()) for first in range(0, len(baskets), each)]


def items_of(baskets):
    return sorted({item for basket in baskets for item in basket})


@pytest.fixture(autouse=True)
def several_tiles(monkeypatch):
    monkeypatch.setattr(counting, "TILE_WORDS", 2)


@pytest.mark.parametrize(
    "costs", [(0, 1e9), (1e9, 0), (1e9, 1e9), (0.02, 0.1)], ids=["by baskets", "by lookups", "by bitmaps", "mixed"]
)
@pytest.mark.parametrize("size", [2, 3, 5])
def test_supports_equal_a_plain_count(monkeypatch, costs, size):
    monkeypatch.setattr(counting, "WORDS_PER_ENTRY", float(costs[0]))
    monkeypatch.setattr(counting, "WORDS_PER_LOOKUP", float(costs[1]))
    baskets = twins.random_baskets(size, rows=700, items=9)
    items = [*items_of(baskets), 999]
    itemsets = np.array(list(itertools.combinations(range(len(items)), size)), np.int32)
    found = counting.count_supports(blocks_of(baskets, 333), itemsets, pa.array(items))
    assert found.tolist() == [sum(all(items[at] in basket for at in row) for basket in baskets) for row in itemsets]


def count_one_bundle(blocks, itemsets, items):
    (counted,) = cell_counting.count_bundles(blocks, [itemsets], items)
    return counted


@pytest.mark.parametrize("at_once", [1, 200, 1 << 20])
def test_bundles_of_mixed_sizes_equal_a_plain_count(monkeypatch, at_once):
    monkeypatch.setattr(cell_counting, "CELLS_AT_ONCE", at_once)
    baskets, random = twins.random_baskets(at_once, rows=300, items=12), np.random.default_rng(at_once)
    items = items_of(baskets)
    bundles = [
        np.sort([random.permutation(len(items))[:size] for _ in range(random.integers(1, 6))]).astype(np.int32)
        for size in (3, 1, 5, 3, 11, 2, 6, 4)
    ]
    found = cell_counting.count_bundles(blocks_of(baskets, 170), bundles, pa.array(items))
    assert [counted.cells.tolist() for counted in found] == [
        [twins.cells_of(baskets, [items[at] for at in row]) for row in itemsets] for itemsets in bundles
    ]


@pytest.mark.parametrize("size", [1, 2, 4, 7, 11, 12])
def test_cells_and_patterns_equal_a_plain_count(size):
    baskets = twins.random_baskets(size, rows=500, items=14)
    items, random = [*items_of(baskets), 999], np.random.default_rng(size)
    itemsets = np.sort([random.permutation(len(items))[:size] for _ in range(6)]).astype(np.int32)
    expected = [twins.cells_of(baskets, [items[at] for at in row]) for row in itemsets]
    first, second = blocks_of(baskets[:300], 170), blocks_of(baskets[300:], 170)

    cells, patterns = (
        way(first, itemsets, pa.array(items)).plus(Counted.unpack(way(second, itemsets, pa.array(items)).pack()))
        for way in (count_one_bundle, cell_counting.count_patterns)
    )
    assert cells.cells.tolist() == expected
    occurring = [[row, cell, count] for row, table in enumerate(expected) for cell, count in enumerate(table) if count]
    assert patterns.patterns.tolist() == occurring
    assert cells.support.tolist() == patterns.support.tolist() == [table[-1] for table in expected]


def test_a_block_counts_a_repeated_item_once():
    baskets = twins.random_baskets(0)
    (block,) = blocks_of(baskets, 1000)
    supports = dict(zip(block.items.to_pylist(), block.supports().tolist(), strict=True))
    assert supports == Counter(item for basket in baskets for item in set(basket))
    assert block.baskets == len(baskets)


def test_a_block_cleans_up_a_dictionary_that_came_with_the_baskets():
    values = pa.DictionaryArray.from_arrays(pa.array([0, 2, 3, 2], pa.int32()), ["a", "unused", "a", "b"])
    block = Block.of(pa.ListArray.from_arrays([0, 3, 4], values))
    assert dict(zip(block.items.to_pylist(), block.supports().tolist(), strict=True)) == {"a": 2, "b": 1}


def test_a_block_holds_more_items_than_16_bits_number():
    (block,) = blocks_of([list(range(70_000)), [69_999]], 2)
    assert block.items[int(block.codes[-1])].as_py() == 69_999


def test_the_fingerprint_follows_the_baskets_and_nothing_else():
    def fingerprint(baskets, each=1000):
        return add_fingerprints(block.fingerprint for block in blocks_of(baskets, each))

    baskets = twins.random_baskets(1)
    assert fingerprint(baskets) == fingerprint([basket[::-1] for basket in baskets[::-1]], 7)
    assert fingerprint(baskets) != fingerprint([*baskets, []])
    assert fingerprint([[1, 2], [3, 4]]) != fingerprint([[1, 3], [2, 4]])


@pytest.mark.parametrize(
    "items",
    [
        [0, 1, 2],
        [-1, 0, 1],
        [0.0, 1.0, 2.5],
        ["", "a", "b"],
        ["ab", "ba", "aab"],
        [b"", b"\0", b"\0\0"],
        [datetime.date(1970, 1, day) for day in (1, 2, 3)],
        [datetime.datetime(1970, 1, 1, hour, tzinfo=datetime.timezone.utc) for hour in (0, 1, 2)],
    ],
)
def test_no_item_is_invisible_to_the_fingerprint(items):
    baskets = [list(chosen) for size in range(4) for chosen in itertools.combinations(items, size)]
    inputs = list(itertools.combinations_with_replacement(baskets, 2))
    kind = pa.array([items]).type
    assert len({Block.of(pa.array(pair, kind)).fingerprint for pair in inputs}) == len(inputs)


def test_counts_that_miss_baskets_are_refused():
    check_all_counted(5 + 2**63, 5)
    with pytest.raises(MaxentError, match="other baskets"):
        check_all_counted(4, 5)


@pytest.mark.parametrize("largest", [2**31 - 1, 2**31])
def test_cells_of_any_size_come_back_whole(largest):
    counted = Counted(np.zeros((1, 1), np.int32), np.array([1]), np.array([[largest, 1]]))
    cells = Counted.unpack(counted.pack()).cells
    assert (cells.tolist(), cells.dtype) == ([[largest, 1]], np.int64)
