"""Bring together the fragments of each basket that tasks found among order lines.

They go through the shuffle in buckets of their keys, since Spark's cost is by the row and by the value.

A row has all that some fragments have of one bucket: each column's values end to end, and their `lengths`.
Whole numbers among the items take `width` bytes each.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from maxent_core.base import arrays
from maxent_core.formats.inputs import gathered
from maxent_core.pipeline.engine import Frame
from maxent_core.spark.frame import MappedFrame, SparkFrame, dataframe_of

BUCKETS = 4096
"""With fewer, one bucket of a large input would not fit in a task. With more, the rows would be short."""
GATHERED_BYTES = 32 << 20
JOINED_BYTES = 2 << 20
_NULL = -1
_BETWEEN = b"\xff"  # never part of UTF-8

_LARGEST_LIMIT = 2**31 - 1


def _is_packed(item_type: pa.DataType) -> bool:
    return bool(pa.types.is_string(item_type) or pa.types.is_signed_integer(item_type))


def _carried(fragments: pa.Schema) -> list[str]:
    return [*(name for name in fragments.names if name not in ("position", "items")), "items"]


def buckets_schema(fragments: pa.Schema) -> pa.Schema:
    carried = {name: fragments.field(name).type for name in _carried(fragments)}
    carried |= {"items": pa.binary()} if _is_packed(carried["items"].value_type) else {}
    numbers = {"bucket": pa.int32(), "position": pa.int64(), "width": pa.int32()}
    return pa.schema({**numbers, "lengths": pa.binary(), **carried})


def _offsets(values: pa.Array) -> np.ndarray:
    return np.frombuffer(values.buffers()[1], np.int32, len(values) + 1, 4 * values.offset)


def _recut(values: pa.Array, offsets: np.ndarray, nulls: np.ndarray | None = None) -> pa.Array:
    """Cut the bytes, or the lists' values, at other offsets."""
    buffers = [None if nulls is None else pa.array(~nulls).buffers()[1], pa.py_buffer(offsets.astype(np.int32))]
    if pa.types.is_list(values.type):
        return pa.Array.from_buffers(values.type, len(offsets) - 1, buffers, children=[values.values])
    return pa.Array.from_buffers(values.type, len(offsets) - 1, [*buffers, values.buffers()[2]])


def _as_bytes(numbers: np.ndarray, offsets: np.ndarray) -> pa.Array:
    ends = pa.py_buffer((offsets * numbers.itemsize).astype(np.int32))
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, [None, ends, pa.py_buffer(numbers)])


def _as_numbers(values: pa.Array, width: int) -> np.ndarray:
    return np.frombuffer(values.buffers()[2], f"i{width}", _offsets(values)[-1] // width)


def _packed(lists: pa.Array) -> tuple[pa.Array, int]:
    """Make one value of each list: texts with a mark between them, and whole numbers of the least width that fits."""
    items, lengths = lists.flatten(), arrays.lengths_of(lists)
    if not _is_packed(items.type):
        return lists, 0
    if pa.types.is_string(items.type):
        return pc.binary_join(arrays.lists_of(lengths, items.view(pa.binary()), lengths == 0), pa.scalar(_BETWEEN)), 0
    numbers = arrays.to_numpy(items)
    narrow = np.min_scalar_type(min(int(numbers.min(initial=-1)), -1 - int(numbers.max(initial=0))))
    return _as_bytes(numbers.astype(narrow), arrays.offsets_of(lengths)), narrow.itemsize


def _unpacked(values: pa.Array, widths: np.ndarray, item_type: pa.DataType) -> pa.Array:
    if not _is_packed(item_type):
        return values
    if pa.types.is_string(item_type):
        lists = pc.split_pattern(values, _BETWEEN)
        return arrays.lists_of(arrays.lengths_of(lists), lists.flatten().view(item_type))
    lengths = np.diff(_offsets(values)) // widths
    numbers = np.empty(lengths.sum(), item_type.to_pandas_dtype())
    for width in np.unique(widths):
        numbers[np.repeat(widths == width, lengths)] = _as_numbers(values.filter(pa.array(widths == width)), width)
    return arrays.lists_of(lengths, pa.array(numbers))


def _column(batches: list[pa.RecordBatch], name: str) -> pa.Array:
    return pa.concat_arrays([batch[name] for batch in batches])


def _rows_of(fragments: list[pa.RecordBatch]) -> pa.RecordBatch:
    keys = _column(fragments, "key").fill_null(b"").dictionary_encode()
    hashes = pd.util.hash_array(arrays.to_numpy(keys.dictionary), categorize=False)
    buckets = (hashes % BUCKETS).astype(np.int16)[arrays.to_numpy(keys.indices)]
    order = np.argsort(buckets, kind="stable")
    edges = np.flatnonzero(np.diff(buckets[order], prepend=-1, append=-1))
    *others, lists = (_column(fragments, name) for name in _carried(fragments[0].schema))
    items, width = _packed(lists)
    columns = [own.take(order) for own in (*others, items)]
    lengths = np.column_stack([np.where(own.is_null(), _NULL, np.diff(_offsets(own))) for own in columns])
    return pa.RecordBatch.from_arrays(
        [
            pa.array(buckets[order[edges[:-1]]], pa.int32()),
            pa.repeat(fragments[0]["position"][0], len(edges) - 1),
            pa.repeat(pa.scalar(width, pa.int32()), len(edges) - 1),
            _as_bytes(lengths.astype(np.int32), edges * len(columns)),
            *(_recut(own, _offsets(own)[edges]) for own in columns),
        ],
        schema=buckets_schema(fragments[0].schema),
    )


def into_buckets(fragments: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return map(_rows_of, gathered(filter(len, fragments), lambda batch: batch.nbytes, GATHERED_BYTES))


def _fragments_in(rows: list[pa.RecordBatch], schema: pa.Schema) -> pa.RecordBatch:
    # Spark can be set to send wider offsets than it was given.
    sent = {own.name: _column(rows, own.name).cast(own.type) for own in buckets_schema(schema)}
    carried = _carried(schema)
    lengths = _as_numbers(sent["lengths"], 4).reshape(-1, len(carried))
    widths = np.repeat(arrays.to_numpy(sent["width"]), np.diff(_offsets(sent["lengths"])) // lengths.strides[0])
    columns = [
        _recut(sent[name], arrays.offsets_of(np.maximum(own, 0)), own == _NULL)
        for name, own in zip(carried, lengths.T, strict=True)
    ]
    # By the keys themselves, so that it does not matter in which order the rows came.
    keys = columns[0].fill_null(b"").dictionary_encode()
    order = pc.sort_indices(pc.rank(keys.dictionary, sort_keys="ascending").take(keys.indices))
    *others, items = (own.take(order) for own in columns)
    lists = _unpacked(items, widths[arrays.to_numpy(order)], schema.field("items").type.value_type)
    return pa.RecordBatch.from_arrays([*others, lists], carried)


def out_of_buckets(rows: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """Yield fragments of `schema`, those of each key side by side, from rows in the order of their buckets."""
    waiting: list[pa.RecordBatch] = []
    size, last = 0.0, -1
    for batch in filter(len, rows):
        buckets, first, each = arrays.to_numpy(batch["bucket"]), 0, batch.nbytes / len(batch)
        for start in np.flatnonzero(np.diff(buckets, prepend=last)).tolist():
            if size + (start - first) * each >= JOINED_BYTES:
                yield _fragments_in([*waiting, batch[first:start]], schema)
                waiting, size, first = [], 0.0, start
        waiting.append(batch[first:])
        size, last = size + (len(batch) - first) * each, buckets[-1]
    if waiting:
        yield _fragments_in(waiting, schema)


def join_order_lines(fragments: Frame, first_rows: int | None = None, partitions: int | None = None) -> Frame:
    """Put the fragments of each basket next to one another.

    Sorting costs a fraction of what collecting lists does, and spills as well.
    """
    assert isinstance(fragments, MappedFrame)
    schema = fragments.schema
    if first_rows is None or first_rows >= _LARGEST_LIMIT:
        rows = dataframe_of(fragments.map(into_buckets, buckets_schema(schema)))
        rows = rows.repartition(partitions, "bucket") if partitions else rows.repartition("bucket")
        rows = rows.sortWithinPartitions("bucket", "position")
        unpack = partial(out_of_buckets, schema=schema)
        return SparkFrame(rows).map(unpack, schema.remove(schema.get_field_index("position")))
    baskets = (
        dataframe_of(fragments)
        .groupBy("key")
        .agg(F.min("position").alias("first"), F.collect_list(F.struct(*schema.names)).alias("fragments"))
    )
    # One more, for the rows of counts that sort first.
    return SparkFrame(baskets.orderBy("first").limit(first_rows + 1).select(F.expr("inline(fragments)")))
