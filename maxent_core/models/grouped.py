"""The exact test over groups: each group's table moves by a t of its own, and the statistic is their sum.

The sum is log-concave, as each t is. Its distribution is worked out in a window around its mean. To see a far tail,
all weights are tilted by exp(tilt t) until the mean lies there, and the tilt is then taken out again.
The lanes hold eight tables while those are weighed, and eight sums while they are convolved.
"""

import math
from typing import Any

import numpy as np

from maxent_core.base.jit import inner, kernel, readonly
from maxent_core.errors import MaxentError
from maxent_core.models.all_subsets import FACTORS
from maxent_core.models.cells import itemset_size, signed_cells
from maxent_core.models.exact import TIE
from maxent_core.models.lanes.arithmetic import (
    binary_exponent,
    broadcast,
    count,
    exp_and_expm1,
    lane_numbers,
    lane_sum,
    log,
    maximum,
    minimum,
    multiply_add,
    power_of_two,
    where,
)
from maxent_core.models.lanes.memory import load, plane, store, workspace
from maxent_core.models.lanes.vector import LANES

NEGLIGIBLE = 1e-13
"""A window ends where the chances fall below this."""
TRUSTED = 1e-6
"""Chances above this are not touched by what the windows leave out."""
MOST_CONVOLVED = 200.0
"""With a larger variance, the sum is smooth enough for an Edgeworth series."""
MOST_TILTS = 500
OFFSET, LOWEST, HIGHEST, MODE, TOTAL, BELOW, ABOVE, LAYOUT, CELLS = range(9)
"""The slots of a plane of tables: their offsets, their lowest, highest and likeliest t, their total weights in units of
the likeliest's, and how far their windows run on either side. From CELLS on, the cells that rise with t and those that
fall take turns."""
CENTRE, REACH, WIDTH = range(3)
"""The lanes of LAYOUT: the modes' slot among the chances, the slots on either side, and the widest table's width."""
UNTILTED, NEAR, FAR = range(3)


@inner
def _ratios(tables: Any, half: int, side: int, shift: Any) -> Any:
    """Do what `weight_ratio` does, for a table in each lane."""
    ratio, exponent, rising = broadcast(1.0), broadcast(0.0), broadcast(1.0)
    for cell in range(half):
        ratio *= maximum(tables[CELLS + 2 * cell + 1 - side] - shift, 0.0)
        rising *= tables[CELLS + 2 * cell + side] + 1.0 + shift
        if cell % FACTORS == FACTORS - 1:
            ratio /= rising
            excess = binary_exponent(maximum(ratio, 1e-300))
            ratio, exponent, rising = ratio * power_of_two(0.0 - excess), exponent + excess, broadcast(1.0)
    if half >= FACTORS:
        ratio *= power_of_two(minimum(maximum(exponent, -900.0), 900.0))
    return ratio / rising


@inner
def _modes(tables: Any, half: int, factor: Any) -> Any:
    """Return the first t whose successor weighs no more, by bisection."""
    mode, stride = tables[LOWEST], 1.0
    while 2.0 * stride <= tables[LAYOUT, WIDTH]:
        stride *= 2.0
    while stride >= 1.0:
        mode += where(_ratios(tables, half, 0, mode + (stride - 1.0)) * factor > 1.0, stride, 0.0)
        stride *= 0.5
    return mode


@inner
def _weigh(
    work: np.ndarray, planes: int, half: int, tilt: float, chances: np.ndarray
) -> tuple[float, float, float, float]:
    """Fill in each table's window of chances, in its lane. Return the first four cumulants of the sum."""
    mean = variance = third = fourth = broadcast(0.0)
    for index in range(planes):
        tables = plane(work, index)
        factor, centre = exp_and_expm1(tables[OFFSET] + tilt)[0], int(tables[LAYOUT, CENTRE])
        mode, total = _modes(tables, half, factor), broadcast(1.0)
        m1 = m2 = m3 = m4 = broadcast(0.0)
        store(chances, centre * LANES, 1.0)
        first = last = centre
        for down in range(2):
            direction, pull = (-1, 1.0 / factor) if down else (1, factor)
            weight, length, walked = broadcast(1.0), broadcast(0.0), 0
            while walked < tables[LAYOUT, REACH]:
                weight *= _ratios(tables, half, down, direction * mode + walked) * pull
                if not count(weight > NEGLIGIBLE):
                    break
                weight, walked = where(weight > NEGLIGIBLE, weight, 0.0), walked + 1
                store(chances, (centre + direction * walked) * LANES, weight)
                length, shift = length + where(weight > 0.0, 1.0, 0.0), float(direction * walked)
                total, m1, term = total + weight, multiply_add(weight, shift, m1), weight * (shift * shift)
                m2, m3, m4 = m2 + term, multiply_add(term, shift, m3), multiply_add(term, shift * shift, m4)
            tables[ABOVE - down] = length
            first, last = (centre - walked, last) if down else (first, centre + walked)
        share = 1.0 / total
        for slot in range(first, last + 1):
            store(chances, slot * LANES, load(chances, slot * LANES) * share)
        m1, m2, m3, m4 = m1 * share, m2 * share, m3 * share, m4 * share
        tables[MODE], tables[TOTAL] = mode, total
        mean += mode + m1
        variance += m2 - m1 * m1
        third += m3 - m1 * (3.0 * m2 - 2.0 * m1 * m1)
        fourth += m4 - 4.0 * m1 * m3 - 3.0 * m2 * m2 + m1 * m1 * (12.0 * m2 - 6.0 * m1 * m1)
    return lane_sum(mean), lane_sum(variance), lane_sum(third), lane_sum(fourth)


@inner
def _log_weight(work: np.ndarray, planes: int, half: int, tilt: float, shift: int) -> float:
    """Return ln of the weight, less a constant, of every table's being at the t in its slot `shift`.

    For MODE, return that of the whole sum as it was last weighed.

    For z = c + 9 and a move d, ln Gamma(z + d) - ln Gamma(z) is (z + d - 1/2) ln(1 + d / z) + d (ln z - 1) and
    Stirling's remainders, which keeps its precision in the billions. Eight factors lead from there down to (c + d)!.
    """
    logs = broadcast(0.0)
    for index in range(planes):
        tables = plane(work, index)
        logs += (tables[OFFSET] + tilt) * tables[shift]
        if shift == MODE:
            logs += log(tables[TOTAL])
        for cell in range(2 * half):
            start, moved = tables[CELLS + cell] + 9.0, (1 - 2 * (cell & 1)) * tables[shift]
            z, between = start + moved, broadcast(1.0)
            for step in range(1, 9):
                between *= z - step
            inverse, square = 1.0 / start, 1.0 / (z * z)
            remainder = z * square * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))
            rounding = moved * inverse - (z * inverse - 1.0)
            logs -= (z - 0.5) * log(z * inverse) + start * rounding + moved * (log(start) - 1.0) + remainder
            logs += log(between)
    return float(lane_sum(logs))


@inner
def _convolve(work: np.ndarray, tables: int, chances: np.ndarray, sums: np.ndarray) -> tuple[int, int, int]:
    """Return `origin`, `least` and `most`: the sum x from least to most has the chance sums[origin + x].

    The two halves of `sums` take turns, and each leaves room for zeros on both sides.
    """
    half = len(sums) // 2
    start, length, least = half // 3, 1, 0
    sums[start] = 1.0
    for index in range(tables):
        own, lane = plane(work, index // LANES), index % LANES
        below = int(own[BELOW, lane])
        first, taps = (int(own[LAYOUT, CENTRE]) - below) * LANES + lane, below + int(own[ABOVE, lane]) + 1
        for place in range(0, taps + 2 * LANES, LANES):
            store(sums, start - LANES - place, 0.0)
            store(sums, start + length + place, 0.0)
        target = half // 3 + (half if start < half else 0)
        length += taps - 1
        for place in range(0, length, 2 * LANES):
            low = high = broadcast(0.0)
            for tap in range(taps):
                chance = chances[np.uint64(first + tap * LANES)]
                low = multiply_add(chance, load(sums, start + place - tap), low)
                high = multiply_add(chance, load(sums, start + place + LANES - tap), high)
            store(sums, target + place, low)
            store(sums, target + place + LANES, high)
        start, least = target, least + int(own[MODE, lane]) - below
        while sums[start] < NEGLIGIBLE:
            start, length, least = start + 1, length - 1, least + 1
        while sums[start + length - 1] < NEGLIGIBLE:
            length -= 1
    return start - least, least, least + length - 1


@inner
def _edgeworth(mean: float, variance: float, third: float, fourth: float, sums: np.ndarray) -> tuple[int, int, int]:
    """Do what `_convolve` does, from the cumulants."""
    deviation = math.sqrt(variance)
    skew, kurtosis = third / (variance * deviation), fourth / (variance * variance)
    least, most = int(mean - 7.0 * deviation), int(mean + 7.0 * deviation)
    for first in range(least, most + 1, LANES):
        z = (first - mean + lane_numbers()) / deviation
        square = z * z
        exponent = skew / 6 * z * (square - 3.0) + kurtosis / 24 * (square * (square - 6.0) + 3.0) - 0.5 * square
        exponent -= skew * skew / 24 * (square * (3.0 * square - 12.0) + 5.0)
        store(sums, first - least, exp_and_expm1(exponent)[0] / (deviation * math.sqrt(2 * math.pi)))
    return -least, least, most


@inner
def _two_sided(
    work: np.ndarray, tables: int, half: int, ends: tuple[int, int], chances: np.ndarray, sums: np.ndarray
) -> tuple[float, float]:
    """Return ln p and the mean of a sum that lies within `ends`, or NaN.

    Mostly the untilted window holds both tails. If not, tilt to the NEAR tail, which starts at 0, and then search the
    FAR one for the first sum that weighs no more: it lies after `heavier`, and not after `lighter`.
    """
    stage, tilt, target, planes = UNTILTED, 0.0, 0, -(-tables // LANES)
    too_low, too_high, stride = -math.inf, math.inf, 2.0
    base = centre = level = tails = 0.0
    outward = heavier = lighter = 0
    for _ in range(MOST_TILTS):
        mean, variance, third, fourth = _weigh(work, planes, half, tilt, chances)
        deviation, miss = math.sqrt(abs(variance)), target - mean
        if stage == UNTILTED:
            centre, outward = mean, 1 if miss > 0.0 else -1
        is_near = abs(miss) <= (0.5 + variance if stage != UNTILTED and variance < 9.0 else 1.0 + 3.0 * deviation)
        if is_near:
            if variance > MOST_CONVOLVED:
                origin, least, most = _edgeworth(mean, variance, third, fourth, sums)
            else:
                origin, least, most = _convolve(work, tables, chances, sums)
            is_near = least <= target <= most and sums[origin + target] > TRUSTED
        if is_near and stage == UNTILTED:
            everything, limit = 0.0, sums[origin] * (1.0 + TIE)
            for place in range(origin + least, origin + most + 1):
                everything += sums[place]
                tails += sums[place] if sums[place] <= limit else 0.0
            return math.log(tails / everything), centre
        if stage == UNTILTED:
            base = _log_weight(work, planes, half, tilt, MODE)
        if is_near:
            log_total = _log_weight(work, planes, half, tilt, MODE)
            if stage == NEAR:
                level = math.log(sums[origin]) + log_total
            else:
                while True:
                    excess = math.log(sums[origin + target]) + log_total - tilt * target - level - TIE
                    heavier, lighter = (target, lighter) if excess > 0.0 else (heavier, target)
                    if lighter - heavier == outward and not (excess > 0.0 and ends[0] <= lighter <= ends[1]):
                        break
                    after = target + (outward if excess > 0.0 else -outward)
                    if (
                        not least <= after <= most
                        or sums[origin + after] <= TRUSTED
                        or abs(after - mean) > 4.0 * deviation + 1.0
                    ):
                        break
                    target = after
                if not ends[0] <= heavier + outward <= ends[1]:
                    return level - base + math.log(tails), centre
            if stage == NEAR or target == lighter == heavier + outward:
                weight = math.exp(log_total - tilt * target - level)
                fall = math.exp(-tilt * outward)
                for place in range(origin + target, origin + (most + 1 if outward > 0 else least - 1), outward):
                    tails += sums[place] * weight
                    weight *= fall
                if stage == FAR:
                    return level - base + math.log(tails), centre
                stage, outward, heavier = FAR, -outward, math.floor(centre + 0.5)
                lighter = ends[1] + 1 if outward > 0 else ends[0] - 1
                # In sparse tables even the far end often weighs more, and then there is no far tail.
                end = _log_weight(work, planes, half, 0.0, HIGHEST if outward > 0 else LOWEST)
                if lighter - heavier == outward or end > level + TIE:
                    return level - base + math.log(tails), centre
                guess = 2.0 * centre
            else:
                guess = target + outward * excess / (abs(tilt) + 1e-9)
            steps, room = (guess - heavier) * outward, (lighter - heavier) * outward - 1.0
            steps = steps if steps < room else room
            target = heavier + outward * (int(steps) if steps > 1.0 else 1)
            too_low, too_high, miss = -math.inf, math.inf, target - mean
        stage = NEAR if stage == UNTILTED else stage

        # Newton's method for the tilt that puts the mean on the target, kept within a bracket.
        too_low, too_high = (tilt, too_high) if miss > 0.0 else (too_low, tilt)
        if abs(miss) < stride * variance:
            tilt += miss / variance
        elif miss:
            tilt, stride = tilt + math.copysign(stride, miss), 2.0 * stride if stride < 32.0 else stride
        if not too_low <= tilt <= too_high:
            tilt = 0.5 * (too_low + too_high)
    return math.nan, centre


@inner
def _load(cells: np.ndarray, row: int, signed: np.ndarray, offset: float, tables: Any, lane: int) -> tuple[int, int]:
    """Put a row's table in a lane, and return how far its t can go down and up."""
    down, up = cells[row, signed[0, 0]], cells[row, signed[1, 0]]
    for cell in range(signed.shape[1]):
        rising, falling = cells[row, signed[0, cell]], cells[row, signed[1, cell]]
        tables[CELLS + 2 * cell, lane], tables[CELLS + 2 * cell + 1, lane] = float(rising), float(falling)
        down, up = min(down, rising), min(up, falling)
    tables[OFFSET, lane], tables[LOWEST, lane], tables[HIGHEST, lane] = offset, float(-down), float(up)
    return down, up


@inner
def _lay_out(work: np.ndarray, tables: int, half: int) -> int:
    """Fill the spare lanes with empty tables, and give each plane its place among the chances. Return their slots."""
    slots = 0
    for index in range(-(-tables // LANES)):
        own, is_used = plane(work, index), lane_numbers() < tables - index * LANES
        for slot in (OFFSET, LOWEST, HIGHEST):
            own[slot] = where(is_used, own[slot], 0.0)
        for slot in range(CELLS, CELLS + 2 * half):
            own[slot] = where(is_used, own[slot], 0.0)
        # The log weight bends by at least 4 / (width + 2), so it is negligible this far from its mode.
        reach = int(4.0 * math.sqrt(own[LAYOUT, WIDTH] + 2.0)) + 2
        own[LAYOUT, CENTRE], own[LAYOUT, REACH] = float(slots + reach), float(reach)
        slots += 2 * reach + 1
    return slots


@kernel
def _test(
    cells: np.ndarray, offsets: np.ndarray, edges: np.ndarray, signed: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """Fill in ln p as out[0] and the mean of the sum as out[1]. work has a plane for every LANES groups."""
    half, chances, sums = signed.shape[1], np.empty(0), np.empty(0)
    for itemset in range(len(edges) - 1):
        tables = lowest = highest = 0
        for row in range(edges[itemset], edges[itemset + 1]):
            own, lane = plane(work, tables // LANES), tables % LANES
            down, up = _load(cells, row, signed, offsets[row], own, lane)
            if down + up > 0 and not math.isnan(offsets[row]):
                own[LAYOUT, WIDTH] = max(float(down + up), own[LAYOUT, WIDTH] if lane else 0.0)
                tables, lowest, highest = tables + 1, lowest - down, highest + up
        room = LANES * _lay_out(work, tables, half)
        if room > len(chances):
            chances, sums = np.empty(2 * room), np.empty(20 * room + 64 * LANES)
        if tables:
            out[0, itemset], out[1, itemset] = _two_sided(work, tables, half, (lowest, highest), chances, sums)


def grouped_test(cells: np.ndarray, offsets: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ln p and the mean shift of the support, for itemsets that each have a table in several groups.

    Itemset i has the rows edges[i]:edges[i + 1] of cells (m, 2^k) and of offsets (m,). A table drops out if it
    cannot move, or if its offset is NaN. For pairs at offset 0 this is the exact Cochran-Mantel-Haenszel test.
    """
    signed, out = signed_cells(itemset_size(cells)), np.zeros((2, len(edges) - 1))
    work = workspace(np.diff(edges).max(initial=0) // LANES + 1, CELLS + signed.size)
    _test(readonly(cells, np.int64), readonly(offsets, float), readonly(edges, np.int64), signed, out, work)
    if (failed := ~np.isfinite(out[0])).any():
        shown = np.array2string(cells[slice(*edges[failed.argmax() :][:2])], separator=", ", max_line_width=10**6)
        raise MaxentError(
            f"The test over groups did not converge on the cells {shown}. Please report them, and give a lower "
            "--max-size."
        )
    return np.minimum(out[0], 0.0), out[1]
