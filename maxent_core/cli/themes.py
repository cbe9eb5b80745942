"""The command `themes`."""

from typing import Any

from maxent_core.findings.themes.options import ThemeOptions
from maxent_core.option_fields import build
from maxent_core.report.options import CsvOptions


def run_themes(values: dict[str, Any]) -> str:
    from maxent_core.api.opening import open_results
    from maxent_core.report.themes import show_themes

    options, saving = build(ThemeOptions, values), build(CsvOptions, values)
    return show_themes(open_results(values["results"]), options, saving)
