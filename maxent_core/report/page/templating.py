"""The page's templates, the filters with which they write numbers and names, and the chart that they draw."""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import jinja2
from jinja2.bccache import Bucket

from maxent_core.errors import number_of
from maxent_core.findings.naming import item_label, itemset_label
from maxent_core.findings.top import Finding, Findings
from maxent_core.findings.yardstick import FEW_BASKETS, TINY
from maxent_core.report import wording
from maxent_core.report.plots import network
from maxent_core.report.plots.style import tone_of
from maxent_core.report.spaces import Labeller
from maxent_core.report.summary import survival_text
from maxent_core.report.text.digest import first_sentence
from maxent_core.report.wording import PREDICTORS, heading, prediction
from maxent_core.results.record import RISK

MOST_NAMED, NAMED_COLUMNS = 12, 88

PLOTTED_FINDINGS = 10
MOST_TICKS = 5


class _CompiledTemplates(jinja2.BytecodeCache):
    """Keeps the templates compiled in memory. Compiling them takes longer than the rest of a small run's page."""

    def __init__(self) -> None:
        self._code: dict[str, bytes] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        if bucket.key in self._code:
            bucket.bytecode_from_string(self._code[bucket.key])

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.bytecode_to_string()


_COMPILED = _CompiledTemplates()


def page_templates(label_of: Labeller) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("maxent_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=_COMPILED,
    )
    templates.globals.update(
        most_named=MOST_NAMED,
        predictors=PREDICTORS,
        risk=RISK,
        line_height=network.LINE_HEIGHT,
        font_size=network.FONT_SIZE,
        joint=network.JOINT,
    )
    templates.filters.update(
        count="{:,}".format,
        doublings=_doublings,
        effect=_effect,
        number_of=number_of,
        key=_sort_key,
        strength_key=_strength_key,
        leading=_leading,
        capitalized=_capitalized,
        first_sentence=first_sentence,
        factor=wording.factor_text,
        percent=wording.percent_text,
        prediction=prediction,
        fates=survival_text,
        tone=tone_of,
        itemset=itemset_label,
        item=label_of,
        expected=wording.expected_text,
        p=wording.p_text,
        q=wording.q_text,
    )
    return templates


def _capitalized(text: str) -> str:
    """Start with a capital, and leave the rest as it is, as it may hold a user's names."""
    return text[:1].upper() + text[1:]


def _leading(items: list[Any]) -> list[Any]:
    """Return the items that name a theme: about a line of them, and three at least. A last one is always named."""
    widths = accumulate(wording.display_width(item_label(item)) + 4 for item in items[:MOST_NAMED])
    count = max(3, sum(width <= NAMED_COLUMNS for width in widths))
    return items if len(items) <= count + 1 else items[:count]


def _sort_key(value: float | None) -> str:
    """Write a number that JavaScript reads, or nothing, which sorts last either way."""
    return "" if value is None or math.isnan(value) else repr(float(max(-1e308, min(value, 1e308))))


def _strength_key(findings: Findings, finding: Finding) -> float | None:
    """Return what sorts by strength: discoveries above 1, those on few baskets below it, and the rest below 0.

    Strength is not adjusted for the number of itemsets, so what could be chance comes last.
    """
    if finding.strength is None:
        return None
    if findings.could_be_chance(finding):
        return -1 / finding.strength
    is_few = max(finding.support, finding.expected) < FEW_BASKETS
    return (1 - 1 / finding.strength) / 2 if is_few else finding.strength


def _doublings(finding: Finding) -> float:
    """Return the log2 of observed over expected. No basket is added to them, so it is never below the strength."""
    if finding.direction == "equal":
        return 0
    return math.log2(max(finding.support, TINY) / max(finding.expected, TINY))


def _effect(finding: Finding) -> str:
    """Write a finding's factor, with as many digits as the strength beside it, or rounding could put it below that."""
    if finding.direction == "equal":
        return "as expected"
    if not finding.support:
        return "never"
    return f"{wording.factor_text(2 ** abs(_doublings(finding)))}\N{MULTIPLICATION SIGN} {finding.direction}"


class Chart(NamedTuple):
    """The page's chart of observed against expected, which the browser sets so that names wrap.

    Each row has its tone. The axis runs from 0 to `end` baskets, with a tick at every `step`.
    """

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
