"""Run a job on a session, into a folder, a table or Spark's cache."""

from collections.abc import Callable

from pyspark.sql import DataFrame, SparkSession

from maxent_core.pipeline.job import Job
from maxent_core.pipeline.ranked import RankedItemsets
from maxent_core.pipeline.run import Finish, run
from maxent_core.pipeline.sources import Source
from maxent_core.results.record import RECORD_ATTRIBUTE, RunRecord
from maxent_core.spark import retained
from maxent_core.spark.catalog import Catalog
from maxent_core.spark.engine import SparkEngine
from maxent_core.spark.failures import plain_errors
from maxent_core.spark.frame import spark_schema
from maxent_core.spark.ranked import Ranked
from maxent_core.spark.stores import clear_quietly, open_store


def run_on_spark(spark: SparkSession, source: Source, job: Job) -> tuple[Callable[[], DataFrame], RunRecord]:
    """Return a function that gives the results, and their record.

    They are read back from where they were written, or else retained until they are released.
    """
    output, table = job.output, None
    if output.output_table and output.run_id:
        table = Catalog(output.output_table, output.run_id, job.started_at)
        table.prepare(spark)

    def deliver(itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        ranked = Ranked(itemsets)
        if job.folder:
            files = job.folder.write(ranked.write_parquet, finish)
            return lambda: spark.read.schema(spark_schema(itemsets.schema)).parquet(*(file.pattern for file in files))
        if table:
            frame = table.write(ranked, finish)
        else:
            frame = retained.retain(ranked.rows(), open_store(spark, output.scratch))
        return lambda: frame

    destination = job.folder or table
    store = open_store(spark, output.scratch, destination.name if destination else None)
    try:
        with plain_errors():
            read, record = run(SparkEngine(spark, store), source, job, deliver)
    finally:
        clear_quietly(store)

    def results() -> DataFrame:
        frame = read()
        vars(frame)[RECORD_ATTRIBUTE] = record.to_json()
        return frame

    return results, record
