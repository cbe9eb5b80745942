"""One itemset in each group of baskets, with an exact test of its own there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.keys import columns_in
from maxent_core.mining.group_counts import GroupCounts
from maxent_core.mining.packing import as_numpy, pack_batch, unpack_batch
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.revisit import Question, Visited, revisit
from maxent_core.pipeline.sources import Source
from maxent_core.results.record import RunRecord
from maxent_core.results.traces import Breakdown

CELLS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class _Tables(Question):
    """A basket's label is its cell."""

    items: pa.Array
    entries: int

    def count(self, chunks: Iterator[Visited]) -> Iterator[GroupCounts]:
        for visited in chunks:
            assert visited.groups is not None
            cells = np.zeros(len(visited.groups), np.int64)
            owners = np.repeat(np.arange(len(cells)), arrays.lengths_of(visited.chunk.baskets))
            for slot in range(len(self.items)):
                cells[owners[visited.slots == slot]] |= 1 << slot
            yield GroupCounts.of(visited.groups.dictionary, as_numpy(visited.groups.indices), cells)

    def answer(self, counts: GroupCounts | None, summaries: Iterator[tuple[int, pa.Buffer]]) -> pa.Buffer | None:
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.models.all_subsets import fit_all_subsets
        from maxent_core.models.exact import exact_log_p

        if counts is None:
            return None
        width = 1 << len(self.items)
        baskets = np.bincount(counts.groups, counts.counts).astype(np.int64)
        support = np.bincount(counts.groups, counts.counts * (counts.labels == width - 1)).astype(np.int64)
        expected, log_p = support.astype(float), np.zeros(len(baskets))
        # Unless half of its cells have a basket, a table is fixed by its subsets.
        movable = np.flatnonzero(np.bincount(counts.groups) >= width // 2)
        step = max(1, CELLS_AT_ONCE // width)
        for groups in (movable[first : first + step] for first in range(0, len(movable), step)):
            own, cells = np.isin(counts.groups, groups), np.zeros((len(groups), width), np.int64)
            cells[np.searchsorted(groups, counts.groups[own]), counts.labels[own]] = counts.counts[own]
            expected[groups], log_p[groups] = fit_all_subsets(cells).expected, exact_log_p(cells)
        (names,) = columns_in(counts.keys, 1)
        columns = {"group": names, "baskets": baskets, "support": support, "expected": expected, "log_p": log_p}
        return pack_batch(pa.RecordBatch.from_pydict(columns))


def break_down(engine: Engine, source: Source, record: RunRecord, items: Sequence[Any]) -> Breakdown:
    """The groups come in no order."""
    answers, _ = revisit(engine, source, record, _Tables(pa.array(items), record.baskets))
    table = pa.Table.from_batches(map(unpack_batch, answers))
    if source.reading.by_number:
        table = table.set_column(0, "group", table["group"].cast(pa.int64()))
    return Breakdown(table, source.reading.by_period)


def check_size(items: Sequence[Any]) -> None:
    if not 2 <= len(items) <= CELLS_LIMIT:
        raise MaxentError(
            f"--by tests an itemset in each group, which takes from 2 to {CELLS_LIMIT} items; got {len(items)}. For "
            "the groups of any other itemset, use trace."
        )
