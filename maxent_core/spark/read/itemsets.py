"""Itemsets in a Spark DataFrame, such as FPGrowth's."""

import pyarrow as pa
from pyspark.sql import DataFrame

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.inputs import Reading
from maxent_core.formats.itemsets import itemsets_column, text_layout
from maxent_core.pipeline.engine import Frame
from maxent_core.spark.frame import SparkFrame
from maxent_core.spark.read.frames import FrameColumns, FrameSource, select

SOURCE = "The DataFrame of itemsets"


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
    return FrameSource(select(frame, (column,)), reading, {}).frame(), kind
