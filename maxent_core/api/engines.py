"""Choose the engine for a job, and run the job on it. The command and the Python functions both come through here."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from maxent_core.embedded.limits import TooLarge
from maxent_core.embedded.run import input_bytes, needs_spark, run_embedded
from maxent_core.errors import MaxentError
from maxent_core.formats.plan import is_path
from maxent_core.locations import locate
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import EMBEDDED, SPARK
from maxent_core.pipeline.sources import Prepared
from maxent_core.progress import log
from maxent_core.results.record import RunRecord
from maxent_core.spark.read import open_prepared
from maxent_core.spark.session import has_pyspark, platform_provides_session

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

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
    """Do the work on the engine that suits it, and on Spark after all if it proves too large for the embedded one."""
    engine, reason = pick_engine(prepared, job, spark_because)
    log.info("Engine: %s, %s", engine, reason)
    if engine == EMBEDDED:
        try:
            return embedded()
        except TooLarge as refusal:
            if job.engine or not has_pyspark():
                raise
            log.info("%s. Starting again on Spark", refusal.cause)
    return on_spark()
