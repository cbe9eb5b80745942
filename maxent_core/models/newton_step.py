"""One step of Newton's method on the dual of the maximum entropy problem, for eight tables at once.

A fit p is held as log ratios, ln(p / max(q, 1)) for the observed cells q. The residuals and the deviance then
follow from one exponential per cell and lose nothing to cancellation.
"""

import math
from typing import Any

import numpy as np

from maxent_core.base.jit import inner
from maxent_core.models.lanes.arithmetic import (
    broadcast,
    exp_and_expm1,
    maximum,
    minimum,
    multiply_add,
    where,
)
from maxent_core.models.lanes.memory import (
    MOST_ITEMS,
    gather_mask,
    gather_unions,
    plane,
    scatter,
    sum_nested,
    workspace,
)

# The planes of the workspace. The factor comes last and takes as many as it needs.
(
    OBSERVED,
    LOG_RATIO,
    STEP,
    KEPT,
    THETA,
    FITTED,
    SUPPORT,
    RESIDUAL,
    ROW,
    OTHER_ROW,
    INVERSE_PIVOT,
    FORWARD,
    RIDGES,
    PER_LANE,
    FLOORS,
    PENDING,
    FACTOR,
) = range(17)

SPARE_SLOTS = 1
"""They make PER_LANE long enough for the smallest table, and keep the planes from crowding a few cache sets."""
RIDGE = 4e-15
"""The share added to the Hessian's diagonal: just enough to outweigh rounding where it is singular."""
LEAST_RIDGE = 1e-30


def step_workspace(cells: int, parameters: int) -> np.ndarray:
    """Return `work` for the functions here."""
    slots = cells + SPARE_SLOTS
    return workspace(FACTOR + 1 + (parameters + 1) ** 2 // 2 // slots, slots)


@inner
def evaluate_fit(work: np.ndarray) -> Any:
    """Return the deviance of the fit in LOG_RATIO, and set FITTED, SUPPORT and RESIDUAL to its cells."""
    observed, log_ratio = plane(work, OBSERVED), plane(work, LOG_RATIO)
    fitted, support, residual = plane(work, FITTED), plane(work, SUPPORT), plane(work, RESIDUAL)
    deviance = broadcast(0.0)
    for cell in range(work.shape[1] - SPARE_SLOTS):
        ratio, excess = exp_and_expm1(log_ratio[cell])
        baskets = observed[cell]
        occurs = baskets > 0.0
        fitted[cell] = support[cell] = ratio * maximum(baskets, 1.0)
        residual[cell] = 0.0 - where(occurs, baskets * excess, ratio)
        deviance += where(occurs, baskets * (excess - log_ratio[cell]), ratio)
    return 2.0 * deviance


@inner
def regress_on_counts(work: np.ndarray, lanes: Any) -> None:
    """After `evaluate_fit`, make these lanes' step the least-squares fit to ln q with weights q, all of them positive.

    Wherever it starts, that lands about as near the fit as the fit is to the counts. It bounds nothing.
    """
    observed, log_ratio = plane(work, OBSERVED), plane(work, LOG_RATIO)
    support, residual = plane(work, SUPPORT), plane(work, RESIDUAL)
    for cell in range(work.shape[1] - SPARE_SLOTS):
        support[cell] = where(lanes, observed[cell], support[cell])
        residual[cell] = where(lanes, 0.0 - observed[cell] * log_ratio[cell], residual[cell])


@inner
def sum_over_nested(source: Any, target: Any, cells: int, end: int, flip: int) -> None:
    """Sum over each cell's subsets, or with flip = cells - 1 its supersets, in the items whose bit is below `end`."""
    bit = 1
    while True:
        items = 0
        while items < MOST_ITEMS and bit << items < end:
            items += 1
        sum_nested(source, target, cells, bit, items, flip)
        source, bit = target, bit << items
        if bit >= end:
            return


@inner
def append_pair(work: np.ndarray, masks: np.ndarray, one: int, other: int, rows: int, alike: int) -> Any:
    """Make rows `rows` and `rows` + 1 of the factor those of masks[one] and masks[other], each as if it came next.

    The factor holds -L, row i from slot i (i - 1) / 2 on, so that every update is a multiply-add. INVERSE_PIVOT gets
    the two pivots themselves. Two rows against two columns share their loads, and keep four sums in flight.
    Returns what the earlier rows add to the entry between the two.
    """
    support, residual, factor = plane(work, SUPPORT), plane(work, RESIDUAL), plane(work, FACTOR)
    row, other_row, ridges = plane(work, ROW), plane(work, OTHER_ROW), plane(work, RIDGES)
    inverse_pivot, forward = plane(work, INVERSE_PIVOT), plane(work, FORWARD)
    gather_unions(row, support, masks, one, rows + 1, alike)
    gather_unions(other_row, support, masks, other, rows + 1, alike)
    pivot, other_pivot, j = row[0], other_row[0], rows & 1
    while j < rows:
        left, right = j * (j - 1) >> 1, j * (j + 1) >> 1
        a, b, c, d = row[j], row[j + 1], other_row[j], other_row[j + 1]
        for before in range(j):
            upper, lower = row[before], other_row[before]
            a, b = multiply_add(upper, factor[left + before], a), multiply_add(upper, factor[right + before], b)
            c, d = multiply_add(lower, factor[left + before], c), multiply_add(lower, factor[right + before], d)
        row[j], row[j + 1] = a, multiply_add(a, factor[right + j], b)
        other_row[j], other_row[j + 1] = c, multiply_add(c, factor[right + j], d)
        j += 2
    ridges[rows], ridges[rows + 1] = RIDGE * pivot + LEAST_RIDGE, RIDGE * other_pivot + LEAST_RIDGE
    solved, other_solved = gather_mask(residual, masks, one, alike), gather_mask(residual, masks, other, alike)
    own, between = rows * (rows - 1) >> 1, broadcast(0.0)
    for j in range(rows):
        upper, lower, inverse, known = row[j], other_row[j], inverse_pivot[j], forward[j]
        factor[own + j] = a = upper * inverse
        factor[own + rows + j] = c = lower * inverse
        pivot, other_pivot = multiply_add(a, upper, pivot), multiply_add(c, lower, other_pivot)
        solved, other_solved = multiply_add(a, known, solved), multiply_add(c, known, other_solved)
        between = multiply_add(a, lower, between)
    inverse_pivot[rows], inverse_pivot[rows + 1] = pivot, other_pivot
    forward[rows], forward[rows + 1] = solved, other_solved
    return between


@inner
def _inverse(pivot: Any, ridge: Any) -> Any:
    return -1.0 / (maximum(pivot, 0.0) + ridge)


@inner
def factorise(work: np.ndarray, masks: np.ndarray, rows: int, alike: int) -> None:
    """After `evaluate_fit`, factor the Hessian of the first `rows` masks as L D L'. H[X, Y] is p's support of X | Y.

    masks (m, LANES) is from `set_mask`, and starts with the empty set. The first `alike` are those of all lanes.
    """
    cells = work.shape[1] - SPARE_SLOTS
    support, residual, factor = plane(work, SUPPORT), plane(work, RESIDUAL), plane(work, FACTOR)
    other_row, ridges = plane(work, OTHER_ROW), plane(work, RIDGES)
    inverse_pivot, forward = plane(work, INVERSE_PIVOT), plane(work, FORWARD)
    sum_over_nested(support, support, cells, cells, cells - 1)
    sum_over_nested(residual, residual, cells, cells, cells - 1)
    ridges[0] = RIDGE * support[0] + LEAST_RIDGE
    inverse_pivot[0], forward[0], i = _inverse(support[0], ridges[0]), residual[0], rows & 1
    while i < rows:
        between = append_pair(work, masks, i, i + 1, i, alike) + other_row[i]
        inverse_pivot[i] = inverse = _inverse(inverse_pivot[i], ridges[i])
        factor[(i * (i + 1) >> 1) + i] = multiplier = between * inverse
        inverse_pivot[i + 1] = _inverse(multiply_add(multiplier, between, inverse_pivot[i + 1]), ridges[i + 1])
        forward[i + 1] = multiply_add(multiplier, forward[i], forward[i + 1])
        i += 2


@inner
def solve(work: np.ndarray, rows: int) -> None:
    """After `factorise`, set ROW to the theta with H theta = supports(q - p)."""
    row, factor = plane(work, ROW), plane(work, FACTOR)
    inverse_pivot, forward = plane(work, INVERSE_PIVOT), plane(work, FORWARD)
    for i in range(rows):
        row[i] = (0.0 - forward[i]) * inverse_pivot[i]
    i = rows - 1
    while i > 0:
        own, a = i * (i - 1) >> 1, row[i]
        row[i - 1] = b = multiply_add(factor[own + i - 1], a, row[i - 1])
        for j in range(i - 1):
            row[j] = multiply_add(factor[own - i + 1 + j], b, multiply_add(factor[own + j], a, row[j]))
        i -= 2


@inner
def solve_pair(work: np.ndarray, rows: int, row: Any, other_row: Any) -> None:
    """After `append_pair`, set these planes to the two theta (rows + 1) with H theta = supports(q - p)."""
    factor = plane(work, FACTOR)
    inverse_pivot, forward, ridges = plane(work, INVERSE_PIVOT), plane(work, FORWARD), plane(work, RIDGES)
    row[rows] = a = (0.0 - forward[rows]) * _inverse(inverse_pivot[rows], ridges[rows])
    other_row[rows] = c = (0.0 - forward[rows + 1]) * _inverse(inverse_pivot[rows + 1], ridges[rows + 1])
    own = rows * (rows - 1) >> 1
    for j in range(rows):
        without = (0.0 - forward[j]) * inverse_pivot[j]
        row[j] = multiply_add(factor[own + j], a, without)
        other_row[j] = multiply_add(factor[own + rows + j], c, without)
    i = rows - 1
    while i > 0:
        own, a, c = i * (i - 1) >> 1, row[i], other_row[i]
        row[i - 1] = b = multiply_add(factor[own + i - 1], a, row[i - 1])
        other_row[i - 1] = d = multiply_add(factor[own + i - 1], c, other_row[i - 1])
        for j in range(i - 1):
            lower, upper = factor[own + j], factor[own - i + 1 + j]
            row[j] = multiply_add(upper, b, multiply_add(lower, a, row[j]))
            other_row[j] = multiply_add(upper, d, multiply_add(lower, c, other_row[j]))
        i -= 2


@inner
def spread_step(work: np.ndarray, masks: np.ndarray, last: int, alike: int) -> None:
    """Set STEP to e = sum of theta[X] over the masks X in a cell, for the masks up to `last` and theta in ROW.

    The upper half of STEP still lacks the lower, until `complete_step`. THETA must be 0 but at earlier masks.
    """
    cells, theta, by_mask = work.shape[1] - SPARE_SLOTS, plane(work, ROW), plane(work, THETA)
    for i in range(last + 1):
        scatter(by_mask, masks, i, theta[i], alike)
    sum_over_nested(by_mask, plane(work, STEP), cells, cells >> 1, 0)
    scatter(by_mask, masks, last, 0.0, alike)


@inner
def weigh_step(work: np.ndarray, masks: np.ndarray, last: int) -> tuple[Any, Any, Any]:
    """After `spread_step`, return by lane:

    - a bound on what the best fit can take off the deviance. p (1 + e) meets the constraints, so where it is nowhere
      negative its divergence from p is one, and 2 ((1 + e) ln(1 + e) - e) <= e² (3 + e) / (3 + 2 e);
    - the baskets by which the ridge makes p (1 + e) miss the constraints;
    - the gain that the ridge holds back.
    """
    half, theta, ridges = (work.shape[1] - SPARE_SLOTS) >> 1, plane(work, ROW), plane(work, RIDGES)
    step, fitted = plane(work, STEP), plane(work, FITTED)
    gain = least = broadcast(0.0)
    missed = theta[last] * (RIDGE * gather_mask(plane(work, SUPPORT), masks, last, 0) + LEAST_RIDGE)
    unmet, held_back = abs(missed), missed * theta[last]
    for i in range(last):
        missed = theta[i] * ridges[i]
        unmet, held_back = unmet + abs(missed), multiply_add(missed, theta[i], held_back)
    # Two cells share a division.
    for cell in range(half):
        weight, other_weight = fitted[cell], fitted[half + cell]
        one, other = (
            where(weight > 0.0, step[cell], 0.0),
            where(other_weight > 0.0, step[cell] + step[half + cell], 0.0),
        )
        below, other_below = multiply_add(one, 2.0, 3.0), multiply_add(other, 2.0, 3.0)
        above, other_above = weight * one * one * (3.0 + one), other_weight * other * other * (3.0 + other)
        gain += multiply_add(above, other_below, other_above * below) / (below * other_below)
        least = minimum(least, minimum(one, other))
    return where(least < -1.0, math.inf, gain), unmet, held_back


@inner
def complete_step(work: np.ndarray) -> None:
    step, half = plane(work, STEP), (work.shape[1] - SPARE_SLOTS) >> 1
    for cell in range(half):
        step[half + cell] += step[cell]


@inner
def step_length(work: np.ndarray, gain: Any, held_back: Any) -> tuple[Any, Any]:
    """Complete STEP. Return sum(p e⁴), the order of the slack in the bound on the gain, and the multiple to take.

    That is Newton's along the step without the ridge, as far as it is safe. Cells on their way to 0 would otherwise
    stall once they weigh less than the ridge.
    """
    log_ratio, fitted, step = plane(work, LOG_RATIO), plane(work, FITTED), plane(work, STEP)
    complete_step(work)
    slack, stretch = broadcast(0.0), broadcast(1e-6)
    for cell in range(work.shape[1] - SPARE_SLOTS):
        change = step[cell]
        slack += fitted[cell] * (change * change) * (change * change)
        # A cell may grow a few times over, or to about its count; it may shrink by more.
        room = where(change > 0.0, maximum(0.5 - log_ratio[cell], 1.5), -4.0 - abs(log_ratio[cell]))
        stretch = maximum(change / room, stretch)
    # A small multiple would only make the other directions zigzag.
    multiple = where(held_back > 3.0 * gain, 1.0 + held_back / gain, 1.0)
    return slack, minimum(multiple, 1.0 / stretch)
