"""Make the next level's candidates from the frontier, with all that is known of them before counting."""

from dataclasses import dataclass

import numpy as np

from maxent_core.base.jit import inner, kernel
from maxent_core.mining.frontier import Frontier


@dataclass(frozen=True)
class Candidates:
    """Itemsets to count, with all that their subsets tell of them.

    Candidate i is the frontier node `parents[i]` plus the item `lasts[i]`.
    `blank_cells` (n, 2^k) are the cells it would have at support 0; some may be negative.
    """

    parents: np.ndarray
    lasts: np.ndarray
    lower_bounds: np.ndarray
    widths: np.ndarray
    blank_cells: np.ndarray

    def cells(self, supports: np.ndarray) -> np.ndarray:
        return self.blank_cells + supports[:, None] * _signs(self.blank_cells.shape[1])


class Joiner:
    """Makes the candidates of one frontier, a slice at a time."""

    def __init__(self, frontier: Frontier) -> None:
        self._frontier = frontier
        # Unpickled arrays may be read-only, for which numba would compile the kernel again.
        arrays = (frontier.parent, frontier.item, frontier.support, frontier.first_children())
        self._tree = tuple(np.require(array, requirements=["A", "W"]) for array in arrays)

    def candidates(self, bounds: np.ndarray, threshold: int) -> Candidates:
        """Return the candidates of one of the frontier's slices whose width exceeds `threshold`."""
        size, (first, end, joins) = self._frontier.size, bounds.tolist()
        found, cells = np.empty((4, joins), np.int64), np.empty((joins, 2 << size), np.int64)
        work = np.empty((4, 1 << size), np.int64)
        work[3] = _signs(1 << size)
        count = _join(*self._tree, size, first, end, int(threshold), work, found, cells)
        parents, lasts, lower_bounds, widths = found[:, :count].copy()
        return Candidates(parents, lasts, lower_bounds, widths, cells[:count])

    def itemsets(self, candidates: Candidates) -> np.ndarray:
        return np.column_stack([self._frontier.itemsets(candidates.parents), candidates.lasts.astype(np.int32)])


def _signs(cells: int) -> np.ndarray:
    """Return +1 for the cells that lack an even number of items, and -1 for the others."""
    signs = np.ones(1, np.int64)
    while len(signs) < cells:
        signs = np.r_[-signs, signs]
    return signs


@inner
def _child(item: np.ndarray, first_children: np.ndarray, node: int, wanted: int) -> int:
    low, count = first_children[node], first_children[node + 1] - first_children[node]
    if count == 0:
        return -1
    while count > 1:
        half = count >> 1
        low += half * (item[np.uint64(low + half)] <= wanted)
        count -= half
    return low if item[low] == wanted else -1


@inner
def _supports_to_cells(table: np.ndarray) -> None:
    """Apply the Möbius transform in place: cell x is the sum over y ⊇ x of (-1)^|y - x| · support[y]."""
    bit = 1
    while bit < len(table):
        for mask in range(len(table)):
            if not mask & bit:
                table[mask] -= table[mask | bit]
        bit <<= 1


@kernel
def _join(
    parent: np.ndarray,
    item: np.ndarray,
    support: np.ndarray,
    first_children: np.ndarray,
    size: int,
    first: int,
    end: int,
    threshold: int,
    work: np.ndarray,
    found: np.ndarray,
    cells: np.ndarray,
) -> int:
    """Join each node in first:end with its later siblings; keep those wider than `threshold`; return how many.

    With blank cells c, lower_bound = -min(c where sign > 0) and upper_bound = min(c where sign < 0).
    work (4, 2^size) has the signs in its last row. found (4, joins) gets parent, last item, lower bound
    and width; cells (joins, 2^(size + 1)) the blank cells.
    """
    subset, own, with_last, sign = work[0], work[1], work[2], work[3]
    full, count = (1 << size) - 1, 0
    for node in range(first, end):
        ancestor = node
        for position in range(size - 1, -1, -1):
            own[position], ancestor = item[ancestor], parent[ancestor]
        subset[0] = 0
        for position in range(size):
            for mask in range(1 << position):
                subset[mask | 1 << position] = _child(item, first_children, subset[mask], own[position])
        for mask in range(full + 1):
            own[mask] = support[subset[mask]]
        _supports_to_cells(own)
        smallest = own[0]
        for mask in range(full + 1):
            smallest = min(smallest, own[mask])
        if smallest <= threshold:
            continue

        for sibling in range(node + 1, first_children[parent[node] + 1]):
            last = np.int64(item[sibling])
            # Largest subsets first: they are the likeliest to be off the frontier.
            mask = full - 1
            while mask >= 0:
                known = _child(item, first_children, subset[mask], last)
                if known < 0:
                    break
                with_last[mask] = support[known]
                mask -= 1
            if mask >= 0:
                continue
            with_last[full] = 0
            _supports_to_cells(with_last)
            lower, upper = 0, own[full]
            for mask in range(full + 1):
                present, absent = with_last[mask], own[mask] - with_last[mask]
                cells[count, mask], cells[count, full + 1 + mask] = absent, present
                lower = max(lower, -present if sign[mask] > 0 else -absent)
                upper = min(upper, absent if sign[mask] > 0 else present)
            if upper - lower > threshold:
                found[0, count], found[1, count], found[2, count], found[3, count] = node, last, lower, upper - lower
                count += 1
    return count
