"""--where in Spark's own SQL: on a DataFrame, on rows that pass through Spark, or on Parquet that Spark reads."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.chunks import drain
from maxent_core.formats.baskets.items import as_text
from maxent_core.formats.detection.columns import listing
from maxent_core.formats.inputs import Batch, Reading
from maxent_core.formats.readers.parquet import ParquetPart
from maxent_core.formats.sql.condition import Condition
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.formats.values.column_types import Converter
from maxent_core.pipeline.read.values import MapRows
from maxent_core.spark.failures import first_line
from maxent_core.spark.frame import dataframe_of, spark_schema

_SKIPPED = "_maxent_skipped"

Batches = Callable[[Iterator[pa.RecordBatch], Counter[str]], Iterator[Batch]]
"""Makes a reading's batches from a partition of a DataFrame, and counts what was skipped on the way there."""


def filtered(frame: DataFrame, condition: Condition, unless: str = "false") -> DataFrame:
    """Keep the rows that meet the condition, or the SQL `unless`. The frame has the condition's views."""
    try:
        # Spark Connect checks a filter only when asked.
        frame.where(condition.plain_sql).select(F.lit(0)).schema  # noqa: B018
    except PySparkException as error:
        raise MaxentError(
            f"--where {condition.sql!r} is no condition on this input ({first_line(error).partition('. ')[0]}). Write "
            f"it in Spark SQL, with text in single quotes; the columns are {listing(condition.names)}."
        ) from None
    return frame.where(F.expr(unless) | F.expr(condition.plain_sql))


def _as_plain(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if arrays.is_list(values.type):
        return arrays.with_values(values, _as_plain(values.flatten(), kind.value_type))
    # Spark's time stamps have no nanoseconds.
    return arrays.decoded(values).cast(kind, safe="timestamp" not in str(kind))


def filtered_rows(map_rows: MapRows, reading: Reading) -> tuple[DataFrame, Batches]:
    """Pass a typed reading's rows through Spark, beside the condition's views, and keep those that meet it."""
    condition, types = reading.condition, reading.types
    assert condition is not None
    width = len(types) - len(condition.columns)

    def with_views(batch: Batch) -> Batch:
        plain = list(map(_as_plain, batch, types))
        return [*plain[:width], *condition.seen(plain[width:]).values()]

    names = [*(f"_maxent_{place}" for place in range(width)), *condition.views]
    empty = with_views([pa.nulls(0, kind) for kind in types])
    schema = pa.schema([*zip(names, (column.type for column in empty), strict=True), (_SKIPPED, pa.string())])

    def rows(batches: Iterator[Batch], skipped: Counter[str]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield pa.RecordBatch.from_arrays([*with_views(batch), pa.nulls(len(batch[0]), pa.string())], schema=schema)
        yield pa.RecordBatch.from_pylist([{_SKIPPED: json.dumps(drain(skipped))}], schema)

    def unwrap(batches: Iterator[pa.RecordBatch], skipped: Counter[str]) -> Iterator[Batch]:
        for batch in batches:
            for counts in batch[_SKIPPED].drop_null().to_pylist():
                skipped.update(json.loads(counts))
            yield batch.filter(batch[_SKIPPED].is_null()).columns[:width]

    frame = filtered(dataframe_of(map_rows(rows, schema)), condition, f"{_SKIPPED} is not null")
    return frame.select(*names[:width], _SKIPPED), unwrap


def filtered_files(
    frame: DataFrame, reading: Reading, parts: Sequence[ParquetPart]
) -> tuple[DataFrame, tuple[str, ...]]:
    """Filter Parquet that Spark reads. Return the rows, and the names that the reading's other columns have there."""
    condition = reading.condition
    assert condition is not None
    added, kept = {}, {}
    for name, (column, converter) in condition.views.items():
        if converter:
            kept[column] = f"{column} as stored"
            added[kept[column]] = F.col(quote_column(column))
            added[name] = _looked_up(column, sorted({own.constants[column] or "" for own in parts}), converter)
        elif name != column:
            added[name] = F.col(quote_column(column))
    names = tuple(kept.get(name, name) for name in reading.without_condition().columns)
    return filtered(frame.withColumns(added) if added else frame, condition), names


def _looked_up(column: str, texts: Sequence[str], converter: Converter) -> Column:
    """Convert a column of a few known texts by an expression, with which Spark can still pass over folders."""
    values = converter(pa.array(texts, pa.string()))
    known = json.dumps(dict(zip(texts, as_text(values).to_pylist(), strict=True)))
    kind = spark_schema(pa.schema({"value": values.type}))["value"].dataType
    return F.from_json(F.lit(known), "map<string, string>")[F.col(quote_column(column))].cast(kind)
