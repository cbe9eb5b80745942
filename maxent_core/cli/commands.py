"""The table of commands. Run the one that the arguments name, and print what it returns."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from maxent_core import progress
from maxent_core.api.questions import list_companions, list_findings, list_rules, list_themes
from maxent_core.base.options import build
from maxent_core.cli.arguments import Command, parse
from maxent_core.cli.preview import TableLaunchOptions, run_preview
from maxent_core.cli.questions import (
    RESULTS,
    GroupOptions,
    ListOptions,
    TableOptions,
    TablePlace,
    question,
    run_compare,
    run_explain,
    run_report,
    run_trace,
)
from maxent_core.cli.runs import InputPlace, LaunchOptions, ReportPlace, run_discover, run_job
from maxent_core.errors import MaxentError, printable_lines
from maxent_core.findings.options import (
    CategoryOptions,
    ChangeOptions,
    CompanionOptions,
    DigestTraceOptions,
    FindingOptions,
    ReportOptions,
    RuleOptions,
    ThemeOptions,
    TraceOptions,
)
from maxent_core.formats.options import ReadOptions
from maxent_core.generate import KINDS, GenerateOptions, generate
from maxent_core.pipeline.job import OPTIONS
from maxent_core.pipeline.options import EngineOptions


def _run_generate(values: dict[str, Any], _: str | None) -> str:
    return generate(values["kind"], build(GenerateOptions, values))


_INPUT = {"input": "a file, folder or glob of baskets; leave it out to give --input-table"}
_RUNS = {"old": "the earlier results folder, or with --table a run id", "new": "the later one"}
COMMANDS = {
    "discover": Command(
        "go from baskets to a digest on one screen, and a report",
        _INPUT,
        (*OPTIONS["discover"], DigestTraceOptions, CategoryOptions, ReportPlace, LaunchOptions),
        run_discover,
    ),
    "preview": Command(
        "show how an input is read, without mining it", _INPUT, (ReadOptions, TableLaunchOptions), run_preview
    ),
    "mine": Command("mine itemsets and rank them", _INPUT, (*OPTIONS["mine"], LaunchOptions), partial(run_job, "mine")),
    "rank": Command(
        "rank itemsets that you already have", _INPUT, (*OPTIONS["rank"], LaunchOptions), partial(run_job, "rank")
    ),
    "show": question("list the top findings", FindingOptions, list_findings),
    "themes": question("list sets of items that go together or stay apart", ThemeOptions, list_themes),
    "explain": Command(
        "lay out one itemset",
        RESULTS | {"items": "the itemset's items"},
        (GroupOptions, TablePlace, InputPlace, EngineOptions),
        run_explain,
    ),
    "trace": Command(
        "go back to the findings' baskets: who, and what they are worth",
        RESULTS,
        (TraceOptions, ListOptions, TablePlace, InputPlace, EngineOptions),
        run_trace,
    ),
    "companions": question("list what is bought with each item, or instead of it", CompanionOptions, list_companions),
    "rules": question("list association rules", RuleOptions, list_rules),
    "compare": Command(
        "list what changed between two runs", _RUNS, (ChangeOptions, ListOptions, TableOptions), run_compare
    ),
    "report": Command("write one self-contained HTML page", RESULTS, (ReportOptions, TableOptions), run_report),
    "generate": Command("write synthetic baskets", {"kind": ", ".join(KINDS)}, (GenerateOptions,), _run_generate),
}


def run(arguments: Sequence[str] | None, engine: str | None) -> None:
    """Run a command line, or with None the process's own. `engine` is the one to use without --engine."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, redirected output cannot encode every item
        sys.stdout.reconfigure(errors="backslashreplace")
    with progress.shown(as_command=True):
        command, values = parse(COMMANDS, sys.argv[1:] if arguments is None else arguments)
        if arguments is None and engine is None:  # the process is the command's own
            # Imports make many objects and hardly any garbage, and at exit Python would walk them all several times.
            gc.set_threshold(50_000)
            atexit.register(gc.freeze)
        output = COMMANDS[command].run(values, engine)
    _print(output)


def _print(output: str) -> None:
    try:
        print(printable_lines(output), flush=True)
    except OSError as error:
        # Python would meet the same fault again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # as after `| head`, when the work is done
            raise MaxentError(f"Cannot write to standard output ({error}). Send it to another place.") from None
