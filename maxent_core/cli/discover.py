"""The command `discover`: name the results, run the job, write the report and print the digest."""

import itertools
import os
import re
import shlex
import shutil
import sys
from contextlib import ExitStack
from typing import Any

from maxent_core.api.discover import check_tracing, open_run, report_place, save_page, sum_up
from maxent_core.cli.arguments import LaunchOptions, ReportPlace
from maxent_core.cli.jobs import job_of, place_of, run_as_command
from maxent_core.cli.trace import way_back
from maxent_core.errors import MaxentError
from maxent_core.findings.options import DigestTracing
from maxent_core.option_fields import build
from maxent_core.pipeline.options import OutputOptions
from maxent_core.progress import log
from maxent_core.report.digest.sections import worded
from maxent_core.report.digest.text import WIDTH, digest_text

NARROWEST, WIDEST = 80, 140
LONGEST_STEM = 50


def run_discover(values: dict[str, Any], default_engine: str | None) -> str:
    output, asked = build(OutputOptions, values), build(ReportPlace, values).report
    name = _free_name(_stem(values.get("input"), values.get("input_table")), output.overwrite)
    if not (output.output or output.output_table):
        values = values | {"output": name}
    job = job_of("discover", values, default_engine)
    page = report_place(job, values.get("input"), asked)
    check_tracing(job, values.get("input"), tracing := build(DigestTracing, values))
    with ExitStack() as sessions:
        read, record = run_as_command(job, values, sessions)
        results = open_run(job, read)
        digest = sum_up(results, tracing, way_back(values, record.engine, sessions))
        lines = [f"Results: {place_of(job)}"]
        try:
            lines.append(f"Report: {_near(save_page(results, digest, page or f'{name}.html', job))}")
        except MaxentError as error:
            if asked:
                raise
            # As in a scheduler's read-only folder. The results are stored, and a retry would fare no better.
            log.warning("There is no report. %s", error)
    if build(LaunchOptions, values).json:
        return record.to_json()
    if job.folder and digest.themes and digest.themes.rows:
        lines.append(f"Every theme: maxent-itemsets themes {shlex.quote(place_of(job))}")
    return "\n".join([digest_text(worded(digest), _width()), "", *lines])


def _stem(source: str | None, table: str | None) -> str:
    """Name the input in a word that is safe in any shell: sales for data/sales.csv.gz or for the table shop.sales."""
    if source is None:
        name = str(table).rpartition(".")[2]
    else:
        named = [part for part in re.split(r"[/\\]", source) if re.search(r"\w", part.partition(".")[0])]
        name = re.sub(r"(\.[A-Za-z][A-Za-z0-9]*){1,2}$", "", named[-1]) if named else ""
    return re.sub(r"[^\w.]+", "-", name)[:LONGEST_STEM].strip("-._") or "baskets"


def _free_name(stem: str, overwrite: bool) -> str:
    """Return a name in the current folder for the results, and with .html for the report."""
    names = (f"{stem}-results" + f"-{number}" * (number > 1) for number in itertools.count(1))
    return next(name for name in names if overwrite or not any(map(os.path.lexists, (name, f"{name}.html"))))


def _near(path: str) -> str:
    return path.removeprefix(os.getcwd().replace(os.sep, "/") + "/")


def _width() -> int:
    return min(max(shutil.get_terminal_size().columns - 1, NARROWEST - 1), WIDEST) if sys.stdout.isatty() else WIDTH
