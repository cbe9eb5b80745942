"""Tell the kinds of DataFrame apart, without importing their libraries.

The class is asked, because a Spark Connect DataFrame answers any attribute with a column.
"""

from typing import Any


def is_spark_frame(source: Any) -> bool:
    return hasattr(type(source), "mapInArrow")


def is_pandas_on_spark(source: Any) -> bool:
    return type(source).__module__.startswith("pyspark.pandas")


def is_pandas(source: Any) -> bool:
    """Whether it is a DataFrame or a Series in this process."""
    return hasattr(type(source), "iloc") and not is_pandas_on_spark(source)
