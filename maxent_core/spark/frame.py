"""A frame as a Spark DataFrame."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.types import StructField, StructType

from maxent_core.pipeline.engine import Frame, Function, Step


def spark_schema(schema: pa.Schema) -> StructType:
    return StructType([StructField(own.name, from_arrow_type(own.type, prefer_timestamp_ntz=True)) for own in schema])


def dataframe_of(frame: Frame) -> DataFrame:
    assert isinstance(frame, SparkFrame)
    return frame.dataframe


def held_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """Make a DataFrame of rows that the driver holds. Before Spark 4 `createDataFrame` takes no Arrow table."""
    return spark.range(0, 1, 1, 1).mapInArrow(lambda _: iter(table.to_batches()), spark_schema(table.schema))


class SparkFrame(Frame):
    def __init__(self, dataframe: DataFrame) -> None:
        self._source = dataframe

    @property
    def dataframe(self) -> DataFrame:
        return self._source

    def map(self, step: Step, schema: pa.Schema) -> "SparkFrame":
        return MappedFrame(self.dataframe, step, schema)

    def apply(self, function: Function) -> "SparkFrame":
        def each(values: pd.Series) -> pd.Series:
            applied = [value.to_pybytes() for value in function(iter(values))]
            return pd.Series(applied + [None] * (len(values) - len(applied)), dtype=object)

        (name,) = self.dataframe.columns
        udf = F.pandas_udf(each, "binary")  # type: ignore[call-overload]
        return SparkFrame(self.dataframe.select(udf(name).alias(name)))

    def select(self, column: str, *others: str) -> "SparkFrame":
        return SparkFrame(self.dataframe.select(column, *others).where(F.col(column).isNotNull()))

    def among(self, column: str, numbers: Collection[int]) -> "SparkFrame":
        return SparkFrame(self.dataframe.where(f"{column} in ({', '.join(map(str, numbers))})"))

    def union(self, other: Frame) -> "SparkFrame":
        return SparkFrame(self.dataframe.unionByName(dataframe_of(other), allowMissingColumns=True))

    def numbered(self) -> "SparkFrame":
        return SparkFrame(self.dataframe.withColumn("id", F.monotonically_increasing_id()))

    def routed(self, column: str, routes: Mapping[int, Sequence[int]]) -> "SparkFrame":
        route = f"size(filter({_array(routes)}, key -> key <= {column}))"
        tasks = F.expr(f"explode(element_at(array({', '.join(map(_array, routes.values()))}), {route}))").alias("task")
        return SparkFrame(self.dataframe.select(tasks, *(name for name in self.dataframe.columns if name != column)))

    def shuffle(self, partitions: int) -> "SparkFrame":
        """Bring together the rows of each task.

        Spark can only hash, which would leave a third of the partitions empty and double others.
        So each task is swapped for a key that hashes to it. Only balance depends on this, never a result.
        """
        keys = np.arange(64 * partitions + 1024, dtype=np.int32)
        chosen = np.zeros(partitions, np.int64)
        chosen[spark_hash(keys) % partitions] = keys
        key = F.expr(f"cast(element_at({_array(chosen.tolist())}, cast(task + 1 as int)) as int)")
        return SparkFrame(self.dataframe.repartition(partitions, key))

    def deal(self, partitions: int) -> "SparkFrame":
        return SparkFrame(self.dataframe.repartition(partitions))

    def coalesce(self, partitions: int) -> "SparkFrame":
        return SparkFrame(self.dataframe.coalesce(partitions))

    def collect(self) -> list[tuple[Any, ...]]:
        return list(map(tuple, self.dataframe.collect()))


class MappedFrame(SparkFrame):
    """A frame that a step makes of another.

    Steps that follow each other run as one, so that the rows between them never pass through the JVM.
    """

    def __init__(self, source: DataFrame, step: Step, schema: pa.Schema) -> None:
        super().__init__(source)
        self._step, self.schema = step, schema

    @cached_property
    def dataframe(self) -> DataFrame:
        step = self._step
        return self._source.mapInArrow(lambda batches: step(iter(batches)), spark_schema(self.schema))

    def map(self, step: Step, schema: pa.Schema) -> SparkFrame:
        earlier = self._step
        return MappedFrame(self._source, lambda batches: step(earlier(batches)), schema)


def _array(numbers: Iterable[int]) -> str:
    return f"array({', '.join(f'{number}L' for number in numbers)})"


def spark_hash(keys: np.ndarray) -> np.ndarray:
    """Hash 32-bit integers as Spark's `hash` does: Murmur3 with seed 42."""

    def rotated(words: np.ndarray, bits: int) -> np.ndarray:
        return (words << np.uint32(bits)) | (words >> np.uint32(32 - bits))

    mixed = rotated(keys.astype(np.uint32) * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    mixed = (rotated(mixed ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        mixed = (mixed ^ (mixed >> np.uint32(shift))) * np.uint32(factor)
    return mixed.view(np.int32)
