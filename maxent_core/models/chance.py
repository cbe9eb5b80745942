"""How likely the exact test is to give each p-value when nothing is there.

A sparse table allows few supports, and so few p-values. Its chance of p <= t is then far below t, and often 0.
"""

import math

import numpy as np

from maxent_core.jit import kernel, readonly
from maxent_core.models.bounds import itemset_size, signed_cells
from maxent_core.models.exact import TIE, load_table
from maxent_core.models.lanes.arithmetic import log
from maxent_core.models.lanes.memory import load, plane, workspace
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.outcomes import LONGEST_TAIL, walk_tail

LIGHTEST = math.exp(-8.0)
"""A tail is followed until its weight is this share of the smallest p-value that has a bin."""
MARGIN = 1e-6
"""In ln p. Whatever the rounding, an outcome falls in no earlier bin than the exact test gives it."""


def widest_spread(size: int) -> float:
    """Past this standard deviation of the support, a table has so many outcomes that summing them gains little."""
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
    """See `outcome_masses`. `scales` has the bins' width, the unit and the widest spread."""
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
