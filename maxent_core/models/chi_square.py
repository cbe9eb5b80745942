"""Both tails of the chi-square distribution, as logarithms that never underflow."""

import math

import numpy as np

from maxent_core.base.jit import inner, kernel, readonly

HUGE_DOF = 2e6
"""From here the series would take thousands of terms, and the normal form is good to nine digits."""


@inner
def _smaller_tail(x: float, shape: float, log_gamma: float) -> float:
    """Return ln P(shape, x) where x < shape, else ln Q(shape, x), given ln Gamma(shape)."""
    if x < shape:
        order = shape
        total = term = 1.0 / shape
        while term > 1e-16 * total:
            order += 1.0
            term *= x / order
            total += term
    else:
        # Legendre's continued fraction, summed as the differences of its convergents.
        order = 0.0
        denominator = x + 1.0 - shape
        total = term = ratio = 1.0 / denominator
        while abs(term) > 1e-15 * total:
            order += 1.0
            denominator += 2.0
            carried = order * (order - shape) * ratio
            ratio = 1.0 / (denominator - carried)
            term *= carried * ratio
            total += term
    return shape * math.log(x) - x - log_gamma + math.log(total)


@kernel
def _tails(g2: np.ndarray, dof: np.ndarray, logs: bool, lower: np.ndarray, log_sf: np.ndarray) -> None:
    """Fill in P(a, x), or with `logs` ln P(a, x), and ln Q(a, x), for a = dof / 2 and x = g2 / 2. All are (n,)."""
    shape = log_gamma = 0.0
    for row in range(len(g2)):
        if shape != 0.5 * dof[row]:
            shape = 0.5 * dof[row]
            log_gamma = math.lgamma(shape)
        x = 0.5 * g2[row]
        if shape == 0.5 and x < 600.0:
            tail = math.erf(math.sqrt(x)) if x < shape else math.erfc(math.sqrt(x))
            log_tail = math.log(tail) if logs or x >= shape else 0.0
        else:
            log_tail = _smaller_tail(x, shape, log_gamma)
            tail = math.exp(log_tail)
        if x < shape:
            lower[row], log_sf[row] = log_tail if logs else tail, math.log1p(0.0 - tail)
        else:
            lower[row], log_sf[row] = math.log1p(0.0 - tail) if logs else 1.0 - tail, log_tail


def _normal_deviate(g2: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Return Barndorff-Nielsen's r*, whose normal tails are the chi-square's up to a factor 1 + O(1 / dof)."""
    excess = (g2 - dof) / dof
    near = np.abs(excess) < 1e-3
    # r = u sqrt(1 + excess bend), for the standardised u.
    series = -2 / 3 + excess * (1 / 2 + excess * (-2 / 5 + excess / 3))
    log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(g2 / dof))
    bend = np.where(near, series, (2 * (excess - log_ratio) / excess**2 - 1) / excess)
    scale = np.sqrt(dof / 2 * (1 + excess * bend))
    correction = np.where(excess == 0, bend, np.log1p(excess * bend) / excess) / (-2 * scale)
    return excess * scale + correction


def _both_tails(g2: np.ndarray, dof: np.ndarray | int, logs: bool) -> tuple[np.ndarray, np.ndarray]:
    freedom, (lower, log_sf) = np.full(g2.shape, dof, np.float64), np.empty((2, len(g2)))
    if len(huge := np.flatnonzero((freedom > HUGE_DOF) & (g2 > 0))):
        with np.errstate(divide="ignore", invalid="ignore"):
            deviate = _normal_deviate(g2[huge], freedom[huge])
        g2 = g2.copy()
        g2[huge], freedom[huge] = deviate**2, 1
    _tails(readonly(g2, np.float64), freedom, logs, lower, log_sf)
    if len(huge):
        beyond = log_sf[huge] - math.log(2)
        sides = beyond, np.log1p(0.0 - np.exp(beyond))
        log_cdf, log_sf[huge] = np.where(deviate < 0, sides, sides[::-1])
        lower[huge] = log_cdf if logs else np.exp(log_cdf)
    return lower, log_sf


def log_tails(g2: np.ndarray, dof: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Return ln cdf and ln sf at each g2."""
    return _both_tails(g2, dof, logs=True)


def cdf_and_log_sf(g2: np.ndarray, dof: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    return _both_tails(g2, dof, logs=False)
