"""Compare two runs, and list the changes as rows."""

import math
from dataclasses import dataclass, field
from functools import reduce
from operator import neg, or_
from typing import Any, NamedTuple

import numpy as np

from maxent_core.errors import MaxentError, agreeing, number_of
from maxent_core.findings.comparison.runs import ALONE, SAME_BASKETS, TESTED, Alone, Join, Joined, Run, Wanted, pair_up
from maxent_core.findings.naming import find_items
from maxent_core.findings.options import DIRECTIONS, ChangeOptions
from maxent_core.findings.yardstick import ROUNDING
from maxent_core.mining.adjust import BIN_WIDTH, BY_SIZE, adjustments_by_size
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.results.record import RISK
from maxent_core.results.table import Formula, Results, Row

CHANGE_COLUMNS = [
    "items",
    "size",
    "old_support",
    "old_expected",
    "new_support",
    "new_expected",
    "direction",
    "log_p",
    "q_value",
]
MOST_UNMATCHED_LISTED = 5
DEFAULT_CORRECTION = "benjamini-hochberg"


class Change(NamedTuple):
    items: list[Any]
    size: int
    old_support: int
    old_expected: float | None
    new_support: int
    new_expected: float | None
    direction: str
    log_p: float
    q_value: float
    ratio: float
    strength: float


class Unmatched(NamedTuple):
    """The `itemsets` that only one side has. `chief` are the most surprising of the `discoveries` among them."""

    side: str
    itemsets: int
    discoveries: int
    chief: list[Row]


@dataclass
class Comparison:
    """What changed between two runs.

    Of `tests` itemsets in both runs, `changed` have a q-value within the limit, and `matching` pass all filters.
    """

    runs: list[Run]
    tests: int
    correction: str
    max_q: float
    unmatched: list[Unmatched]
    remarks: list[str]
    changed: int = 0
    matching: int = 0
    rows: list[Change] = field(default_factory=list)


def compare_runs(old: Results, new: Results, options: ChangeOptions, count: int, join: Join) -> Comparison:
    """Test every itemset that both runs have, and list the first `count` that pass the filters."""
    runs, remarks = pair_up(old, new, options)
    max_q = options.max_q or RISK
    correction = options.correction or (new.record and new.record.correction) or DEFAULT_CORRECTION
    # But by size, no q-value is below its p-value, so larger p-values need only be counted.
    with join(runs, Wanted(1.0, chances=True) if correction == BY_SIZE else Wanted(max_q, chances=False)) as joined:
        if joined.identical == (tests := sum(joined.counts.tests.values())) > 0:
            raise MaxentError(SAME_BASKETS.format("every itemset has the same table in both"))
        for run in runs:
            if large := run.too_large:
                remarks.append(
                    f"{number_of(large, 'itemset')} of the {run.side} run {agreeing(large, 'have')} over {CELLS_LIMIT} "
                    "items, and so no table to compare."
                )
        if joined.rare:
            remarks.append(
                f"{number_of(joined.rare, 'rare pair')} {agreeing(joined.rare, 'are')} left out. --all-pairs keeps "
                "only those that stand out, and what stood out by luck would seem to fade. To compare rare items, "
                "mine both runs with a lower --width-threshold."
            )
        unmatched = [_unmatched(run.side, alone) for run, alone in zip(runs, joined.alone, strict=True)]
        found = Comparison(runs, tests, correction, max_q, unmatched, remarks)
        _list_changes(found, joined, options, count)
    return found


def _unmatched(side: str, alone: Alone) -> Unmatched:
    surprise = Formula(lambda log_p: log_p, "log_p")
    chief = alone.discoveries.first(MOST_UNMATCHED_LISTED, [surprise], ALONE) if alone.itemsets else []
    discoveries = len(chief) if len(chief) < MOST_UNMATCHED_LISTED else alone.discoveries.count()
    return Unmatched(side, alone.itemsets, discoveries, chief)


def _list_changes(found: Comparison, joined: Joined, options: ChangeOptions, count: int) -> None:
    counts = joined.counts
    adjust = adjustments_by_size(counts.histograms, counts.tests, found.correction, counts.chances)
    first_bins = {size: own.first_discovery(math.nextafter(found.max_q, 2)) for size, own in adjust.items()}
    found.changed = sum(counts.histograms[size].above(first - 1) for size, first in first_bins.items())
    listed = joined.tested
    if options.item:
        items, absent = find_items(options.item, listed.distinct_items())
        if absent:
            known = {item for run in found.runs for item in run.results.distinct_items()}
            found.remarks += filter(None, [find_items(options.item, known)[1]])
        listed = listed.where(Formula(lambda size: size < 0, "size")) if absent else listed.containing(items)
    if not found.changed:
        return

    def has_changed(size: Any, log_p: Any) -> Any:
        return reduce(or_, ((size == own) & (-log_p / BIN_WIDTH >= first) for own, first in first_bins.items()))

    listed = _filtered(listed.where(Formula(has_changed, "size", "log_p")), options)
    leading = {"effect": ["ratio"], "strength": ["strength"]}.get(options.order, [])
    keys = [*(Formula(neg, name) for name in leading), Formula(lambda log_p: log_p, "log_p")]
    rows = listed.first(count, keys, TESTED)
    found.matching = len(rows) if len(rows) < count else listed.count()
    if not rows:
        found.remarks.insert(0, "None passes the filters.")
    for row in rows:
        q_value = float(adjust[row["size"]](np.array([row["log_p"]]))[0])
        shift = row.pop("shift")
        direction = "equal" if abs(shift) <= ROUNDING else "up" if shift > 0 else "down"
        row |= {name: int(row[name]) for name in ("old_support", "new_support")}
        found.rows.append(Change(**row, direction=direction, q_value=q_value))


def _filtered(listed: Results, options: ChangeOptions) -> Results:
    if options.size:
        listed = listed.where(Formula(lambda size: size == options.size, "size"))
    if sign := DIRECTIONS.get(options.direction or ""):
        listed = listed.where(Formula(lambda shift: shift * sign > ROUNDING, "shift"))
    if options.min_effect:
        listed = listed.where(Formula(lambda strength: strength >= options.min_effect, "strength"))
    return listed
