"""The commands that put a question to results: open them, list the rows, and present those as text, CSV or JSON."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from maxent_core.api.questions import describe, list_changes, save_report
from maxent_core.api.results import open_results, warn_about
from maxent_core.api.trace import Tracer
from maxent_core.base.options import build, listed, option, switch, text
from maxent_core.base.saving import free_target, save
from maxent_core.cli.arguments import Command
from maxent_core.cli.runs import tracer_of
from maxent_core.errors import MaxentError
from maxent_core.findings.options import ChangeOptions, ReportOptions, TraceOptions, by_option
from maxent_core.findings.trace import chief_groups, in_order
from maxent_core.pipeline.options import EMBEDDED
from maxent_core.progress import log
from maxent_core.report.listing import Listing, as_csv, json_array, saved_text
from maxent_core.report.text.trace import breakdown_text, trace_listing
from maxent_core.results.table import Results
from maxent_core.spark.session import job_session

RESULTS = {"results": "a folder that discover, mine or rank wrote, or with --table a run id"}


@dataclass(frozen=True)
class ListOptions:
    """Where the list goes."""

    csv: str | None = option(None, text, "FILE", "also write the list to this CSV file")
    overwrite: bool = option(False, switch, "", "replace the CSV file if it exists")
    json: bool = option(False, switch, "", "print the rows as one JSON array, and nothing else, on standard output")


@dataclass(frozen=True)
class TablePlace:
    """Where the results are."""

    table: str | None = option(None, text, "TABLE", "take run ids in this --output-table, not folders; uses Spark")


@dataclass(frozen=True)
class TableOptions(TablePlace):
    """Where the results are.

    The commands that go back to the baskets have a --master already, and it serves the table too.
    """

    master: str | None = option(None, text, "URL", "with --table, a Spark master or a Connect address (sc://)")


@dataclass(frozen=True)
class GroupOptions:
    """Which groups to lay it out by."""

    by: str | None = by_option("also test the itemset in each group of this column")
    json: bool = option(False, switch, "", "with --by, print every group as one JSON array, and nothing else")


def question(help: str, kind: type, answer: Callable[[Results, Any, bool], Listing]) -> Command:
    """Make the command for a function of `api.questions` that lists rows, given the options that `kind` declares."""

    def run(values: dict[str, Any], _: str | None) -> str:
        options: Any = build(kind, values)
        _refuse_idle_master(values)
        with ExitStack() as sessions:
            return _presented(values, lambda as_data: answer(_opened(values, sessions), options, as_data))

    return Command(help, RESULTS, (kind, ListOptions, TableOptions), run)


def _opened(values: dict[str, Any], sessions: ExitStack, positional: str = "results") -> Results:
    """Open the folder that a positional names, or its run in --table. Spark, if it is started, ends with `sessions`.

    All that needs Spark after this finds the same session running.
    """
    stored = build(TableOptions, values)
    if stored.table is None:
        return open_results(values[positional])
    spark = sessions.enter_context(job_session(stored.master, catalog=True))
    return open_results(values[positional], stored.table, spark)


def _refuse_idle_master(values: dict[str, Any]) -> None:
    if values.get("master") and not values.get("table"):
        raise MaxentError("--master is for runs in a --table. Folders are read without Spark: leave it out.")


def _tracer(values: dict[str, Any], default_engine: str | None, sessions: ExitStack) -> Tracer:
    """Make the tracer. Where the embedded engine is to read the baskets, --master can still be the table's."""
    is_for_table_alone = values.get("table") and values.get("engine") == EMBEDDED
    return tracer_of(values | {"master": None} if is_for_table_alone else values, default_engine, sessions)


def _presented(values: dict[str, Any], answer: Callable[[bool], Listing]) -> str:
    """Save a list if that is asked for, and return what to print. `answer` is told whether the rows go out as data."""
    wanted = build(ListOptions, values)
    file = free_target(wanted.csv, wanted.overwrite, "--csv") if wanted.csv else None
    listing = answer(bool(file or wanted.json))
    saved = []
    if file:
        save(file, [as_csv(listing)], "--csv")
        saved = saved_text(listing, file)
    if not wanted.json:
        return "\n".join([*listing.text(), *saved]).rstrip()
    if listing.rows:
        log.info("%s", listing.heading)
    warn_about(listing, values.get("top"))
    return json_array(listing.columns, listing.rows)


def run_compare(values: dict[str, Any], _: str | None) -> str:
    options = build(ChangeOptions, values)
    _refuse_idle_master(values)
    with ExitStack() as sessions:

        def answer(as_data: bool) -> Listing:
            return list_changes(_opened(values, sessions, "old"), _opened(values, sessions, "new"), options, as_data)[1]

        return _presented(values, answer)


def run_trace(values: dict[str, Any], default_engine: str | None) -> str:
    options = build(TraceOptions, values)
    with ExitStack() as sessions:
        tracer = _tracer(values, default_engine, sessions)
        return _presented(values, lambda _: trace_listing(tracer.findings(_opened(values, sessions), options)))


def run_explain(values: dict[str, Any], default_engine: str | None) -> str:
    groups, names = build(GroupOptions, values), listed(values["items"])
    if groups.by is None and groups.json:
        raise MaxentError("--json prints the groups of --by. Give --by too, or for the itemset's row use show --json.")
    for_baskets = ("input", "engine") if values.get("table") else ("input", "engine", "master")
    if groups.by is None and any(map(values.get, for_baskets)):
        raise MaxentError("--input, --engine and --master are for going back to the baskets. Give --by too.")
    with ExitStack() as sessions:
        results = _opened(values, sessions)
        described = describe(results, names)
        if groups.by is None:
            return described
        breakdown = _tracer(values, default_engine, sessions).breakdown(results, names, groups.by)
    table = in_order(breakdown)
    if groups.json:
        return json_array(table.column_names, zip(*table.to_pydict().values(), strict=True))
    return "\n".join([described, "", *breakdown_text(chief_groups(table, breakdown.by_period), groups.by)])


def run_report(values: dict[str, Any], _: str | None) -> str:
    options = build(ReportOptions, values)
    _refuse_idle_master(values)
    with ExitStack() as sessions:
        return f"Report: {save_report(_opened(values, sessions), options, '--output')}"
