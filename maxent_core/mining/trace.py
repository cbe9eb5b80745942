"""Find the baskets that hold each of a short list of itemsets, and what the itemset's own lines are worth in them."""

from collections.abc import Iterator

import numpy as np

from maxent_core.base.jit import kernel, readonly

HITS_AT_ONCE = 1 << 19


@kernel
def _match(
    spans: np.ndarray,
    slots: np.ndarray,
    worths: np.ndarray,
    edges: np.ndarray,
    members: np.ndarray,
    led: np.ndarray,
    hits: np.ndarray,
    sums: np.ndarray,
    work: np.ndarray,
) -> tuple[int, int]:
    """Fill hits (2, n) with baskets and itemsets, and sums (n,) with their worth. Return how many baskets and hits.

    Basket b has the lines spans[b, 0] up to spans[b, 1]. Itemset i has the items members[edges[i]:edges[i + 1]], and
    item s comes first in the itemsets led[s] up to led[s + 1]. work (3, items) starts as zeros.
    """
    held_by, tried_by, worth = work[0], work[1], work[2]
    filled = 0
    for basket in range(len(spans)):
        if filled + len(edges) > len(sums):
            return basket, filled
        stamp = basket + 1.0
        for line in range(spans[basket, 0], spans[basket, 1]):
            slot = slots[line]
            if slot >= 0:
                worth[slot] = worths[line] + (worth[slot] if held_by[slot] == stamp else 0.0)
                held_by[slot] = stamp
        for line in range(spans[basket, 0], spans[basket, 1]):
            slot = slots[line]
            if slot < 0 or tried_by[slot] == stamp:
                continue
            tried_by[slot] = stamp
            for itemset in range(led[slot], led[slot + 1]):
                place, total = edges[itemset], 0.0
                while place < edges[itemset + 1] and held_by[members[place]] == stamp:
                    total += worth[members[place]]
                    place += 1
                if place == edges[itemset + 1]:
                    hits[0, filled], hits[1, filled], sums[filled] = basket, itemset, total
                    filled += 1
    return len(spans), filled


def matches(
    spans: np.ndarray, slots: np.ndarray, worths: np.ndarray, edges: np.ndarray, members: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield baskets in ascending order, an itemset that each holds, and the worth of its lines there.

    `slots` has each line's item, or -1, and an item may have several lines in a basket. The rest is as in `_match`.
    """
    items, sizes = int(max(members.max(initial=0), slots.max(initial=0))) + 1, np.diff(edges)
    # An itemset is looked for only in the baskets that hold its rarest item.
    lines, owners = np.bincount(slots[slots >= 0], minlength=items), np.repeat(np.arange(len(sizes)), sizes)
    members = members[np.lexsort((lines[members], owners))]
    leaders = members[edges[:-1]]
    order = np.argsort(leaders, kind="stable")
    led = np.searchsorted(leaders[order], np.arange(items + 1))
    members, edges = members[np.argsort(leaders[owners], kind="stable")], np.r_[0, np.cumsum(sizes[order])]
    fixed = [
        readonly(slots, np.int64),
        readonly(worths, float),
        *(readonly(own, np.int64) for own in (edges, members, led)),
    ]
    spans, first, room = readonly(spans, np.int64), 0, HITS_AT_ONCE + len(edges)
    while first < len(spans):
        hits, sums = np.empty((2, room), np.int64), np.empty(room)
        taken, filled = _match(spans[first:], *fixed, hits, sums, np.zeros((3, items)))
        yield first + hits[0, :filled], order[hits[1, :filled]], sums[:filled]
        first += taken
