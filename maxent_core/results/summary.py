"""A run's record as a few lines of text."""

import re

from maxent_core.errors import counted
from maxent_core.results.record import RunRecord

MOST_NAMED = 20
NOTABLE_EXCESS = 1.1
_PLURAL = r"(?<=[a-rt-z]{2})s\b"


def _skipped(count: int, kind: str) -> str:
    """Kinds are in the plural, as in "order lines without a basket"."""
    return f"{count:,} {re.sub(_PLURAL, '', kind, count=1) if count == 1 else kind}"


def controls_in_words(record: RunRecord) -> str:
    """Name what a run controlled for, as in "basket size and store (30 groups)"."""
    columns = [name for name in record.controlled_for if name != "basket-size"]
    *others, last = ["basket size"] * (len(columns) < len(record.controlled_for)) + columns
    groups = f" ({counted(record.groups, 'group')})" if record.groups else ""
    return f"{', '.join(others)}{' and ' * bool(others)}{last}{groups}"


def basket_size_advice(record: RunRecord) -> str | None:
    """Say so where basket size may be behind the findings of a run that did not control for it."""
    if (record.pair_excess or 0) <= NOTABLE_EXCESS or "basket-size" in record.controlled_for:
        return None
    return (
        f"Baskets hold {record.pair_excess:.2f} times the pairs that independent items would give, so many findings "
        "may only show that big baskets hold more of everything. Give --control-for basket-size to see which are left."
    )


def summarize(record: RunRecord) -> str:
    sizes = ", ".join(f"{count:,} of size {size}" for size, count in record.itemsets_by_size.items())
    lines = [
        f"{counted(record.itemsets, 'itemset')} from {counted(record.baskets, 'basket')} "
        f"of {counted(record.distinct_items, 'item')}" + (f": {sizes}" if sizes else "")
    ]
    if record.width_threshold is not None:
        chosen = " (chosen)" if record.options.get("width_threshold") is None else ""
        support = f", minimum support {record.min_support:,}" if record.min_support else ""
        lines.append(f"Width threshold {record.width_threshold}{chosen}{support}")
    if record.skipped:
        lines.append("Skipped: " + ", ".join(_skipped(count, kind) for kind, count in record.skipped.items()))
    if unmapped := record.input.get("unmapped_items"):
        lines.append(f"Not in --item-map, so left as they are: {counted(unmapped, 'item')}")
    if missing := record.missing_items:
        more = f" and {len(missing) - MOST_NAMED:,} more, all in the run record" if len(missing) > MOST_NAMED else ""
        lines.append(f"Not in the data, so of support 0: {', '.join(map(repr, missing[:MOST_NAMED]))}{more}")
    if record.past_limit:
        past = ", ".join(f"{name} for {count:,}" for name, count in record.past_limit.items())
        lines.append(f"Null past their size limits: {past}")
    if record.correction:
        lines.append(
            f"{counted(record.discoveries or 0, 'discovery')} at q < 0.05 among "
            f"{counted(record.hypotheses or 0, 'test')} ({record.correction})"
        )
    if record.controlled_for:
        found = counted(record.controlled_discoveries or 0, "discovery")
        lines.append(f"{found} after controlling for {controls_in_words(record)}")
    if advice := basket_size_advice(record):
        lines.append(advice)
    return "\n".join(lines)
