"""The look that all plots share. Figures are made without pyplot, so no backend is needed."""

import base64
import io
import textwrap
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from maxent_core.findings.naming import printable
from maxent_core.report.fonts import name_style
from maxent_core.report.tones import INK, MUTED, RULE

WIDTH = 11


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
