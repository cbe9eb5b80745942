"""The heat map of pairs, for notebooks."""

import textwrap

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from maxent_core.errors import number_of
from maxent_core.findings.grid import ChosenGrid
from maxent_core.findings.naming import item_label
from maxent_core.findings.themes.pairs import ALONE
from maxent_core.report.plots.fonts import name_style
from maxent_core.report.plots.style import INK, MUTED, RULE, TONES, text_width

# In inches.
LARGEST_CELL, SMALLEST_CELL, USUAL_SIDE = 0.4, 0.12, 8
MARGIN, KEY, LEAST_WIDTH, CAPTION_LINE = 0.2, 1.4, 6.5, 0.17
COLOURS = LinearSegmentedColormap.from_list("pairs", [TONES["less"], "white", TONES["more"]]).with_extremes(bad=RULE)


def plot_pairs(chosen: ChosenGrid) -> Figure:
    grid = chosen.grid
    names = [item_label(chosen.pairs.items[number]) for number in grid.numbers]
    cell = float(np.clip(USUAL_SIDE / len(names), SMALLEST_CELL, LARGEST_CELL))
    font = min(10, 54 * cell)
    # The figure grows with the longest name, so that none is cut.
    side, labels = cell * len(names), 1.05 * max(map(text_width, names)) * font / 72 + MARGIN
    width = max(LEAST_WIDTH, labels + side + KEY)
    caption = textwrap.wrap(_caption(chosen), int(13 * width))
    top = CAPTION_LINE * len(caption) + 2 * MARGIN
    key = float(np.clip(side, 1.4, 3))
    height = top + max(side + labels, key + MARGIN)

    figure = Figure(figsize=(width, height))
    figure.text(
        0.01, 1 - MARGIN / 2 / height, "\n".join(caption), va="top", size=9.5, color=MUTED, **name_style(caption)
    )
    axes = figure.add_axes((labels / width, 1 - (top + side) / height, side / width, side / height))
    edges = np.arange(len(names) + 1) - 0.5
    doublings = np.ma.masked_invalid(grid.doublings)
    cells = axes.pcolormesh(edges, edges, doublings, cmap=COLOURS, vmin=-grid.reach, vmax=grid.reach)
    for sign, marker in ((1, "+"), (-1, "_")):
        rows, columns = np.nonzero(grid.discovered & (np.sign(grid.observed - grid.expected) == sign))
        inks = np.where(abs(grid.doublings[rows, columns]) > 0.65 * grid.reach, "white", INK).tolist()
        axes.scatter(columns, rows, s=(0.6 * font) ** 2, c=inks, marker=marker, linewidths=font / 11)
    style = {"size": font, "color": INK, **name_style(names)}
    axes.set_yticks(range(len(names)), names, **style)
    axes.set_xticks(range(len(names)), names, rotation=90, **style)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(edges[-1], edges[0]))
    axes.tick_params(length=0)
    axes.spines[:].set_color(RULE)

    place = figure.add_axes(((labels + side + MARGIN) / width, 1 - (top + key) / height, 0.15 / width, key / height))
    ticks = [int(tick) for tick in MaxNLocator(6, integer=True).tick_values(-grid.reach, grid.reach)]
    ticks = [tick for tick in ticks if abs(tick) <= grid.reach]
    figure.colorbar(cells, place).set_ticks(ticks, labels=list(map(_factor, ticks)))
    place.tick_params(length=0, labelsize=9, labelcolor=MUTED)
    place.spines[:].set_color(RULE)
    return figure


def _factor(doublings: int) -> str:
    times = f"{2 ** abs(doublings):,}\N{MULTIPLICATION SIGN}"
    return f"{times} {'more' if doublings > 0 else 'less'}" if doublings else "as expected"


def _caption(chosen: ChosenGrid) -> str:
    yardstick = chosen.pairs.yardstick
    controls = f", controlled for {yardstick.controls}" if yardstick.controls else ""
    test = f"q < {chosen.level:g}" if yardstick.q else f"p < {chosen.level:g} after Bonferroni's correction"
    return (
        f"{_subject(chosen)}. Colour is observed over expected baskets, with one added to each{controls}. "
        f"+ and \N{MINUS SIGN} mark discoveries ({test}). Grey pairs are not in the results."
    )


def _subject(chosen: ChosenGrid) -> str:
    drawn, total, theme = len(chosen.grid.numbers), chosen.total, chosen.theme
    if theme and theme.kind == ALONE:
        return f"Theme {theme.theme}: {number_of(total, 'item')} bought alone, and the commonest others"
    if theme:
        extent = f"the {drawn} most typical of its {total:,}" if drawn < total else f"its {total}"
        return f"Theme {theme.theme} ({theme.kind}): {extent} items"
    if chosen.centre is not None:
        extent = f"the {drawn - 1} strongest of the " if drawn < total else "the "
        return f"{item_label(chosen.centre)}, and {extent}{number_of(total - 1, 'item')} that it goes with or avoids"
    if drawn < total:
        return f"{drawn} of {total:,} items" if chosen.is_given else f"The {drawn} commonest of {total:,} paired items"
    return f"The pairs of {total} items"
