"""The steps of `discover` round its run, which the function, the command and the segments share."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

from maxent_core import progress
from maxent_core.api.engines import MOST_BYTES_TO_PICK_EMBEDDED
from maxent_core.api.questions import save_report
from maxent_core.api.results import open_results, with_category_map
from maxent_core.api.trace import Tracer
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.locations import locate, unreachable
from maxent_core.base.saving import WriteFailed, free_target
from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.embedded.run import input_bytes
from maxent_core.errors import MaxentError, NoBaskets
from maxent_core.findings.categories import Categories
from maxent_core.findings.digest import Digest, digest_of
from maxent_core.findings.options import CategoryOptions, DigestTraceOptions, ReportOptions
from maxent_core.findings.themes.pairs import Theme, Themes
from maxent_core.formats.plan import is_path
from maxent_core.formats.segments import plain_options
from maxent_core.formats.start import start_of
from maxent_core.formats.trace import TraceReadOptions
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import OutputOptions
from maxent_core.pipeline.read.sources import prepare
from maxent_core.pipeline.read.values import typed
from maxent_core.results.table import Results
from maxent_core.spark.session import jobs_named

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def report_place(job: Job, baskets: Any, asked: str | os.PathLike[str] | None) -> str | None:
    """Return the file that was asked for, or else one beside the results' folder, having checked that it is free."""
    folder = locate(job.output.output) if job.output.output and job.folder else None
    if asked is None and folder is None:
        return None
    place = f"{folder}.html" if asked is None else os.fspath(asked)
    target = free_target(place, may_replace_report(place, job.output), "--report")
    source = locate(baskets) if is_path(baskets) and target.is_local and not unreachable(baskets) else None
    for name, other in {"--output": folder, "the input": source}.items():
        if other and other.uri == target.uri:
            raise MaxentError(f"The report's place and {name} are the same, {target}. Give another --report.")
    return place


def may_replace_report(place: str, output: OutputOptions) -> bool:
    """Whether a file may be written over. A rerun to a table replaces its run, and so also the page of that run id."""
    if output.overwrite or not (output.output_table and output.run_id):
        return output.overwrite
    from maxent_core.report.page.render import is_page_of_run

    return is_page_of_run(locate(place), output.run_id)


@contextmanager
def opened_run(job: Job, read: Callable[[], Any]) -> Iterator[Results]:
    """Lend a run's results from its folder, if it has one, which is quicker than going through the engine."""
    source: Any = job.output.output if job.folder and job.output.output else read()
    with jobs_named(source.sparkSession) if is_spark_frame(source) else nullcontext():
        yield open_results(source)


def check_trace_options(job: Job, baskets: Any, tracing: DigestTraceOptions) -> None:
    """Refuse a --by or --worth that cannot work before the run, where the input can be planned without Spark.

    Where its start can be read in two ways, an input that suits one machine is read to its end.
    """
    if not (tracing.by or tracing.worth) or job.segmenting.for_each:  # whose one pass reads these columns
        return
    options = TraceReadOptions(**plain_options(job.reading), by=tracing.by, worth=tracing.worth)
    try:
        planned = prepare(baskets, options).planned
    except NoBaskets:  # which is for the run to refuse or to allow
        return
    if planned is None or planned.reading.texts is None:
        return
    engine = EmbeddedEngine()
    if typed(engine, start_of(planned)).reading.warnings and input_bytes(planned) <= MOST_BYTES_TO_PICK_EMBEDDED:
        typed(engine, planned)


def read_categories(job: Job, options: CategoryOptions, session: Callable[[bool], "SparkSession"]) -> CategoryOptions:
    """Read the map of --exclude-within before the run. If that takes Spark, the session must suit the run too."""
    return with_category_map(options, lambda catalog: session(catalog or job.uses_catalog))


class Digester:
    """Makes one run's digest, once: a table of runs asks for its themes before the run is stored."""

    def __init__(self, options: CategoryOptions) -> None:
        self._options = options
        self._digest: Digest | None = None

    def themes(self, results: Results) -> Themes | None:
        return self.digest(results).themes

    def digest(self, results: Results) -> Digest:
        self._digest = self._digest or self._made(results)
        return self._digest

    def traced(self, results: Results, tracing: DigestTraceOptions, tracer: Tracer) -> Digest:
        digest = self.digest(results)
        return tracer.digest(results, digest, tracing) if is_to_trace(digest, tracing) else digest

    def _made(self, results: Results) -> Digest:
        """The run is done, so a map of categories that does not fit its items is only a warning."""
        categories = None
        if self._options.exclude_within is not None:
            categories = Categories.of(self._options.exclude_within, results.distinct_items(), results.record)
            if categories.fault:
                progress.log.warning("%s", categories.fault)
        progress.log.info("Finding themes")
        with progress.bar("Finding themes", None, "themes"):
            return digest_of(results, categories=categories)


def is_to_trace(digest: Digest, tracing: DigestTraceOptions) -> bool:
    return tracing.is_asked and digest.record is not None and digest.record.baskets > 0


def theme_rows(digest: Digest) -> tuple[list[tuple[Any, ...]], list[str]]:
    """Return every theme with what tracing says of it, and the names of the columns."""
    themes = digest.themes.rows if digest.themes else []
    traced = digest.traced.theme_columns(themes) if digest.traced else {}
    rows = [(*theme, *figures) for theme, *figures in zip(themes, *traced.values(), strict=True)]
    return rows, [*Theme._fields, *traced]


@contextmanager
def writing_report(is_asked: bool) -> Iterator[None]:
    """Let a place that nobody asked for and that is closed get only a warning."""
    try:
        with progress.bar("Writing the report", None, "pages"):
            yield
    except MaxentError as error:
        if is_asked or isinstance(error, WriteFailed):
            raise
        # As in a scheduler's read-only folder. The results matter more, and a retry would fare no better.
        progress.log.warning("There is no report. %s", error)


def save_page(results: Results, digest: Digest, place: str, job: Job, is_asked: bool) -> str | None:
    """Write the run's report and return its path, if it could be written."""
    progress.log.info("Writing the report")
    options, saved = ReportOptions(overwrite=may_replace_report(place, job.output), output=place), None
    with writing_report(is_asked):
        saved = save_report(results, options, "--report", digest)
    return saved
