"""Rao and Scott's correction for repeat customers: how far they inflate a test's variance, and its p-value then.

With m an itemset's table at its expected support, a basket in cell x scores sign[x] / m[x]. If baskets were
independent, the scores of two baskets of one customer would be uncorrelated.
"""

import math

import numpy as np

from maxent_core.models.cells import cell_signs, itemset_size


def cell_scores(fitted: np.ndarray) -> np.ndarray:
    """Return the score of a basket in each cell, for expected tables (n, 2^k) whose cells are all above 0."""
    return cell_signs(itemset_size(fitted)) / fitted


def design_effects(cells: np.ndarray, fitted: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Return the design effects of tables (n, 2^k), whose expected tables are `fitted`.

    `products` (n,) adds up the products of the scores of two different baskets of one customer, in both orders.
    """
    variance = np.maximum((cells / fitted**2).sum(axis=1), (1 / fitted).sum(axis=1))
    return np.maximum(1, 1 + products / variance)


def deflated(log_p: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Return ln p once the normal deviate that has this two-sided p is divided by the root of the design effect."""
    from scipy.special import log_ndtr, ndtri_exp

    found, rows = log_p.copy(), effects > 1
    deviates = ndtri_exp(log_p[rows] - math.log(2)) / np.sqrt(effects[rows])
    found[rows] = np.clip(math.log(2) + log_ndtr(deviates), log_p[rows], 0)
    return found
