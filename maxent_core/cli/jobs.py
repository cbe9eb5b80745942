"""The commands `mine` and `rank`: pick the engine, run the job, and sum it up."""

from typing import Any

from maxent_core.cli.arguments import LaunchOptions
from maxent_core.cli.lean import bring_back_pandas
from maxent_core.embedded.engine import TooLarge
from maxent_core.embedded.run import input_bytes, needs_spark, run_embedded
from maxent_core.errors import MaxentError
from maxent_core.locations import locate
from maxent_core.option_fields import build, names_of
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import EMBEDDED, SPARK
from maxent_core.pipeline.precompile import stages_of
from maxent_core.pipeline.sources import Prepared, prepare
from maxent_core.progress import log
from maxent_core.report.options import ShowOptions
from maxent_core.results.record import RunRecord
from maxent_core.results.summary import summarize
from maxent_core.spark.read import open_prepared
from maxent_core.spark.session import has_pyspark, job_session, platform_provides_session

MOST_BYTES_TO_PICK_EMBEDDED = 1 << 30


def run_job(command: str, values: dict[str, Any], default_engine: str | None) -> str:
    launch = build(LaunchOptions, values)
    options = {name: value for name, value in values.items() if name not in ("input", *names_of(LaunchOptions))}
    job = Job.of(command, values.get("input"), options)
    if job.engine == EMBEDDED and launch.master:
        raise MaxentError("--master is for Spark. Leave it out, or give --engine spark.")
    prepared = prepare(values.get("input"), job.reading)
    if not (job.output.output or job.output.output_table):
        raise MaxentError("The results need a place. Give --output DIR, or --output-table TABLE with --run-id ID.")
    record = _run(prepared, job, launch, job.engine or default_engine)
    if launch.json:
        return record.to_json()
    if job.output.output is None:
        return f"{summarize(record)}\nResults: table {job.output.output_table}, run {job.output.run_id}"
    if job.folder is None:  # only Spark could read them back
        return f"{summarize(record)}\nResults: {job.output.output}"
    from maxent_core.report.show import show

    return f"{summarize(record)}\nResults: {job.output.output}\n\n{show(job.output.output, ShowOptions(top=10))}"


def pick_engine(prepared: Prepared, job: Job, launch: LaunchOptions) -> tuple[str, str]:
    """Return the engine for a run that names none, and why."""
    if need := "--master" if launch.master else needs_spark(prepared, job):
        return SPARK, f"for {need}"
    if platform_provides_session():
        return SPARK, "as the platform provides a session"
    if not has_pyspark():
        return EMBEDDED, "as pyspark is not installed"
    if not (locate(prepared.source).is_local and locate(job.output.output or ".").is_local):
        return SPARK, "as the input or the output is not on this machine"
    assert prepared.planned is not None
    limit = f"{MOST_BYTES_TO_PICK_EMBEDDED >> 30} GiB"
    if input_bytes(prepared.planned) > MOST_BYTES_TO_PICK_EMBEDDED:
        return SPARK, f"as the input is over {limit}"
    return EMBEDDED, f"as the input is local and under {limit}"


def _run(prepared: Prepared, job: Job, launch: LaunchOptions, named: str | None) -> RunRecord:
    engine, reason = (named, "as asked") if named else pick_engine(prepared, job, launch)
    log.info("Engine: %s, %s", engine, reason)
    if engine == EMBEDDED:
        try:
            return run_embedded(prepared, job)[1]
        except TooLarge as refusal:
            if named or not has_pyspark():
                raise
            log.info("%s. Starting again on Spark", refusal.cause)
    log.info("Starting Spark")
    with job_session(launch.master, job.uses_catalog, stages_of(job)) as spark:
        bring_back_pandas()
        from maxent_core.spark.run import run_on_spark

        return run_on_spark(spark, open_prepared(spark, prepared), job)[1]
