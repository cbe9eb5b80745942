"""Models in which an item depends on one other at most: independence and the best tree. Also the two baselines,
which are measured against independence.

They have closed forms, and need only the patterns that occur.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from maxent_core.base.jit import inner, kernel
from maxent_core.models.cells import Fit, itemset_size, mask_lists
from maxent_core.models.lanes.arithmetic import (
    broadcast,
    count,
    exp_and_expm1,
    lane_numbers,
    lane_sum,
    log,
    maximum,
    where,
)
from maxent_core.models.lanes.memory import (
    has_bit,
    load,
    plane,
    store,
    workspace,
)
from maxent_core.models.lanes.vector import LANES

NO_PARENT = 62
"""A bit that no pattern has."""
RESCALE = 1e200
"""Sixty chances multiply to less than a double can hold."""
LOG_RESCALE = math.log(RESCALE)


class Patterns(NamedTuple):
    """The cells of large itemsets, as a list of those that are not empty.

    Itemset i has counts[j] baskets with exactly the items bits[j], for j in offsets[i]:offsets[i + 1].
    `bits` and `counts` end with LANES zeros, so that a kernel may read a full set of lanes anywhere.
    """

    size: int
    offsets: np.ndarray
    bits: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, size: int, offsets: np.ndarray, bits: np.ndarray, counts: np.ndarray) -> "Patterns":
        """Copy `counts` of any shape, and `bits` that broadcast to it."""
        padded = [np.empty(counts.size + LANES, np.int64) for _ in range(2)]
        for target, values in zip(padded, (bits, counts), strict=True):
            target[:-LANES].reshape(counts.shape)[...], target[-LANES:] = values, 0
        return cls(size, np.asarray(offsets - offsets[0], np.int64), *padded)

    @classmethod
    def of_cells(cls, cells: np.ndarray) -> "Patterns":
        tables, width = cells.shape
        return cls.of(itemset_size(cells), np.arange(tables + 1) * width, np.arange(width), cells)

    @property
    def itemsets(self) -> int:
        return len(self.offsets) - 1


class Forest(NamedTuple):
    """A fit with Pearson's statistic (n,), the items' supports (n, k), and ln(fitted / max(count, 1)) by pattern."""

    fit: Fit
    pearson: np.ndarray
    supports: np.ndarray
    log_ratios: np.ndarray


@inner
def pair_cells(bits: np.ndarray, counts: np.ndarray, first: int, last: int, item: int, other: int) -> Any:
    """Count the baskets of patterns first:last with neither item, only `item`, only `other` and both."""
    total = own = others = both = broadcast(0.0)
    at = first
    while at < last:
        baskets = where(lane_numbers() < last - at, load(counts, at), 0.0)
        with_other, has = where(has_bit(bits, at, other), baskets, 0.0), has_bit(bits, at, item)
        total, own = total + baskets, own + where(has, baskets, 0.0)
        others, both = others + with_other, both + where(has, with_other, 0.0)
        at += LANES
    return lane_sum(total - own - others + both), lane_sum(own - both), lane_sum(others - both), lane_sum(both)


@kernel
def _fit_forests(
    offsets: np.ndarray,
    bits: np.ndarray,
    counts: np.ndarray,
    parents: np.ndarray,
    statistics: np.ndarray,
    supports: np.ndarray,
    log_ratios: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fit p(x) = N prod_j P(x_j | x_parent(j)), and fill statistics (3, n) with G², Pearson's and p(all items).

    parents and supports are (n, k), and log_ratios is like counts. work has a plane of 4 k slots, for
    P(x_j | x_parent(j)) at 4 j + 2 x_parent(j) + x_j.
    """
    size, chance = parents.shape[1], plane(work, 0)
    for row in range(len(parents)):
        first, last = offsets[row], offsets[row + 1]
        total, expected = 0.0, 1.0
        for item in range(size):
            neither, alone, parent_alone, both = pair_cells(bits, counts, first, last, item, parents[row, item])
            # The tiny addend gives no chance at all to what follows from a parent's value that never occurs.
            orphans, heirs = neither + alone + 1e-300, parent_alone + both + 1e-300
            total, supports[row, item] = orphans + heirs, alone + both
            if size == 1:  # a family never holds the itemset itself, so a single item is set against a fair coin
                neither = alone = 0.5 * total
            chance[4 * item], chance[4 * item + 1] = neither / orphans, alone / orphans
            chance[4 * item + 2], chance[4 * item + 3] = parent_alone / heirs, both / heirs
            expected *= alone / orphans if parents[row, item] == NO_PARENT else both / heirs
        deviance = pearson = listed = broadcast(0.0)
        at = first
        while at < last:
            scaled, log_scale = broadcast(total), broadcast(0.0)
            for item in range(size):
                has, inherits = has_bit(bits, at, item), has_bit(bits, at, parents[row, item])
                with_parent = where(has, chance[4 * item + 3], chance[4 * item + 2])
                scaled *= where(inherits, with_parent, where(has, chance[4 * item + 1], chance[4 * item]))
                if item % 4 == 3:
                    log_scale += where(scaled < 1 / RESCALE, LOG_RESCALE, 0.0)
                    scaled *= where(scaled < 1 / RESCALE, RESCALE, 1.0)
            belongs, observed = lane_numbers() < last - at, load(counts, at)
            occurs, base = observed > 0.0, maximum(observed, 1.0)
            ratio = scaled / base
            log_ratio = where(scaled > 0.0, log(ratio) - log_scale, -math.inf)
            store(log_ratios, at, log_ratio)
            if count(log_scale > 0.0):
                ratio = where(log_scale > 0.0, exp_and_expm1(log_ratio)[0], ratio)
            # In this form the rounding of the ratio cancels, which matters with billions of baskets.
            excess = ratio - 1.0
            deviance += where(belongs, where(occurs, observed * (excess - log_ratio), ratio), 0.0)
            pearson += where(belongs, where(occurs, observed * excess * excess / ratio, ratio), 0.0)
            listed += where(belongs, ratio * base, 0.0)
            at += LANES
        unlisted = total - lane_sum(listed)
        # What rounding alone can leave, here and in G², counts as 0.
        if unlisted < 2.3e-16 * total * (2 * size + (last - first) // LANES):
            unlisted = 0.0
        g2 = 2.0 * (lane_sum(deviance) + unlisted)
        statistics[0, row] = g2 if g2 > 1e-29 * total * size * size else 0.0
        statistics[1, row] = lane_sum(pearson) + unlisted
        statistics[2, row] = total * expected


def fit_forests(patterns: Patterns, parents: np.ndarray, edges: int) -> Forest:
    """Fit each itemset to its items' parents (n, k), of which `edges` are not NO_PARENT."""
    size = patterns.size
    statistics, supports = np.empty((3, len(parents))), np.empty(parents.shape)
    log_ratios = np.empty(len(patterns.bits))
    _fit_forests(*patterns[1:], parents, statistics, supports, log_ratios, workspace(1, 4 * size))
    g2, pearson, expected = statistics
    return Forest(Fit(g2, max(1, 2**size - 1 - size - edges), expected), pearson, supports, log_ratios[:-LANES])


def fit_independence(patterns: Patterns) -> Forest:
    return fit_forests(patterns, np.full((patterns.itemsets, patterns.size), NO_PARENT, np.int64), edges=0)


@kernel
def _grow_trees(
    offsets: np.ndarray, bits: np.ndarray, counts: np.ndarray, parents: np.ndarray, best: np.ndarray
) -> None:
    """Fill in parents (n, k) by Prim's algorithm from item 0, a pair weighing N times its mutual information.

    best (k,) is for each item's heaviest pair into the tree, infinite once it has joined.
    """
    size = parents.shape[1]
    lacks, lacks_newest = abs(lane_numbers() - 1.0) == 1.0, lane_numbers() < 2
    for row in range(len(parents)):
        first, last = offsets[row], offsets[row + 1]
        for item in range(size):
            best[item] = -1.0
        newest = 0
        while newest >= 0:
            best[newest] = math.inf
            following, heaviest = -1, -1.0
            for item in range(size):
                if best[item] == math.inf:
                    continue
                neither, alone, newest_alone, both = pair_cells(bits, counts, first, last, item, newest)
                # Lanes 0 to 3 are the pair's cells. The others repeat the last, and are left out of the sum.
                observed = where(lacks_newest, where(lacks, neither, alone), where(lacks, newest_alone, both))
                fitted = where(lacks, neither + newest_alone, alone + both) / (neither + alone + newest_alone + both)
                fitted *= where(lacks_newest, neither + alone, newest_alone + both)
                ratio = fitted / observed
                terms = where(observed > 0.0, observed * (ratio - 1.0 - log(ratio)), fitted)
                weight = lane_sum(where(lane_numbers() < 4, terms, 0.0))
                if weight > best[item]:
                    best[item] = weight
                    parents[row, item] = newest
                if best[item] > heaviest:
                    following, heaviest = item, best[item]
            newest = following


def fit_tree(patterns: Patterns) -> Fit:
    """Fit itemsets of three items or more. The edges are in ascending order."""
    size = patterns.size
    parents = np.full((patterns.itemsets, size), NO_PARENT, np.int64)
    _grow_trees(*patterns[1:], parents, np.empty(size))
    edges = np.sort(1 << parents[:, 1:] | 1 << np.arange(1, size), axis=1)
    fit = fit_forests(patterns, parents, edges=size - 1).fit
    return fit._replace(chosen=mask_lists(np.full(len(edges), size - 1), edges))


def baselines(patterns: Patterns, independence: Forest, baskets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return sum((q - p)² / p), and the odds of a basket with all items or none, observed over expected.

    A value is not finite where it is undefined.
    """
    size = patterns.size
    with np.errstate(all="ignore"):
        if size == 1:
            return independence.pearson / baskets, np.full(len(baskets), np.nan)
        present, absent = independence.supports.T / baskets, (baskets - independence.supports.T) / baskets
        has_empty_cell = ((present == 0) | (absent == 0)).any(axis=0)
        # Summing the mixed baskets' chance item by item avoids taking it from 1.
        every, none, mixed = present[0], absent[0], np.zeros(len(baskets))
        for has, lacks in zip(present[1:], absent[1:], strict=True):
            every, none, mixed = every * has, none * lacks, mixed + every * lacks + none * has
        is_pure = (patterns.bits == 0) | (patterns.bits == 2**size - 1)
        pure = np.add.reduceat(patterns.counts * is_pure, patterns.offsets[:-1])
        strength = pure / (baskets - pure) * mixed / (every + none)
        return np.where(has_empty_cell, np.nan, independence.pearson / baskets), strength
