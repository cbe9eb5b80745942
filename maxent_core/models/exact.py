"""The exact test of an itemset's support, given the supports of all its subsets, and a cheap floor under its p.

The support moves by t with a weight of exp(offset t) / prod((cells + t sign)!), which is log-concave. The offset is the
interaction to be expected anyway: 0 in the plain test. The p-value is the share of the weight in the two tails that are
no heavier, term by term, than t = 0. The lanes hold eight values of t.
"""

import math
from typing import Any

import numpy as np

from maxent_core.base.jit import inner, kernel, readonly
from maxent_core.models.all_subsets import FACTORS
from maxent_core.models.cells import itemset_size, signed_cells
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
    power_of_two,
    where,
)
from maxent_core.models.lanes.memory import (
    gather,
    plane,
    workspace,
)
from maxent_core.models.lanes.vector import LANES

TIE = 1e-7
DEPTH = 25.0
"""A tail is followed until its log weight has dropped by this much."""
LONGEST_WALK = 200.0
"""A longer tail is smooth enough to be integrated."""
TABULATED = 16
REMAINDERS, NODES, WEIGHTS, STARTS = range(4)
NODE_SLOTS = 3

LEAST_PRODUCT = 1e-200  # below this, a running product might underflow


def _constants() -> np.ndarray:
    """Return the planes of what Stirling's formula misses of ln Gamma(z), and of the rule for smooth tails.

    The rule is sum(f(t), t >= 1) = integral(f, 1/2, ...) + d f(1/2) / 24 - 17 d³ f(1/2) / 5760, d being the central
    difference. The integral takes the Gauss-Legendre nodes, and the differences the last four.
    """
    constants = workspace(4, TABULATED + 1)
    for z in range(1, TABULATED + 1):
        constants[REMAINDERS, z] = math.lgamma(z) - (z - 0.5) * math.log(z) + z - 0.5 * math.log(2 * math.pi)
    nodes, weights = np.polynomial.legendre.leggauss(NODE_SLOTS * LANES - 4)
    differences = np.array([0, -1, 1, 0]) / 24 - np.array([-1, 3, -3, 1]) * 17 / 5760
    rule = {NODES: ((nodes + 1) / 2, [0] * 4), WEIGHTS: (weights / 2, differences)}
    rule[STARTS] = (np.full(len(nodes), 0.5), [-1, 0, 1, 2])
    for index, parts in rule.items():
        constants[index, :NODE_SLOTS] = np.append(*parts).reshape(NODE_SLOTS, LANES)
    return constants


CONSTANTS = _constants()


@inner
def weight_ratio(table: Any, half: int, side: int, shift: Any) -> Any:
    """Return weight(t + 1) / weight(t) at t = shift and offset 0, where the cells table[:, side] rise with t."""
    ratio, exponent = broadcast(1.0), broadcast(0.0)
    rising = broadcast(1.0)
    for cell in range(half):
        ratio *= maximum(table[cell, 1 - side] - shift, 0.0)
        rising *= table[cell, side] + 1.0 + shift
        if cell % FACTORS == FACTORS - 1:
            ratio /= rising
            excess = binary_exponent(maximum(ratio, 1e-300))
            ratio *= power_of_two(0.0 - excess)
            exponent += excess
            rising = broadcast(1.0)
    return ratio / rising * power_of_two(minimum(maximum(exponent, -900.0), 900.0))


@inner
def load_table(cells: np.ndarray, row: int, signed: np.ndarray, tilt: float, table: Any) -> tuple[float, float, float]:
    """Put a row's rising cells in table[:, 0] and its falling ones in table[:, 1]. Return the lowest t, the mode and
    the highest t, where the offset is ln(tilt)."""
    half, lowest, highest = signed.shape[1], -math.inf, math.inf
    for cell in range(half):
        table[cell, 0] = rising = float(cells[row, signed[0, cell]])
        table[cell, 1] = falling = float(cells[row, signed[1, cell]])
        lowest = -rising if -rising > lowest else lowest
        highest = falling if falling < highest else highest

    # The mode is the first t whose successor weighs no more. In a sparse table it is among the first few.
    mode, beyond, stride = lowest, highest, 1.0
    while mode < beyond:
        below = count(weight_ratio(table, half, 0, mode + stride * (lane_numbers() + 1.0) - 1.0) * tilt > 1.0)
        mode += stride * below
        if below < LANES and mode + stride - 1.0 < beyond:
            beyond = mode + stride - 1.0
        stride = float(int(beyond - mode) // (LANES + 1) + 1)
    return lowest, mode, highest


@inner
def _log_weight(table: Any, half: int, remainders: Any, shift: Any) -> Any:
    """Return ln weight(shift), less a constant and the part that is linear in the shift.

    For z = c + d, ln Gamma(z) - ln Gamma(c) is (z - 1/2) ln(z / c) + d (ln c - 1) and Stirling's remainders.
    That form keeps its precision when the counts are in the billions.
    """
    total = broadcast(0.0)
    for cell in range(2 * half):
        centre = table[cell >> 1, cell & 1] + 1.0
        moved = shift * (1 - 2 * (cell & 1))
        z, inverse_centre = centre + moved, 1.0 / centre
        ratio, inverse = z * inverse_centre, 1.0 / z
        square = inverse * inverse
        remainder = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260)))
        if count(z < TABULATED):
            remainder = where(z < TABULATED, gather(remainders, minimum(z, TABULATED)), remainder)
        rounding = moved * inverse_centre - (ratio - 1.0)
        total -= (z - 0.5) * log(ratio) + centre * rounding + remainder
    return total


@kernel
def _test(
    cells: np.ndarray, offsets: np.ndarray, signed: np.ndarray, out: np.ndarray, work: np.ndarray, constants: np.ndarray
) -> None:
    """Fill in ln p as out[0], and the mean of t as out[1] if there is such a row, for cells (n, 2^k) and offsets (n,).

    signed is `signed_cells(k)`, and work has a plane of 2^(k-1) slots.
    """
    half, table, lanes = signed.shape[1], plane(work, 0), lane_numbers()
    remainders, nodes = plane(constants, REMAINDERS), plane(constants, NODES)
    weights, starts = plane(constants, WEIGHTS), plane(constants, STARTS)
    for row in range(len(cells)):
        if math.isnan(offsets[row]):
            out[0, row] = out[-1, row] = 0.0
            continue
        tilt = math.exp(offsets[row])
        lowest, mode, highest = load_table(cells, row, signed, tilt, table)
        if mode == 0.0 and len(out) == 1:
            out[0, row] = 0.0
            continue

        # From here t counts from the mode, and in the direction that puts the observed table below it.
        side = 1 if mode < 0.0 else 0
        observed, highest = -abs(mode), mode - lowest if side else highest - mode
        slope, tilt = (-offsets[row], 1.0 / tilt) if side else (offsets[row], tilt)
        for cell in range(half):
            rising, falling = table[cell, side] - observed, table[cell, 1 - side] + observed
            table[cell, 0], table[cell, 1] = rising, falling
            slope += math.log((falling + 1.0) / (rising + 1.0))

        # The mirror is the first t past the mode that weighs no more than the observed table. The first pass
        # weighs the mode and that table, and the later ones a window that follows the secant.
        heavier, mirror = 0.0, highest + 1.0
        peak = level = 0.0
        mirror_level, guess = -math.inf, -observed
        window, searching = where(lanes < 1.0, 0.0, observed), False
        while True:
            found = _log_weight(table, half, remainders, window) + slope * window
            if searching:
                above = count(found > level + TIE)
                if above:
                    heavier = window[above - 1]
                if above < LANES:
                    mirror, mirror_level = window[above], found[above]
                guess = window[0] + (level - found[0]) * (window[LANES - 1] - window[0]) / (found[LANES - 1] - found[0])
            else:
                peak, level, searching = found[0], found[1], True
            if mirror - heavier <= 1.0 or level + TIE >= peak:
                break
            start = float(int(guess)) - 3.0 if abs(guess) < mirror - 5.0 else mirror - LANES
            window = minimum((start if start > heavier else heavier + 1.0) + lanes, mirror - 1.0)
        is_mode = level + TIE >= peak
        if is_mode and len(out) == 1:
            out[0, row] = 0.0
            continue

        # Four sums run outward: down and up from the mode, down from the observed table and up from its mirror.
        everything, moment, tails = -1.0, 0.0, 0.0
        for part in range(2 if is_mode else 4 if mirror <= highest else 3):
            down = 1 - (part & 1)
            direction = 1.0 - 2.0 * down
            start = 0.0 if part < 2 else observed if down else mirror
            start_level = peak if part < 2 else level if down else mirror_level
            total = weight = 1.0
            walked = reach = leverage = 0.0
            while weight > 1e-12 * total:
                ratios = weight_ratio(table, half, down, direction * start + walked + lanes)
                ratios *= 1.0 / tilt if down else tilt
                if walked == 0.0 and ratios[LANES - 1] > 0.85:
                    fall = 1.0 - ratios[0]
                    curvature = abs(ratios[0] / ratios[LANES - 1] - 1.0) / (LANES - 1)
                    reach = 2.0 * DEPTH / (fall + math.sqrt(fall * fall + 2.0 * DEPTH * curvature))
                    if reach > LONGEST_WALK:
                        break
                for lane in range(LANES):
                    weight *= ratios[lane]
                    total += weight
                    leverage += weight * (walked + lane + 1.0)
                walked += LANES
            for slot in range(0 if walked else NODE_SLOTS):
                distance = starts[slot] + reach * nodes[slot]
                window = start + direction * distance
                found = _log_weight(table, half, remainders, window) + slope * window - start_level
                terms = exp_and_expm1(found)[0] * weights[slot] * where(nodes[slot] > 0.0, reach, 1.0)
                total += lane_sum(terms)
                leverage += lane_sum(terms * distance)
            if part < 2:
                everything += total
                moment += direction * leverage
            else:
                tails += total * math.exp(start_level - level)
        out[0, row] = 0.0 if is_mode else level - peak + math.log(tails / everything)
        if len(out) > 1:
            out[1, row] = (moment / everything - observed) * (1 - 2 * side)


def _tested(cells: np.ndarray, offsets: np.ndarray, results: int) -> np.ndarray:
    out = np.full((results, len(cells)), np.nan)
    if (size := itemset_size(cells)) > 1:
        signed = signed_cells(size)
        tables = readonly(cells, np.int64), readonly(offsets, float)
        _test(*tables, signed, out, workspace(1, signed.shape[1]), CONSTANTS)
    np.minimum(out[0], 0.0, out=out[0])
    return out


def exact_log_p(cells: np.ndarray, offsets: np.ndarray | None = None) -> np.ndarray:
    """Return ln p for tables (n, 2^k): Fisher's two-sided test for pairs, and NaN for single items.

    With `offsets` it is that of `tilted_test`, which takes longer as it also works out the expected support.
    """
    return _tested(cells, np.zeros(len(cells)) if offsets is None else offsets, 1)[0]


def tilted_test(cells: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ln p and the expected support for tables (n, 2^k) that should show the interactions `offsets` (n,).

    An offset of NaN means that there is no test: p is 1 and the support is as expected. Single items get NaN.
    """
    log_p, mean = _tested(cells, offsets, 2)
    return log_p, cells[:, -1] + mean


@kernel
def _may_reach(cells: np.ndarray, offsets: np.ndarray, signed: np.ndarray, max_p: float, out: np.ndarray) -> None:
    """Set out (n,) to False where p > max_p is sure, for cells (n, 2^k), offsets (n,) and signed = `signed_cells(k)`.

    The weights are log-concave, so all that outweighs the observed table lies on one side of it. If that side has
    the mass U in units of the observed weight, p >= 1 / (1 + U). Where the first step there multiplies the weight by
    r, step j multiplies it by at most r / (1 + j a), with a = sum(1 / (cells + 1)). That bounds U.
    """
    enough = (1.0 / max_p - 1.0) * (1.0 - 1e-6)
    for row in range(len(cells)):
        up, down, curvature, is_safe = 1.0, 1.0, 0.0, True
        for cell in range(signed.shape[1]):
            rising, falling = float(cells[row, signed[0, cell]]), float(cells[row, signed[1, cell]])
            inverse = 1.0 / ((rising + 1.0) * (falling + 1.0))
            up *= falling * (falling + 1.0) * inverse
            down *= rising * (rising + 1.0) * inverse
            curvature += (rising + falling + 2.0) * inverse
            is_safe &= (up + down < 1.0 / LEAST_PRODUCT) & ((up > LEAST_PRODUCT) | (up == 0.0))
            is_safe &= (down > LEAST_PRODUCT) | (down == 0.0)
        if offsets[row] != 0.0:
            tilt = math.exp(offsets[row])
            up, down = up * tilt, down / tilt
        first = up if up > down else down
        ratio, weight, mass, step = first, 1.0, 0.0, 0.0
        while is_safe and first > 1.0 and mass < enough:
            # The ratios fall, so a geometric series bounds the rest. Among many baskets they fall very slowly.
            rest = weight * ratio / (1.0 - ratio) if ratio < 1.0 else math.inf
            if ratio <= 0.5 or mass + rest < enough:
                mass += rest
                break
            weight *= ratio
            mass += weight
            step += 1.0
            ratio = first / (1.0 + step * curvature)
        out[row] = not (is_safe and mass < enough and math.isfinite(up + down))


def may_reach(cells: np.ndarray, offsets: np.ndarray, max_p: float) -> np.ndarray:
    """Mark the tables (n, 2^k) whose p-value in `tilted_test` may be at most `max_p`. The others' is surely above."""
    out = np.empty(len(cells), bool)
    _may_reach(readonly(cells, np.int64), readonly(offsets, float), signed_cells(itemset_size(cells)), max_p, out)
    return out
