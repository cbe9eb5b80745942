"""`mine` and `rank` for Python programs, and the choice of an engine, which the command shares."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

from maxent_core import progress
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.locations import locate
from maxent_core.base.options import takes_options
from maxent_core.embedded.run import input_bytes, needs_spark, run_embedded
from maxent_core.errors import MaxentError, NeedsSpark
from maxent_core.formats.plan import is_path
from maxent_core.pipeline.job import OPTIONS, Job
from maxent_core.pipeline.options import EMBEDDED, SPARK
from maxent_core.pipeline.read.sources import Prepared
from maxent_core.progress import log
from maxent_core.report.summary import summarize
from maxent_core.results.record import RunRecord
from maxent_core.spark.read import open_prepared, prepare_again
from maxent_core.spark.session import get_session, has_pyspark, platform_provides_session

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame, SparkSession
    from typing_extensions import Unpack

    from maxent_core.base.keywords import MineKeywords, RankKeywords

Done = TypeVar("Done")
MOST_BYTES_TO_PICK_EMBEDDED = 1 << 30


def check_session(engine: str | None, spark: "SparkSession | None") -> None:
    if engine == EMBEDDED and spark is not None:
        raise MaxentError('engine="embedded" uses no Spark session. Leave out `spark`, or `engine`.')


def pick_engine(prepared: Prepared, job: Job, spark_because: str | None) -> tuple[str, str]:
    """Return the engine and the reason for it. `spark_because` is the caller's own reason for Spark, if it has one."""
    if job.engine:
        return job.engine, "as asked"
    if spark_because:
        return SPARK, spark_because
    if need := needs_spark(prepared, job):
        return SPARK, f"for {need}"
    if not has_pyspark():
        return EMBEDDED, "as pyspark is not installed"
    if platform_provides_session():
        return SPARK, "as the platform provides a session"
    places = (prepared.source if is_path(prepared.source) else ".", job.output.output or ".")
    if not all(locate(place).is_local for place in places):
        return SPARK, "as the input or the output is not on this machine"
    assert prepared.planned is not None
    limit = f"{MOST_BYTES_TO_PICK_EMBEDDED >> 30} GiB"
    if input_bytes(prepared.planned) > MOST_BYTES_TO_PICK_EMBEDDED:
        return SPARK, f"as the input is over {limit}"
    return EMBEDDED, f"as the input is local and under {limit}"


def run_on_engine(
    prepared: Prepared,
    job: Job,
    spark_because: str | None,
    session: Callable[[], "SparkSession"],
) -> tuple[Callable[[], Any], RunRecord]:
    """Return a function that gives the results, and their record. `session` is called only if Spark is needed."""

    def on_spark() -> tuple[Callable[[], Any], RunRecord]:
        spark = session()
        from maxent_core.spark.run import run_on_spark

        return run_on_spark(spark, open_prepared(spark, prepared), job)

    return on_engine(prepared, job, spark_because, lambda: run_embedded(prepared, job), on_spark)


def on_engine(
    prepared: Prepared, job: Job, spark_because: str | None, embedded: Callable[[], Done], on_spark: Callable[[], Done]
) -> Done:
    """Do the work on the engine that suits it, and on Spark after all if the embedded one proves unable."""
    engine, reason = pick_engine(prepared, job, spark_because)
    log.info("Engine: %s, %s", engine, reason)
    if engine == EMBEDDED:
        try:
            return embedded()
        except NeedsSpark as refusal:
            if job.engine or not has_pyspark():
                raise
            log.info("%s. Starting again on Spark", refusal.cause)
    return on_spark()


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
