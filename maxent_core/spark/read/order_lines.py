"""Join the pieces of baskets that tasks found among order lines."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, StructType

from maxent_core.formats.baskets.chunks import Cleaning, chunks_of
from maxent_core.formats.inputs import Reading
from maxent_core.spark.read.source import ChunkFunction, Source, spark_type

_LARGEST_LIMIT = 2**31 - 1


def fragments_schema(reading: Reading) -> StructType:
    items = ArrayType(spark_type(reading.cleaning.item_type))
    return StructType().add("key", "binary").add("items", items).add("position", "long").add("skipped", "string")


class OrderLinesSource(Source):
    def __init__(
        self, fragments: DataFrame, reading: Reading, description: dict[str, Any], first_rows: int | None = None
    ) -> None:
        super().__init__(reading, description)
        self._cleaning = Cleaning(reading.cleaning.item_type)
        baskets = fragments.groupBy("key").agg(
            F.sort_array(F.array_distinct(F.flatten(F.collect_list("items")))).alias("items"),
            F.min("position").alias("position"),
            F.collect_list("skipped").alias("skipped"),
        )
        if first_rows is None or first_rows >= _LARGEST_LIMIT:
            baskets = baskets.sortWithinPartitions("key")
        else:
            # One more, for the row of counts that sorts first.
            baskets = baskets.orderBy("position").limit(first_rows + 1)
        self._baskets = baskets.select(F.when(F.col("key").isNotNull(), F.col("items")).alias("items"), "skipped")

    def map_chunks(self, function: ChunkFunction, schema: str | StructType) -> DataFrame:
        cleaning = self._cleaning

        def read(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            skipped: Counter[str] = Counter()

            def pieces() -> Iterator[pa.Array]:
                for batch in batches:
                    for counts in batch["skipped"].flatten().to_pylist():
                        skipped.update(json.loads(counts))
                    yield batch["items"].drop_null()

            return function(chunks_of(pieces(), cleaning, skipped))

        return self._baskets.mapInArrow(read, schema)
