"""The engine interface on a Spark session."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from maxent_core.pipeline.engine import Engine, Frame, Work
from maxent_core.pipeline.options import SPARK
from maxent_core.spark.frame import SparkFrame, dataframe_of
from maxent_core.spark.read.itemsets import itemsets_in
from maxent_core.spark.read.order_lines import join_order_lines
from maxent_core.spark.stores import Cache, Store, digest


class SparkEngine(Engine):
    """`store` is where frames are kept."""

    name = SPARK

    def __init__(self, spark: SparkSession, store: Store | None = None) -> None:
        self._spark, self._store = spark, store or Cache()

    @property
    def cores(self) -> int:
        """Spark splits a range by its cores, which shows their number where no setting may be read."""
        return int(self._spark.range(1 << 14).select(F.spark_partition_id()).tail(1)[0][0]) + 1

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

    def join_order_lines(self, fragments: Frame, first_rows: int | None) -> Frame:
        return SparkFrame(join_order_lines(dataframe_of(fragments), first_rows))

    def itemsets_in(self, dataframe: Any) -> tuple[Frame, pa.DataType]:
        return itemsets_in(dataframe)
