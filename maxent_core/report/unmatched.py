"""The itemsets that only one run has, and how to make them comparable."""

import shlex
from dataclasses import fields

from maxent_core.errors import number_of
from maxent_core.findings.comparison.changes import Comparison, Unmatched
from maxent_core.findings.comparison.runs import Run
from maxent_core.findings.naming import agreeing, itemset_label
from maxent_core.formats.options import ReadOptions, separator_name
from maxent_core.option_fields import flag
from maxent_core.report.wording import command_text, expected_text, p_text, q_text, text_table
from maxent_core.results.record import RunRecord, held_baskets, held_item_map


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
