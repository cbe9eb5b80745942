"""Run the command that the arguments name, and print its summary."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from maxent_core import progress
from maxent_core.base.options import build, listed
from maxent_core.cli.arguments import TableLaunchOptions, parse
from maxent_core.cli.questions import run_compare, run_rules
from maxent_core.cli.runs import run_job
from maxent_core.findings.options import ReportOptions, ShowOptions
from maxent_core.formats.options import ReadOptions
from maxent_core.generate import GenerateOptions, generate


def run(arguments: Sequence[str] | None, engine: str | None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, redirected output cannot encode every item
        sys.stdout.reconfigure(errors="backslashreplace")
    command, values = parse(sys.argv[1:] if arguments is None else arguments)
    if arguments is None and engine is None:  # the process is the command's own
        # Imports make many objects and hardly any garbage, and at exit Python would walk them all several times.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    with progress.shown(as_command=True):
        summary = _run_command(command, values, engine)
    try:
        print(summary, flush=True)
    except BrokenPipeError:
        # As after `| head`: the work is done. Python would meet the same pipe again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run_command(command: str, values: dict[str, Any], engine: str | None) -> str:
    # Each is imported only for its own command, which keeps the others quick to start.
    if command == "discover":
        from maxent_core.cli.runs import run_discover

        return run_discover(values, engine)
    if command in ("mine", "rank"):
        return run_job(command, values, engine)
    if command == "generate":
        return generate(values["kind"], build(GenerateOptions, values))
    if command == "rules":
        return run_rules(values)
    if command == "compare":
        return run_compare(values)
    if command == "preview":
        from maxent_core.cli.preview import preview

        return preview(values.get("input"), build(ReadOptions, values), build(TableLaunchOptions, values).master)
    if command == "show":
        from maxent_core.report.text.lists import show

        return show(values["results"], build(ShowOptions, values))
    if command == "themes":
        from maxent_core.cli.questions import run_themes

        return run_themes(values)
    if command == "trace":
        from maxent_core.cli.questions import run_trace

        return run_trace(values, engine)
    if command == "explain" and any(values[name] for name in values.keys() - {"results", "items"}):
        from maxent_core.cli.questions import run_breakdown

        return run_breakdown(values, engine)
    if command == "explain":
        from maxent_core.api.questions import explain

        return explain(values["results"], listed(values["items"]))
    from maxent_core.api.results import open_results
    from maxent_core.report.page.render import save_report

    return f"Report: {save_report(open_results(values['results']), build(ReportOptions, values))}"
