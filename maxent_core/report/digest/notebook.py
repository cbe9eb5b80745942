"""The digest as a notebook shows it: HTML with its style inline, in the notebook's own colours, light or dark."""

from html import escape

from maxent_core.findings.naming import item_label
from maxent_core.report.digest.sections import Line, Section, Worded

NAMED = 12
COLOURS = {"more": "#159a93", "less": "#d95f30"}
_CELL = "padding:2px 10px 2px 0;vertical-align:baseline;border:0;"
_LEFT, _RIGHT = f"{_CELL}text-align:left;", f"{_CELL}text-align:right;white-space:nowrap;"
_QUIET = "font-weight:normal;opacity:0.7;"
_ITEM = "display:inline-block;margin:1px 0;padding:0 7px;border-radius:4px;background:rgba(128,144,168,0.2)"


def digest_html(digest: Worded) -> str:
    rows = "".join(row for section in digest.sections for row in _section(section))
    parts = [
        _paragraph(digest.opening),
        *(_paragraph([said], "border-left:3px solid #e0a800;padding-left:8px") for said in digest.warnings),
        f'<table style="border-collapse:collapse;border:0;table-layout:auto;margin:0;color:inherit">{rows}</table>',
        _paragraph(digest.closing, "opacity:0.7"),
    ]
    # The classes keep MathJax from reading a formula between two prices.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:960px">{"".join(parts)}</div>'


def _paragraph(sentences: list[str], style: str = "") -> str:
    return f'<p style="margin:8px 0;{style}">{escape(" ".join(sentences))}</p>' if sentences else ""


def _section(section: Section) -> list[str]:
    has_counts, top = section.lines[0].theme is None, "padding-top:14px;"
    extent = f' <span style="{_QUIET}">{escape(section.extent)}</span>'
    heading = f'<th colspan="{2 if has_counts else 4}" style="{_LEFT}{top}">{escape(section.heading)}{extent}</th>'
    if has_counts:
        heading += "".join(f'<th style="{_RIGHT}{top}{_QUIET}">{name}</th>' for name in ("baskets", "expected"))
    return [f'<tr style="background:none">{cells}</tr>' for cells in (heading, *map(_cells, section.lines))]


def _cells(line: Line) -> str:
    named = line.items if line.theme is None else line.items[:NAMED]
    items = " ".join(f'<bdi style="{_ITEM}">{escape(item_label(item))}</bdi>' for item in named)
    if others := len(line.items) - len(named):
        items += f" and {others:,} more"
    items += "".join(f'<div style="{_QUIET}">{escape(note)}</div>' for note in line.notes)
    counts = (line.observed, line.expected) if line.theme is None else ()
    return (
        f'<td style="{_RIGHT}font-weight:bold;color:{COLOURS[line.direction]}">{escape(line.effect)}</td>'
        f'<td colspan="{1 if counts else 3}" style="{_LEFT}">{items}</td>'
    ) + "".join(f'<td style="{_RIGHT}">{count}</td>' for count in counts)
