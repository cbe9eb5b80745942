"""Count the result's itemsets by size and their p-values by bin, which is all that q-values need."""

from collections import defaultdict
from collections.abc import Iterator

import pyarrow as pa

from maxent_core import progress
from maxent_core.mining.adjust import Adjustment
from maxent_core.mining.counted import Counted
from maxent_core.mining.tally import Tally, pack_tallies
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.pipeline import tasks
from maxent_core.pipeline.batches import CENSUS, Q_VALUES, Census, CountedItemsets, add_to_census
from maxent_core.pipeline.options import MeasureOptions
from maxent_core.results.record import RunRecord

DISCOVERY_LEVEL = 0.05

Adjustments = dict[str, Adjustment]
"""What turns each column of p-values that a run has into q-values."""


def _taken_afresh(itemsets: CountedItemsets, cores: int) -> Census:
    selection = itemsets.selection

    def tally(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        found: defaultdict[str, Tally] = defaultdict(Tally)
        for (packed,) in tasks.rows(batches):
            add_to_census(found, counted := selection.select(Counted.unpack(packed)))
            progress.advance(len(counted))
        if found:
            yield tasks.row(CENSUS, census=pack_tallies(found))

    partitions = tasks.enough_tasks(itemsets.size, tasks.TASK_BYTES, cores)
    return Census(itemsets.frame.deal(partitions).map(tally, CENSUS), partitions)


def take_census(itemsets: CountedItemsets, options: MeasureOptions, cores: int, record: RunRecord) -> Adjustments:
    """Fill in the record's counts, and return what turns p-values into q-values."""
    taken = itemsets.census or _taken_afresh(itemsets, cores)
    census = tasks.collect_tallies(taken.frame, taken.tasks, "census")
    sizes = census["sizes"].as_dict()
    record.itemsets_by_size = {str(size): count for size, count in sizes.items()}
    if itemsets.listed and itemsets.listed > record.itemsets:
        record.skipped["repeated itemsets"] = itemsets.listed - record.itemsets
    limits = {"cells": CELLS_LIMIT, **options.measures().limits()}
    limits |= {"exact_test": CELLS_LIMIT} if options.exact_test else {}
    past = {name: sum(count for size, count in sizes.items() if size > limit) for name, limit in limits.items()}
    record.past_limit = {name: count for name, count in past.items() if count}
    if not options.exact_test:
        return {}
    record.hypotheses = census["exact_log_p"].above(-1) if itemsets.hypotheses is None else itemsets.hypotheses
    tests = Q_VALUES if record.controlled_for else ["exact_log_p"]
    adjustments = {test: Adjustment.of(census[test], record.hypotheses, options.correction) for test in tests}
    found = {test: adjustment.discoveries(DISCOVERY_LEVEL) for test, adjustment in adjustments.items()}
    record.correction, record.discoveries = options.correction, found["exact_log_p"]
    record.controlled_discoveries = found.get("controlled_log_p")
    return adjustments
