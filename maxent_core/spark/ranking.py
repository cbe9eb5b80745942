"""From batches of counted itemsets to batches of results: take a census, then rank in a pandas UDF."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import functions as F

from maxent_core.mining.adjust import Adjustment, bins_of
from maxent_core.mining.counted import Counted
from maxent_core.mining.family import Family
from maxent_core.mining.packing import pack_batch
from maxent_core.mining.tally import Tally
from maxent_core.models.bounds import bounds
from maxent_core.models.measures import CELLS_LIMIT, Measures
from maxent_core.pipeline.options import MeasureOptions
from maxent_core.results.record import RunRecord
from maxent_core.spark import tasks
from maxent_core.spark.ranked import Ranked
from maxent_core.spark.tables import Tables, result_bytes

DISCOVERY_LEVEL = 0.05
TASK_MICROSECONDS = 5e6

COUNT_COLUMNS = [
    ("items", pa.list_(pa.int32())),
    ("size", pa.int32()),
    ("support", pa.int64()),
    ("frequency", pa.float64()),
    ("lower_bound", pa.int64()),
    ("upper_bound", pa.int64()),
    ("cells", pa.list_(pa.int64())),
]
EXACT_COLUMNS = [("exact_log_p", pa.float64()), ("q_value", pa.float64())]


@dataclass(frozen=True)
class Ranker:
    """Turns one batch into its result columns, with items still as positions in the dictionary."""

    request: Measures
    baskets: int
    family: Family | None
    adjustment: Adjustment | None

    def schema(self) -> pa.Schema:
        return pa.schema([*COUNT_COLUMNS, *self.request.schema(), *(EXACT_COLUMNS if self.adjustment else [])])

    def __call__(self, counted: Counted) -> pa.RecordBatch:
        # Imported here so that the driver never loads numba.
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
            families = self.family.project(counted.itemsets) if self.family else None
            ranks = rank_tables(counted.cells, self.request, families)
        elif counted.patterns is not None:
            owners, patterns, counts = counted.patterns.T
            offsets = np.searchsorted(owners, np.arange(len(counted) + 1))
            ranks = rank_patterns(counted.size, offsets, patterns.astype(np.uint64), counts, self.request)
        if ranks is not None:
            columns.update(zip(ranks.schema.names, ranks.columns, strict=True))
        if self.adjustment and counted.exact_log_p is not None:
            columns["exact_log_p"], columns["q_value"] = counted.exact_log_p, self.adjustment(counted.exact_log_p)
        schema = self.schema()
        arrays = [columns.get(column.name, pa.nulls(len(counted), column.type)) for column in schema]
        return pa.RecordBatch.from_arrays(arrays, schema=schema)


def _lists(matrix: np.ndarray) -> pa.ListArray:
    return pa.ListArray.from_arrays(np.arange(0, matrix.size + 1, matrix.shape[1], dtype=np.int32), matrix.ravel())


def _census(tables: Tables, cores: int) -> dict[str, Tally]:
    """Tally the result's itemsets by size, and its exact p-values by bin."""
    scope = tables.scope

    def tally(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        found: defaultdict[str, Tally] = defaultdict(Tally)
        for (packed,) in tasks.rows(batches):
            if len(counted := scope.select(Counted.unpack(packed))):
                found["sizes"].add(np.array([counted.size]), np.array([len(counted)]))
                if counted.exact_log_p is not None:
                    found["bins"].add(bins_of(counted.exact_log_p))
        if found:
            yield tasks.tallies_row(found)

    partitions = tasks.enough_tasks(tables.size, tasks.TASK_BYTES, cores)
    return tasks.collect_tallies(tables.frame.repartition(partitions).mapInArrow(tally, tasks.TALLIES), partitions)


def rank_all(tables: Tables, measures: MeasureOptions, family: Family | None, cores: int, record: RunRecord) -> Ranked:
    """Fill in the record's counts, and return the results, which are computed when they are written."""
    request, census = measures.request(), _census(tables, cores)
    sizes = census["sizes"].as_dict()
    record.itemsets_by_size = {str(size): count for size, count in sizes.items()}
    limits = {"cells": CELLS_LIMIT, **request.limits(), **({"exact_test": CELLS_LIMIT} if measures.exact_test else {})}
    past = {name: sum(count for size, count in sizes.items() if size > limit) for name, limit in limits.items()}
    record.past_limit = {name: count for name, count in past.items() if count}

    adjustment = None
    if measures.exact_test:
        record.hypotheses = census["bins"].above(-1) if tables.hypotheses is None else tables.hypotheses
        adjustment = Adjustment.of(census["bins"], record.hypotheses, measures.correction)
        record.correction, record.discoveries = measures.correction, adjustment.discoveries(DISCOVERY_LEVEL)

    ranker, scope = Ranker(request, record.baskets, family, adjustment), tables.scope

    def rank_batches(batches: pd.Series) -> pd.Series:
        chosen = (scope.select(Counted.unpack(packed)) for packed in batches)
        return pd.Series([pack_batch(ranker(counted)) if len(counted) else None for counted in chosen], dtype=object)

    written = sum(count * result_bytes(size) for size, count in sizes.items())
    work = sum(count * request.cost(size) for size, count in sizes.items())
    partitions = max(
        tasks.enough_tasks(max(written, tables.size), tasks.TASK_BYTES, cores),
        tasks.enough_tasks(work, TASK_MICROSECONDS, cores),
    )
    ranked = F.pandas_udf(rank_batches, "binary")("counted")  # type: ignore[call-overload]
    packed = tables.frame.repartition(partitions).select(ranked.alias("ranked"))
    return Ranked(packed, ranker.schema(), tables.dictionary.items, tables.item_type)
