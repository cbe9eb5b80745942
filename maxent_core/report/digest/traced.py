"""What --by and --worth add to the digest. Groups other than periods, and baskets, are named only with --show-ids."""

from typing import NamedTuple

from maxent_core.errors import number_of
from maxent_core.findings.naming import item_label, itemset_label
from maxent_core.findings.traced import Traced
from maxent_core.findings.traced_digest import TracedDigest
from maxent_core.report.trace import NO_FORECAST, examples_text, remarks_on, share_text, worth_text

LARGEST_GROUPS = 12


class Bars(NamedTuple):
    """A small chart. Each bar has a height from 0 to 1, and its words."""

    caption: str
    bars: list[tuple[float, str]]


def notes_of(row: Traced, traced: TracedDigest, is_theme: bool) -> tuple[str, ...]:
    options, trail, parts = traced.options, row.trail, []
    noun = "period" if traced.trails.by_period else "group"
    if options.by and trail.groups:
        name = f" ({item_label(trail.largest[0].group)})" * (options.show_ids or traced.trails.by_period)
        parts.append(f"{number_of(trail.groups, noun)}, {share_text(row.top_share)} in the largest{name}")
        parts += ["RESTS ON ONE OR TWO"] * row.is_concentrated
    if options.by and trail.ungrouped:  # the share is of these too
        parts.append(f"{number_of(trail.ungrouped, 'basket')} in no {noun}")
    if options.worth and trail.support:
        parts.append(f"worth {worth_text(trail.worth)}, extra {worth_text(row.extra_worth)}")
    if options.show_ids and trail.examples:
        parts.append(examples_text(trail.examples, traced.trails))
    lead = f"{itemset_label(row.finding.items)}: " * is_theme
    return (lead + "; ".join(parts),) if parts else ()


def bars_of(row: Traced, traced: TracedDigest) -> Bars | None:
    if not row.trail.largest:
        return None
    if traced.has_every_period:
        periods = traced.by_period(row)
        caption = f"Its share of the baskets, {periods[0][0]} to {periods[-1][0]}"
        bars = [(held / among, f"{name}: {held:,} of {number_of(among, 'basket')}") for name, held, among in periods]
    else:
        shares, is_named = row.trail.largest[:LARGEST_GROUPS], traced.options.show_ids or traced.trails.by_period
        caption = f"Its baskets in the {'largest group' if len(shares) == 1 else f'{len(shares)} largest groups'}"
        bars = [
            (own.support, f"{item_label(own.group)}: " * is_named + number_of(own.support, "basket")) for own in shares
        ]
    highest = max(height for height, _ in bars)
    return Bars(caption, [(round(height / highest, 3), words) for height, words in bars])


def legend_of(traced: TracedDigest, has_themes: bool) -> list[str]:
    by, worth, sentences = traced.options.by, traced.options.worth, []
    if has_themes:
        sentences.append("A theme is traced by the surest pair of its most typical members.")
    if by:
        sentences.append(
            f"The groups are those of {item_label(by)}, of which there are {traced.trails.whole.groups:,}."
        )
    if worth:
        sentences.append(f"Worth is {item_label(worth)} over the items' own lines, in the baskets that hold them all.")
        sentences.append(f"Extra is the part of that beyond the expected. {NO_FORECAST}")
    return [*sentences, *remarks_on(traced.trails, by)]
