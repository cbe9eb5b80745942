"""Join the fragments of baskets that tasks found among order lines."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

_LARGEST_LIMIT = 2**31 - 1


def join_order_lines(fragments: DataFrame, first_rows: int | None) -> DataFrame:
    baskets = fragments.groupBy("key").agg(
        F.sort_array(F.array_distinct(F.flatten(F.collect_list("items")))).alias("items"),
        F.sort_array(F.collect_set("group")).alias("groups"),
        F.min("position").alias("position"),
        F.collect_list("skipped").alias("skipped"),
    )
    if first_rows is None or first_rows >= _LARGEST_LIMIT:
        baskets = baskets.sortWithinPartitions("key")
    else:
        # One more, for the row of counts that sorts first.
        baskets = baskets.orderBy("position").limit(first_rows + 1)
    return baskets.select("key", F.when(F.col("key").isNotNull(), F.col("items")).alias("items"), "groups", "skipped")
