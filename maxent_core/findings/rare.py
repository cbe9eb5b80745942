"""Rare pairs, which `--all-pairs` writes only because they are discoveries. They are no fair sample of pairs."""

from typing import Any

from maxent_core.findings.yardstick import CONTROLLED, RISK
from maxent_core.results.table import Formula, Results

BOUNDS = ("lower_bound", "upper_bound")


def rare_width(results: Results) -> int | None:
    """Return the width up to which a pair is rare, or None where these results have no such pairs.

    Without a record, those are the pairs that are narrower than every itemset that is no discovery.
    """
    if results.record is not None:
        return results.record.width_threshold if results.record.options.get("all_pairs") else None
    q = next((name for name in (CONTROLLED[2], "q_value") if name in results.columns), None)
    if q is None or not set(BOUNDS) <= set(results.columns):
        return None
    others = results.where(Formula(lambda q: q >= RISK, q))
    if not (narrowest := others.first(1, [Formula(lambda lower, upper: upper - lower, *BOUNDS)], BOUNDS)):
        return None
    width = int(narrowest[0]["upper_bound"] - narrowest[0]["lower_bound"]) - 1
    return width if results.where(is_rare(width)).count() else None


def is_rare(width: int) -> Formula:
    def test(size: Any, lower: Any, upper: Any) -> Any:
        return (size == 2) & (upper - lower <= width)

    return Formula(test, "size", *BOUNDS)


def without_rare_pairs(results: Results) -> Results:
    if (width := rare_width(results)) is None or not set(BOUNDS) <= set(results.columns):
        return results
    return results.where(Formula(lambda size, lower, upper: (size != 2) | (upper - lower > width), "size", *BOUNDS))
