"""The page's templates, and the filters with which they write numbers and names."""

import math
from itertools import accumulate
from typing import Any

import jinja2

from maxent_core.errors import number_of
from maxent_core.findings.naming import item_label, itemset_label
from maxent_core.findings.top import Finding
from maxent_core.findings.yardstick import RISK, TINY
from maxent_core.report import network, wording
from maxent_core.report.controls import survival_text
from maxent_core.report.digest.sections import line_of
from maxent_core.report.headings import PREDICTORS, prediction
from maxent_core.report.tones import tone_of

MOST_NAMED, NAMED_COLUMNS = 12, 88


def page_templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("maxent_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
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
        leading=_leading,
        line=line_of,
        factor=wording.factor_text,
        percent=wording.percent_text,
        prediction=prediction,
        fates=survival_text,
        tone=tone_of,
        itemset=itemset_label,
        item=item_label,
        expected=wording.expected_text,
        p=wording.p_text,
        q=wording.q_text,
    )
    return templates


def _leading(items: list[Any]) -> list[Any]:
    """The items that name a theme: about a line of them, and three at least. A last one is never left to a count."""
    widths = accumulate(wording.display_width(item_label(item)) + 4 for item in items[:MOST_NAMED])
    count = max(3, sum(width <= NAMED_COLUMNS for width in widths))
    return items if len(items) <= count + 1 else items[:count]


def _sort_key(value: float | None) -> str:
    """A number that JavaScript reads, or nothing, which sorts last either way."""
    return "" if value is None or math.isnan(value) else repr(float(max(-1e308, min(value, 1e308))))


def _doublings(finding: Finding) -> float:
    """From expected to observed. Without the basket that `ratio` adds, so that it is never below the strength."""
    if finding.direction == "equal":
        return 0
    return math.log2(max(finding.support, TINY) / max(finding.expected, TINY))


def _effect(finding: Finding) -> str:
    """With as many digits as the strength beside it, or rounding could put it below that."""
    if finding.direction == "equal":
        return "as expected"
    if not finding.support:
        return "never"
    return f"{wording.factor_text(2 ** abs(_doublings(finding)))}\N{MULTIPLICATION SIGN} {finding.direction}"
