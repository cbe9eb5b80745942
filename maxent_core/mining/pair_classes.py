"""All pairs of some items, without listing them. Pairs whose items have the same two supports are a class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxent_core.base.arrays import numbered


def pair_cells(one: np.ndarray, other: np.ndarray, both: np.ndarray, baskets: int) -> np.ndarray:
    """Return the cells (n, 4) of pairs whose items have the supports `one` and `other`."""
    return np.column_stack([baskets - one - other + both, one - both, other - both, both])


@dataclass(frozen=True)
class PairMatrix:
    """The pairs of each of the first `rows` items with all later ones. Equal `supports` should be neighbours."""

    supports: np.ndarray
    rows: int

    @cached_property
    def edges(self) -> np.ndarray:
        """Where each run of equal supports starts, and where the last one ends."""
        return np.flatnonzero(np.diff(self.supports, prepend=-1, append=-1))

    @cached_property
    def runs(self) -> np.ndarray:
        """The run of each item."""
        return np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))

    @property
    def later(self) -> np.ndarray:
        """The number of pairs in each row."""
        return len(self.supports) - 1 - np.arange(self.rows)

    def bands(self, occurring: np.ndarray, each: int, at_least: int) -> np.ndarray:
        """Cut the rows into bands with about `each` pairs and classes: rows of (first, end, most pairs that occur).

        `occurring` bounds the pairs of each row that occur.
        """
        runs, occurring = self.runs[: self.rows], np.minimum(occurring, self.later)
        classes = np.where(np.diff(runs, prepend=-1), len(self.edges) - 1 - runs, 0)
        costs = np.cumsum(occurring + classes)
        each = max(1, min(each, int(costs[-1]) // at_least))
        edges = np.flatnonzero(np.diff((costs - 1) // each, prepend=-2, append=-2))
        return np.column_stack([edges[:-1], edges[1:], np.add.reduceat(occurring, edges[:-1])])


class Band:
    """The rows `first` to `end` of a PairMatrix, given the pairs in them that occur as CSR.

    Class c has `pairs[c]` pairs, whose items have the supports `one[c]` and `other[c]`. An outcome is a class with a
    support: outcome o stands for `copies[o]` pairs of class `classes[o]` that are in `both[o]` baskets. Classes ascend.
    """

    def __init__(self, matrix: PairMatrix, first: int, end: int, occurring: tuple[np.ndarray, ...]) -> None:
        supports, self._partners, edges = occurring
        first_run, last_run = matrix.runs[first], matrix.runs[end - 1]
        row_runs, column_runs = np.triu_indices(last_run + 1 - first_run, m=len(matrix.edges) - 1 - first_run)
        row_runs, column_runs = row_runs + first_run, column_runs + first_run
        self._rows = np.clip(matrix.edges[row_runs], first, end), np.clip(matrix.edges[row_runs + 1], first, end)
        self._columns = matrix.edges[column_runs], matrix.edges[column_runs + 1]
        self.one, self.other = matrix.supports[self._rows[0]], matrix.supports[self._columns[0]]
        height, on_diagonal = self._rows[1] - self._rows[0], row_runs == column_runs
        rectangle = height * (self._columns[1] - np.maximum(self._columns[0], self._rows[1]))
        self.pairs = rectangle + on_diagonal * (height * (height - 1) // 2)

        self._items, self._owners = len(matrix.supports), np.repeat(np.arange(first, end), np.diff(edges))
        own_runs = matrix.runs[first:end]
        starts = np.flatnonzero(on_diagonal)[own_runs - first_run] - own_runs
        self._class_of = np.repeat(starts, np.diff(edges)) + matrix.runs[self._partners]
        self._absent = self.pairs - np.bincount(self._class_of, minlength=len(self.pairs))
        lacking, span = np.flatnonzero(self._absent), int(supports.max(initial=0)) + 1
        keys, places = numbered(np.r_[self._class_of * span + supports, lacking * span])
        self._outcome_of = places[: len(supports)]
        self.classes, self.both = np.divmod(keys, span)
        self.copies = np.where(
            self.both, np.bincount(self._outcome_of, minlength=len(keys)), self._absent[self.classes]
        )

    def listed(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs (n, 2) of the outcomes that are marked as `chosen`, and the outcome of each."""
        taken = np.flatnonzero(chosen[self._outcome_of])
        pairs, outcomes = np.column_stack([self._owners[taken], self._partners[taken]]), self._outcome_of[taken]
        if not len(absent := np.flatnonzero(chosen & (self.both == 0))):
            return pairs, outcomes
        more_pairs, of_absent = self._never_occurring(self.classes[absent])
        return np.concatenate([pairs, more_pairs]), np.r_[outcomes, absent[of_absent]]

    def _never_occurring(self, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return those pairs of these classes, and each one's place in `classes`."""
        (top, bottom), (left, right) = ([edge[classes] for edge in side] for side in (self._rows, self._columns))
        areas = (bottom - top) * (right - left)
        places = np.repeat(np.arange(len(classes)), areas)
        down, along = np.divmod(np.arange(len(places)) - (np.cumsum(areas) - areas)[places], (right - left)[places])
        rows, columns = top[places] + down, left[places] + along
        is_wanted = np.zeros(len(self.pairs), bool)
        is_wanted[classes] = True
        rivals = np.flatnonzero(is_wanted[self._class_of])
        occurs = np.isin(rows * self._items + columns, self._owners[rivals] * self._items + self._partners[rivals])
        kept = (rows < columns) & ~occurs
        return np.column_stack([rows, columns])[kept], places[kept]
