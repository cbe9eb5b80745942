"""Read the itemsets that a user wants ranked, or a family of known ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import tidy
from maxent_core.formats.baskets.layouts import ListColumn
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.inputs import Input, Reading
from maxent_core.formats.itemsets import held_itemsets, itemsets_column, text_itemsets, text_layout
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import files_of, is_path
from maxent_core.locations import locate
from maxent_core.results.record import RECORD_FILE, read_record
from maxent_core.spark.read.baskets import is_spark_frame
from maxent_core.spark.read.source import items_batch, items_schema, spark_type

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def _files(path: Any) -> list[DataFile]:
    place = locate(path)
    if place.is_folder() and (place / RECORD_FILE).exists():
        read_record(place)
    return files_of(path)


def check_itemsets(itemsets: Any) -> None:
    """Refuse a file that is missing, empty or unreadable, before Spark starts."""
    if is_path(itemsets) and (files := _files(itemsets))[0].kind != "parquet":
        text_itemsets(str(locate(itemsets)), files)


def read_itemsets(spark: SparkSession, itemsets: Any, for_text: bool = False) -> DataFrame:
    """Return one array column, `items`. A typed source keeps its type and its empty rows; text gives strings.

    `for_text` says that the baskets come from text, whose items are trimmed and normalised, so these are too.
    """
    frame = _as_given(spark, itemsets)
    if not for_text or frame.dtypes[0][1] != "array<string>":
        return frame

    def tidied(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (items_batch(arrays.with_values(batch[0], tidy(batch[0].flatten()))) for batch in batches)

    return frame.mapInArrow(tidied, "items array<string>")


def _as_given(spark: SparkSession, itemsets: Any) -> DataFrame:
    from maxent_core.spark.read.parts import PartsSource

    if is_spark_frame(itemsets):
        return _from_frame(itemsets, "The DataFrame of itemsets")
    if not is_path(itemsets):
        return _with_nulls(spark, held_itemsets(itemsets))
    files, source = _files(itemsets), str(locate(itemsets))
    if files[0].kind == "parquet":
        return _from_frame(spark.read.parquet(*(file.location.pattern for file in files)), source)
    planned = text_itemsets(source, files)
    return _with_nulls(spark, planned) if planned.reading.layout.columns else PartsSource(spark, planned, None).frame()


def _with_nulls(spark: SparkSession, planned: Input) -> DataFrame:
    """Nothing is cleaned away: a list names its items exactly, and without one it would be another itemset."""
    from maxent_core.spark.read.parts import run_tasks

    layout = planned.reading.layout
    if not isinstance(layout, ListColumn):
        raise MaxentError(f"{planned.description['source']} has no list of items in a row. Call that column 'items'.")

    def work(task: int) -> Iterator[pa.RecordBatch]:
        for lists in map(layout.baskets, planned.batches(task, Counter())):
            yield items_batch(arrays.with_values(lists, arrays.decoded(lists.flatten()).cast(layout.item_type)))

    return run_tasks(spark, range(len(planned.tasks)), work, items_schema(spark_type(layout.item_type)))


def _from_frame(frame: DataFrame, source: str) -> DataFrame:
    from maxent_core.spark.read.frames import FrameColumns, FrameSource, select

    table = FrameColumns(source, frame)
    lists = [name for name in table.names if arrays.is_list(table.type_of(name))]
    column = itemsets_column(table.names, lists, source)
    if column in lists:
        return select(frame, (column,)).toDF("items")
    if table.type_of(column) != pa.string():
        raise MaxentError(f"{source} has {table.type_of(column)} in {column!r}. Give each itemset as an array.")
    reading = Reading.of(text_layout(column, table.sample(column).to_pylist()), ReadOptions(), text=True)
    return FrameSource(select(frame, (column,)), reading, {}).frame()
