"""Rank batches of counted itemsets, and make rows or Parquet files of the results."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core import progress
from maxent_core.base.locations import Location
from maxent_core.errors import MaxentError
from maxent_core.mining.counted import Counted
from maxent_core.mining.packing import pack_batch, unpack_batch
from maxent_core.models.cells import bounds
from maxent_core.models.measures import Measures
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.read.itemsets import Family
from maxent_core.pipeline.significance.batches import (
    CONTROLLED,
    CUSTOMER,
    EXACT,
    Q_VALUES,
    CountedItemsets,
    result_bytes,
)
from maxent_core.pipeline.significance.census import Adjustments
from maxent_core.results.folder import NOT_SHARED, unwritable
from maxent_core.results.record import RunRecord
from maxent_core.results.schema import ALONE_SUPPORT, results_schema

TASK_MICROSECONDS = 5e6
CARRIED = (
    "controlled_expected",
    "controlled_offset",
    "design_effect",
    "customers",
    "shared_customers",
    "customer_overlap",
)
"""The columns that a batch has from its tests. NaN is null."""


@dataclass(frozen=True)
class RankedItemsets:
    """Results that are yet to be computed.

    `rank` makes a value of `counted` into a batch of `columns`, if any. The first holds positions in `items`.
    """

    counted: Frame
    rank: Callable[[Any], pa.RecordBatch | None]
    columns: pa.Schema
    items: pa.Array

    @property
    def schema(self) -> pa.Schema:
        return with_item_type(self.columns, self.items.type)

    def rows(self) -> Frame:
        rank, items = self.rank, self.items

        def unpacked(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return (_named(unpack_batch(value), items) for (value,) in tasks.rows(batches) if value is not None)

        packed = self.counted.apply(lambda values: map(pack_batch, filter(None, map(rank, values))))
        return packed.map(unpacked, self.schema)

    def write_parquet(self, folder: Location) -> list[str]:
        """Write files where the batches are ranked, and return the names from one attempt of each task."""
        rank, items, schema = self.rank, self.items, self.schema

        def write(values: Iterator[Any]) -> Iterator[pa.Buffer]:
            if batches := [_named(ranked, items) for ranked in filter(None, map(rank, values))]:
                yield pa.py_buffer(write_part(pa.Table.from_batches(batches, schema), folder).encode())

        names = [bytes(name).decode() for (name,) in self.counted.apply(write).collect() if name is not None]
        return names or [write_part(schema.empty_table(), folder)]


def with_item_type(columns: pa.Schema, item_type: pa.DataType) -> pa.Schema:
    return columns.set(0, pa.field("items", pa.list_(item_type)))


def write_part(table: pa.Table, folder: Location) -> str:
    """Write results as one Parquet file, under a name that no other task takes, and return that name."""
    if not folder.is_folder():
        raise MaxentError(f"An executor cannot see {folder.parent}. {NOT_SHARED}")
    file = folder / f"part-{uuid.uuid4().hex}.parquet"
    try:
        pq.write_table(table, file.path, filesystem=file.filesystem, **_encodings(table.schema))
    except OSError as error:
        raise unwritable(folder.parent, error) from None
    return file.name


def _encodings(schema: pa.Schema) -> dict[str, Any]:
    """Return the Parquet writer's settings.

    Spend time only where it saves space: nearly every measure and every cell differs, and doubles do not shrink.
    """
    leaves = {own.name + ".list.element" * pa.types.is_list(own.type): own for own in schema}
    whole = [leaf for leaf, own in leaves.items() if not pa.types.is_floating(own.type)]
    return {
        "use_dictionary": [leaf for leaf in whole if leaves[leaf].name != "cells"],
        "compression": {leaf: "snappy" if leaf in whole else "none" for leaf in leaves},
        "write_statistics": ["size"],
    }


def _named(ranked: pa.RecordBatch, items: pa.Array) -> pa.RecordBatch:
    named = pa.ListArray.from_arrays(ranked["items"].offsets, items.take(ranked["items"].values))
    return pa.RecordBatch.from_arrays([named, *ranked.columns[1:]], ranked.schema.names)


@dataclass(frozen=True)
class Ranker:
    """Turns one batch into its result columns, with items still as positions in the dictionary.

    `alone` has each item's `alone_support`, if the results are to have it.
    """

    measures: Measures
    baskets: int
    family: Family | None
    adjustments: Adjustments
    alone: np.ndarray | None = None

    def schema(self) -> pa.Schema:
        exact, controlled, customers = (test in self.adjustments for test in (EXACT, CONTROLLED, CUSTOMER))
        return results_schema(self.measures, exact, controlled, customers, self.alone is not None)

    def __call__(self, counted: Counted) -> pa.RecordBatch:
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.models.all_subsets import support_interval
        from maxent_core.models.batch import rank_patterns, rank_tables

        columns = {
            "items": _lists(counted.itemsets),
            "size": np.full(len(counted), counted.size, np.int32),
            "support": counted.support,
            "frequency": counted.support / self.baskets,
        }
        ranks = None
        if counted.cells is not None:
            columns["lower_bound"], columns["upper_bound"] = bounds(counted.cells)
            columns["cells"] = _lists(counted.cells)
            if self.adjustments:
                columns["support_low"], columns["support_high"] = support_interval(counted.cells, counted.design_effect)
            families = self.family.project(counted.itemsets) if self.family else None
            ranks = rank_tables(counted.cells, self.measures, families)
        elif counted.patterns is not None:
            owners, patterns, counts = counted.patterns.T
            offsets = np.searchsorted(owners, np.arange(len(counted) + 1))
            ranks = rank_patterns(counted.size, offsets, patterns.astype(np.uint64), counts, self.measures)
        if ranks is not None:
            columns.update(zip(ranks.schema.names, ranks.columns, strict=True))
        for test, by_size in self.adjustments.items():
            if (log_p := getattr(counted, test)) is not None:
                columns[test], columns[Q_VALUES[test]] = log_p, by_size[counted.size](log_p)
        for name in CARRIED:
            if (values := getattr(counted, name)) is not None:
                columns[name] = pa.array(values, mask=np.isnan(values))
        if self.alone is not None and counted.size == 1:
            columns[ALONE_SUPPORT] = self.alone[counted.itemsets[:, 0]]
        schema = self.schema()
        arrays = [columns.get(column.name, pa.nulls(len(counted), column.type)) for column in schema]
        return pa.RecordBatch.from_arrays(arrays, schema=schema)


def _lists(matrix: np.ndarray) -> pa.ListArray:
    return pa.ListArray.from_arrays(np.arange(0, matrix.size + 1, matrix.shape[1], dtype=np.int32), matrix.ravel())


def rank_all(itemsets: CountedItemsets, ranker: Ranker, cores: int, record: RunRecord) -> RankedItemsets:
    """Return the results, which are computed when they are delivered."""
    selection = itemsets.selection

    def rank(packed: Any) -> pa.RecordBatch | None:
        if not len(counted := selection.select(Counted.unpack(packed))):
            return None
        ranked = ranker(counted)
        progress.advance(len(counted))
        return ranked

    sizes = {int(size): count for size, count in record.itemsets_by_size.items()}
    written = sum(count * result_bytes(size) for size, count in sizes.items())
    work = sum(count * ranker.measures.cost(size) for size, count in sizes.items())
    partitions = max(
        tasks.enough_tasks(max(written, itemsets.size), tasks.TASK_BYTES, cores),
        tasks.enough_tasks(work, TASK_MICROSECONDS, cores),
    )
    return RankedItemsets(itemsets.frame.deal(partitions), rank, ranker.schema(), itemsets.dictionary.items)


def no_results(engine: Engine, columns: pa.Schema, item_type: pa.DataType) -> RankedItemsets:
    """Return results that have these columns and no row."""
    nothing = engine.tasks(1, lambda _: iter(()), pa.schema({"counted": tasks.PACKED}))
    return RankedItemsets(nothing, lambda _: None, columns, pa.array([], item_type))
