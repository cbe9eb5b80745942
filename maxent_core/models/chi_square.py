"""Both tails of the chi-square distribution, as logarithms that never underflow."""

import math

import numpy as np

from maxent_core.jit import inner, kernel, readonly

HUGE_DOF = 2e6
"""From here the series would take thousands of terms, and the normal form is good to nine digits."""


@inner
def _smaller_tail(x: float, shape: float, log_gamma: float) -> float:
    """Return ln P(shape, x) where x < shape, else ln Q(shape, x), given ln Gamma(shape)."""
    if shape == 0.5 and x < 600.0:
        return math.log(math.erf(math.sqrt(x)) if x < shape else math.erfc(math.sqrt(x)))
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
def _smaller_tails(g2: np.ndarray, dof: np.ndarray, log_tail: np.ndarray) -> None:
    """Fill in ln P(a, x) where g2 < dof, else ln Q(a, x), for a = dof / 2 and x = g2 / 2. All are (n,)."""
    shape = log_gamma = 0.0
    for row in range(len(g2)):
        if shape != 0.5 * dof[row]:
            shape = 0.5 * dof[row]
            log_gamma = math.lgamma(shape)
        log_tail[row] = _smaller_tail(0.5 * g2[row], shape, log_gamma)


@inner
def log_odds(g2: float, dof: float, log_gamma: float) -> float:
    """Return ln cdf - ln sf, given ln Gamma(dof / 2), for a dof below HUGE_DOF."""
    tail = _smaller_tail(0.5 * g2, 0.5 * dof, log_gamma)
    odds = tail - math.log1p(0.0 - math.exp(tail))
    return odds if g2 < dof else -odds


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


def _log_smaller_tail(g2: np.ndarray, dof: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Return it at each g2, and whether it is the lower one."""
    freedom = np.full(g2.shape, dof, np.float64)
    lower = g2 < freedom
    huge = np.flatnonzero((freedom > HUGE_DOF) & (g2 > 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(huge):
            deviate = _normal_deviate(g2[huge], freedom[huge])
            g2 = g2.copy()
            g2[huge], freedom[huge] = deviate**2, 1
        tail = np.empty(len(g2))
        _smaller_tails(readonly(g2, np.float64), freedom, tail)
        if len(huge):
            both_sides = np.where(g2[huge] < 1, np.log1p(-np.exp(tail[huge])), tail[huge])
            tail[huge], lower[huge] = both_sides - math.log(2), deviate < 0
    return tail, lower


def log_tails(g2: np.ndarray, dof: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Return ln cdf and ln sf at each g2."""
    tail, lower = _log_smaller_tail(g2, dof)
    other = np.log1p(0.0 - np.exp(tail))
    return np.where(lower, tail, other), np.where(lower, other, tail)


def cdf_and_log_sf(g2: np.ndarray, dof: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    tail, lower = _log_smaller_tail(g2, dof)
    smaller = np.exp(tail)
    return np.where(lower, smaller, 1.0 - smaller), np.where(lower, np.log1p(0.0 - smaller), tail)
