"""A slow Newton's method for the rare fit whose cells span more orders of magnitude than a double has digits.

In the basis of subsets, what the light cells add to the Hessian is then lost in the rounding of the heavy ones.
Here the basis is graded: each function is exactly 0 on all cells heavier than the one that brought it in.
"""

from collections.abc import Iterator

import numpy as np

from maxent_core.models.cells import no_convergence

MOST_ITERATIONS = 1000
LEAST_WEIGHT = 1e-14
BLOCK = 2048


def _graded_design(cells_by_weight: np.ndarray, masks: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield blocks of cells with their rows of the design, in the basis that Gram-Schmidt makes of those rows."""
    basis = np.zeros((len(masks), len(masks)))
    found = 0
    for start in range(0, len(cells_by_weight), BLOCK):
        block = cells_by_weight[start : start + BLOCK]
        design = (block[:, None] & masks == masks).astype(np.float64)
        graded = design @ basis.T
        rest = design - graded @ basis
        first = 0
        while found < len(masks) and (is_new := (rest[first:] ** 2).sum(axis=1) > 1e-12).any():
            first += int(is_new.argmax())
            direction = rest[first] - basis @ rest[first] @ basis
            basis[found] = direction / np.linalg.norm(direction)
            graded[first:, found] = design[first:] @ basis[found]
            rest[first:] -= np.outer(graded[first:, found], basis[found])
            found += 1
        yield block, graded


def _step(fitted: np.ndarray, residual: np.ndarray, live: np.ndarray, masks: np.ndarray) -> np.ndarray:
    order = live[np.argsort(-fitted[live], kind="stable")]
    hessian, gradient = np.zeros((len(masks), len(masks))), np.zeros(len(masks))
    for block, design in _graded_design(order, masks):
        hessian += design.T * np.maximum(fitted[block], LEAST_WEIGHT) @ design
        gradient += residual[block] @ design
    used = np.count_nonzero(hessian.diagonal())
    scale = hessian.diagonal()[:used] ** -0.5
    theta = scale * np.linalg.solve(hessian[:used, :used] * scale * scale[:, None], gradient[:used] * scale)
    step = np.zeros(len(fitted))
    for block, design in _graded_design(order, masks):
        step[block] = design[:, :used] @ theta
    return step


def _curvature(cells: np.ndarray, log_ratios: np.ndarray, step: np.ndarray) -> float:
    """Return sum(p (e^step - 1 - step)), by which a step falls short of its linear gain.

    The deviance itself may be too large to show the difference.
    """
    before, after = np.exp(log_ratios), np.exp(log_ratios + step)
    small = before * (np.expm1(np.minimum(step, 1)) - step)
    return float(np.where(step > 1, after - before * (1 + step), small) @ np.maximum(cells, 1))


def fit_graded(cells: np.ndarray, family: np.ndarray, log_ratios: np.ndarray) -> tuple[float, np.ndarray]:
    """Return G² and the log ratios of one table's fit, starting from the given ones."""
    masks, live = np.append(0, family), np.flatnonzero(log_ratios > -np.inf)
    occurs = cells > 0
    for _ in range(MOST_ITERATIONS):
        fitted = np.exp(log_ratios) * np.maximum(cells, 1)
        residual = -np.where(occurs, cells * np.expm1(log_ratios), fitted)
        g2 = -2 * (residual.sum() + cells[occurs] @ log_ratios[occurs])
        step = _step(fitted, residual, live, masks)
        if np.maximum(fitted, LEAST_WEIGHT) @ step**2 < 1e-10 + 1e-20 * g2:
            return max(float(g2), 0.0), log_ratios
        room = np.where(step > 0, np.maximum(0.5 - log_ratios, 1.5), 4 + np.abs(log_ratios))
        step /= max(1.0, (np.abs(step) / room).max())
        while _curvature(cells, log_ratios, step) > 0.9 * (residual @ step) > 0:
            step /= 2
        log_ratios = log_ratios + step
    raise no_convergence(cells)
