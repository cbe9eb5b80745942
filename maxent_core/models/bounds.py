"""What the supports of an itemset's subsets allow its own support to be."""

import numpy as np


def itemset_size(cells: np.ndarray) -> int:
    """Return k for tables of shape (n, 2^k)."""
    return int(cells.shape[1]).bit_length() - 1


def subset_sizes(size: int) -> np.ndarray:
    """Return the number of items in each of the 2^size masks."""
    sizes = np.zeros(1, np.int64)
    for _ in range(size):
        sizes = np.concatenate([sizes, sizes + 1])
    return sizes


def signed_cells(size: int) -> np.ndarray:
    """Return (2, 2^(size-1)) indices: the cells that rise with the support, and those that fall.

    A cell rises if it lacks an even number of items. Moving them all by one changes no subset's support.
    """
    falls = (size - subset_sizes(size)) % 2
    return np.argsort(falls, kind="stable").reshape(2, -1)


def bounds(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return support - min(rising cells) and support + min(falling cells) for tables of shape (n, 2^k)."""
    by_cell = np.asarray(cells, np.int64).T
    rising, falling = signed_cells(itemset_size(cells))
    return by_cell[-1] - by_cell[rising].min(axis=0), by_cell[-1] + by_cell[falling].min(axis=0)


def is_below_mode(cells: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Mark the tables (n, 2^k) whose support would be likelier if it were 1 higher, given the interactions (n,)."""
    rising, falling = signed_cells(itemset_size(cells))
    with np.errstate(divide="ignore"):
        return np.log(cells[:, falling] / (cells[:, rising] + 1.0)).sum(axis=1) + offsets > 0
