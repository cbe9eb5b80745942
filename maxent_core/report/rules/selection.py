"""Choose and order the rules, as rows and as a DataFrame."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from maxent_core.errors import MaxentError, counted
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.option_fields import build, names_of, refuse_unknown, shows_keywords
from maxent_core.progress import log
from maxent_core.report.findings import Finding
from maxent_core.report.listing import as_frame
from maxent_core.report.listing_options import AS_DATA
from maxent_core.report.options import ORDERS
from maxent_core.report.rules.measures import Rule, RuleFilter, rules_of
from maxent_core.report.rules.options import RuleKeywords, RuleOptions
from maxent_core.report.selection import NO_ITEMSETS, Selection, select
from maxent_core.report.wording import agreeing, find_items, itemset_label
from maxent_core.report.yardstick import RISK, Yardstick, choose_yardstick
from maxent_core.results.intervals import INTERVAL
from maxent_core.results.opening import ResultsSource, open_results
from maxent_core.results.streamed import StreamedResults
from maxent_core.results.table import Formula, Results

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

KINDS = dict.fromkeys(Rule._fields, "float64") | dict.fromkeys(("antecedent", "consequent", "direction"), "object")
KINDS["support"] = "int64"
PASSING = "passing_rules"
MOST_HELD = 1 << 24  # values


@dataclass
class Rules:
    """The first `rows` of the `matching` rules. `remarks` name what was left out, or why there is none."""

    yardstick: Yardstick
    order: str
    rows: list[Rule] = field(default_factory=list)
    matching: int = 0
    remarks: list[str] = field(default_factory=list)

    @property
    def heading(self) -> str:
        return (
            f"Top {len(self.rows):,} of {counted(self.matching, 'rule')}, {ORDERS[self.order]} first, "
            f"against {self.yardstick.words}"
        )


@shows_keywords(RuleKeywords, RuleOptions)
def rules(results: ResultsSource, **options: "Unpack[RuleKeywords]") -> "pd.DataFrame":
    """Return the association rules of the discoveries in a results folder, or in a pandas or Spark DataFrame.

    Each finding gives a rule for each of its items as the consequent. The columns are antecedent, consequent, support,
    frequency, confidence, expected_confidence, lift, leverage, conviction, direction, strength, log_p and q_value.
    Why a result is empty or cut short is logged as a warning.
    """
    refuse_unknown(options, names_of(RuleOptions))
    chosen = build(RuleOptions, options)
    found = select_rules(open_results(results), chosen)
    for remark in found.remarks:
        log.warning("%s", remark)
    frame = as_frame(found.rows, KINDS, chosen.top, found.matching, "rule").infer_objects()
    frame.attrs["heading"] = found.heading
    return frame


def select_rules(results: Results, options: RuleOptions) -> Rules:
    if not results.models and not results.count():
        return Rules(Yardstick("", "", "", None), options.order, remarks=[NO_ITEMSETS])
    if "cells" not in results.columns:
        raise MaxentError("Rules are measured from the column cells. Give the results with all their columns.")
    yardstick = choose_yardstick(results, options.model, options.controlled)
    found, count = Rules(yardstick, options.order), options.top or AS_DATA
    consequents = None
    if options.consequent:
        consequents, unknown = find_items(options.consequent, results.distinct_items())
        found.remarks += filter(None, [unknown])
    if options.max_q is None and not yardstick.q:
        found.remarks.append("These results have no q-values, as the exact test was off, so every itemset gives rules.")
    max_q = options.max_q or (RISK if yardstick.q else None)
    selection = _findings(results, replace(options, max_q=max_q))
    found.remarks += selection.remarks
    if not selection.matching:
        return found

    wanted = RuleFilter(consequents, options.min_confidence)
    found.matching = _narrow(selection, wanted, found.remarks)
    # Without a filter of rules, every finding gives two at least.
    for row in selection.first(count if any(part is not None for part in wanted) else (count + 1) // 2, ["cells"]):
        found.rows += filter(wanted.passes, rules_of(Finding.of(row, yardstick), row["cells"]))
        if len(found.rows) >= count:
            del found.rows[count:]
            break
    return found


def _findings(results: Results, options: RuleOptions) -> Selection:
    """Where a filter needs the cells, which are most of the bytes, it comes after all those that do not."""
    if set(INTERVAL) <= set(results.columns) and options.min_confidence is None:
        return select(results, options)
    first = select(results, replace(options, order="surprise", min_effect=None))
    if not first.matching:
        return first
    chosen = select(_held_if_small(first.results, _read(first)), replace(options, item=()), ["cells"])
    chosen.remarks = list(dict.fromkeys(first.remarks + chosen.remarks))
    return chosen


def _held_if_small(results: Results, columns: list[str]) -> Results:
    """Read the rows once, where they would be read for each count and again for the list."""
    if not isinstance(results, StreamedResults):
        return results
    if sum(rows * ((1 << min(size, CELLS_LIMIT)) + 16) for size, (rows,) in results.tally([]).items()) > MOST_HELD:
        return results
    batches = list(results.narrowed().batches(columns))
    return replace(results, parts=[lambda _: iter(batches)], filters=())


def _narrow(selection: Selection, wanted: RuleFilter, remarks: list[str]) -> int:
    """Keep the findings that have a wanted rule, and return the number of such rules."""
    sizes = {size: rows for size, (rows,) in selection.results.tally([]).items()}
    if large := sum(rows for size, rows in sizes.items() if size > CELLS_LIMIT):
        remarks.append(f"{counted(large, 'finding')} of over {CELLS_LIMIT} items {agreeing(large, 'give')} no rules.")
        selection.results = selection.results.where(Formula(lambda size: size <= CELLS_LIMIT, "size"))
    total = sum(size * rows for size, rows in sizes.items() if size <= CELLS_LIMIT)
    if not total or all(part is None for part in wanted):
        return total
    counted_rules = selection.results.extended({PASSING: "bigint"}, wanted.passing, wanted.columns, _read(selection))
    more_than = [Formula(lambda rules, least=least: rules > least, PASSING) for least in range(max(sizes))]
    passing = sum(sum(counts[1:]) for counts in counted_rules.tally(more_than).values())
    selection.results = counted_rules.where(more_than[0])
    if not passing:
        limits = [f"a confidence of at least {wanted.min_confidence:g}"] if wanted.min_confidence is not None else []
        limits += [f"a consequent among {itemset_label(wanted.consequents)}"] if wanted.consequents else []
        remarks.append(f"Of the {counted(total, 'rule')}, none has {' and '.join(limits) or 'that consequent'}.")
    return passing


def _read(selection: Selection) -> list[str]:
    names = ["items", "size", "support", "cells", *INTERVAL, *selection.yardstick.columns]
    return [name for name in names if name in selection.results.columns]
