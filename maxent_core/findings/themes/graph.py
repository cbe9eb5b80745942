"""The pairs as a graph, and what to expect of them given the company that each item keeps."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from maxent_core.findings.themes.pairs import Pairs

PRIOR = 0.5  # baskets added to both sums of a row, so that an item that meets no other keeps a factor above 0
MOST_STEPS, CLOSE_ENOUGH = 100, 1e-4


class Graph(NamedTuple):
    """Item i's stored pairs are at `starts[i]:starts[i + 1]` of `partners`, `observed` and `expected`.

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
    """Iterative scaling of whole rows. Both matrices hold what each stored pair has beyond an unknown one.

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
