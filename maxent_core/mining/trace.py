"""Find the baskets that hold enough items of each of some sets, and what those items' own lines are worth in them."""

from collections.abc import Iterator

import numpy as np

from maxent_core.base.jit import kernel, readonly

HITS_AT_ONCE = 1 << 19


@kernel
def _match(
    spans: np.ndarray,
    slots: np.ndarray,
    worths: np.ndarray,
    led_edges: np.ndarray,
    led: np.ndarray,
    follower_edges: np.ndarray,
    followers: np.ndarray,
    hits: np.ndarray,
    sums: np.ndarray,
) -> tuple[int, int]:
    """Fill hits (2, n) with baskets and sets, and sums (n,) with their worth. Return how many baskets and hits.

    Basket b has the lines spans[b, 0] up to spans[b, 1]. Item s leads the sets led[led_edges[s]:led_edges[s + 1]], and
    the other items of set i are followers[follower_edges[i]:follower_edges[i + 1]]. A basket matches a set if it holds
    more of its items than the set has followers.
    """
    items, sets = len(led_edges) - 1, len(follower_edges) - 1
    held_by, worth, held = np.full(items, -1), np.zeros(items), np.empty(items, np.int64)
    leaders, led_worth, tried = np.zeros(sets, np.int64), np.zeros(sets), np.empty(sets, np.int64)
    filled = 0
    for basket in range(len(spans)):
        if filled + sets > len(sums):
            return basket, filled
        held_count = 0
        for line in range(spans[basket, 0], spans[basket, 1]):
            slot = slots[line]
            if slot < 0:
                continue
            if held_by[slot] != basket:
                held_by[slot], worth[slot] = basket, 0.0
                held[held_count] = slot
                held_count += 1
            worth[slot] += worths[line]
        tried_count = 0
        for at in range(held_count):
            slot = held[at]
            for place in range(led_edges[slot], led_edges[slot + 1]):
                number = led[place]
                if leaders[number] == 0:
                    tried[tried_count] = number
                    tried_count += 1
                leaders[number] += 1
                led_worth[number] += worth[slot]
        for at in range(tried_count):
            number = tried[at]
            may_lack, total = leaders[number] - 1, led_worth[number]
            leaders[number], led_worth[number] = 0, 0.0
            place = follower_edges[number]
            while may_lack >= 0 and place < follower_edges[number + 1]:
                if held_by[followers[place]] == basket:
                    total += worth[followers[place]]
                else:
                    may_lack -= 1
                place += 1
            if may_lack >= 0:
                hits[0, filled], hits[1, filled], sums[filled] = basket, number, total
                filled += 1
    return len(spans), filled


def matches(
    spans: np.ndarray, slots: np.ndarray, worths: np.ndarray, edges: np.ndarray, members: np.ndarray, least: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield baskets in ascending order, a set that each matches, and the worth of the lines of its items there.

    Set i has the items members[edges[i]:edges[i + 1]], and a basket matches if it holds least[i] of them or more.
    `slots` has each line's item, or -1, and an item may have several lines in a basket. `spans` is as in `_match`.
    """
    items, sizes = int(max(members.max(initial=0), slots.max(initial=0))) + 1, np.diff(edges)
    lines, owners = np.bincount(slots[slots >= 0], minlength=items), np.repeat(np.arange(len(sizes)), sizes)
    members = members[np.lexsort((lines[members], owners))]
    # A set's least - 1 commonest items cannot match by themselves, so it is looked for only where another one is.
    is_leader = np.arange(len(members)) <= (edges[1:] - least)[owners]
    order = np.argsort(members[is_leader], kind="stable")
    led_edges = np.searchsorted(members[is_leader][order], np.arange(items + 1))
    index = led_edges, owners[is_leader][order], np.r_[0, np.cumsum(least - 1)], members[~is_leader]
    fixed = [readonly(slots, np.int64), readonly(worths, float), *(readonly(own, np.int64) for own in index)]
    spans, first, room = readonly(spans, np.int64), 0, HITS_AT_ONCE + len(sizes)
    while first < len(spans):
        hits, sums = np.empty((2, room), np.int64), np.empty(room)
        taken, filled = _match(spans[first:], *fixed, hits, sums)
        yield first + hits[0, :filled], hits[1, :filled], sums[:filled]
        first += taken
