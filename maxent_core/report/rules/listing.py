"""Rules as a table for the terminal, and as CSV."""

import math
from dataclasses import replace

from maxent_core.report.listing import Listing
from maxent_core.report.listing_options import CsvOptions
from maxent_core.report.rules.measures import Rule
from maxent_core.report.rules.options import RuleOptions
from maxent_core.report.rules.selection import select_rules
from maxent_core.report.wording import factor_text, itemset_label, q_text, text_table
from maxent_core.results.opening import ResultsSource, open_results

LEGEND = "expected is the predicted confidence. strength is the factor between the two that the data can vouch for."
LESS = "less: with the antecedent, the consequent is rarer than expected, as a substitute is."


def show_rules(results: ResultsSource, options: RuleOptions, saving: CsvOptions) -> str:
    """Return the rules as a table, or the reason why there are none."""
    listing = Listing(options.top, saving)
    found = select_rules(open_results(results), replace(options, top=listing.wanted))
    lines = []
    if rows := found.rows[: listing.on_screen]:
        lines = [f"{replace(found, rows=rows).heading}:", "", *_table(rows), "", LEGEND]
        lines += [LESS] * any(rule.direction == "less" for rule in rows)
    return "\n".join([*lines, *found.remarks, *listing.save(Rule._fields, found.rows, found.matching, "rule")])


def percent_text(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.2%}" if share < 0.01 else f"{share:.1%}"


def _table(rules: list[Rule]) -> list[str]:
    rows = [["rule", "support", "confidence", "expected", "", "lift", "strength", "q"]]
    for rule in rules:
        label = f"{itemset_label(rule.antecedent)} => {itemset_label([rule.consequent])}"
        shares = map(percent_text, (rule.confidence, rule.expected_confidence))
        factors = factor_text(None if math.isnan(rule.lift) else rule.lift), factor_text(rule.strength)
        rows.append([label, f"{rule.support:,}", *shares, rule.direction, *factors, q_text(rule.q_value)])
    return text_table(rows)
