"""Fragments: what one batch of order lines has of a basket. An engine only has to put those of a key side by side."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.keys import agreed_groups


def fragments_schema(item_type: pa.DataType, has_worth: bool = False) -> pa.Schema:
    """A row without a key carries a task's counts of what was `skipped`, as JSON, ahead of every `position`."""
    items, key = pa.list_(item_type), pa.binary()
    columns = {"key": key, "items": items, "group": key, "position": pa.int64(), "skipped": pa.string()}
    return pa.schema(columns | ({"worths": pa.list_(pa.float64())} if has_worth else {}))


def joined_baskets(
    batches: Iterable[pa.RecordBatch], group_columns: Sequence[str], skipped: Counter[str]
) -> Iterator[Chunk]:
    """Join each run of fragments that have one key. A run may go on in the next batch."""

    def join(fragments: list[pa.RecordBatch]) -> Chunk:
        def column(name: str) -> pa.Array:
            return arrays.one_array(pa.chunked_array([own[name] for own in fragments]))

        keys, values, groups = map(column, ("key", "items", "group"))
        starts = np.flatnonzero(arrays.starts_run(keys))
        lengths = np.add.reduceat(arrays.lengths_of(values), starts)
        chunk = Chunk(arrays.lists_of(lengths, values.flatten()), keys=keys.take(starts))
        if group_columns:
            stated = arrays.lists_of(np.diff(starts, append=len(keys)), groups)
            chunk.groups = agreed_groups(chunk.keys, stated, group_columns)
        if "worths" in fragments[0].schema.names:
            chunk.worths = arrays.lists_of(lengths, column("worths").flatten())
        return chunk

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
