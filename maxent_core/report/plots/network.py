"""Findings as a graph: items are nodes, pairs are lines, and larger itemsets are joints with a line to each item."""

import math
import textwrap
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from maxent_core.findings.top import Finding, Findings
from maxent_core.report.plots.layout import lay_out
from maxent_core.report.plots.style import text_width, tone_of
from maxent_core.report.spaces import Labeller, labeller_for, marks_in
from maxent_core.report.wording import display_width, heading

MOST_LINES = 200
# Lengths are in pixels of the page.
WIDTH, FONT_SIZE, LINE_HEIGHT, JOINT = 1030, 12, 14, 16
LABEL_LINES, LABEL_COLUMNS, MOST_MARKS = 3, 17, 4

Point = tuple[float, float]


class Node(NamedTuple):
    item: Any
    lines: list[str]
    x: float
    y: float
    width: float
    height: float


class Link(NamedTuple):
    """One finding on the map.

    `ends` are the nodes of the finding's items. Its `lines` meet at `joint`, which a pair does without.
    """

    finding: Finding
    tone: str
    ends: list[Node]
    joint: Point | None
    lines: list[list[Point]]

    @property
    def thickness(self) -> float:
        factor = self.finding.strength or max(self.finding.ratio, 1 / self.finding.ratio)
        return round(1.1 + min(math.log2(factor), 4), 1)

    @property
    def sign(self) -> str:
        return {"more": "+", "less": "\N{MINUS SIGN}", "equal": "="}[self.finding.direction]


@dataclass(frozen=True)
class Network:
    """The map of some findings. y grows downward. `caption` counts the findings that are drawn."""

    caption: str
    nodes: list[Node]
    links: list[Link]
    height: float
    width: float = WIDTH


def network_of(findings: Findings, label_of: Labeller | None = None) -> Network:
    """Lay out as many of the findings as fit. Without `label_of`, names are told apart among these alone."""
    lines = np.cumsum(list(map(_lines_of, findings.rows)))
    rows = findings.rows[: max(1, int((lines <= MOST_LINES).sum()))]
    caption = heading(findings.first(len(rows))) + ("; more do not fit" if len(rows) < len(findings.rows) else "")
    places = {item: at for at, item in enumerate(dict.fromkeys(item for row in rows for item in row.items))}
    labels = list(map(_wrapped, map(label_of or labeller_for(places), places)))
    boxes = [(max(map(text_width, label)) * FONT_SIZE + 14, len(label) * LINE_HEIGHT + 8) for label in labels]
    edges: list[tuple[int, int]] = []
    joints: list[int | None] = []
    for row in rows:
        if row.size == 2:
            edges.append((places[row.items[0]], places[row.items[1]]))
            joints.append(None)
        else:
            edges += [(len(boxes), places[item]) for item in row.items]
            joints.append(len(boxes))
            boxes.append((JOINT, JOINT))
    layout = lay_out(np.array(boxes, float), np.array(edges), WIDTH)
    points, routes = _rounded(layout.centres), map(_rounded, layout.routes)
    nodes = [Node(item, labels[at], *points[at], *boxes[at]) for item, at in places.items()]
    links = [
        Link(
            row,
            tone_of(findings, row),
            [nodes[places[item]] for item in row.items],
            None if at is None else points[at],
            list(islice(routes, _lines_of(row))),
        )
        for row, at in zip(rows, joints, strict=True)
    ]
    return Network(caption, nodes, links, math.ceil(layout.height))


def _lines_of(row: Finding) -> int:
    return 1 if row.size == 2 else row.size


def _rounded(points: np.ndarray) -> list[Point]:
    return [(round(x, 1), round(y, 1)) for x, y in points.tolist()]


def _wrapped(label: str) -> list[str]:
    """Break an item's name into the lines of its box.

    A long name loses its middle, since products often differ only in how their names end. It keeps its marks.
    """
    columns = LABEL_COLUMNS * max(1, len(label)) // max(1, display_width(label))
    lines = textwrap.wrap(label, columns) or [f'"{label}"']
    if len(lines) > LABEL_LINES:
        kept, end = lines[: LABEL_LINES - 1], label[1 - columns :]
        marks = marks_in(label[: -len(end)])[len(marks_in("".join(kept))) :]
        lines = [*kept, f"{marks[:MOST_MARKS]}…{end}"]
    return lines
