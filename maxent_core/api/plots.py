"""`plot` and `write_report` for Python programs and notebooks."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from maxent_core.api.results import ResultsSource, open_results
from maxent_core.base.options import build, names_of, option, refuse_unknown, shows_keywords, whole
from maxent_core.errors import MaxentError, near_match
from maxent_core.findings.grid import GridOptions, choose_grid
from maxent_core.findings.naming import item_label, itemset_label
from maxent_core.findings.options import FindingKeywords, FindingOptions, PageOptions, ReportKeywords, ReportOptions
from maxent_core.findings.top import select_discoveries, select_findings
from maxent_core.report.page.render import save_report
from maxent_core.report.page.templating import PLOTTED_FINDINGS
from maxent_core.report.plots.figures import MOST_FINDINGS, plot_findings, plot_network
from maxent_core.report.plots.heat_map import plot_pairs
from maxent_core.report.plots.network import MAPPED_FINDINGS
from maxent_core.report.plots.overviews import OVERVIEWS
from maxent_core.report.plots.style import warn_if_unshaped

if TYPE_CHECKING:
    from typing_extensions import Unpack


class PlotKeywords(FindingKeywords, total=False):
    theme: int | None


@dataclass(frozen=True)
class PlotOptions(FindingOptions):
    theme: int | None = option(None, whole(1), "N", 'for "pairs", the items of this theme')


@shows_keywords(PlotKeywords, PlotOptions)
def plot(results: ResultsSource, kind: str = "findings", **options: "Unpack[PlotKeywords]") -> Figure:
    """Draw a results folder, or a pandas or Spark DataFrame of results.

    Two kinds take the options: "findings" (observed against expected, for the top 10 unless `top` is given) and
    "network" (a map of the top 50 discoveries).

    "pairs" is a heat map of the pairs among the items of a `theme`, among those in `item`, or else among all
    items (the 60 commonest of over 150). One `item` is drawn with its companions and what it avoids. It also takes
    `top` (the number of items), `max_q` and `controlled`.

    The others draw all itemsets: "significance" (the share significant by
    size and model), "sizes" (box plots of the normalised rank by size) and "measures" (the normalised rank against
    frequency, Brin's measure and collective strength).
    """
    of_findings = {
        "findings": (PLOTTED_FINDINGS, select_findings, plot_findings),
        "network": (MAPPED_FINDINGS, select_discoveries, plot_network),
    }
    kinds = [*of_findings, "pairs", *OVERVIEWS]
    if kind not in kinds:
        raise MaxentError(f"There is no plot {kind!r}.{near_match(str(kind), kinds)} The kinds are {', '.join(kinds)}.")
    if kind in of_findings:
        top, choose, draw = of_findings[kind]
        refuse_unknown(options, names_of(FindingOptions))
        chosen = build(FindingOptions, {"top": top, **options})
        if chosen.top > MOST_FINDINGS:
            raise MaxentError(f"A plot holds {MOST_FINDINGS} findings at most; got top={chosen.top}. Use top_findings.")
        findings = choose(open_results(results), chosen)
        warn_if_unshaped(itemset_label(row.items) for row in findings.rows)
        return draw(findings)
    if kind == "pairs":
        return _plot_pairs(results, options)
    if options:
        raise MaxentError(f"The {kind} plot takes no options; got {', '.join(options)}. Filter the DataFrame instead.")
    return OVERVIEWS[kind](open_results(results))


def _plot_pairs(results: ResultsSource, options: PlotKeywords) -> Figure:
    refuse_unknown(options, names_of(GridOptions))
    chosen = choose_grid(open_results(results), build(GridOptions, options))
    warn_if_unshaped(item_label(chosen.pairs.items[number]) for number in chosen.grid.numbers)
    return plot_pairs(chosen)


@shows_keywords(ReportKeywords, PageOptions)
def write_report(results: ResultsSource, path: str | os.PathLike[str], **options: "Unpack[ReportKeywords]") -> str:
    """Write a results folder, or a pandas or Spark DataFrame of results, as one HTML page, and return its path."""
    refuse_unknown(options, names_of(PageOptions))
    return save_report(open_results(results), build(ReportOptions, {**options, "output": path}), flag="`path`")
