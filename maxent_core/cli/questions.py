"""The commands that put a question to results."""

from contextlib import ExitStack
from typing import Any

from maxent_core.api.results import open_results
from maxent_core.base.options import build, listed
from maxent_core.base.saving import free_target, save
from maxent_core.cli.arguments import GroupOptions, TableOptions
from maxent_core.cli.runs import tracer_of
from maxent_core.errors import MaxentError, number_of
from maxent_core.findings.options import ChangeOptions, CsvOptions, RuleOptions, ThemeOptions, TraceOptions
from maxent_core.report.text.trace import breakdown_text, trace_csv, trace_text


def run_rules(values: dict[str, Any]) -> str:
    from maxent_core.api.results import open_results
    from maxent_core.report.text.lists import show_rules

    options, saving = build(RuleOptions, values), build(CsvOptions, values)
    return show_rules(open_results(values["results"]), options, saving)


def run_compare(values: dict[str, Any]) -> str:
    from maxent_core.api.questions import comparison_of
    from maxent_core.report.listing import Listing
    from maxent_core.report.text.changes import show_changes

    options, stored = build(ChangeOptions, values), build(TableOptions, values)
    listing = Listing(options.top, build(CsvOptions, values))
    if stored.table is None:
        if stored.master:
            raise MaxentError("--master is for runs in a --table. Folders are compared without Spark: leave it out.")
        return show_changes(comparison_of(values["old"], values["new"], options, listing.wanted), options, listing)
    from maxent_core.spark.catalog import read_run
    from maxent_core.spark.session import job_session

    with job_session(stored.master, catalog=True) as spark:
        old, new = (read_run(spark, stored.table, values[side]) for side in ("old", "new"))
        return show_changes(comparison_of(old, new, options, listing.wanted), options, listing)


def run_themes(values: dict[str, Any]) -> str:
    from maxent_core.api.results import open_results
    from maxent_core.report.text.lists import show_themes

    options, saving = build(ThemeOptions, values), build(CsvOptions, values)
    return show_themes(open_results(values["results"]), options, saving)


def run_trace(values: dict[str, Any], default_engine: str | None) -> str:
    options, saving, results = build(TraceOptions, values), build(CsvOptions, values), open_results(values["results"])
    target = free_target(saving.csv, saving.overwrite, "--csv") if saving.csv else None
    with ExitStack() as sessions:
        traced = tracer_of(values, default_engine, sessions).traced(results, options)
    lines = trace_text(traced)
    if target is not None:
        save(target, [trace_csv(traced)], "--csv")
        lines = [*lines, f"Wrote {number_of(len(traced.rows), 'finding')} to {target}"]
    return "\n".join(lines)


def run_breakdown(values: dict[str, Any], default_engine: str | None) -> str:
    from maxent_core.report.text.explain import describe

    if (by := build(GroupOptions, values).by) is None:
        raise MaxentError("--input, --engine and --master are for going back to the baskets. Give --by too.")
    results, names = open_results(values["results"]), listed(values["items"])
    described = describe(results, names)
    with ExitStack() as sessions:
        found = tracer_of(values, default_engine, sessions).breakdown(results, names, by)
    return "\n".join([described, "", *breakdown_text(found, by)])
