"""The colours of findings, which the page and the plots share."""

from maxent_core.findings.top import Finding, Findings

INK, MUTED, RULE = "#1c2430", "#66717f", "#dde2e8"
TONES = {"more": "#0b7a75", "less": "#c2491d", "chance": MUTED}


def tone_of(findings: Findings, row: Finding) -> str:
    """Which of the TONES to draw it in."""
    return "chance" if findings.could_be_chance(row) or row.direction == "equal" else row.direction
