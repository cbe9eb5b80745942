"""The maxent-itemsets command: arguments in, one call, a summary out."""

import logging
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from maxent_core import progress
from maxent_core.cli.arguments import LaunchOptions, parse
from maxent_core.errors import MaxentError
from maxent_core.generate import GenerateOptions, generate
from maxent_core.option_fields import build, listed, names_of
from maxent_core.report.options import ReportOptions, ShowOptions
from maxent_core.results.summary import summarize
from maxent_core.spark.job import Job
from maxent_core.spark.precompile import precompiling
from maxent_core.spark.read import prepare
from maxent_core.spark.session import job_session, would_start_locally


def main(arguments: Sequence[str] | None = None) -> int:
    """The entry point for a shell. A user's mistake is a short message and exit status 2."""
    try:
        task(arguments)
    except MaxentError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def task(arguments: Sequence[str] | None = None) -> None:
    """The entry point for wheel tasks, which take any exit as failure: it returns, or it raises."""
    command, given = parse(sys.argv[1:] if arguments is None else arguments)
    with progress.shown():
        print(_run_job(command, given) if command in ("mine", "rank") else _run_without_spark(command, given))


def _run_job(command: str, given: dict[str, Any]) -> str:
    launch = build(LaunchOptions, given)
    options = {name: value for name, value in given.items() if name not in ("input", *names_of(LaunchOptions))}
    job = Job.of(command, options)
    prepared = prepare(given.get("input"), job.reading)
    if not (job.output.output or job.output.output_table):
        raise MaxentError("The results need a place. Give --output DIR, or --output-table TABLE with --run-id ID.")
    logging.getLogger("maxent_core").info("Starting Spark")
    local = would_start_locally(launch.master)
    with (
        precompiling(job.measures.models, job.measures.exact_test) if local else nullcontext(),
        job_session(launch.master, job.uses_catalog) as spark,
    ):
        from maxent_core.spark.run import run

        _, record = run(spark, prepared.open(spark), job)
    if launch.json:
        return record.to_json()
    if job.output.output is None:
        return f"{summarize(record)}\nResults: table {job.output.output_table}, run {job.output.run_id}"
    from maxent_core.report.show import show

    return f"{summarize(record)}\nResults: {job.output.output}\n\n{show(job.output.output, ShowOptions(top=10))}"


def _run_without_spark(command: str, given: dict[str, Any]) -> str:
    # Each is imported only for its own command, which keeps the others quick to start.
    if command == "generate":
        return generate(given["kind"], build(GenerateOptions, given))
    if command == "show":
        from maxent_core.report.show import show

        return show(given["results"], build(ShowOptions, given))
    if command == "explain":
        from maxent_core.report.explain import explain

        return explain(given["results"], listed(given["items"]))
    from maxent_core.report.page import write_report

    return f"Report: {write_report(given['results'], build(ReportOptions, given))}"
