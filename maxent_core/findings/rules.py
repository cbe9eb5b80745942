"""Choose and order association rules. A finding gives one for each of its items, measured from its cells."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import to_arrow, to_numpy
from maxent_core.errors import MaxentError, agreeing, number_of
from maxent_core.findings.categories import with_categories
from maxent_core.findings.naming import find_items, itemset_label
from maxent_core.findings.options import AS_DATA, RuleOptions
from maxent_core.findings.shortlist import Quota, Shortlist, shortlist_of, why_no_itemsets
from maxent_core.findings.top import Finding, Top
from maxent_core.findings.yardstick import NO_YARDSTICK, choose_yardstick
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.results.record import RISK
from maxent_core.results.schema import INTERVAL
from maxent_core.results.streamed import StreamedResults
from maxent_core.results.table import Formula, Results

PASSING = "passing_rules"
MOST_HELD = 1 << 24  # values


class Rule(NamedTuple):
    """The confidences, lift and conviction are NaN where no basket has the antecedent."""

    antecedent: list[Any]
    consequent: Any
    support: int
    frequency: float
    confidence: float
    expected_confidence: float
    lift: float
    leverage: float
    conviction: float
    direction: str
    strength: float | None
    log_p: float
    q_value: float | None


def rules_of(finding: Finding, cells: Sequence[int]) -> Iterator[Rule]:
    """Yield them by falling confidence."""
    baskets, both = sum(cells), finding.support
    table = np.array(cells).reshape([2] * finding.size).T  # axis j is item j
    antecedents = [both + cells[-1 - (1 << place)] for place in range(finding.size)]
    for place in sorted(range(finding.size), key=antecedents.__getitem__):
        given, base = antecedents[place], int(table.take(1, place).sum()) / baskets
        confidence = _share(both, given)
        yield Rule(
            antecedent=finding.items[:place] + finding.items[place + 1 :],
            consequent=finding.items[place],
            support=both,
            frequency=both / baskets,
            confidence=confidence,
            expected_confidence=_share(abs(finding.expected), given),
            lift=_share(confidence, base),
            leverage=(both - given * base) / baskets,
            conviction=math.inf if confidence == 1 else (1 - base) / (1 - confidence),
            direction=finding.direction,
            strength=finding.strength,
            log_p=finding.log_p,
            q_value=finding.q_value,
        )


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


class RuleFilter(NamedTuple):
    """Which of a finding's rules are wanted. None lets all pass."""

    antecedents: list[Any] | None
    consequents: list[Any] | None
    min_confidence: float | None

    @property
    def columns(self) -> list[str]:
        return ["items"] if self.min_confidence is None else ["items", "cells"]

    @property
    def passes_all(self) -> bool:
        return self.antecedents is None and self.consequents is None and self.min_confidence is None

    def limits(self) -> Iterator[str]:
        """Say what a rule must have."""
        if self.min_confidence is not None:
            yield f"a confidence of at least {self.min_confidence:g}"
        if self.antecedents is not None:
            yield (
                f"an antecedent with any of {itemset_label(self.antecedents)}"
                if self.antecedents
                else "that antecedent"
            )
        if self.consequents is not None:
            yield f"a consequent among {itemset_label(self.consequents)}" if self.consequents else "that consequent"

    def passes(self, rule: Rule) -> bool:
        is_confident = self.min_confidence is None or rule.confidence >= self.min_confidence
        has_antecedent = self.antecedents is None or any(item in self.antecedents for item in rule.antecedent)
        has_consequent = self.consequents is None or rule.consequent in self.consequents
        return is_confident and has_antecedent and has_consequent

    def passing(self, findings: pa.RecordBatch) -> list[pa.Array]:
        """Return, as a column, how many of each finding's rules pass."""
        items, sizes = findings["items"].flatten(), to_numpy(pc.list_value_length(findings["items"]), int)
        rows = np.repeat(np.arange(len(findings)), sizes)
        passing = np.ones(len(rows), bool)
        if self.antecedents is not None:
            named = _is_among(items, self.antecedents)
            # Each item stands for the rule that has it as the consequent, so another item must be a named one.
            passing &= np.bincount(rows[named], minlength=len(findings))[rows] > named
        if self.consequents is not None:
            passing &= _is_among(items, self.consequents)
        if self.min_confidence is not None:
            cells, last = to_numpy(findings["cells"].flatten(), int), np.cumsum(1 << sizes)[rows] - 1
            places = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows]
            with np.errstate(invalid="ignore"):
                passing &= cells[last] / (cells[last] + cells[last - (1 << places)]) >= self.min_confidence
        return [to_arrow(np.bincount(rows[passing], minlength=len(findings)).astype(np.int64))]


def _is_among(items: pa.Array, wanted: list[Any]) -> np.ndarray:
    return to_numpy(pc.is_in(items, value_set=pa.array(wanted, items.type)), int) > 0


def select_rules(results: Results, options: RuleOptions) -> Top[Rule]:
    if not results.models and not results.count():
        return Top(NO_YARDSTICK, options.order, remarks=[why_no_itemsets(results)], noun="rule")
    if "cells" not in results.columns:
        raise MaxentError("Rules are measured from the column cells. Give the results with all their columns.")
    yardstick = choose_yardstick(results, options.model, options.controlled)
    found: Top[Rule] = Top(yardstick, options.order, noun="rule", max_per_item=options.max_per_item)
    count = options.top or AS_DATA
    wanted = _filter_of(results, options, found.remarks)
    if options.max_q is None and not yardstick.q:
        found.remarks.append("These results have no q-values, as the exact test was off, so every itemset gives rules.")
    max_q = options.max_q or (RISK if yardstick.q else None)
    shortlist = _findings(results, replace(options, max_q=max_q))
    found.remarks += shortlist.remarks
    found.few_are_last = shortlist.few_are_last
    if not shortlist.matching:
        return found

    found.matching = _narrow(shortlist, wanted, found.remarks)
    quota = Quota(options.max_per_item)
    # Without a filter of rules, every finding gives two at least.
    rows = shortlist.in_order((count + 1) // 2 if wanted.passes_all else count, quota, ["cells"])
    rules = (rule for row in rows for rule in rules_of(Finding.of(row, yardstick), row["cells"]) if wanted.passes(rule))
    found.rows = list(islice((rule for rule in rules if quota.take([*rule.antecedent, rule.consequent])), count))
    found.is_full = len(found.rows) == count
    return found


def _filter_of(results: Results, options: RuleOptions, remarks: list[str]) -> RuleFilter:
    """Find the items that the options name for each side of a rule, and remark on names that stand for none."""
    held = results.distinct_items() if options.antecedent or options.consequent else ()

    def items_of(names: Sequence[Any]) -> list[Any] | None:
        items, unknown = find_items(names, held)
        if unknown and unknown not in remarks:
            remarks.append(unknown)
        return items if names else None

    return RuleFilter(items_of(options.antecedent), items_of(options.consequent), options.min_confidence)


def _findings(results: Results, options: RuleOptions) -> Shortlist:
    """Shortlist the findings that give rules.

    Where a filter needs the cells, which are most of the bytes, it comes after all those that do not.
    """
    if set(INTERVAL) <= set(results.columns) and options.min_confidence is None:
        return shortlist_of(results, options, ["cells"])
    options = with_categories(results, options)
    first = shortlist_of(
        results, replace(options, order="surprise", min_effect=None, exclude_within=None, category_cols=())
    )
    if not first.matching:
        return first
    chosen = shortlist_of(
        _held_if_small(first.results, _read(first)), replace(options, item=(), exclude_item=()), ["cells"]
    )
    chosen.remarks = list(dict.fromkeys(first.remarks + chosen.remarks))
    return chosen


def _held_if_small(results: Results, columns: list[str]) -> Results:
    """Read the rows once, where they would be read for each count and again for the list."""
    if not isinstance(results, StreamedResults):
        return results
    if sum(rows * ((1 << min(size, CELLS_LIMIT)) + 16) for size, rows in results.sizes().items()) > MOST_HELD:
        return results
    batches = list(results.narrowed().batches(columns))
    return replace(results, parts=[lambda _: iter(batches)], filters=())


def _narrow(shortlist: Shortlist, wanted: RuleFilter, remarks: list[str]) -> int:
    """Keep the findings that have a wanted rule, and return the number of such rules."""
    sizes = shortlist.results.sizes()
    if large := sum(rows for size, rows in sizes.items() if size > CELLS_LIMIT):
        remarks.append(f"{number_of(large, 'finding')} of over {CELLS_LIMIT} items {agreeing(large, 'give')} no rules.")
        shortlist.results = shortlist.results.where(Formula(lambda size: size <= CELLS_LIMIT, "size"))
    total = sum(size * rows for size, rows in sizes.items() if size <= CELLS_LIMIT)
    if not total or wanted.passes_all:
        return total
    with_passing = shortlist.results.extended({PASSING: "bigint"}, wanted.passing, wanted.columns, _read(shortlist))
    more_than = [Formula(lambda rules, least=least: rules > least, PASSING) for least in range(max(sizes))]
    passing = sum(with_passing.totals(more_than)[1:])
    shortlist.results = with_passing.where(more_than[0])
    if not passing:
        remarks.append(f"Of the {number_of(total, 'rule')}, none has {' and '.join(wanted.limits())}.")
    return passing


def _read(shortlist: Shortlist) -> list[str]:
    names = ["items", "size", "support", "cells", *INTERVAL, *shortlist.yardstick.columns]
    return [name for name in names if name in shortlist.results.columns]
