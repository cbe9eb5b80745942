"""The search for sets of items that go together, or that stay apart."""

import math
from typing import NamedTuple

import numpy as np

from maxent_core.findings.themes.graph import Company
from maxent_core.findings.themes.growing import grow_sets
from maxent_core.findings.themes.pairs import Pairs

COST = 1.5  # of each member, in units of ln(number of items). Chance alone can repay a cost of 1
SEED_P = 0.01
LARGE = 30  # a set with more members is searched for tighter parts
TIGHTER = 2
FEW = 10  # a set with more members counts as a range of the shop
LEAST_RATIO = 1.25  # strong themes shift all other pairs by some per cent, which is no theme
APART_MARGIN = 2 / 3  # nearer to 1, sets of common items gather strays until they are hardly apart at all


class Grown(NamedTuple):
    members: np.ndarray
    ratio: float
    gain: float


def deviance(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """o ln(o / e) - o + e, for an e that is 0 only where o is."""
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
    """A faint set gives way to any parts, and a large one if a part is much tighter. The rest is searched again."""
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
    """Many members make each one rare, and then it cannot prove that it is past the margin by itself.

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
