"""What every model shares: the signs and bounds of an itemset's cells, and the fit that it returns."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError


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
    return np.argsort(-cell_signs(size), kind="stable").reshape(2, -1)


def cell_signs(size: int) -> np.ndarray:
    """Return 1 for each cell that rises with the support, and -1 for each that falls."""
    return 1 - 2 * ((size - subset_sizes(size)) % 2)


def cells_at(cells: np.ndarray, supports: np.ndarray) -> np.ndarray:
    """Move tables (n, 2^k) until they have these supports (n,). No subset's support changes."""
    return cells + (supports - cells[:, -1])[:, None] * cell_signs(itemset_size(cells))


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


class Fit(NamedTuple):
    """One model of n itemsets. `g2` is the deviance 2 N rank, and `chosen` the masks that the model picked."""

    g2: np.ndarray
    dof: np.ndarray | int
    expected: np.ndarray
    chosen: pa.ListArray | None = None


def mask_lists(lengths: np.ndarray, masks: np.ndarray) -> pa.ListArray:
    """Return a list for each of n rows: the first lengths[i] entries of masks[i]."""
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    chosen = masks[np.arange(masks.shape[1]) < lengths[:, None]]
    return pa.ListArray.from_arrays(offsets, chosen.astype(np.int64, copy=False))


def no_convergence(cells: np.ndarray) -> MaxentError:
    shown = np.array2string(cells, separator=", ", threshold=256, max_line_width=10**6)
    return MaxentError(f"A fit did not converge on the cells {shown}. Please report them, and leave that model out.")
