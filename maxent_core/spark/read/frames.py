"""Baskets, itemsets and item maps in a Spark DataFrame or a catalog table."""

import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import ArrayType, CharType, DataType, MapType, StructType, TimestampType, VarcharType

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.chunks import ItemMap
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.detection.columns import SAMPLE_ROWS, Columns, path_of, type_at
from maxent_core.formats.inputs import Batch, Reading
from maxent_core.formats.itemsets import itemsets_column, text_layout
from maxent_core.formats.options import MAX_MAP_ROWS, ReadOptions
from maxent_core.formats.plan import is_path, map_is_table, map_options
from maxent_core.formats.sql.condition import Condition
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.read.sources import RowsSource, Source, source_of
from maxent_core.pipeline.read.values import MapRows, RowsStep, typed_reading
from maxent_core.spark.failures import first_line, plain_errors
from maxent_core.spark.frame import SparkFrame
from maxent_core.spark.read.order_lines import join_order_lines
from maxent_core.spark.read.paths import read_path
from maxent_core.spark.read.where import Batches, filtered, filtered_rows
from maxent_core.spark.session import session_zone
from maxent_core.spark.tables import quote_table

SOURCE = "The DataFrame of itemsets"


def arrow_type(kind: DataType) -> pa.DataType:
    if isinstance(kind, ArrayType):
        return pa.list_(arrow_type(kind.elementType))
    if isinstance(kind, CharType | VarcharType):
        return pa.string()
    if isinstance(kind, TimestampType):
        return pa.timestamp("us", "UTC")
    if isinstance(kind, StructType):
        return pa.struct([(field.name, arrow_type(field.dataType)) for field in kind])
    if isinstance(kind, MapType):
        return _unreadable(kind)
    try:
        return to_arrow_type(kind)
    except (TypeError, PySparkException):
        return _unreadable(kind)


def _unreadable(kind: DataType) -> pa.DataType:
    """Return a stand-in for a type that Arrow lacks. Like any nested type, it is refused only if it is to be read."""
    return pa.map_(pa.string(), pa.field(kind.simpleString(), pa.null()))


def select(frame: DataFrame, names: tuple[str, ...]) -> DataFrame:
    """Select by place, since Spark takes names that differ only in case to be ambiguous."""
    known = frame.columns
    if len({name.lower() for name in known}) < len(known):
        frame = frame.toDF(*(f"c{place}" for place in range(len(known))))
    own = dict(zip(known, frame.columns, strict=True))
    paths = [(name, []) if name in own else path_of(name, known, "The DataFrame") for name in names]
    quoted = (".".join(map(quote_column, [own[column], *fields])) for column, fields in paths)
    return frame.select(*(F.col(name).alias(f"c{place}") for place, name in enumerate(quoted)))


class FrameColumns(Columns):
    declares_types = True
    is_quick_to_sample = False  # it takes a job, which may compute the whole DataFrame

    def __init__(self, source: str, frame: DataFrame) -> None:
        super().__init__(source, frame.columns)
        self._frame = frame
        self._types = {field.name: arrow_type(field.dataType) for field in frame.schema}

    def type_of(self, name: str) -> pa.DataType:
        column, fields = self.path(name)
        return type_at(self._types[column], fields, column)

    @functools.cached_property
    def _head(self) -> dict[str, tuple[Any, ...]]:
        flat = tuple(name for name, kind in self._types.items() if not pa.types.is_nested(kind))
        with plain_errors():
            rows = select(self._frame, flat).take(max(20, min(SAMPLE_ROWS, 100_000 // len(flat))))
        return dict(zip(flat, zip(*rows, strict=True), strict=False))

    def sample(self, name: str) -> pa.Array:
        kind = self.type_of(name)
        if name not in self._types and not pa.types.is_nested(kind):
            return pa.array([value for (value,) in select(self._frame, (name,)).take(SAMPLE_ROWS)], kind)
        return pa.array([] if pa.types.is_nested(kind) else self._head.get(name, []), kind)


def _columns(batches: Iterator[pa.RecordBatch], skipped: Counter[str]) -> Iterator[Batch]:
    return (batch.columns for batch in batches)


def rows_in(frame: DataFrame, unwrap: Batches = _columns) -> MapRows:
    """Return the rows of a frame that has a reading's columns."""

    def map_rows(step: RowsStep, schema: pa.Schema) -> Frame:
        def read(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            skipped: Counter[str] = Counter()
            return step(unwrap(batches, skipped), skipped)

        return SparkFrame(frame).map(read, schema)

    return map_rows


def read_table(spark: SparkSession, name: str, flag: str = "--input-table") -> DataFrame:
    try:
        frame = spark.table(quote_table(name))
        frame.schema  # noqa: B018 - Spark Connect looks a table up only when asked about it
    except PySparkException as error:
        raise MaxentError(
            f"Cannot read the table {name} ({first_line(error).partition('. ')[0]}). Check {flag}, and give "
            "its catalog and schema."
        ) from None
    return frame


def open_frame(
    frame: DataFrame,
    options: ReadOptions,
    description: dict[str, Any],
    item_map: ItemMap | None,
    most_rows: int | None = None,
) -> Source:
    """Read a DataFrame as baskets. Spark filters it first, unless the condition needs text converted."""
    if frame.isStreaming:
        raise MaxentError("A streaming DataFrame has no end to count up to. Read the data with spark.read.")
    table, zone = FrameColumns(description["source"], frame), session_zone(frame.sparkSession)
    if options.where:
        description = description | {"where": options.where}
        if not (condition := Condition.where(table, options)).needs_types_of:
            frame, options = filtered(frame, condition), replace(options, where=None)
            table = FrameColumns(description["source"], frame)
    reading = choose_reading(table, options).mapped(item_map)
    frame = select(frame, reading.columns)
    if most_rows is not None:
        frame = frame.limit(most_rows)
        description = description | ({"cut_short": True} if frame.count() == most_rows else {})
    rows = rows_in(frame)
    reading = typed_reading(reading, rows, zone, "cut_short" in description)
    description = {**description, **reading.layout.describe(), **reading.described_values}
    if reading.condition is not None:
        rows = rows_in(*filtered_rows(rows, reading))
    return source_of(rows, reading.without_condition(), description, join_order_lines)


def itemsets_in(frame: DataFrame) -> tuple[Frame, pa.DataType]:
    table = FrameColumns(SOURCE, frame)
    lists = [name for name in table.names if arrays.is_list(table.type_of(name))]
    column = itemsets_column(table.names, lists, SOURCE)
    kind = table.type_of(column)
    if column in lists and not pa.types.is_nested(kind.value_type):
        return SparkFrame(select(frame, (column,)).toDF("items")), kind.value_type
    if kind != pa.string():
        raise MaxentError(f"{SOURCE} has {kind} in {column!r}. Give each itemset as an array of numbers or of text.")
    reading = Reading.plain(text_layout(column, table.sample(column).to_pylist()), untyped=True)
    return RowsSource(rows_in(select(frame, (column,))), reading, {}).frame(), kind


def collect_item_map(spark: SparkSession, options: ReadOptions) -> ItemMap:
    frame = options.item_map
    source = frame if is_path(frame) else "the DataFrame"
    if is_path(frame):
        frame = read_table(spark, frame, "--item-map") if map_is_table(options) else read_path(spark, frame)[0]
    table = FrameColumns(f"--item-map {source}", frame)
    columns = choose_reading(table, map_options(options)).layout.columns
    pairs = select(frame, columns).distinct().take(MAX_MAP_ROWS + 1)
    if len(pairs) > MAX_MAP_ROWS:
        raise MaxentError(
            f"--item-map {source} has more than {MAX_MAP_ROWS:,} keys, which the driver would have to hold. Join the "
            "names to the input with Spark instead."
        )
    batch = [pa.array([pair[place] for pair in pairs], table.type_of(name)) for place, name in enumerate(columns)]
    return ItemMap.of([batch], source)
