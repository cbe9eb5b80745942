"""`themes` for Python programs and notebooks."""

from typing import TYPE_CHECKING

from maxent_core.api.frames import as_frame, warn_if_cut, warn_of
from maxent_core.api.opening import ResultsSource, open_results
from maxent_core.findings.options import AS_DATA
from maxent_core.findings.themes.found import Theme
from maxent_core.findings.themes.options import ThemeKeywords, ThemeOptions
from maxent_core.findings.themes.top import select_themes
from maxent_core.option_fields import build, names_of, refuse_unknown, shows_keywords
from maxent_core.report.themes import themes_heading

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack


@shows_keywords(ThemeKeywords, ThemeOptions)
def themes(results: ResultsSource, **options: "Unpack[ThemeKeywords]") -> "pd.DataFrame":
    """Return the themes of a results folder, or of a pandas or Spark DataFrame of one run's results.

    A theme is a set of items that go together, stay apart or are bought alone. The columns are theme, kind, items,
    size, observed, expected, ratio and discoveries. Why a result is empty, or which pairs were left out, is logged as
    a warning.
    """
    refuse_unknown(options, names_of(ThemeOptions))
    chosen = build(ThemeOptions, options)
    found = select_themes(open_results(results), chosen)
    rows = found.matching[: chosen.top or AS_DATA]
    warn_of(found.remarks)
    if chosen.top is None:
        warn_if_cut(len(rows), len(found.matching), "theme")
    return as_frame(rows, Theme._fields, themes_heading(found, len(rows)))
