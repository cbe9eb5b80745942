"""Run a job on a session: encode, mine or count, rank, write."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyspark.sql import DataFrame, SparkSession

from maxent_core import __version__
from maxent_core.errors import MaxentError
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.family import Family
from maxent_core.pipeline.options import MineOptions
from maxent_core.results.record import RunRecord
from maxent_core.spark import retained
from maxent_core.spark.catalog import Catalog
from maxent_core.spark.encode import encode
from maxent_core.spark.failures import plain_errors
from maxent_core.spark.given import count_given
from maxent_core.spark.job import Job
from maxent_core.spark.mine import Miner
from maxent_core.spark.ranked import Ranked
from maxent_core.spark.ranking import rank_all
from maxent_core.spark.read import Source, read_itemsets
from maxent_core.spark.stores import Store, clear_quietly, digest, open_store
from maxent_core.spark.tables import Batcher

MAX_FAMILY = 1_000_000

log = logging.getLogger("maxent_core")


def run(spark: SparkSession, source: Source, job: Job) -> tuple[DataFrame, RunRecord]:
    """Return the results, read back from where they were written or else held until released, and their record."""
    output = job.output
    record = RunRecord(job.command, source.description, job.settings(), list(job.measures.models))
    record.run_id, record.started_at, record.version = output.run_id, job.started_at, __version__
    table = (
        Catalog(output.output_table, output.run_id, job.started_at) if output.output_table and output.run_id else None
    )
    destination = job.folder or table
    if destination:
        destination.prepare(spark)
    store = open_store(spark, output.scratch, destination.name if destination else None)
    try:
        with plain_errors():
            results = _compute(spark, source, job, store, record)
            log.info("Ranking %s itemsets", f"{record.itemsets:,}")
            began = time.perf_counter()

            def finish() -> RunRecord:
                record.seconds["rank"] = round(time.perf_counter() - began, 3)
                return record

            if destination:
                return destination.write(results, finish), record
            return retained.hold(results.rows(), open_store(spark, output.scratch)), finish()
    finally:
        clear_quietly(store)


@contextmanager
def _timed(record: RunRecord, stage: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    record.seconds[stage] = round(time.perf_counter() - began, 3)


def _compute(spark: SparkSession, source: Source, job: Job, store: Store, record: RunRecord) -> Ranked:
    search, measures = job.search, job.measures
    given = None if isinstance(search, MineOptions) else read_itemsets(spark, search.itemsets, source.untyped)
    members = None if measures.family is None else _members(read_itemsets(spark, measures.family, source.untyped))
    log.info("Reading %s", source)
    with _timed(record, "read"):
        encoded = encode(source, store)
    record.baskets, record.distinct_items, record.skipped = (
        encoded.baskets,
        len(encoded.dictionary),
        dict(encoded.skipped),
    )
    log.info("Read %s baskets of %s items", f"{record.baskets:,}", f"{record.distinct_items:,}")

    batcher = Batcher(measures.request(), measures.exact_test)
    with _timed(record, "count"):
        if isinstance(search, MineOptions):
            # The fingerprint is of the baskets themselves, so it notices any change to any kind of input.
            store.resume(digest(__version__, encoded.fingerprint, encoded.baskets, record.options))
            tables = Miner(encoded, search, batcher, store).run(record)
        else:
            assert given is not None
            tables = count_given(encoded, given, batcher, store, record)
    family = None if members is None else _family(members, tables.dictionary, encoded.dictionary, record)
    with _timed(record, "census"):
        results = rank_all(tables, measures, family, encoded.cores, record)
    if tables.given and tables.given > record.itemsets:
        record.skipped["repeated itemsets"] = tables.given - record.itemsets
    return results


def _members(family: DataFrame) -> list[list[str]]:
    found = family.select(family["items"].cast("array<string>")).dropna().limit(MAX_FAMILY + 1).collect()
    if len(found) > MAX_FAMILY:
        raise MaxentError(f"--family lists more than {MAX_FAMILY:,} itemsets. Shorten it, or use --subsets-up-to.")
    return [member for (member,) in found]


def _family(members: list[list[str]], ranked: Dictionary, present: Dictionary, record: RunRecord) -> Family:
    names = sorted({str(item) for member in members for item in member})
    lacking = np.array(names, object)[present.positions_of_names(names) < 0]
    record.missing_items += sorted(set(lacking) - set(record.missing_items))
    positions = dict(zip(names, ranked.positions_of_names(names).tolist(), strict=True))
    numbered = ([positions[str(item)] for item in member] for member in members)
    return Family(member for member in numbered if -1 not in member)
