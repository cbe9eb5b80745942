"""A comparison as text for the terminal, and as CSV."""

import math

from maxent_core.errors import number_of
from maxent_core.findings.comparison.changes import COLUMNS, Change, Comparison
from maxent_core.findings.comparison.options import ChangeOptions
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.yardstick import RISK
from maxent_core.report.headings import top_of
from maxent_core.report.listing import Listing
from maxent_core.report.unmatched import unmatched_paragraphs
from maxent_core.report.wording import (
    STRONGER_THAN_RATIO,
    expected_text,
    factor_text,
    p_text,
    q_text,
    shown_columns,
    text_table,
)


def verdict(found: Comparison) -> str:
    if not found.tests:
        return "The two runs have no itemset of two or more items in common."
    control = ", controlled for basket size" if found.runs[0].has_offset else ""
    among = f"among the {number_of(found.tests, 'itemset')} in both runs (exact test{control}, {found.correction})"
    if found.max_q == 1:
        return f"Changes of any q {among}."
    return f"{number_of(found.changed, 'change') if found.changed else 'No change'} at q ≤ {found.max_q:g} {among}."


def show_changes(found: Comparison, options: ChangeOptions, listing: Listing) -> str:
    """Return what changed, and what could not be compared."""
    lines = [verdict(found)]
    if rows := found.rows[: listing.on_screen]:
        lines += [f"{top_of(len(rows), f'{found.matching:,}', options.order)}:", "", *_table(rows, options)]
        if weak := sum(row.q_value >= RISK for row in rows):
            lines += ["", f"Chance can explain {weak:,} of these, with a q of {RISK} or more."]
    for paragraph in (found.remarks, *unmatched_paragraphs(found)):
        lines += ["", *paragraph] if paragraph else []
    lines += listing.save(COLUMNS, found.rows, found.matching, "change")
    return "\n".join(lines)


def _table(changes: list[Change], options: ChangeOptions) -> list[str]:
    rows = [["items", "old", "expected", "new", "expected", "", "ratio", "strength", "p", "q"]]
    for row in changes:
        runs = (row.old_support, row.old_expected), (row.new_support, row.new_expected)
        counts = [cell for seen, due in runs for cell in (f"{seen:,}", _expected(due))]
        measures = factor_text(row.ratio), factor_text(row.strength), p_text(row.log_p), q_text(row.q_value)
        rows.append([itemset_label(row.items), *counts, row.direction, *measures])
    shown = {"ratio": options.order == "effect", "strength": options.order == "strength" or bool(options.min_effect)}
    is_odd = all(shown.values()) and any(row.strength > row.ratio for row in changes)
    return text_table(shown_columns(rows, shown)) + (["", STRONGER_THAN_RATIO] if is_odd else [])


def _expected(value: float | None) -> str:
    return "-" if value is None or math.isnan(value) else expected_text(value)
