"""Choose the engine for a job and run it there, for the Python functions and for the command."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from maxent_core.base.frames import is_spark_frame
from maxent_core.base.locations import locate
from maxent_core.embedded.run import input_bytes, needs_spark, run_embedded
from maxent_core.errors import MaxentError, NeedsSpark, NoBaskets
from maxent_core.findings.dashboard import HeldTables
from maxent_core.findings.options import DigestTraceOptions
from maxent_core.formats.plan import is_path
from maxent_core.formats.segments import SegmentReadOptions, plain_options
from maxent_core.formats.trace import TraceReadOptions
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import EMBEDDED, SPARK
from maxent_core.pipeline.read.sources import Prepared, Source, no_input
from maxent_core.progress import log
from maxent_core.results.record import RunRecord
from maxent_core.spark.read import open_prepared, prepare_again
from maxent_core.spark.session import get_session, has_pyspark, jobs_named, platform_provides_session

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


@dataclass(frozen=True)
class Launch:
    """A job with its input. `session` is called only if Spark is needed, and `spark_because` is a reason to take it."""

    job: Job
    prepared: Prepared
    spark_because: str | None
    session: Callable[[], "SparkSession"]

    @classmethod
    def in_python(
        cls, job: Job, baskets: Any, spark: "SparkSession | None", tracing: DigestTraceOptions | None = None
    ) -> "Launch":
        check_session(job.engine, spark)

        def session() -> "SparkSession":
            own = (frame.sparkSession for frame in (baskets, job.itemsets) if is_spark_frame(frame))
            return spark or next(own, None) or get_session(None, job.uses_catalog)

        # What a program gets back must not depend on the size of its input.
        spark_because = "as pyspark is installed" if has_pyspark() else None
        return cls(job, prepare_for(job, baskets, tracing), spark_because, session)

    def on_engine(self, embedded: Callable[[], Done], on_spark: Callable[["SparkSession", Source], Done]) -> Done:
        """Do the work on the engine that suits it. On Spark it is given the session and the opened input."""

        def with_session() -> Done:
            spark = self.session()
            with jobs_named(spark):
                return on_spark(spark, open_prepared(spark, self.prepared))

        try:
            return on_engine(self.prepared, self.job, self.spark_because, embedded, with_session)
        except NoBaskets as refusal:
            raise _with_cure(refusal, self.job) from None

    def run(self, held_tables: HeldTables | None = None) -> tuple[Callable[[], Any], RunRecord]:
        """Make the job's one run. Return a function that gives the results, and their record."""

        def on_spark(spark: "SparkSession", source: Source) -> tuple[Callable[[], Any], RunRecord]:
            from maxent_core.spark.run import run_on_spark

            return run_on_spark(spark, source, self.job, held_tables)

        return self.on_engine(lambda: run_embedded(self.prepared, self.job), on_spark)


def prepare_for(job: Job, baskets: Any, tracing: DigestTraceOptions | None = None) -> Prepared:
    """Prepare a job's input. Segments read it only once, so they take the columns for their `tracing` along."""
    options, for_each = job.reading, job.segmenting.for_each
    if for_each and tracing and (tracing.by or tracing.worth):
        options = TraceReadOptions(**plain_options(options), for_each=for_each, by=tracing.by, worth=tracing.worth)
    elif for_each:
        options = SegmentReadOptions(**plain_options(options), for_each=for_each)
    try:
        return prepare_again(baskets, options)
    except NoBaskets as refusal:
        if not job.segmenting.allow_empty:
            raise _with_cure(refusal, job) from None
        return no_input(baskets)


def _with_cure(refusal: NoBaskets, job: Job) -> NoBaskets:
    if job.command == "rank":
        return refusal
    return NoBaskets(f"{refusal} Where that is to be expected, --allow-empty stores an empty run.")
