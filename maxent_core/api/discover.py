"""`discover` for Python programs and notebooks, and the steps after its run, which the command shares."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from maxent_core import progress
from maxent_core.api.questions import save_report
from maxent_core.api.results import as_frame, open_results, typed_frame, with_category_map
from maxent_core.api.runs import MOST_BYTES_TO_PICK_EMBEDDED, run_in_python
from maxent_core.api.trace import Tracer
from maxent_core.base.locations import locate, unreachable
from maxent_core.base.options import build, takes_options, with_keywords
from maxent_core.base.saving import WriteFailed, free_target
from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.embedded.run import input_bytes
from maxent_core.errors import MaxentError
from maxent_core.findings.categories import Categories
from maxent_core.findings.digest import Digest, digest_of
from maxent_core.findings.options import AS_DATA, CategoryOptions, DigestTraceOptions, FindingOptions, ReportOptions
from maxent_core.findings.themes.pairs import Theme
from maxent_core.findings.top import select_discoveries
from maxent_core.formats.plan import is_path
from maxent_core.formats.start import start_of
from maxent_core.formats.trace import TraceReadOptions
from maxent_core.pipeline.job import OPTIONS, Job
from maxent_core.pipeline.read.sources import prepare
from maxent_core.pipeline.read.values import typed
from maxent_core.report.text.digest import Worded, worded
from maxent_core.report.text.digest_layout import digest_html, digest_text
from maxent_core.report.text.lists import findings_listing
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Results

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import SparkSession
    from typing_extensions import Unpack

    from maxent_core.base.keywords import DiscoverKeywords


@dataclass(frozen=True, repr=False, eq=False)
class Discovery:
    """What `discover` found. Printed, or as the value of a notebook's cell, it shows the digest.

    `results` is what `mine` returns, and `record` its run record. `themes` is what `themes` returns, and with `by` or
    `worth` also has each theme's baskets, groups and worth. `findings` has the surest discoveries, up to 10,000, in the
    columns of `top_findings`. `report` is the page's path, if it has one.
    """

    results: Any
    themes: "pd.DataFrame"
    findings: "pd.DataFrame"
    record: RunRecord
    report: str | None
    _worded: Worded

    def __repr__(self) -> str:
        return digest_text(self._worded)

    def _repr_html_(self) -> str:
        return digest_html(self._worded)


@takes_options(*OPTIONS["discover"])
def discover(
    baskets: Any = None,
    *,
    spark: "SparkSession | None" = None,
    engine: Literal["embedded", "spark"] | None = None,
    report: str | os.PathLike[str] | None = None,
    by: str | None = None,
    worth: str | None = None,
    show_ids: bool = False,
    exclude_within: Any = None,
    category_cols: Sequence[str] = (),
    **options: "Unpack[DiscoverKeywords]",
) -> Discovery:
    """Say on one screen what goes together, what stays apart, and which larger itemsets their pairs do not explain.

    It is `mine` with other defaults, and takes the same baskets and options. Size bands are controlled for and all
    pairs are tested, where the data suits that. Columns in `control_for` are added to the bands. With `customer_col`,
    a finding must hold across customers.

    `by` and `worth` go back to the baskets of each theme and each line, to count their customers and their worth. With
    `worth`, what goes together is in order of it. Groups and example baskets are named only with `show_ids`.
    `exclude_within` maps items to categories, and the digest then has no line inside one category.

    What it returns shows the digest, and has `results`, `themes` and `findings`. No file is written unless `output`
    names a folder, beside which the report goes, or `report` names a file.
    """
    with progress.shown():
        job = Job.of("discover", baskets, {**options, "engine": engine})
        page = report_place(job, baskets, report)
        tracing = build(DigestTraceOptions, {"by": by, "worth": worth, "show_ids": show_ids})
        check_trace_options(job, baskets, tracing)
        categories = build(CategoryOptions, {"exclude_within": exclude_within, "category_cols": category_cols})
        tracer = Tracer.in_python(baskets, job.reading.item_map, spark, job.engine)
        categories = read_categories(job, categories, tracer.session)
        read, record = run_in_python(job, baskets, spark)
        results = read()
        opened = open_run(job, lambda: results)
        digest = sum_up(opened, categories, tracing, replace(tracer, engine=record.engine))
        surest = select_discoveries(opened, wanted := FindingOptions(top=AS_DATA))
        findings = as_frame(findings_listing(surest, wanted, as_data=True))
        saved = page and save_page(opened, digest, page, job, is_asked=report is not None)
    return Discovery(results, _themes_frame(digest), findings, record, saved, _for_python(worded(digest), record))


def _themes_frame(digest: Digest) -> "pd.DataFrame":
    themes = digest.themes.rows if digest.themes else []
    traced = digest.traced.theme_columns(themes) if digest.traced else {}
    rows = [(*theme, *figures) for theme, *figures in zip(themes, *traced.values(), strict=True)]
    return typed_frame(rows, [*Theme._fields, *traced])


def _for_python(digest: Worded, record: RunRecord) -> Worded:
    columns = {"customer_col": tuple(record.unused_columns.values())}
    warnings, closing, run = (
        [with_keywords(sentence, columns) for sentence in own] for own in (digest.warnings, digest.closing, digest.run)
    )
    return digest._replace(warnings=warnings, closing=closing, run=run)


def report_place(job: Job, baskets: Any, asked: str | os.PathLike[str] | None) -> str | None:
    """Return the file that was asked for, or else one beside the results' folder, having checked that it is free."""
    folder = locate(job.output.output) if job.output.output and job.folder else None
    if asked is None and folder is None:
        return None
    place = f"{folder}.html" if asked is None else os.fspath(asked)
    target = free_target(place, job.output.overwrite, "--report")
    source = locate(baskets) if is_path(baskets) and target.is_local and not unreachable(baskets) else None
    for name, other in {"--output": folder, "the input": source}.items():
        if other and other.uri == target.uri:
            raise MaxentError(f"The report's place and {name} are the same, {target}. Give another --report.")
    return place


def open_run(job: Job, read: Callable[[], Any]) -> Results:
    """Open a run's results from its folder, if it has one, which is quicker than going through the engine."""
    return open_results(job.output.output if job.folder and job.output.output else read())


def check_trace_options(job: Job, baskets: Any, tracing: DigestTraceOptions) -> None:
    """Refuse a --by or --worth that cannot work before the run, where the input can be planned without Spark.

    Where its start can be read in two ways, an input that suits one machine is read to its end.
    """
    if not (tracing.by or tracing.worth):
        return
    planned = prepare(baskets, TraceReadOptions.of(job.reading, tracing.by, tracing.worth)).planned
    if planned is None or planned.reading.texts is None:
        return
    engine = EmbeddedEngine()
    if typed(engine, start_of(planned)).reading.warnings and input_bytes(planned) <= MOST_BYTES_TO_PICK_EMBEDDED:
        typed(engine, planned)


def read_categories(job: Job, options: CategoryOptions, session: Callable[[bool], "SparkSession"]) -> CategoryOptions:
    """Read the map of --exclude-within before the run. If that takes Spark, the session must suit the run too."""
    return with_category_map(options, lambda catalog: session(catalog or job.uses_catalog))


def sum_up(results: Results, options: CategoryOptions, tracing: DigestTraceOptions, tracer: Tracer) -> Digest:
    """Make a run's digest. The run is done, so a map of categories that does not fit its items is only a warning."""
    categories = None
    if options.exclude_within is not None:
        categories = Categories.of(options.exclude_within, results.distinct_items(), results.record)
        if categories.fault:
            progress.log.warning("%s", categories.fault)
    progress.log.info("Finding themes")
    with progress.bar("Finding themes", None, "themes"):
        digest = digest_of(results, categories=categories)
    return tracer.digest(results, digest, tracing) if tracing.is_asked else digest


def save_page(results: Results, digest: Digest, place: str, job: Job, is_asked: bool) -> str | None:
    """Write the run's report and return its path. A place that nobody asked for and that is closed gets a warning."""
    progress.log.info("Writing the report")
    try:
        with progress.bar("Writing the report", None, "pages"):
            return save_report(results, ReportOptions(overwrite=job.output.overwrite, output=place), "--report", digest)
    except MaxentError as error:
        if is_asked or isinstance(error, WriteFailed):
            raise
        # As in a scheduler's read-only folder. The results are stored, and a retry would fare no better.
        progress.log.warning("There is no report. %s", error)
        return None
