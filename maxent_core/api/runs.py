"""`mine` and `rank` for Python programs and notebooks."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, overload

from maxent_core import progress
from maxent_core.api.engines import check_session, run_on_engine
from maxent_core.frame_kinds import is_spark_frame
from maxent_core.option_fields import shows_keywords
from maxent_core.pipeline.job import OPTIONS, Job
from maxent_core.pipeline.keywords import MineKeywords, RankKeywords
from maxent_core.results.record import RunRecord
from maxent_core.results.summary import summarize
from maxent_core.spark.read import prepare_again
from maxent_core.spark.session import get_session, has_pyspark

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame, SparkSession
    from typing_extensions import Unpack


@overload
def mine(baskets: Any, *, engine: Literal["embedded"], **options: "Unpack[MineKeywords]") -> "pd.DataFrame": ...


@overload
def mine(
    baskets: Any = None,
    *,
    spark: "SparkSession | None" = None,
    engine: Literal["spark"] | None = None,
    **options: "Unpack[MineKeywords]",
) -> "DataFrame": ...


@shows_keywords(MineKeywords, *OPTIONS["mine"])
def mine(
    baskets: Any = None,
    *,
    spark: "SparkSession | None" = None,
    engine: Literal["embedded", "spark"] | None = None,
    **options: "Unpack[MineKeywords]",
) -> "DataFrame | pd.DataFrame":
    """Mine the itemsets that their subsets leave open, and rank each by how far it departs from them.

    `baskets` is a path, a Spark or pandas DataFrame or a list of lists; leave it out to give `input_table`.

    Returns one row per itemset, already computed, as a Spark DataFrame. Without `output` or `output_table` the rows
    stay in Spark's cache, or in `scratch`, until `release(results)` or the end of the Python process.

    With `engine="embedded"`, or where pyspark is not installed, it runs in this process and returns pandas.
    """
    return _run("mine", baskets, spark, {**options, "engine": engine})


@overload
def rank(
    baskets: Any, itemsets: Any, *, engine: Literal["embedded"], **options: "Unpack[RankKeywords]"
) -> "pd.DataFrame": ...


@overload
def rank(
    baskets: Any = None,
    itemsets: Any = None,
    *,
    spark: "SparkSession | None" = None,
    engine: Literal["spark"] | None = None,
    **options: "Unpack[RankKeywords]",
) -> "DataFrame": ...


@shows_keywords(RankKeywords, *OPTIONS["rank"])
def rank(
    baskets: Any = None,
    itemsets: Any = None,
    *,
    spark: "SparkSession | None" = None,
    engine: Literal["embedded", "spark"] | None = None,
    **options: "Unpack[RankKeywords]",
) -> "DataFrame | pd.DataFrame":
    """Rank the given itemsets against `baskets`, with the same columns, engines and lifetime as `mine`.

    `itemsets` is FPGrowth's `freqItemsets`, mlxtend's frame, earlier results, a list of lists or a path.
    """
    return _run("rank", baskets, spark, {**options, "itemsets": itemsets, "engine": engine})


def _run(
    command: str, baskets: Any, spark: "SparkSession | None", options: Mapping[str, Any]
) -> "DataFrame | pd.DataFrame":
    with progress.shown():
        results, record = run_in_python(Job.of(command, baskets, options), baskets, spark)
        progress.log.info("%s", summarize(record))
    return results()


def run_in_python(job: Job, baskets: Any, spark: "SparkSession | None") -> tuple[Callable[[], Any], RunRecord]:
    """Return a function that gives the results, and their record."""
    check_session(job.engine, spark)

    def session() -> "SparkSession":
        own = (frame.sparkSession for frame in (baskets, job.itemsets) if is_spark_frame(frame))
        return spark or next(own, None) or get_session(None, job.uses_catalog)

    # What a program gets back must not depend on the size of its input.
    spark_because = "as pyspark is installed" if has_pyspark() else None
    return run_on_engine(prepare_again(baskets, job.reading), job, spark_because, session)
