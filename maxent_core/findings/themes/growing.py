"""Grow sets of items from pairs, by adding or dropping one item at a time."""

import math

import numpy as np

from maxent_core.findings.themes.graph import Graph
from maxent_core.jit import inner, kernel

LEAST_RISE = 1e-10  # as a share of the sums. Less is rounding, and could make an item come and go for ever
PATIENCE = 12  # a set with no gain yet grows to this size all the same, as its pairs multiply faster than its items


@inner
def _surprise(observed: float, bar: float, more: bool) -> float:
    """dev(o, bar) where o is on the side of the bar that `more` asks for, and otherwise 0."""
    if bar <= 0 or (observed > bar) != more:
        return 0.0
    return bar - observed + (observed * math.log(observed / bar) if observed > 0 else 0.0)


@kernel
def grow_sets(
    graph: Graph, allowed: np.ndarray, seeds: np.ndarray, more: bool, margin: float, cost: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Grow disjoint sets of the `allowed` items from the pairs `seeds`, (n, 2), in their order.

    With o and e the sums over a set's pairs, its gain is `_surprise(o, margin * e)` less `cost` for each member. An
    item may join if the sums of its own pairs with the members are on that side too. A set takes the move that
    raises its gain most until none does, and is kept if the gain is then positive. A seed is passed over if one of
    its items is in a set, or if both were in seeds before.

    Return each item's set, numbered from 0 or else -1, then each set's o / e, and its gain.
    """
    starts, partners, observed, expected, weights = graph
    items = len(weights)
    sets, ratios, gains, found = np.full(items, -1, np.int32), np.zeros(items), np.zeros(items), 0
    tried, inside, is_near = np.zeros(items, np.bool_), np.zeros(items, np.bool_), np.zeros(items, np.bool_)
    # For each item that is `near`, over its stored pairs with members: O - E, and E less what unknown pairs expect.
    near, excess, beyond = np.zeros(items, np.int32), np.zeros(items), np.zeros(items)
    for seed in range(len(seeds)):
        first, second = seeds[seed, 0], seeds[seed, 1]
        if sets[first] >= 0 or sets[second] >= 0 or (tried[first] and tried[second]):
            continue
        tried[first] = tried[second] = is_near[first] = True
        near[0], nears, mover = first, 1, first
        size, moves, surplus, due, weight, gain = 0, 0, 0.0, 0.0, 0.0, 0.0
        while mover >= 0:
            sign = -1 if inside[mover] else 1
            surplus += sign * excess[mover]
            due += sign * (beyond[mover] + weights[mover] * (weight - inside[mover] * weights[mover]))
            weight += sign * weights[mover]
            size, moves, inside[mover] = size + sign, moves + 1, sign > 0
            for at in range(starts[mover], starts[mover + 1]):
                other = partners[at]
                if allowed[other] and sets[other] < 0:
                    excess[other] += sign * (observed[at] - expected[at])
                    beyond[other] += sign * (expected[at] - weights[mover] * weights[other])
                    if not is_near[other]:
                        near[nears], is_near[other], nears = other, True, nears + 1
            if moves == 1:
                mover = second
                continue
            gain = _surprise(due + surplus, margin * due, more) - cost * size
            must_grow = gain <= 0 and moves < PATIENCE
            mover, best = -1, -math.inf if must_grow else gain + LEAST_RISE * (1 + 2 * due + surplus)
            for place in range(nears):
                other = near[place]
                row = beyond[other] + weights[other] * (weight - inside[other] * weights[other])
                fits = (row + excess[other] > margin * row) == more
                if (size > 2 and not must_grow) if inside[other] else fits:
                    sign = -1 if inside[other] else 1
                    then = due + sign * row
                    moved = _surprise(then + surplus + sign * excess[other], margin * then, more) - cost * (size + sign)
                    if moved > best:
                        mover, best = other, moved
        for place in range(nears):
            other = near[place]
            if inside[other] and gain > 0:
                sets[other] = found
            excess[other] = beyond[other] = 0.0
            inside[other] = is_near[other] = False
        if gain > 0:
            ratios[found], gains[found] = 1 + surplus / due, gain
            found += 1
    return sets, ratios[:found], gains[:found]
