"""Fragments: what one batch of order lines has of a basket. An engine only has to put those of a key side by side.

A fragment's items are one binary value, since Spark's cost is by the value.
"""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.keys import agreed_groups

_BETWEEN = b"\xff"  # never part of UTF-8


def _is_packed(item_type: pa.DataType) -> bool:
    return bool(pa.types.is_string(item_type) or pa.types.is_signed_integer(item_type))


def fragments_schema(item_type: pa.DataType) -> pa.Schema:
    """A row without a key carries a task's counts of what was `skipped`, as JSON, ahead of every `position`."""
    items, key = pa.binary() if _is_packed(item_type) else pa.list_(item_type), pa.binary()
    return pa.schema({"key": key, "items": items, "group": key, "position": pa.int64(), "skipped": pa.string()})


def packed(lists: pa.Array) -> pa.Array:
    items, lengths = arrays.decoded(lists.flatten()), arrays.lengths_of(lists)
    if not _is_packed(items.type):
        return arrays.lists_of(lengths, items)
    if pa.types.is_string(items.type):
        return pc.binary_join(arrays.lists_of(lengths, items.view(pa.binary()), lengths == 0), pa.scalar(_BETWEEN))
    numbers = arrays.to_numpy(items)
    buffers = [None, pa.py_buffer(arrays.offsets_of(lengths * numbers.itemsize)), pa.py_buffer(numbers)]
    return pa.Array.from_buffers(pa.binary(), len(lists), buffers)


def unpacked(values: pa.Array, item_type: pa.DataType) -> tuple[np.ndarray, pa.Array]:
    """Return the number of items in each value, and all the items."""
    if not _is_packed(item_type):
        return arrays.lengths_of(values), values.flatten()
    if pa.types.is_string(item_type):
        lists = pc.split_pattern(values, _BETWEEN)
        return arrays.lengths_of(lists), lists.flatten().view(item_type)
    number = np.dtype(item_type.to_pandas_dtype())
    joined = pc.binary_join(arrays.lists_of(np.array([len(values)]), values), pa.scalar(b""))[0].as_py()
    return arrays.to_numpy(pc.binary_length(values)) // number.itemsize, pa.array(np.frombuffer(joined, number))


def joined_baskets(
    batches: Iterable[pa.RecordBatch], item_type: pa.DataType, group_columns: Sequence[str], skipped: Counter[str]
) -> Iterator[Chunk]:
    """Join each run of fragments that have one key. A run may go on in the next batch."""

    def join(fragments: list[pa.RecordBatch]) -> Chunk:
        keys, values, groups = (
            pa.concat_arrays([own[name] for own in fragments]) for name in ("key", "items", "group")
        )
        starts = np.flatnonzero(arrays.starts_run(keys))
        lengths, items = unpacked(values, item_type)
        baskets = arrays.lists_of(np.add.reduceat(lengths, starts), items)
        if not group_columns:
            return Chunk(baskets)
        stated = arrays.lists_of(np.diff(starts, append=len(keys)), groups)
        return Chunk(baskets, groups=agreed_groups(keys.take(starts), stated, group_columns))

    waiting: list[pa.RecordBatch] = []
    for batch in batches:
        if batch["key"].null_count:
            for counts in batch["skipped"].drop_null().to_pylist():
                skipped.update(json.loads(counts))
            batch = batch.filter(batch["key"].is_valid())
        if not len(batch):
            continue
        if last := int(np.flatnonzero(arrays.starts_run(batch["key"]))[-1]):
            yield join([*waiting, batch[:last]])
            waiting = []
        elif waiting and waiting[-1]["key"][-1] != batch["key"][0]:
            yield join(waiting)
            waiting = []
        waiting.append(batch[last:])
    if waiting:
        yield join(waiting)
