"""The commands that start a run: `mine`, `rank` and `discover`."""

import itertools
import os
import re
import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from maxent_core.api.digest import (
    Digester,
    check_trace_options,
    may_replace_report,
    opened_run,
    read_categories,
    report_place,
    save_page,
)
from maxent_core.api.engines import Launch, prepare_for
from maxent_core.api.questions import list_findings
from maxent_core.api.results import open_results
from maxent_core.api.segments import SegmentRuns, Wanted, run_segments
from maxent_core.api.trace import Tracer
from maxent_core.base.locations import locate, unreachable
from maxent_core.base.options import build, names_of, option, redeclared, switch, text
from maxent_core.errors import MaxentError, shell_word
from maxent_core.findings.options import CategoryOptions, DigestTraceOptions, FindingOptions
from maxent_core.formats.options import ReadOptions
from maxent_core.pipeline.job import OPTIONS, Job
from maxent_core.pipeline.options import EMBEDDED, EngineOptions, OutputOptions
from maxent_core.progress import log
from maxent_core.report.summary import summarize
from maxent_core.report.text.digest import worded
from maxent_core.report.text.digest_layout import WIDTH, digest_text
from maxent_core.report.text.segments import segments_text
from maxent_core.results.record import SEGMENTS_FILE, RunRecord, read_record
from maxent_core.spark.session import job_session

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

NARROWEST, WIDEST = 80, 140
LONGEST_STEM = 50
_CODEC = r"\.(gz|gzip|bz2|xz|zst|zstd|lz4|zip|snappy)"
_ENDINGS = re.compile(rf"({_CODEC})?\.[a-z][a-z0-9]*({_CODEC})?$", re.IGNORECASE)
"""A format's ending, with that of a compression on either side."""


@dataclass(frozen=True)
class LaunchOptions:
    """How the command runs."""

    master: str | None = option(
        None, text, "URL", "a Spark master or a Connect address (sc://); by default the platform's, or else local"
    )
    json: bool = option(False, switch, "", "print the summary as JSON, and nothing else, on standard output")


@dataclass(frozen=True)
class ReportPlace:
    """Where the report goes."""

    report: str | None = option(
        None, text, "FILE", "the HTML file to write (otherwise beside --output, or for a table in the current folder)"
    )


@dataclass(frozen=True)
class InputPlace:
    """Where the run's baskets are, and how the columns beside them are written."""

    input: str | None = option(None, text, "PATH", "the run's input, if it has moved (otherwise as in its record)")
    master: str | None = option(None, text, "URL", "a Spark master or a Connect address (sc://) to read it with")
    decimal: str | None = redeclared(ReadOptions, "decimal", None, more_help="; otherwise as in the run")
    date_order: str | None = redeclared(ReadOptions, "date_order", None, more_help="; otherwise as in the run")


def run_job(command: str, values: dict[str, Any], default_engine: str | None) -> str:
    job = job_of(command, values, default_engine)
    with ExitStack() as sessions:
        launch = launch_of(job, values, sessions)
        if job.segmenting.for_each:
            return _segments_output(run_segments(launch, Wanted()), job, values)
        _, record = launch.run()
    if build(LaunchOptions, values).json:
        return record.to_json()
    summary = f"{summarize(record)}\nResults: {place_of(job)}"
    if job.folder is None:  # only Spark could read them back
        return summary
    top = list_findings(open_results(place_of(job)), FindingOptions(top=10), as_data=False)
    return "\n".join([summary, "", *top.text()]).rstrip()


def job_of(command: str, values: dict[str, Any], default_engine: str | None) -> Job:
    options = {name: values[name] for name in names_of(*OPTIONS[command]) if name in values}
    return Job.of(command, values.get("input"), options | {"engine": options.get("engine") or default_engine})


def launch_of(
    job: Job, values: dict[str, Any], sessions: ExitStack, tracing: DigestTraceOptions | None = None
) -> Launch:
    """Prepare the job's input. Spark, if it is started, ends with `sessions`."""
    session, spark_because = spark_for_command(job.engine, build(LaunchOptions, values).master, sessions)
    prepared = prepare_for(job, values.get("input"), tracing)
    if not (job.output.output or job.output.output_table):
        raise MaxentError("The results need a place. Give --output DIR, or --output-table TABLE with --run-id ID.")
    return Launch(job, prepared, spark_because, lambda: session(job.uses_catalog))


def _segments_output(found: SegmentRuns, job: Job, values: dict[str, Any]) -> str:
    if build(LaunchOptions, values).json:
        return "[" + ",\n".join(own.record.to_json() for own in found.outcomes) + "]"
    lines = [segments_text(found.overview, _width()), "", f"Results: {place_of(job)}"]
    if found.report:
        lines.append(f"Report: {_near(found.report)}")
    if found.outcomes:
        first = found.overview.lines[0]
        lines.append(f"Each is a run of its own, as in: {_themes_command(job.output, first.record, first.name)}")
    return "\n".join(lines)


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
    runs = f"runs {job.output.run_id}/..." if job.segmenting.for_each else f"run {job.output.run_id}"
    return job.output.output or f"table {job.output.output_table}, {runs}"


def run_discover(values: dict[str, Any], default_engine: str | None) -> str:
    output, asked = build(OutputOptions, values), build(ReportPlace, values).report
    name = _free_name(values.get("input"), values.get("input_table"), output)
    if not (output.output or output.output_table):
        values = values | {"output": name}
    job = job_of("discover", values, default_engine)
    page = report_place(job, values.get("input"), asked)
    check_trace_options(job, values.get("input"), tracing := build(DigestTraceOptions, values))
    with ExitStack() as sessions:
        tracer = tracer_of(values, job.engine, sessions)
        categories = read_categories(job, build(CategoryOptions, values), tracer.session)
        launch, page = launch_of(job, values, sessions, tracing), page or f"{name}.html"
        if job.segmenting.for_each:
            wanted = Wanted(categories, tracing, page, is_page_asked=asked is not None)
            return _segments_output(run_segments(launch, wanted), job, values)
        digester = Digester(categories, has_page=True)
        read, record = launch.run(digester.held_tables)
        with opened_run(job, read) as results:
            answers = digester.traced(results, tracing, replace(tracer, engine=record.engine))
    digest, saved = answers.digest, save_page(answers.page, page, job, is_asked=asked is not None)
    lines = [f"Results: {place_of(job)}", *([f"Report: {_near(saved)}"] if saved else [])]
    if build(LaunchOptions, values).json:
        return record.to_json()
    if digest.themes and digest.themes.rows and (job.folder or job.output.output_table):
        lines.append(f"Every theme: {_themes_command(job.output, record)}")
    return "\n".join([digest_text(worded(digest), _width()), "", *lines])


def _themes_command(output: OutputOptions, record: RunRecord, segment: str = "") -> str:
    """Return the command that lists the themes of a run, or of the one in the folder of this `segment`."""
    if output.output_table:
        words = [str(record.run_id), "--table", output.output_table]
    else:
        words = [f"{str(output.output).rstrip('/')}/{segment}" if segment else str(output.output)]
    return " ".join(map(shell_word, ["maxent-itemsets", "themes", *words]))


def _stem(source: str | None, table: str | None) -> str:
    """Name the input in a word that is safe in any shell: sales for data/sales.csv.gz or for the table shop.sales."""
    if source is None:
        name = str(table).rpartition(".")[2]
    else:
        named = [part for part in re.split(r"[/\\]", source) if re.search(r"\w", part.partition(".")[0])]
        name = _ENDINGS.sub("", named[-1]) if named else ""
    return re.sub(r"[^\w.]+", "-", name)[:LONGEST_STEM].strip("-._") or "baskets"


def _free_name(source: str | None, table: str | None, output: OutputOptions) -> str:
    """Return a name in the current folder for the results, and with .html for the report.

    Several inputs can have one stem, so even --overwrite passes over the results of another.
    """
    stem = _stem(source, table)
    for number in itertools.count(1):
        name = f"{stem}-results" if number == 1 else f"{stem}-results-{number}"
        is_taken = os.path.lexists(name) or os.path.lexists(f"{name}.html")
        if not is_taken or (
            may_replace_report(f"{name}.html", output) and not _holds_another_input(name, source or str(table))
        ):
            break
    return name


def _holds_another_input(folder: str, source: str) -> bool:
    try:
        place = locate(folder)
        of_segments = (own for own in place.children() if "=" in own.name and (place / SEGMENTS_FILE).exists())
        stored = read_record(next(of_segments, place)).input.get("source")
    except (MaxentError, OSError):  # it has no results that could be read, and the run checks the rest
        return False
    refusal = unreachable(source)
    return stored not in (source, refusal.uri if refusal else str(locate(source)))


def _near(path: str) -> str:
    return path.removeprefix(os.getcwd().replace(os.sep, "/") + "/")


def _width() -> int:
    return min(max(shutil.get_terminal_size().columns - 1, NARROWEST - 1), WIDEST) if sys.stdout.isatty() else WIDTH


def tracer_of(values: dict[str, Any], default_engine: str | None, sessions: ExitStack) -> Tracer:
    """Make the tracer that the command's options ask for. Spark, if it is started, ends with `sessions`."""
    place, engine = build(InputPlace, values), build(EngineOptions, values).engine or default_engine
    session, spark_because = spark_for_command(engine, place.master, sessions)
    return Tracer(session, place.input, None, engine, spark_because, place.decimal, place.date_order)
