"""Rules as a table for the terminal, and as CSV."""

import math
from dataclasses import replace

from maxent_core.findings.naming import itemset_label
from maxent_core.findings.rules.measures import Rule
from maxent_core.findings.rules.options import RuleOptions
from maxent_core.findings.rules.top import select_rules
from maxent_core.report.headings import heading
from maxent_core.report.listing import Listing
from maxent_core.report.options import CsvOptions
from maxent_core.report.wording import factor_text, few_baskets_note, percent_text, q_text, text_table
from maxent_core.results.table import Results

LEGEND = (
    "expected is the predicted confidence. strength is the factor between the two that the data can vouch for.\n"
    "lift holds the confidence against the consequent's share of all baskets instead, so it can be below strength."
)
LESS = (
    "less: with the antecedent, the consequent is rarer than expected. They may stand in for each other, sell in "
    "different\nseasons or be one product's old and new names, or one may be bought alone, as postage is."
)


def show_rules(results: Results, options: RuleOptions, saving: CsvOptions) -> str:
    """Return the rules as a table, or the reason why there are none."""
    listing = Listing(options.top, saving)
    found = select_rules(results, replace(options, top=listing.wanted))
    lines = []
    if rows := found.rows[: listing.on_screen]:
        lines = [f"{heading(found.first(len(rows)))}:", "", *_table(rows), "", LEGEND]
        lines += few_baskets_note(rule.support for rule in rows if rule.direction == "more")
        if any(rule.direction == "less" for rule in rows):
            lines.append(LESS)
    return "\n".join([*lines, *found.remarks, *listing.save(Rule._fields, found.rows, found.matching, "rule")])


def _table(rules: list[Rule]) -> list[str]:
    rows = [["rule", "support", "confidence", "expected", "", "lift", "strength", "q"]]
    for rule in rules:
        label = f"{itemset_label(rule.antecedent)} => {itemset_label([rule.consequent])}"
        shares = map(percent_text, (rule.confidence, rule.expected_confidence))
        factors = factor_text(None if math.isnan(rule.lift) else rule.lift), factor_text(rule.strength)
        rows.append([label, f"{rule.support:,}", *shares, rule.direction, *factors, q_text(rule.q_value)])
    return text_table(rows)
