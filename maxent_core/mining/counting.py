"""Count the supports of itemsets that share prefixes, by bitmaps where dense and by baskets where sparse."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numba import types
from numba.extending import intrinsic

from maxent_core.base.jit import inner, kernel
from maxent_core.mining.blocks import Block

TILE_WORDS = 256  # 2 KB an item: a few hundred items stay in a core's own cache
TILE_BYTES = 32 << 20

_instruction: Callable[[Any], Any] = intrinsic  # callers do not pass `context`

WORDS_PER_ENTRY = 4.0  # ANDing this many words takes about as long as visiting one item of a basket
WORDS_PER_LOOKUP = 6.0  # or as ANDing one word that is not next to the last


@_instruction
def popcount(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@_instruction
def lowest_bit(context: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a word that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.uint64), generate


def new_tile(items: int) -> np.ndarray:
    """Return room for the bitmaps of `items` items over as many baskets as suit the cache."""
    return np.empty((items, max(1, min(TILE_WORDS, TILE_BYTES // (8 * items)))), np.uint64)


def spans_of(offsets: np.ndarray) -> np.ndarray:
    return np.column_stack([offsets[:-1], offsets[1:]])


@inner
def fill_tile(spans: np.ndarray, codes: np.ndarray, slots: np.ndarray, first: int, tile: np.ndarray) -> int:
    """Set bit r of `tile[slots[code]]` for each code of basket `first + r`; return the baskets taken.

    Basket b has the codes from spans[b, 0] up to spans[b, 1].
    """
    baskets = min(64 * tile.shape[1], len(spans) - first)
    for slot in range(tile.shape[0]):
        for word in range((baskets + 63) >> 6):
            tile[slot, word] = 0
    for row in range(baskets):
        bit = np.uint64(1) << np.uint64(row & 63)
        for entry in range(spans[first + row, 0], spans[first + row, 1]):
            slot = slots[np.uint32(codes[np.uint64(entry)])]
            if slot >= 0:
                tile[slot, row >> 6] |= bit
    return baskets


def renumber(itemsets: np.ndarray, items: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Return the itemsets as positions among just the items that they use, and those items."""
    used = np.bincount(itemsets.ravel(), minlength=len(items)) > 0
    return (np.cumsum(used, dtype=np.int32) - 1)[itemsets], items.filter(pa.array(used))


def count_supports(blocks: Iterable[Block], itemsets: np.ndarray, items: pa.Array) -> np.ndarray:
    """Return the supports of (n, k) itemsets, k >= 2, given as positions in `items`.

    Neighbours that differ only in their last item share the work on their prefix.
    """
    supports = np.zeros((1, len(itemsets)), np.int64)
    if len(itemsets):
        itemsets, items = renumber(itemsets, items)
        add = _counter(itemsets, len(items), supports)
        for block in blocks:
            add(block.offsets, block.codes, block.slots(items), np.array([0, block.baskets]))
    return supports[0]


def count_in_ranges(
    offsets: np.ndarray, codes: np.ndarray, edges: np.ndarray, itemsets: np.ndarray, items: int
) -> np.ndarray:
    """Return the supports (ranges, n) of itemsets (n, k) in the baskets edges[r]:edges[r + 1].

    Baskets and itemsets both number their items below `items`. An itemset may repeat its first item.
    """
    used = np.bincount(itemsets.ravel(), minlength=items) > 0
    slots = np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)
    supports = np.zeros((len(edges) - 1, len(itemsets)), np.int64)
    _counter(slots[itemsets], int(used.sum()), supports)(offsets, codes, slots, edges)
    return supports


def _counter(itemsets: np.ndarray, items: int, supports: np.ndarray) -> Callable[..., None]:
    """Return a function that adds some baskets to the supports."""
    starts = np.flatnonzero(np.r_[True, (itemsets[1:, :-1] != itemsets[:-1, :-1]).any(axis=1), True])
    tile, seen = new_tile(items + 2), np.zeros(items + 1, np.int64)
    smallest = 1 + sum(bool((itemsets[:, at] != itemsets[:, at - 1]).all()) for at in range(1, itemsets.shape[1]))

    def add(offsets: np.ndarray, codes: np.ndarray, slots: np.ndarray, edges: np.ndarray) -> None:
        # Baskets of like length share a tile, as each length has its own cheapest way. The shortest hold nothing.
        lengths = np.diff(offsets[edges[0] : edges[-1] + 1])
        rows = np.flatnonzero(lengths >= smallest)
        ends = np.searchsorted(rows, edges - edges[0]).tolist()
        spans, keys = spans_of(offsets[edges[0] :])[rows], -np.minimum(lengths[rows], 1 << 14).astype(np.int16)
        for first, end, own in zip(ends[:-1], ends[1:], supports, strict=True):
            ordered = spans[first:end].take(keys[first:end].argsort(kind="stable"), axis=0)
            _count(ordered, codes, slots, itemsets, starts, WORDS_PER_ENTRY, WORDS_PER_LOOKUP, tile, seen, own)

    return add


@kernel
def _count(
    spans: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    itemsets: np.ndarray,
    starts: np.ndarray,
    entry_cost: float,
    lookup_cost: float,
    tile: np.ndarray,
    seen: np.ndarray,
    supports: np.ndarray,
) -> None:
    """Add to supports[i] the baskets of one block that hold all of itemsets[i].

    itemsets (n, k); rows starts[p]:starts[p + 1] share a prefix. tile (items + 2, words) and seen
    (items + 1) are workspace: the tile's last rows are the prefix's bitmap and the places of its words that are not 0,
    and seen[slot + 1] counts an item.

    A run takes the cheapest of three ways: AND all words, AND those that are not 0, or visit the prefix's baskets.
    """
    last, prefix, places = itemsets.shape[1] - 1, tile[tile.shape[0] - 1], tile[tile.shape[0] - 2]
    for first in range(0, len(spans), 64 * tile.shape[1]):
        baskets, entries, squares = fill_tile(spans, codes, slots, first, tile), 1.0, 0.0
        for row in range(first, first + baskets):
            length = spans[row, 1] - spans[row, 0]
            entries, squares = entries + length, squares + length * length
        # A basket holds a prefix with a chance that grows with its length.
        words, visit_cost = (baskets + 63) >> 6, entry_cost * (8.0 + squares / entries)
        for run in range(len(starts) - 1):
            start, stop = starts[run], starts[run + 1]
            one, other = tile[itemsets[start, 0]], tile[itemsets[start, last - 1]]
            holders = 0
            for word in range(words):
                prefix[word] = one[word] & other[word]
                holders += popcount(prefix[word])
            for position in range(1, last - 1):
                if itemsets[start, position] == itemsets[start, 0]:
                    continue
                other, holders = tile[itemsets[start, position]], 0
                for word in range(words):
                    prefix[word] &= other[word]
                    holders += popcount(prefix[word])
            by_words, by_visits = (stop - start) * words, holders * visit_cost
            by_lookups = lookup_cost * ((stop - start) * holders + words / 2)
            if holders == 0:
                continue
            if by_lookups < by_words and by_lookups < by_visits:
                used = np.uint64(0)
                for word in range(words):
                    places[used] = word
                    used += np.uint64(prefix[word] != 0)
                for index in range(start, stop):
                    other, both = tile[itemsets[index, last]], 0
                    for place in range(used):
                        both += popcount(prefix[places[place]] & other[places[place]])
                    supports[index] += both
            elif by_words <= by_visits:
                for index in range(start, stop):
                    other, both = tile[itemsets[index, last]], 0
                    for word in range(words):
                        both += popcount(prefix[word] & other[word])
                    supports[index] += both
            else:
                for index in range(start, stop):
                    seen[itemsets[index, last] + 1] = 0
                for word in range(words):
                    bits = prefix[word]
                    while bits:
                        row = first + 64 * word + lowest_bit(bits)
                        bits &= bits - np.uint64(1)
                        for entry in range(spans[row, 0], spans[row, 1]):
                            seen[np.uint32(slots[np.uint32(codes[np.uint64(entry)])] + 1)] += 1
                for index in range(start, stop):
                    supports[index] += seen[itemsets[index, last] + 1]
