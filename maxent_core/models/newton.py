"""Fit any family of subsets by Newton's method, and the models of a fixed family, such as `pairwise`."""

import math

import numpy as np

from maxent_core.base.jit import kernel, readonly
from maxent_core.errors import MaxentError
from maxent_core.models.cells import Fit, itemset_size, subset_sizes
from maxent_core.models.graded import fit_graded
from maxent_core.models.lanes.arithmetic import (
    broadcast,
    count,
    maximum,
    minimum,
    where,
)
from maxent_core.models.lanes.memory import (
    fill_lane,
    plane,
    save_lane,
    set_mask,
)
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.measures import FAMILY_LIMIT
from maxent_core.models.newton_step import (
    KEPT,
    LOG_RATIO,
    OBSERVED,
    PER_LANE,
    STEP,
    THETA,
    evaluate_fit,
    factorise,
    regress_on_counts,
    solve,
    spread_step,
    step_length,
    step_workspace,
    weigh_step,
)

MOST_ITERATIONS = 100
SLACK = 1e-11
ROUNDING = 1e-9
"""A G² below this is reported as 0."""
UNMET_MARGIN = 1000.0
"""What one basket of unmet constraints may be worth in G², at most, when a bound is trusted."""


@kernel
def _iterate(
    cells: np.ndarray,
    families: np.ndarray,
    log_ratios: np.ndarray,
    ceilings: np.ndarray,
    far: bool,
    g2: np.ndarray,
    work: np.ndarray,
    masks: np.ndarray,
) -> None:
    """Take Newton's steps on each row until it converges, a lane taking the next row as soon as it is free.

    The shapes are those of `fit_families`. g2 is NaN where MOST_ITERATIONS were not enough.
    """
    rows, width = cells.shape
    observed, log_ratio, per_lane = plane(work, OBSERVED), plane(work, LOG_RATIO), plane(work, PER_LANE)
    step, taken, by_mask = plane(work, STEP), plane(work, KEPT), plane(work, THETA)
    held, iterations, last_deviance = 0, 1, 2
    per_lane[held] = -1.0
    result = floor = broadcast(math.nan)
    following = busy = 0
    alike = last = families.shape[1]
    for row in range(rows):
        for i in range(alike):
            if families[row, i] != families[0, i]:
                alike = i
                break
    while True:
        for lane in range(LANES):
            row = int(per_lane[held, lane])
            if row >= 0:
                if floor[lane] > ceilings[row]:
                    g2[row] = math.inf
                elif result[lane] >= 0.0 or per_lane[iterations, lane] >= MOST_ITERATIONS:
                    g2[row] = result[lane]
                    if floor[lane] < math.inf:  # not NaN
                        save_lane(log_ratio, lane, log_ratios, row)
                else:
                    continue
                per_lane[held, lane] = -1.0
                busy -= 1
            if following < rows:
                fill_lane(observed, lane, cells, following)
                fill_lane(log_ratio, lane, log_ratios, following)
                for i in range(families.shape[1]):
                    set_mask(masks, i + 1, lane, families[following, i])
                per_lane[held, lane] = float(following)
                per_lane[iterations, lane] = 0.0
                per_lane[last_deviance, lane] = math.inf
                following += 1
                busy += 1
        if busy == 0:
            return

        deviance = evaluate_fit(work)
        least = broadcast(math.inf if far else 0.0)
        for cell in range(width if far else 0):
            least = minimum(least, observed[cell])
        regressed = (per_lane[iterations] == 0.0) & (least > 0.0)
        if count(regressed):
            regress_on_counts(work, regressed)
        factorise(work, masks, last + 1, alike + 1)
        solve(work, last + 1)
        spread_step(work, masks, last, alike + 1)
        gain, unmet, held_back = weigh_step(work, masks, last)
        slack, longest = step_length(work, gain, held_back)
        scale = maximum(deviance, 1.0)
        descended = deviance <= per_lane[last_deviance] + 1e-9 * scale
        met = unmet <= minimum(2e-9 * scale, 1e-5)
        share = where(regressed, 1.0, where(met, minimum(longest, 1.0), longest))
        gain, slack = where(regressed, math.inf, gain), where(regressed, math.inf, slack)
        for cell in range(width):
            half, by_mask[cell] = 0.5 * taken[cell], 0.0
            taken[cell] = where(descended, share * step[cell], half)
            log_ratio[cell] += where(descended, taken[cell], 0.0 - half)
        per_lane[last_deviance] = where(descended, deviance, per_lane[last_deviance])
        per_lane[iterations] += 1.0
        converged = descended & met & (slack < SLACK)
        result = where(converged, maximum(deviance - where(gain < math.inf, gain, 0.0), 0.0), math.nan)
        floor = deviance - gain - UNMET_MARGIN * unmet - 1e-12 * scale


@kernel
def _clear_margins(
    cells: np.ndarray, rows: np.ndarray, margins: np.ndarray, log_ratios: np.ndarray, seen: np.ndarray
) -> None:
    """Empty, for each j, the fitted cells of rows[j] whose pattern on the items margins[j] never occurs."""
    for j in range(len(rows)):
        row, margin = rows[j], margins[j]
        for cell in range(cells.shape[1]):
            if cells[row, cell]:
                seen[cell & margin] = j
        for cell in range(cells.shape[1]):
            if seen[cell & margin] != j:
                log_ratios[row, cell] = -math.inf


def clear_margins(cells: np.ndarray, rows: np.ndarray, margins: np.ndarray, log_ratios: np.ndarray) -> None:
    """Set to 0 the fitted cells that a margin forces to 0; Newton's method would only creep towards that.

    The family of rows[j] must hold every subset of the mask margins[j].
    """
    arrays = (readonly(values, np.int64) for values in (cells, rows, margins))
    _clear_margins(*arrays, log_ratios, np.full(cells.shape[1], -1, np.int64))


def fit_families(
    cells: np.ndarray,
    families: np.ndarray,
    log_ratios: np.ndarray,
    ceilings: np.ndarray | None = None,
    far: bool = False,
) -> np.ndarray:
    """Return the G² of tables (n, 2^k) under their families (n, m) of distinct masks.

    log_ratios (n, 2^k) holds a member of each model to start from, and ends as the fits. A fit is given up,
    with a G² of infinity, once its G² is known to exceed its ceiling. Starts that are `far` from their fits
    take a first step by `regress_on_counts`.
    """
    g2 = np.empty(len(cells))
    ceilings = np.full(len(cells), np.inf) if ceilings is None else ceilings
    parameters = families.shape[1] + 1
    work, masks = step_workspace(cells.shape[1], parameters), np.zeros((parameters, LANES), np.int32)
    _iterate(readonly(cells, np.int64), readonly(families, np.int64), log_ratios, ceilings, far, g2, work, masks)
    for row in np.isnan(g2).nonzero()[0]:
        g2[row], log_ratios[row] = fit_graded(cells[row], families[row], log_ratios[row])
    return np.where(g2 < ROUNDING, 0.0, g2)


def fitted_support(cells: np.ndarray, log_ratios: np.ndarray) -> np.ndarray:
    return np.exp(log_ratios[:, -1].copy()) * np.maximum(cells[:, -1], 1)


def fit_up_to(cells: np.ndarray, up_to: int, independent: np.ndarray) -> Fit:
    """Fit tables (n, 2^k) to their subsets of at most up_to < k items, from the log ratios of independence."""
    sizes = subset_sizes(itemset_size(cells))
    family, largest = np.flatnonzero((sizes > 0) & (sizes <= up_to)), np.flatnonzero(sizes == up_to)
    log_ratios = independent.reshape(cells.shape).copy()
    sparse = np.flatnonzero(~cells.all(axis=1))
    clear_margins(cells, sparse.repeat(len(largest)), np.tile(largest, len(sparse)), log_ratios)
    g2 = fit_families(cells, np.tile(family, (len(cells), 1)), log_ratios, far=True)
    return Fit(g2, len(sizes) - 1 - len(family), fitted_support(cells, log_ratios))


def _members(shape: tuple[int, ...], offsets: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Return flags (n, 2^k) for the masks in each row's family, which puts them in order and drops repeats."""
    tables, width = shape
    masks = masks[offsets[0] : offsets[-1]]
    if (improper := (masks <= 0) | (masks >= width - 1)).any():
        raise MaxentError(
            f"A family holds proper, non-empty subsets: masks above 0 and below {width - 1}; "
            f"got {masks[improper.argmax()]}."
        )
    members = np.zeros(shape, bool)
    members[np.arange(tables).repeat(np.diff(offsets)), masks] = True
    return members


def _complete_margins(members: np.ndarray) -> np.ndarray:
    """Flag the members whose non-empty subsets are all members."""
    complete = members.T.copy()
    complete[0] = True
    for item in range(itemset_size(members)):
        halves = complete.reshape(-1, 2, len(members) << item)
        halves[:, 1] &= halves[:, 0]
    return complete.T & members


def fit_listed(cells: np.ndarray, offsets: np.ndarray, masks: np.ndarray) -> Fit:
    """Fit table i to masks[offsets[i]:offsets[i + 1]], starting from the uniform distribution."""
    width = cells.shape[1]
    members = _members(cells.shape, offsets, masks)
    lengths = members.sum(axis=1)
    if lengths.max() > FAMILY_LIMIT:
        raise MaxentError(
            f"A family may hold up to {FAMILY_LIMIT} subsets of one itemset; got {lengths.max()}. List fewer of them."
        )
    log_ratios = np.log(cells.sum(axis=1, keepdims=True) / width / np.maximum(cells, 1))
    rows, margins = np.nonzero(_complete_margins(members) & ~cells.all(axis=1, keepdims=True))
    clear_margins(cells, rows, margins, log_ratios)
    g2, expected = np.empty((2, len(cells)))
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        tables, fits = cells[rows], log_ratios[rows]
        g2[rows] = fit_families(tables, np.nonzero(members[rows])[1].reshape(len(rows), length), fits)
        expected[rows] = fitted_support(tables, fits)
    return Fit(g2, width - 1 - lengths, expected)
