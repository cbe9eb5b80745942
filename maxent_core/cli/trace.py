"""The commands that go back to the baskets: `trace`, and `explain` with --by."""

from contextlib import ExitStack
from typing import Any

from maxent_core.api.opening import open_results
from maxent_core.api.trace import WayBack
from maxent_core.cli.arguments import GroupOptions, InputPlace
from maxent_core.cli.jobs import spark_for_command
from maxent_core.errors import MaxentError, number_of
from maxent_core.findings.options import TraceOptions
from maxent_core.option_fields import build, listed
from maxent_core.pipeline.options import EngineOptions
from maxent_core.report.options import CsvOptions
from maxent_core.report.trace import breakdown_text, trace_csv, trace_text
from maxent_core.saving import free_target, save


def way_back(values: dict[str, Any], default_engine: str | None, sessions: ExitStack) -> WayBack:
    """Spark, if it is started, ends with `sessions`."""
    place, engine = build(InputPlace, values), build(EngineOptions, values).engine or default_engine
    session, spark_because = spark_for_command(engine, place.master, sessions)
    return WayBack(session, place.input, None, engine, spark_because)


def run_trace(values: dict[str, Any], default_engine: str | None) -> str:
    options, saving, results = build(TraceOptions, values), build(CsvOptions, values), open_results(values["results"])
    target = free_target(saving.csv, saving.overwrite, "--csv") if saving.csv else None
    with ExitStack() as sessions:
        traced = way_back(values, default_engine, sessions).traced(results, options)
    lines = trace_text(traced)
    if target is not None:
        save(target, [trace_csv(traced)], "--csv")
        lines = [*lines, f"Wrote {number_of(len(traced.rows), 'finding')} to {target}"]
    return "\n".join(lines)


def run_breakdown(values: dict[str, Any], default_engine: str | None) -> str:
    from maxent_core.report.explain import describe

    if (by := build(GroupOptions, values).by) is None:
        raise MaxentError("--input, --engine and --master are for going back to the baskets. Give --by too.")
    results, names = open_results(values["results"]), listed(values["items"])
    described = describe(results, names)
    with ExitStack() as sessions:
        found = way_back(values, default_engine, sessions).breakdown(results, names, by)
    return "\n".join([described, "", *breakdown_text(found, by)])
