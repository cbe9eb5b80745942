"""Count the whole tables of itemsets whose subsets' supports are not known."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from maxent_core.base.jit import inner, kernel
from maxent_core.mining.blocks import Block
from maxent_core.mining.by_group import distinct_subsets, subsets_to_cells
from maxent_core.mining.counted import Counted, merge_patterns
from maxent_core.mining.counting import count_supports, fill_tile, lowest_bit, new_tile, renumber, spans_of
from maxent_core.models.measures import CELLS_LIMIT, PATTERNS_LIMIT

LARGEST_BY_SUBSETS = 10
"""Past this size it is cheaper to work out each basket's cell than to count every subset."""
CELLS_AT_ONCE = 6 << 20


def count_bundles(blocks: Sequence[Block], bundles: Iterable[np.ndarray], items: pa.Array) -> Iterator[Counted]:
    """Count bundles (n, k) of itemsets in order, given as positions in `items`. Neighbours share their subsets."""
    waiting: list[np.ndarray] = []
    for itemsets in bundles:
        size, cells = itemsets.shape[1], sum(len(own) << own.shape[1] for own in (*waiting, itemsets))
        if waiting and (size > LARGEST_BY_SUBSETS or cells > CELLS_AT_ONCE):
            yield from _by_subsets(blocks, waiting, items)
            waiting = []
        if size <= LARGEST_BY_SUBSETS:
            waiting.append(itemsets)
        elif size <= CELLS_LIMIT:
            yield _by_baskets(blocks, itemsets, items)
        elif size <= PATTERNS_LIMIT:
            yield count_patterns(blocks, itemsets, items)
        else:
            yield Counted(itemsets, count_supports(blocks, itemsets, items))
    if waiting:
        yield from _by_subsets(blocks, waiting, items)


def _by_subsets(blocks: Sequence[Block], bundles: list[np.ndarray], items: pa.Array) -> Iterator[Counted]:
    subsets, *places = distinct_subsets(*bundles)
    supports = count_supports(blocks, subsets if subsets.shape[1] > 1 else subsets.repeat(2, axis=1), items)
    supports = np.r_[sum(block.baskets for block in blocks), supports]
    for itemsets, own in zip(bundles, places, strict=True):
        cells = np.ascontiguousarray(subsets_to_cells(supports[own]).T)
        yield Counted(itemsets, cells[:, -1].copy(), cells)


def _by_baskets(blocks: Sequence[Block], itemsets: np.ndarray, items: pa.Array) -> Counted:
    local, items = renumber(itemsets, items)
    tile, cells = new_tile(len(items)), np.zeros((len(itemsets), 1 << itemsets.shape[1]), np.int64)
    patterns = np.zeros(64 * tile.shape[1], np.int64)
    for block in blocks:
        _count_cells(spans_of(block.offsets), block.codes, block.slots(items), local, tile, patterns, cells)
    return Counted(itemsets, cells[:, -1].copy(), cells)


def count_patterns(blocks: Iterable[Block], itemsets: np.ndarray, items: pa.Array) -> Counted:
    """Count just the cells that occur, for itemsets of up to 62 items."""
    local, items = renumber(itemsets, items)
    tile, found = new_tile(len(items)), []
    for block in blocks:
        by_basket = np.zeros((len(itemsets), block.baskets), np.int64)
        _list_patterns(spans_of(block.offsets), block.codes, block.slots(items), local, tile, by_basket)
        by_basket.sort(axis=1)
        starts = np.flatnonzero(np.diff(by_basket, axis=1, prepend=-1))
        counts = np.diff(starts, append=by_basket.size)
        found.append(np.column_stack([starts // block.baskets, by_basket.ravel()[starts], counts]))
    patterns = merge_patterns(np.concatenate(found))
    complete = patterns[patterns[:, 1] == (1 << itemsets.shape[1]) - 1]
    support = np.zeros(len(itemsets), np.int64)
    support[complete[:, 0]] = complete[:, 2]
    return Counted(itemsets, support, patterns=patterns)


@inner
def _mark_patterns(tile: np.ndarray, words: int, itemset: np.ndarray, patterns: np.ndarray, first: int) -> None:
    """Set bit j of patterns[first + r] where basket r of the tile holds itemset[j]."""
    for position in range(len(itemset)):
        for word in range(words):
            bits = tile[itemset[position], word]
            while bits:
                patterns[first + 64 * word + lowest_bit(bits)] |= 1 << position
                bits &= bits - np.uint64(1)


@kernel
def _list_patterns(
    spans: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    itemsets: np.ndarray,
    tile: np.ndarray,
    by_basket: np.ndarray,
) -> None:
    """Fill by_basket (n, baskets), all 0, with the cell of itemsets (n, k) that each basket of a block falls in."""
    for first in range(0, len(spans), 64 * tile.shape[1]):
        words = (fill_tile(spans, codes, slots, first, tile) + 63) >> 6
        for index in range(len(itemsets)):
            _mark_patterns(tile, words, itemsets[index], by_basket[index], first)


@kernel
def _count_cells(
    spans: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    itemsets: np.ndarray,
    tile: np.ndarray,
    patterns: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Add one block's baskets to the cells (n, 2^k) of itemsets (n, k). patterns (64 · words) is kept at 0."""
    for first in range(0, len(spans), 64 * tile.shape[1]):
        baskets = fill_tile(spans, codes, slots, first, tile)
        for index in range(len(itemsets)):
            _mark_patterns(tile, (baskets + 63) >> 6, itemsets[index], patterns, np.int64(0))
            for row in range(baskets):
                cells[index, patterns[row]] += 1
                patterns[row] = 0
