"""Join the fragments of baskets that tasks found among order lines."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from maxent_core.embedded.frame import LocalFrame
from maxent_core.formats import arrays
from maxent_core.pipeline import tasks


def join_order_lines(fragments: LocalFrame, first_rows: int | None, cores: int) -> LocalFrame:
    schema = pa.schema(
        {
            "key": pa.binary(),
            "items": fragments.schema.field("items").type,
            "groups": pa.list_(pa.binary()),
            "skipped": pa.list_(pa.string()),
        }
    )
    table = pa.Table.from_batches(fragments.batches(), fragments.schema)
    # Fragments come in the order of the input, so this numbers the baskets as they first appear.
    keys = table["key"].dictionary_encode()
    numbers = np.concatenate([arrays.to_numpy(chunk.indices.fill_null(-1)) for chunk in keys.chunks])
    baskets = min(int(numbers.max()) + 1, first_rows or len(numbers))

    def joined(first: int, end: int) -> Iterator[pa.RecordBatch]:
        chosen = (numbers >= first) & (numbers < end)
        own = numbers[chosen] - first
        order, ours = np.argsort(own, kind="stable"), table.filter(pa.array(chosen))
        lists, groups = (arrays.one_array(ours[name]).take(order) for name in ("items", "group"))
        lengths = np.bincount(own[order], arrays.lengths_of(lists), end - first).astype(np.int64)
        columns = [
            keys.chunks[-1].dictionary[first:end],
            arrays.lists_of(lengths, lists.flatten()),
            arrays.lists_of(np.bincount(own, minlength=end - first), groups),
            pa.nulls(end - first, schema.field("skipped").type),
        ]
        yield pa.RecordBatch.from_arrays(columns, schema=schema)

    step = max(1, math.ceil(baskets / tasks.enough_tasks(table["items"].nbytes, tasks.TASK_BYTES, cores)))
    counts = tasks.row(schema, skipped=table["skipped"].drop_null().to_pylist())
    partitions = [partial(joined, first, min(first + step, baskets)) for first in range(0, baskets, step)]
    return LocalFrame([*partitions, [counts].copy], schema, fragments.compute)
