"""Why an itemset is not in the results, and how to rank it all the same."""

import json
import shlex
from collections.abc import Sequence
from typing import Any

from maxent_core.errors import counted
from maxent_core.report.wording import item_text, itemset_label, printable
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Formula, Results

LONGEST_COMMAND = 4000
MOST_SUBSETS = 4096
BY_SIZE = Formula(lambda size: size, "size")


def why_absent(results: Results, names: Sequence[Any], items: list[Any], unknown: str) -> str:
    """`items` are those of `names` that the results have, and `unknown` tells of the others."""
    if (record := results.record) is None:
        reasons = [unknown]
    elif record.command == "rank":
        reasons = [unknown, "This run ranked only the itemsets that it was given."]
    elif unknown:
        reasons = [unknown, *_item_limits(record)]
    else:
        reasons = _broken_limits(record, items) or _subset_faults(results, record, items) or _thresholds(record)
    listed = json.dumps(list(names) if unknown else items, ensure_ascii=False, default=item_text)
    source = str(record.input.get("source", "INPUT")) if record else "INPUT"
    commands = [
        f"printf '%s\\n' {shlex.quote(listed)} > itemsets.txt",
        f"maxent-itemsets rank {shlex.quote(source)} --itemsets itemsets.txt --output ranked",
    ]
    return "\n".join(
        [
            f"{itemset_label(names)} is not in these results.",
            *filter(None, reasons),
            "",
            "rank scores any itemset. Give it the input options of this run as well:",
            *(f"  {printable(command, LONGEST_COMMAND)}" for command in commands),
        ]
    )


def _item_limits(record: RunRecord) -> list[str]:
    options = record.options
    limits = {
        f"only the {options.get('top_items')} most frequent items were used": options.get("top_items"),
        f"items in fewer than {record.min_support} baskets were dropped": record.min_support,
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
    if lacking := sorted(set(map(item_text, options.get("must_contain") or ())) - set(map(item_text, items))):
        reasons.append(f"It lacks {itemset_label(lacking)}, which the run's --must-contain asked for.")
    return reasons


def _subset_faults(results: Results, record: RunRecord, items: list[Any]) -> list[str]:
    """An itemset's width is at most the smallest cell of any of its subsets."""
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
    return [f"Its subset {{{subset}}} has a cell of {counted(smallest, 'basket')}, {verdict}."]


def _thresholds(record: RunRecord) -> list[str]:
    rare = (
        f", or it may be in fewer baskets than the minimum support of {record.min_support}"
        if record.min_support
        else ""
    )
    return [f"Its subsets may bound its support to within the width threshold of {record.width_threshold}{rare}."]
