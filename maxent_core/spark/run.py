"""Run a job on a session, into a folder, a table or Spark's cache."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from pyspark.sql import DataFrame, SparkSession

from maxent_core.base.locations import unreachable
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
from maxent_core.spark.frame import dataframe_of
from maxent_core.spark.read import open_prepared
from maxent_core.spark.stores import clear_quietly, open_store

Answer = TypeVar("Answer")


def run_on_spark(spark: SparkSession, source: Source, job: Job) -> tuple[Callable[[], DataFrame], RunRecord]:
    """Return a function that gives the results, and their record.

    They are read back from where they were written, or else retained until they are released.
    """
    with job.claim():
        read, record = _run(spark, source, job)

    def results() -> DataFrame:
        frame = read()
        vars(frame)[RECORD_ATTRIBUTE] = record.to_json()
        return frame

    return results, record


def trace_on_spark(spark: SparkSession, prepared: Prepared, ask: Callable[[Engine, Source], Answer]) -> Answer:
    """Put a query to the baskets of a finished run."""

    def ask_of(planned: Input | None) -> Answer:
        with plain_errors():  # so that the caller can tell a task's error by its type
            return ask(SparkEngine(spark), open_prepared(spark, replace(prepared, planned=planned)))

    return with_worth_guessed(prepared.planned, ask_of)


def _run(spark: SparkSession, source: Source, job: Job) -> tuple[Callable[[], DataFrame], RunRecord]:
    output, destination = job.output, _destination(spark, job)

    def deliver(itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        if destination:
            return destination.write(itemsets, finish)
        frame = retained.retain(dataframe_of(itemsets.rows()), open_store(spark, output.scratch, lasting=True))
        return lambda: frame

    store = open_store(spark, output.scratch, destination.name if destination else None)
    try:
        with plain_errors():
            read, record = run(SparkEngine(spark, store), source, job, deliver)
    except BaseException:
        clear_quietly(store, for_retry=True)
        raise
    clear_quietly(store)
    return read, record


def _destination(spark: SparkSession, job: Job) -> Destination | None:
    output = job.output
    with plain_errors():
        if job.folder:
            return SharedFolder(spark, job.folder)
        if output.output and (refusal := unreachable(output.output)):
            return SparkOnlyFolder(spark, refusal, output.overwrite)
        if output.output_table and output.run_id:
            return Catalog(spark, output.output_table, output.run_id, job.started_at)
    assert not output.output
    return None
