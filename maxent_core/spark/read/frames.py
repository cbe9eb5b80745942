"""Baskets in a Spark DataFrame or a catalog table."""

import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import ArrayType, CharType, DataType, MapType, StructType, TimestampType, VarcharType

from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.layouts import OrderLines
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.detection.columns import SAMPLE_ROWS, Columns, listing
from maxent_core.formats.inputs import Reading
from maxent_core.formats.options import ReadOptions
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.sources import ChunkStep, OrderLinesSource, Source
from maxent_core.spark.failures import first_line, plain_errors
from maxent_core.spark.frame import SparkFrame
from maxent_core.spark.read.names import quote_column, quote_table
from maxent_core.spark.read.order_lines import join_order_lines


def _arrow_type(kind: DataType) -> pa.DataType:
    if isinstance(kind, ArrayType):
        return pa.list_(_arrow_type(kind.elementType))
    if isinstance(kind, CharType | VarcharType):
        return pa.string()
    if isinstance(kind, TimestampType):
        return pa.timestamp("us", "UTC")
    if isinstance(kind, StructType | MapType):
        return _unreadable(kind)
    try:
        return to_arrow_type(kind)
    except (TypeError, PySparkException):
        return _unreadable(kind)


def _unreadable(kind: DataType) -> pa.DataType:
    """Like any nested type, it is refused only if it is to be read."""
    return pa.struct([(kind.simpleString(), pa.null())])


def select(frame: DataFrame, names: tuple[str, ...]) -> DataFrame:
    """Select by place, since Spark takes names that differ only in case to be ambiguous."""
    known = frame.columns
    if len({name.lower() for name in known}) < len(known):
        frame = frame.toDF(*(f"c{place}" for place in range(len(known))))
    own = dict(zip(known, frame.columns, strict=True))
    return frame.select(*(F.col(quote_column(own[name])).alias(f"c{place}") for place, name in enumerate(names)))


class FrameColumns(Columns):
    def __init__(self, source: str, frame: DataFrame) -> None:
        super().__init__(source, frame.columns)
        self._frame = frame
        self._types = {field.name: _arrow_type(field.dataType) for field in frame.schema}

    def type_of(self, name: str) -> pa.DataType:
        return self._types[name]

    @functools.cached_property
    def _head(self) -> dict[str, tuple[Any, ...]]:
        flat = tuple(name for name, kind in self._types.items() if not pa.types.is_nested(kind))
        with plain_errors():
            rows = select(self._frame, flat).take(max(20, min(SAMPLE_ROWS, 100_000 // len(flat))))
        return dict(zip(flat, zip(*rows, strict=True), strict=False))

    def sample(self, name: str) -> pa.Array:
        kind = self._types[name]
        return pa.array([] if pa.types.is_nested(kind) else self._head.get(name, []), kind)


class FrameSource(Source):
    def __init__(self, frame: DataFrame, reading: Reading, description: dict[str, Any]) -> None:
        super().__init__(reading, description)
        self._frame, self._reading = frame, reading

    def map_chunks(self, step: ChunkStep, schema: pa.Schema) -> Frame:
        reading = self._reading

        def read(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return step(reading.chunks((batch.columns for batch in batches), Counter()))

        return SparkFrame(self._frame).map(read, schema)


def read_table(spark: SparkSession, name: str) -> DataFrame:
    try:
        frame = spark.table(quote_table(name))
        frame.schema  # noqa: B018 - Spark Connect looks a table up only when asked about it
    except PySparkException as error:
        raise MaxentError(
            f"Cannot read the table {name} ({first_line(error).partition('. ')[0]}). Check --input-table, and give "
            "its catalog and schema."
        ) from None
    return frame


def _filtered(frame: DataFrame, condition: str) -> DataFrame:
    try:
        kept = frame.where(condition)
        kept.select(F.lit(0)).schema  # noqa: B018 - Spark Connect does not check a filter for its own schema
    except PySparkException as error:
        raise MaxentError(
            f"--where {condition!r} is no condition on this input ({first_line(error).partition('. ')[0]}). Write it "
            f"in Spark SQL, with text in single quotes; the columns are {listing(frame.columns)}."
        ) from None
    return kept


def open_frame(frame: DataFrame, options: ReadOptions, description: dict[str, Any]) -> Source:
    if frame.isStreaming:
        raise MaxentError("A streaming DataFrame has no end to count up to. Read the data with spark.read.")
    if options.where:
        frame, description = _filtered(frame, options.where), {**description, "where": options.where}
    reading = choose_reading(FrameColumns(description["source"], frame), options)
    frame, description = select(frame, reading.columns), {**description, **reading.layout.describe()}
    if not isinstance(reading.layout, OrderLines):
        return FrameSource(frame, reading, description)

    def fragments(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return reading.fragments((batch.columns for batch in batches), Counter(), 0)

    joined = join_order_lines(SparkFrame(frame).map(fragments, reading.fragments_schema).dataframe, None)
    return OrderLinesSource(SparkFrame(joined), reading, description)
