"""Themes as a table for the terminal, and as CSV."""

from collections.abc import Sequence
from typing import Any

from maxent_core.errors import number_of
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.themes.found import ALONE, APART, TOGETHER, Theme
from maxent_core.findings.themes.options import ThemeOptions
from maxent_core.findings.themes.top import MatchingThemes, select_themes
from maxent_core.report.headings import top_of
from maxent_core.report.listing import Listing
from maxent_core.report.options import CsvOptions
from maxent_core.report.wording import display_width, factor_text, text_table
from maxent_core.results.table import Results

MEMBERS_WIDTH = 84
LEGENDS = {
    TOGETHER: "together: these share baskets more often than expected.",
    APART: "apart: these seldom share a basket, as with substitutes, seasons or a renamed product.",
    ALONE: "alone: each of these meets the other items far less often than expected.",
}
RATIO = "ratio is observed over expected, for all of a theme's pairs."


def show_themes(results: Results, options: ThemeOptions, saving: CsvOptions) -> str:
    """Return the themes as a table, or the reason why there are none."""
    listing = Listing(options.top, saving)
    found = select_themes(results, options)
    lines = []
    if rows := found.matching[: listing.on_screen]:
        table = _table(rows, in_full=bool(options.item))
        legends = [legend for kind, legend in LEGENDS.items() if any(theme.kind == kind for theme in rows)]
        more = "" if options.item else " --item ITEM lists every member of an item's themes."
        lines = [f"{themes_heading(found, len(rows))}:", "", *table, "", *legends, RATIO + more]
    saved = listing.save(Theme._fields, found.matching[: listing.wanted], len(found.matching), "theme")
    return "\n".join([*lines, *found.remarks, *saved])


def themes_heading(found: MatchingThemes, listed: int) -> str:
    pairs = found.themes.pairs
    controls = f", controlled for {pairs.yardstick.controls}" if pairs.yardstick.controls else ""
    first = top_of(listed, number_of(len(found.matching), "theme"), "surprise")
    return f"{first}, from {number_of(len(pairs.a), 'pair')}{controls}"


def members_text(items: Sequence[Any], width: int = MEMBERS_WIDTH) -> str:
    """Name as many as fit the width, and at least two: "a, b, c and 12 more"."""

    def naming(count: int) -> str:
        return itemset_label(items[:count]) + (f" and {len(items) - count:,} more" if count < len(items) else "")

    fitting = (count for count in range(min(len(items), width), 2, -1) if display_width(naming(count)) <= width)
    return naming(next(fitting, 2))


def members_lines(items: Sequence[Any], width: int = MEMBERS_WIDTH) -> list[str]:
    """Name them all, and break lines only between them."""
    lines: list[str] = []
    for label in (itemset_label([item]) for item in items):
        if lines and display_width(f"{lines[-1]} {label},") <= width:
            lines[-1] += f" {label},"
        else:
            lines.append(f"{label},")
    return [*lines[:-1], lines[-1].removesuffix(",")]


def _table(themes: Sequence[Theme], in_full: bool) -> list[str]:
    rows, members = [["theme", "kind", "size", "ratio"]], ["items, most typical first"]
    for theme in themes:
        named = members_lines(theme.items) if in_full else [members_text(theme.items)]
        rows.append([str(theme.theme), theme.kind, f"{theme.size:,}", factor_text(theme.ratio)])
        rows += [[""] * 4 for _ in named[1:]]
        members += named
    figures = text_table(rows)
    return [f"{line:{len(figures[0])}}  {named}" for line, named in zip(figures, members, strict=True)]
