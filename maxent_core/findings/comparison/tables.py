"""A batch of results as NumPy arrays, one size of itemset at a time."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.errors import MaxentError
from maxent_core.formats.arrays import is_list
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.results.buffers import to_arrow, to_doubles, to_integers


class Lists:
    """A list column whose values `convert` turns into numbers. Taking rows here is far quicker than in Arrow."""

    def __init__(self, lists: pa.Array, convert: Callable[[pa.Array], np.ndarray] = to_integers) -> None:
        lists = lists if is_list(lists.type) else pa.nulls(len(lists), pa.list_(pa.int64()))
        self._values = convert(lists.flatten())
        self._lengths = np.nan_to_num(to_doubles(pc.list_value_length(lists))).astype(np.int64)
        self._starts = np.cumsum(self._lengths) - self._lengths

    def of(self, rows: np.ndarray, length: int) -> np.ndarray:
        """Return these rows, which have this length, as (n, length)."""
        if (self._lengths[rows] != length).any():
            raise MaxentError("An itemset lacks its items or its cells. Give the results of mine or rank as they are.")
        # Seen as one opaque value, a row is copied in one step.
        step = self._values.itemsize
        windows = np.ndarray(len(self._values) - length + 1, f"V{length * step}", self._values, strides=(step,))
        return windows[self._starts[rows]].view(self._values.dtype).reshape(-1, length)


def by_size(batch: pa.RecordBatch) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each size that has a table to compare, with its rows."""
    sizes = to_integers(batch["size"])
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        if 2 <= size <= CELLS_LIMIT:
            yield size, np.flatnonzero(sizes == size)


def with_text_items(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    """Write the items as text. That changes their order ("10" < "2"), and with it the order of the cells."""
    texts = batch["items"].flatten().cast(pa.string())
    ranks = to_integers(pc.rank(texts, tiebreaker="dense"))
    places, cells = Lists(batch["items"], lambda items: np.arange(len(items))), Lists(batch["cells"])
    for size, rows in by_size(batch):
        own = places.of(rows, size)
        order = np.argsort(ranks[own], axis=1)
        bits = (np.arange(1 << size) >> np.arange(size)[:, None]) & 1
        tables = np.take_along_axis(cells.of(rows, 1 << size), (1 << order) @ bits, axis=1)
        items = texts.take(to_arrow(np.take_along_axis(own, order, axis=1).ravel()))
        changed = {"items": equal_lists(items, size), "cells": equal_lists(to_arrow(tables.ravel()), 1 << size)}
        names = batch.schema.names
        columns = [changed[name] if name in changed else batch[name].take(to_arrow(rows)) for name in names]
        yield pa.RecordBatch.from_arrays(columns, names)


def equal_lists(values: pa.Array, length: int) -> pa.ListArray:
    return pa.ListArray.from_arrays(to_arrow(np.arange(0, len(values) + 1, length, dtype=np.int32)), values)
