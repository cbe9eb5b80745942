"""The maxent-itemsets command: arguments in, one call, a summary out."""

import io
import os
import sys
import threading
from collections.abc import Sequence
from typing import Any

from maxent_core import progress
from maxent_core.cli.arguments import TableLaunchOptions, parse
from maxent_core.cli.jobs import run_job
from maxent_core.cli.lean import trim
from maxent_core.cli.lists import run_compare, run_rules
from maxent_core.embedded.threads import THREAD_NAME
from maxent_core.errors import MaxentError
from maxent_core.formats.options import ReadOptions
from maxent_core.generate import GenerateOptions, generate
from maxent_core.option_fields import build, listed
from maxent_core.pipeline.options import SPARK
from maxent_core.report.options import ReportOptions, ShowOptions

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None, engine: str | None = None) -> int:
    """The entry point for a shell. A user's mistake is a short message and exit status 2.

    `engine` is the one to use without --engine. By default it is picked to suit the run.
    """
    try:
        _run(arguments, engine)
    except MaxentError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        if arguments is None and any(thread.name == THREAD_NAME for thread in threading.enumerate()):
            # A thread cannot leave a kernel early, and shutting Python down under it could crash.
            sys.stderr.flush()
            os._exit(INTERRUPTED)
        return INTERRUPTED
    return 0


def task(arguments: Sequence[str] | None = None) -> None:
    """The entry point for wheel tasks, which take any exit as failure: it returns, or it raises. It runs on Spark."""
    _run(arguments, SPARK)


def _run(arguments: Sequence[str] | None, engine: str | None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, redirected output cannot encode every item
        sys.stdout.reconfigure(errors="backslashreplace")
    command, values = parse(sys.argv[1:] if arguments is None else arguments)
    if arguments is None and engine is None:  # the process is the command's own
        trim(values.get("input"))
    with progress.shown(as_command=True):
        summary = run_job(command, values, engine) if command in ("mine", "rank") else _run_other(command, values)
    try:
        print(summary, flush=True)
    except BrokenPipeError:
        # As after `| head`: the work is done. Python would meet the same pipe again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run_other(command: str, values: dict[str, Any]) -> str:
    # Each is imported only for its own command, which keeps the others quick to start.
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
        from maxent_core.report.show import show

        return show(values["results"], build(ShowOptions, values))
    if command == "explain":
        from maxent_core.report.explain import explain

        return explain(values["results"], listed(values["items"]))
    from maxent_core.report.page import save_report

    return f"Report: {save_report(values['results'], build(ReportOptions, values))}"
