"""A run's record in words: the summary of the command, and the sentences that the digest and the page share."""

import re
from collections.abc import Mapping
from dataclasses import fields

from maxent_core.base.options import flag, list_member
from maxent_core.errors import agreeing, number_of, shell_word
from maxent_core.findings.naming import item_label
from maxent_core.findings.overviews import Survival
from maxent_core.findings.yardstick import control_names, in_a_list
from maxent_core.formats.baskets.periods import split_period
from maxent_core.formats.options import CUSTOMER, DATE, SIZE_CONTROLS, ReadOptions, flag_with, separator_name
from maxent_core.formats.sql.quotes import quote_column, quote_text
from maxent_core.results.record import RISK, RunRecord, held_baskets, held_item_map, reading_options

MOST_NAMED = 20
NOTABLE_EXCESS = 1.1
_PLURAL = r"(?<=[a-rt-z]{2})s\b"


def _skipped(count: int, kind: str) -> str:
    """Write a count of what was skipped. Kinds are in the plural, as in "order lines without a basket"."""
    return f"{count:,} {re.sub(_PLURAL, '', kind, count=1) if count == 1 else kind}"


def controls_in_words(record: RunRecord) -> str:
    """Name what a run controlled for, as in "basket size and store (30 groups)"."""
    groups = f" ({number_of(record.groups, 'group')})" if record.groups else ""
    return in_a_list(control_names(record)) + groups


def basket_size_advice(record: RunRecord) -> str | None:
    """Say so where basket size may be behind the findings of a run that did not control for it."""
    if (record.pair_excess or 0) <= NOTABLE_EXCESS or set(SIZE_CONTROLS) & set(record.controlled_for):
        return None
    instead = "" if record.options.get("exact_test", True) else " in place of --no-exact-test"
    return (
        f"Baskets hold {record.pair_excess:.2f} times the pairs that independent items would give, so many findings "
        f"may only show that big baskets hold more of everything. Give --control-for size-bands{instead} "
        "to see which are left; --control-for basket-size is a milder control."
    )


def unused_columns_advice(unused: Mapping[str, str]) -> list[str]:
    """Name the flags that would use these columns, and what each would tell apart."""
    advice = []
    if column := unused.get(CUSTOMER):
        advice.append(f"Add {flag_with('--customer-col', [column])} to tell what many customers do from one's habit.")
    if column := unused.get(DATE):
        period = shell_word(list_member(f"{column}:month"))
        advice.append(f"Add --control-for {period} to tell what shares a basket from what only shares a season.")
    return advice


def source_name(record: RunRecord) -> str:
    """Return the input's name, without its folders, and with the segment if the run is one."""
    name = file_name(record.input.get("source", ""))
    return f"{name} where {record.for_each} is {segment_label(record.segment)}" if record.for_each else name


def file_name(source: object) -> str:
    return re.split(r"[/\\]", str(source).rstrip("/"))[-1]


def segment_label(value: str | None) -> str:
    """Write a segment's value so that null, and spaces at its ends, can be seen."""
    if value is None:
        return "(null)"
    return item_label(value if value and value == value.strip() else f'"{value}"')


def skipped_lines(skipped: Mapping[str, int]) -> list[str]:
    return ["Skipped: " + ", ".join(_skipped(count, kind) for kind, count in skipped.items())] if skipped else []


def passed_over(record: RunRecord) -> list[str]:
    lines = skipped_lines(record.skipped)
    if unmapped := record.input.get("unmapped_items"):
        lines.append(f"Not in --item-map, so left as they are: {number_of(unmapped, 'item')}")
    return lines


def coverage(record: RunRecord) -> list[str]:
    """Say what the run did not look at, and what it found and did not write."""
    lines = []
    if record.unpaired_items:
        cure = "Give --all-pairs to test those too" if record.allows_all_pairs else "Lower --width-threshold for more"
        lines.append(
            f"The width threshold leaves {record.unpaired_items:,} of the {number_of(record.distinct_items, 'item')} "
            f"out of every pair. {cure}."
        )
    if record.rare_pairs_left_out:
        before = " before allowing for customers" * (record.customers is not None)
        lines.append(
            f"Left out: {number_of(record.rare_pairs_left_out, 'discovery')}{before} among the rare pairs, past the "
            f"{record.options['max_rare_pairs']:,} surest. Raise --max-rare-pairs to keep more."
        )
    return lines


def summarize(record: RunRecord) -> str:
    sizes = ", ".join(f"{count:,} of size {size}" for size, count in record.itemsets_by_size.items())
    lines = [
        f"{number_of(record.itemsets, 'itemset')} from {number_of(record.baskets, 'basket')} "
        f"of {number_of(record.distinct_items, 'item')}" + (f": {sizes}" if sizes else "")
    ]
    if reading := record.input.get("reading"):
        lines.append(reading)
    if record.width_threshold is not None:
        chosen = " (chosen)" if record.options.get("width_threshold") is None else ""
        support = f", minimum support {record.min_support:,}" if record.min_support else ""
        lines.append(f"Width threshold {record.width_threshold}{chosen}{support}")
    if record.options.get("all_pairs") and record.paired_items:
        lines.append(f"All pairs of {number_of(record.paired_items, 'item')} tested")
    lines += passed_over(record)
    if missing := record.missing_items:
        more = f" and {len(missing) - MOST_NAMED:,} more, all in the run record" if len(missing) > MOST_NAMED else ""
        lines.append(f"Not in the data, so of support 0: {', '.join(map(repr, missing[:MOST_NAMED]))}{more}")
    if record.past_limit:
        past = ", ".join(f"{name} for {count:,}" for name, count in record.past_limit.items())
        lines.append(f"Null past their size limits: {past}")
    if record.correction:
        lines.append(
            f"{number_of(record.discoveries or 0, 'discovery')} at q < {RISK} among "
            f"{number_of(record.hypotheses or 0, 'test')} ({record.correction})"
        )
    if record.controlled_for:
        found = number_of(record.controlled_discoveries or 0, "discovery")
        lines.append(f"{found} after controlling for {controls_in_words(record)}")
    if record.customers is not None:
        found = number_of(sum(record.discoveries_by_size.values()), "discovery")
        lines.append(f"{found} after allowing for the repeat baskets of {number_of(record.customers, 'customer')}")
    lines += coverage(record)
    if advice := basket_size_advice(record):
        lines.append(advice)
    return "\n".join(lines)


def survival_text(survival: Survival) -> str:
    fates = [f"{survival.survives:,} {agreeing(survival.survives, 'survive')} it"]
    if survival.reversed:
        fates.append(f"{survival.reversed:,} {agreeing(survival.reversed, 'change')} direction")
    return (
        f"Of the {number_of(survival.plain, 'discovery')} without the control, {', '.join(fates)} and "
        f"{survival.explained:,} {agreeing(survival.explained, 'are')} explained away. "
        f"The control brings {number_of(survival.revealed, 'other')} to light."
    )


def rank_command(record: RunRecord | None, itemsets: str, output: str) -> str:
    """Return the shell command that ranks the itemsets in a file against a run's baskets, read as it read them."""
    words = ["maxent-itemsets", "rank", *(_input_words(record) if record else ["INPUT"])]
    return " ".join(map(shell_word, [*words, "--itemsets", itemsets, "--output", output]))


def _segment_condition(for_each: str, value: str | None) -> str:
    """Return the SQL that chooses a segment's rows. SEGMENT stands for that of a period, which takes its dates."""
    if split_period(for_each)[1]:
        return "SEGMENT"
    return f"{quote_column(for_each)} {'is null' if value is None else f'= {quote_text(value)}'}"


def _input_words(record: RunRecord) -> list[str]:
    """Return the arguments that read a run's baskets again. INPUT and MAP stand for what was held in Python."""
    options = reading_options(record) | ({"item_map": "MAP"} if held_item_map(record) else {})
    if record.for_each:
        conditions = filter(None, [options.get("where"), _segment_condition(record.for_each, record.segment)])
        options["where"] = " and ".join(f"({condition})" for condition in conditions)
        if not any(map(options.get, ("item_col", "items_col", "use_cols"))):  # the column would hold items
            options["ignore_cols"] = [*options.get("ignore_cols", ()), split_period(record.for_each)[0]]
    source = "INPUT" if held_baskets(record) else str(record.input.get("source", "INPUT"))
    words = [] if options.get("input_table") else [source]
    for declared in fields(ReadOptions):
        name, value = declared.name, options.get(declared.name)
        if value in (None, [], declared.default):
            continue
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        elif isinstance(value, list | tuple):
            words += [f"{flag(name)}={list_member(str(part))}" for part in value]
        else:
            words.append(f"{flag(name)}={separator_name(value) if name.endswith('separator') else value}")
    return words
