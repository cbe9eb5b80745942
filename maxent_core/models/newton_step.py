"""One step of Newton's method on the dual of the maximum entropy problem, for eight tables at once.

A fit p is held as log ratios, ln(p / max(q, 1)) for the observed cells q. The residuals and the deviance then
follow from one exponential per cell and lose nothing to cancellation.
"""

import math
from typing import Any

import numpy as np

from maxent_core.jit import inner
from maxent_core.models.lanes.arithmetic import (
    broadcast,
    exp_and_expm1,
    maximum,
    minimum,
    multiply_add,
    where,
)
from maxent_core.models.lanes.memory import (
    gather_union,
    plane,
    scatter,
    workspace,
)
from maxent_core.models.lanes.vector import LANES

# The planes of the workspace. The factor comes last and takes as many as it needs.
(
    OBSERVED,
    LOG_RATIO,
    STEP,
    KEPT_STEP,
    FITTED,
    SUPPORT,
    RESIDUAL,
    ROW,
    INVERSE_PIVOT,
    FORWARD,
    RIDGES,
    PER_LANE,
    FLOORS,
    FACTOR,
) = range(14)

SPARE_SLOTS = 1
"""They make PER_LANE long enough for the smallest table, and keep the planes from crowding a few cache sets."""
RIDGE = 4e-15
"""The share added to the Hessian's diagonal: just enough to outweigh rounding where it is singular."""


def step_workspace(cells: int, parameters: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `work` and `masks` for the functions here."""
    slots = cells + SPARE_SLOTS
    return workspace(FACTOR + 1 + parameters**2 // 2 // slots, slots), np.zeros((parameters, LANES), np.int32)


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
def _sum_over_nested(values: Any, cells: int, flip: int) -> None:
    """Add to each cell all its subsets, or with flip = cells - 1 its supersets. It takes two items at a time."""
    bit = 1
    while 2 * bit < cells:
        cell = 0
        while cell < cells:
            corner = cell ^ flip
            none, other = values[corner], values[corner ^ 2 * bit]
            values[corner ^ bit] = one = values[corner ^ bit] + none
            values[corner ^ 2 * bit] = other + none
            values[corner ^ 3 * bit] += one + other
            cell = (cell | 3 * bit) + 1 & ~(3 * bit)
        bit *= 4
    for cell in range(cells - bit):
        values[cell + bit ^ flip] += values[cell ^ flip]


@inner
def newton_step(work: np.ndarray, masks: np.ndarray, alike: int, reused: int) -> tuple[Any, Any, Any]:
    """After `evaluate_fit`, set STEP to e = sum of theta[X] over the masks X in a cell: H theta = supports(q - p).

    masks is (m, LANES), from `set_mask`: the empty set and the family, of which the first `alike` are those of all
    lanes. H[X, Y] is p's support of X | Y, factored as L D L'.
    If `reused` is not 0, that many rows of the factor stand from the last call.

    Returns, by lane:
    - a bound on what the best fit can take off the deviance. p (1 + e) meets the constraints, so where it is nowhere
      negative its divergence from p is one, and 2 ((1 + e) ln(1 + e) - e) <= e² (3 + e) / (3 + 2 e);
    - the baskets by which the ridge makes p (1 + e) miss the constraints;
    - the gain that the ridge holds back.
    """
    cells, parameters = work.shape[1] - SPARE_SLOTS, len(masks)
    step, fitted, support, residual = (
        plane(work, STEP),
        plane(work, FITTED),
        plane(work, SUPPORT),
        plane(work, RESIDUAL),
    )
    row, inverse_pivot, forward = plane(work, ROW), plane(work, INVERSE_PIVOT), plane(work, FORWARD)
    ridges, factor = plane(work, RIDGES), plane(work, FACTOR)
    gain = unmet = held_back = broadcast(0.0)
    if reused == 0:
        _sum_over_nested(support, cells, cells - 1)
        _sum_over_nested(residual, cells, cells - 1)

    # The factor holds -L, row i from slot i (i - 1) / 2 on, so that every update is a multiply-add.
    # Both loops take two rows at a time, which share their loads.
    for i in range(reused, parameters):
        own, j = i * (i - 1) >> 1, i & 1
        if j:
            row[0] = gather_union(support, masks, i, 0, alike)
        while j < i:
            earlier = j * (j - 1) >> 1
            entry, following = gather_union(support, masks, i, j, alike), gather_union(support, masks, i, j + 1, alike)
            for before in range(j):
                entry = multiply_add(row[before], factor[earlier + before], entry)
                following = multiply_add(row[before], factor[earlier + j + before], following)
            row[j], row[j + 1] = entry, multiply_add(entry, factor[earlier + 2 * j], following)
            j += 2
        diagonal = row[0] if i else support[0]
        ridges[i] = ridge = RIDGE * diagonal + 1e-30
        pivot, solved = diagonal + ridge, gather_union(residual, masks, i, 0, alike)
        for j in range(i):
            factor[own + j] = multiplier = row[j] * inverse_pivot[j]
            pivot = multiply_add(multiplier, row[j], pivot)
            solved = multiply_add(multiplier, forward[j], solved)
        inverse_pivot[i], forward[i] = -1.0 / maximum(pivot, ridge), solved

    for i in range(parameters):
        row[i] = (0.0 - forward[i]) * inverse_pivot[i]
    for i in range(parameters - 1, 0, -2):
        own, theta = i * (i - 1) >> 1, row[i]
        row[i - 1] = following = multiply_add(factor[own + i - 1], theta, row[i - 1])
        for j in range(i - 1):
            row[j] = multiply_add(factor[own - i + 1 + j], following, multiply_add(factor[own + j], theta, row[j]))
    for cell in range(cells):
        step[cell] = 0.0
    for i in range(parameters):
        scatter(step, masks, i, row[i], alike)
        missed = row[i] * ridges[i]
        unmet, held_back = unmet + abs(missed), multiply_add(missed, row[i], held_back)
    _sum_over_nested(step, cells, 0)

    for cell in range(cells):
        change, weight = step[cell], fitted[cell]
        bound = where(change < -1.0, math.inf, weight * change * change * (3.0 + change) / (3.0 + 2.0 * change))
        gain += where(weight > 0.0, bound, 0.0)
    return gain, unmet, held_back


@inner
def step_length(work: np.ndarray, step: Any, gain: Any, held_back: Any) -> tuple[Any, Any]:
    """Return sum(p e⁴), the order of the slack in the bound on the gain, and the multiple of the step to take.

    That is Newton's along the step without the ridge, as far as it is safe. Cells on their way to 0 would otherwise
    stall once they weigh less than the ridge.
    """
    log_ratio, fitted = plane(work, LOG_RATIO), plane(work, FITTED)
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
