"""The frontier of itemsets that can still be extended, and the width threshold that keeps a run within its limits."""

import itertools
import logging
import math
from dataclasses import dataclass, field

import numpy as np

from maxent_core.errors import MaxentError
from maxent_core.mining.tally import Tally

SLICE_CELLS = 1 << 21

MAX_FRONTIER = 4_000_000  # at 16 bytes each, what the driver holds and sends to every task

log = logging.getLogger("maxent_core")


@dataclass(frozen=True)
class Frontier:
    """A prefix tree in flat arrays, level after level, each in lexicographic order. Node 0 is the empty set.

    A node's itemset is its parent's plus `item[node]`. Its itemsets of `size` items are the nodes from
    `newest` on. Every subset of a frontier itemset was on the frontier, so its support is here.
    """

    parent: np.ndarray
    item: np.ndarray
    support: np.ndarray
    size: int
    newest: int

    @classmethod
    def of_items(cls, supports: np.ndarray, baskets: int) -> "Frontier":
        root = cls(np.full(1, -1, np.int32), np.full(1, -1, np.int32), np.array([baskets], np.int64), 0, 0)
        return root.grown(np.zeros(len(supports), np.int32), np.arange(len(supports)), supports)

    def __len__(self) -> int:
        return len(self.item) - 1

    def grown(self, parents: np.ndarray, items: np.ndarray, supports: np.ndarray) -> "Frontier":
        """Return the tree with one more level, whose nodes may come in any order."""
        order = np.lexsort((items, parents))
        return Frontier(
            np.concatenate([self.parent, parents[order]], dtype=np.int32),
            np.concatenate([self.item, items[order]], dtype=np.int32),
            np.concatenate([self.support, supports[order]], dtype=np.int64),
            self.size + 1,
            len(self.item),
        )

    def first_children(self) -> np.ndarray:
        """The children of a node are the nodes from `first_children[node]` to `first_children[node + 1]`."""
        return np.searchsorted(self.parent, np.arange(self.newest + 1, dtype=np.int32))

    def itemsets(self, nodes: np.ndarray) -> np.ndarray:
        """Return the (n, size) items of nodes of the newest level."""
        items = np.empty((len(nodes), self.size), np.int32)
        for position in reversed(range(self.size)):
            items[:, position], nodes = self.item[nodes], self.parent[nodes]
        return items

    def slices(self, at_least: int) -> np.ndarray:
        """Cut the newest level into runs of nodes with equal numbers of joins: rows of (first, end, joins).

        A join is a node with a later sibling, and gives at most one candidate.
        """
        nodes = np.arange(self.newest, len(self.item))
        joins = np.r_[0, np.cumsum(self.first_children()[self.parent[nodes] + 1] - nodes - 1)]
        each = max(1, min(SLICE_CELLS >> (self.size + 1), -(-int(joins[-1]) // at_least)))
        edges = np.unique(np.searchsorted(joins, np.r_[np.arange(0, joins[-1], each), joins[-1]]))
        return np.column_stack([edges[:-1] + self.newest, edges[1:] + self.newest, np.diff(joins[edges])])

    def leading_to(self, required: np.ndarray) -> "Frontier":
        """Drop newest itemsets that no larger itemset with all the `required` items has as a subset.

        Such a superset of S has S with any one item swapped for a required one as a subset too.
        """
        itemsets = self.itemsets(np.arange(self.newest, len(self.item)))
        whole_row = np.dtype((np.void, itemsets.itemsize * self.size))
        useful = np.ones(len(itemsets), bool)
        for item, position in itertools.product(required, range(self.size)):
            lacking = useful & (itemsets != item).all(axis=1)
            swapped = itemsets[lacking]
            swapped[:, position] = item
            useful[lacking] = np.isin(np.sort(swapped).view(whole_row).ravel(), itemsets[useful].view(whole_row))
        kept = np.r_[np.ones(self.newest, bool), useful]
        return Frontier(self.parent[kept], self.item[kept], self.support[kept], self.size, self.newest)


def pair_widths(smallest_cells: np.ndarray) -> Tally:
    """Tally the widths of all pairs of items without listing them: each is the smaller item's smallest cell."""
    return Tally().add(np.sort(smallest_cells)[::-1].copy(), np.arange(len(smallest_cells)))


@dataclass
class Threshold:
    """The threshold so far. With a `target` it rises to keep the itemsets of size 2 or more within it.

    Widths only shrink with size, so what a lower threshold mined is a superset of the final result.
    """

    value: int
    target: int | None
    min_support: int
    max_itemsets: int
    max_size: int | None
    singles: int
    counted: dict[int, Tally] = field(default_factory=dict)
    kept: Tally = field(default_factory=Tally)

    @property
    def room(self) -> int:
        return self.max_itemsets - self.singles

    def __post_init__(self) -> None:
        if self.room < 0:
            raise MaxentError(
                f"The {self.singles:,} single items alone pass --max-itemsets {self.max_itemsets:,}. "
                "Raise it, or set --top-items."
            )

    def has_room_for(self, candidates: int) -> bool:
        """Whether so many more could neither pass a limit nor raise the threshold."""
        within_target = self.target is None or self.kept.above(self.value) + candidates <= self.target
        return within_target and self._all_counted().above(self.value) + candidates <= self.room

    def admit(self, size: int, widths: Tally, sure: Tally) -> int:
        """Take the widths of a level's candidates, and of those sure to meet the minimum support.

        Return how many are to be counted.
        """
        self.counted[size] = widths
        if self.target is not None:
            self.value = max(self.value, Tally().update(self.kept).update(sure).cut(self.target))
        fitting = self._all_counted().cut(self.room)
        if fitting > self.value:
            if self.target is None or not self.min_support:
                raise MaxentError(
                    f"At width threshold {self.value:,} the itemsets of size {size} would take this run to at least "
                    f"{self.singles + self._all_counted().above(self.value):,} itemsets, past --max-itemsets "
                    f"{self.max_itemsets:,}. {self._cure()}"
                )
            log.warning("The width threshold rises to %d to keep the itemsets counted within --max-itemsets", fitting)
            self.value = fitting
        return widths.above(self.value)

    def keep(self, widths: Tally) -> None:
        """Take the widths of a level's itemsets that met the minimum support."""
        if self.target is not None:
            self.value = max(self.value, self.kept.update(widths).cut(self.target))

    def check_frontier(self, itemsets: int) -> None:
        if itemsets > MAX_FRONTIER:
            raise MaxentError(
                f"At width threshold {self.value:,}, {itemsets:,} itemsets can be extended past size "
                f"{max(self.counted)}, and the driver holds at most {MAX_FRONTIER:,}. {self._cure()}"
            )

    def _all_counted(self) -> Tally:
        everything = Tally()
        for widths in self.counted.values():
            everything.update(widths)
        return everything

    def _cure(self) -> str:
        # The tallies may be incomplete below this point.
        low = max(self.value, self._all_counted().cut(self.room))
        high = max(low, *(widths.cut(0) for widths in self.counted.values()))
        while low < high:
            middle = (low + high) // 2
            # An itemset on the frontier has no cell within the threshold, so it is over twice as wide.
            fits = self._most(middle) <= self.room and self._most(2 * middle + 1, 1) <= MAX_FRONTIER - self.singles
            low, high = (low, middle) if fits else (middle + 1, high)
        return f"--width-threshold {low} is sure to fit; --target-itemsets in its place finds the smallest that does."

    def _most(self, threshold: int, last_sizes_left_out: int = 0) -> int:
        """Bound the itemsets wider than `threshold`, those of the levels not yet reached included.

        Each added item at least halves the width. If fewer than C(x, k) sets of size k are wide enough to be
        its subsets, there are fewer than C(x, k + j) sets of size k + j (Kruskal-Katona).
        """
        size, most = max(self.counted), self._all_counted().above(threshold)
        for larger in range(size + 1, (self.max_size or 64) + 1 - last_sizes_left_out):
            threshold = 2 * threshold + 1
            subsets = self.counted[size].above(threshold)
            if subsets < math.comb(larger, size):
                break
            items = larger
            while math.comb(items, size) < subsets:
                items += 1
            most += math.comb(items, larger)
        return most
