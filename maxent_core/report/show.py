"""The top findings as a table for the terminal, and as CSV."""

import math
import os

from maxent_core.errors import number_of
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.top import COLUMNS, Findings, select_findings
from maxent_core.findings.yardstick import RISK
from maxent_core.report.headings import heading
from maxent_core.report.options import ShowOptions
from maxent_core.report.spreadsheet import csv_bytes, items_cell
from maxent_core.report.wording import (
    STRONGER_THAN_RATIO,
    expected_text,
    factor_text,
    few_baskets_note,
    p_text,
    q_text,
    shown_columns,
    text_table,
)
from maxent_core.results.opening import open_folder
from maxent_core.saving import free_target, save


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
    lines = [f"{heading(findings)}:", "", *_table(findings, shown), "", *legend]
    lines = lines if findings.rows else []
    lines += findings.remarks
    if target is not None:
        save(target, [_csv(findings)], "--csv")
        lines.append(f"Wrote {number_of(len(findings.rows), 'finding')} to {target}")
    return "\n".join(lines).rstrip()


def _table(findings: Findings, shown: dict[str, bool]) -> list[str]:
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
