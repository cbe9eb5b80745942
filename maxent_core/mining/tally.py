"""How often each value occurs: of items, of widths, of binned p-values."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base.arrays import to_numpy
from maxent_core.mining.packing import pack, unpack

LEAST_BACKLOG = 1 << 18
SLOTS_PER_VALUE = 8


class Tally:
    """A multiset whose memory follows its distinct values."""

    def __init__(self) -> None:
        self._values: list[pa.Array] = []
        self._counts: list[np.ndarray] = []
        self._backlog = 0

    def add(self, values: pa.Array | np.ndarray, counts: np.ndarray | None = None) -> "Tally":
        if len(values):
            self._values.append(values if isinstance(values, pa.Array) else pa.array(values))
            self._counts.append(np.ones(len(values), np.int64) if counts is None else counts)
            self._backlog += len(values)
            if self._backlog > max(LEAST_BACKLOG, len(self._values[0])):
                self.distinct()
        return self

    def update(self, other: "Tally") -> "Tally":
        return self.add(*other.distinct())

    def distinct(self) -> tuple[pa.Array, np.ndarray]:
        """Return the distinct values, in no set order, and their counts."""
        if not self._values:
            return pa.array([], pa.int64()), np.zeros(0, np.int64)
        if self._backlog:
            values, counts = _summed(pa.concat_arrays(self._values), np.concatenate(self._counts))
            self._values, self._counts, self._backlog = [values], [counts.astype(np.int64)], 0
        return self._values[0], self._counts[0]

    def at_least(self) -> int:
        """Return a lower bound on the number of distinct values, for a tally that is fed distinct ones."""
        return max(map(len, self._values), default=0)

    def descending(self) -> tuple[np.ndarray, np.ndarray]:
        values, counts = self.distinct()
        numbers = values.to_numpy()
        order = np.argsort(numbers)[::-1]
        return numbers[order], counts[order]

    def as_dict(self) -> dict[Any, int]:
        values, counts = self.distinct()
        return dict(sorted(zip(values.to_pylist(), counts.tolist(), strict=True)))

    def above(self, threshold: int) -> int:
        """Return how many values exceed `threshold`."""
        values, counts = self.distinct()
        return int(counts[values.to_numpy() > threshold].sum())

    def cut(self, most: int) -> int:
        """Return the smallest threshold of 0 or more that at most `most` values exceed."""
        values, counts = self.descending()
        first_over = np.searchsorted(np.cumsum(counts), most, side="right")
        return int(values[first_over]) if first_over < len(values) else 0


def _summed(values: pa.Array, counts: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct values with the sum of their counts. Small whole numbers need no hashing."""
    if values.type == pa.int64() and not values.null_count:
        numbers = values.to_numpy()
        if numbers.min() >= 0 and numbers.max() < SLOTS_PER_VALUE * len(numbers):
            occurs = np.zeros(numbers.max() + 1, bool)
            occurs[numbers] = True
            return pa.array(np.flatnonzero(occurs)), np.bincount(numbers, counts)[occurs]
    encoded = values.dictionary_encode()
    return encoded.dictionary, np.bincount(encoded.indices.to_numpy(), counts)


def pack_tallies(tallies: Mapping[str, Tally]) -> pa.Buffer:
    arrays = {}
    for name, tally in tallies.items():
        arrays[name], arrays[f"#{name}"] = tally.distinct()
    return pack(arrays)


def add_tallies(total: defaultdict[str, Tally], more: Mapping[str, Tally]) -> defaultdict[str, Tally]:
    """Add to `total`, name by name, and return it."""
    for name, tally in more.items():
        total[name].update(tally)
    return total


def merge_tallies(packed: Iterable[Any]) -> defaultdict[str, Tally]:
    """Add up packed tallies, name by name."""
    merged: defaultdict[str, Tally] = defaultdict(Tally)
    for arrays in map(unpack, packed):
        for name in arrays:
            if not name.startswith("#"):
                merged[name].add(arrays[name], to_numpy(arrays[f"#{name}"], copy=True))
    return merged
