"""Findings and themes with what their baskets say of them, and one itemset's groups in order."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from maxent_core.findings.options import BY_WORTH, DigestTraceOptions, TraceOptions
from maxent_core.findings.themes.pairs import ALONE, Theme, Themes
from maxent_core.findings.top import COLUMNS, Finding, Findings
from maxent_core.results.table import hashable
from maxent_core.results.trace import Breakdown, GroupShare, Target, Trace, Traces

FEW_GROUPS = 2
OUT_OF_PROPORTION = 2

CHARTED_GROUPS, CHARTED_PERIODS = 12, 400
LISTED_GROUPS, LISTED_PERIODS = 20, 60


class TracedFinding(NamedTuple):
    """A finding and its trace. `is_concentrated` says that the finding rests on one or two groups."""

    finding: Finding
    trace: Trace
    is_concentrated: bool

    @property
    def extra_worth(self) -> float:
        support = self.finding.support
        return self.trace.worth * (1 - self.finding.expected / support) if support else math.nan

    def values(self) -> dict[str, Any]:
        own = {"extra_worth": self.extra_worth, "concentrated": self.is_concentrated}
        return self.finding._asdict() | self.trace._asdict() | {"top_share": self.trace.top_share} | own


@dataclass(frozen=True)
class TracedFindings:
    """A list of findings with their traces. `rows` are those of `findings`, in the order that was asked for."""

    findings: Findings
    traces: Traces
    rows: list[TracedFinding]
    options: TraceOptions

    @classmethod
    def of(cls, findings: Findings, traces: Traces, options: TraceOptions) -> "TracedFindings":
        rows = [
            TracedFinding(finding, trace, bool(_rests_on(trace, finding.expected, traces.whole.support)))
            for finding, trace in zip(findings.rows, traces.targets, strict=True)
        ]
        if options.order == BY_WORTH:
            rows.sort(key=lambda row: -row.extra_worth if row.finding.support else math.inf)
        return cls(findings, traces, rows, options)

    @property
    def columns(self) -> list[str]:
        by, worth = bool(self.options.by), bool(self.options.worth)
        added = ["groups", "top_share"] * by + ["worth", "extra_worth"] * worth + ["ungrouped", "concentrated"] * by
        return [*COLUMNS, "examples", *added]


def _rests_on(trace: Trace, expected: float, baskets: int) -> list[GroupShare]:
    """Return the one or two groups that have over half as many of its baskets as there are beyond the expected, if any.

    A group that has most of all baskets has most of any itemset's, so theirs must also be twice their due.
    """
    for count in range(1, FEW_GROUPS + 1):
        largest = trace.largest[:count]
        held = sum(share.support for share in largest)
        due = trace.support * sum(share.baskets for share in largest) / baskets
        if 2 * held > trace.support - expected > 0 and held >= OUT_OF_PROPORTION * due:
            return largest
    return []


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


def targets_of(findings: Iterable[Finding]) -> list[Target]:
    return [Target(finding.items, len(finding.items), finding.support) for finding in findings]


def theme_targets(themes: Themes) -> list[Target]:
    """Return a target for each theme: the baskets with two or more members, or with any that is bought alone."""
    pairs, targets = themes.pairs, []
    for theme in themes.rows:
        least = 1 if theme.kind == ALONE else 2
        occurrences = int(pairs.supports[[pairs.numbers[item] for item in theme.items]].sum())
        is_pair = least == theme.size == 2
        support = theme.observed if is_pair else min(occurrences // least, pairs.baskets)
        targets.append(Target(theme.items, least, support))
    return targets


@dataclass(frozen=True)
class TracedDigest:
    """The traces of every theme, and of the findings that have a line in the digest."""

    options: DigestTraceOptions
    traces: Traces
    _by_key: dict[Hashable, Trace]

    @classmethod
    def of(cls, rows: Iterable[Theme | Finding], traces: Traces, options: DigestTraceOptions) -> "TracedDigest":
        return cls(options, traces, dict(zip(map(_key_of, rows), traces.targets, strict=True)))

    def trace_of(self, row: Theme | Finding) -> Trace:
        return self._by_key[_key_of(row)]

    def rests_on(self, row: Theme | Finding) -> list[GroupShare]:
        """Return the one or two groups that a row rests on, if any.

        A theme has no expected number of baskets, so they are taken to exceed it by the factor that its pairs do.
        """
        trace = self.trace_of(row)
        if isinstance(row, Finding):
            return _rests_on(trace, row.expected, self.traces.whole.support)
        return _rests_on(trace, trace.support / row.ratio, self.traces.whole.support) if row.ratio > 1 else []

    def theme_columns(self, themes: list[Theme]) -> dict[str, list[Any]]:
        """Return the figures of the themes' baskets that the options asked for, in columns as `trace` names them."""
        traces = list(map(self.trace_of, themes))
        names = ["groups", "top_share", "ungrouped"] * bool(self.options.by) + ["worth"] * bool(self.options.worth)
        columns = {name: [getattr(trace, name) for trace in traces] for name in names}
        if self.options.by:
            columns["concentrated"] = [bool(self.rests_on(theme)) for theme in themes]
        return {"baskets": [trace.support for trace in traces], **columns}

    @cached_property
    def largest_worth(self) -> float:
        return max((abs(trace.worth) for trace in self.traces.targets), default=0)

    @property
    def names_groups(self) -> bool:
        """Whether groups may be named. The digest gets passed around, so only periods are named unasked."""
        return self.options.show_ids or self.traces.by_period

    @property
    def has_every_period(self) -> bool:
        return self.traces.by_period and self.traces.whole.groups == len(self.traces.whole.largest)

    def by_period(self, trace: Trace) -> list[GroupShare]:
        """Return each period in order, also those in which the trace has no basket."""
        supports = {share.group: share.support for share in trace.largest}
        return [own._replace(support=supports.get(own.group, 0)) for own in sorted(self.traces.whole.largest)]


def _key_of(row: Theme | Finding) -> Hashable:
    return row.theme if isinstance(row, Theme) else tuple(map(hashable, row.items))
