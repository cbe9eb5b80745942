"""From batches of counted itemsets to batches of results."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.mining.counted import Counted
from maxent_core.mining.family import Family
from maxent_core.models.bounds import bounds
from maxent_core.models.measures import Measures
from maxent_core.pipeline import tasks
from maxent_core.pipeline.batches import CountedItemsets, result_bytes
from maxent_core.pipeline.census import Adjustments
from maxent_core.pipeline.ranked import RankedItemsets
from maxent_core.pipeline.tester import CONTROLLED, EXACT, Q_VALUES
from maxent_core.results.record import RunRecord
from maxent_core.results.schema import results_schema

TASK_MICROSECONDS = 5e6


@dataclass(frozen=True)
class Ranker:
    """Turns one batch into its result columns, with items still as positions in the dictionary."""

    measures: Measures
    baskets: int
    family: Family | None
    adjustments: Adjustments

    def schema(self) -> pa.Schema:
        return results_schema(self.measures, EXACT in self.adjustments, CONTROLLED in self.adjustments)

    def __call__(self, counted: Counted) -> pa.RecordBatch:
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.models.batch import rank_patterns, rank_tables
        from maxent_core.models.interval import support_interval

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
                columns["support_low"], columns["support_high"] = support_interval(counted.cells)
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
        if counted.controlled_expected is not None:
            columns["controlled_expected"] = counted.controlled_expected
        if counted.controlled_offset is not None:
            columns["controlled_offset"] = pa.array(counted.controlled_offset, mask=np.isnan(counted.controlled_offset))
        schema = self.schema()
        arrays = [columns.get(column.name, pa.nulls(len(counted), column.type)) for column in schema]
        return pa.RecordBatch.from_arrays(arrays, schema=schema)


def _lists(matrix: np.ndarray) -> pa.ListArray:
    return pa.ListArray.from_arrays(np.arange(0, matrix.size + 1, matrix.shape[1], dtype=np.int32), matrix.ravel())


def rank_all(
    itemsets: CountedItemsets,
    measures: Measures,
    family: Family | None,
    adjustments: Adjustments,
    cores: int,
    record: RunRecord,
) -> RankedItemsets:
    """Return the results, which are computed when they are delivered."""
    ranker, selection = Ranker(measures, record.baskets, family, adjustments), itemsets.selection

    def rank(packed: Any) -> pa.RecordBatch | None:
        if not len(counted := selection.select(Counted.unpack(packed))):
            return None
        ranked = ranker(counted)
        progress.advance(len(counted))
        return ranked

    sizes = {int(size): count for size, count in record.itemsets_by_size.items()}
    written = sum(count * result_bytes(size) for size, count in sizes.items())
    work = sum(count * measures.cost(size) for size, count in sizes.items())
    partitions = max(
        tasks.enough_tasks(max(written, itemsets.size), tasks.TASK_BYTES, cores),
        tasks.enough_tasks(work, TASK_MICROSECONDS, cores),
    )
    return RankedItemsets(itemsets.frame.deal(partitions), rank, ranker.schema(), itemsets.dictionary.items)
