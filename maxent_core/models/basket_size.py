"""The interaction that basket size alone would cause in an itemset's table: the offset of its controlled test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from maxent_core.models.bounds import itemset_size
from maxent_core.models.weights import Weights, degree_for

SUPPORT_BITS = 43
LEAST_DIFFERENCE = 1e-6
"""A difference that is a smaller share of its terms has lost too many digits."""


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


def _pair_offsets(weights: np.ndarray, supports: np.ndarray, baskets: int) -> np.ndarray:
    """Return the log odds ratio of the table that the weights (2, n) and fitted supports (2, n) give each pair.

    Its cells have a closed form, which is 0 / 0 for equal weights. Where that or a cell is imprecise, return NaN.
    """
    # A basket with only one of the two has each in proportion to its weight.
    gap, spread = supports[0] - supports[1], weights[0] - weights[1]
    with np.errstate(all="ignore"):
        only = weights * (gap / spread)
        both = np.where(gap < 0, supports[0] - only[0], supports[1] - only[1])
        neither = baskets - both - (only[0] + only[1])
        shares = np.minimum(both / supports.min(axis=0), neither / baskets)
        is_precise = shares * np.abs(gap) > LEAST_DIFFERENCE * supports.max(axis=0)
        return np.where(is_precise, np.log(both * neither / (only[0] * only[1])), np.nan)


@dataclass(frozen=True)
class SizeModel:
    """The basket sizes of each group, and the weights that it uses, in flat arrays. Without groups there is one.

    Group g has the rows `sizes[size_edges[g]:size_edges[g + 1]]` of (size, baskets), and the weights of fit `fits[g]`.
    Fit 0 is that of all baskets. The items of one support in one fit are a class, whose key holds both numbers.
    A row of `tier_rows` has where the tier's `ratios` start, their degree, and the number of heavier items.
    Without groups, `fitted` has the support that each class's weight gives.
    """

    sizes: np.ndarray
    size_edges: np.ndarray
    fits: np.ndarray
    keys: np.ndarray
    weights: np.ndarray
    tiers: np.ndarray
    tier_rows: np.ndarray
    ratios: np.ndarray
    fitted: np.ndarray | None = None

    @classmethod
    def of(cls, fitted: Sequence[Weights], fits: np.ndarray, sizes: np.ndarray) -> "SizeModel":
        """`sizes` has ascending rows of (group, size, baskets)."""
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
            tiers=np.concatenate([*tiers, [-1]]),
            tier_rows=np.column_stack([np.cumsum(lengths) - lengths, lengths - 1, heavier]),
            ratios=np.concatenate([[], *ratios]),
        )

    @classmethod
    def of_all(cls, fitted: Weights, sizes: np.ndarray) -> "SizeModel":
        """For a run without groups. `sizes` has ascending rows of (size, baskets)."""
        model = cls.of([fitted], np.zeros(1, np.int64), np.column_stack([np.zeros(len(sizes), np.int64), sizes]))
        return replace(model, fitted=fitted.fitted)

    def classes(self, supports: np.ndarray, fits: np.ndarray | int = 0) -> np.ndarray:
        """Return the classes of items with these supports in these fits. That of an absent item is -1."""
        return np.where(supports > 0, np.searchsorted(self.keys, fits << SUPPORT_BITS | supports), -1)

    def group_offsets(self, cells: np.ndarray, groups: np.ndarray, overall: np.ndarray) -> np.ndarray:
        """Return the offsets of tables (n, 2^k) of `groups` (n,), whose items have the supports `overall` (n, k)."""
        fits = self.fits[groups, None]
        return self.offsets(self.classes(np.where(fits > 0, item_supports(cells), overall), fits), groups)

    def offsets(self, classes: np.ndarray, groups: np.ndarray | int = 0) -> np.ndarray:
        """Return the offsets of itemsets in `groups` (n,) whose items have `classes` (n, k), or NaN for no test.

        Across tiers there is none, since the sizes alone rule out some of the cells.
        """
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.models.polynomials import size_offsets

        tiers, offsets = self.tiers[classes.T], np.full(len(classes), np.nan)
        rows = np.flatnonzero((tiers == tiers[0]).all(axis=0) & (tiers[0] >= 0))
        if self.fitted is not None and classes.shape[1] == 2:
            pairs = classes[rows].T
            offsets[rows] = _pair_offsets(self.weights[pairs], self.fitted[pairs], self.sizes[:, 1].sum())
            rows = rows[np.isnan(offsets[rows])]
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
