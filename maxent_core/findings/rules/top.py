"""Choose and order the rules."""

from dataclasses import replace
from itertools import islice

from maxent_core.errors import MaxentError, number_of
from maxent_core.findings.naming import agreeing, find_items, itemset_label
from maxent_core.findings.options import AS_DATA
from maxent_core.findings.quota import Quota
from maxent_core.findings.rules.measures import Rule, RuleFilter, rules_of
from maxent_core.findings.rules.options import RuleOptions
from maxent_core.findings.shortlist import NO_ITEMSETS, Shortlist, shortlist_of
from maxent_core.findings.top import Finding, Top
from maxent_core.findings.yardstick import RISK, Yardstick, choose_yardstick
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.results.intervals import INTERVAL
from maxent_core.results.streamed import StreamedResults
from maxent_core.results.table import Formula, Results

PASSING = "passing_rules"
MOST_HELD = 1 << 24  # values


def select_rules(results: Results, options: RuleOptions) -> Top[Rule]:
    if not results.models and not results.count():
        return Top(Yardstick("", "", "", None), options.order, remarks=[NO_ITEMSETS], noun="rule")
    if "cells" not in results.columns:
        raise MaxentError("Rules are measured from the column cells. Give the results with all their columns.")
    yardstick = choose_yardstick(results, options.model, options.controlled)
    found: Top[Rule] = Top(yardstick, options.order, noun="rule", max_per_item=options.max_per_item)
    count = options.top or AS_DATA
    consequents = None
    if options.consequent:
        consequents, unknown = find_items(options.consequent, results.distinct_items())
        found.remarks += filter(None, [unknown])
    if options.max_q is None and not yardstick.q:
        found.remarks.append("These results have no q-values, as the exact test was off, so every itemset gives rules.")
    max_q = options.max_q or (RISK if yardstick.q else None)
    shortlist = _findings(results, replace(options, max_q=max_q))
    found.remarks += shortlist.remarks
    if not shortlist.matching:
        return found

    wanted = RuleFilter(consequents, options.min_confidence)
    found.matching = _narrow(shortlist, wanted, found.remarks)
    quota = Quota(options.max_per_item)
    # Without a filter of rules, every finding gives two at least.
    rows = shortlist.in_order((count + 1) // 2 if wanted.passes_all else count, quota, ["cells"])
    rules = (rule for row in rows for rule in rules_of(Finding.of(row, yardstick), row["cells"]) if wanted.passes(rule))
    found.rows = list(islice((rule for rule in rules if quota.take([*rule.antecedent, rule.consequent])), count))
    found.is_full = len(found.rows) == count
    return found


def _findings(results: Results, options: RuleOptions) -> Shortlist:
    """Where a filter needs the cells, which are most of the bytes, it comes after all those that do not."""
    if set(INTERVAL) <= set(results.columns) and options.min_confidence is None:
        return shortlist_of(results, options)
    first = shortlist_of(results, replace(options, order="surprise", min_effect=None))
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
        limits = [f"a confidence of at least {wanted.min_confidence:g}"] if wanted.min_confidence is not None else []
        limits += [f"a consequent among {itemset_label(wanted.consequents)}"] if wanted.consequents else []
        remarks.append(f"Of the {number_of(total, 'rule')}, none has {' and '.join(limits) or 'that consequent'}.")
    return passing


def _read(shortlist: Shortlist) -> list[str]:
    names = ["items", "size", "support", "cells", *INTERVAL, *shortlist.yardstick.columns]
    return [name for name in names if name in shortlist.results.columns]
