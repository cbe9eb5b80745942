"""One round of the greedy search from bounds alone, which settle nearly every choice without a fit.

A table's state is any member of its family's model, with a floor and a ceiling on the family's G². One factor of the
Hessian there gives a floor for every border set, and one Newton step a ceiling for the set with the lowest.
"""

import math

import numpy as np

from maxent_core.jit import inner, kernel
from maxent_core.models.chi_square import log_odds
from maxent_core.models.lanes.arithmetic import broadcast, count, maximum, minimum, where
from maxent_core.models.lanes.memory import fill_lane, plane, save_lane, set_mask
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.newton import UNMET_MARGIN
from maxent_core.models.newton_step import (
    FLOORS,
    KEPT_STEP,
    LOG_RATIO,
    OBSERVED,
    STEP,
    evaluate_fit,
    newton_step,
    step_length,
)

TIE = 1e-7
"""G² that differ by less than this share are equal, and the smallest mask wins."""
ZERO = 1e-8
"""A G² below this is rounding."""
LOOSEST = 0.3
"""Bounds further apart than this share of the gain would leave the next round unsettled."""

GROWN, STOPPED, UNSETTLED = range(3)


@inner
def most_for_a_dof(g2: float, dof: float) -> float:
    """Bound the fall in G² that leaves the normalised rank as it is, when one degree of freedom goes."""
    return 2.0 + math.log(1.0 + g2 / dof)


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


@kernel
def screen(
    cells: np.ndarray,
    rows: np.ndarray,
    families: np.ndarray,
    log_ratios: np.ndarray,
    lacking: np.ndarray,
    bounds: np.ndarray,
    outcomes: np.ndarray,
    floors: np.ndarray,
    starts: np.ndarray,
    work: np.ndarray,
    masks: np.ndarray,
    border: np.ndarray,
) -> None:
    """Weigh the border sets, where `lacking` is 0, of these `rows`, whose families have len(masks) - 2 sets.

    The set with the lowest floor follows them in `families`. outcomes[i] tells of rows[i]:
    - GROWN: that set is surely the best and lowers the normalised rank. `log_ratios` and `bounds` (n, 2) are its.
    - STOPPED: surely no set lowers the normalised rank.
    - UNSETTLED: the next free row of `floors` has every set's floor, and that of `starts` the leader's log ratios.

    Arrays that are not named here are (n, 2^k), and border (2^k, LANES) is workspace.
    """
    width, last = cells.shape[1], len(masks) - 1
    dof = float(width - last)
    log_gamma, next_log_gamma = math.lgamma(0.5 * dof), math.lgamma(0.5 * (dof - 1.0))
    observed, log_ratio, floor_of = plane(work, OBSERVED), plane(work, LOG_RATIO), plane(work, FLOORS)
    step, leading_step = plane(work, STEP), plane(work, KEPT_STEP)
    unsettled, singles = 0, 1 + int(np.log2(width))  # the empty set is counted with them
    for first in range(0, len(rows), LANES):
        lanes, longest = min(LANES, len(rows) - first), 0
        # The whole itemset is on no border, and marks a lane that has run out of sets.
        border.fill(width - 1)
        for lane in range(lanes):
            row, found = np.uint64(rows[first + lane]), np.uint64(0)
            fill_lane(observed, lane, cells, row)
            fill_lane(log_ratio, lane, log_ratios, row)
            for i in range(last - 1):
                set_mask(masks, i + 1, lane, families[row, i])
            for mask in range(width - 1):
                border[found, lane] = mask
                found += np.uint64(lacking[row, mask] == 0)
            border[found, lane] = width - 1
            longest = max(longest, int(np.int64(found)))

        current, least = evaluate_fit(work), broadcast(1.0)
        for cell in range(width):
            least = minimum(least, observed[cell])
        lowest = second = broadcast(math.inf)
        leader = leading_gain = leading_held_back = broadcast(0.0)
        for place in range(longest):
            for lane in range(LANES):
                floor_of[place, lane] = float(border[place, lane])
                set_mask(masks, last, lane, border[place, lane])
            candidate = floor_of[place]
            gain, unmet, held_back = newton_step(work, masks, singles, last if place else 0)
            floor = current * (1.0 - 1e-12) - gain - UNMET_MARGIN * unmet
            floor_of[place] = floor = where(candidate < width - 1, maximum(floor, -math.inf), math.inf)
            leads = floor < lowest
            second, lowest = minimum(second, maximum(floor, lowest)), minimum(floor, lowest)
            leader, leading_gain = where(leads, candidate, leader), where(leads, gain, leading_gain)
            leading_held_back = where(leads, held_back, leading_held_back)
            for cell in range(width if count(leads) else 0):
                leading_step[cell] = where(leads, step[cell], leading_step[cell])
        share = minimum(step_length(work, leading_step, leading_gain, leading_held_back)[1], 1.0)
        for cell in range(width):
            log_ratio[cell] += share * leading_step[cell]
        reached = evaluate_fit(work) * (1.0 + 1e-12) + ZERO

        for lane in range(lanes):
            row, low, high = rows[first + lane], lowest[lane], reached[lane]
            below, above = bounds[row, 0], bounds[row, 1]
            families[row, last - 1] = best = int(leader[lane])
            outcome = UNSETTLED
            if low > 2 * ZERO:
                lower = high < below - most_for_a_dof(below, dof) or (
                    high < below and log_odds(high, dof - 1.0, next_log_gamma) < log_odds(below, dof, log_gamma)
                )
                if lower:
                    is_best = high * (1.0 + TIE) + ZERO < second[lane] and high - low < LOOSEST * (below - low)
                    # An empty margin forces cells to 0, which a fit sees to.
                    if is_best and (least[lane] > 0.0 or not _has_empty_margin(cells, row, best)):
                        outcome = GROWN
                elif log_odds(low, dof - 1.0, next_log_gamma) > log_odds(above, dof, log_gamma):
                    outcome = STOPPED
            outcomes[first + lane] = outcome
            if outcome == GROWN:
                save_lane(log_ratio, lane, log_ratios, row)
                bounds[row, 0], bounds[row, 1] = low, high
            elif outcome == UNSETTLED:
                save_lane(log_ratio, lane, starts, unsettled)
                for mask in range(width):
                    floors[unsettled, mask] = math.inf
                for place in range(longest):
                    floors[unsettled, border[place, lane]] = floor_of[place, lane]
                unsettled += 1


@kernel
def admit(rows: np.ndarray, families: np.ndarray, column: int, lacking: np.ndarray, borders: np.ndarray) -> None:
    """Note that families[row, column] is a member: it and its supersets of one more item lack one subset fewer.

    `borders` (n,) counts the sets that lack none.
    """
    for row in rows:
        added, item = families[row, column], 1
        lacking[row, added] -= 1
        borders[row] -= 1
        while item < lacking.shape[1]:
            lacking[row, added | item] -= not added & item
            borders[row] += lacking[row, added | item] == 0
            item *= 2
