"""Walk over the supports that a narrow table allows: test many at once, and tell how likely each p-value is.

A sparse table allows few supports, and so few p-values. Its chance of p <= t is then far below t, and often 0.
"""

import math
from typing import Any

import numpy as np

from maxent_core.base.jit import inner, kernel, readonly
from maxent_core.models.cells import itemset_size, signed_cells
from maxent_core.models.exact import TIE, exact_log_p, load_table, weight_ratio
from maxent_core.models.lanes.arithmetic import lane_numbers, log
from maxent_core.models.lanes.memory import load, plane, workspace
from maxent_core.models.lanes.vector import LANES

LONGEST_TAIL = 1024
LIGHTEST_TESTED = 1e-280
NEGLIGIBLE = 1e-13

LIGHTEST = math.exp(-8.0)
"""A tail is followed until its weight is this share of the smallest p-value that has a bin."""
MARGIN = 1e-6
"""In ln p. Whatever the rounding, an outcome falls in no earlier bin than the exact test gives it."""


@inner
def walk_tail(
    table: Any, half: int, down: int, mode: float, tilt: float, lightest: float, weights: Any, last: int
) -> int:
    """Fill in the weights on one side of the mode, whose own is weights[0] = 1, after weights[last].

    Return the place of the first under `lightest`, or of the last that the table allows, or else len(weights).
    """
    weight = weights[last]
    while weight >= lightest:
        ratios = weight_ratio(table, half, down, (-mode if down else mode) + last + lane_numbers()) * tilt
        for lane in range(LANES):
            weight *= ratios[lane]
            if weight <= 0.0:
                return last
            last += 1
            if last == len(weights):
                return last
            weights[last] = weight
            if weight < lightest:
                break
    return last


@inner
def _tail_sum(weights: np.ndarray, sums: np.ndarray, last: int, level: float) -> float:
    """Return the sum of those among the falling weights[1 : last + 1] that are at most `level`."""
    heavier, lighter = 0, last + 1
    while lighter - heavier > 1:
        middle = (heavier + lighter) >> 1
        is_heavier = weights[middle] > level
        heavier, lighter = middle if is_heavier else heavier, lighter if is_heavier else middle
    return sums[lighter]


@kernel
def _test_shifts(
    cells: np.ndarray,
    offsets: np.ndarray,
    starts: np.ndarray,
    shifts: np.ndarray,
    signed: np.ndarray,
    out: np.ndarray,
    tails: np.ndarray,
    work: np.ndarray,
) -> None:
    """Test each table under several shifts of its support.

    Table r, moved by each of shifts[starts[r]:starts[r + 1]], gets its ln p at the same places of `out`.
    Those that the walk cannot reach are left as they are. `tails` (4, LONGEST_TAIL) starts full of 1.
    """
    half, table, lasts = signed.shape[1], plane(work, 0), np.zeros(2, np.int64)
    for row in range(len(cells)):
        if starts[row] == starts[row + 1] or math.isnan(offsets[row]):
            continue
        tilt = math.exp(offsets[row])
        mode, lightest = load_table(cells, row, signed, tilt, table)[1], 1.0
        for down in range(2):
            farthest = 0
            for at in range(starts[row], starts[row + 1]):
                distance = int(mode) - shifts[at] if down else shifts[at] - int(mode)
                farthest = distance if farthest < distance < LONGEST_TAIL // 2 else farthest
            weights, lean = tails[down, : farthest + 1], 1.0 / tilt if down else tilt
            lasts[down] = min(farthest, walk_tail(table, half, down, mode, lean, LIGHTEST_TESTED, weights, 0))
            lightest = min(lightest, max(weights[lasts[down]], LIGHTEST_TESTED))
        for down in range(2):
            lean = 1.0 / tilt if down else tilt
            lasts[down] = walk_tail(table, half, down, mode, lean, NEGLIGIBLE * lightest, tails[down], lasts[down])
        if max(lasts[0], lasts[1]) >= LONGEST_TAIL - 1:
            continue
        for down in range(2):
            tails[2 + down, lasts[down] + 1] = total = 0.0
            for place in range(lasts[down], 0, -1):
                total += tails[down, place]
                tails[2 + down, place] = total
        for at in range(starts[row], starts[row + 1]):
            down, distance = int(shifts[at] < mode), abs(shifts[at] - int(mode))
            if distance <= lasts[down] and tails[down, distance] >= lightest:
                level = tails[down, distance] * (1.0 + TIE)
                taken = _tail_sum(tails[0], tails[2], lasts[0], level) + _tail_sum(tails[1], tails[3], lasts[1], level)
                out[at] = 0.0 if level >= 1.0 else math.log(taken / (1.0 + tails[2, 1] + tails[3, 1]))


def shifted_log_p(cells: np.ndarray, offsets: np.ndarray, rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return `exact_log_p` of the tables cells[rows], with their supports moved by `shifts`. `rows` must ascend."""
    signed, out = signed_cells(itemset_size(cells)), np.full(len(rows), np.nan)
    starts = np.r_[0, np.cumsum(np.bincount(rows, minlength=len(cells)))]
    tables = readonly(cells, np.int64), readonly(offsets, float)
    tails, work = np.ones((4, LONGEST_TAIL)), workspace(1, signed.shape[1])
    _test_shifts(*tables, starts, readonly(shifts, np.int64), signed, out, tails, work)
    left = np.flatnonzero(np.isnan(out))
    moved = cells[rows[left]]
    moved[:, signed[0]] += shifts[left, None]
    moved[:, signed[1]] -= shifts[left, None]
    out[left] = exact_log_p(moved, offsets[rows[left]])
    return out


def widest_spread(size: int) -> float:
    """Return the support's standard deviation past which summing a table's many outcomes gains little."""
    return max(2.0, 64.0 / 2**size)


@kernel
def _add_outcomes(
    cells: np.ndarray,
    offsets: np.ndarray,
    copies: np.ndarray,
    signed: np.ndarray,
    scales: np.ndarray,
    masses: np.ndarray,
    tails: np.ndarray,
    work: np.ndarray,
) -> tuple[int, int]:
    """Add up what `outcome_masses` returns. `scales` has the bins' width, the unit and the widest spread."""
    half, table, below, above = signed.shape[1], plane(work, 0), tails[0], tails[1]
    width, unit, widest, last_bin = scales[0], scales[1], scales[2], len(masses) - 1
    smallest, per_width, levels = math.exp(-last_bin * width), 1.0 / width, np.ones(2 * len(below) + LANES)
    summed = reaching = 0
    for row in range(len(cells)):
        if math.isnan(offsets[row]):
            summed += copies[row]
            continue
        tilt = math.exp(offsets[row])
        _, mode, _ = load_table(cells, row, signed, tilt, table)
        precision = 0.0
        for cell in range(half):
            precision += 1.0 / (table[cell, 0] + mode + 0.5) + 1.0 / (table[cell, 1] - mode + 0.5)
        if precision * widest * widest < 1.0:
            continue
        down = walk_tail(table, half, 1, mode, 1.0 / tilt, smallest * LIGHTEST, below, 0)
        up = walk_tail(table, half, 0, mode, tilt, smallest * LIGHTEST, above, 0)
        if down == len(below) or up == len(above):
            continue
        summed += copies[row]
        total = 1.0
        for place in range(down):
            total += below[place + 1]
        for place in range(up):
            total += above[place + 1]

        # Outcomes are taken from the lightest on, with their ties. The mode's p is 1, which has no bin.
        taken = deep = 0.0
        found = 0
        while down or up:
            is_below = below[down] < above[up]
            weight = below[down] if is_below else above[up]
            if weight * (1.0 + TIE) >= 1.0:
                break
            taken += weight
            down, up = down - is_below, up - (not is_below)
            if taken < smallest * total:
                deep = taken / total
            else:
                levels[found + 1] = taken / total
                found += min(below[down], above[up]) > weight * (1.0 + TIE)
        levels[0] = deep
        for first in range(0, found, LANES):
            p = load(levels, first + 1)
            depths, new = MARGIN - log(p), 1.0 - load(levels, first) / p
            for lane in range(min(LANES, found - first)):
                own = int(depths[lane] * per_width)
                share = new[lane] * (1.0 + MARGIN + own * width - depths[lane] + width * width)
                masses[own] += copies[row] * int(share * unit + 1.0)
        if deep > 0.0:
            masses[last_bin] += copies[row] * int(deep / smallest * unit + 1.0)
            reaching += copies[row]
    return summed, reaching


def outcome_masses(
    cells: np.ndarray, offsets: np.ndarray, copies: np.ndarray, width: float, last_bin: int, unit: int
) -> tuple[np.ndarray, int, int]:
    """Add up the null distributions of p for tables (n, 2^k), each `copies` (n,) times, as `tilted_test` has them.

    Bin b is for p up to exp(-b · width), and the last one for all smaller p. It gets each outcome's probability over
    that bound, rounded up to whole parts of `unit`, so that sums do not depend on their order. Return the bins, the
    number of tests that were summed, and the number of those that can reach the last bin. Wide tables are not summed.
    """
    size, masses, tails = itemset_size(cells), np.zeros(last_bin + 1, np.int64), np.ones((2, LONGEST_TAIL))
    signed, scales = signed_cells(size), np.array([width, unit, widest_spread(size)])
    tables = readonly(cells, np.int64), readonly(offsets, float), readonly(copies, np.int64)
    summed, reaching = _add_outcomes(*tables, signed, scales, masses, tails, workspace(1, signed.shape[1]))
    return masses, summed, reaching
