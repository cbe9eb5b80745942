"""Results that are still in packed batches, and the ways to make rows and files of them."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core.errors import MaxentError
from maxent_core.locations import Location
from maxent_core.mining.packing import unpack_batch
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Frame
from maxent_core.results.folder import NOT_SHARED

_WRITTEN = pa.schema({"name": pa.string()})


@dataclass(frozen=True)
class RankedItemsets:
    """`packed` has batches of `columns`, of which the first holds positions in `items`. Nothing is computed yet."""

    packed: Frame
    columns: pa.Schema
    items: pa.Array

    @property
    def schema(self) -> pa.Schema:
        return self.columns.set(0, pa.field("items", pa.list_(self.items.type)))

    def rows(self) -> Frame:
        items = self.items
        return self.packed.map(lambda batches: _unpacked(batches, items), self.schema)

    def write_parquet(self, folder: Location) -> list[str]:
        """Have each task write a file, and return the names from one attempt of each."""
        items, schema = self.items, self.schema

        def write(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            table = pa.Table.from_batches(_unpacked(batches, items), schema)
            if not folder.is_folder():
                raise MaxentError(f"An executor cannot see {folder.parent}. {NOT_SHARED}")
            file = folder / f"part-{uuid.uuid4().hex}.parquet"
            pq.write_table(table, file.path, filesystem=file.filesystem, **_encodings(schema))
            yield tasks.row(_WRITTEN, name=file.name)

        return [name for (name,) in self.packed.map(write, _WRITTEN).collect()]


def _encodings(schema: pa.Schema) -> dict[str, Any]:
    """Spend time only where it saves space: nearly every measure and every cell differs, and doubles do not shrink."""
    leaves = {own.name + ".list.element" * pa.types.is_list(own.type): own for own in schema}
    whole = [leaf for leaf, own in leaves.items() if not pa.types.is_floating(own.type)]
    return {
        "use_dictionary": [leaf for leaf in whole if leaves[leaf].name != "cells"],
        "compression": {leaf: "snappy" if leaf in whole else "none" for leaf in leaves},
        "write_statistics": ["size"],
    }


def _unpacked(batches: Iterator[pa.RecordBatch], items: pa.Array) -> Iterator[pa.RecordBatch]:
    for (packed,) in tasks.rows(batches):
        if packed is not None:
            ranked = unpack_batch(packed)
            named = pa.ListArray.from_arrays(ranked["items"].offsets, items.take(ranked["items"].values))
            yield pa.RecordBatch.from_arrays([named, *ranked.columns[1:]], ranked.schema.names)
