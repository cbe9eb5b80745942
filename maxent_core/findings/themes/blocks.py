"""Blocks: sets of items that are in the same baskets, or nearly, as the genes of one plasmid are.

The search cannot see them. Such items are each other's company, and scaling by company takes it all up.
"""

import numpy as np

from maxent_core.findings.themes.pairs import LEAST_BASKETS, Pairs
from maxent_core.findings.themes.search import grouped
from maxent_core.results.record import BLOCK_BASKETS

LEAST_CORRELATION = 0.9


def find_blocks(pairs: Pairs) -> list[np.ndarray]:
    """Return the sets that closely correlated pairs connect.

    Such a pair must be a discovery, unless it has many baskets and the test allows for nothing but basket size: a large
    block is itself what makes its baskets big.
    """
    needs_discovery = bool(pairs.yardstick.controls) and not pairs.yardstick.controls_only_size
    variances = pairs.supports * (1 - pairs.supports / pairs.baskets)
    is_close = pairs.observed - pairs.independent >= LEAST_CORRELATION * np.sqrt(
        variances[pairs.a] * variances[pairs.b]
    )
    neither = pairs.baskets - pairs.supports[pairs.a] - pairs.supports[pairs.b] + pairs.observed
    least = np.where(
        pairs.discovered() & pairs.has_enough_baskets, LEAST_BASKETS, np.inf if needs_discovery else BLOCK_BASKETS
    )
    links = np.column_stack([pairs.a, pairs.b])[is_close & (np.minimum(pairs.observed, neither) >= least)]
    if not needs_discovery:
        links = np.concatenate([links, _recorded_links(pairs)])
    labels = _components(links, len(pairs.items))
    labels[np.bincount(labels)[labels] == 1] = -1
    firsts, numbers = np.unique(labels, return_inverse=True)
    return [members for first, members in zip(firsts, grouped(numbers, len(firsts)), strict=True) if first >= 0]


def _components(links: np.ndarray, items: int) -> np.ndarray:
    """Label each item with the first that links (n, 2) connect it to.

    SciPy has this too, but loading that takes longer than finding most runs' themes.
    """
    labels = np.arange(items)
    while len(links := links[labels[links[:, 0]] != labels[links[:, 1]]]):
        roots = labels[links]
        np.minimum.at(labels, roots.max(axis=1), roots.min(axis=1))
        while (labels[labels] != labels).any():
            labels = labels[labels]
    return labels


def _recorded_links(pairs: Pairs) -> np.ndarray:
    """Link the identical items that the run's record names. Their pairs may have been too many to store."""
    numbers = {str(item): number for item, number in pairs.numbers.items()} if pairs.identical else {}
    blocks = ([numbers[name] for name in names if name in numbers] for names in pairs.identical)
    return np.array([(block[0], other) for block in blocks for other in block[1:]], np.int32).reshape(-1, 2)
