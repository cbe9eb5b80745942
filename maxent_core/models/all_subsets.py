"""The model of all proper subsets, whose one unknown is the itemset's own support, and that support's interval."""

import math

import numpy as np

from maxent_core.base.jit import kernel, readonly
from maxent_core.models.cells import Fit, itemset_size, no_convergence, signed_cells
from maxent_core.models.lanes.arithmetic import (
    broadcast,
    count,
    exp_and_expm1,
    log,
    maximum,
    minimum,
    where,
)
from maxent_core.models.lanes.memory import (
    fill_lane,
    load,
    plane,
    store,
    workspace,
)
from maxent_core.models.lanes.vector import LANES

MOST_ITERATIONS = 100
FACTORS = 16
"""This many counts can be multiplied without overflow."""

DEVIANCE = 3.841458820694124
"""The 95% point of the chi-square distribution with one degree of freedom."""
LARGEST_SHARE = 40.0
"""With a limit of this many times the smallest cell, the cap on the interval is still a double short of the bound."""


@kernel
def _solve(cells: np.ndarray, signed: np.ndarray, g2: np.ndarray, expected: np.ndarray, work: np.ndarray) -> None:
    """Find the t with sum(sign ln(cells + t sign)) = 0, and fill in G² and the fitted support.

    cells is (n, 2^k), signed is `signed_cells(k)` and work has 4 planes of 2^(k-1) slots. The
    results have room for a last full set of lanes.

    The root can lie closer to a bound than a double resolves, so the unknown is the logarithm of its distance
    from the nearer bound. In that the equation is convex and increasing: Newton's method descends to the root
    from anywhere between it and the middle of the range, and needs no bracket.
    """
    tables, half = len(cells), signed.shape[1]
    near, far, observed_cells = plane(work, 0), plane(work, 1), plane(work, 2)
    for first in range(0, tables, LANES):
        for lane in range(LANES):
            fill_lane(observed_cells, lane, cells, first + lane if first + lane < tables else first)
        least_near = least_far = broadcast(math.inf)
        for cell in range(half):
            near[cell], far[cell] = observed_cells[signed[0, cell]], observed_cells[signed[1, cell]]
            least_near, least_far = minimum(least_near, near[cell]), minimum(least_far, far[cell])
        width = least_near + least_far
        distance = 0.5 * maximum(width, 1.0)
        log_distance, direction, unsettled = log(distance), broadcast(1.0), width
        middle = log_distance
        for iteration in range(MOST_ITERATIONS):
            balance = slope = broadcast(0.0)
            product = broadcast(1.0)
            for cell in range(half):
                above, falling = near[cell] - least_near, far[cell] + least_near - distance
                # Cells that vanish at the bound enter by their logarithm, which cannot underflow.
                vanishes = above == 0.0
                rising = where(vanishes, 1.0, above + distance)
                inverse = 1.0 / (rising * falling)
                product *= rising * rising * inverse
                balance += where(vanishes, log_distance, 0.0)
                slope += where(vanishes, 1.0, distance * falling * inverse) + distance * rising * inverse
                if cell % FACTORS == FACTORS - 1 or cell == half - 1:
                    balance += log(product)
                    product = broadcast(1.0)
            if iteration == 0:
                turned = balance < 0.0
                for cell in range(half):
                    near[cell], far[cell] = where(turned, far[cell], near[cell]), where(turned, near[cell], far[cell])
                least_near, direction = where(turned, least_far, least_near), where(turned, -1.0, 1.0)
                balance = abs(balance)
            step = where(unsettled > 0.0, balance / slope, 0.0)
            log_distance = minimum(log_distance - step, middle)
            if iteration == 0:
                # The observed table is mostly close. From below the root, the next step lands above it again.
                seen = log(maximum(least_near, 1.0))
                log_distance = where((least_near > 0.0) & (abs(step) > 0.01), minimum(seen, middle), log_distance)
            distance = exp_and_expm1(log_distance)[0]
            unsettled = where(abs(step) < 1e-6, 0.0, unsettled)
            if count(unsettled > 0.0) == 0:
                break
        deviance = broadcast(0.0)
        for cell in range(2 * half):
            observed = near[cell] if cell < half else far[cell - half]
            fitted = observed - least_near + distance if cell < half else observed + least_near - distance
            underflows = fitted < 1e-200
            ratio = where(underflows, 1.0, fitted) / observed
            excess = where(underflows, 0.0 - log_distance, ratio) - 1.0 - log(ratio)
            deviance += where(observed > 0.0, observed * excess, fitted)
        distance = where(width > 0.0, distance, 0.0)
        support = where(direction > 0.0, near[half - 1] - least_near + distance, far[half - 1] + least_near - distance)
        store(g2, first, where(unsettled > 0.0, math.nan, where(width > 0.0, 2.0 * deviance, 0.0)))
        store(expected, first, support)


def fit_all_subsets(cells: np.ndarray) -> Fit:
    """Fit tables (n, 2^k). A derivable itemset gets a G² of exactly 0."""
    signed = signed_cells(itemset_size(cells))
    results = np.empty((2, len(cells) + LANES))
    _solve(readonly(cells, np.int64), signed, *results, workspace(4, signed.shape[1]))
    g2, expected = results[:, : len(cells)]
    if (failed := np.isnan(g2)).any():
        raise no_convergence(cells[failed.argmax()])
    return Fit(g2, 1, expected)


@kernel
def _reach(cells: np.ndarray, limits: np.ndarray, signed: np.ndarray, shifts: np.ndarray, work: np.ndarray) -> None:
    """Fill in how far the support can move before 2 sum(c ln(c / m) - c + m) is its limit, for m = c + t sign.

    cells is (n, 2^k) and work has a plane of 2^k slots. The cells signed[0] rise with t and signed[1] fall. limits and
    shifts have room for a last full set of lanes.

    The deviance is convex in t, so Newton's method needs only a cap that lies between the root and the bound.
    The smallest falling cell alone gives one.
    """
    tables, half, table = len(cells), signed.shape[1], plane(work, 0)
    for first in range(0, tables, LANES):
        for lane in range(LANES):
            fill_lane(table, lane, cells, first + lane if first + lane < tables else first)
        least, curvature = broadcast(math.inf), broadcast(0.0)
        for cell in range(half):
            rising, falling = maximum(table[signed[0, cell]], 1.0), table[signed[1, cell]]
            least = minimum(least, falling)
            falling = maximum(falling, 1.0)
            curvature += (rising + falling) / (rising * falling)
        limit = load(limits, first)
        shift = exp_and_expm1(0.5 * log(limit / curvature))[0]
        share = minimum(limit / maximum(least, 1.0), LARGEST_SHARE)
        cap = (0.0 - least) * exp_and_expm1(-0.5 * share - exp_and_expm1(0.5 * log(share))[0])[1]
        shift, unsettled = minimum(shift, cap), least
        while count(unsettled > 0.0):
            excess, slope = -0.5 * limit, broadcast(0.0)
            for cell in range(2 * half):
                observed, moved = table[signed[cell & 1, cell >> 1]], shift * (1 - 2 * (cell & 1))
                ratio = 1.0 + moved / maximum(observed, 1.0)
                excess += where(observed > 0.0, observed * (ratio - 1.0 - log(ratio)), moved)
                slope += shift / (observed + moved)
            step = where(unsettled > 0.0, excess / slope, 0.0)
            shift = minimum(shift - step, cap)
            # Close to the bound the slope is so steep that a step is short however far the root is.
            unsettled = where(abs(step) > 1e-4 * shift, unsettled, where(excess > 0.01 * limit, unsettled, 0.0))
        store(shifts, first, shift)


def support_interval(cells: np.ndarray, design_effects: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return `support_low` and `support_high` for tables (n, 2^k). An empty cell makes the support an end.

    `design_effects` (n,) multiply the limit of the deviance.
    """
    cells, signed = readonly(cells, np.int64), signed_cells(itemset_size(cells))
    (down, up), work = np.empty((2, len(cells) + LANES)), workspace(1, cells.shape[1])
    limits = np.full(len(cells) + LANES, DEVIANCE)
    limits[: len(cells)] *= 1.0 if design_effects is None else design_effects
    _reach(cells, limits, signed[::-1].copy(), down, work)
    _reach(cells, limits, signed, up, work)
    return cells[:, -1] - down[: len(cells)], cells[:, -1] + up[: len(cells)]
