"""List findings, rules, companions and themes, with their tables for the terminal."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from maxent_core.base.arrays import to_numpy
from maxent_core.errors import noun_for, number_of
from maxent_core.findings.companions import NOUNS, SUBSTITUTES_OVERLAP, CompanionLists
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.options import ITEMS_ON_SCREEN, PER_ITEM_ON_SCREEN, CompanionOptions, FindingOptions
from maxent_core.findings.rules import Rule
from maxent_core.findings.themes import MatchingThemes
from maxent_core.findings.themes.pairs import ALONE, APART, TOGETHER, Theme
from maxent_core.findings.top import COLUMNS, Findings, Top
from maxent_core.report.listing import Listing, cut_of, values_of
from maxent_core.report.wording import (
    STRONGER_THAN_RATIO,
    display_width,
    expected_text,
    factor_text,
    few_baskets_note,
    heading,
    p_text,
    percent_text,
    prediction,
    q_text,
    shown_columns,
    text_table,
    top_of,
)
from maxent_core.results.record import RISK

RULES_LEGEND = (
    "expected is the predicted confidence. strength is the factor between the two that the data can vouch for.\n"
    "lift holds the confidence against the consequent's share of all baskets instead, so it can be below strength."
)
LESS_RULES = (
    "less: with the antecedent, the consequent is rarer than expected. They may stand in for each other, sell in "
    "different\nseasons or be one product's old and new names, or one may be bought alone, as postage is."
)

COMPANION_LEGENDS = {
    "more": "share is of the item's baskets. First come those whose share is surely furthest above the expected one.",
    "less": (
        "share is of the item's baskets. First come those that are surely rarest beside it, against what is expected.\n"
        "They may stand in for it, sell in another season or be its old or new name, or one may be bought alone."
    ),
}
CUSTOMERS_LEGEND = (
    "customers had both in one basket. never bought counts the item's customers who never bought the other."
)
OVERLAP_LEGEND = (
    f"With an overlap of {SUBSTITUTES_OVERLAP} or more the same customers buy both, and those lead each list."
)

MEMBERS_WIDTH = 84
THEME_LEGENDS = {
    TOGETHER: "together: these share baskets more often than expected.",
    APART: "apart: these seldom share a basket, as with substitutes, seasons or a renamed product.",
    ALONE: "alone: each of these meets the other items far less often than expected.",
}
THEME_RATIO = "ratio is observed over expected, for all of a theme's pairs."


def findings_listing(found: Findings, options: FindingOptions, as_data: bool) -> Listing:
    """List the findings of `show`. Rows that go out `as_data` have both ratio and strength, whatever is on screen."""
    notes = [STRONGER_THAN_RATIO] if any(row.is_stronger_than_ratio for row in found.rows) else []
    return Listing(
        "finding",
        COLUMNS,
        values_of(found.rows, COLUMNS),
        heading(found),
        lambda: _findings_text(found, options, as_data),
        [*found.remarks, *notes],
        cut_of(len(found.rows), options.top, found.matching, found.noun),
    )


def _findings_text(found: Findings, options: FindingOptions, as_data: bool) -> list[str]:
    if not found.rows:
        return found.remarks
    shown = {
        "ratio": options.order == "effect",
        "strength": options.order == "strength" or options.min_effect is not None,
        "q": found.yardstick.q is not None,
        "customers": bool(found.yardstick.counts),
    }
    legend = _findings_legend(found, shown, shows_both=as_data or (shown["ratio"] and shown["strength"]))
    return [f"{heading(found)}:", "", *_findings_table(found, shown), "", *legend, *found.remarks]


def _findings_table(findings: Findings, shown: dict[str, bool]) -> list[str]:
    rows = [["items", "observed", "expected", "", "ratio", "strength", "p", "q", "customers"]]
    for row in findings.rows:
        counts = f"{row.support:,}", expected_text(row.expected), row.direction
        factors = f"{row.ratio:.3g}", factor_text(row.strength)
        customers = f"{row.customers.in_one_basket:,}" if row.customers else "-"
        rows.append([itemset_label(row.items), *counts, *factors, p_text(row.log_p), q_text(row.q_value), customers])
    return text_table(shown_columns(rows, shown))


def _findings_legend(findings: Findings, shown: dict[str, bool], shows_both: bool) -> list[str]:
    meanings = {
        "ratio": "ratio is (observed + 1) / (expected + 1).",
        "strength": "strength is the factor between observed and expected that the data can vouch for, at 95%.",
    }
    lines = [meaning for name, meaning in meanings.items() if shown[name]]
    lines += few_baskets_note(row.support for row in findings.rows if row.direction == "more")
    if shows_both and any(row.is_stronger_than_ratio for row in findings.rows):
        lines.append(STRONGER_THAN_RATIO)
    if not shown["q"]:
        lines.append("p is not adjusted for the number of itemsets tested, as the exact test was off.")
    elif not findings.yardstick.is_exact:
        lines.append("q is that of the exact test against all subsets, whatever the model.")
    elif weak := sum(map(findings.could_be_chance, findings.rows)):
        lines.append(f"Chance can explain {weak:,} of these: {'its' if weak == 1 else 'their'} q is {RISK} or more.")
        if shown["strength"]:
            lines.append(f"Strength does not allow for that. --max-q {RISK} keeps to the discoveries.")
    return lines


def rules_listing(found: Top[Rule], top: int, on_screen: int) -> Listing:
    """List the rules, of which `top` were asked for."""
    return Listing(
        "rule",
        Rule._fields,
        values_of(found.rows, Rule._fields),
        heading(found),
        lambda: _rules_text(found.first(on_screen)),
        found.remarks,
        cut_of(len(found.rows), top, found.matching, "rule"),
        is_short_on_screen=True,
    )


def _rules_text(found: Top[Rule]) -> list[str]:
    if not found.rows:
        return found.remarks
    lines = [f"{heading(found)}:", "", *_rules_table(found.rows), "", RULES_LEGEND]
    lines += few_baskets_note(rule.support for rule in found.rows if rule.direction == "more")
    if any(rule.direction == "less" for rule in found.rows):
        lines.append(LESS_RULES)
    return [*lines, *found.remarks]


def _rules_table(rules: list[Rule]) -> list[str]:
    rows = [["rule", "support", "confidence", "expected", "", "lift", "strength", "q"]]
    for rule in rules:
        label = f"{itemset_label(rule.antecedent)} => {itemset_label([rule.consequent])}"
        shares = map(percent_text, (rule.confidence, rule.expected_confidence))
        factors = factor_text(None if math.isnan(rule.lift) else rule.lift), factor_text(rule.strength)
        rows.append([label, f"{rule.support:,}", *shares, rule.direction, *factors, q_text(rule.q_value)])
    return text_table(rows)


def companions_listing(found: CompanionLists, options: CompanionOptions) -> Listing:
    """List the first `top` companions, or all."""
    table, noun = found.table[: options.top], NOUNS[found.direction]
    listed = f"{number_of(len(table), noun)} of {number_of(_items_in(found, len(table)), 'item')}"
    return Listing(
        noun,
        table.column_names,
        list(map(list, zip(*table.to_pydict().values(), strict=True))),
        f"{listed}, up to {found.per_item:,} each, against {_companions_prediction(found)}",
        lambda: _companions_text(found, options),
        found.remarks,
        cut_of(len(table), options.top or 0, len(found.table), noun),
        is_short_on_screen=True,
    )


def _items_in(found: CompanionLists, rows: int | None = None) -> int:
    """Count the items in the first so many rows, or in all."""
    return int((to_numpy(found.table["place"][:rows], int) == 1).sum())


def _companions_prediction(found: CompanionLists) -> str:
    return prediction(found.yardstick).replace("all their subsets", "their single items")


def _companions_text(found: CompanionLists, options: CompanionOptions) -> list[str]:
    if not len(found.table):
        return found.remarks
    places, noun = to_numpy(found.table["place"], int), NOUNS[found.direction]
    shown, each = np.arange(len(places))[: options.top], found.per_item
    if not options.item and not options.top:
        each = options.per_item or PER_ITEM_ON_SCREEN
        shown = shown[(np.cumsum(places == 1) <= ITEMS_ON_SCREEN) & (places <= each)]
    items, total = int((places[shown] == 1).sum()), _items_in(found)
    whose = number_of(total, "item")
    if items < total:
        whose = f"the {f'{items:,} best-sellers' if items > 1 else 'best-seller'} among the {whose} that have any"
    title = (
        f"{noun_for(2, noun).capitalize()} of {whose}, up to {each:,} each, against {_companions_prediction(found)}:"
    )
    legend = [COMPANION_LEGENDS[found.direction]]
    if found.yardstick.counts:
        legend += [CUSTOMERS_LEGEND, *[OVERLAP_LEGEND] * (found.direction == "less")]
    if len(shown) < len(places) and not options.top:
        legend.append(f"--item ITEM lists an item's {noun_for(2, noun)}, and --csv FILE all {len(places):,}.")
    return [title, "", *_companions_table(found, shown), "", *legend, *found.remarks]


def _companions_table(found: CompanionLists, shown: np.ndarray) -> list[str]:
    """Give each item a line of its own, with its companions indented below it."""

    def count_text(count: int | None) -> str:
        return "-" if count is None else f"{count:,}"

    rows = [["", "baskets", "share", "expected", "customers", "overlap", "never bought"]]
    listed = zip(found.table.take(shown).to_pylist(), found.supports[shown].tolist(), strict=True)
    for row, support in listed:
        if row["place"] == 1:
            rows.append([itemset_label([row["item"]]), f"{support:,}", *[""] * 5])
        shares = map(percent_text, (row["confidence"], row["expected"] / support))
        customers = count_text(row.get("customers")), factor_text(row.get("customer_overlap"))
        missing = count_text(row.get("missing_customers"))
        rows.append([f"  {itemset_label([row['companion']])}", f"{row['support']:,}", *shares, *customers, missing])
    has_customers = bool(found.yardstick.counts)
    columns = {"customers": has_customers, "never bought": has_customers}
    return text_table(shown_columns(rows, columns | {"overlap": has_customers and found.direction == "less"}))


def themes_listing(found: MatchingThemes, top: int, on_screen: int, in_full: bool) -> Listing:
    """List the first `top` themes. `in_full` names every member on screen."""
    rows = found.matching[:top]
    return Listing(
        "theme",
        Theme._fields,
        values_of(rows, Theme._fields),
        themes_heading(found, len(rows)),
        lambda: _themes_text(found, on_screen, in_full),
        found.remarks,
        cut_of(len(rows), top, len(found.matching), "theme"),
        is_short_on_screen=True,
    )


def _themes_text(found: MatchingThemes, count: int, in_full: bool) -> list[str]:
    if not (rows := found.matching[:count]):
        return found.remarks
    meanings = dict(THEME_LEGENDS)
    if alone := found.themes.alone:
        meanings[ALONE] = (
            f"alone: each is mostly the only item of its basket: {alone.share:.0%} of {alone.baskets:,} times."
        )
    legends = [legend for kind, legend in meanings.items() if any(theme.kind == kind for theme in rows)]
    more = "" if in_full else " --item ITEM lists every member of an item's themes."
    table = _themes_table(rows, in_full)
    return [f"{themes_heading(found, len(rows))}:", "", *table, "", *legends, THEME_RATIO + more, *found.remarks]


def themes_heading(found: MatchingThemes, listed: int) -> str:
    pairs = found.themes.pairs
    controls = f", controlled for {pairs.yardstick.controls}" if pairs.yardstick.controls else ""
    first = top_of(listed, number_of(len(found.matching), "theme"), "surprise")
    return f"{first}, from {number_of(len(pairs.a), 'pair')}{controls}"


def members_text(items: Sequence[Any], width: int = MEMBERS_WIDTH) -> str:
    """Name as many as fit the width, and at least two: "a, b, c and 12 more"."""
    return " ".join(leading_members(items, width, most_lines=1))


def leading_members(items: Sequence[Any], width: int, most_lines: int) -> list[str]:
    """Name as many as fit so many lines, and at least two."""
    counts = range(min(len(items), most_lines * width), 2, -1)
    longest_first = (members_lines(items, width, count) for count in counts)
    return next((lines for lines in longest_first if len(lines) <= most_lines), members_lines(items, width, 2))


def members_lines(items: Sequence[Any], width: int = MEMBERS_WIDTH, count: int | None = None) -> list[str]:
    """Name them all, or the first `count` and how many more there are. Lines break only between names."""
    *others, last = (itemset_label([item]) for item in items[:count])
    parts = [*(f"{label}," for label in others), last]
    if rest := len(items) - len(parts):
        parts.append(f"and {rest:,} more")
    lines: list[str] = []
    for part in parts:
        if lines and display_width(f"{lines[-1]} {part}") <= width:
            lines[-1] += f" {part}"
        else:
            lines.append(part)
    return lines


def _themes_table(themes: Sequence[Theme], in_full: bool) -> list[str]:
    rows, members = [["theme", "kind", "size", "ratio"]], ["items, most typical first"]
    for theme in themes:
        named = members_lines(theme.items) if in_full else [members_text(theme.items)]
        rows.append([str(theme.theme), theme.kind, f"{theme.size:,}", factor_text(theme.ratio)])
        rows += [[""] * 4 for _ in named[1:]]
        members += named
    figures = text_table(rows)
    return [f"{line:{len(figures[0])}}  {named}" for line, named in zip(figures, members, strict=True)]
