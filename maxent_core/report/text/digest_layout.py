"""The digest's words laid out for a terminal, and as HTML for a notebook."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from maxent_core.findings.naming import item_label
from maxent_core.report.text.digest import Section, Worded, first_sentence
from maxent_core.report.text.digest_lines import Line
from maxent_core.report.text.lists import leading_members, members_lines
from maxent_core.report.wording import display_width

WIDTH = 100
GAP = "  "

NAMED = 12
COLOURS = {"more": "#159a93", "less": "#d95f30"}
_CELL = "padding:2px 10px 2px 0;vertical-align:baseline;border:0;"
_LEFT, _RIGHT = f"{_CELL}text-align:left;", f"{_CELL}text-align:right;white-space:nowrap;"
_QUIET = "font-weight:normal;opacity:0.7;"
_ITEM = (
    "display:inline-block;margin:1px 0;padding:0 7px;border-radius:4px;background:rgba(128,144,168,0.2);"
    "white-space:pre-wrap"
)


class _Row(NamedTuple):
    """A row of the terminal: text, and the figures that go beside it."""

    text: str
    figures: Sequence[str] = ()


def digest_text(digest: Worded, width: int = WIDTH) -> str:
    """Lay the digest out for a terminal. A finding has all its items, and a theme as many as fit."""
    lines = [line for section in digest.sections for line in section.lines]
    effects = max((len(line.effect) for line in lines), default=0)
    # The sections that have figures all have the same columns.
    figures = [*(_headings(section) for section in digest.sections), *(line.figures for line in lines)]
    widths = [len(GAP) + max(map(display_width, column)) for column in zip(*filter(None, figures), strict=True)]
    tables = [_rows(section, effects, width, width - sum(widths)) for section in digest.sections]
    edge = max((display_width(row.text) for rows in tables for row in rows if row.figures), default=0)

    def laid_out(row: _Row) -> str:
        if not row.figures:
            return row.text
        cells = (" " * (own - display_width(figure)) + figure for figure, own in zip(row.figures, widths, strict=True))
        return row.text + " " * (edge - display_width(row.text)) + "".join(cells)

    notes = [f"Note: {first_sentence(warning)}" for warning in digest.warnings]  # the run has logged them in full
    blocks = [
        wrapped([*digest.opening, *notes], width),
        *(list(map(laid_out, rows)) for rows in tables),
        wrapped([*digest.closing, *_titled_run(digest)], width),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _titled_run(digest: Worded) -> list[str]:
    return [f"The run: {digest.run[0]}", *digest.run[1:]] if digest.run else []


def _headings(section: Section) -> list[str]:
    return [column.name for column in section.columns]


def wrapped(sentences: Sequence[str], width: int, indent: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(width, indent, indent + GAP, break_on_hyphens=False, break_long_words=False)
    return [line for sentence in sentences for line in wrapper.wrap(sentence)]


def _rows(section: Section, effects: int, width: int, beside_figures: int) -> list[_Row]:
    heading = section.heading + (f" ({section.extent})" if section.extent else "")
    rows, indent = _with_figures([heading], _headings(section), beside_figures), " " * (2 * len(GAP) + effects)
    for line in section.lines:
        first, *others = _names(line, (beside_figures if line.figures else width) - len(indent))
        texts = [f"{GAP}{line.effect:>{effects}}{GAP}{first}", *(indent + text for text in others)]
        rows += _with_figures(texts, line.figures, beside_figures)
        rows += map(_Row, wrapped(line.notes, width, indent))
    return rows


def _with_figures(texts: list[str], figures: Sequence[str], room: int) -> list[_Row]:
    """Put the figures beside the first text that leaves them room, or else on a row of their own."""
    rows = list(map(_Row, texts))
    if not figures:
        return rows
    for place, text in enumerate(texts):
        if display_width(text) <= room:
            rows[place] = _Row(text, figures)
            return rows
    return [*rows, _Row("", figures)]


def _names(line: Line, width: int) -> list[str]:
    """Name all of a finding's items. A theme names two at least, and more to fill one row, or two beside figures."""
    if line.theme is None:
        return members_lines(line.items, width)
    most_rows = max(2 if line.figures else 1, len(members_lines(line.items, width, 2)))
    return leading_members(line.items, width, most_rows)


def digest_html(digest: Worded) -> str:
    most_figures = max((len(section.columns) for section in digest.sections), default=0)
    rows = "".join(row for section in digest.sections for row in _section(section, most_figures))
    parts = [
        _paragraph(digest.opening),
        *(_paragraph([said], "border-left:3px solid #e0a800;padding-left:8px") for said in digest.warnings),
        f'<table style="border-collapse:collapse;border:0;table-layout:auto;margin:0;color:inherit">{rows}</table>',
        _paragraph(digest.closing, "opacity:0.7"),
        _paragraph(_titled_run(digest), "opacity:0.7"),
    ]
    # The classes keep MathJax from reading a formula between two prices.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:960px">{"".join(parts)}</div>'


def _paragraph(sentences: list[str], style: str = "") -> str:
    return f'<p style="margin:8px 0;{style}">{escape(" ".join(sentences))}</p>' if sentences else ""


def _section(section: Section, most_figures: int) -> list[str]:
    spare, top = most_figures - len(section.columns), "padding-top:14px;"
    extent = f' <span style="{_QUIET}">{escape(section.extent)}</span>'
    heading = f'<th colspan="{2 + spare}" style="{_LEFT}{top}">{escape(section.heading)}{extent}</th>'
    heading += "".join(f'<th style="{_RIGHT}{top}{_QUIET}">{escape(name)}</th>' for name in _headings(section))
    rows = [heading, *(_cells(line, spare) for line in section.lines)]
    return [f'<tr style="background:none">{cells}</tr>' for cells in rows]


def _cells(line: Line, spare: int) -> str:
    named = line.items if line.theme is None else line.items[:NAMED]
    items = " ".join(f'<bdi style="{_ITEM}">{escape(item_label(item))}</bdi>' for item in named)
    if others := len(line.items) - len(named):
        items += f" and {others:,} more"
    items += "".join(f'<div style="{_QUIET}">{escape(note)}</div>' for note in line.notes)
    return (
        f'<td style="{_RIGHT}font-weight:bold;color:{COLOURS[line.direction]}">{escape(line.effect)}</td>'
        f'<td colspan="{1 + spare}" style="{_LEFT}">{items}</td>'
    ) + "".join(f'<td style="{_RIGHT}">{escape(figure)}</td>' for figure in line.figures)
