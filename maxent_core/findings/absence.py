"""Why an itemset, or an item's pairs, are not in the results."""

from typing import Any, NamedTuple

from maxent_core.base.options import flag
from maxent_core.errors import number_of
from maxent_core.findings.naming import item_text, itemset_label
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Formula, Results

MOST_SUBSETS = 4096
BY_SIZE = Formula(lambda size: size, "size")


class Absence(NamedTuple):
    """An itemset that the results lack, the reasons why they may, and their run's record."""

    items: list[Any]
    reasons: list[str]
    record: RunRecord | None


def why_absent(results: Results, items: list[Any], unknown: str) -> Absence:
    """Give the reasons why the results may lack this itemset. `unknown` tells of the items that they lack."""
    if (record := results.record) is None:
        reasons = [unknown]
    elif record.command == "rank":
        reasons = [unknown, "This run ranked only the itemsets that it was given."]
    elif unknown:
        reasons = why_unknown(results, unknown)
    elif broken := _broken_limits(record, items):
        reasons = broken
    elif len(items) == 2 and record.options.get("all_pairs"):
        reasons = _rare_pair(record)
    else:
        reasons = _subset_faults(results, record, items) or _thresholds(record)
        if len(items) == 2 and record.allows_all_pairs:
            reasons.append("--all-pairs tests every pair, however rare its items.")
    return Absence(items, [reason for reason in reasons if reason], record)


def why_unknown(results: Results, unknown: str) -> list[str]:
    record = results.record
    return [unknown, *(_item_limits(record) if record and record.command != "rank" else [])]


def items_left_out(results: Results, items: list[Any]) -> list[str]:
    """Tell of those among these items whose pairs are all within the width threshold."""
    if (record := results.record) is None or not record.width_threshold or record.options.get("max_size") == 1:
        return []
    singles = results.where(Formula(lambda size: size == 1, "size")).within(items)
    lines = []
    for row in singles.first(len(items), [BY_SIZE], ["items", "support"]):
        if min(row["support"], record.baskets - row["support"]) > record.width_threshold:
            continue
        lead = f"{itemset_label(row['items'])} is in {row['support']:,} of {number_of(record.baskets, 'basket')}, so "
        if record.options.get("all_pairs"):
            lines.append(f"{lead}its pairs are rare: all were tested, and only discoveries are kept.")
        else:
            lines.append(
                f"{lead}the width threshold of {record.width_threshold:,} leaves it out of every pair. "
                f"Mine with {way_to_rare_pairs(record)} to test its pairs."
            )
    return lines


def pairs_left_out(record: RunRecord | None) -> list[str]:
    """Say which pairs the run did not test or did not keep, for a list that is meant to cover every item."""
    if record is None:
        return []
    if record.command == "rank":
        return ["This run ranked only the itemsets that it was given, so no other pair is listed."]
    options, lines = record.options, []
    if record.rare_pairs_left_out:
        lines.append(
            f"The run left out {number_of(record.rare_pairs_left_out, 'discovery')} among rare pairs, so lists may be "
            "short. Mine with a higher --max-rare-pairs."
        )
    # A record that does not count the unpaired items may have had some.
    if record.width_threshold and record.unpaired_items != 0 and not options.get("all_pairs"):
        items = number_of(record.unpaired_items, "rare item") if record.unpaired_items else "any rare items"
        lines.append(
            f"The width threshold of {record.width_threshold:,} left {items} out of every pair. "
            f"Mine with {way_to_rare_pairs(record)} to test those pairs."
        )
    limits = [
        flag(name) for name in ("min_support", "min_item_support", "top_items", "must_contain") if options.get(name)
    ]
    if limits:
        lines.append(f"The run had {' and '.join(limits)}, so some pairs are not in these results.")
    return lines


def way_to_rare_pairs(record: RunRecord | None) -> str:
    """Name the option with which this run would test the pairs that its width threshold leaves out."""
    return "--all-pairs" if record is None or record.allows_all_pairs else "a lower --width-threshold"


def _rare_pair(record: RunRecord) -> list[str]:
    causes = ["it is no discovery"]
    causes += ["it is past --max-rare-pairs"] * bool(record.rare_pairs_left_out)
    causes += [f"it is under the minimum support of {record.min_support}"] * bool(record.min_support)
    return [f"Every pair was tested. One within the width threshold is not kept where {', or where '.join(causes)}."]


def _item_limits(record: RunRecord) -> list[str]:
    options = record.options
    limits = {
        f"only the {options.get('top_items')} most frequent items were used": options.get("top_items"),
        f"items in fewer than {record.min_support} baskets were dropped": record.min_support,
        f"the run had --min-item-support {options.get('min_item_support')}": options.get("min_item_support"),
        "only some itemsets were written": options.get("must_contain") or (options.get("min_size") or 1) > 1,
    }
    applied = [words for words, is_set in limits.items() if is_set]
    return [f"The input may have it all the same: {'; '.join(applied)}."] if applied else []


def _broken_limits(record: RunRecord, items: list[Any]) -> list[str]:
    options, reasons = record.options, []
    if len(items) > (options.get("max_size") or len(items)):
        reasons.append(f"It has {len(items)} items, and the run had --max-size {options['max_size']}.")
    if len(items) < (options.get("min_size") or 1):
        reasons.append(f"It is smaller than the run's --min-size {options['min_size']}.")
    required = set(map(item_text, options.get("must_contain") or ()))
    if lacking := sorted(required - set(map(item_text, items))):
        reasons.append(f"It lacks {itemset_label(lacking)}, which the run's --must-contain asked for.")
    return reasons


def _subset_faults(results: Results, record: RunRecord, items: list[Any]) -> list[str]:
    """Name a subset that is too narrow for the itemset to be kept.

    An itemset's width is at most the smallest cell of any of its subsets.
    """
    if record.width_threshold is None or "cells" not in results.columns:
        return []
    narrow = (
        (row["size"], min(row["cells"]), itemset_label(row["items"]))
        for row in results.within(items).first(MOST_SUBSETS, [BY_SIZE], ["items", "size", "cells"])
        if row["cells"] is not None and min(row["cells"]) <= record.width_threshold
    )
    if (found := min(narrow, default=None)) is None:
        return []
    _, smallest, subset = found
    verdict = "so its support follows from its subsets"
    if smallest:
        verdict = f"so its bounds are at most that far apart, within the width threshold of {record.width_threshold:,}"
    return [f"Its subset {{{subset}}} has a cell of {number_of(smallest, 'basket')}, {verdict}."]


def _thresholds(record: RunRecord) -> list[str]:
    rare = (
        f", or it may be in fewer baskets than the minimum support of {record.min_support}"
        if record.min_support
        else ""
    )
    return [f"Its subsets may bound its support to within the width threshold of {record.width_threshold}{rare}."]
