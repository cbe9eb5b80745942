"""`trace` and `breakdown` for Python programs and notebooks, and the tracer that the commands share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from maxent_core import progress
from maxent_core.api.dataframes import as_frame, frame_of_table
from maxent_core.api.engines import check_session, on_engine
from maxent_core.api.results import WAYS_TO_A_RECORD, ResultsSource, open_results, warn_about, with_category_map
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.options import build, in_python_terms, listed, takes_options
from maxent_core.embedded.run import trace_embedded
from maxent_core.errors import MaxentError
from maxent_core.findings.digest import Digest
from maxent_core.findings.naming import find_items
from maxent_core.findings.options import BY_WORTH, DigestTraceOptions, TraceOptions
from maxent_core.findings.themes.pairs import Theme
from maxent_core.findings.top import Finding, select_findings
from maxent_core.findings.trace import (
    CHARTED_GROUPS,
    CHARTED_PERIODS,
    FEW_GROUPS,
    TracedDigest,
    TracedFindings,
    in_order,
    targets_of,
    theme_targets,
)
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.segments import plain_options
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.read.sources import Source, prepare
from maxent_core.pipeline.trace.baskets import origin_of
from maxent_core.pipeline.trace.queries import break_down, check_size, trace_targets
from maxent_core.report.text.trace import trace_listing
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Results
from maxent_core.results.trace import Breakdown, Traces
from maxent_core.spark.read import prepare_again
from maxent_core.spark.session import get_session

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import SparkSession
    from typing_extensions import Unpack

    from maxent_core.base.keywords import TraceKeywords

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Tracer:
    """Traces findings to a run's baskets. `session` is called, with whether a catalog is needed, only if Spark is.

    `decimal` and `date_order` stand in for the run's own, which may not have needed them.
    """

    session: Callable[[bool], "SparkSession"]
    baskets: Any = None
    item_map: Any = None
    engine: str | None = None
    spark_because: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    @classmethod
    def in_python(cls, baskets: Any, item_map: Any, spark: "SparkSession | None", engine: str | None) -> "Tracer":
        check_session(engine, spark)
        given = spark or (baskets.sparkSession if is_spark_frame(baskets) else None)
        because = "as a session was given" if given else None
        return cls(lambda catalog: given or get_session(None, catalog), baskets, item_map, engine, because)

    def findings(self, results: Results, options: TraceOptions) -> TracedFindings:
        chosen = replace(options, order="surprise") if options.order == BY_WORTH else options
        findings = select_findings(results, with_category_map(chosen, self.session))
        ask = partial(trace_targets, targets=targets_of(findings.rows), shares=FEW_GROUPS, periods=FEW_GROUPS)
        return TracedFindings.of(findings, self._ask(results, options.by, options.worth, ask), options)

    def digest(self, results: Results, digest: Digest, options: DigestTraceOptions) -> Digest:
        return traced_digest(digest, options, partial(self._ask, results, options.by, options.worth))

    def breakdown(self, results: Results, names: Sequence[Any], by: str) -> Breakdown:
        items, unknown = find_items(names, results.distinct_items())
        if unknown:
            raise MaxentError(unknown)
        check_size(items)
        return self._ask(results, build(TraceOptions, {"by": by}).by, None, partial(break_down, items=items))

    def _ask(
        self, results: Results, by: str | None, worth: str | None, ask: Callable[[Engine, Source, RunRecord], Answer]
    ) -> Answer:
        if (record := results.record) is None:
            raise MaxentError(
                f"These results carry no run record, which says how their baskets were read. {WAYS_TO_A_RECORD}"
            )
        source, options = origin_of(record, self.baskets, self.item_map, by, worth)
        if is_spark_frame(source):  # it may have come from `read_baskets`
            origin = prepare_again(source, options.of_the_run)
            source, options = origin.source, replace(options, **plain_options(origin.options))
        given = build(ReadOptions, {"decimal": self.decimal, "date_order": self.date_order})
        options = replace(
            options, decimal=given.decimal or options.decimal, date_order=given.date_order or options.date_order
        )
        prepared = prepare(source, options)
        # The engine is picked as for a run on this input that writes nothing.
        job = replace(Job.of("mine", None, {"engine": self.engine}), reading=options)

        def on_spark() -> Answer:
            spark = self.session(job.uses_catalog)
            from maxent_core.spark.run import trace_on_spark

            return trace_on_spark(spark, prepared, lambda engine, opened: ask(engine, opened, record))

        embedded = partial(trace_embedded, prepared, job, lambda engine, opened: ask(engine, opened, record))
        return on_engine(prepared, job, self.spark_because, embedded, on_spark)


def traced_digest(
    digest: Digest,
    options: DigestTraceOptions,
    ask: Callable[[Callable[[Engine, Source, RunRecord], Traces]], Traces],
) -> Digest:
    """Trace every theme, and the findings that have a line, in one pass. `ask` puts a query to the run's baskets."""
    rows: list[Theme | Finding] = [*digest.findings]
    targets = targets_of(digest.findings)
    if digest.themes:
        rows += digest.themes.rows
        targets += theme_targets(digest.themes)
    traces = ask(partial(trace_targets, targets=targets, shares=CHARTED_GROUPS, periods=CHARTED_PERIODS))
    return digest.with_traces(TracedDigest.of(rows, traces, options))


@takes_options(TraceOptions)
def trace(
    results: ResultsSource,
    *,
    table: str | None = None,
    baskets: Any = None,
    item_map: Any = None,
    spark: "SparkSession | None" = None,
    engine: Literal["embedded", "spark"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    **options: "Unpack[TraceKeywords]",
) -> "pd.DataFrame":
    """Return the findings of `top_findings`, with what one more pass over their baskets tells of them.

    `examples` has up to five baskets' keys, or row numbers. `by` adds `groups` (that have the itemset), `top_share`
    (of its baskets, in the largest), `ungrouped` (its baskets with no value) and `concentrated` (whether it rests on
    one or two groups). `worth` adds `worth` (of its own lines, in the baskets that hold all of it) and `extra_worth`,
    which is worth * (1 - expected / support) and no forecast of what a promotion would earn.

    The input and its options come from the run's record. Give `baskets` for a moved file or a DataFrame, and
    `item_map` if the run's was no file. Baskets that are not the run's are an error. `decimal` and `date_order` say how
    the columns of `worth` and `by` are written, where their values do not. `table` is as in `top_findings`.
    """
    chosen = build(TraceOptions, options)
    tracer = replace(Tracer.in_python(baskets, item_map, spark, engine), decimal=decimal, date_order=date_order)
    with progress.shown():
        opened = open_results(results, table, spark)
        listing = trace_listing(tracer.findings(opened, chosen))
    warn_about(listing, options.get("top"))
    return as_frame(listing, opened.item_type)


@in_python_terms
def breakdown(
    results: ResultsSource,
    items: Iterable[Any],
    by: str,
    baskets: Any = None,
    *,
    table: str | None = None,
    item_map: Any = None,
    spark: "SparkSession | None" = None,
    engine: Literal["embedded", "spark"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
) -> "pd.DataFrame":
    """Return one itemset in each group of the column `by`, or in each period, as with "InvoiceDate:month".

    The columns are group, baskets, support, expected and log_p, which is that of the group's own exact test. Periods
    come in order, and of other groups those that contribute most come first. The baskets that have no value come
    last, with a missing group. The run and its baskets are found as `trace` finds them.
    """
    if by is None:
        raise MaxentError("--by names the column whose values make the groups. Give one.")
    tracer = replace(Tracer.in_python(baskets, item_map, spark, engine), date_order=date_order)
    with progress.shown():
        found = tracer.breakdown(open_results(results, table, spark), listed(items), by)
    return frame_of_table(in_order(found))
