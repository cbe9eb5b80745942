"""Matplotlib figures of findings, and the look that all figures share. None needs pyplot or a backend."""

import base64
import io
import textwrap
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from maxent_core.errors import printable
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.top import Findings
from maxent_core.report.plots.fonts import name_style
from maxent_core.report.plots.network import FONT_SIZE, JOINT, network_of
from maxent_core.report.plots.style import INK, MUTED, RULE, TONES, tone_of
from maxent_core.report.wording import display_width, heading

WIDTH = 11

MOST_FINDINGS = 100
LABEL_COLUMNS, LABEL_LINES = 48, 8
LINE = 0.55  # the height of a further line of a label, in rows
DASHES: dict[str, Any] = {"more": "solid", "less": (0, (2.5, 1.6)), "equal": "dotted"}


def grid_of(rows: int, columns: int, height: float, title: str, **sharing: Any) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    figure.suptitle(title, x=0.005, ha="left", fontsize=9.5, color=MUTED, **name_style([title]))
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axes in grid.flat:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(RULE)
        axes.tick_params(length=0, labelcolor=MUTED, labelsize=9)
        axes.set_axisbelow(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set(color=MUTED, fontsize=9)
    return figure, grid


def side_legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, labelcolor=INK)


def blank(reason: str) -> Figure:
    figure = Figure(figsize=(WIDTH, 1))
    # Wrapping measures text as mathtext whatever parse_math says, so lines are broken here.
    figure.text(
        0.005, 0.5, textwrap.fill(printable(reason, 400), 130), va="center", color=MUTED, **name_style([reason])
    )
    return figure


def data_address(figure: Figure) -> str:
    """Return the figure as SVG for an <img>, where it can run nothing and load nothing."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        figure.savefig(image, format="svg", dpi=130, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def plot_findings(findings: Findings) -> Figure:
    rows = findings.rows
    if not rows:
        return blank(" ".join(findings.remarks))
    names = [_label(row.items) for row in rows]
    heights = np.array([1 + LINE * name.count("\n") for name in names])
    figure, ((axes,),) = grid_of(1, 1, 1.15 + 0.3 * heights.sum(), heading(findings))
    places = heights.cumsum() - heights / 2
    observed, expected = [row.support for row in rows], [row.expected for row in rows]
    tones = np.array([tone_of(findings, row) for row in rows])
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
    axes.set_yticklabels(names, **name_style(names))
    axes.tick_params(axis="y", labelcolor=INK, labelsize=10, pad=9)
    axes.set_ylim(heights.sum(), 0)
    axes.set_xlim(0, 1.04 * max(1, *observed, *expected, *high[known]))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_xlabel("baskets")
    axes.grid(axis="x", color=RULE)
    side_legend(axes)
    return figure


def _label(items: list[Any]) -> str:
    """Name the items, with lines broken between them. Only a long itemset's last items give way to their number."""
    lines: list[list[Any]] = [[]]
    for item in items:
        if lines[-1] and display_width(itemset_label([*lines[-1], item])) > LABEL_COLUMNS:
            lines.append([])
        lines[-1].append(item)
    label = ",\n".join(map(itemset_label, lines[:LABEL_LINES]))
    return f"{label}\nand {rest:,} more" if (rest := sum(map(len, lines[LABEL_LINES:]))) else label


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
        6, -10, network.caption, transform=axes.transData, size=9.5, color=MUTED, **name_style([network.caption])
    )
    centred: dict[str, Any] = {"ha": "center", "va": "center", "size": FONT_SIZE * points, "zorder": 4}
    for link in network.links:
        colour = TONES[link.tone]
        for line in link.lines:
            dashes = DASHES[link.finding.direction]
            axes.plot(*np.transpose(line), color=colour, linewidth=link.thickness * points, linestyle=dashes)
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
