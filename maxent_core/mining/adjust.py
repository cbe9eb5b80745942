"""Adjust p-values for multiple testing from a fine histogram of them, so that they need never be sorted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxent_core.mining.tally import Tally

BY_SIZE = "by-size"
CORRECTIONS = ("benjamini-hochberg", "benjamini-yekutieli", "holm", "bonferroni", BY_SIZE)
BIN_WIDTH = 5e-4  # in ln p: an adjusted value is at most 0.05% above the exact one
LAST_BIN = int(800 / BIN_WIDTH)  # no number of hypotheses lifts a p-value below e^-800 to a double above 0
LAST_CHANCE_BIN = int(25 / BIN_WIDTH)  # a p-value below e^-25 is a discovery even among billions of tests
CHANCE_UNIT = 1 << 16
_SUMMED, _REACHING = 0, LAST_CHANCE_BIN + 1
"""The values under which a tally of chances has its two counts of tests."""


def bins_of(log_p: np.ndarray) -> np.ndarray:
    """Bin b holds the p-values of at most exp(-b · BIN_WIDTH) that no later bin holds."""
    return np.clip(-log_p / BIN_WIDTH, 0, LAST_BIN).astype(np.int64)


def add_chances(
    chances: Tally, cells: np.ndarray, offsets: np.ndarray | None = None, copies: np.ndarray | None = None
) -> None:
    """Tally what p-values the exact tests of tables (n, 2^k) would give if nothing were there.

    `offsets` are as in `tilted_test`, and table i stands for `copies[i]` tests.
    """
    # Imported here so that Spark's driver never loads numba.
    from maxent_core.models.outcomes import outcome_masses

    offsets = np.zeros(len(cells)) if offsets is None else offsets
    copies = np.ones(len(cells), np.int64) if copies is None else copies
    masses, summed, reaching = outcome_masses(cells, offsets, copies, BIN_WIDTH, LAST_CHANCE_BIN, CHANCE_UNIT)
    masses = np.append(masses, reaching)
    masses[_SUMMED] = summed
    chances.add(filled := np.flatnonzero(masses), masses[filled])


def _effective_tests(bins: np.ndarray, hypotheses: int, chances: Tally) -> np.ndarray:
    """Return, for the bound t of each bin, the number of tests that chance alone would bring to p <= t, over t.

    A test that is not in `chances` counts as 1. So does one that can reach past the last bin of chances, there.
    """
    masses = np.zeros(_REACHING + 1)
    values, counts = chances.distinct()
    masses[values.to_numpy()] = counts
    bounds = np.exp(-BIN_WIDTH * np.arange(_REACHING))
    effective = np.cumsum((masses[:_REACHING] / CHANCE_UNIT * bounds)[::-1])[::-1] / bounds
    effective[0], effective[LAST_CHANCE_BIN] = masses[_SUMMED], masses[_REACHING]
    return np.minimum(hypotheses - masses[_SUMMED] + effective[np.minimum(bins, LAST_CHANCE_BIN)], hypotheses)


@dataclass(frozen=True)
class Adjustment:
    """The q-value of each occupied bin, never below that of any p-value in it. Bins ascend."""

    bins: np.ndarray
    q_values: np.ndarray

    @classmethod
    def of(cls, histogram: Tally, hypotheses: int, correction: str, chances: Tally | None = None) -> "Adjustment":
        """Adjust one family of tests. Hypotheses beyond those in the histogram count as p = 1.

        With `chances` from `add_chances`, Benjamini and Hochberg's procedure becomes Heyse's.
        """
        bins, counts = histogram.descending()
        ranks = np.cumsum(counts)
        # The margin covers rounding for a p-value on the very edge of its bin.
        log_p = -bins * BIN_WIDTH + 1e-12
        if correction == "bonferroni":
            log_q = log_p + math.log(max(hypotheses, 1))
        elif correction == "holm":
            log_q = np.maximum.accumulate(log_p + np.log(hypotheses - (ranks - counts)))
        else:
            factor = _harmonic(hypotheses) if correction == "benjamini-yekutieli" else 1.0
            tests = hypotheses if chances is None else _effective_tests(bins, hypotheses, chances)
            log_q = np.minimum.accumulate((log_p + np.log(factor * tests / ranks))[::-1])[::-1]
        return cls(bins[::-1].copy(), np.exp(np.minimum(log_q, 0))[::-1].copy())

    @cached_property
    def _by_bin(self) -> np.ndarray:
        return np.repeat(self.q_values, np.diff(self.bins, prepend=-1))

    def __call__(self, log_p: np.ndarray) -> np.ndarray:
        return self._by_bin[bins_of(log_p)]

    def first_discovery(self, level: float) -> int:
        """Return the bin from which q is below the level."""
        return int(self.bins[self.q_values < level].min(initial=LAST_BIN + 1))

    def discoveries(self, histogram: Tally, level: float) -> int:
        """Count those among the adjusted p-values, or among some of them."""
        return histogram.above(self.first_discovery(level) - 1)


def adjustments_by_size(
    histograms: Mapping[int, Tally], hypotheses: Mapping[int, int], correction: str, chances: Mapping[int, Tally]
) -> dict[int, Adjustment]:
    """Return the adjustment for each size in `histograms`. Only BY_SIZE makes a family of each, and reads `chances`."""
    if correction == BY_SIZE:
        return {
            size: Adjustment.of(histogram, hypotheses[size], correction, chances.get(size, Tally()))
            for size, histogram in histograms.items()
        }
    everything = Tally()
    for histogram in histograms.values():
        everything.update(histogram)
    return dict.fromkeys(histograms, Adjustment.of(everything, sum(hypotheses.values()), correction))


def _harmonic(terms: int) -> float:
    from scipy.special import digamma

    return float(digamma(terms + 1) + np.euler_gamma)
