"""The ways in: prepare an input before Spark starts, read it as a DataFrame, or take whatever was passed."""

from __future__ import annotations

import json
import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from maxent_core import option_fields
from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import Chunk, whole_numbers
from maxent_core.formats.inputs import Input
from maxent_core.formats.options import TEXT_OPTIONS, ReadOptions
from maxent_core.formats.plan import is_path, plan
from maxent_core.locations import locate
from maxent_core.spark.failures import plain_errors
from maxent_core.spark.read.names import quote_table
from maxent_core.spark.read.source import Source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

log = logging.getLogger("maxent_core")

_ORIGIN = "_maxent_origin"


def is_spark_frame(source: Any) -> bool:
    return callable(getattr(type(source), "mapInArrow", None))


@dataclass(frozen=True)
class Prepared:
    """An input that has passed every check that needs no Spark. Spark itself reads what has no `planned`."""

    source: Any
    options: ReadOptions
    planned: Input | None = None

    def open(self, spark: SparkSession) -> Source:
        from maxent_core.spark.read.frames import open_frame, read_table
        from maxent_core.spark.read.parts import open_input

        if self.planned is not None:
            return open_input(spark, self.planned, self.options.first_rows)
        if table := self.options.input_table:
            return open_frame(read_table(spark, table), self.options, {"source": table, "format": "table"})
        if is_path(self.source):
            place = locate(self.source)
            frame = spark.read.parquet(place.pattern if place.exists() else place.uri)
            return open_frame(frame, self.options, {"source": str(place), "format": "parquet"})
        return open_frame(self.source, self.options, {"source": "the DataFrame", "format": "spark"})


def prepare(source: Any, options: ReadOptions) -> Prepared:
    """Find the files, detect how to read them, and refuse what is missing, empty or ambiguous."""
    if (source is None) == (options.input_table is None):
        raise MaxentError("Give an input or --input-table" + ("." if source is None else ", not both."))
    if type(source).__module__.startswith("pyspark.pandas"):
        source = source.to_spark()
    if source is None or is_spark_frame(source):
        what = "A table" if source is None else "A Spark DataFrame"
        options.refuse(TEXT_OPTIONS, what.replace("A", "a", 1))
        if options.input_table:
            quote_table(options.input_table)
    else:
        planned = plan(source, options)
        if not options.where:
            return Prepared(None, options, planned)
        what = "Parquet that Spark filters"
    if options.first_rows is not None:
        raise MaxentError(f"{what} has no order, so --first-rows has no meaning. Choose the rows with --where instead.")
    return Prepared(source, options)


def _survey(chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
    skipped: Counter[str] = Counter()
    numbers = True
    for chunk in chunks:
        skipped.update(chunk.skipped)
        numbers = numbers and whole_numbers(arrays.encoded(chunk.baskets.flatten()).dictionary)
    yield pa.RecordBatch.from_pydict({"numbers": [numbers], "skipped": [json.dumps(skipped)]})


def _holds_numbers(source: Source) -> bool:
    """Scan text once, which also brings bad input to light and shows what is skipped."""
    with plain_errors():
        surveys = source.map_chunks(_survey, "numbers boolean, skipped string").collect()
    skipped: Counter[str] = sum((Counter(json.loads(survey["skipped"])) for survey in surveys), Counter())
    if skipped:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
        log.warning("Skipped in %s: %s", source.description["source"], counts)
    return all(survey["numbers"] for survey in surveys)


def read_baskets(spark: SparkSession, source: Any = None, **options: Any) -> DataFrame:
    """Read baskets into a DataFrame with one array column, `items`.

    `source` is a file, folder or glob, a Spark or pandas DataFrame, or a list of lists; it is left out with
    `input_table`. docs/inputs.md describes the options. Text is scanned once here, to find its items' type.
    """
    from pyspark.sql import functions as F

    option_fields.refuse_unknown(options, option_fields.names_of(ReadOptions))
    prepared = prepare(source, option_fields.build(ReadOptions, options))
    opened = prepared.open(spark)
    log.info("Reading %s", opened)
    items = F.col("items").cast("array<bigint>") if opened.untyped and _holds_numbers(opened) else F.col("items")
    frame = opened.frame().select(F.array_distinct(items).alias("items"))
    vars(frame)[_ORIGIN] = prepared, opened
    return frame


def source_of(baskets: Any, options: ReadOptions, spark: SparkSession) -> Source:
    """Open whatever was passed as baskets. What `read_baskets` returned is read from its origin."""
    origin = vars(baskets).get(_ORIGIN) if is_spark_frame(baskets) else None
    given = {known.name for known in fields(options) if getattr(options, known.name) != known.default}
    if (
        origin is None
        or given - {"first_rows", "ignore_items", "items_col"}
        or options.items_col not in (None, "items")
    ):
        return prepare(baskets, options).open(spark)
    prepared, opened = origin
    if not given - {"items_col"}:
        return opened
    earlier = prepared.options
    limits = [limit for limit in (earlier.first_rows, options.first_rows) if limit]
    ignored = (*earlier.ignore_items, *options.ignore_items)
    merged = replace(earlier, first_rows=min(limits, default=None), ignore_items=ignored)
    if prepared.planned is None:
        return prepare(prepared.source, merged).open(spark)
    reading = prepared.planned.reading
    reading = replace(reading, cleaning=replace(reading.cleaning, ignored=ignored))
    return Prepared(None, merged, replace(prepared.planned, reading=reading)).open(spark)
