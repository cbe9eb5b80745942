"""Bring together the fragments of each basket that tasks found among order lines."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

_LARGEST_LIMIT = 2**31 - 1


def join_order_lines(fragments: DataFrame, first_rows: int | None) -> DataFrame:
    """Sorting costs a fraction of what collecting lists does, and spills as well."""
    if first_rows is None or first_rows >= _LARGEST_LIMIT:
        return fragments.repartition("key").sortWithinPartitions("key", "position")
    baskets = fragments.groupBy("key").agg(
        F.min("position").alias("first"), F.collect_list(F.struct(*fragments.columns)).alias("fragments")
    )
    # One more, for the rows of counts that sort first.
    return baskets.orderBy("first").limit(first_rows + 1).select(F.expr("inline(fragments)"))
