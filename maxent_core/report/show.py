"""The top findings as a table for the terminal, and as CSV."""

import csv
import io
import json
import math
import os

from maxent_core.report.findings import RISK, Findings, select_findings
from maxent_core.report.options import ShowOptions
from maxent_core.report.wording import expected_text, item_text, itemset_label, p_text, q_text, text_table
from maxent_core.results.opening import open_folder
from maxent_core.saving import free_target, save


def show(results: str | os.PathLike[str], options: ShowOptions) -> str:
    """Return the findings as a table, or the reason why there are none."""
    opened, _ = open_folder(results)
    target = free_target(options.csv, options.overwrite, "--csv") if options.csv else None
    findings = select_findings(opened, options)
    lines = [f"{findings.heading}:", "", *_table(findings), "", *_legend(findings)] if findings.rows else []
    lines += findings.remarks
    if target is not None:
        save(target, [_csv(findings)], "--csv")
        lines.append(f"Wrote these {len(findings.rows):,} findings to {target}")
    return "\n".join(lines).rstrip()


def _table(findings: Findings) -> list[str]:
    rows = [["items", "observed", "expected", "", "ratio", "p", "q"]]
    for row in findings.rows:
        counts = f"{row.support:,}", expected_text(row.expected), row.direction, f"{row.ratio:.3g}"
        rows.append([itemset_label(row.items), *counts, p_text(row.log_p), q_text(row.q_value)])
    hidden = {"ratio": findings.order != "effect", "q": not findings.has_q}
    return text_table([[cell for name, cell in zip(rows[0], row, strict=True) if not hidden.get(name)] for row in rows])


def _legend(findings: Findings) -> list[str]:
    lines = ["ratio is (observed + 1) / (expected + 1)."] if findings.order == "effect" else []
    if not findings.has_q:
        lines.append("p is not adjusted for the number of itemsets tested, as the exact test was off.")
    elif not findings.is_exact:
        lines.append("q is that of the exact test against all subsets, whatever the model.")
    elif weak := sum(map(findings.could_be_chance, findings.rows)):
        lines.append(f"Chance can explain {weak:,} of these: their q is {RISK} or more.")
    return lines


def _csv(findings: Findings) -> bytes:
    """No cell can start a formula: items are inside a JSON array, and p is given as a number that is not negative."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["items", "size", "support", "expected", "direction", "ratio", "minus_log10_p", "q_value"])
    for items, size, support, expected, direction, ratio, log_p, q_value in findings.rows:
        listed = json.dumps(items, ensure_ascii=False, default=item_text)
        writer.writerow([listed, size, support, abs(expected), direction, ratio, abs(log_p) / math.log(10), q_value])
    return text.getvalue().encode("utf-8-sig")
