"""Findings, rules and themes as tables for the terminal."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from maxent_core.base.saving import free_target, save
from maxent_core.errors import number_of
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.options import CsvOptions, RuleOptions, ShowOptions, ThemeOptions
from maxent_core.findings.rules import Rule, select_rules
from maxent_core.findings.themes import MatchingThemes, select_themes
from maxent_core.findings.themes.pairs import ALONE, APART, TOGETHER, Theme
from maxent_core.findings.top import COLUMNS, Findings, select_findings
from maxent_core.report.listing import Listing, csv_bytes, items_cell
from maxent_core.report.wording import (
    STRONGER_THAN_RATIO,
    display_width,
    expected_text,
    factor_text,
    few_baskets_note,
    heading,
    p_text,
    percent_text,
    q_text,
    shown_columns,
    text_table,
    top_of,
)
from maxent_core.results.opening import open_folder
from maxent_core.results.record import RISK
from maxent_core.results.table import Results

LEGEND = (
    "expected is the predicted confidence. strength is the factor between the two that the data can vouch for.\n"
    "lift holds the confidence against the consequent's share of all baskets instead, so it can be below strength."
)
LESS = (
    "less: with the antecedent, the consequent is rarer than expected. They may stand in for each other, sell in "
    "different\nseasons or be one product's old and new names, or one may be bought alone, as postage is."
)

MEMBERS_WIDTH = 84
LEGENDS = {
    TOGETHER: "together: these share baskets more often than expected.",
    APART: "apart: these seldom share a basket, as with substitutes, seasons or a renamed product.",
    ALONE: "alone: each of these meets the other items far less often than expected.",
}
RATIO = "ratio is observed over expected, for all of a theme's pairs."


def show(results: str | os.PathLike[str], options: ShowOptions) -> str:
    """Return the findings as a table, or the reason why there are none."""
    opened, _ = open_folder(results)
    target = free_target(options.csv, options.overwrite, "--csv") if options.csv else None
    findings = select_findings(opened, options, intervals=target is not None)
    shown = {
        "ratio": options.order == "effect",
        "strength": options.order == "strength" or options.min_effect is not None,
        "q": findings.yardstick.q is not None,
    }
    legend = _legend(findings, shown, shows_both=target is not None or (shown["ratio"] and shown["strength"]))
    lines = [f"{heading(findings)}:", "", *_findings_table(findings, shown), "", *legend]
    lines = lines if findings.rows else []
    lines += findings.remarks
    if target is not None:
        save(target, [_csv(findings)], "--csv")
        lines.append(f"Wrote {number_of(len(findings.rows), 'finding')} to {target}")
    return "\n".join(lines).rstrip()


def _findings_table(findings: Findings, shown: dict[str, bool]) -> list[str]:
    rows = [["items", "observed", "expected", "", "ratio", "strength", "p", "q"]]
    for row in findings.rows:
        counts = f"{row.support:,}", expected_text(row.expected), row.direction
        factors = f"{row.ratio:.3g}", factor_text(row.strength)
        rows.append([itemset_label(row.items), *counts, *factors, p_text(row.log_p), q_text(row.q_value)])
    return text_table(shown_columns(rows, shown))


def _legend(findings: Findings, shown: dict[str, bool], shows_both: bool) -> list[str]:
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


def _csv(findings: Findings) -> bytes:
    """p is given as a number that is not negative, so that no cell starts with a minus."""
    rows = (row._replace(expected=abs(row.expected), log_p=abs(row.log_p) / math.log(10)) for row in findings.rows)
    header = ["minus_log10_p" if name == "log_p" else name for name in COLUMNS]
    return csv_bytes(header, ([items_cell(row.items), *row[1 : len(COLUMNS)]] for row in rows))


def show_rules(results: Results, options: RuleOptions, saving: CsvOptions) -> str:
    """Return the rules as a table, or the reason why there are none."""
    listing = Listing(options.top, saving)
    found = select_rules(results, replace(options, top=listing.wanted))
    lines = []
    if rows := found.rows[: listing.on_screen]:
        lines = [f"{heading(found.first(len(rows)))}:", "", *_rules_table(rows), "", LEGEND]
        lines += few_baskets_note(rule.support for rule in rows if rule.direction == "more")
        if any(rule.direction == "less" for rule in rows):
            lines.append(LESS)
    return "\n".join([*lines, *found.remarks, *listing.save(Rule._fields, found.rows, found.matching, "rule")])


def _rules_table(rules: list[Rule]) -> list[str]:
    rows = [["rule", "support", "confidence", "expected", "", "lift", "strength", "q"]]
    for rule in rules:
        label = f"{itemset_label(rule.antecedent)} => {itemset_label([rule.consequent])}"
        shares = map(percent_text, (rule.confidence, rule.expected_confidence))
        factors = factor_text(None if math.isnan(rule.lift) else rule.lift), factor_text(rule.strength)
        rows.append([label, f"{rule.support:,}", *shares, rule.direction, *factors, q_text(rule.q_value)])
    return text_table(rows)


def show_themes(results: Results, options: ThemeOptions, saving: CsvOptions) -> str:
    """Return the themes as a table, or the reason why there are none."""
    listing = Listing(options.top, saving)
    found = select_themes(results, options)
    lines = []
    if rows := found.matching[: listing.on_screen]:
        table = _themes_table(rows, in_full=bool(options.item))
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


def _themes_table(themes: Sequence[Theme], in_full: bool) -> list[str]:
    rows, members = [["theme", "kind", "size", "ratio"]], ["items, most typical first"]
    for theme in themes:
        named = members_lines(theme.items) if in_full else [members_text(theme.items)]
        rows.append([str(theme.theme), theme.kind, f"{theme.size:,}", factor_text(theme.ratio)])
        rows += [[""] * 4 for _ in named[1:]]
        members += named
    figures = text_table(rows)
    return [f"{line:{len(figures[0])}}  {named}" for line, named in zip(figures, members, strict=True)]
