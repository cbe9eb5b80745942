"""Search the graph of pairs for sets of items that go together, or that stay apart."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maxent_core.base.jit import inner, kernel
from maxent_core.findings.themes.pairs import Pairs

PRIOR = 0.5  # baskets added to both sums of a row, so that an item that meets no other keeps a factor above 0
MOST_STEPS, CLOSE_ENOUGH = 100, 1e-4

LEAST_RISE = 1e-10  # as a share of the sums. Less is rounding, and could make an item come and go for ever
PATIENCE = 12  # a set with no gain yet grows to this size all the same, as its pairs multiply faster than its items

COST = 1.5  # of each member, in units of ln(number of items). Chance alone can repay a cost of 1
SEED_P = 0.01
LARGE = 30  # a set with more members is searched for tighter parts
TIGHTER = 2
FEW = 10  # a set with more members counts as a range of the shop
LEAST_RATIO = 1.25  # strong themes shift all other pairs by some per cent, which is no theme
APART_MARGIN = 2 / 3  # nearer to 1, sets of common items gather strays until they are hardly apart at all


class Graph(NamedTuple):
    """The pairs as a graph, for the kernel.

    Item i's stored pairs are at `starts[i]:starts[i + 1]` of `partners`, `observed` and `expected`.
    A pair that is not stored is unknown. It counts as observed just as expected, in `weights[i] * weights[j]` baskets.
    """

    starts: np.ndarray
    partners: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    weights: np.ndarray


class Company:
    """The pairs' expected supports are `scaled` by a factor for each item, so that its row adds up to the observed.

    `raised` is never below the run's own. It is what a set must exceed, or items that shun all company would seem
    to seek each other's.
    """

    def __init__(self, pairs: Pairs) -> None:
        a, b, supports = pairs.a, pairs.b, pairs.supports.astype(float)
        places = np.arange(1, len(a) + 1, dtype=np.int32)  # from 1, as a sparse array need not keep a 0
        self._places = sparse.csr_array((np.r_[places, places], (np.r_[b, a], np.r_[a, b])), (len(supports),) * 2)
        self._observed = pairs.observed.astype(float)
        weights = supports * np.sqrt(pairs.observed.sum() / (supports[a] * supports[b]).sum())
        unknown = weights[a] * weights[b]
        factors = _factors(self._matrix(self._observed - unknown), self._matrix(pairs.expected - unknown), weights)
        self._weights = weights * factors
        self.scaled = pairs.expected * factors[a] * factors[b]
        self.raised = np.maximum(self.scaled, pairs.expected)

    def graph(self, expected: np.ndarray) -> Graph:
        starts, partners = self._places.indptr.astype(np.int32), self._places.indices.astype(np.int32)
        return Graph(starts, partners, self._matrix(self._observed).data, self._matrix(expected).data, self._weights)

    def _matrix(self, values: np.ndarray) -> sparse.csr_array:
        places = self._places
        return sparse.csr_array((values[places.data - 1], places.indices, places.indptr), places.shape)


def _factors(observed: sparse.csr_array, expected: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """Scale whole rows iteratively. Both matrices hold what each stored pair has beyond an unknown one.

    Unknown pairs count as observed at their first expectation, which holds a rare item's factor near 1. Its few stored
    pairs are all surprising ones, and by themselves would raise the factor until it explained them.
    """

    def rows(stored: sparse.csr_array, factors: np.ndarray) -> np.ndarray:
        scaled = weights * factors
        return factors * (stored @ factors) + scaled * (scaled.sum() - scaled) + PRIOR

    factors = np.ones(len(weights))
    wanted = rows(observed, factors)
    for _ in range(MOST_STEPS):
        step = np.sqrt(wanted / rows(expected, factors))
        factors *= step
        if np.abs(step - 1).max() < CLOSE_ENOUGH:
            break
    return factors


@inner
def _surprise(observed: float, bar: float, more: bool) -> float:
    """Return dev(o, bar) where o is on the side of the bar that `more` asks for, and otherwise 0."""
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
                    seen, bar, price = then + surplus + sign * excess[other], margin * then, cost * (size + sign)
                    # dev(o, e) is at most (o - e)² / (e + min(o, e)), which rules most moves out without a logarithm.
                    if bar > 0 and seen > 0 and (seen - bar) ** 2 < (best + price) * (bar + min(seen, bar)):
                        continue
                    moved = _surprise(seen, bar, more) - price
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


class Grown(NamedTuple):
    members: np.ndarray
    ratio: float
    gain: float


def deviance(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return o ln(o / e) - o + e, for an e that is 0 only where o is."""
    unseen = observed == 0
    return observed * np.log((observed + unseen) / (expected + unseen)) - observed + expected


def grouped(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the places of each label from 0 to `count` - 1, ascending. A label of -1 is none."""
    places = np.flatnonzero(labels >= 0)
    places = places[np.argsort(labels[places], kind="stable")]
    return np.split(places, np.searchsorted(labels[places], np.arange(1, count)))[:count]


def labelled(sets: list[np.ndarray], items: int) -> np.ndarray:
    """Return the number of each item's set, or -1."""
    labels = np.full(items, -1, np.int32)
    for number, members in enumerate(sets):
        labels[members] = number
    return labels


def find_sets(pairs: Pairs, company: Company, alone: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the disjoint sets that go together, and those that stay apart, which items that are `alone` never join."""
    items, search = np.arange(len(pairs.items)), _Search(pairs, company, company.raised, more=True)
    wholes = search.grown(items, search.seeds, 1.0)
    parts = (part for whole in wholes for part in _split(search, whole, search.seeds, 1.0))
    together = [part.members for part in parts if part.ratio >= LEAST_RATIO]
    ranges = [whole.members for whole in wholes if len(whole.members) > FEW]
    search = _Search(pairs, company, _across(pairs, company.scaled, ranges), more=False)
    return together, _apart(search, np.setdiff1d(items, alone))


class _Search:
    """Grows sets whose pairs are `more` common than `expected`, or less. Seeds are so by the run's own test too."""

    def __init__(self, pairs: Pairs, company: Company, expected: np.ndarray, more: bool) -> None:
        self._pairs, self._expected, self._graph, self._more = pairs, expected, company.graph(expected), more
        self.cost = COST * math.log(len(pairs.items))
        self.seeds = np.flatnonzero((pairs.log_p < math.log(SEED_P)) & ((pairs.observed > pairs.expected) == more))

    def among(self, items: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        allowed = self._mask(items)
        return seeds[allowed[self._pairs.a[seeds]] & allowed[self._pairs.b[seeds]]]

    def grown(self, items: np.ndarray, seeds: np.ndarray, margin: float) -> list[Grown]:
        """Grow sets of these items that are past `margin` times the expected, from the most surprising seeds first."""
        pairs, seeds = self._pairs, self.among(items, seeds)
        seeds = seeds[(pairs.observed[seeds] > margin * self._expected[seeds]) == self._more]
        seeds = seeds[np.argsort(-deviance(pairs.observed[seeds], margin * self._expected[seeds]), kind="stable")]
        ends = np.column_stack([pairs.a[seeds], pairs.b[seeds]])
        sets, ratios, gains = grow_sets(self._graph, self._mask(items), ends, self._more, margin, self.cost)
        return list(map(Grown, grouped(sets, len(gains)), ratios.tolist(), gains.tolist()))

    def _mask(self, items: np.ndarray) -> np.ndarray:
        return labelled([items], len(self._pairs.items)) == 0


def _split(search: _Search, whole: Grown, seeds: np.ndarray, margin: float) -> list[Grown]:
    """Return a set, or the tighter parts that replace it.

    A faint set gives way to any parts, and a large one if a part is much tighter. The rest is searched again.
    """
    is_faint = whole.ratio < LEAST_RATIO
    if len(whole.members) <= LARGE and not is_faint:
        return [whole]
    seeds = search.among(whole.members, seeds)

    def parts_of(items: np.ndarray, margin: float) -> list[Grown]:
        return [part for found in search.grown(items, seeds, margin) for part in _split(search, found, seeds, margin)]

    parts = parts_of(whole.members, min(whole.ratio, TIGHTER * margin))
    if not any(is_faint or part.ratio >= TIGHTER * whole.ratio for part in parts):
        return [whole]
    return parts + parts_of(_left_by(parts, whole.members), margin)


def _across(pairs: Pairs, expected: np.ndarray, ranges: list[np.ndarray]) -> np.ndarray:
    """Expect less of the pairs across two ranges that avoid each other, as those of two kinds of customer do.

    Otherwise the commonest items of one range would join every set of substitutes in the other.
    """
    labels = labelled(ranges, len(pairs.items)).astype(np.int64) + 1
    one, other = labels[pairs.a], labels[pairs.b]
    _, blocks = np.unique(np.minimum(one, other) * (len(ranges) + 1) + np.maximum(one, other), return_inverse=True)
    ratios = (np.bincount(blocks, pairs.observed) + 1) / (np.bincount(blocks, expected) + 1)
    return expected * np.minimum(1, ratios)[blocks]


def _apart(search: _Search, items: np.ndarray) -> list[np.ndarray]:
    """Return the sets of these items that stay apart.

    Many members make each one rare, and then it cannot prove that it is past the margin by itself.
    So all but the small sets are grown again with no margin. Such a set must be past it as a whole, and repay its
    cost twice.
    """
    sure = search.grown(items, search.seeds, APART_MARGIN)
    rest = _left_by([found for found in sure if len(found.members) <= FEW], items)
    wider = [
        found
        for found in search.grown(rest, search.seeds, 1.0)
        if found.ratio < APART_MARGIN and found.gain > search.cost * len(found.members)
    ]
    free = _left_by(wider, items)
    return [found.members for found in wider] + [found.members for found in sure if np.isin(found.members, free).all()]


def _left_by(sets: list[Grown], items: np.ndarray) -> np.ndarray:
    return np.setdiff1d(items, np.concatenate([items[:0], *(found.members for found in sets)]))
