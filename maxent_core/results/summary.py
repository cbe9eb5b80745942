"""A run's record as a few lines of text."""

import re

from maxent_core.errors import counted
from maxent_core.results.record import RunRecord

MOST_NAMED = 20
_PLURAL = r"(?<=[a-rt-z]{2})s\b"


def _skipped(count: int, kind: str) -> str:
    """Kinds are in the plural, as in "order lines without a basket"."""
    return f"{count:,} {re.sub(_PLURAL, '', kind, count=1) if count == 1 else kind}"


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
    return "\n".join(lines)
