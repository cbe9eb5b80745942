"""What the page says about the run: the numbers in its header, its notices and its details."""

from typing import Any

from maxent_core.errors import noun_for
from maxent_core.findings.level import discovery_counts
from maxent_core.findings.naming import printable
from maxent_core.findings.yardstick import RISK, Yardstick
from maxent_core.results.record import RunRecord
from maxent_core.results.summary import basket_size_advice, source_name
from maxent_core.results.table import Results

LONGEST_VALUE = 300
LONGEST_NOTICE = 10 * LONGEST_VALUE


def title_of(record: RunRecord | None, given: str | None) -> str:
    source = source_name(record) if record else ""
    return printable(given or f"Surprising itemsets{f' in {source}' if source else ''}", LONGEST_VALUE)


def figures_of(results: Results, itemsets: int, yardstick: Yardstick, level: float) -> list[tuple[int, str, bool]]:
    """The header's numbers, each with its label and whether it is the one that matters."""
    figures: list[tuple[int | None, str, str, bool]] = [(itemsets, "itemset", " ranked", False)]
    if record := results.record:
        if record.options.get("all_pairs") and record.hypotheses:  # most pairs were tested and not written
            figures = [(record.hypotheses, "itemset", " tested", False)]
        figures[:0] = [(record.baskets, "basket", "", False), (record.distinct_items, "item", "", False)]
    if yardstick.q:
        at_level = f" at q < {level:g}"
        words = {yardstick.q: f"{at_level}, controlled for {yardstick.controls}"} if yardstick.controls else {}
        if "q_value" in results.columns:
            is_plain = not (words or (record and record.controlled_for))
            words["q_value"] = at_level if is_plain else " without the control"
        if record and level == RISK:  # the record also counts those that were not written
            counts = [record.discoveries if name == "q_value" else record.controlled_discoveries for name in words]
        else:
            counts = [*discovery_counts(results, list(words), level)]
        figures += [(n, "discovery", words[name], name == yardstick.q) for name, n in zip(words, counts, strict=True)]
    return [
        (count, noun_for(count, noun) + label, is_key) for count, noun, label, is_key in figures if count is not None
    ]


def notices_of(record: RunRecord, level: float) -> list[str]:
    notices = [*record.warnings, basket_size_advice(record)]
    if level > RISK and record.options.get("all_pairs"):
        notices.append(f"--all-pairs stores a rare pair only if its q is below {RISK}, so this page has no others.")
    return [printable(notice, LONGEST_NOTICE) for notice in notices if notice]


def details_of(record: RunRecord) -> dict[str, str]:
    details = {
        "Command": record.command,
        "Engine": record.engine,
        "Input": {name: value for name, value in record.input.items() if not name.startswith("reading")},
        "Options": {name: value for name, value in record.options.items() if value not in (None, [])},
        "Itemsets by size": record.itemsets_by_size,
        "Width threshold": record.width_threshold,
        "Controlled for": record.controlled_for,
        "Groups": record.groups,
        "Hypotheses": record.hypotheses,
        "Correction": record.correction,
        "Skipped": {name: count for name, count in record.skipped.items() if count},
        "Items not in the input": record.missing_items,
        "Itemsets too large for": record.past_limit,
        "Seconds": record.seconds,
        "Run id": record.run_id,
        "Started": record.started_at,
        "Version": record.version,
    }
    return {name: printable(_flat(value), LONGEST_NOTICE) for name, value in details.items() if value}


def _flat(value: Any) -> str:
    if isinstance(value, dict):
        return "  ·  ".join(f"{name}: {_flat(inner)}" for name, inner in value.items())
    if isinstance(value, list):
        return ", ".join(map(_flat, value))
    return f"{value:,}" if type(value) is int else printable(str(value), LONGEST_VALUE)
