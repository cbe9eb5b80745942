"""The exact test over groups: each group's table moves by a t of its own, and the statistic is their sum.

The sum is log-concave, as each t is. Its distribution is worked out in a window around its mean. To see a far tail,
all weights are tilted by exp(tilt t) until the mean lies there, and the tilt is then taken out again.
"""

import math

import numpy as np

from maxent_core.base.jit import inner, kernel, readonly
from maxent_core.errors import MaxentError
from maxent_core.models.cells import itemset_size, signed_cells
from maxent_core.models.exact import TIE, weight_ratio
from maxent_core.models.lanes.arithmetic import (
    broadcast,
    count,
    exp_and_expm1,
    lane_numbers,
    lane_sum,
    log,
    multiply_add,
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
OFFSET, CENTRE, REACH, MODE, LEVEL, BELOW, ABOVE = range(7)
"""What is kept of a table: its offset, the middle of its place among the chances and the room on either side, its mode
with the log weight there at offset 0, and how far its window runs on either side."""
UNTILTED, NEAR, FAR = range(3)


@inner
def _weigh(
    work: np.ndarray, state: np.ndarray, tables: int, tilt: float, chances: np.ndarray
) -> tuple[float, float, float, float, float]:
    """Fill in each table's window of chances. Return ln of the sum's total weight, and its first four cumulants."""
    half, lanes = work.shape[1], lane_numbers()
    log_total = mean = variance = third = fourth = 0.0
    for index in range(tables):
        table, mode, centre = plane(work, index), state[index, MODE], int(state[index, CENTRE])
        factor = math.exp(state[index, OFFSET] + tilt)
        chances[centre] = total = 1.0
        m1 = m2 = m3 = m4 = 0.0
        down = 0
        while down < 2:
            direction, pull = (-1, 1.0 / factor) if down else (1, factor)
            weight, walked, rising = 1.0, 0, 0
            while weight > NEGLIGIBLE and walked < state[index, REACH]:
                ratios = weight_ratio(table, half, down, direction * mode + walked + lanes)
                rising = 0 if walked else count(ratios * pull > 1.000001)
                if rising:
                    state[index, LEVEL] += lane_sum(where(lanes < rising, log(ratios), 0.0))
                    break
                for lane in range(LANES):
                    weight *= ratios[lane] * pull
                    if not weight > NEGLIGIBLE:
                        break
                    walked += 1
                    chances[centre + direction * walked], shift = weight, float(direction * walked)
                    total, m1, term = total + weight, m1 + weight * shift, weight * shift * shift
                    m2, m3, m4 = m2 + term, m3 + term * shift, m4 + term * shift * shift
            state[index, ABOVE - down] = walked
            down += 1
            if rising:  # that was not the mode: start again from nearer to it
                mode += direction * rising
                total, m1, m2, m3, m4, down = 1.0, 0.0, 0.0, 0.0, 0.0, 0
        share = 1.0 / total
        for place in range(centre - int(state[index, BELOW]), centre + int(state[index, ABOVE]) + 1):
            chances[place] *= share
        m1, m2, m3, m4 = m1 * share, m2 * share, m3 * share, m4 * share
        state[index, MODE] = mode
        log_total += state[index, LEVEL] + (state[index, OFFSET] + tilt) * mode + math.log(total)
        mean += mode + m1
        variance += m2 - m1 * m1
        third += m3 - m1 * (3.0 * m2 - 2.0 * m1 * m1)
        fourth += m4 - 4.0 * m1 * m3 - 3.0 * m2 * m2 + m1 * m1 * (12.0 * m2 - 6.0 * m1 * m1)
    return log_total, mean, variance, third, fourth


@inner
def _convolve(state: np.ndarray, tables: int, chances: np.ndarray, sums: np.ndarray) -> tuple[int, int, int]:
    """Return `origin`, `least` and `most`: the sum x from least to most has the chance sums[origin + x].

    The two halves of `sums` take turns, and each leaves room for zeros on both sides.
    """
    half = len(sums) // 2
    start, length, least = half // 3, 1, 0
    sums[start] = 1.0
    for index in range(tables):
        below = int(state[index, BELOW])
        first, taps = int(state[index, CENTRE]) - below, below + int(state[index, ABOVE]) + 1
        for place in range(0, taps + 2 * LANES, LANES):
            store(sums, start - LANES - place, 0.0)
            store(sums, start + length + place, 0.0)
        target = half // 3 + (half if start < half else 0)
        length += taps - 1
        for place in range(0, length, 2 * LANES):
            low = high = broadcast(0.0)
            for tap in range(taps):
                chance = chances[np.uint64(first + tap)]
                low = multiply_add(chance, load(sums, start + place - tap), low)
                high = multiply_add(chance, load(sums, start + place + LANES - tap), high)
            store(sums, target + place, low)
            store(sums, target + place + LANES, high)
        start, least = target, least + int(state[index, MODE]) - below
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
    work: np.ndarray, state: np.ndarray, tables: int, ends: tuple[int, int], chances: np.ndarray, sums: np.ndarray
) -> tuple[float, float]:
    """Return ln p and the mean of a sum that lies within `ends`, or NaN.

    Mostly the untilted window holds both tails. If not, tilt to the NEAR tail, which starts at 0, and then search the
    FAR one for the first sum that weighs no more: it lies after `heavier`, and not after `lighter`.
    """
    stage, tilt, target = UNTILTED, 0.0, 0
    too_low, too_high, stride = -math.inf, math.inf, 2.0
    base = centre = level = tails = 0.0
    outward = heavier = lighter = 0
    for _ in range(MOST_TILTS):
        log_total, mean, variance, third, fourth = _weigh(work, state, tables, tilt, chances)
        deviation, miss = math.sqrt(abs(variance)), target - mean
        if stage == UNTILTED:
            base, centre, outward = log_total, mean, 1 if miss > 0.0 else -1
        is_near = abs(miss) <= (0.5 + variance if stage != UNTILTED and variance < 9.0 else 1.0 + 3.0 * deviation)
        if is_near:
            if variance > MOST_CONVOLVED:
                origin, least, most = _edgeworth(mean, variance, third, fourth, sums)
            else:
                origin, least, most = _convolve(state, tables, chances, sums)
            is_near = least <= target <= most and sums[origin + target] > TRUSTED
        if is_near and stage == UNTILTED:
            everything, limit = 0.0, sums[origin] * (1.0 + TIE)
            for place in range(origin + least, origin + most + 1):
                everything += sums[place]
                tails += sums[place] if sums[place] <= limit else 0.0
            return math.log(tails / everything), centre
        if is_near:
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
                if lighter - heavier == outward:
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


@kernel
def _test(
    cells: np.ndarray, offsets: np.ndarray, edges: np.ndarray, signed: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """Fill in ln p as out[0] and the mean of the sum as out[1]. work has a plane of 2^(k-1) slots for each group."""
    state, chances, sums = np.empty((len(work), ABOVE + 1)), np.empty(0), np.empty(0)
    for itemset in range(len(edges) - 1):
        tables = room = lowest = highest = 0
        for row in range(edges[itemset], edges[itemset + 1]):
            table, down, up = plane(work, tables), cells[row, signed[0, 0]], cells[row, signed[1, 0]]
            for cell in range(signed.shape[1]):
                rising, falling = cells[row, signed[0, cell]], cells[row, signed[1, cell]]
                table[cell, 0], table[cell, 1] = float(rising), float(falling)
                down, up = rising if rising < down else down, falling if falling < up else up
            if down + up > 0 and not math.isnan(offsets[row]):
                # The log weight bends by at least 4 / (width + 2), so it is negligible this far from its mode.
                reach = int(4.0 * math.sqrt(down + up + 2.0)) + 2
                state[tables, OFFSET], state[tables, REACH] = offsets[row], reach
                state[tables, CENTRE], state[tables, MODE], state[tables, LEVEL] = room + reach + LANES, 0.0, 0.0
                tables, room, lowest, highest = tables + 1, room + 2 * (reach + LANES) + 1, lowest - down, highest + up
        if room > len(chances):
            chances, sums = np.empty(2 * room), np.empty(20 * room + 64 * LANES)
        if tables:
            out[0, itemset], out[1, itemset] = _two_sided(work, state, tables, (lowest, highest), chances, sums)


def grouped_test(cells: np.ndarray, offsets: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ln p and the mean shift of the support, for itemsets that each have a table in several groups.

    Itemset i has the rows edges[i]:edges[i + 1] of cells (m, 2^k) and of offsets (m,). A table drops out if it
    cannot move, or if its offset is NaN. For pairs at offset 0 this is the exact Cochran-Mantel-Haenszel test.
    """
    signed, out = signed_cells(itemset_size(cells)), np.zeros((2, len(edges) - 1))
    work = workspace(np.diff(edges).max(initial=1), signed.shape[1])
    _test(readonly(cells, np.int64), readonly(offsets, float), readonly(edges, np.int64), signed, out, work)
    if (failed := ~np.isfinite(out[0])).any():
        shown = np.array2string(cells[slice(*edges[failed.argmax() :][:2])], separator=", ", max_line_width=10**6)
        raise MaxentError(
            f"The test over groups did not converge on the cells {shown}. Please report them, and give a lower "
            "--max-size."
        )
    return np.minimum(out[0], 0.0), out[1]
