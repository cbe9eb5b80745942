"""The report for Python callers."""

import os
from typing import TYPE_CHECKING

from maxent_core.option_fields import build, names_of, refuse_unknown, shows_keywords
from maxent_core.report.options import PageOptions, ReportKeywords, ReportOptions
from maxent_core.report.page import save_report
from maxent_core.results.opening import ResultsSource

if TYPE_CHECKING:
    from typing_extensions import Unpack


@shows_keywords(ReportKeywords, PageOptions)
def write_report(results: ResultsSource, path: str | os.PathLike[str], **options: "Unpack[ReportKeywords]") -> str:
    """Write a results folder, or a pandas or Spark DataFrame of results, as one HTML page, and return its path."""
    refuse_unknown(options, names_of(PageOptions))
    return save_report(results, build(ReportOptions, {**options, "output": path}))
