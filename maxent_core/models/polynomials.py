"""The elementary symmetric polynomials gamma of items' weights, and what they say of baskets of a known size.

gamma spans thousands of orders of magnitude, so it is held as ratios[s] = gamma[s] / gamma[s - 1]. The polynomials of
fewer items are held as shares of it: rest[s] / gamma[s] is the chance that a basket of size s has none of the others.
"""

import math
from typing import Any

import numpy as np

from maxent_core.base.jit import inner, kernel, readonly
from maxent_core.models.lanes.arithmetic import broadcast, count, log, maximum, minimum, multiply_add, where
from maxent_core.models.lanes.memory import fill_lane, load, plane, store, workspace
from maxent_core.models.lanes.vector import LANES

LEAST_DIFFERENCE = 1e-6
"""A difference that is a smaller share of its terms has lost too many digits."""


@kernel
def _multiply(weights: np.ndarray, copies: np.ndarray, degree: int, ratios: np.ndarray, spare: np.ndarray) -> int:
    """Take in copies[d] items of each of the weights. Both other arrays start as zeros, with room for more lanes.

    They take turns to hold the ratios. Return the number of turns.
    """
    taken = 0
    for index in range(len(weights)):
        weight = weights[index]
        for _ in range(copies[index]):
            taken += 1
            spare[1] = ratios[1] + weight
            for size in range(2, (taken if taken < degree else degree) + 1, LANES):
                below = load(ratios, size - 1)
                store(spare, size, below * (load(ratios, size) + weight) / (below + weight))
            ratios, spare = spare, ratios
    return taken


def gamma_ratios(weights: np.ndarray, copies: np.ndarray, degree: int) -> np.ndarray:
    """Return ratios[:degree + 1] for copies[d] items of weights[d]. The first is a placeholder."""
    turns = np.zeros((2, degree + 1 + LANES))
    turns[:, 0] = 1.0
    return turns[_multiply(readonly(weights, float), readonly(copies, np.int64), degree, *turns) % 2, : degree + 1]


@inner
def _take_out(weight: Any, ratios: np.ndarray, first: int, degree: int, shares: Any, rest: Any) -> None:
    """Fill rest[:degree + 1] with what `shares` becomes without an item of this weight; ratios start at `first`.

    rest[s] = gamma[s] - weight rest[s - 1] is stable upward while the item is in under half of the baskets of size s,
    and downward above that. The way down starts from 0, which is exact if the degree is the number of items, and
    otherwise a mistake that fades. Taking lighter items out first keeps that mistake off the way up.
    """
    rest[0] = value = is_rare = broadcast(1.0)
    last_rare = broadcast(0.0)
    for size in range(1, degree + 1):
        odds = weight * (1.0 / ratios[first + size])
        is_rare = where(shares[size] > 1.01 * odds * shares[size - 1], is_rare, 0.0)
        if count(is_rare > 0.0) == 0:
            break
        rest[size] = value = multiply_add(0.0 - is_rare * odds, value, is_rare * shares[size])
        last_rare += is_rare
    value, inverse = broadcast(0.0), 1.0 / weight
    for size in range(degree, 0, -1):
        is_common = last_rare < size
        if count(is_common) == 0:
            break
        rest[size] = where(is_common, value, rest[size])
        value = (shares[size] - value) * (ratios[first + size] * inverse)


@kernel
def _moments(
    weights: np.ndarray, ratios: np.ndarray, sizes: np.ndarray, edges: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """Fill in the mean out[0, g] of each item's support in group g, and the variance out[1, g] if there is room.

    Group g has the rows edges[g]:edges[g + 1] of `sizes`. `weights` has whole sets of lanes.
    """
    ones, rest, groups = plane(work, 0), plane(work, 1), len(edges) - 1
    for first in range(0, len(weights), LANES):
        weight = load(weights, first)
        _take_out(weight, ratios, 0, len(ratios) - 1, ones, rest)
        for group in range(groups):
            mean = variance = broadcast(0.0)
            for row in range(edges[group], edges[group + 1]):
                size = sizes[row, 0]
                if size:
                    holders = weight * rest[size - 1] * (sizes[row, 1] / ratios[size])
                    mean += holders
                    variance += holders * rest[size]
            store(out, group * len(weights) + first, mean)
            if len(out) > 1:
                store(out, (groups + group) * len(weights) + first, variance)


def _first_moments(
    weights: np.ndarray, ratios: np.ndarray, sizes: np.ndarray, edges: np.ndarray, moments: int
) -> np.ndarray:
    padded = np.resize(weights, -(-len(weights) // LANES) * LANES)
    out, work = np.empty((moments, len(edges) - 1, len(padded))), workspace(2, len(ratios))
    work[0] = 1.0
    _moments(padded, readonly(ratios, float), readonly(sizes, np.int64), readonly(edges, np.int64), out, work)
    return out[:, :, : len(weights)]


def support_moments(weights: np.ndarray, ratios: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the mean and the variance of the support of an item of each weight, given rows of (size, baskets)."""
    return _first_moments(weights, ratios, sizes, np.array([0, len(sizes)]), 2)[:, 0]


def mean_supports(weights: np.ndarray, ratios: np.ndarray, sizes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the mean supports (groups, weights), where group g has the rows edges[g]:edges[g + 1] of `sizes`."""
    return _first_moments(weights, ratios, sizes, edges, 1)[0]


@kernel
def _pair_offsets(
    pairs: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    fitted: np.ndarray,
    tiers: np.ndarray,
    baskets: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill in the odds ratios of which `pair_offsets` takes the logarithm."""
    for row in range(len(pairs)):
        one, other, group = pairs[row, 0], pairs[row, 1], groups[row]
        if fitted[one, group] > fitted[other, group]:
            one, other = other, one
        rarer, commoner = fitted[one, group], fitted[other, group]
        # A basket with only one of the two has each in proportion to its weight.
        scale = (commoner - rarer) / (weights[other, group] - weights[one, group])
        only_one, only_other = weights[one, group] * scale, weights[other, group] * scale
        both, neither = rarer - only_one, baskets[group] - rarer - only_other
        share = min(both / rarer, neither / baskets[group])
        is_precise = share * (commoner - rarer) > LEAST_DIFFERENCE * commoner and scale > 0.0
        is_known = is_precise and tiers[one, group] == tiers[other, group] >= 0
        out[row] = both * neither / (only_one * only_other) if is_known else math.nan


def pair_offsets(
    pairs: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    fitted: np.ndarray,
    tiers: np.ndarray,
    baskets: np.ndarray,
) -> np.ndarray:
    """Return the log odds ratio of the table that each of the pairs (n, 2) is expected to have in its group (n,).

    The items' weights, fitted supports and tiers are (items, groups), and `baskets` is (groups,). The cells have a
    closed form, which is 0 / 0 for equal weights. Where that or a cell is imprecise, and across tiers, return NaN.
    """
    out = np.empty(len(pairs))
    items = readonly(weights, float), readonly(fitted, float), readonly(tiers, np.int32)
    _pair_offsets(readonly(pairs, np.int32), readonly(groups, np.int64), *items, readonly(baskets, float), out)
    return np.log(out, out=out)


@kernel
def _offsets(
    weights: np.ndarray, runs: np.ndarray, ratios: np.ndarray, sizes: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """Fill in sum((-1)^(k - j) C(k, j) ln W[j]), where W[j] = sum(baskets[s] rest[s - j] / gamma[s]).

    work has three planes, each with a slot for any degree and for k + 1 values.
    """
    items, small = weights.shape[1], plane(work, 2)
    for run in range(len(runs)):
        stop, first_ratio, degree, heavier = runs[run, 1], runs[run, 2], runs[run, 3], runs[run, 4]
        for first in range(runs[run, 0], stop, LANES):
            for lane in range(LANES):
                fill_lane(small, lane, weights, first + lane if first + lane < stop else first)
            rest = plane(work, 0)
            for size in range(degree + 1):
                rest[size] = 1.0
            for item in range(items):
                lightest = small[item]
                for other in range(item + 1, items):
                    lightest, small[other] = minimum(lightest, small[other]), maximum(lightest, small[other])
                shares, rest = rest, plane(work, 1 - item % 2)
                _take_out(lightest, ratios, first_ratio, degree, shares, rest)
            for held in range(items + 1):
                small[held] = 0.0
            for row in range(runs[run, 5], runs[run, 6]):
                size, factor = sizes[row, 0] - heavier, float(sizes[row, 1])
                size = 0 if size < 0 else size if size < degree else degree
                for held in range((items if items < size else size) + 1):
                    small[held] = multiply_add(factor, rest[size - held], small[held])
                    factor *= 1.0 / ratios[first_ratio + size - held]
            offset, binomial = broadcast(0.0), 1.0 - 2.0 * (items % 2)
            for held in range(items + 1):
                offset += where(small[held] > 0.0, binomial * log(small[held]), math.nan)
                binomial *= (held - items) / (held + 1.0)
            store(out, first, offset)


def size_offsets(weights: np.ndarray, runs: np.ndarray, ratios: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the offsets of itemsets whose items have weights (n, k), or NaN where some W[j] is 0.

    A row of `runs` serves the itemsets [start, stop): it has those two, where their ratios start, their degree, how
    many items of a basket go to heavier tiers first, and the start and stop of their rows of (size, baskets).
    """
    out, work = np.empty(len(weights) + LANES), workspace(3, max(weights.shape[1], runs[:, 3].max(initial=0)) + 1)
    runs, sizes = readonly(runs, np.int64), readonly(sizes, np.int64)
    _offsets(readonly(weights, float), runs, readonly(ratios, float), sizes, out, work)
    return out[: len(weights)]
