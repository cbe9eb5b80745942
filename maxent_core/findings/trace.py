"""Findings and the digest's lines with what their baskets say of them, and one itemset's groups in order."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from maxent_core.findings.options import BY_WORTH, DigestTraceOptions, FindingOptions, TraceOptions
from maxent_core.findings.themes.pairs import Theme
from maxent_core.findings.top import COLUMNS, Finding, Findings, select_findings
from maxent_core.results.table import Results, hashable
from maxent_core.results.trace import Breakdown, Trace, Traces

FEW_GROUPS = 2
OUT_OF_PROPORTION = 2

TYPICAL = 4
"""A theme is traced by the surest pair among this many of its most typical members."""
MOST_PERIODS = 400
"""For the digest's charts."""
LISTED_GROUPS, LISTED_PERIODS = 20, 60


class TracedFinding(NamedTuple):
    """A finding and its trace. `is_concentrated` says that the finding rests on one or two groups."""

    finding: Finding
    trace: Trace
    is_concentrated: bool

    @property
    def top_share(self) -> float:
        return self.trace.largest[0].support / self.trace.support if self.trace.largest else math.nan

    @property
    def extra_worth(self) -> float:
        support = self.finding.support
        return self.trace.worth * (1 - self.finding.expected / support) if support else math.nan

    def values(self) -> dict[str, Any]:
        own = {"top_share": self.top_share, "extra_worth": self.extra_worth, "concentrated": self.is_concentrated}
        return self.finding._asdict() | self.trace._asdict() | own


@dataclass(frozen=True)
class TracedFindings:
    """A list of findings with their traces. `rows` are those of `findings`, in the order that was asked for."""

    findings: Findings
    traces: Traces
    rows: list[TracedFinding]
    options: TraceOptions

    @classmethod
    def of(cls, findings: Findings, traces: Traces, options: TraceOptions) -> "TracedFindings":
        rows = traced_rows(findings.rows, traces)
        if options.order == BY_WORTH:
            rows.sort(key=lambda row: -row.extra_worth if row.finding.support else math.inf)
        return cls(findings, traces, rows, options)

    @property
    def columns(self) -> list[str]:
        by, worth = bool(self.options.by), bool(self.options.worth)
        added = ["groups", "top_share"] * by + ["worth", "extra_worth"] * worth + ["ungrouped", "concentrated"] * by
        return [*COLUMNS, "examples", *added]


def traced_rows(findings: list[Finding], traces: Traces) -> list[TracedFinding]:
    pairs = zip(findings, traces.itemsets, strict=True)
    return [
        TracedFinding(finding, trace, _is_concentrated(finding, trace, traces.whole.support))
        for finding, trace in pairs
    ]


def _is_concentrated(finding: Finding, trace: Trace, baskets: int) -> bool:
    """Whether one or two groups have over half as many of its baskets as there are beyond the expected.

    A group that has most of all baskets has most of any itemset's, so theirs must also be twice their due.
    """
    for count in range(1, FEW_GROUPS + 1):
        held = sum(share.support for share in trace.largest[:count])
        due = finding.support * sum(share.baskets for share in trace.largest[:count]) / baskets
        if 2 * held > finding.support - finding.expected > 0 and held >= OUT_OF_PROPORTION * due:
            return True
    return False


def in_order(breakdown: Breakdown) -> pa.Table:
    """Sort a breakdown's groups.

    Periods ascend. Of other groups, those that contribute most come first. Baskets of none come last.
    """
    table = breakdown.table.sort_by("group")
    if breakdown.by_period:
        return table
    return table.take(np.lexsort((-contributions(table), table["group"].is_null().to_numpy())))


def contributions(table: pa.Table) -> np.ndarray:
    """Return how far each group's support is from its expected or, if more, above its share of the whole support.

    A customer who always buys both items is just as expected, and yet may be all there is to the finding. The values
    are rounded, so that an order does not hang on a last digit.
    """
    baskets, support, expected = (table[name].to_numpy() for name in ("baskets", "support", "expected"))
    return np.maximum(np.abs(support - expected), support - baskets * (support.sum() / baskets.sum())).round(6)


class ChiefGroups(NamedTuple):
    """The groups that contribute most and are `listed`, the `others`, and the baskets of no group."""

    listed: pa.Table
    others: pa.Table
    ungrouped: pa.Table


def chief_groups(table: pa.Table, by_period: bool) -> ChiefGroups:
    """Choose the groups that fit a screen. They keep their order."""
    most = LISTED_PERIODS if by_period else LISTED_GROUPS
    is_named = table["group"].is_valid().to_numpy()
    named = table.filter(pa.array(is_named))
    shares = contributions(table)[is_named]
    order = np.argsort(-shares, kind="stable")
    if len(named) > most:  # then those that contribute nothing are not worth a line
        most = min(most, max(1, int(np.count_nonzero(shares))))
    return ChiefGroups(named.take(np.sort(order[:most])), named.take(order[most:]), table.filter(pa.array(~is_named)))


def key_of(row: Theme | Finding) -> Hashable:
    return row.theme if isinstance(row, Theme) else tuple(map(hashable, row.items))


def findings_to_trace(results: Results, themes: list[Theme], findings: list[Finding]) -> dict[Hashable, Finding]:
    """Return the finding to trace for each line of the digest.

    A theme is no itemset, and few baskets hold all of it. So one of its pairs stands for it.
    """
    chosen = {key_of(finding): finding for finding in findings}
    if items := [item for theme in themes for item in theme.items[:TYPICAL]]:
        options = FindingOptions(size=2, direction="more", top=len(items) ** 2)
        for pair in select_findings(results.within(items), options, intervals=False).rows:
            for theme in themes:
                if all(item in theme.items[:TYPICAL] for item in pair.items):
                    chosen.setdefault(key_of(theme), pair)
    return chosen


@dataclass(frozen=True)
class TracedDigest:
    """The traces of the digest's lines. `rows` go by the `key_of` their line."""

    options: DigestTraceOptions
    traces: Traces
    rows: dict[Hashable, TracedFinding]

    @classmethod
    def of(cls, findings: dict[Hashable, Finding], traces: Traces, options: DigestTraceOptions) -> "TracedDigest":
        return cls(options, traces, dict(zip(findings, traced_rows(list(findings.values()), traces), strict=True)))

    @property
    def has_every_period(self) -> bool:
        return self.traces.by_period and self.traces.whole.groups == len(self.traces.whole.largest)

    def by_period(self, row: TracedFinding) -> list[tuple[str, int, int]]:
        """Return each period in order, with the itemset's support there and its baskets."""
        supports = {share.group: share.support for share in row.trace.largest}
        return [(own.group, supports.get(own.group, 0), own.baskets) for own in sorted(self.traces.whole.largest)]
