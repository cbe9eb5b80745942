"""Pictures of results, for the report and for notebooks."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from maxent_core.errors import MaxentError, near_match
from maxent_core.option_fields import shows_keywords
from maxent_core.report.figures import INK, MUTED, RULE, TONES, WIDTH, blank, grid_of, side_legend
from maxent_core.report.findings import Findings, finding_options, select_discoveries, select_findings
from maxent_core.report.fonts import name_style, warn_if_unshaped
from maxent_core.report.network import FONT_SIZE, JOINT, MAPPED_FINDINGS, network_of
from maxent_core.report.options import FindingKeywords, FindingOptions
from maxent_core.report.overviews import OVERVIEWS
from maxent_core.report.wording import itemset_label, printable
from maxent_core.results.opening import ResultsSource, open_results

if TYPE_CHECKING:
    from typing_extensions import Unpack

PLOTTED_FINDINGS = 10
MOST_FINDINGS = 100
DASHES: dict[str, Any] = {"more": "solid", "less": (0, (2.5, 1.6)), "equal": "dotted"}


@shows_keywords(FindingKeywords, FindingOptions)
def plot(results: ResultsSource, kind: str = "findings", **options: "Unpack[FindingKeywords]") -> Figure:
    """Draw a results folder, or a pandas or Spark DataFrame of results.

    Two kinds take the options: "findings" (observed against expected, for the top 10 unless `top` is given) and
    "network" (a map of the top 50 discoveries). The others draw all itemsets: "significance" (the share significant by
    size and model), "sizes" (box plots of the normalised rank by size) and "measures" (the normalised rank against
    frequency, Brin's measure and collective strength).
    """
    of_findings = {
        "findings": (PLOTTED_FINDINGS, select_findings, plot_findings),
        "network": (MAPPED_FINDINGS, select_discoveries, plot_network),
    }
    kinds = [*of_findings, *OVERVIEWS]
    if kind not in kinds:
        raise MaxentError(f"There is no plot {kind!r}.{near_match(str(kind), kinds)} The kinds are {', '.join(kinds)}.")
    if kind in of_findings:
        top, choose, draw = of_findings[kind]
        chosen = finding_options({"top": top, **options})
        if chosen.top > MOST_FINDINGS:
            raise MaxentError(f"A plot holds {MOST_FINDINGS} findings at most; got top={chosen.top}. Use top_findings.")
        findings = choose(open_results(results), chosen)
        warn_if_unshaped(itemset_label(row.items) for row in findings.rows)
        return draw(findings)
    if options:
        raise MaxentError(f"The {kind} plot takes no options; got {', '.join(options)}. Filter the DataFrame instead.")
    return OVERVIEWS[kind](open_results(results))


def plot_findings(findings: Findings) -> Figure:
    rows = findings.rows
    if not rows:
        return blank(" ".join(findings.remarks))
    figure, ((axes,),) = grid_of(1, 1, 1.15 + 0.3 * len(rows), findings.heading)
    places = np.arange(len(rows))
    observed, expected = [row.support for row in rows], [row.expected for row in rows]
    tones = np.array([findings.tone(row) for row in rows])
    axes.hlines(places, expected, observed, colors=[TONES[tone] for tone in tones], linewidth=5, alpha=0.2)
    style: dict[str, Any] = {"s": 55, "zorder": 3, "clip_on": False}
    axes.scatter(expected, places, facecolor="white", edgecolor=MUTED, label="expected", **style)
    labels = {"more": "observed: more", "less": "observed: less", "chance": "observed: could be chance"}
    for tone, colour in TONES.items():
        if (chosen := tones == tone).any():
            axes.scatter(np.array(observed)[chosen], places[chosen], color=colour, label=labels[tone], **style)
    low, high = np.array([(row.low, row.high) for row in rows], float).T
    if (known := ~np.isnan(low)).any():
        middles, halves = (high + low)[known] / 2, (high - low)[known] / 2
        axes.errorbar(middles, places[known], xerr=halves, fmt="none", color=INK, lw=1, capsize=3, label="95% interval")
    axes.set_yticks(places)
    names = [printable(itemset_label(row.items), 60) for row in rows]
    axes.set_yticklabels(names, **name_style(names))
    axes.tick_params(axis="y", labelcolor=INK, labelsize=10, pad=9)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlim(0, 1.04 * max(1, *observed, *expected, *high[known]))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_xlabel("baskets")
    axes.grid(axis="x", color=RULE)
    side_legend(axes)
    return figure


def plot_network(findings: Findings) -> Figure:
    if not findings.rows:
        return blank(" ".join(findings.remarks))
    network = network_of(findings)
    above, below = 30, 34  # pixels, for the heading and the legend
    inch = network.width / WIDTH
    points = 72 / inch
    figure = Figure(figsize=(WIDTH, (network.height + above + below) / inch))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, network.width), ylim=(network.height + below, -above))
    axes.set_axis_off()
    figure.text(
        6, -10, network.heading, transform=axes.transData, size=9.5, color=MUTED, **name_style([network.heading])
    )
    centred: dict[str, Any] = {"ha": "center", "va": "center", "size": FONT_SIZE * points, "zorder": 4}
    for link in network.links:
        colour = TONES[link.tone]
        for segment in link.segments:
            dashes = DASHES[link.finding.direction]
            axes.plot(*np.transpose(segment), color=colour, linewidth=link.thickness * points, linestyle=dashes)
        if link.joint:
            axes.plot(*link.joint, "o", color=colour, markersize=JOINT * points, zorder=3)
            axes.annotate(link.sign, link.joint, color="white", weight="bold", **centred)
    style = name_style(line for node in network.nodes for line in node.lines)
    for node in network.nodes:
        corner = node.x - node.width / 2, node.y - node.height / 2
        shape = "round,pad=0,rounding_size=5"
        axes.add_patch(
            FancyBboxPatch(corner, node.width, node.height, boxstyle=shape, fc="#e9eef5", ec="#b8c1cc", zorder=3)
        )
        axes.text(node.x, node.y, "\n".join(node.lines), color=INK, linespacing=1.1, **centred, **style)
    keys = [
        Line2D([], [], color=TONES[way], linestyle=DASHES[way], label=f"{way} than expected")
        for way in ("more", "less")
    ]
    if any(link.tone == "chance" for link in network.links):
        keys.append(Line2D([], [], color=MUTED, label="could be chance"))
    keys.append(Line2D([], [], color=MUTED, marker="o", linestyle="", label="joins the items of a larger itemset"))
    keys.append(Line2D([], [], color=MUTED, linewidth=3.5, label="thicker is stronger"))
    axes.legend(handles=keys, loc="lower center", ncols=len(keys), frameon=False, fontsize=9, labelcolor=INK)
    return figure
