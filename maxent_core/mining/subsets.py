"""Itemsets share most of their subsets, so each of those is counted once, and the tables are put together from them."""

import numpy as np
import pyarrow as pa


def distinct_subsets(itemsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct non-empty subsets (m, k) of itemsets (n, k), and each itemset's places (2^k, n) among them.

    Places count from 1, since 0 is the empty set's. A smaller subset repeats its first item, so that all are counted in
    one pass, and those that share a prefix are neighbours.
    """
    size, base = itemsets.shape[1], int(itemsets.max()) + 1
    places, subsets = np.zeros((1 << size, len(itemsets)), np.int32), np.zeros((1, size), np.int32)
    for length in range(1, size + 1):
        masks = np.array([mask for mask in range(1 << size) if mask.bit_count() == length])
        tops = np.log2(masks).astype(np.int64)
        keys = places[masks - (1 << tops)].astype(np.int64) * base + itemsets.T[tops]
        encoded = pa.array(keys.ravel()).dictionary_encode()
        distinct, ranks = np.unique(encoded.dictionary.to_numpy(), return_inverse=True)
        places[masks] = (len(subsets) + ranks)[encoded.indices.to_numpy()].reshape(keys.shape)
        prefixes, lasts = np.divmod(distinct, base)
        leading = subsets[prefixes, 1:] if length > 1 else np.repeat(lasts[:, None], size - 1, axis=1)
        subsets = np.vstack([subsets, np.column_stack([leading, lasts]).astype(np.int32)])
    return subsets[1:], places


def subsets_to_cells(supports: np.ndarray) -> np.ndarray:
    """Turn the supports (2^k, n) of each itemset's subsets into its cells, in place."""
    for item in range(len(supports).bit_length() - 1):
        halves = supports.reshape(-1, 2, supports.shape[1] << item)
        halves[:, 0] -= halves[:, 1]
    return supports
