"""The steps of `discover` round its run, which the function, the command and the segments share."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from maxent_core import progress
from maxent_core.api.engines import MOST_BYTES_TO_PICK_EMBEDDED
from maxent_core.api.results import open_results, with_category_map
from maxent_core.api.trace import Tracer
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.locations import locate, unreachable
from maxent_core.base.saving import WriteFailed, free_target, save
from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.embedded.run import input_bytes
from maxent_core.errors import MaxentError, NoBaskets
from maxent_core.findings.categories import Categories
from maxent_core.findings.dashboard import held_tables
from maxent_core.findings.digest import Digest, digest_of
from maxent_core.findings.options import CategoryOptions, DigestTraceOptions, FindingOptions, PageOptions
from maxent_core.findings.page import Page, select_page
from maxent_core.findings.themes.pairs import Theme
from maxent_core.findings.top import Findings, select_discoveries
from maxent_core.formats.plan import is_path
from maxent_core.formats.segments import plain_options
from maxent_core.formats.start import start_of
from maxent_core.formats.trace import TraceReadOptions
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import EMBEDDED, OutputOptions
from maxent_core.pipeline.read.sources import prepare
from maxent_core.pipeline.read.values import typed
from maxent_core.results.streamed import MOST_ROWS_HELD, StreamedResults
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
    """Lend a run's results from its folder, if it has one, which is quicker than going through the engine.

    Those of the embedded engine are read once and held, if they are small. Spark's driver never holds them.
    """
    source: Any = job.output.output if job.folder and job.output.output else read()
    with jobs_named(source.sparkSession) if is_spark_frame(source) else nullcontext():
        results, held = open_results(source), None
        if (record := results.record) and record.engine == EMBEDDED and record.itemsets <= MOST_ROWS_HELD:
            held = StreamedResults.held(results.batches(results.columns), record)
        yield held or results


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


@dataclass(frozen=True)
class Answers:
    """All that `discover` asks of its results. What was not asked for is None, or empty."""

    digest: Digest
    page: Page | None
    findings: Findings | None
    held: dict[str, pa.Table]

    def with_digest(self, digest: Digest) -> "Answers":
        return replace(self, digest=digest, page=self.page and replace(self.page, digest=digest))


def _answers(
    results: Results, options: CategoryOptions, has_page: bool, findings: int | None, item_type: pa.DataType | None
) -> Answers:
    categories = None
    if options.exclude_within is not None:
        categories = Categories.of(options.exclude_within, results.distinct_items(), results.record)
    digest = digest_of(results, categories=categories)
    return Answers(
        digest=digest,
        page=select_page(results, PageOptions(), digest) if has_page else None,
        findings=None if findings is None else select_discoveries(results, FindingOptions(top=findings)),
        held={} if item_type is None else held_tables(results, digest.themes, item_type),
    )


class Digester:
    """Puts all its questions to one run's results together, and once: a table of runs asks before the run is stored.

    Beside the digest they are those of the page, if it `has_page`, and that many `findings`, if any.
    """

    def __init__(self, options: CategoryOptions, has_page: bool, findings: int | None = None) -> None:
        self._questions = partial(_answers, options=options, has_page=has_page, findings=findings)
        self._answers: Answers | None = None

    def held_tables(self, results: Results, item_type: pa.DataType) -> dict[str, pa.Table]:
        """Return the dashboard's tables that are held. It must be the first thing that is asked."""
        assert self._answers is None
        return self.answers(results, item_type).held

    def answers(self, results: Results, item_type: pa.DataType | None = None) -> Answers:
        if self._answers is None:
            progress.log.info("Finding themes")
            with progress.bar("Finding themes", None, "themes"):
                self._answers = results.answer(partial(self._questions, item_type=item_type))
            # The run is done, so a map of categories that does not fit its items is only a warning.
            if (categories := self._answers.digest.categories) and categories.fault:
                progress.log.warning("%s", categories.fault)
        return self._answers

    def traced(self, results: Results, tracing: DigestTraceOptions, tracer: Tracer) -> Answers:
        answers = self.answers(results)
        if not is_to_trace(answers.digest, tracing):
            return answers
        return answers.with_digest(tracer.digest(results, answers.digest, tracing))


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


def save_page(page: Page | None, place: str | None, job: Job, is_asked: bool) -> str | None:
    """Write the run's report, if it is to have one, and return its path, if it could be written."""
    if page is None or place is None:
        return None
    progress.log.info("Writing the report")
    with writing_report(is_asked):
        from maxent_core.report.page.render import page_html

        target = free_target(place, may_replace_report(place, job.output), "--report")
        save(target, [page_html(page, None).encode()], "--report")
        return str(target)
    return None
