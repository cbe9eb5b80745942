"""Baskets that are ready to be read on the executors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.inputs import Reading

if TYPE_CHECKING:
    from pyspark.sql import DataFrame
    from pyspark.sql.types import DataType, StructType

ChunkFunction = Callable[[Iterator[Chunk]], Iterator[pa.RecordBatch]]


def spark_type(kind: pa.DataType) -> DataType:
    from pyspark.sql.pandas.types import from_arrow_type

    return from_arrow_type(kind, prefer_timestamp_ntz=True)


def items_schema(item_type: DataType) -> StructType:
    from pyspark.sql.types import ArrayType, StructType

    return StructType().add("items", ArrayType(item_type))


def items_batch(lists: pa.Array) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([arrays.with_values(lists, arrays.decoded(lists.flatten()))], ["items"])


class Source(ABC):
    """`untyped` items are strings from text, which stand for numbers if all of them are whole numbers."""

    def __init__(self, reading: Reading, description: dict[str, Any]) -> None:
        self.description = description
        self.item_type = spark_type(reading.cleaning.item_type)
        self.untyped = reading.untyped

    def __str__(self) -> str:
        details = ", ".join(f"{name}: {value}" for name, value in self.description.items() if name != "source")
        return f"{self.description['source']} ({details})"

    @abstractmethod
    def map_chunks(self, function: ChunkFunction, schema: str | StructType) -> DataFrame:
        """Call `function` once per partition, lazily. A partition that is recomputed gives the same chunks."""

    def frame(self) -> DataFrame:
        """Return the baskets as they are, in one array column `items`."""
        return self.map_chunks(
            lambda chunks: (items_batch(chunk.baskets) for chunk in chunks), items_schema(self.item_type)
        )
