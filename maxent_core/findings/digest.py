"""The few themes and findings that stand for a whole run: each says what those before it have not."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from maxent_core.findings.categories import Categories
from maxent_core.findings.options import FindingOptions
from maxent_core.findings.shortlist import has_strength
from maxent_core.findings.themes.pairs import (
    ALONE,
    APART,
    LEAST_BASKETS,
    TOGETHER,
    NoPairs,
    Pairs,
    Theme,
    Themes,
    read_pairs,
)
from maxent_core.findings.top import CustomerCounts, Finding, select_findings
from maxent_core.findings.trace import TracedDigest
from maxent_core.findings.yardstick import CUSTOMER_COUNTS, NO_YARDSTICK, Yardstick, choose_yardstick
from maxent_core.formats.options import CATEGORIES
from maxent_core.results.record import RISK, RunRecord
from maxent_core.results.schema import INTERVAL
from maxent_core.results.table import Formula, Results, hashable

THEME_LINES, APART_LINES = 12, 5
"""For themes that are together or apart, and the share of those that is kept for the apart ones."""
PAIR_LINES, LARGER_LINES = 4, 4
LINES_AN_ITEM = 2
CANDIDATES = 3000
"""The strongest pairs, and the strongest larger itemsets, that are looked at."""
LEAST_STRENGTH = 1.2
SURE = 0.02
"""Of the level of q. The discoveries that are chance gather among those that no theme accounts for."""
FEW_BASKETS = 20
"""A finding with fewer, both observed and expected, gets a line only where others leave room."""
TIGHT_THEME = 12
"""A theme of up to this many items counts as one item. Of a larger one, a line names no more than these."""

Row = TypeVar("Row")


@dataclass(frozen=True)
class Chosen(Generic[Row]):
    """The chosen `rows`, of `total`."""

    rows: list[Row] = field(default_factory=list)
    total: int = 0


class ThemeCustomers(NamedTuple):
    """The `most` customers that any of a theme's pairs has, with their mean overlap, and the sums of those pairs."""

    most: CustomerCounts
    observed: float
    expected: float


@dataclass(frozen=True)
class Digest:
    """The lines that sum up a run.

    `themes` are all of them. `pairs` are discoveries that no theme accounts for, and `larger` those of 3 or more.
    `discoveries` is None without q-values. `remarks` say what the themes could not use. `traced` is what
    the baskets say of the themes and the lines, if they were asked. With `categories`, the `inside` themes and
    discoveries that lie in one of them are left out of the lines and of their totals.
    """

    record: RunRecord | None
    yardstick: Yardstick
    max_q: float
    discoveries: int | None = None
    themes: Themes | None = None
    together: Chosen[Theme] = Chosen()
    apart: Chosen[Theme] = Chosen()
    alone: Chosen[Theme] = Chosen()
    pairs: Chosen[Finding] = Chosen()
    larger: Chosen[Finding] = Chosen()
    remarks: list[str] = field(default_factory=list)
    traced: TracedDigest | None = None
    categories: Categories | None = None
    inside: int = 0

    @property
    def findings(self) -> list[Finding]:
        """The findings that have a line."""
        return [*self.pairs.rows, *self.larger.rows]

    @property
    def warnings(self) -> list[str]:
        """The run's, and why its categories leave nothing out, if that is so."""
        fault = self.categories.fault if self.categories else ""
        return [*(self.record.warnings if self.record else []), *filter(None, [fault])]

    @property
    def is_by_worth(self) -> bool:
        return self.traced is not None and bool(self.traced.options.worth)

    def themes_of(self, kind: str) -> list[Theme]:
        """Return the themes of a kind that may have a line, the most surprising first."""
        themes = [theme for theme in (self.themes.rows if self.themes else []) if theme.kind == kind]
        return [theme for theme in themes if not (self.is_one_column(theme.items) or self.is_inside(theme))]

    def is_inside(self, theme: Theme) -> bool:
        """Whether a theme lies in one category. Items that are bought alone say nothing of each other, and stay."""
        return self.categories is not None and theme.kind != ALONE and self.categories.are_one(theme.items)

    def members_of(self, theme: Theme) -> list[Any]:
        """Return a theme's items, the most typical first. With categories, the first two show that it crosses them."""
        if self.categories is None or theme.kind == ALONE:
            return theme.items
        first, *others = theme.items
        second = [item for item in others if not self.categories.are_one([first, item])][:1]
        return [first, *second, *(item for item in others if item not in second)]

    def with_traces(self, traced: TracedDigest) -> "Digest":
        """Add what the baskets say. With a worth, the lines of what goes together go to the themes worth most."""
        if not traced.options.worth:
            return replace(self, traced=traced)
        by_worth = sorted(self.themes_of(TOGETHER), key=lambda theme: -traced.trace_of(theme).worth)
        return replace(self, traced=traced, together=replace(self.together, rows=by_worth[: len(self.together.rows)]))

    def is_sure(self, finding: Finding) -> bool:
        effect = finding.customers.design_effect if finding.customers else None
        has_baskets = finding.direction == "less" or finding.support / (effect or 1) >= LEAST_BASKETS
        return has_baskets and (finding.q_value or 0) < SURE * self.max_q

    def customers_of(self, theme: Theme) -> ThemeCustomers | None:
        """Sum up the customers of the discoveries that a theme accounts for, or of the items that are bought alone."""
        if self.themes is None or (pairs := self.themes.pairs).yardstick.counts != CUSTOMER_COUNTS:
            return None
        if theme.kind == ALONE:
            if "customers" not in pairs.singles:
                return None
            own = pairs.singles["customers"][[pairs.numbers[item] for item in theme.items]]
            return ThemeCustomers(CustomerCounts(int(np.nan_to_num(own).max()), None, None), 0, 0)
        pairs = pairs.where((self.themes.of_pair == theme.theme) & pairs.discovered())
        customers, shared, overlap, _ = (pairs.counts[name] for name in CUSTOMER_COUNTS)
        if not (known := ~np.isnan(overlap)).any():
            return None
        observed, expected = pairs.observed[known].sum(), pairs.expected[known].sum()
        mean_overlap = float(overlap[known] @ pairs.expected[known] / expected)
        most = CustomerCounts(int(customers[known].max()), int(shared[known].max()), mean_overlap)
        return ThemeCustomers(most, float(observed), float(expected))

    @property
    def is_of_categories(self) -> bool:
        return self.record is not None and self.record.input.get("layout") == CATEGORIES

    def is_one_column(self, items: list[Any]) -> bool:
        """Whether these are values of one column of categories. Those never meet, which is no news."""
        return self.is_of_categories and len(items) > 1 and len({str(item).partition("=")[0] for item in items}) == 1


def digest_of(
    results: Results, controlled: bool = True, max_q: float = RISK, categories: Categories | None = None
) -> Digest:
    """Choose the digest's lines. What the results lack the rows or the columns for is left empty."""
    if not results.models:
        return Digest(results.record, NO_YARDSTICK, max_q)
    yardstick = choose_yardstick(results, None, controlled)
    digest = _with_themes(Digest(results.record, yardstick, max_q, categories=categories), results)
    return _with_findings(digest, results) if digest.yardstick.q else digest


def _with_themes(digest: Digest, results: Results) -> Digest:
    from maxent_core.findings.themes.find import find_themes

    try:
        themes = find_themes(read_pairs(results, bool(digest.yardstick.controls)), digest.max_q)
    except NoPairs as refusal:
        return replace(digest, remarks=[str(refusal)])
    digest = replace(digest, themes=themes)
    together, apart, alone = map(digest.themes_of, (TOGETHER, APART, ALONE))
    first_apart = apart[: max(APART_LINES, THEME_LINES - len(together))]
    return replace(
        digest,
        together=Chosen(together[: THEME_LINES - len(first_apart)], len(together)),
        apart=Chosen(first_apart, len(apart)),
        alone=Chosen(alone, len(alone)),
        remarks=themes.pairs.remarks,
        inside=sum(map(digest.is_inside, themes.rows)),
    )


def _with_findings(digest: Digest, results: Results) -> Digest:
    themes, yardstick, max_q = digest.themes, digest.yardstick, digest.max_q
    discoveries = results.where(Formula(lambda q: q < max_q, str(yardstick.q)))
    by_size = discoveries.sizes()
    all_larger = sum(count for size, count in by_size.items() if size > 2)
    candidates = _larger_itemsets(discoveries, digest) if all_larger else Chosen()
    larger, inside = candidates.rows, digest.inside + all_larger - candidates.total
    pairs: Chosen[Finding] = Chosen()
    if themes:
        are_other = themes.pairs.discovered(max_q) & (themes.of_pair == 0)
        if digest.categories:
            are_across = digest.categories.are_across(themes.pairs.items, themes.pairs.a, themes.pairs.b)
            inside += int((are_other & ~are_across).sum())
            are_other &= are_across
        pairs = _strongest_pairs(themes.pairs, np.flatnonzero(are_other))
        larger = _without_echoes(larger, themes, max_q)
    shown = [*digest.together.rows, *digest.apart.rows, *digest.alone.rows]
    screen = _Screen(themes, shown)
    larger = screen.choose(_worth_a_line(larger, digest, bool(shown)), LARGER_LINES, avoided=set())
    first_pairs = screen.choose(_worth_a_line(pairs.rows, digest, bool(shown)), PAIR_LINES, avoided=set(screen.lines))
    return replace(
        digest,
        discoveries=sum(by_size.values()) + _not_stored(results.record, yardstick, max_q),
        pairs=Chosen(first_pairs, pairs.total),
        larger=Chosen(larger, candidates.total),
        inside=inside,
    )


def _worth_a_line(findings: list[Finding], digest: Digest, has_themes: bool) -> list[Finding]:
    """Return those that are sure and strong. Slight ones will do only where there are no others, and no themes."""
    sure = [finding for finding in findings if digest.is_sure(finding) and not digest.is_one_column(finding.items)]
    strong = [finding for finding in sure if finding.strength is None or finding.strength >= LEAST_STRENGTH]
    return strong if strong or has_themes else sure


def _not_stored(record: RunRecord | None, yardstick: Yardstick, max_q: float) -> int:
    """Count the discoveries that the run found and did not write.

    The record counts the rare pairs that it left out by its main test, and at one level.
    """
    if record is None or max_q < RISK or yardstick.is_by_customers:
        return 0
    return (record.rare_pairs_left_out or 0) if bool(yardstick.controls) == bool(record.controlled_for) else 0


def _strongest_pairs(pairs: Pairs, places: np.ndarray) -> Chosen[Finding]:
    """Return the candidates among these pairs, the strongest first."""
    yardstick = pairs.yardstick
    are_few = np.maximum(pairs.observed[places], pairs.expected[places]) < FEW_BASKETS
    chosen = places[np.lexsort((pairs.log_p[places], -pairs.strength[places], are_few))[:CANDIDATES]]
    names = ["support", *INTERVAL, *yardstick.columns]
    tests = pairs.expected, pairs.log_p, pairs.q, *pairs.counts.values()
    arrays = pairs.a, pairs.b, pairs.observed, pairs.low, pairs.high, *tests
    findings = []
    for one, other, *values in zip(*(array[chosen].tolist() for array in arrays), strict=True):
        row = {name: None if math.isnan(value) else value for name, value in zip(names, values, strict=True)}
        findings.append(Finding.of({"items": [pairs.items[one], pairs.items[other]], "size": 2, **row}, yardstick))
    return Chosen(findings, len(places))


def _larger_itemsets(discoveries: Results, digest: Digest) -> Chosen[Finding]:
    """Return the candidates among the discoveries of three or more items, the strongest first."""
    options = FindingOptions(
        order="strength" if has_strength(discoveries) else "surprise",
        top=CANDIDATES,
        controlled=bool(digest.yardstick.controls),
        exclude_within=digest.categories,
    )
    found = select_findings(discoveries.where(Formula(lambda size: size > 2, "size")), options)
    return Chosen([row._replace(items=list(map(hashable, row.items))) for row in found.rows], found.matching)


def _without_echoes(findings: list[Finding], themes: Themes, max_q: float) -> list[Finding]:
    """Leave out the itemsets that only take back what their pairs overstate.

    Whoever bought two colours of a clock is little likelier to buy a third than whoever bought one. The pairs predict
    twice the effect, so the three are "less". In the same way an item that is bought alone is "more" with any two.
    """
    if not findings:
        return []
    pairs, count = themes.pairs, len(themes.pairs.items)
    attract = pairs.discovered(max_q) & (pairs.observed > pairs.expected)
    pair_codes = pairs.a[attract].astype(np.int64) * count + pairs.b[attract]
    attracting = set(pair_codes.tolist())

    def is_echo(finding: Finding) -> bool:
        if themes.holding(finding.items) and (finding.direction == "less" or finding.size > 3):
            return True
        if finding.direction == "more":
            return any(theme.kind == ALONE for item in finding.items for theme in themes.having(item))
        numbers = sorted(pairs.numbers[item] for item in finding.items if item in pairs.numbers)
        return sum(one * count + other in attracting for one, other in combinations(numbers, 2)) >= finding.size - 1

    return [finding for finding in findings if not is_echo(finding)]


class _Screen:
    """The lines chosen so far, counted by the items that they name, so that no item fills the digest."""

    def __init__(self, themes: Themes | None, shown: Iterable[Theme]) -> None:
        tight = [own for own in (themes.rows if themes else []) if own.kind == TOGETHER and own.size <= TIGHT_THEME]
        self._tight = {item: (TOGETHER, theme.theme) for theme in tight for item in theme.items}
        self.lines = Counter(subject for theme in shown for subject in self._subjects(theme.items[:TIGHT_THEME]))

    def _subjects(self, items: Iterable[Any]) -> set[Hashable]:
        return {self._tight.get(item, item) for item in items}

    def choose(self, findings: list[Finding], most: int, avoided: set[Hashable]) -> list[Finding]:
        """Keep their order, but put those in few baskets last. Prefer those that share no item, and none `avoided`.

        Seasons make many a strong "less", so those have half of the lines unless all findings fit.
        """
        chosen: list[Finding] = []
        room = Counter(more=most, less=most if len(findings) <= most else most // 2)
        for are_few, may_repeat, finding in product((False, True), (False, True), findings):
            if len(chosen) == most:
                break
            subjects = self._subjects(finding.items)
            if (
                _is_in_few(finding) == are_few
                and room[finding.direction]
                and (may_repeat or avoided.isdisjoint(subjects))
                and all(self.lines[subject] < LINES_AN_ITEM for subject in subjects)
                and finding not in chosen
            ):
                chosen.append(finding)
                room[finding.direction] -= 1
                self.lines.update(subjects)
                avoided = avoided | subjects
        return sorted(chosen, key=lambda finding: (_is_in_few(finding), findings.index(finding)))


def _is_in_few(finding: Finding) -> bool:
    return max(finding.support, finding.expected) < FEW_BASKETS
