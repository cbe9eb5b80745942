"""Run a job on a session, into a folder, a table or Spark's cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.base.locations import unreachable
from maxent_core.findings.dashboard import FINDINGS, Dashboard, HeldTables
from maxent_core.formats.inputs import Input
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.ranking import RankedItemsets
from maxent_core.pipeline.read.sources import Prepared, Source
from maxent_core.pipeline.read.values import with_worth_guessed
from maxent_core.pipeline.run import Finish, run
from maxent_core.results.record import RECORD_ATTRIBUTE, RunRecord
from maxent_core.spark import retained
from maxent_core.spark.catalog.write import Catalog
from maxent_core.spark.engine import SparkEngine
from maxent_core.spark.failures import plain_errors
from maxent_core.spark.folders import Destination, SharedFolder, SparkOnlyFolder
from maxent_core.spark.frame import SparkFrame, dataframe_of, held_frame
from maxent_core.spark.read import open_prepared
from maxent_core.spark.results import DistributedResults
from maxent_core.spark.session import jobs_named
from maxent_core.spark.stores import clear_quietly, compute, open_store

Answer = TypeVar("Answer")


def run_on_spark(
    spark: SparkSession, source: Source, job: Job, held_tables: HeldTables | None = None
) -> tuple[Callable[[], DataFrame], RunRecord]:
    """Return a function that gives the results, and their record.

    They are read back from where they were written, or else retained until they are released. With `held_tables`, a
    table of runs gets the dashboard's tables too.
    """
    with job.claim():
        read, record = _run(spark, source, job, held_tables)

    def results() -> DataFrame:
        frame = read()
        vars(frame)[RECORD_ATTRIBUTE] = record.to_json()
        return frame

    return results, record


def trace_on_spark(spark: SparkSession, prepared: Prepared, ask: Callable[[Engine, Source], Answer]) -> Answer:
    """Put a query to the baskets of a finished run."""

    def ask_of(planned: Input | None) -> Answer:
        with jobs_named(spark), plain_errors():  # so that the caller can tell a task's error by its type
            return ask(SparkEngine(spark), open_prepared(spark, replace(prepared, planned=planned)))

    return with_worth_guessed(prepared.planned, ask_of)


@contextmanager
def engine_with_store(spark: SparkSession, job: Job, name: str | None) -> Iterator[SparkEngine]:
    """Lend an engine whose frames are kept until the work is done, or for a retry of the same `name`."""
    store = open_store(spark, job.output.scratch, name)
    try:
        with plain_errors():
            yield SparkEngine(spark, store)
    except BaseException:
        clear_quietly(store, for_retry=True)
        raise
    clear_quietly(store)


def retain(frame: DataFrame, job: Job) -> DataFrame:
    return retained.retain(frame, open_store(frame.sparkSession, job.output.scratch, lasting=True))


def _run(
    spark: SparkSession, source: Source, job: Job, held_tables: HeldTables | None
) -> tuple[Callable[[], DataFrame], RunRecord]:
    destination = destination_for(spark, source, job)

    def deliver(itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        if isinstance(destination, Catalog) and held_tables:
            # All is worked out before the first write, so that a failure in that leaves the earlier run whole.
            rows = dataframe_of(engine.keep("results", itemsets.rows()))
            compute(rows)
            results, item_type = DistributedResults(rows, record := finish()), itemsets.items.type
            dashboard = Dashboard.of(results, held_tables(results, item_type), item_type)
            return destination.write_run(rows, _dashboard_frames(spark, dashboard, record.segment), finish)
        if destination:
            return destination.write(itemsets, finish)
        frame = retain(dataframe_of(itemsets.rows()), job)
        return lambda: frame

    with engine_with_store(spark, job, destination.name if destination else None) as engine:
        return run(engine, source, job, deliver)


def _dashboard_frames(spark: SparkSession, dashboard: Dashboard, segment: str | None) -> dict[str, DataFrame]:
    assert isinstance(dashboard.discoveries, DistributedResults)
    discoveries, flatten = SparkFrame(dashboard.discoveries.frame.select(*dashboard.needs)), dashboard.flatten
    frames = {FINDINGS: dataframe_of(discoveries.map(partial(map, flatten), dashboard.schemas[FINDINGS]))}
    frames |= {kind: held_frame(spark, table) for kind, table in dashboard.held.items()}
    return {kind: own.select(F.lit(segment).cast("string").alias("segment"), "*") for kind, own in frames.items()}


def destination_for(spark: SparkSession, source: Source, job: Job) -> Destination | None:
    """Try the job's destination, and have the source's items agree with those that are there."""
    if (destination := _destination(spark, job)) is not None:
        source.agreed_type = source.agreed_type or destination.item_type
    return destination


def _destination(spark: SparkSession, job: Job) -> Destination | None:
    output = job.output
    with plain_errors():
        if job.folder:
            return SharedFolder(spark, job.folder)
        if output.output and (refusal := unreachable(output.output)):
            return SparkOnlyFolder(spark, refusal, output.overwrite)
        if output.output_table and output.run_id:
            return Catalog(spark, job)
    assert not output.output
    return None
