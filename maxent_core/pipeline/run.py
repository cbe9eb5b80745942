"""A whole run, on any engine: encode, mine or count, control, take a census, rank and deliver."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from maxent_core import __version__, progress
from maxent_core.errors import counted
from maxent_core.pipeline.census import take_census
from maxent_core.pipeline.control import Control
from maxent_core.pipeline.count import count_listed
from maxent_core.pipeline.encode import encode
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.family import collect_members, number_family
from maxent_core.pipeline.itemsets import read_itemsets
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.mine import Miner
from maxent_core.pipeline.options import MineOptions
from maxent_core.pipeline.ranked import RankedItemsets
from maxent_core.pipeline.ranking import rank_all
from maxent_core.pipeline.review import review_input
from maxent_core.pipeline.sources import Source
from maxent_core.results.record import RunRecord

Delivered = TypeVar("Delivered")
Finish = Callable[[], RunRecord]
"""Gives the complete record, once the rows are computed."""


def run(
    engine: Engine, source: Source, job: Job, deliver: Callable[[RankedItemsets, Finish], Delivered]
) -> tuple[Delivered, RunRecord]:
    """`deliver` takes the results where they are to go, which is when they are ranked."""
    record = job.new_record(source.description, engine.name)
    listed = job.itemsets is not None and read_itemsets(engine, job.itemsets, source.untyped)
    known = job.family is not None and read_itemsets(engine, job.family, source.untyped)
    members = collect_members(engine, known) if known else None

    progress.log.info("Reading %s", source)
    with _timed(record, "read"), progress.bar("Reading", None, "baskets"):
        encoded = encode(engine, source)
    record.baskets, record.distinct_items = encoded.baskets, len(encoded.dictionary)
    record.fingerprint, record.skipped = f"{encoded.fingerprint:016x}", dict(encoded.skipped)
    progress.log.info("Read %s of %s", counted(record.baskets, "basket"), counted(record.distinct_items, "item"))
    review_input(encoded, source, job.reading, record)

    with _timed(record, "count"):
        control = Control.of(engine, encoded, job, record)
        if listed:
            itemsets = count_listed(engine, encoded, listed, control.batcher, record)
        else:
            assert isinstance(job.search, MineOptions)
            # The fingerprint notices any change to any kind of input but that of its type, which orders the items.
            engine.resume(repr((__version__, record.fingerprint, encoded.dictionary.items.type, record.options)))
            itemsets = Miner(engine, encoded, job.search, control.batcher).run(record)
        itemsets = control.within_groups(engine, encoded, itemsets)
    family = None if members is None else number_family(members, itemsets.dictionary, encoded.dictionary, record)

    with _timed(record, "census"), progress.bar("Taking a census", None, "itemsets"):
        adjustments = take_census(itemsets, job.measuring, engine.cores, record)

    progress.log.info("Ranking %s", counted(record.itemsets, "itemset"))
    began = time.perf_counter()

    def finish() -> RunRecord:
        record.seconds.setdefault("rank", round(time.perf_counter() - began, 3))
        return record

    with progress.bar("Ranking", record.itemsets, "itemsets"):
        ranked = rank_all(itemsets, job.measuring.measures(), family, adjustments, engine.cores, record)
        return deliver(ranked, finish), finish()


@contextmanager
def _timed(record: RunRecord, stage: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    record.seconds[stage] = round(time.perf_counter() - began, 3)
