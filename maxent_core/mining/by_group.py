"""Count itemsets' tables from the supports of their subsets, each counted once, in each group of baskets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base.arrays import numbered, to_numpy
from maxent_core.mining.packing import pack, unpack
from maxent_core.models.cells import signed_cells

CELLS_AT_ONCE = 1 << 19


def distinct_subsets(*bundles: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the distinct non-empty subsets of bundles (n, k) of itemsets, and each one's places (2^k, n) among them.

    Places count from 1, since 0 is the empty set's. A smaller subset repeats its first item, so that all are counted in
    one pass, and those that share a prefix are neighbours.
    """
    size, base = max(own.shape[1] for own in bundles), max(int(own.max()) for own in bundles) + 1
    places = [np.zeros((1 << own.shape[1], len(own)), np.int32) for own in bundles]
    subsets = np.zeros((1, size), np.int32)
    for length in range(1, size + 1):
        wanted = [
            (itemsets[:, mask.bit_length() - 1], own[mask ^ 1 << mask.bit_length() - 1], own[mask])
            for itemsets, own in zip(bundles, places, strict=True)
            for mask in range(len(own))
            if mask.bit_count() == length
        ]
        keys = np.concatenate([prefix.astype(np.int64) * base + last for last, prefix, _ in wanted])
        distinct, ranks = numbered(keys)
        found, first = len(subsets) + ranks, 0
        for _, _, target in wanted:
            target[:], first = found[first : first + len(target)], first + len(target)
        prefixes, lasts = np.divmod(distinct, base)
        leading = subsets[prefixes, 1:] if length > 1 else np.repeat(lasts[:, None], size - 1, axis=1)
        subsets = np.vstack([subsets, np.column_stack([leading, lasts]).astype(np.int32)])
    return subsets[1:], *places


def subsets_to_cells(supports: np.ndarray) -> np.ndarray:
    """Turn the supports (2^k, n) of each itemset's subsets into its cells, in place."""
    for item in range(len(supports).bit_length() - 1):
        halves = supports.reshape(-1, 2, supports.shape[1] << item)
        halves[:, 0] -= halves[:, 1]
    return supports


@dataclass(frozen=True)
class GroupedBaskets:
    """Baskets with their groups.

    Basket r is of group `groups[r]`, and holds the items `codes[offsets[r]:offsets[r + 1]]`. Both are numbers.
    """

    groups: np.ndarray
    offsets: np.ndarray
    codes: np.ndarray

    @classmethod
    def merged(cls, pieces: Sequence["GroupedBaskets"]) -> "GroupedBaskets":
        """Return the baskets of all pieces, by ascending group."""
        groups = np.concatenate([piece.groups for piece in pieces])
        offsets = np.cumsum(np.concatenate([[0], *(np.diff(piece.offsets) for piece in pieces)]))
        whole = cls(groups, offsets, np.concatenate([piece.codes for piece in pieces]))
        return whole.take(np.argsort(groups, kind="stable"))

    def take(self, rows: np.ndarray) -> "GroupedBaskets":
        lists = pa.LargeListArray.from_arrays(self.offsets, self.codes).take(rows)
        return GroupedBaskets(self.groups[rows], to_numpy(lists.offsets, copy=True), to_numpy(lists.values, copy=True))

    def renumbered(self, slots: np.ndarray) -> "GroupedBaskets":
        """Turn item i into slots[i], or drop it where that is -1."""
        codes = slots[self.codes]
        kept = np.flatnonzero(codes >= 0)
        return GroupedBaskets(self.groups, np.searchsorted(kept, self.offsets), codes[kept])

    def pack(self) -> pa.Buffer:
        codes = self.codes.astype(np.min_scalar_type(self.codes.max(initial=0)))
        return pack({"groups": self.groups, "offsets": self.offsets.astype(np.int32), "codes": codes})

    @classmethod
    def unpack(cls, packed: Any) -> "GroupedBaskets":
        groups, offsets, codes = (to_numpy(own, copy=True) for own in unpack(packed).values())
        return cls(groups, offsets.astype(np.int64), codes.astype(np.int32))

    def supports(self, subsets: np.ndarray, items: int, groups: int) -> tuple[int, np.ndarray]:
        """Count `subsets` (m, k) in the groups below `groups`, for baskets that ascend by group.

        Return the first group here, and the supports (m + 1, groups from there), led by those of the empty set.
        """
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.mining.counting import count_in_ranges

        first, end = min(int(self.groups[0]), groups), min(int(self.groups[-1]) + 1, groups)
        edges = np.searchsorted(self.groups, np.arange(first, end + 1))
        supports = np.empty((len(subsets) + 1, end - first), np.min_scalar_type(np.diff(edges).max(initial=0)))
        supports[0], supports[1:] = np.diff(edges), count_in_ranges(self.offsets, self.codes, edges, subsets, items).T
        return first, supports


def movable_tables(supports: np.ndarray, places: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield, for some itemsets at a time, the tables whose support is not fixed by the subsets' supports.

    `supports` is (subsets, groups), of a signed type. Each time there are `edges`, `groups` (m,) and `cells`
    (m, 2^k): itemset i has the tables edges[i]:edges[i + 1].
    """
    size = len(places).bit_length() - 1
    rising, falling = signed_cells(size)
    length = max(1, CELLS_AT_ONCE // (len(places) * supports.shape[1]))
    for first in range(0, places.shape[1], length):
        own = places[:, first : first + length]
        cells = subsets_to_cells(supports[own].reshape(len(places), -1))
        filled = cells > 0
        movable = np.flatnonzero(filled[rising].all(axis=0) | filled[falling].all(axis=0))
        edges = np.searchsorted(movable, np.arange(own.shape[1] + 1) * supports.shape[1])
        yield edges, movable % supports.shape[1], np.asarray(cells.T[movable], np.int64, order="C")
