"""The page's chart of observed against expected. The browser sets it, so that names wrap and a phone can read it."""

import math
from typing import NamedTuple

from maxent_core.findings.top import Finding, Findings
from maxent_core.report.headings import heading
from maxent_core.report.tones import tone_of

PLOTTED_FINDINGS = 10
MOST_TICKS = 5


class Chart(NamedTuple):
    """Each row has its tone. The axis runs from 0 to `end` baskets, with a tick at every `step`."""

    caption: str
    rows: list[tuple[Finding, str]]
    step: int
    end: float

    @property
    def ticks(self) -> range:
        return range(0, int(self.end) + 1, self.step)

    def place(self, baskets: float) -> str:
        return f"{baskets / self.end:.2%}"


def chart_of(findings: Findings) -> Chart:
    shown = findings.first(PLOTTED_FINDINGS)
    end = max(max(1, row.support, row.expected, row.high or 0) for row in shown.rows)
    decade = 10 ** max(0, math.floor(math.log10(end / MOST_TICKS)))
    step = next(step * decade for step in (1, 2, 5, 10) if step * decade * MOST_TICKS >= end)
    return Chart(heading(shown), [(row, tone_of(shown, row)) for row in shown.rows], step, end)
