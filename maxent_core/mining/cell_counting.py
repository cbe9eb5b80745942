"""Count the whole tables of itemsets whose subsets' supports are not known."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from maxent_core.jit import inner, kernel
from maxent_core.mining.bits import fill_tile, lowest_bit, new_tile, popcount
from maxent_core.mining.blocks import Block
from maxent_core.mining.candidates import supports_to_cells
from maxent_core.mining.counted import Counted, merge_patterns
from maxent_core.mining.counting import WORDS_PER_ENTRY, count_supports, renumber


def count_cells(blocks: Iterable[Block], itemsets: np.ndarray, items: pa.Array) -> Counted:
    """Count all 2^k cells of (n, k) itemsets, given as positions in `items`."""
    local, items = renumber(itemsets, items)
    size, tile = itemsets.shape[1], new_tile(len(items))
    cells = np.zeros((len(itemsets), 1 << size), np.int64)
    stack = np.full((size + 1, tile.shape[1]), np.iinfo(np.uint64).max)
    table, patterns = np.empty(1 << size, np.int64), np.zeros(64 * tile.shape[1], np.int64)
    for block in blocks:
        _count_cells(block.offsets, block.codes, block.slots(items), local, tile, stack, table, patterns, cells)
    return Counted(itemsets, cells[:, -1].copy(), cells)


def count_patterns(blocks: Iterable[Block], itemsets: np.ndarray, items: pa.Array) -> Counted:
    """Count just the cells that occur, for itemsets of up to 62 items."""
    local, items = renumber(itemsets, items)
    tile, found = new_tile(len(items)), []
    for block in blocks:
        by_basket = np.zeros((len(itemsets), block.baskets), np.int64)
        _list_patterns(block.offsets, block.codes, block.slots(items), local, tile, by_basket)
        by_basket.sort(axis=1)
        starts = np.flatnonzero(np.diff(by_basket, axis=1, prepend=-1))
        counts = np.diff(starts, append=by_basket.size)
        found.append(np.column_stack([starts // block.baskets, by_basket.ravel()[starts], counts]))
    patterns = merge_patterns(np.concatenate(found))
    complete = patterns[patterns[:, 1] == (1 << itemsets.shape[1]) - 1]
    support = np.zeros(len(itemsets), np.int64)
    support[complete[:, 0]] = complete[:, 2]
    return Counted(itemsets, support, patterns=patterns)


def count_support_only(blocks: Iterable[Block], itemsets: np.ndarray, items: pa.Array) -> Counted:
    return Counted(itemsets, count_supports(blocks, itemsets, items))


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
    offsets: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    itemsets: np.ndarray,
    tile: np.ndarray,
    by_basket: np.ndarray,
) -> None:
    """Fill by_basket (n, baskets), all 0, with the cell of itemsets (n, k) that each basket of a block falls in."""
    for first in range(0, len(offsets) - 1, 64 * tile.shape[1]):
        words = (fill_tile(offsets, codes, slots, first, tile) + 63) >> 6
        for index in range(len(itemsets)):
            _mark_patterns(tile, words, itemsets[index], by_basket[index], first)


@kernel
def _count_cells(
    offsets: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    itemsets: np.ndarray,
    tile: np.ndarray,
    stack: np.ndarray,
    table: np.ndarray,
    patterns: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Add one block's baskets to the cells (n, 2^k) of itemsets (n, k).

    Small itemsets AND a bitmap for each subset, on stack (k + 1, words), whose first row is all ones.
    For large ones it is cheaper to work out each basket's cell, in patterns (64 · words), kept at 0.
    """
    size = itemsets.shape[1]
    for first in range(0, len(offsets) - 1, 64 * tile.shape[1]):
        baskets = fill_tile(offsets, codes, slots, first, tile)
        words = (baskets + 63) >> 6
        for index in range(len(itemsets)):
            if len(table) > 32 * size * WORDS_PER_ENTRY:
                _mark_patterns(tile, words, itemsets[index], patterns, np.int64(0))
                for row in range(baskets):
                    cells[index, patterns[row]] += 1
                    patterns[row] = 0
                continue
            table[0] = baskets
            for mask in range(1, len(table)):
                # In counting order, the last subset one item smaller is this one less its lowest item.
                depth, support = popcount(np.uint64(mask)), 0
                if table[mask & (mask - 1)]:
                    below, here = stack[depth - 1], stack[depth]
                    added = tile[itemsets[index, lowest_bit(np.uint64(mask))]]
                    for word in range(words):
                        here[word] = below[word] & added[word]
                        support += popcount(here[word])
                table[mask] = support
            supports_to_cells(table)
            for mask in range(len(table)):
                cells[index, mask] += table[mask]
