"""A whole run, on any engine: encode, mine or count, control, take a census, allow for customers, rank and deliver."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import pyarrow as pa

from maxent_core import __version__, progress
from maxent_core.errors import MaxentError, NeedsSpark, NoBaskets, NothingToMine, number_of
from maxent_core.formats.options import SIZE_BANDS
from maxent_core.mining.sketch import stored_sketch
from maxent_core.pipeline.count.all_pairs import AllPairs, RarePairs, has_too_many_pairs, meetings_of_items
from maxent_core.pipeline.count.listed import count_listed
from maxent_core.pipeline.count.mine import Scope, mine_itemsets
from maxent_core.pipeline.count.shards import Spread
from maxent_core.pipeline.discover import adapted, without_bands
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import MineOptions
from maxent_core.pipeline.ranking import RankedItemsets, Ranker, no_results, rank_all
from maxent_core.pipeline.read.encode import EncodedBaskets, by_item, encode, review_input
from maxent_core.pipeline.read.itemsets import collect_members, number_family, read_itemsets
from maxent_core.pipeline.read.sources import Source
from maxent_core.pipeline.significance.batches import CUSTOMER, CountedItemsets
from maxent_core.pipeline.significance.census import (
    main_test_of,
    record_customer_discoveries,
    record_discoveries,
    record_sizes,
    take_census,
)
from maxent_core.pipeline.significance.control import Control, SmallBands
from maxent_core.pipeline.significance.customers import Customers
from maxent_core.pipeline.significance.groups import TooManyGroups
from maxent_core.results.record import FEWEST_BASKETS, NOTHING_MINED, RunRecord, warn
from maxent_core.results.schema import results_schema

Delivered = TypeVar("Delivered")
Finish = Callable[[], RunRecord]
"""Gives the complete record, once the rows are computed."""


def run(
    engine: Engine, source: Source, job: Job, deliver: Callable[[RankedItemsets, Finish], Delivered]
) -> tuple[Delivered, RunRecord]:
    """Run a job, and return what `deliver` made of its results, with its record.

    `deliver` takes the results where they are to go, which is when they are ranked.
    """
    record = job.new_record(source.description, engine.name)
    record.time_zone = source.reading.zone
    for warning in source.reading.warnings:
        warn(record, warning)
    try:
        ranked = _ranked(engine, source, job, record)
    except MaxentError as cause:
        if not _is_stored_empty(cause, job, record):
            raise
        warn(record, f"{NOTHING_MINED}{cause}")
        if job.measuring.exact_test:
            record.hypotheses = record.discoveries = 0
        ranked = no_results(engine, widest_schema(job), source.type_without_items)
    record.too_small = job.segment is not None and record.baskets < FEWEST_BASKETS

    progress.log.info("Ranking %s", number_of(record.itemsets, "itemset"))
    began = time.perf_counter()

    def finish() -> RunRecord:
        record.seconds.setdefault("rank", round(time.perf_counter() - began, 3))
        return record

    with progress.bar("Ranking", record.itemsets, "itemsets"):
        return deliver(ranked, finish), finish()


def _ranked(engine: Engine, source: Source, job: Job, record: RunRecord) -> RankedItemsets:
    """Take all the steps that fill in the record, and return the results, which are yet to be computed."""
    lowers = source.reading.cleaning.lowers
    listed = job.itemsets is not None and read_itemsets(engine, job.itemsets, source.untyped, lowers)
    known = job.family is not None and read_itemsets(engine, job.family, source.untyped, lowers)
    members = collect_members(engine, known) if known else None

    progress.log.info("Reading %s", source)
    with _timed(record, "read"), progress.bar("Reading", None, "baskets"):
        encoded = encode(engine, source)
    record.baskets, record.distinct_items = encoded.baskets, len(encoded.dictionary)
    record.fingerprint = f"{encoded.fingerprint:016x}"
    record.skipped = dict(Counter(source.skipped) + Counter(encoded.skipped))
    record.sketch, record.identical_items = stored_sketch(encoded.sketch), encoded.identical_items()
    progress.log.info("Read %s of %s", number_of(record.baskets, "basket"), number_of(record.distinct_items, "item"))
    review_input(encoded, source, job.reading, record)
    job = adapted(job, encoded, record)

    with _timed(record, "count"):
        customers = Customers.of(encoded, job.reading.customer_col, record) if job.reading.customer_col else None
        if listed:
            control, rare = Control.of(engine, encoded, job, record), None
            itemsets = count_listed(engine, encoded, listed, control.batcher, record)
            itemsets = control.within_groups(engine, encoded, itemsets)
        else:
            control, itemsets, rare = _mine_with_bands_that_fit(engine, encoded, job, record)
    family = None if members is None else number_family(members, itemsets.dictionary, encoded.dictionary, record)

    with _timed(record, "census"), progress.bar("Taking a census", None, "itemsets"):
        tester = control.batcher.tester
        census = take_census(itemsets, tester, engine.cores)
        adjustments = record_discoveries(census, itemsets, tester, job.measuring.correction, record)
        if rare:
            itemsets = rare.among_results(itemsets, census, adjustments, engine.cores, record)
        record_sizes(census, itemsets, job.measuring, record)

    if customers:
        with _timed(record, "customers"):
            itemsets = customers.tested(engine, encoded, itemsets, control.batcher, main_test_of(record))
            adjustments[CUSTOMER] = record_customer_discoveries(census, itemsets, record)

    # Bands explain an item that is bought alone away, so the themes cannot tell it by its pairs.
    counts_alone = job.command == "discover" or SIZE_BANDS in record.controlled_for
    alone = by_item(encoded.alone, itemsets.dictionary) if counts_alone else None
    ranker = Ranker(job.measuring.measures(), record.baskets, family, adjustments, alone)
    return rank_all(itemsets, ranker, engine.cores, record)


def _is_stored_empty(cause: MaxentError, job: Job, record: RunRecord) -> bool:
    """Whether the job stores a run without results where it would otherwise fail."""
    if job.segment is None:
        return isinstance(cause, NoBaskets) and job.segmenting.allow_empty
    is_too_small = 0 < record.baskets < FEWEST_BASKETS and not record.itemsets
    return isinstance(cause, NothingToMine) or (is_too_small and not isinstance(cause, NeedsSpark))


def widest_schema(job: Job) -> pa.Schema:
    """Return every column that the job's results may have. Which of them they do have depends on the baskets."""
    is_discover, reading = job.command == "discover", job.reading
    return results_schema(
        job.measuring.measures(),
        job.measuring.exact_test,
        controlled=is_discover or bool(reading.control_for),
        customers=bool(reading.customer_col),
        alone=is_discover or SIZE_BANDS in reading.control_for,
    )


def _mine_with_bands_that_fit(
    engine: Engine, encoded: EncodedBaskets, job: Job, record: RunRecord
) -> tuple[Control, CountedItemsets, RarePairs | None]:
    """Mine, and if the bands that `discover` chose do not fit, do so without them.

    Nearly always that is known before mining. But the limits also count the rare pairs, which come last.
    """
    try:
        return _mine(engine, encoded, job, record)
    except SmallBands as small:
        reason = f"with them {small}"
    except TooManyGroups:
        if not job.may_drop_bands:
            raise
        reason = "they would make too many groups"
    return _mine(engine, encoded, without_bands(job, reason, record), record)


def _mine(
    engine: Engine, encoded: EncodedBaskets, job: Job, record: RunRecord
) -> tuple[Control, CountedItemsets, RarePairs | None]:
    assert isinstance(job.search, MineOptions)
    scope, spread = Scope.of(encoded, job.search), Spread(engine, encoded)
    # A huge basket also makes basket size slow to fit, so it is refused before that.
    meetings = meetings_of_items(encoded, scope) if job.search.all_pairs else None
    control = Control.of(engine, encoded, job, record)
    # The fingerprints notice any change to any kind of input but that of its type, which orders the items.
    baskets = record.fingerprint, encoded.customers_fingerprint, encoded.dictionary.items.type
    engine.resume(repr((__version__, *baskets, record.options)))
    itemsets, rare = mine_itemsets(engine, spread, scope, control.batcher, record), None
    if meetings is not None:
        control.check_room(itemsets)  # before the pairs take their time
        record.rare_pairs_left_out = 0
        pairs = AllPairs(engine, spread, scope, meetings, control)
        rare = pairs.rare_pairs(record.width_threshold or 0, job.measuring.correction)
    elif record.unpaired_items and not record.too_many_pairs:
        record.too_many_pairs = has_too_many_pairs(encoded, job.search)
    itemsets = control.within_groups(engine, encoded, replace(itemsets, rare=rare.contenders if rare else None))
    return control, rare.among_tests(itemsets) if rare else itemsets, rare


@contextmanager
def _timed(record: RunRecord, stage: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    record.seconds[stage] = round(time.perf_counter() - began, 3)
