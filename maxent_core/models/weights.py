"""Fit the weights with which baskets of known sizes would draw their items: the conditional Rasch model.

A basket of size s has the chance prod(weights of its items) / gamma[s]. Items of one support share a weight.
"""

from dataclasses import dataclass

import numpy as np

from maxent_core.errors import MaxentError

MOST_STEPS = 500
LONGEST_STEP = 3.0
REMEMBERED_STEPS = 10


@dataclass(frozen=True)
class Weights:
    """An item of `supports[d]`, which ascend, has `weights[d]` among the items of tier `tiers[d]`.

    That gives it the support `fitted[d]`, which is its own but for the last digits.

    Nearly always there is one tier. There are more where the sizes and supports force every basket to take all of the
    commonest items before any other, as with an item in every basket. Their weights would be infinitely heavier, so
    each tier is fitted alone. `heavier[tier]` counts the items before it, and `ratios[tier]` are those of its gamma.
    Items that share a tier with no other have the tier -1.
    """

    supports: np.ndarray
    weights: np.ndarray
    fitted: np.ndarray
    tiers: np.ndarray
    heavier: list[int]
    ratios: list[np.ndarray]


def degree_for(largest: np.ndarray) -> np.ndarray:
    """Return how far to work out gamma for baskets of up to `largest` items.

    By Newton's inequalities, a recurrence that runs down from there has forgotten its start when it reaches them.
    """
    return largest + 20 + (9 * np.sqrt(largest)).astype(np.int64)


def fit_weights(supports: np.ndarray, sizes: np.ndarray) -> Weights:
    """`supports` has rows of (support, items), and `sizes` rows of (size, baskets). Both ascend, supports from 1."""
    values, copies = supports[::-1].T
    # The m commonest items can have at most sum(baskets · min(size, m)) between them. A tier ends where they do.
    taken, larger = np.cumsum(copies), np.r_[np.cumsum(sizes[::-1, 1])[::-1], 0]
    smaller = np.searchsorted(sizes[:, 0], taken)
    most = np.r_[0, np.cumsum(sizes[:, 0] * sizes[:, 1])][smaller] + taken * larger[smaller]
    stops = np.flatnonzero(np.cumsum(values * copies) == most) + 1
    weights, fitted, tiers = np.ones(len(values)), values.astype(float), np.full(len(values), -1)
    heavier: list[int] = []
    ratios = []
    for tier in map(slice, np.r_[0, stops[:-1]], stops):
        items = int(copies[tier].sum())
        before = int(taken[tier][-1]) - items
        own = np.column_stack([np.clip(sizes[:, 0] - before, 0, items), sizes[:, 1]])
        if ((own[:, 0] > 0) & (own[:, 0] < items)).any():
            weights[tier], fitted[tier], found = _fit_tier(values[tier], copies[tier], own)
            tiers[tier] = len(heavier)
            heavier.append(before)
            ratios.append(found)
    return Weights(supports[:, 0], weights[::-1], fitted[::-1], tiers[::-1], heavier, ratios)


def _fit_tier(supports: np.ndarray, copies: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the weights, the supports that they give and their ratios, by L-BFGS on the logarithms.

    The likelihood is concave. Its curvature is first taken to be each support's own variance.
    """
    # Imported here so that Spark's driver never loads numba.
    from maxent_core.models.polynomials import gamma_ratios, support_moments

    degree = int(min(copies.sum(), degree_for(sizes[-1, 0])))
    filled, full = sizes[sizes[:, 0] > 0, 1].sum(), sizes[sizes[:, 0] == copies.sum(), 1].sum()
    logs = np.log((supports - full) / (filled - supports))
    step = before = np.zeros(len(logs))
    history: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(MOST_STEPS):
        weights = np.exp(logs + step)
        weights /= (weights * copies).sum()
        ratios = gamma_ratios(weights, copies, degree)
        expected, variances = support_moments(weights, ratios, sizes)
        if (np.abs(expected - supports) <= 1e-8 * variances + 1e-11 * supports).all():
            return weights, expected, ratios
        gradient = copies * (expected - supports)
        if (ahead := gradient @ step) > -0.7 * (behind := before @ step):  # far past the best point on this line
            step = step * max(0.1, behind / (behind - ahead))
            continue
        if ahead > behind:
            history = [*history[1 - REMEMBERED_STEPS :], (step, gradient - before)]
        logs, before = logs + step, gradient
        step = -_newton_step(gradient, copies * variances, history)
        step *= min(1.0, LONGEST_STEP / np.abs(step).max())
    raise MaxentError(
        "The items' weights did not converge for these basket sizes. Please report that, and leave basket-size out of "
        "--control-for."
    )


def _newton_step(
    gradient: np.ndarray, diagonal: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Divide by the Hessian, as its diagonal and the earlier steps with their changes of gradient show it."""
    if not history:
        return gradient / diagonal
    step, change = history[-1]
    share = step @ gradient / (step @ change)
    rest = _newton_step(gradient - share * change, diagonal, history[:-1])
    return rest + step * (share - change @ rest / (step @ change))
