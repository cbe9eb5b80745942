"""The conditional Rasch model of basket size: the items' weights, and the offset that they give an itemset's test.

A basket of size s has the chance prod(weights of its items) / gamma[s]. Items of one support share a weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from maxent_core.errors import MaxentError
from maxent_core.models.cells import itemset_size

MOST_STEPS = 500
LONGEST_STEP = 3.0
REMEMBERED_STEPS = 10

SUPPORT_BITS = 43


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
    """Fit the weights with which baskets of these sizes would draw items with these supports.

    `supports` has rows of (support, items), and `sizes` rows of (size, baskets). Both ascend, supports from 1.
    """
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


def pair_excess(supports: np.ndarray, sizes: np.ndarray) -> float | None:
    """Return the pairs that the baskets hold, over those that independent items of these supports would give.

    `sizes` has rows of (size, baskets).
    """
    size, baskets = sizes.T.astype(float)
    independent = (supports * (supports.sum() - supports).astype(float)).sum() / baskets.sum()
    return float((baskets * size * (size - 1)).sum() / independent) if independent else None


def item_supports(cells: np.ndarray) -> np.ndarray:
    """Return the supports (n, k) of the items of tables (n, 2^k)."""
    supports = np.empty((len(cells), itemset_size(cells)), np.int64)
    for item in reversed(range(supports.shape[1])):
        without, holding = cells[:, : 1 << item], cells[:, 1 << item :]
        supports[:, item], cells = np.einsum("ij->i", holding), without + holding
    return supports


@dataclass(frozen=True)
class SizeModel:
    """The basket sizes of each group, and the weights that it uses, in flat arrays. Without groups there is one.

    Group g has the rows `sizes[size_edges[g]:size_edges[g + 1]]` of (size, baskets), and the weights of fit `fits[g]`.
    Fit 0 is that of all baskets. The items of one support in one fit are a class, whose key holds both numbers.
    A row of `tier_rows` has where the tier's `ratios` start, their degree, and the number of heavier items.
    `fitted` has the support that each class's weight gives it in the baskets of its fit.
    """

    sizes: np.ndarray
    size_edges: np.ndarray
    fits: np.ndarray
    keys: np.ndarray
    weights: np.ndarray
    tiers: np.ndarray
    tier_rows: np.ndarray
    ratios: np.ndarray
    fitted: np.ndarray

    @classmethod
    def of(cls, fitted: Sequence[Weights], fits: np.ndarray, sizes: np.ndarray) -> "SizeModel":
        """Make the model of several groups from their fitted weights.

        `sizes` has ascending rows of (group, size, baskets).
        """
        ratios = [found for fit in fitted for found in fit.ratios]
        lengths = np.array([*map(len, ratios)], np.int64)
        heavier = np.array([items for fit in fitted for items in fit.heavier], np.int64)
        firsts = np.cumsum([0, *(len(fit.ratios) for fit in fitted[:-1])])
        tiers = [np.where(fit.tiers < 0, -1, fit.tiers + first) for fit, first in zip(fitted, firsts, strict=True)]
        return cls(
            sizes=np.ascontiguousarray(sizes[:, 1:]),
            size_edges=np.searchsorted(sizes[:, 0], np.arange(len(fits) + 1)),
            fits=fits,
            keys=np.concatenate([number << SUPPORT_BITS | fit.supports for number, fit in enumerate(fitted)]),
            weights=np.concatenate([*(fit.weights for fit in fitted), [1.0]]),
            tiers=np.concatenate([*tiers, [-1]]).astype(np.int32),
            tier_rows=np.column_stack([np.cumsum(lengths) - lengths, lengths - 1, heavier]),
            ratios=np.concatenate([[], *ratios]),
            fitted=np.concatenate([*(fit.fitted for fit in fitted), [0.0]]),
        )

    @classmethod
    def of_all(cls, fitted: Weights, sizes: np.ndarray) -> "SizeModel":
        """Make the model of a run without groups. `sizes` has ascending rows of (size, baskets)."""
        return cls.of([fitted], np.zeros(1, np.int64), np.column_stack([np.zeros(len(sizes), np.int64), sizes]))

    def classes(self, supports: np.ndarray, fits: np.ndarray | int = 0) -> np.ndarray:
        """Return the classes of items with these supports in these fits. That of an absent item is -1."""
        return np.where(supports > 0, np.searchsorted(self.keys, fits << SUPPORT_BITS | supports), -1)

    @property
    def baskets(self) -> np.ndarray:
        """The number of baskets in each group."""
        return np.add.reduceat(self.sizes[:, 1], self.size_edges[:-1])

    def offsets(self, classes: np.ndarray) -> np.ndarray:
        """Return the offsets of itemsets whose items have `classes` (n, k), in a model without groups."""
        each = np.arange(len(self.weights))[:, None]
        items = WeightedItems(self, each, self.weights[each], self.fitted[each], self.tiers[each], self.baskets)
        return items.offsets(classes, np.zeros(len(classes), np.int64))

    def items_in_groups(self, supports: np.ndarray, overall: np.ndarray) -> "WeightedItems":
        """Look up items that have `supports` (n, m) in the first m groups, and `overall` (n,) in all baskets."""
        groups, shared = supports.shape[1], self.classes(overall)
        classes = np.repeat(shared.astype(np.int32)[:, None], groups, axis=1)
        fitted = self._mean_supports(shared, groups)
        own = np.flatnonzero(self.fits[:groups])
        classes[:, own] = found = self.classes(supports[:, own].astype(np.int64), self.fits[own])
        fitted[:, own] = self.fitted[found]
        return WeightedItems(self, classes, self.weights[classes], fitted, self.tiers[classes], self.baskets[:groups])

    def _mean_supports(self, classes: np.ndarray, groups: int) -> np.ndarray:
        """Return the supports (n, groups) that these classes of fit 0 are expected to have in the first groups."""
        from maxent_core.models.polynomials import mean_supports

        tiers, edges, means = self.tiers[classes], self.size_edges[: groups + 1], np.zeros((len(classes), groups))
        for tier in np.unique(tiers[tiers >= 0]):
            first, degree, heavier = self.tier_rows[tier]
            ratios, weights = self.ratios[first : first + degree + 1], self.weights[classes[tiers == tier]]
            sizes = np.column_stack([np.clip(self.sizes[:, 0] - heavier, 0, degree), self.sizes[:, 1]])
            means[tiers == tier] = mean_supports(weights, ratios, sizes, edges).T
        return means

    def polynomial_offsets(self, classes: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Return the offsets of itemsets in `groups` (n,) whose items have `classes` (n, k), or NaN for no test.

        Across tiers there is none, since the sizes alone rule out some of the cells.
        """
        from maxent_core.models.polynomials import size_offsets

        tiers, offsets = self.tiers[classes.T], np.full(len(classes), np.nan)
        rows = np.flatnonzero((tiers == tiers[0]).all(axis=0) & (tiers[0] >= 0))
        kinds = (groups * len(self.tier_rows) + tiers[0])[rows]
        order = np.argsort(kinds, kind="stable")
        rows, kinds = rows[order], kinds[order]
        edges = np.flatnonzero(np.diff(kinds, prepend=-1, append=-1))
        group, tier = np.divmod(kinds[edges[:-1]], len(self.tier_rows))
        first_ratio, degree, heavier = self.tier_rows[tier].T
        first_size, end = self.size_edges[group], self.size_edges[group + 1]
        degree = np.minimum(degree, degree_for(np.maximum(self.sizes[end - 1, 0] - heavier, 0)))
        runs = np.column_stack([edges[:-1], edges[1:], first_ratio, degree, heavier, first_size, end])
        offsets[rows] = size_offsets(self.weights[classes[rows]], runs, self.ratios, self.sizes)
        return offsets


@dataclass(frozen=True)
class WeightedItems:
    """What a model has of some items in each of its first groups, as arrays (items, groups), and those groups' baskets.

    `fitted` are the supports that the weights give.
    """

    model: SizeModel
    classes: np.ndarray
    weights: np.ndarray
    fitted: np.ndarray
    tiers: np.ndarray
    baskets: np.ndarray

    def offsets(self, itemsets: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Return the offsets of itemsets (n, k) of these items in `groups` (n,), or NaN for no test."""
        from maxent_core.models.polynomials import pair_offsets

        offsets = np.full(len(itemsets), np.nan)
        if itemsets.shape[1] == 2:
            offsets = pair_offsets(itemsets, groups, self.weights, self.fitted, self.tiers, self.baskets)
        rest = np.flatnonzero(np.isnan(offsets))
        offsets[rest] = self.model.polynomial_offsets(self.classes[itemsets[rest], groups[rest, None]], groups[rest])
        return offsets
