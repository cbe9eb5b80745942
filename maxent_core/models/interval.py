"""The 95% likelihood-ratio interval of an itemset's support, given the supports of all its subsets."""

import math

import numpy as np

from maxent_core.jit import kernel, readonly
from maxent_core.models.bounds import itemset_size, signed_cells
from maxent_core.models.lanes.arithmetic import broadcast, count, exp_and_expm1, log, maximum, minimum, where
from maxent_core.models.lanes.memory import fill_lane, plane, store, workspace
from maxent_core.models.lanes.vector import LANES

DEVIANCE = 3.841458820694124
"""The 95% point of the chi-square distribution with one degree of freedom."""


@kernel
def _reach(cells: np.ndarray, signed: np.ndarray, shifts: np.ndarray, work: np.ndarray) -> None:
    """Fill in how far the support can move before 2 sum(c ln(c / m) - c + m) is DEVIANCE, for m = c + t sign.

    cells is (n, 2^k) and work has a plane of 2^k slots. The cells signed[0] rise with t and signed[1] fall. shifts has
    room for a last full set of lanes.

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
        shift = exp_and_expm1(0.5 * log(DEVIANCE / curvature))[0]
        share = DEVIANCE / maximum(least, 1.0)
        cap = (0.0 - least) * exp_and_expm1(-0.5 * share - exp_and_expm1(0.5 * log(share))[0])[1]
        shift, unsettled = minimum(shift, cap), least
        while count(unsettled > 0.0):
            excess, slope = broadcast(-0.5 * DEVIANCE), broadcast(0.0)
            for cell in range(2 * half):
                observed, moved = table[signed[cell & 1, cell >> 1]], shift * (1 - 2 * (cell & 1))
                ratio = 1.0 + moved / maximum(observed, 1.0)
                excess += where(observed > 0.0, observed * (ratio - 1.0 - log(ratio)), moved)
                slope += shift / (observed + moved)
            step = where(unsettled > 0.0, excess / slope, 0.0)
            shift = minimum(shift - step, cap)
            unsettled = where(abs(step) > 1e-4 * shift, unsettled, 0.0)
        store(shifts, first, shift)


def support_interval(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `support_low` and `support_high` for tables (n, 2^k). An empty cell makes the support an end."""
    cells, signed = readonly(cells, np.int64), signed_cells(itemset_size(cells))
    (down, up), work = np.empty((2, len(cells) + LANES)), workspace(1, cells.shape[1])
    _reach(cells, signed[::-1].copy(), down, work)
    _reach(cells, signed, up, work)
    return cells[:, -1] - down[: len(cells)], cells[:, -1] + up[: len(cells)]
