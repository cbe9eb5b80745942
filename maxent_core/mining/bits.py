"""Bit operations that compile to single instructions, and the tiles of bitmaps they work on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from maxent_core.jit import inner

TILE_WORDS = 256  # 2 KB an item: a few hundred items stay in a core's own cache
TILE_BYTES = 32 << 20

_instruction: Callable[[Any], Any] = intrinsic  # callers do not pass `context`


@_instruction
def popcount(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@_instruction
def lowest_bit(context: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not 0."""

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
