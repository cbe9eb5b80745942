"""`plot` for Python programs and notebooks."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from maxent_core.api.results import ResultsSource, open_results, with_category_map
from maxent_core.base.options import build, names_of, refuse_unknown, takes_options
from maxent_core.errors import MaxentError, near_match
from maxent_core.findings.grid import GridOptions, choose_grid
from maxent_core.findings.naming import item_label, itemset_label
from maxent_core.findings.options import FindingOptions, PlotOptions
from maxent_core.findings.overviews import sample_by_size, sample_with_measures, significance_of
from maxent_core.findings.top import MAPPED_FINDINGS, select_discoveries, select_findings
from maxent_core.report.page.templating import PLOTTED_FINDINGS
from maxent_core.report.plots.figures import MOST_FINDINGS, plot_findings, plot_network
from maxent_core.report.plots.fonts import warn_if_unshaped
from maxent_core.report.plots.heat_map import plot_pairs
from maxent_core.report.plots.overviews import plot_measures, plot_significance, plot_sizes
from maxent_core.results.table import Results

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from maxent_core.base.keywords import PlotKeywords


@takes_options(PlotOptions)
def plot(
    results: ResultsSource, kind: str = "findings", *, table: str | None = None, **options: "Unpack[PlotKeywords]"
) -> Figure:
    """Draw a results folder, or a pandas or Spark DataFrame of results. `table` is as in `top_findings`.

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
    of_all: dict[str, tuple[Callable[[Results], Any], Callable[[Any], Figure]]] = {
        "significance": (significance_of, plot_significance),
        "sizes": (sample_by_size, plot_sizes),
        "measures": (sample_with_measures, plot_measures),
    }
    kinds = [*of_findings, "pairs", *of_all]
    if kind not in kinds:
        raise MaxentError(f"There is no plot {kind!r}.{near_match(str(kind), kinds)} The kinds are {', '.join(kinds)}.")
    if kind in of_findings:
        top, choose, draw = of_findings[kind]
        refuse_unknown(options, names_of(FindingOptions))
        chosen = build(FindingOptions, {"top": top, **options})
        if chosen.top > MOST_FINDINGS:
            raise MaxentError(f"A plot holds {MOST_FINDINGS} findings at most; got top={chosen.top}. Use top_findings.")
        findings = choose(open_results(results, table), with_category_map(chosen))
        warn_if_unshaped(itemset_label(row.items) for row in findings.rows)
        return draw(findings)
    if kind == "pairs":
        return _plot_pairs(results, table, options)
    if options:
        raise MaxentError(f"The {kind} plot takes no options; got {', '.join(options)}. Filter the DataFrame instead.")
    measure, draw_all = of_all[kind]
    return draw_all(measure(open_results(results, table)))


def _plot_pairs(results: ResultsSource, table: str | None, options: Mapping[str, Any]) -> Figure:
    refuse_unknown(options, names_of(GridOptions))
    chosen = choose_grid(open_results(results, table), build(GridOptions, options))
    warn_if_unshaped(item_label(chosen.pairs.items[number]) for number in chosen.grid.numbers)
    return plot_pairs(chosen)
