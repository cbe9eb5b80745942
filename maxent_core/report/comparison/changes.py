"""Compare two runs: the changes as rows and as a DataFrame."""

import logging
import os
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from operator import neg
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from maxent_core.errors import MaxentError, counted
from maxent_core.locations import locate
from maxent_core.mining.adjust import BIN_WIDTH, Adjustment
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.option_fields import build, names_of, refuse_unknown, shows_keywords
from maxent_core.progress import log
from maxent_core.report.comparison.distributed import join_distributed
from maxent_core.report.comparison.options import DIRECTIONS, ChangeKeywords, ChangeOptions
from maxent_core.report.comparison.runs import SAME_BASKETS, Run, pair_up
from maxent_core.report.comparison.spill import Spill
from maxent_core.report.comparison.streamed import join_streamed
from maxent_core.report.comparison.testing import TESTED, Joined
from maxent_core.report.comparison.unmatched import Unmatched, unmatched_of
from maxent_core.report.listing import as_frame
from maxent_core.report.listing_options import AS_DATA
from maxent_core.report.wording import agreeing, find_items
from maxent_core.report.yardstick import RISK, ROUNDING
from maxent_core.results.distributed import DistributedResults
from maxent_core.results.opening import ResultsSource, open_results
from maxent_core.results.table import Formula, Results

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

KINDS = {
    "items": "object",
    "size": "int64",
    "old_support": "int64",
    "old_expected": "float64",
    "new_support": "int64",
    "new_expected": "float64",
    "direction": "object",
    "log_p": "float64",
    "q_value": "float64",
}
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


@dataclass
class Comparison:
    """Of `tests` itemsets in both runs, `changed` have a q-value within the limit, and `matching` pass all filters."""

    runs: list[Run]
    tests: int
    correction: str
    max_q: float
    unmatched: list[Unmatched]
    remarks: list[str]
    changed: int = 0
    matching: int = 0
    rows: list[Change] = field(default_factory=list)

    @property
    def heading(self) -> str:
        if not self.tests:
            return "The two runs have no itemset of two or more items in common."
        control = ", controlled for basket size" if self.runs[0].has_offset else ""
        among = f"among the {counted(self.tests, 'itemset')} in both runs (exact test{control}, {self.correction})"
        if self.max_q == 1:
            return f"Changes of any q {among}."
        return f"{counted(self.changed, 'change') if self.changed else 'No change'} at q ≤ {self.max_q:g} {among}."


@shows_keywords(ChangeKeywords, ChangeOptions)
def compare(old: ResultsSource, new: ResultsSource, **options: "Unpack[ChangeKeywords]") -> "pd.DataFrame":
    """Return the itemsets whose own effect changed between two runs that share no baskets.

    Each run is a results folder, or a pandas or Spark DataFrame. An item that merely sold more is no change.

    The columns are items, size, old_support, old_expected, new_support, new_expected, direction (up or down), log_p
    and q_value. `.attrs` has the number of itemsets `compared`, and of those that could not be: `only_old` and
    `only_new`. The chief discoveries among those are logged, as is anything else that was left out.
    """
    refuse_unknown(options, names_of(ChangeOptions))
    chosen = build(ChangeOptions, options)
    found = compare_runs(old, new, chosen, chosen.top or AS_DATA)
    log.log(logging.INFO if found.rows else logging.WARNING, "%s", found.heading)
    for remark in [*found.remarks, *("\n".join(alone.lines) for alone in found.unmatched if alone.itemsets)]:
        log.warning("%s", remark)
    frame = as_frame(found.rows, KINDS, chosen.top, found.matching, "change")
    frame.attrs = {"heading": found.heading, "compared": found.tests}
    frame.attrs |= {f"only_{alone.side}": alone.itemsets for alone in found.unmatched}
    return frame


def compare_runs(old: ResultsSource, new: ResultsSource, options: ChangeOptions, count: int) -> Comparison:
    """Test every itemset that both runs have, and list the first `count` that pass the filters."""
    runs, remarks = pair_up(open_results(old), open_results(new), options)
    folders = [locate(source) if isinstance(source, str | os.PathLike) else None for source in (old, new)]
    record, max_q = runs[1].results.record, options.max_q or RISK
    with ExitStack() as held:
        # No q-value is below its p-value, so larger p-values need only be counted.
        if any(isinstance(run.results, DistributedResults) for run in runs):
            joined = join_distributed(runs, max_q, folders)
        else:
            joined = join_streamed(runs, max_q, held.enter_context(closing(Spill())))
        if joined.identical == joined.tests > 0:
            raise MaxentError(SAME_BASKETS.format("every itemset has the same table in both"))
        for run in runs:
            if large := run.too_large:
                remarks.append(
                    f"{counted(large, 'itemset')} of the {run.side} run {agreeing(large, 'have')} over {CELLS_LIMIT} "
                    "items, and so no table to compare."
                )
        correction = (record and record.correction) or DEFAULT_CORRECTION
        found = Comparison(runs, joined.tests, correction, max_q, unmatched_of(runs, joined.alone, folders), remarks)
        _list_changes(found, joined, options, count)
    return found


def _list_changes(found: Comparison, joined: Joined, options: ChangeOptions, count: int) -> None:
    adjust = Adjustment.of(joined.histogram, joined.tests, found.correction)
    within = adjust.q_values <= found.max_q
    found.changed = int(adjust.counts[within].sum())
    listed = joined.tested
    if options.item:
        items, absent = find_items(options.item, listed.distinct_items())
        if absent:
            known = {item for run in found.runs for item in run.results.distinct_items()}
            found.remarks += filter(None, [find_items(options.item, known)[1]])
        listed = listed.where(Formula(lambda size: size < 0, "size")) if absent else listed.containing(items)
    if not found.changed:
        return
    first_bin = int(adjust.bins[within][0])
    listed = _filtered(listed.where(Formula(lambda log_p: -log_p / BIN_WIDTH >= first_bin, "log_p")), options)
    leading = {"effect": ["ratio"], "strength": ["strength"]}.get(options.order, [])
    keys = [*(Formula(neg, name) for name in leading), Formula(lambda log_p: log_p, "log_p")]
    rows = listed.first(count, keys, TESTED)
    found.matching = len(rows) if len(rows) < count else listed.count()
    if not rows:
        found.remarks.insert(0, "None passes the filters.")
    for row, q_value in zip(rows, adjust(np.array([row["log_p"] for row in rows])).tolist(), strict=True):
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
