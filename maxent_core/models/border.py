"""For eight tables at once, put a floor under the G² that each border set would leave, and step towards the lowest.

masks (2^(k+1), LANES) starts with the empty set and the family, `rows` in all, and has the border in its second half.
FLOORS follows the border's order. Both ways to fill it make the leading set masks[rows] and leave its step in STEP.
"""

import math
from typing import Any

import numpy as np

from maxent_core.base.jit import inner
from maxent_core.models.lanes.arithmetic import broadcast, count, log, maximum, minimum, where
from maxent_core.models.lanes.memory import SLOT_BYTES, gather, gather_mask, plane, set_mask
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.newton import UNMET_MARGIN
from maxent_core.models.newton_step import (
    FLOORS,
    FORWARD,
    INVERSE_PIVOT,
    OBSERVED,
    OTHER_ROW,
    PENDING,
    RIDGES,
    ROW,
    SPARE_SLOTS,
    SUPPORT,
    append_pair,
    complete_step,
    factorise,
    solve_pair,
    spread_step,
    step_length,
    sum_over_nested,
    weigh_step,
)

CONTENDING = 0.9
"""A set that may gain this share of what the best does is worth a closer floor."""


@inner
def list_border(lacking: np.ndarray, row: int, masks: np.ndarray, last: int, lane: int) -> int:
    """Note that masks[last, lane] has joined the row's family, list its border by mask, and return its length.

    lacking[row, X] counts the subsets of X, one item short, that are not in the family. It is negative within it.
    """
    width, own = np.uint64(lacking.shape[1]), np.uint64(row)
    member, item, place = np.uint64(masks[last, lane] // SLOT_BYTES), np.uint64(1), width
    while item < width:
        lacking[own, member | item] -= member & item == 0
        item += item
    lacking[own, member] = -1
    for mask in range(width - np.uint64(1)):
        set_mask(masks, place, lane, mask)
        place += np.uint64(lacking[own, mask] == 0)
    return int(np.int64(place - width))


@inner
def _choose(masks: np.ndarray, rows: int, places: Any) -> None:
    for lane in range(LANES):
        masks[np.uint64(rows), lane] = masks[np.uint64(len(masks) // 2 + int(places[lane])), lane]


@inner
def _pair_table(baskets: Any, one: Any, other: Any, both: Any, log_ratios: Any) -> Any:
    """Return a pair's G² from its supports. Its four cells get ln(observed / independent), or 0 if one is empty."""
    g2, least = broadcast(0.0), baskets
    for cell in range(4):
        row, within = (other, both) if cell & 2 else (baskets - other, one - both)
        column, observed = (one, within) if cell & 1 else (baskets - one, row - within)
        fitted = row * column / baskets
        ratio = fitted / observed
        log_ratios[cell] = 0.0 - log(ratio)
        g2 += where(observed > 0.0, observed * (ratio - 1.0 + log_ratios[cell]), fitted)
        least = minimum(least, observed)
    for cell in range(4):
        log_ratios[cell] = where(least > 0.0, log_ratios[cell], 0.0)
    return 2.0 * g2


@inner
def weigh_pairs(work: np.ndarray, masks: np.ndarray, rows: int, singles: int, sets: Any, longest: int, g2: Any) -> Any:
    """Put a floor under each pair's G², and return the leader.

    The closed form, while the family holds at most one pair: any other takes its own G² off the family's.
    `sets` is the length of each lane's border, and g2 a floor for its family. Returns the leader's place.
    """
    width, support, gains = work.shape[1] - SPARE_SLOTS, plane(work, SUPPORT), plane(work, PENDING)
    floors, theta, logs = plane(work, FLOORS), plane(work, ROW), plane(work, OTHER_ROW)
    sum_over_nested(plane(work, OBSERVED), support, width, width, width - 1)
    for second in range(singles - 1):
        for first in range(second):
            one, other = 1 << first, 1 << second
            gains[one | other] = _pair_table(support[0], support[one], support[other], support[one | other], logs)
    leader, lowest = broadcast(0.0), broadcast(math.inf)
    for place in range(longest):
        floor = g2 * (1.0 - 1e-12) - gather_mask(gains, masks, width + place, 0)
        floors[place] = floor = where(sets > place, floor, math.inf)
        leader, lowest = where(floor < lowest, place, leader), minimum(floor, lowest)

    _choose(masks, rows, leader)
    for lane in range(LANES):
        pair = masks[rows, lane] // SLOT_BYTES
        theta[0, lane], theta[1, lane] = float(pair & -pair), float(pair & pair - 1)
    lower, upper, both = theta[0], theta[1], gather_mask(support, masks, rows, 0)
    _pair_table(support[0], gather(support, lower), gather(support, upper), both, logs)
    for i in range(1, rows):
        item = 1 << i - 1
        theta[i] = where(lower == item, logs[1], where(upper == item, logs[2], logs[0])) - logs[0]
    theta[0], theta[rows] = logs[0], logs[3] - logs[2] - logs[1] + logs[0]
    spread_step(work, masks, rows, singles)
    complete_step(work)
    return leader


@inner
def _rough_gains(
    work: np.ndarray, masks: np.ndarray, thetas: np.ndarray, rows: int, singles: int, sets: Any, longest: int
) -> Any:
    """Solve for each border set's theta, and bound its gain in PENDING without a pass over the cells.

    No cell's step e is below -d, the sum of the negative theta. So the bound of `weigh_step` is at most
    (3 - d) / (3 - 2 d) times the score statistic sum(p e²), which the factor gives. Returns the largest of those.
    """
    width, pending = work.shape[1] - SPARE_SLOTS, plane(work, PENDING)
    forward, inverse_pivot = plane(work, FORWARD), plane(work, INVERSE_PIVOT)
    factorise(work, masks, rows, singles)
    shared = largest = broadcast(0.0)
    for i in range(rows):
        shared -= forward[i] * forward[i] * inverse_pivot[i]
    for place in range(longest):
        theta = plane(thetas, place)
        if not place & 1:
            append_pair(work, masks, width + place, width + place + 1, rows, singles)
            solve_pair(work, rows, theta, plane(thetas, place + 1))
        depth = length = broadcast(0.0)
        for i in range(rows + 1):
            depth, length = depth - minimum(theta[i], 0.0), length + abs(theta[i])
        score = shared + theta[rows] * forward[rows + (place & 1)]
        gain = score * (3.0 - depth) / (3.0 - 2.0 * depth)
        gain += plane(work, RIDGES)[0] * length * (UNMET_MARGIN + length)  # the empty set has the largest ridge
        pending[place] = where(sets > place, where((depth < 1.0) & (gain < math.inf), gain, math.inf), -math.inf)
        largest = where(sets > place, maximum(score, largest), largest)
    return largest


@inner
def _try_sets(work: np.ndarray, masks: np.ndarray, thetas: np.ndarray, rows: int, singles: int, places: Any) -> None:
    theta, firsts = plane(work, ROW), places * thetas.shape[1]
    _choose(masks, rows, places)
    for i in range(rows + 1):
        theta[i] = gather(plane(thetas, 0), firsts + i)
    spread_step(work, masks, rows, singles)


@inner
def weigh_sets(
    work: np.ndarray, masks: np.ndarray, thetas: np.ndarray, rows: int, singles: int, sets: Any, longest: int, g2: Any
) -> Any:
    """Take one Newton step for each set, and a close look at those that contend. Call it after `evaluate_fit` gave g2.

    thetas is a workspace with a plane for each set. Returns the leader's place, and the share of its step to take.
    """
    floors, pending = plane(work, FLOORS), plane(work, PENDING)
    score, g2 = _rough_gains(work, masks, thetas, rows, singles, sets, longest), g2 * (1.0 - 1e-12)
    for place in range(longest):
        floors[place] = g2 - pending[place]
    lowest, contending, tries = broadcast(math.inf), broadcast(-math.inf), 0
    leader = leading_gain = leading_held_back = broadcast(0.0)
    while True:
        places, most = broadcast(0.0), contending
        for place in range(longest):
            places, most = where(pending[place] > most, place, places), maximum(pending[place], most)
        contends = most > contending
        if not count(contends):
            break
        _try_sets(work, masks, thetas, rows, singles, places)
        gain, unmet, held_back = weigh_step(work, masks, rows)
        floor = where(contends, maximum(g2 - gain - UNMET_MARGIN * unmet, -math.inf), math.inf)
        for place in range(longest):
            tried = contends & (places == place)
            floors[place], pending[place] = where(tried, floor, floors[place]), where(tried, -math.inf, pending[place])
        leads, lowest, tries = floor < lowest, minimum(floor, lowest), tries + 1
        leader, leading_gain = where(leads, places, leader), where(leads, gain, leading_gain)
        leading_held_back = where(leads, held_back, leading_held_back)
        contending = CONTENDING * minimum(leading_gain, score)
    if tries > 1:
        _try_sets(work, masks, thetas, rows, singles, leader)
    return leader, minimum(step_length(work, leading_gain, leading_held_back)[1], 1.0)
