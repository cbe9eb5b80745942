"""A comparison for the terminal: what changed, what only one run has, and how to compare that too."""

import math
import shlex
from dataclasses import fields

from maxent_core.base.options import flag
from maxent_core.errors import agreeing, number_of
from maxent_core.findings.comparison.changes import CHANGE_COLUMNS, Change, Comparison, Unmatched
from maxent_core.findings.comparison.runs import Run
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.options import ChangeOptions
from maxent_core.formats.options import ReadOptions, separator_name
from maxent_core.report.listing import Listing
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
from maxent_core.results.record import RISK, RunRecord, held_baskets, held_item_map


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
    lines += listing.save(CHANGE_COLUMNS, found.rows, found.matching, "change")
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


def _cure(own: Run, other: Run) -> list[str]:
    """Say how to count the itemsets of one run in the baskets of the other."""
    lead = f"To compare them, count them in the {other.side} baskets:"
    if own.results.folder is None or other.results.folder is None or other.results.record is None:
        given = {own.side: own.side, other.side: f"maxent_core.rank({other.side}_baskets, {own.side})"}
        call = f"maxent_core.compare({given['old']}, {given['new']})"
        return [lead, f"  {call}  # give rank the options of the {other.side} run"]
    itemsets, ranked = str(own.results.folder), f"{other.results.folder}-ranked"
    given = {own.side: itemsets, other.side: ranked}
    commands = [
        ["maxent-itemsets", "rank", *_input_words(other.results.record), "--itemsets", itemsets, "--output", ranked],
        ["maxent-itemsets", "compare", given["old"], given["new"]],
    ]
    return [lead, *(f"  {command_text(shlex.join(words))}" for words in commands)]


def _input_words(record: RunRecord) -> list[str]:
    """Return the arguments that read a run's baskets again. INPUT and MAP stand for what was held in Python."""
    source = "INPUT" if held_baskets(record) else str(record.input.get("source", "INPUT"))
    words = [] if record.options.get("input_table") else [source]
    options = record.options | ({"item_map": "MAP"} if held_item_map(record) else {})
    for declared in fields(ReadOptions):
        name, value = declared.name, options.get(declared.name)
        if value in (None, [], declared.default):
            continue
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        elif isinstance(value, list | tuple):
            words += [f"{flag(name)}={_as_one(str(part))}" for part in value]
        else:
            words.append(f"{flag(name)}={separator_name(value) if name.endswith('separator') else value}")
    return words


def _as_one(word: str) -> str:
    """A flag that takes a list splits at commas, but not inside double quotes."""
    return '"{}"'.format(word.replace('"', '""')) if "," in word or '"' in word else word
