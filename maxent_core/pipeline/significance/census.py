"""Count the result's itemsets by size and their p-values by bin, which is all that q-values need."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import pyarrow as pa

from maxent_core import progress
from maxent_core.errors import number_of
from maxent_core.mining.adjust import Adjustment, adjustments_by_size
from maxent_core.mining.counted import Counted
from maxent_core.mining.tally import Tally, add_tallies
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.pipeline import tasks
from maxent_core.pipeline.options import MeasureOptions
from maxent_core.pipeline.significance.batches import (
    CENSUS,
    CONTROLLED,
    CUSTOMER,
    DROPPED_LESS,
    EXACT,
    Census,
    CountedItemsets,
    Tallies,
    Tester,
    by_size,
    census_row,
    chances_of,
)
from maxent_core.results.record import RISK, RunRecord, warn

Adjustments = dict[str, dict[int, Adjustment]]
"""What turns p-values into q-values, for each test that a run has and each size."""


def _taken_afresh(itemsets: CountedItemsets, tester: Tester, cores: int) -> Census:
    selection = itemsets.selection

    def tally(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        found: Tallies = defaultdict(Tally)
        for (packed,) in tasks.rows(batches):
            tester.tally(found, counted := selection.select(Counted.unpack(packed)))
            progress.advance(len(counted))
        yield from census_row(CENSUS, found)

    partitions = tasks.enough_tasks(itemsets.size, tasks.TASK_BYTES, cores)
    return Census(itemsets.frame.deal(partitions).map(tally, CENSUS), partitions)


def take_census(itemsets: CountedItemsets, tester: Tester, cores: int) -> Tallies:
    taken = itemsets.census or _taken_afresh(itemsets, tester, cores)
    return add_tallies(taken.collect(), itemsets.unlisted)


def adjusted(census: Tallies, test: str, hypotheses: Mapping[int, int], correction: str) -> dict[int, Adjustment]:
    return adjustments_by_size(by_size(census, test), hypotheses, correction, by_size(census, chances_of(test)))


def _discoveries(adjustments: Mapping[int, Adjustment], histograms: Mapping[int, Tally]) -> dict[int, int]:
    return {size: adjustments[size].discoveries(found, RISK) for size, found in histograms.items()}


def record_sizes(census: Tallies, itemsets: CountedItemsets, options: MeasureOptions, record: RunRecord) -> None:
    sizes = census["sizes"].as_dict()
    record.itemsets_by_size = {str(size): count for size, count in sizes.items()}
    if itemsets.listed and itemsets.listed > record.itemsets:
        record.skipped["repeated itemsets"] = itemsets.listed - record.itemsets
    limits = {"cells": CELLS_LIMIT, **options.measures().limits()}
    limits |= {"exact_test": CELLS_LIMIT} if options.exact_test else {}
    past = {name: sum(count for size, count in sizes.items() if size > limit) for name, limit in limits.items()}
    record.past_limit = {name: count for name, count in past.items() if count}


def record_discoveries(
    census: Tallies, itemsets: CountedItemsets, tester: Tester, correction: str, record: RunRecord
) -> Adjustments:
    """Fill in the record's tests and discoveries, and return what turns p-values into q-values."""
    if not tester.exact_test:
        return {}
    hypotheses = _hypotheses(census, itemsets)
    tests = [EXACT, CONTROLLED] if record.controlled_for else [EXACT]
    adjustments = {test: adjusted(census, test, hypotheses, correction) for test in tests}
    found = {test: _discoveries(adjustments[test], by_size(census, test)) for test in tests}
    record.correction, record.hypotheses = correction, sum(hypotheses.values())
    record.discoveries = sum(found[EXACT].values())
    record.controlled_discoveries = sum(found[CONTROLLED].values()) if CONTROLLED in found else None
    record.discoveries_by_size = {str(size): found[tests[-1]].get(size, 0) for size in sorted(hypotheses)}
    if lost := _dropped_discoveries(census, tester.main_test, hypotheses, correction):
        warn(
            record,
            f"--min-support drops {number_of(lost, 'itemset')} that would be discovered as 'less' than expected"
            f"{', groups aside' * tester.in_groups}: items that exclude each other share few baskets. To keep "
            "those and leave out only rare items, give --min-item-support in its place.",
        )
    return adjustments


def record_customer_discoveries(census: Tallies, itemsets: CountedItemsets, record: RunRecord) -> dict[int, Adjustment]:
    """Let the customers' test decide the record's discoveries by size, and return what gives its q-values.

    `census` is that of the run's other tests. The hypotheses stay the same, and so do the main test's chances.
    """
    assert record.correction and itemsets.census
    histograms = by_size(itemsets.census.collect(), CUSTOMER)
    hypotheses, chances = _hypotheses(census, itemsets), by_size(census, chances_of(main_test_of(record)))
    adjustments = adjustments_by_size(histograms, hypotheses, record.correction, chances)
    found = _discoveries(adjustments, histograms)
    record.discoveries_by_size = {str(size): found.get(size, 0) for size in sorted(hypotheses)}
    return adjustments


def main_test_of(record: RunRecord) -> str:
    """Name the test that decides which rare pairs are written, and that the customers' test starts from."""
    return CONTROLLED if record.controlled_for else EXACT


def _hypotheses(census: Tallies, itemsets: CountedItemsets) -> Mapping[int, int]:
    if itemsets.hypotheses is not None:
        return itemsets.hypotheses
    return {size: found.above(-1) for size, found in by_size(census, EXACT).items()}


def _dropped_discoveries(census: Tallies, test: str, hypotheses: Mapping[int, int], correction: str) -> int:
    """Count the "less" itemsets under the minimum support that would be discoveries beside those that are kept."""
    if not (dropped := by_size(census, DROPPED_LESS)):
        return 0
    kept = by_size(census, test)
    both = {size: Tally().update(kept.get(size, Tally())).update(dropped.get(size, Tally())) for size in kept | dropped}
    # Some were dropped before a chosen threshold had risen past them.
    tests = {size: max(hypotheses.get(size, 0), both.get(size, Tally()).above(-1)) for size in {*hypotheses, *both}}
    adjustments = adjustments_by_size(both, tests, correction, by_size(census, chances_of(test)))
    return sum(_discoveries(adjustments, dropped).values())
