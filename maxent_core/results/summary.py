"""A run's record as a few lines of text."""

from maxent_core.results.record import RunRecord

MOST_NAMED = 20


def summarize(record: RunRecord) -> str:
    sizes = ", ".join(f"{count:,} of size {size}" for size, count in record.itemsets_by_size.items())
    lines = [
        f"{record.itemsets:,} itemsets from {record.baskets:,} baskets of {record.distinct_items:,} items"
        + (f": {sizes}" if sizes else "")
    ]
    if record.width_threshold is not None:
        chosen = " (chosen)" if record.options.get("width_threshold") is None else ""
        support = f", minimum support {record.min_support:,}" if record.min_support else ""
        lines.append(f"Width threshold {record.width_threshold}{chosen}{support}")
    if record.skipped:
        lines.append("Skipped: " + ", ".join(f"{count:,} {name}" for name, count in record.skipped.items()))
    if missing := record.missing_items:
        more = f" and {len(missing) - MOST_NAMED:,} more, all in the run record" if len(missing) > MOST_NAMED else ""
        lines.append(f"Not in the data, so of support 0: {', '.join(map(repr, missing[:MOST_NAMED]))}{more}")
    if record.past_limit:
        past = ", ".join(f"{name} for {count:,}" for name, count in record.past_limit.items())
        lines.append(f"Null past their size limits: {past}")
    if record.correction:
        lines.append(
            f"{record.discoveries:,} discoveries at q < 0.05 among {record.hypotheses:,} tests ({record.correction})"
        )
    return "\n".join(lines)
