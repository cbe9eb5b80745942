"""The engine interface on a Spark session."""

import time
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from maxent_core.pipeline.engine import Engine, Frame, Work
from maxent_core.pipeline.options import SPARK
from maxent_core.pipeline.tasks import enough_tasks
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Results
from maxent_core.spark.executors import count_cores
from maxent_core.spark.frame import SparkFrame, dataframe_of
from maxent_core.spark.read.frames import itemsets_in
from maxent_core.spark.read.order_lines import join_order_lines
from maxent_core.spark.results import DistributedResults
from maxent_core.spark.session import session_zone, setting
from maxent_core.spark.stores import Store, digest, open_store

RECOUNT_SECONDS = 20.0
HEADROOM = 2


class SparkEngine(Engine):
    """The engine on a Spark session. `store` is where frames are kept."""

    name = SPARK

    def __init__(self, spark: SparkSession, store: Store | None = None) -> None:
        self._spark, self._store = spark, store or open_store(spark, None)
        self._cores, self._counted_at = 0, 0.0

    @property
    def cores(self) -> int:
        """The cores to plan for. A cluster grows only while tasks wait, so a run that lasts plans for more."""
        if not self._cores:
            self._cores, self._counted_at = self._count_cores(), time.monotonic()
        elif time.monotonic() - self._counted_at >= RECOUNT_SECONDS and self._may_grow():
            self._cores, self._counted_at = HEADROOM * self._count_cores(), time.monotonic()
        return self._cores

    @property
    def time_zone(self) -> str:
        return session_zone(self._spark)

    def _may_grow(self) -> bool:
        return not setting(self._spark, "spark.master").startswith("local")

    def _count_cores(self) -> int:
        return count_cores(self._spark)

    def tasks(self, count: int, work: Work, schema: pa.Schema) -> Frame:
        def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for task in [task for batch in batches for task in batch.column(0).to_pylist()]:
                yield from work(task)

        return SparkFrame(self._spark.range(0, count, 1, count)).map(run, schema)

    def keep(self, name: str, frame: Frame) -> Frame:
        return SparkFrame(self._store.keep(name, dataframe_of(frame)))

    def keep_partitioned(self, frame: Frame) -> Frame:
        return SparkFrame(self._store.keep_partitioned(dataframe_of(frame)))

    def resume(self, signature: str) -> None:
        self._store.resume(digest(signature))

    def finished(self, name: str) -> Frame | None:
        found = self._store.finished(name)
        return None if found is None else SparkFrame(found)

    def join_order_lines(self, fragments: Frame, readers: int, first_rows: int | None) -> Frame:
        return join_order_lines(fragments, first_rows, enough_tasks(readers, 1, self.cores))

    def results_in(self, rows: Frame, record: RunRecord) -> Results:
        return DistributedResults(dataframe_of(rows), record)

    def itemsets_in(self, dataframe: Any) -> tuple[Frame, pa.DataType]:
        return itemsets_in(dataframe)
