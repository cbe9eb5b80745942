"""Read files and held data in Python workers, so that baskets do not pass through the JVM."""

from collections.abc import Callable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from maxent_core.formats.baskets.layouts import OrderLines
from maxent_core.formats.inputs import Input
from maxent_core.spark.failures import plain_errors
from maxent_core.spark.read.order_lines import OrderLinesSource, fragments_schema
from maxent_core.spark.read.source import ChunkFunction, Source


def run_tasks(
    spark: SparkSession, tasks: range, work: Callable[[int], Iterator[pa.RecordBatch]], schema: str | StructType
) -> DataFrame:
    """Give each task a partition of its own, in order."""

    def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for task in [task for batch in batches for task in batch.column(0).to_pylist()]:
            yield from work(task)

    return spark.range(tasks.start, tasks.stop, 1, len(tasks)).mapInArrow(run, schema)


class PartsSource(Source):
    def __init__(self, spark: SparkSession, planned: Input, first_rows: int | None) -> None:
        super().__init__(planned.reading, planned.description)
        self._spark, self._input = spark, planned
        self._tasks, self._last_limit = len(planned.tasks), first_rows
        if first_rows is not None:
            self._tasks, self._last_limit = self._reach(first_rows)

    def _reach(self, baskets: int) -> tuple[int, int]:
        """Return how many tasks hold the first `baskets`, and how many of those are in the last of them."""
        planned, last = self._input, len(self._input.tasks) - 1
        start = 0
        while start < last:
            # Waves that grow keep a short prefix of a huge input cheap.
            wave = range(start, min(last, 8 * start + 1))

            def count(task: int, most: int = baskets) -> Iterator[pa.RecordBatch]:
                found = sum(len(chunk.baskets) for chunk in planned.chunks(task, most))
                yield pa.RecordBatch.from_pydict({"task": [task], "baskets": [found]})

            with plain_errors():
                counts = run_tasks(self._spark, wave, count, "task long, baskets long").collect()
            for task, found in sorted(counts):
                if found >= baskets:
                    return task + 1, baskets
                baskets -= found
            start = wave.stop
        return last + 1, baskets

    def map_chunks(self, function: ChunkFunction, schema: str | StructType) -> DataFrame:
        planned, last, limit = self._input, self._tasks - 1, self._last_limit

        def work(task: int) -> Iterator[pa.RecordBatch]:
            return function(planned.chunks(task, limit if task == last else None))

        return run_tasks(self._spark, range(self._tasks), work, schema)


def open_input(spark: SparkSession, planned: Input, first_rows: int | None) -> Source:
    if not isinstance(planned.reading.layout, OrderLines):
        return PartsSource(spark, planned, first_rows)
    fragments = run_tasks(spark, range(len(planned.tasks)), planned.fragments, fragments_schema(planned.reading))
    return OrderLinesSource(fragments, planned.reading, planned.description, first_rows)
