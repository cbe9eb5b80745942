"""The look that all plots share. Figures are made without pyplot, so no backend is needed."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from maxent_core.report.fonts import name_style
from maxent_core.report.wording import printable

WIDTH = 11
INK, MUTED, RULE = "#1c2430", "#66717f", "#dde2e8"
TONES = {"more": "#0b7a75", "less": "#c2491d", "chance": MUTED}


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
