"""The commands `mine` and `rank`: run the job, and sum it up. `discover` runs its job in the same way."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from maxent_core.api.engines import run_on_engine
from maxent_core.cli.arguments import LaunchOptions
from maxent_core.errors import MaxentError
from maxent_core.option_fields import build, names_of
from maxent_core.pipeline.job import OPTIONS, Job
from maxent_core.pipeline.options import EMBEDDED
from maxent_core.pipeline.sources import prepare
from maxent_core.progress import log
from maxent_core.report.options import ShowOptions
from maxent_core.results.record import RunRecord
from maxent_core.results.summary import summarize
from maxent_core.spark.session import job_session

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def run_job(command: str, values: dict[str, Any], default_engine: str | None) -> str:
    job = job_of(command, values, default_engine)
    with ExitStack() as sessions:
        _, record = run_as_command(job, values, sessions)
    if build(LaunchOptions, values).json:
        return record.to_json()
    summary = f"{summarize(record)}\nResults: {place_of(job)}"
    if job.folder is None:  # only Spark could read them back
        return summary
    from maxent_core.report.show import show

    return f"{summary}\n\n{show(place_of(job), ShowOptions(top=10))}"


def job_of(command: str, values: dict[str, Any], default_engine: str | None) -> Job:
    options = {name: values[name] for name in names_of(*OPTIONS[command]) if name in values}
    return Job.of(command, values.get("input"), options | {"engine": options.get("engine") or default_engine})


def run_as_command(job: Job, values: dict[str, Any], sessions: ExitStack) -> tuple[Callable[[], Any], RunRecord]:
    """Return a function that gives the results, and their record. Spark, if it is started, ends with `sessions`."""
    master = build(LaunchOptions, values).master
    session, spark_because = spark_for_command(job.engine, master, sessions)
    prepared = prepare(values.get("input"), job.reading)
    if not (job.output.output or job.output.output_table):
        raise MaxentError("The results need a place. Give --output DIR, or --output-table TABLE with --run-id ID.")

    return run_on_engine(prepared, job, spark_because, lambda: session(job.uses_catalog))


def spark_for_command(
    engine: str | None, master: str | None, sessions: ExitStack
) -> tuple[Callable[[bool], "SparkSession"], str | None]:
    """Return what starts Spark, given whether a catalog is needed, and the command's own reason to take it, if any."""
    if engine == EMBEDDED and master:
        raise MaxentError("--master is for Spark. Leave it out, or give --engine spark.")

    def session(catalog: bool) -> "SparkSession":
        log.info("Starting Spark")
        return sessions.enter_context(job_session(master, catalog))

    return session, "for --master" if master else None


def place_of(job: Job) -> str:
    return job.output.output or f"table {job.output.output_table}, run {job.output.run_id}"
