"""Plots of all the itemsets of a run, model by model."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from maxent_core.findings.overviews import (
    BOX_SAMPLE,
    RankSample,
    Significance,
)
from maxent_core.report.plots.figures import blank, grid_of, side_legend
from maxent_core.report.plots.style import INK, MUTED, RULE
from maxent_core.results.record import RISK

COLOURS = {
    "independence": "#e0a030",
    "pairwise": "#5aa9dd",
    "all_subsets": "#1f4e8c",
    "tree": "#3c9d74",
    "greedy": "#b9649c",
    "family": "#c2491d",
    "up_to": "#8a7a4a",
    "exact test": INK,
    "controlled test": "#9aa5b1",
}
MEASURES = {"frequency": "frequency", "brin": "Brin's measure", "collective_strength": "collective strength"}


def plot_significance(found: Significance) -> Figure:
    shares = found.shares
    if not (sizes := sorted({size for by_size in shares.values() for size in by_size})):
        return blank("No itemset has a rank.")
    title = f"Share of itemsets with p below {RISK}, not adjusted for their number"
    title += f"; the controlled test controls for {found.controls}" if found.controls else ""
    figure, ((axes,),) = grid_of(1, 1, 3.3, title)
    width = 0.8 / len(shares)
    for at, (name, by_size) in enumerate(shares.items()):
        places = [sizes.index(size) + (at + 0.5) * width - 0.4 for size in by_size]
        bars = axes.bar(places, list(by_size.values()), 0.9 * width, color=COLOURS.get(name, MUTED), label=name)
        if len(sizes) * len(shares) <= 42:
            # Three digits are wider than a bar, and a full bar needs no label.
            labels = [f"{100 * share:.0f}" if share < 0.995 else "" for share in by_size.values()]
            axes.bar_label(bars, labels, fontsize=7.5, color=MUTED)
    axes.axhline(RISK, color=MUTED, linewidth=0.8, linestyle="--", label="chance", zorder=0.9)
    _size_axis(axes, sizes, 20)
    axes.set_ylim(0, 1.05)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", color=RULE)
    side_legend(axes)
    return figure


def plot_sizes(sample: RankSample) -> Figure:
    counts, nranks = sample.counts, sample.nranks
    if not nranks:
        return blank("No itemset has a rank.")
    sizes, each = sample.values["size"], BOX_SAMPLE // len(counts)
    sampled = f"; large sizes are sampled down to about {each:,} itemsets" if max(counts.values()) > each else ""
    title = f"Normalised rank by itemset size: median, quartiles, and 5th to 95th percentile{sampled}"
    figure, (row,) = grid_of(1, len(nranks), 3, title, sharey=True)
    for axes, (model, nrank) in zip(row, nranks.items(), strict=True):
        groups = {at: nrank[(sizes == size) & ~np.isnan(nrank)] for at, size in enumerate(counts)}
        colour = COLOURS.get(model, MUTED)
        if groups := {at: values for at, values in groups.items() if len(values)}:
            axes.boxplot(
                list(groups.values()), positions=list(groups), whis=(5, 95), widths=0.6, showfliers=False,
                patch_artist=True, manage_ticks=False, boxprops={"facecolor": f"{colour}55", "edgecolor": colour},
                medianprops={"color": INK, "linewidth": 1.5}, whiskerprops={"color": colour}, showcaps=False,
            )  # fmt: skip
        _size_axis(axes, list(counts), 8)
        axes.set_title(model, fontsize=10, color=INK)
        axes.set_ylim(-0.03, 1.03)
        axes.grid(axis="y", color=RULE)
    row[0].set_ylabel("normalised rank")
    return figure


def plot_measures(sample: RankSample) -> Figure:
    measures, nranks, total = sample.values, sample.nranks, sum(sample.counts.values())
    if not nranks:
        return blank("No itemset has both a rank and another measure.")
    drawn = len(next(iter(nranks.values())))
    scope = f"a random sample of {drawn:,} of the {total:,}" if drawn < total else f"all {total:,}"
    title = f"Normalised rank against other measures, for {scope} itemsets; zero and undefined measures are not drawn"
    figure, grid = grid_of(len(measures), len(nranks), 0.5 + 2 * len(measures), title, sharex="row", sharey=True)
    for row, (measure, values) in zip(grid, measures.items(), strict=True):
        shown = np.isfinite(values) & (values > 0)
        for axes, (model, nrank) in zip(row, nranks.items(), strict=True):
            dots: dict[str, Any] = {"s": 4, "alpha": 0.3} if drawn > 500 else {"s": 16, "alpha": 0.7}
            _measure_axis(axes, values[shown])
            axes.scatter(values[shown], nrank[shown], c=COLOURS.get(model, MUTED), linewidth=0, rasterized=True, **dots)
            axes.set_xlabel(MEASURES[measure])
            axes.set_ylim(-0.03, 1.03)
        row[0].set_ylabel("normalised rank")
    for axes, model in zip(grid[0], nranks, strict=True):
        axes.set_title(model, fontsize=10, color=INK)
    return figure


def _size_axis(axes: Axes, sizes: list[int], most_labels: int) -> None:
    step = math.ceil(len(sizes) / most_labels)
    axes.set_xticks(range(0, len(sizes), step), list(map(str, sizes[::step])))
    axes.set_xlim(-0.6, len(sizes) - 0.4)
    axes.set_xlabel("itemset size")


def _measure_axis(axes: Axes, values: np.ndarray) -> None:
    """Make a logarithmic axis with three round ticks, whether it spans a factor of two or twenty decades."""
    low, high = (values.min() / 1.3, values.max() * 1.3) if len(values) else (0.1, 10)
    ticks = low * (high / low) ** np.array([0.15, 0.5, 0.85])
    ticks = 10 ** np.log10(ticks).round() if high / low > 1000 else [float(f"{tick:.1g}") for tick in ticks]
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.set_xlim(low, high)
