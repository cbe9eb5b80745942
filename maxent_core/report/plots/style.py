"""The colours and the widths of text that the plots and the page share. A page without charts loads no matplotlib."""

import json
from functools import cache
from importlib import resources

from maxent_core.findings.top import Finding, Findings

INK, MUTED, RULE = "#1c2430", "#66717f", "#dde2e8"
TONES = {"more": "#0b7a75", "less": "#c2491d", "chance": MUTED}
UNITS_PER_EM = 2048


def tone_of(findings: Findings, row: Finding) -> str:
    """Choose which of the TONES to draw a finding in."""
    return "chance" if findings.could_be_chance(row) or row.direction == "equal" else row.direction


def text_width(text: str) -> float:
    """Measure text in ems of DejaVu Sans, which few fonts exceed. A character that it lacks counts as a square."""
    advances = _advances()
    return sum(advances.get(ord(character), UNITS_PER_EM) for character in text) / UNITS_PER_EM


@cache
def _advances() -> dict[int, int]:
    """Read the font's widths by code point. The file has them in runs, each under its first code point."""
    runs = json.loads((resources.files("maxent_core.report") / "templates" / "widths.json").read_text("ascii"))
    return {code: width for first, widths in runs.items() for code, width in enumerate(widths, int(first))}
