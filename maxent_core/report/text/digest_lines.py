"""One line of the digest in words: its effect, its figures under their headings, its notes and its small chart."""

from typing import Any, NamedTuple

from maxent_core.errors import agreeing, noun_for, number_of, printable
from maxent_core.findings.digest import Digest
from maxent_core.findings.naming import item_label, itemset_label
from maxent_core.findings.themes.pairs import ALONE, Theme
from maxent_core.findings.top import CustomerCounts, Finding
from maxent_core.findings.trace import CHARTED_GROUPS, TracedDigest
from maxent_core.formats.baskets.periods import split_period
from maxent_core.formats.detection.unused import names_customers
from maxent_core.formats.options import CUSTOMER
from maxent_core.report.text.trace import examples_text, share_text, worth_text
from maxent_core.report.wording import (
    DIFFERENT_CUSTOMERS,
    ONE_TRIP,
    SUBSTITUTES,
    expected_text,
    factor_text,
    overlap_meaning,
    percent_text,
)

LONGEST_HEADING = 20


class Column(NamedTuple):
    """The heading of a figure, and a few more words for where there is room."""

    name: str
    meaning: str = ""


class Bars(NamedTuple):
    """A small chart. Each bar has a height from 0 to 1, and its words.

    `top` is what a height of 1 stands for, and `ends` label the first bar and the last, if they are periods.
    """

    caption: str
    bars: list[tuple[float, str]]
    top: str
    ends: tuple[str, ...] = ()


class Line(NamedTuple):
    """A theme, which has its number, or a finding. It has a figure for each of its columns, and `notes` go under it."""

    items: list[Any]
    effect: str
    direction: str
    theme: int | None
    figures: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    chart: Bars | None = None

    @property
    def is_factor(self) -> bool:
        return self.effect.endswith(self.direction)


class GroupWords(NamedTuple):
    """What to call the groups of --by. `noun` can be counted: "customer", "month", or "Country value" for Country."""

    name: str
    noun: str

    @classmethod
    def of(cls, digest: Digest, traced: TracedDigest) -> "GroupWords":
        by = str(traced.options.by)
        if traced.traces.by_period:
            unit = str(split_period(by)[1])
            return cls(unit, unit)
        if names_customers(by) or (digest.record and by == digest.record.options.get("customer_col")):
            return cls(CUSTOMER, CUSTOMER)
        name = printable(by, LONGEST_HEADING)
        return cls(name, f"{name} value")


def effect_text(observed: float, expected: float) -> str:
    if not observed:
        return "never"
    factor = max(observed, expected) / max(min(observed, expected), 1e-300)
    times = f"{factor:.1f}" if factor < 9.95 else factor_text(max(factor, 10))
    return f"{times}\N{MULTIPLICATION SIGN} {'more' if observed > expected else 'less'}"


def columns_of(digest: Digest, holding: str | None = None) -> list[Column]:
    """Return the headings of the findings' figures or, given what their baskets are `holding`, of the themes'.

    Only tracing counts a theme's baskets. Its own `observed` adds up pairs, and would be taken for baskets.
    """
    if (traced := digest.traced) is None:
        return [] if holding else [Column("baskets", "with all of them"), Column("expected", "baskets")]
    columns = [Column("baskets", f"with {holding or 'all of them'}")]
    if traced.options.by:
        groups = GroupWords.of(digest, traced)
        columns.append(Column(noun_for(2, groups.noun), "with such a basket"))
        columns.append(Column(f"top {groups.name}", "share of the baskets"))
    if traced.options.worth:
        columns.append(Column("worth", "of these items there"))
    return columns


def line_of(row: Theme | Finding, digest: Digest) -> Line:
    """Return the line with its figures, and with the notes without which they would mislead."""
    line = _theme_line(row, digest) if isinstance(row, Theme) else _finding_line(row)
    if (traced := digest.traced) is None:
        return line
    trace, options = traced.trace_of(row), traced.options
    figures, notes = [f"{trace.support:,}"], []
    if options.by:
        top = f"{item_label(trace.largest[0].group)}: " if traced.names_groups and trace.largest else ""
        figures += [f"{trace.groups:,}", top + share_text(trace.top_share)]
        notes += _group_notes(row, traced, GroupWords.of(digest, traced))
    if options.worth:
        figures.append(worth_text(trace.worth, beside=traced.largest_worth))
    if options.show_ids and trace.examples:
        notes.append(f"examples: {examples_text(trace.examples, traced.traces)}")
    return line._replace(figures=tuple(figures), notes=tuple(notes))


def full_line(row: Theme | Finding, digest: Digest) -> Line:
    """Return the line as the digest has it: also with what its customers make of it, and with its chart."""
    line = line_of(row, digest)
    if note := _customers_note(row, digest):
        line = line._replace(notes=(note, *line.notes))
    if digest.traced and digest.traced.trace_of(row).largest:
        line = line._replace(chart=_bars(row, digest.traced, GroupWords.of(digest, digest.traced)))
    return line


def _finding_line(finding: Finding) -> Line:
    direction = "more" if finding.support > finding.expected else "less"
    figures = f"{finding.support:,}", expected_text(finding.expected)
    return Line(finding.items, effect_text(finding.support, finding.expected), direction, None, figures)


def _theme_line(theme: Theme, digest: Digest) -> Line:
    if theme.kind == ALONE and digest.themes and (alone := digest.themes.alone):
        return Line(theme.items, f"{alone.share:.0%} alone", "less", theme.theme)
    # Rare items that are bought alone have no stored pair.
    effect = effect_text(theme.observed, theme.expected) if theme.expected else theme.kind
    return Line(digest.members_of(theme), effect, "more" if theme.observed > theme.expected else "less", theme.theme)


def _customers_note(row: Theme | Finding, digest: Digest) -> str | None:
    if isinstance(row, Finding):
        return row.customers and _overlap_note(row.customers, row.support, row.expected, row.size)
    if (customers := digest.customers_of(row)) is None:
        return None
    most, observed, expected = customers
    traced = digest.traced
    has_column = traced is not None and traced.options.by and GroupWords.of(digest, traced).name == CUSTOMER
    if row.kind == ALONE:
        return None if has_column else _alone_note(row, most.in_one_basket)
    # A lower bound would only confuse beside the theme's own count.
    if has_column and row.size > 2 and overlap_meaning(observed, expected, most.overlap) == ONE_TRIP:
        return ONE_TRIP
    return _overlap_note(most, observed, expected, 2, of_theme=row.size > 2)


def _overlap_note(counts: CustomerCounts, observed: float, expected: float, size: int, of_theme: bool = False) -> str:
    """Say how many customers are behind a finding, and what kind of finding that makes a pair.

    The counts `of_theme` are those of its commonest pairs, so the theme has at least as many.
    """
    meaning, least = overlap_meaning(observed, expected, counts.overlap), "at least " * of_theme
    together = least + number_of(counts.in_one_basket, "customer")
    if counts.shared is None:
        return f"{ONE_TRIP} by {together}"
    items = "two of them" if of_theme else "both" if size == 2 else "each of them"
    shared = f"{least}{number_of(counts.shared, 'customer')} {agreeing(counts.shared, 'buy')} {items}"
    if meaning == SUBSTITUTES:
        return f"{meaning}: {shared}, but seldom on one trip"
    if meaning == DIFFERENT_CUSTOMERS:
        return f"{meaning} buy them" + f", though {shared}" * bool(counts.shared and not of_theme)
    if meaning in (ONE_TRIP, None):
        return f"{ONE_TRIP} by {together}" + f", of the {counts.shared:,} who buy {items}" * (not of_theme)
    return f"{meaning}: {shared}"


def _alone_note(theme: Theme, customers: int) -> str:
    if not customers:
        return "bought by no known customer"
    return f"bought by {'at least ' * (theme.size > 1)}{number_of(customers, 'customer')}"


def _group_notes(row: Theme | Finding, traced: TracedDigest, groups: GroupWords) -> list[str]:
    """Say so where one or two groups have many of the baskets, or where most are in no group."""
    trace, notes = traced.trace_of(row), []
    baskets = f"its {number_of(trace.support, 'basket')}"
    if few := traced.rests_on(row):
        named = f" ({itemset_label(share.group for share in few)})" * traced.names_groups
        held = f"{agreeing(len(few), 'have')} {sum(share.support for share in few):,}"
        notes.append(f"caution: just {number_of(len(few), groups.noun)}{named} {held} of {baskets}")
    if 2 * trace.ungrouped > trace.support:
        some = f"{trace.ungrouped:,} of " * (trace.ungrouped < trace.support)
        notes.append(f"{some}{baskets} {agreeing(trace.ungrouped, 'have')} no known {groups.name}")
    return notes


def _bars(row: Theme | Finding, traced: TracedDigest, groups: GroupWords) -> Bars:
    trace = traced.trace_of(row)
    if traced.has_every_period:
        periods = traced.by_period(trace)
        heights = [own.support / own.baskets for own in periods]
        words = [f"{own.group}: {own.support:,} of {number_of(own.baskets, 'basket')}" for own in periods]
        caption = f"Its share of each {groups.name}'s baskets"
        top, ends = percent_text(max(heights)), tuple(dict.fromkeys([periods[0].group, periods[-1].group]))
    else:
        shares = trace.largest[:CHARTED_GROUPS]
        heights = [own.support for own in shares]
        words = [
            f"{item_label(own.group)}: " * traced.names_groups + number_of(own.support, "basket") for own in shares
        ]
        caption = f"Baskets of its top {number_of(len(shares), groups.noun) if shares[1:] else groups.noun}"
        top, ends = f"{shares[0].support:,}", ()
    scaled = [round(height / max(heights), 3) for height in heights]
    return Bars(caption, list(zip(scaled, words, strict=True)), top, ends)
