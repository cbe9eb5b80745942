"""`mine` and `rank` for Python programs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, overload

from maxent_core import progress
from maxent_core.api.engines import Launch
from maxent_core.api.segments import Wanted, run_segments
from maxent_core.base.options import takes_options
from maxent_core.pipeline.job import OPTIONS, Job
from maxent_core.report.summary import summarize
from maxent_core.report.text.segments import segments_text

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame, SparkSession
    from typing_extensions import Unpack

    from maxent_core.base.keywords import MineKeywords, RankKeywords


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


@takes_options(*OPTIONS["mine"])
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
    With `for_each`, the rows are those of all segments, with the columns `segment` and `run_id`.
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


@takes_options(*OPTIONS["rank"])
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
        launch = Launch.in_python(Job.of(command, baskets, options), baskets, spark)
        if launch.job.segmenting.for_each:
            found = run_segments(launch, Wanted(in_python=True))
            progress.log.info("%s", segments_text(found.overview))
            return found.results
        results, record = launch.run()
        progress.log.info("%s", summarize(record))
    return results()
