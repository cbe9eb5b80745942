"""A comparison for the terminal: what changed, what only one run has, and how to compare that too."""

import math

from maxent_core.errors import agreeing, number_of, shell_word
from maxent_core.findings.comparison.changes import CHANGE_COLUMNS, Change, Comparison, Unmatched
from maxent_core.findings.comparison.runs import GROUPS, OFFSET, Run
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.options import ChangeOptions
from maxent_core.findings.yardstick import REPEAT_CUSTOMERS, control_names, in_a_list
from maxent_core.report.listing import Listing, cut_of, values_of
from maxent_core.report.summary import rank_command
from maxent_core.report.wording import (
    STRONGER_THAN_RATIO,
    command_text,
    expected_text,
    factor_text,
    p_text,
    q_text,
    shown_columns,
    text_table,
    top_of,
)
from maxent_core.results.record import RISK


def verdict(found: Comparison) -> str:
    if not found.tests:
        return "The two runs have no itemset of two or more items in common."
    new, names = found.runs[1], []
    if new.control == OFFSET:
        names = ["basket size"]
    elif new.control:
        names = control_names(new.results.record) if new.results.record else [GROUPS]
    names += [REPEAT_CUSTOMERS] * any(run.has_customers for run in found.runs)
    control = f", controlled for {in_a_list(names)}" if names else ""
    among = f"among the {number_of(found.tests, 'itemset')} in both runs (exact test{control}, {found.correction})"
    if found.max_q == 1:
        return f"Changes of any q {among}."
    return f"{number_of(found.changed, 'change') if found.changed else 'No change'} at q ≤ {found.max_q:g} {among}."


def changes_listing(found: Comparison, options: ChangeOptions, top: int, on_screen: int) -> Listing:
    """List what changed, of which `top` were asked for, and remark on what could not be compared."""
    return Listing(
        "change",
        CHANGE_COLUMNS,
        values_of(found.rows, CHANGE_COLUMNS),
        verdict(found),
        lambda: _changes_text(found, options, on_screen),
        [*found.remarks, *map("\n".join, unmatched_paragraphs(found))],
        cut_of(len(found.rows), top, found.matching, "change"),
        is_short_on_screen=True,
    )


def _changes_text(found: Comparison, options: ChangeOptions, count: int) -> list[str]:
    lines = [verdict(found)]
    if rows := found.rows[:count]:
        lines += [f"{top_of(len(rows), f'{found.matching:,}', options.order)}:", "", *_table(rows, options)]
        if weak := sum(row.q_value >= RISK for row in rows):
            lines += ["", f"Chance can explain {weak:,} of these, with a q of {RISK} or more."]
    for paragraph in (found.remarks, *unmatched_paragraphs(found)):
        lines += ["", *paragraph] if paragraph else []
    return lines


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


def unmatched_paragraphs(found: Comparison) -> list[list[str]]:
    """Return some lines for each run that has itemsets which the other lacks."""
    old, new = found.runs
    cures = {old.side: _cure(old, new), new.side: _cure(new, old)}
    return [[*_lines(alone), *cures[alone.side]] for alone in found.unmatched if alone.itemsets]


def _lines(alone: Unmatched) -> list[str]:
    lead = f"{number_of(alone.itemsets, 'itemset')} {agreeing(alone.itemsets, 'are')} only in the {alone.side} run"
    if not alone.chief:
        return [f"{lead}."]
    rows = [["items", "observed", "expected", "", "p", "q"]]
    for row in alone.chief:
        seen, due = int(row["support"]), row["expected"]
        counts = f"{seen:,}", expected_text(due), "more" if seen > due else "less"
        rows.append([itemset_label(row["items"]), *counts, p_text(row["log_p"]), q_text(row["q_value"])])
    chief = f". The chief {len(alone.chief)}" if alone.discoveries > len(alone.chief) else ""
    lead += f", with {number_of(alone.discoveries, 'discovery')} among them{chief}:"
    return [lead, *(f"  {line}" for line in text_table(rows))]


def _reading_lines(run: Run) -> list[str]:
    """Return the Python that makes a DataFrame of a run that was given by its id, as `rank` takes no run id."""
    table, record = run.results.table, run.results.record
    if table is None or record is None:
        return []
    return [f"  runs = spark.table({table!r})", f"  {run.side} = runs.where(runs.run_id == {record.run_id!r})"]


def _cure(own: Run, other: Run) -> list[str]:
    """Say how to count the itemsets of one run in the baskets of the other."""
    lead = f"To compare them, count them in the {other.side} baskets:"
    if own.results.folder is None or other.results.folder is None or other.results.record is None:
        given = {own.side: own.side, other.side: f"maxent_core.rank({other.side}_baskets, {own.side})"}
        call = f"maxent_core.compare({given['old']}, {given['new']})"
        return [lead, *_reading_lines(own), f"  {call}  # give rank the options of the {other.side} run"]
    itemsets, ranked = str(own.results.folder), f"{other.results.folder}-ranked"
    given = {own.side: itemsets, other.side: ranked}
    commands = [
        rank_command(other.results.record, itemsets, ranked),
        f"maxent-itemsets compare {shell_word(given['old'])} {shell_word(given['new'])}",
    ]
    return [lead, *(f"  {command_text(command)}" for command in commands)]
