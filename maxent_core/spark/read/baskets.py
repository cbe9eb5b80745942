"""The ways into Spark: open a prepared input, or read it as a DataFrame."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.options import build, takes_options
from maxent_core.formats.baskets.items import NOTED, Chunk, whole_numbers
from maxent_core.formats.inputs import Input
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import is_path, read_item_map
from maxent_core.formats.sql.expression import Expression
from maxent_core.formats.sql.types import Unsupported
from maxent_core.pipeline import tasks
from maxent_core.pipeline.read.sources import Prepared, Source, open_input, padded, prepare, source_of
from maxent_core.pipeline.read.values import rows_of, typed
from maxent_core.progress import log
from maxent_core.spark.failures import plain_errors

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from typing_extensions import Unpack

    from maxent_core.base.keywords import ReadKeywords

_ORIGIN, _GROUPS = "_maxent_origin", "_maxent_groups"
_SURVEY = pa.schema({"numbers": pa.bool_(), "skipped": pa.string()})


def open_prepared(spark: "SparkSession", prepared: Prepared, most_rows: int | None = None) -> Source:
    """Open an input on Spark. `most_rows` limits what is read of a table or a DataFrame, for a preview."""
    from maxent_core.spark.engine import SparkEngine
    from maxent_core.spark.read.frames import collect_item_map, open_frame, read_table
    from maxent_core.spark.read.paths import read_path

    source, options, planned = prepared.source, prepared.options, prepared.planned
    engine = SparkEngine(spark)
    with plain_errors():
        item_map = collect_item_map(spark, options) if prepared.map_needs_spark else None
        if planned is not None and (not options.where or _has_other_zone(planned, engine.time_zone)):
            return open_input(engine, planned.mapped(item_map), options.first_rows)
        if planned is not None:
            return padded(engine, _open_filtered(spark, typed(engine, planned.mapped(item_map))))
    if table := options.input_table:
        frame, described = read_table(spark, table), {"source": table, "format": "table"}
    elif is_path(source):
        frame, described = read_path(spark, source)
    else:
        frame, described = source, {"source": "the DataFrame", "format": "spark"}
    with plain_errors():
        return padded(engine, open_frame(frame, options, described, item_map or read_item_map(options), most_rows))


def _has_other_zone(planned: Input, zone: str) -> bool:
    """Tell whether a traced run's condition saw instants in another zone, and our own SQL can do that again."""
    reading = planned.reading
    assert reading.condition is not None
    tested = (reading.types[reading.columns.index(name)] for name in reading.condition.columns)
    if reading.zone in (None, zone) or not any("tz=" in str(kind) for kind in tested):
        return False
    with contextlib.suppress(Unsupported):
        return bool(Expression.of(reading.condition.plain_sql, reading.condition.names))
    return False


def _open_filtered(spark: "SparkSession", planned: Input) -> Source:
    """Open a typed input, and have Spark work out its condition."""
    from maxent_core.spark.engine import SparkEngine
    from maxent_core.spark.read.frames import rows_in, select
    from maxent_core.spark.read.order_lines import join_order_lines
    from maxent_core.spark.read.paths import parquet_parts, read_as_planned
    from maxent_core.spark.read.where import filtered_files, filtered_rows

    condition, reading = planned.reading.condition, planned.reading.without_condition()
    assert condition is not None
    description = planned.description | {"where": condition.sql}
    if (frame := read_as_planned(spark, planned)) is not None:
        rows = rows_in(select(*filtered_files(frame, planned.reading, parquet_parts(planned))))
    else:
        rows = rows_in(*filtered_rows(rows_of(SparkEngine(spark), planned), planned.reading))
    return source_of(rows, reading, description, join_order_lines)


def _survey(chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
    skipped: Counter[str] = Counter()
    numbers = True
    for chunk in chunks:
        skipped.update(chunk.skipped)
        numbers = numbers and whole_numbers(arrays.encoded(chunk.baskets.flatten()).dictionary)
    yield tasks.row(_SURVEY, numbers=numbers, skipped=json.dumps(skipped))


def _holds_numbers(source: Source) -> bool:
    """Scan text once, which also brings bad input to light and shows what is skipped."""
    with plain_errors():
        surveys = source.map_chunks(_survey, _SURVEY).collect()
    skipped: Counter[str] = sum((Counter(json.loads(counts)) for _, counts in surveys), Counter())
    if counts := ", ".join(f"{count:,} {reason}" for reason, count in skipped.items() if not reason.startswith(NOTED)):
        log.warning("Skipped in %s: %s", source.description["source"], counts)
    return all(numbers for numbers, _ in surveys)


@takes_options(ReadOptions)
def read_baskets(spark: "SparkSession", source: Any = None, **options: "Unpack[ReadKeywords]") -> "DataFrame":
    """Read baskets into a DataFrame with the array column `items`, and those of `control_for` and `customer_col`.

    `source` is a file, folder or glob, a Spark or pandas DataFrame, or a list of lists; it is left out with
    `input_table`. docs/inputs.md describes the options. Text is scanned once here, to find its items' type. The
    columns of groups and customers come as text.
    """
    from pyspark.sql import functions as F

    from maxent_core.spark.frame import dataframe_of

    prepared = prepare(source, build(ReadOptions, options))
    opened = open_prepared(spark, prepared)
    log.info("Reading %s", opened)
    for warning in opened.reading.warnings:
        log.warning("%s", warning)
    as_numbers = opened.untyped and _holds_numbers(opened)
    items = F.col("items").cast("array<bigint>") if as_numbers else F.col("items")
    frame = dataframe_of(opened.frame()).withColumn("items", F.array_distinct(items))
    names = ["items", *dict.fromkeys(prepared.options.label_columns)]  # the customers may be a group too
    frame = frame.select(*frame.columns[: len(names)]).toDF(*names)
    vars(frame).update({_ORIGIN: prepared, _GROUPS: opened.label_columns})
    return frame


def prepare_again(baskets: Any, options: ReadOptions) -> Prepared:
    """Prepare whatever was passed as baskets. What `read_baskets` returned is read from its origin."""
    origin: Prepared | None = vars(baskets).get(_ORIGIN) if is_spark_frame(baskets) else None
    changed = {known.name for known in fields(options) if getattr(options, known.name) is not known.default}
    if (
        origin is None
        or changed - {"first_rows", "ignore_items", "items_col", "control_for", "customer_col"}
        or options.items_col not in (None, "items")
    ):
        return prepare(baskets, options)
    earlier = origin.options
    limits = [limit for limit in (earlier.first_rows, options.first_rows) if limit]
    merged = replace(
        earlier,
        first_rows=min(limits, default=None),
        ignore_items=(*earlier.ignore_items, *options.ignore_items),
        # A column that was read as a group stays no item, whether or not this run controls for it.
        ignore_cols=(
            *earlier.ignore_cols,
            *(name for name in vars(baskets)[_GROUPS] if name not in earlier.basket_cols),
        ),
        control_for=options.control_for,
        customer_col=options.customer_col,
    )
    has_other_labels = (merged.group_columns, merged.customer_col) != (earlier.group_columns, earlier.customer_col)
    if origin.planned is None or has_other_labels or (merged.where and limits):
        return prepare(origin.source, merged)
    reading = origin.planned.reading
    reading = replace(reading, cleaning=replace(reading.cleaning, ignored=merged.ignore_items))
    return replace(origin, options=merged, planned=replace(origin.planned, reading=reading))
