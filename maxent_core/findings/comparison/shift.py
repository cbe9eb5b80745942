"""The test of whether an itemset's own effect changed.

Its two tables are joined into one of k + 1 items, the last being "is in the new run". The exact test of that table
conditions on the support of every subset in each run, and on the itemset's support in both together.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import is_list, to_arrow, to_numpy
from maxent_core.errors import MaxentError
from maxent_core.mining.adjust import add_chances
from maxent_core.mining.tally import Tally
from maxent_core.models.cells import cell_signs, cells_at, itemset_size
from maxent_core.models.design_effect import deflated
from maxent_core.models.measures import CELLS_LIMIT

MEASURES = ("log_p", "shift", "ratio", "strength")
"""`shift` is the new support less that expected of no change. `ratio` and `strength` are factors of at least 1."""
LEAST_CELL = 1e-9  # an expected cell below this is 0 but for rounding


def interactions(cells: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the log interaction of tables (n, 2^k) at their expected supports (n,), or NaN where a cell is then 0."""
    fitted = cells_at(cells.astype(float), expected)
    return np.log(np.where(fitted > LEAST_CELL, fitted, np.nan)) @ cell_signs(itemset_size(cells))


def _joint(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return np.concatenate([old, new], axis=1, dtype=np.int64, casting="unsafe")


def chances_of_shifts(old: np.ndarray, new: np.ndarray, offsets: np.ndarray) -> Tally:
    """Tally the p-values that `shifts` would give if nothing had changed."""
    add_chances(chances := Tally(), _joint(old, new), offsets)
    return chances


def shifts(
    old: np.ndarray, new: np.ndarray, offsets: np.ndarray, design_effects: np.ndarray, max_p: float
) -> tuple[np.ndarray, np.ndarray]:
    """Test tables (n, 2^k) whose interaction should move by `offsets` (n,), where NaN means that there is no test.

    `design_effects` (n,) are the larger of the two runs', or NaN where neither has one.
    Return the rows with a p-value of at most `max_p`, and their MEASURES as columns.
    """
    from maxent_core.models.all_subsets import support_interval
    from maxent_core.models.exact import may_reach, tilted_test

    joint = _joint(old, new)
    rows = np.flatnonzero(may_reach(joint, offsets, max_p))
    log_p, due = tilted_test(joint.take(rows, axis=0), offsets[rows])
    design_effects = np.fmax(design_effects, 1)
    log_p = deflated(log_p, design_effects[rows])
    kept = log_p <= np.log(max_p)
    rows, log_p, due = rows[kept], log_p[kept], due[kept]
    joint = joint.take(rows, axis=0)
    seen = joint[:, -1]
    both = seen + old[rows, -1]
    ratio = (seen + 1) / (due + 1) * (both - due + 1) / (both - seen + 1)
    # The same factor, from the end of the interval that is nearest to no change.
    sure = np.clip(due, *support_interval(joint, design_effects[rows]))
    with np.errstate(divide="ignore", invalid="ignore"):
        strength = np.where(sure == due, 1.0, sure / due * (both - due) / (both - sure))
        return rows, np.column_stack([log_p, seen - due, *(np.maximum(by, 1 / by) for by in (ratio, strength))])


def _whole_numbers(values: pa.Array) -> np.ndarray:
    return to_numpy(values, int)


class Lists:
    """A list column whose values `convert` turns into numbers. Taking rows here is far quicker than in Arrow."""

    def __init__(self, lists: pa.Array, convert: Callable[[pa.Array], np.ndarray] = _whole_numbers) -> None:
        lists = lists if is_list(lists.type) else pa.nulls(len(lists), pa.list_(pa.int64()))
        self._values = convert(lists.flatten())
        self._lengths = np.nan_to_num(to_numpy(pc.list_value_length(lists), float)).astype(np.int64)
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
    sizes = to_numpy(batch["size"], int)
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        if 2 <= size <= CELLS_LIMIT:
            yield size, np.flatnonzero(sizes == size)


def with_text_items(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    """Write the items as text. That changes their order ("10" < "2"), and with it the order of the cells."""
    texts = batch["items"].flatten().cast(pa.string())
    ranks = to_numpy(pc.rank(texts, tiebreaker="dense"), int)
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
