"""What tracing found, in words: for `trace` and for `explain --by`."""

import math
from dataclasses import replace
from typing import Any

import pyarrow as pa

from maxent_core.errors import agreeing, noun_for, number_of
from maxent_core.findings.naming import item_label, itemset_label
from maxent_core.findings.trace import ChiefGroups, TracedFinding, TracedFindings
from maxent_core.formats.baskets.items import PLACEHOLDERS
from maxent_core.report.listing import Listing, cut_of
from maxent_core.report.wording import expected_text, heading, p_text, q_text, shown_columns, text_table
from maxent_core.results.trace import Traces


def worth_text(worth: float, beside: float = 0) -> str:
    """Write a worth, with cents only where it is small and stands `beside` no large one."""
    if math.isnan(worth):
        return "-"
    return f"{worth:,.2f}" if abs(worth) < 100 and beside < 10_000 else f"{worth:,.0f}"


def share_text(share: float) -> str:
    return "-" if math.isnan(share) else "<1%" if share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def remarks_on(traces: Traces, by: str | None) -> list[str]:
    """Say what the groups and the worth leave out."""
    remarks, whole = [], traces.whole
    if whole.ungrouped:
        some = f"{whole.ungrouped:,} of {number_of(whole.support, 'basket')} {agreeing(whole.ungrouped, 'have')}"
        remarks.append(f"{some} no {item_label(by)}.")
    if odd := [share.group for share in whole.largest if share.group in PLACEHOLDERS]:
        remarks.append(f"{odd[0]!r} counts as a group. If it stands for a missing value, leave those cells empty.")
    if traces.unvalued:
        remarks.append(f"There is no worth for {number_of(traces.unvalued, 'line')} of these items, which add 0.")
    return remarks


def trace_listing(traced: TracedFindings) -> Listing:
    """List the findings in the columns of `show`, and then those that tracing adds."""
    findings, columns = replace(traced.findings, order=traced.options.order), traced.columns
    remarks = [*remarks_on(traced.traces, traced.options.by), *findings.remarks]

    def text() -> list[str]:
        if not traced.rows:
            return findings.remarks
        return [f"{heading(findings)}:", "", *_table(traced), "", *_legend(traced), *remarks]

    rows = [[values[name] for name in columns] for values in map(TracedFinding.values, traced.rows)]
    cut = cut_of(len(rows), traced.options.top, findings.matching, findings.noun)
    types = {"examples": pa.list_(traced.traces.example_type)}
    return Listing("finding", columns, rows, heading(findings), text, remarks, cut, types=types)


def _table(traced: TracedFindings) -> list[str]:
    """Lay out the findings, each with a line of its examples under it."""
    shown = {"q": traced.findings.yardstick.q is not None, "no value": bool(traced.traces.whole.ungrouped)}
    shown |= dict.fromkeys(("groups", "top share"), bool(traced.options.by))
    shown |= dict.fromkeys(("worth", "extra worth"), bool(traced.options.worth))
    names = ["items", "observed", "expected", "", "q", "groups", "top share", "no value", "worth", "extra worth"]
    rows = shown_columns([names, *map(_cells, traced.rows)], shown)
    laid_out = iter(text_table(rows))
    lines = [next(laid_out)]
    for row, cells in zip(traced.rows, rows[1:], strict=True):
        lines.append(next(laid_out))
        lines += [next(laid_out)] if lines[-1] == cells[0] else []  # long names have a line to themselves
        if row.is_concentrated:
            held = " and ".join(f"{item_label(own.group)} has {own.support:,}" for own in row.trace.largest)
            lines.append(f"  ! rests on one or two: {item_label(traced.options.by)} {held} of its baskets")
        if row.trace.examples:
            lines.append(f"    {examples_text(row.trace.examples, traced.traces)}")
    return lines


def _cells(row: TracedFinding) -> list[str]:
    finding, trace = row.finding, row.trace
    counts = f"{finding.support:,}", expected_text(finding.expected), finding.direction, q_text(finding.q_value)
    groups = f"{trace.groups:,}", share_text(trace.top_share), f"{trace.ungrouped:,}"
    return [itemset_label(finding.items), *counts, *groups, worth_text(trace.worth), worth_text(row.extra_worth)]


def examples_text(keys: list[Any], traces: Traces) -> str:
    named = (f"({itemset_label(key)})" if isinstance(key, tuple) else itemset_label([key]) for key in keys)
    return f"{noun_for(len(keys), 'basket' if traces.has_keys else 'row')} {', '.join(named)}"


def _legend(traced: TracedFindings) -> list[str]:
    lines, by, worth = [], traced.options.by, traced.options.worth
    if not traced.traces.has_keys:
        lines.append("Rows count from 1 as they are read, without a header or any row that is skipped or filtered out.")
    if by:
        lines.append(
            f"groups is how many of the {number_of(traced.traces.whole.groups, 'value')} of {item_label(by)} have the "
            "itemset, and top share is the largest one's part of its baskets."
        )
    if worth:
        lines.append(f"worth is {item_label(worth)} over the itemset's own lines, in the baskets that hold all of it.")
        lines.append(
            "extra worth is the part of that beyond the expected number of baskets. It is no forecast of what a "
            "promotion would earn."
        )
    return lines


def breakdown_text(chief: ChiefGroups, by: str) -> list[str]:
    listed, others, ungrouped = chief
    rows = [[item_label(by), "baskets", "observed", "expected", "p"]]
    rows += [[item_label(row["group"]), *_counts(row), p_text(row["log_p"])] for row in listed.to_pylist()]
    if len(others):
        rows.append([f"({number_of(len(others), 'other')})", *_counts(_sums(others)), "-"])
    rows += [["(no value)", *_counts(row), p_text(row["log_p"])] for row in ungrouped.to_pylist()]
    lead = f"In each group of {item_label(by)}:"
    if len(others):
        groups = len(listed) + len(others)
        lead = f"The {len(listed)} of {groups:,} groups of {item_label(by)} that contribute most:"
    note = "Each group has its own exact test against all subsets. It controls for nothing else, and p is not adjusted."
    return [lead, "", *text_table(rows), "", note]


def _sums(table: pa.Table) -> dict[str, Any]:
    return {name: table[name].to_numpy().sum() for name in ("baskets", "support", "expected")}


def _counts(row: dict[str, Any]) -> list[str]:
    return [f"{row['baskets']:,}", f"{row['support']:,}", expected_text(row["expected"])]
