"""Rounds of the greedy search from bounds alone, which settle nearly every choice without a fit.

A table's state is any member of its family's model, with a floor and a ceiling on the family's G². From there
`border` gives a floor for every border set, and its step a ceiling for the set with the lowest.
"""

import math
from typing import Any

import numpy as np

from maxent_core.base.jit import inner, kernel
from maxent_core.models.border import list_border, weigh_pairs, weigh_sets
from maxent_core.models.lanes.arithmetic import broadcast, count, exp_and_expm1, log, minimum, where
from maxent_core.models.lanes.memory import SLOT_BYTES, fill_lane, plane, save_lane, set_mask
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.newton_step import FLOORS, KEPT, LOG_RATIO, OBSERVED, PER_LANE, STEP, THETA, evaluate_fit

TIE = 1e-7
"""G² that differ by less than this share are equal, and the smallest mask wins."""
ZERO = 1e-8
"""A G² below this is rounding."""
LOOSEST = 0.3
"""Bounds further apart than this share of the gain would leave the next round unsettled."""
FALL_ERROR = 0.035
"""`fall_for_a_dof` is right to within this share."""
FEWEST_LANES = 6
"""With fewer lanes than this still growing, their tables do better to wait for others."""

GROWING, STOPPED, UNSETTLED = range(3)
# The slots of PER_LANE: a lane's row or -1, the number of its border sets, and the bounds on its G².
_ROW, _SETS, _BELOW, _ABOVE = range(4)


@inner
def fall_for_a_dof(g2: Any, dof: float) -> Any:
    """Return about the fall in G² that leaves the normalised rank as it is, when one degree of freedom goes.

    It rises with G². The saddlepoint gives x ln x / (x - 1), which is bent here so as to stay below G² itself.
    """
    x = g2 / (dof - 1.5)
    slope = where(abs(x - 1.0) < 1e-6, 1.0, log(x) / (x - 1.0))
    return 0.0 - g2 * exp_and_expm1(slope / (1.5 - dof))[1]


@inner
def _has_empty_margin(cells: np.ndarray, row: int, margin: int) -> bool:
    rest = cells.shape[1] - 1 - margin
    for cell in range(cells.shape[1]):
        if cell & rest == 0:
            others = rest
            while others and cells[row, cell | others] == 0:
                others = others - 1 & rest
            if cells[row, cell | others] == 0:
                return True
    return False


@inner
def _outcomes(work: np.ndarray, low: Any, high: Any, second: Any, dof: float) -> Any:
    """Judge the leader, whose G² is from `low` to `high`, against the family's bounds and the `second` floor."""
    below, above = plane(work, PER_LANE)[_BELOW], plane(work, PER_LANE)[_ABOVE]
    fall = fall_for_a_dof(below, dof)
    is_best = (high * (1.0 + TIE) + ZERO < second) & (high - low < LOOSEST * (below - low))
    outcomes = where(minimum(low, second) > above - (1.0 - FALL_ERROR) * fall, STOPPED, UNSETTLED)
    outcomes = where(is_best & (high < below - (1.0 + FALL_ERROR) * fall), GROWING, outcomes)
    return where(minimum(low, second) > 2 * ZERO, outcomes, UNSETTLED)


@kernel
def screen(
    cells: np.ndarray,
    rows: np.ndarray,
    families: np.ndarray,
    lengths: np.ndarray,
    log_ratios: np.ndarray,
    lacking: np.ndarray,
    bounds: np.ndarray,
    outcomes: np.ndarray,
    floors: np.ndarray,
    starts: np.ndarray,
    work: np.ndarray,
    masks: np.ndarray,
    thetas: np.ndarray,
) -> None:
    """Grow the families of these `rows`, which are of one length, for as long as eight of them keep the lanes busy.

    A set joins if it is surely the best and lowers the normalised rank. `log_ratios` and `bounds` (n, 2) follow the
    family, and `outcomes` (n,) says why it was left:
    - GROWING: to wait for others of its length.
    - STOPPED: surely no set lowers the normalised rank.
    - UNSETTLED: the set with the lowest floor follows the family, `starts` has its log ratios and `floors` all floors.

    `lacking` is for `list_border`, and has yet to note each family's last set. Arrays that are not named here are
    (n, 2^k), and the last three are workspace.
    """
    width, start = cells.shape[1], lengths[rows[0]]
    observed, log_ratio, per_lane = plane(work, OBSERVED), plane(work, LOG_RATIO), plane(work, PER_LANE)
    former, floor_of, by_mask = plane(work, KEPT), plane(work, FLOORS), plane(work, THETA)
    singles = 1 + int(np.log2(width))  # the empty set is counted with them
    for first in range(0, len(rows), LANES):
        for lane in range(LANES):
            row = rows[min(first + lane, len(rows) - 1)]
            fill_lane(observed, lane, cells, row)
            fill_lane(log_ratio, lane, log_ratios, row)
            for i in range(start):
                set_mask(masks, i + 1, lane, families[row, i])
            per_lane[_ROW, lane] = float(row) if first + lane < len(rows) else -1.0
            per_lane[_BELOW, lane], per_lane[_ABOVE, lane] = bounds[row, 0], bounds[row, 1]
        deviance, least, length = evaluate_fit(work), broadcast(1.0), start
        for cell in range(width):
            least, by_mask[cell] = minimum(least, observed[cell]), 0.0

        while count(per_lane[_ROW] > -1.0):
            longest = 0
            for lane in range(LANES):
                row = int(per_lane[_ROW, lane])
                listed = 0 if row < 0 else list_border(lacking, row, masks, length, lane)
                per_lane[_SETS, lane], longest = float(listed), max(longest, listed)
            sets, below = per_lane[_SETS], per_lane[_BELOW]
            if length <= singles:
                leader, share = weigh_pairs(work, masks, length + 1, singles, sets, longest, below), broadcast(1.0)
            else:
                leader, share = weigh_sets(work, masks, thetas, length + 1, singles, sets, longest, deviance)
            low = second = broadcast(math.inf)
            for place in range(longest):
                low = where(leader == place, floor_of[place], low)
                second = where(leader == place, second, minimum(floor_of[place], second))
            for cell in range(width):
                former[cell] = log_ratio[cell]
                log_ratio[cell] += where(sets > 0.0, share * plane(work, STEP)[cell], 0.0)
            deviance = evaluate_fit(work)
            high = deviance * (1.0 + 1e-12) + ZERO
            found = _outcomes(work, low, high, second, width - 1.0 - length)
            is_full = length + 1 == families.shape[1]
            goes_on = not is_full and count((found == GROWING) & (per_lane[_ROW] > -1.0)) >= FEWEST_LANES

            for lane in range(LANES):
                row, outcome = int(per_lane[_ROW, lane]), int(found[lane])
                if row < 0:
                    continue
                families[row, length] = best = masks[length + 1, lane] // SLOT_BYTES
                # An empty margin forces cells to 0, which a fit sees to.
                if outcome == GROWING and least[lane] == 0.0 and _has_empty_margin(cells, row, best):
                    outcome = UNSETTLED
                grows = outcome == GROWING
                if grows:
                    per_lane[_BELOW, lane], per_lane[_ABOVE, lane] = low[lane], high[lane]
                    if goes_on:
                        continue
                elif outcome == UNSETTLED:
                    save_lane(log_ratio, lane, starts, row)
                    for mask in range(width):
                        floors[row, mask] = math.inf
                    for place in range(int(per_lane[_SETS, lane])):
                        floors[row, masks[width + place, lane] // SLOT_BYTES] = floor_of[place, lane]
                save_lane(log_ratio if grows else former, lane, log_ratios, row)
                bounds[row, 0], bounds[row, 1] = per_lane[_BELOW, lane], per_lane[_ABOVE, lane]
                lengths[row], outcomes[row] = length + grows, STOPPED if grows and is_full else outcome
                per_lane[_ROW, lane] = -1.0
            length += 1
