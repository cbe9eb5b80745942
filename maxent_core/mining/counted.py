"""Batches of itemsets with their counts, which mining hands to ranking, and which of them are in the result."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base.arrays import to_numpy
from maxent_core.mining.packing import pack, unpack
from maxent_core.models.cells import bounds

MERGED_CELLS = 1 << 19


@dataclass(frozen=True)
class Counted:
    """A batch of itemsets of one size, with their counts.

    `itemsets` (n, k) holds ascending positions in the run's dictionary.
    Small itemsets have `cells` (n, 2^k). Larger ones have `patterns` (m, 3), the cells that are not
    empty, as sorted rows of (itemset's row, cell, count). The largest have only a support.
    Pairs that were chosen as discoveries, however narrow, come in batches of their own with `is_rare`.
    """

    itemsets: np.ndarray
    support: np.ndarray
    cells: np.ndarray | None = None
    patterns: np.ndarray | None = None
    exact_log_p: np.ndarray | None = None
    controlled_log_p: np.ndarray | None = None
    controlled_expected: np.ndarray | None = None
    controlled_offset: np.ndarray | None = None
    customer_log_p: np.ndarray | None = None
    design_effect: np.ndarray | None = None
    customers: np.ndarray | None = None
    shared_customers: np.ndarray | None = None
    customer_overlap: np.ndarray | None = None
    is_rare: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.itemsets)

    @property
    def size(self) -> int:
        return int(self.itemsets.shape[1])

    def arrays(self) -> dict[str, np.ndarray]:
        return {part.name: array for part in fields(self) if (array := getattr(self, part.name)) is not None}

    def where(self, chosen: np.ndarray | slice) -> "Counted":
        """Select itemsets, in a batch that has no patterns."""
        return Counted(**{name: array[chosen] for name, array in self.arrays().items()})

    @classmethod
    def concatenated(cls, batches: Sequence["Counted"]) -> "Counted":
        """Join batches of one size that have no patterns."""
        return cls(**{name: np.concatenate([getattr(own, name) for own in batches]) for name in batches[0].arrays()})

    def controlled(self, log_p: np.ndarray, expected: np.ndarray) -> "Counted":
        return replace(self, controlled_log_p=log_p, controlled_expected=expected)

    def pieces(self, most: int) -> Iterator["Counted"]:
        if self.patterns is not None:
            yield self
        else:
            yield from (self.where(slice(first, first + most)) for first in range(0, len(self), most))

    def plus(self, other: "Counted") -> "Counted":
        """Add the counts of the same itemsets in other baskets."""
        cells = None if self.cells is None else self.cells + other.cells
        patterns = None
        if self.patterns is not None and other.patterns is not None:
            patterns = merge_patterns(np.concatenate([self.patterns, other.patterns]))
        return Counted(self.itemsets, self.support + other.support, cells, patterns)

    def pack(self) -> pa.Buffer:
        """Pack the batch as one binary value.

        Cells are most of what a run keeps and shuffles, so they take half the room where they fit.
        """
        fits = self.cells is not None and self.cells.max(initial=0) < 2**31
        return pack(self.arrays() | ({"cells": np.asarray(self.cells, np.int32)} if fits else {}))

    @classmethod
    def unpack(cls, packed: Any) -> "Counted":
        counted = cls(**{name: to_numpy(array, copy=True) for name, array in unpack(packed).items()})
        return counted if counted.cells is None else replace(counted, cells=np.asarray(counted.cells, np.int64))


def merged(batches: Iterable[Counted]) -> Iterator[Counted]:
    """Join batches of one size and with the same columns, until they have MERGED_CELLS. Empty ones are left out.

    Every step has a cost for each batch, which for a few hundred itemsets is most of its time.
    """
    waiting: defaultdict[tuple[Any, ...], list[Counted]] = defaultdict(list)
    for counted in filter(len, batches):
        if counted.cells is None:
            yield counted
            continue
        kind = counted.size, *counted.arrays()
        waiting[kind].append(counted)
        if sum(map(len, waiting[kind])) << counted.size >= MERGED_CELLS:
            yield Counted.concatenated(waiting.pop(kind))
    yield from map(Counted.concatenated, waiting.values())


def merge_patterns(patterns: np.ndarray) -> np.ndarray:
    """Sort rows of (itemset's row, cell, count) and add up those of the same cell."""
    patterns = patterns[np.lexsort((patterns[:, 1], patterns[:, 0]))]
    starts = np.flatnonzero(np.diff(patterns[:, :2], axis=0, prepend=-1).any(axis=1))
    return np.column_stack([patterns[starts, :2], np.add.reduceat(patterns[:, 2], starts)])


@dataclass(frozen=True)
class Selection:
    """Which of the counted itemsets are part of the result.

    `required` holds positions in the dictionary. The default selection takes every itemset.
    """

    width_threshold: int | None = None
    min_size: int = 1
    required: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))

    def asks_for(self, itemsets: np.ndarray) -> np.ndarray:
        """Mark the (n, k) itemsets that are large enough and have the required items."""
        asked_for = np.full(len(itemsets), itemsets.shape[1] >= self.min_size)
        for position in self.required:
            asked_for &= (itemsets == position).any(axis=1)
        return asked_for

    def select(self, counted: Counted) -> Counted:
        if self.width_threshold is None or counted.cells is None or counted.is_rare is not None:
            return counted
        lower, upper = bounds(counted.cells)
        wide_enough = (upper - lower > self.width_threshold) | (counted.size == 1)
        chosen = wide_enough & self.asks_for(counted.itemsets)
        return counted if chosen.all() else counted.where(chosen)
