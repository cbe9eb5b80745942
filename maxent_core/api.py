"""`mine` and `rank` for Python programs and notebooks."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from maxent_core import progress
from maxent_core.results.summary import summarize
from maxent_core.spark.job import Job
from maxent_core.spark.read import source_of
from maxent_core.spark.session import get_session

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def mine(baskets: Any = None, *, spark: "SparkSession | None" = None, **options: Any) -> "DataFrame":
    """Mine the itemsets that their subsets leave open, and rank each by how far it departs from them.

    `baskets` is a Spark or pandas DataFrame, a list of lists or a path; leave it out to give `input_table`.
    Every flag of the `mine` command is a keyword: `items_col`, `width_threshold`, `min_support`, `max_size`,
    `models`, `output`, `scratch` and the others in docs/reference.md.

    Returns one row per itemset, already computed. Without `output` or `output_table` the rows are held in
    Spark's cache, or in `scratch`, until `release(results)` or the end of the Python process.
    """
    return _run("mine", baskets, spark, options)


def rank(
    baskets: Any = None, itemsets: Any = None, *, spark: "SparkSession | None" = None, **options: Any
) -> "DataFrame":
    """Rank the given itemsets against `baskets`, with the same columns and lifetime as `mine`.

    `itemsets` is FPGrowth's `freqItemsets`, mlxtend's frame, earlier results, a list of lists or a path.
    """
    return _run("rank", baskets, spark, {**options, "itemsets": itemsets})


def _run(command: str, baskets: Any, spark: "SparkSession | None", options: Mapping[str, Any]) -> "DataFrame":
    job = Job.of(command, options)
    with progress.shown():
        spark = (
            spark or _session_of(baskets) or _session_of(options.get("itemsets")) or get_session(None, job.uses_catalog)
        )
        from maxent_core.spark.run import run

        results, record = run(spark, source_of(baskets, job.reading, spark), job)
        logging.getLogger("maxent_core").info("%s", summarize(record))
    return results


def _session_of(frame: Any) -> "SparkSession | None":
    return frame.sparkSession if hasattr(type(frame), "sparkSession") else None
