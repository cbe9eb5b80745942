"""A comparison as text for the terminal, and as CSV."""

import math
from itertools import compress

from maxent_core.report.comparison.changes import KINDS, Change, compare_runs
from maxent_core.report.comparison.options import ChangeOptions
from maxent_core.report.listing import Listing
from maxent_core.report.listing_options import CsvOptions
from maxent_core.report.options import ORDERS
from maxent_core.report.wording import expected_text, factor_text, itemset_label, p_text, q_text, text_table
from maxent_core.report.yardstick import RISK
from maxent_core.results.opening import ResultsSource


def show_changes(old: ResultsSource, new: ResultsSource, options: ChangeOptions, saving: CsvOptions) -> str:
    """Return what changed, and what could not be compared."""
    listing = Listing(options.top, saving)
    found = compare_runs(old, new, options, listing.wanted)
    lines = [found.heading]
    if rows := found.rows[: listing.on_screen]:
        lines += [
            f"Top {len(rows):,} of {found.matching:,}, {ORDERS[options.order]} first:",
            "",
            *_table(rows, options),
        ]
        if weak := sum(row.q_value >= RISK for row in rows):
            lines += ["", f"Chance can explain {weak:,} of these, with a q of {RISK} or more."]
    for paragraph in (found.remarks, *(alone.lines for alone in found.unmatched)):
        lines += ["", *paragraph] if paragraph else []
    lines += listing.save(list(KINDS), found.rows, found.matching, "change")
    return "\n".join(lines)


def _table(changes: list[Change], options: ChangeOptions) -> list[str]:
    rows = [["items", "old", "expected", "new", "expected", "", "ratio", "strength", "p", "q"]]
    for row in changes:
        runs = (row.old_support, row.old_expected), (row.new_support, row.new_expected)
        counts = [cell for seen, due in runs for cell in (f"{seen:,}", _expected(due))]
        measures = factor_text(row.ratio), factor_text(row.strength), p_text(row.log_p), q_text(row.q_value)
        rows.append([itemset_label(row.items), *counts, row.direction, *measures])
    shown = {"ratio": options.order == "effect", "strength": options.order == "strength" or options.min_effect}
    return text_table([list(compress(row, (shown.get(name, True) for name in rows[0]))) for row in rows])


def _expected(value: float | None) -> str:
    return "-" if value is None or math.isnan(value) else expected_text(value)
