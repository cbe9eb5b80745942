"""Count the pairs that occur, one item's row of the co-occurrence matrix at a time."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from maxent_core.base.jit import kernel
from maxent_core.mining.blocks import Block

END = -1


@kernel
def _index(offsets: np.ndarray, items: np.ndarray, starts: np.ndarray, places: np.ndarray, ordered: np.ndarray) -> None:
    """Write each basket's items to `ordered`, ascending and followed by END, and where each item went to `places`.

    Basket r has items[offsets[r]:offsets[r + 1]], of which the negative are left out. Item i gets
    places[starts[i]:starts[i + 1]]. `ordered` starts full of END, and `offsets` is overwritten.
    """
    filled = starts.copy()
    for basket in range(len(offsets) - 1):
        for entry in range(offsets[basket], offsets[basket + 1]):
            if items[entry] >= 0:
                places[filled[items[entry]]] = basket
                filled[items[entry]] += 1
    for item in range(len(starts) - 1):
        for entry in range(starts[item], starts[item + 1]):
            holder = places[entry]
            places[entry] = offsets[holder] + holder
            ordered[places[entry]] = item
            offsets[holder] += 1


@kernel
def _count_rows(
    starts: np.ndarray,
    places: np.ndarray,
    ordered: np.ndarray,
    totals: np.ndarray,
    edges: np.ndarray,
    partners: np.ndarray,
    supports: np.ndarray,
) -> None:
    """Count some rows of the co-occurrence matrix.

    Row r, whose item has places[starts[r]:starts[r + 1]], gets partners and supports [edges[r]:edges[r + 1]].
    `totals` has a 0 for each item, before and after. `partners` has one place to spare. Indices are unsigned in the
    inner loop, which spares numba's check for negative ones.
    """
    found = 0
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            place = np.uint64(places[entry] + 1)
            while ordered[place] != END:
                partner = np.uint64(ordered[place])
                partners[np.uint64(found)] = partner
                found += totals[partner] == 0
                totals[partner] += 1
                place += np.uint64(1)
        for pair in range(edges[row], found):
            supports[pair] = totals[partners[pair]]
            totals[partners[pair]] = 0
        edges[row + 1] = found


class PairCounter:
    """The baskets of one shard, with their items numbered by their place in `keys`."""

    def __init__(self, blocks: Sequence[Block], keys: pa.Array) -> None:
        items = np.concatenate([block.slots(keys).astype(np.int32)[block.codes] for block in blocks])
        offsets = np.cumsum(np.concatenate([[0], *(np.diff(block.offsets) for block in blocks)]))
        supports = np.zeros(len(keys) + 1, np.int64)
        for block in blocks:
            supports[block.slots(keys)] += block.supports()  # those left out fall in the last place
        self._starts = np.r_[0, np.cumsum(supports[:-1])]
        self._places = np.empty(self._starts[-1], np.int32)
        self._ordered = np.full(len(items) + len(offsets), END, np.int32)
        self._totals = np.zeros(len(keys), np.int32)
        _index(offsets, items, self._starts, self._places, self._ordered)

    def rows(self, first: int, end: int, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the pairs of items first to end with later items, as CSR: (supports, partners, edges).

        There must be at most `most` of them. A row's partners come in no set order.
        """
        edges, (partners, supports) = np.zeros(end - first + 1, np.int64), np.empty((2, most + 1), np.int32)
        starts = self._starts[first : end + 1]
        _count_rows(starts, self._places, self._ordered, self._totals, edges, partners, supports)
        return supports[: edges[-1]], partners[: edges[-1]], edges
