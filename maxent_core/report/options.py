"""The options for lists and the page. This module loads no numerical library, so that the command starts quickly."""

from dataclasses import dataclass
from typing import TypedDict

from maxent_core.findings.options import FindingOptions, reworded
from maxent_core.option_fields import option, switch, text, whole


@dataclass(frozen=True)
class CsvOptions:
    """Where to save the list."""

    csv: str | None = option(None, text, "FILE", "also write the list to this CSV file")
    overwrite: bool = option(False, switch, "", "replace the CSV file if it exists")


@dataclass(frozen=True)
class ShowOptions(FindingOptions):
    """Which findings to list."""

    csv: str | None = option(None, text, "FILE", "also write the listed findings to this CSV file, which rank reads")
    overwrite: bool = option(False, switch, "", "replace the CSV file if it exists")


@dataclass(frozen=True)
class PageOptions:
    """What the page lists."""

    overwrite: bool = option(False, switch, "", "replace the file if it exists")
    model: str | None = option(None, text, "MODEL", "list findings against this model, as in show")
    top: int = option(500, whole(1), "N", "list the N surest and the N strongest findings, or as many as fit the page")
    max_q: float = reworded("max_q", "an itemset counts as a discovery where its q-value is below Q", 0.05)
    title: str | None = option(None, text, "TEXT", "the page's heading (otherwise named after the input)")
    controlled: bool = option(True, switch, "", "use the controlled test where the run had --control-for")


@dataclass(frozen=True)
class ReportOptions(PageOptions):
    """Where the page goes and what it lists."""

    output: str = option("report.html", text, "FILE", "the HTML file to write")


class ReportKeywords(TypedDict, total=False):
    """PageOptions as Python callers give them."""

    overwrite: bool
    model: str | None
    top: int
    max_q: float
    title: str | None
    controlled: bool
