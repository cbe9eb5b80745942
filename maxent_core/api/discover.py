"""`discover` for Python programs and notebooks."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, overload

from maxent_core import progress
from maxent_core.api.dataframes import as_frame, typed_frame
from maxent_core.api.digest import (
    Digester,
    check_trace_options,
    opened_run,
    read_categories,
    report_place,
    save_page,
    theme_rows,
)
from maxent_core.api.engines import Launch
from maxent_core.api.segments import SegmentRuns, Wanted, run_segments
from maxent_core.api.trace import Tracer
from maxent_core.base.options import build, takes_options, with_keywords
from maxent_core.findings.options import AS_DATA, CategoryOptions, DigestTraceOptions, FindingOptions
from maxent_core.findings.themes.pairs import Theme
from maxent_core.findings.top import COLUMNS
from maxent_core.pipeline.job import OPTIONS, Job
from maxent_core.report.text.digest import Worded, worded
from maxent_core.report.text.digest_layout import digest_html, digest_text
from maxent_core.report.text.lists import findings_listing
from maxent_core.report.text.segments import SEGMENT_COLUMNS, Overview, segments_html, segments_text
from maxent_core.results.record import RunRecord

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


@dataclass(frozen=True, repr=False, eq=False)
class SegmentedDiscovery:
    """What `discover` found with `for_each`. It shows a line for each segment, and `segments` has those as rows.

    `results`, `themes` and `findings` are those of a `Discovery`, for all segments and with a column `segment`. Past
    100 segments, they share 1,000,000 findings. `records` has each one's record by its value. `report` is the index.
    """

    results: Any
    segments: "pd.DataFrame"
    themes: "pd.DataFrame"
    findings: "pd.DataFrame"
    records: dict[str | None, RunRecord]
    report: str | None
    _overview: Overview

    def __repr__(self) -> str:
        return segments_text(self._overview)

    def _repr_html_(self) -> str:
        return segments_html(self._overview)


@overload
def discover(
    baskets: Any = None,
    *,
    for_each: None = None,
    spark: "SparkSession | None" = None,
    engine: Literal["embedded", "spark"] | None = None,
    report: str | os.PathLike[str] | None = None,
    by: str | None = None,
    worth: str | None = None,
    show_ids: bool = False,
    exclude_within: Any = None,
    category_cols: Sequence[str] = (),
    **options: "Unpack[DiscoverKeywords]",
) -> Discovery: ...


@overload
def discover(
    baskets: Any = None,
    *,
    for_each: str,
    spark: "SparkSession | None" = None,
    engine: Literal["embedded", "spark"] | None = None,
    report: str | os.PathLike[str] | None = None,
    by: str | None = None,
    worth: str | None = None,
    show_ids: bool = False,
    exclude_within: Any = None,
    category_cols: Sequence[str] = (),
    **options: "Unpack[DiscoverKeywords]",
) -> SegmentedDiscovery: ...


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
    for_each: str | None = None,
    **options: "Unpack[DiscoverKeywords]",
) -> Discovery | SegmentedDiscovery:
    """Say on one screen what goes together, what stays apart, and which larger itemsets their pairs do not explain.

    It is `mine` with other defaults, and takes the same baskets and options. Size bands are controlled for and all
    pairs are tested, where the data suits that. Columns in `control_for` are added to the bands. With `customer_col`,
    a finding must hold across customers.

    `by` and `worth` go back to the baskets of each theme and each line, to count their customers and their worth. With
    `worth`, what goes together is in order of it. Groups and example baskets are named only with `show_ids`.
    `exclude_within` maps items to categories, and the digest then has no line inside one category.

    What it returns shows the digest, and has `results`, `themes` and `findings`. No file is written unless `output`
    names a folder, beside which the report goes, or `report` names a file.

    `for_each` names a column, or a period such as "sold:month", and makes a run for each of its values.
    """
    with progress.shown():
        job = Job.of("discover", baskets, {**options, "engine": engine, "for_each": for_each})
        page = report_place(job, baskets, report)
        tracing = build(DigestTraceOptions, {"by": by, "worth": worth, "show_ids": show_ids})
        check_trace_options(job, baskets, tracing)
        categories = build(CategoryOptions, {"exclude_within": exclude_within, "category_cols": category_cols})
        tracer = Tracer.in_python(baskets, job.reading.item_map, spark, job.engine)
        categories = read_categories(job, categories, tracer.session)
        launch = Launch.in_python(job, baskets, spark, tracing)
        if job.segmenting.for_each:
            wanted = Wanted(categories, tracing, page, is_page_asked=report is not None, in_python=True)
            return _of_segments(run_segments(launch, wanted))
        digester = Digester(categories, has_page=page is not None, findings=AS_DATA)
        read, record = launch.run(digester.held_tables)
        results = read()
        with opened_run(job, lambda: results) as opened:
            answers = digester.traced(opened, tracing, replace(tracer, engine=record.engine))
        assert answers.findings is not None
        listing = findings_listing(answers.findings, FindingOptions(top=AS_DATA), as_data=True)
        findings, themes = (
            as_frame(listing, opened.item_type),
            typed_frame(*theme_rows(answers.digest), opened.item_type),
        )
        saved = save_page(answers.page, page, job, is_asked=report is not None)
    return Discovery(results, themes, findings, record, saved, _for_python(worded(answers.digest), record))


def _of_segments(found: SegmentRuns) -> SegmentedDiscovery:
    outcomes, overview = found.outcomes, found.overview
    columns = max((own.theme_columns for own in outcomes), key=len, default=list(Theme._fields))
    themes = [(own.record.segment, *row) for own in outcomes for row in own.themes]
    findings = [(own.record.segment, *row) for own in outcomes for row in own.findings]
    return SegmentedDiscovery(
        results=found.results,
        segments=typed_frame([list(line.row().values()) for line in overview.lines], SEGMENT_COLUMNS),
        themes=typed_frame(themes, ["segment", *columns], found.item_type),
        findings=typed_frame(findings, ["segment", *COLUMNS], found.item_type),
        records={own.record.segment: own.record for own in outcomes},
        report=found.report,
        _overview=overview,
    )


def _for_python(digest: Worded, record: RunRecord) -> Worded:
    columns = {"customer_col": tuple(record.unused_columns.values())}
    warnings, closing, run = (
        [with_keywords(sentence, columns) for sentence in own] for own in (digest.warnings, digest.closing, digest.run)
    )
    return digest._replace(warnings=warnings, closing=closing, run=run)
