"""What the segments of --for-each need of Spark beyond its engine: ordinary runs, and a table for many at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.findings.dashboard import HeldTables
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.read.sources import Source
from maxent_core.pipeline.segments import Runner
from maxent_core.results.record import RunRecord
from maxent_core.spark.catalog.write import Catalog
from maxent_core.spark.engine import SparkEngine
from maxent_core.spark.frame import SparkFrame, dataframe_of
from maxent_core.spark.retained import release
from maxent_core.spark.run import destination_for, engine_with_store, retain, run_on_spark
from maxent_core.spark.session import SUBJECT, jobs_named


@contextmanager
def spark_runner(spark: SparkSession, source: Source, job: Job) -> Iterator[Runner]:
    destination = destination_for(spark, source, job)
    with engine_with_store(spark, job, f"segments of {destination.name}" if destination else None) as engine:
        runner = SparkRunner(spark, engine, job, destination if isinstance(destination, Catalog) else None)
        try:
            yield runner
        finally:
            for results in runner.retained:
                release(results)


class SparkRunner(Runner):
    """`retained` are the results of single segments that have no destination."""

    task_memory = 500 << 20  # serverless compute gives a worker 1 GB, and the libraries take 300 MB of it

    def __init__(self, spark: SparkSession, engine: SparkEngine, job: Job, catalog: Catalog | None) -> None:
        self._spark, self.engine, self._job, self._catalog = spark, engine, job, catalog
        self.retained: list[DataFrame] = []

    def working_on(self, name: str) -> AbstractContextManager[None]:
        return jobs_named(self._spark, f"{SUBJECT}, {name}")

    def run(self, source: Source, job: Job, held_tables: HeldTables | None) -> tuple[Callable[[], Frame], RunRecord]:
        read, record = run_on_spark(self._spark, source, job, held_tables)
        if not (job.output.output or job.output.output_table):
            self.retained.append(read())
        return lambda: SparkFrame(read()), record

    def store(self, rows: Frame, dashboard: Mapping[str, Frame], records: Callable[[], Sequence[RunRecord]]) -> None:
        if self._catalog:
            tables = {name: dataframe_of(own) for name, own in dashboard.items()}
            self._catalog.replace(_run_ids(records()), dataframe_of(rows).drop("segment"), tables, records)

    def keep_only(self, records: Sequence[RunRecord]) -> None:
        if self._catalog:
            self._catalog.keep_only_segments(_run_ids(records))

    def returned(self, rows: Frame, records: Sequence[RunRecord]) -> DataFrame:
        results = dataframe_of(rows)
        if self._catalog is None:
            return results if self._job.folder and records else retain(results, self._job)
        labels = [(own.segment, own.run_id) for own in records]
        stored = self._catalog.rows_of_job().join(
            F.broadcast(self._spark.createDataFrame(labels, "segment string, run_id string")), "run_id"
        )
        # The table lacks a column that neither these segments nor any other run has filled.
        values = ((F.col(name) if name in stored.columns else F.lit(None), name, kind) for name, kind in results.dtypes)
        return stored.select(*(value.cast(kind).alias(name) for value, name, kind in values))


def _run_ids(records: Sequence[RunRecord]) -> list[str]:
    return [str(own.run_id) for own in records]
