"""The lines of a digest, traced to their baskets."""

from collections.abc import Hashable
from dataclasses import dataclass

from maxent_core.findings.options import DigestTracing, FindingOptions
from maxent_core.findings.themes.found import Theme
from maxent_core.findings.top import Finding, select_findings
from maxent_core.findings.traced import Traced, traced_rows
from maxent_core.results.table import Results, hashable
from maxent_core.results.traces import Trails

TYPICAL = 4
"""A theme is traced by the surest pair among this many of its most typical members."""
MOST_PERIODS = 400


def key_of(row: Theme | Finding) -> Hashable:
    return row.theme if isinstance(row, Theme) else tuple(map(hashable, row.items))


def findings_to_trace(results: Results, themes: list[Theme], findings: list[Finding]) -> dict[Hashable, Finding]:
    """A theme is no itemset, and few baskets hold all of it. So one of its pairs stands for it."""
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
    """`rows` go by the `key_of` their line."""

    options: DigestTracing
    trails: Trails
    rows: dict[Hashable, Traced]

    @classmethod
    def of(cls, findings: dict[Hashable, Finding], trails: Trails, options: DigestTracing) -> "TracedDigest":
        return cls(options, trails, dict(zip(findings, traced_rows(list(findings.values()), trails), strict=True)))

    @property
    def has_every_period(self) -> bool:
        return self.trails.by_period and self.trails.whole.groups == len(self.trails.whole.largest)

    def by_period(self, row: Traced) -> list[tuple[str, int, int]]:
        """Return each period in order, with the itemset's support there and its baskets."""
        supports = {share.group: share.support for share in row.trail.largest}
        return [(own.group, supports.get(own.group, 0), own.baskets) for own in sorted(self.trails.whole.largest)]
