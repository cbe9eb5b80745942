"""Filter and order results as `show`'s options say, and say why where nothing is left."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from maxent_core.errors import MaxentError, agreeing, number_of
from maxent_core.findings.absence import items_left_out, why_unknown
from maxent_core.findings.categories import Categories, categories_of
from maxent_core.findings.naming import find_items, itemset_label
from maxent_core.findings.options import FindingOptions
from maxent_core.findings.yardstick import NO_YARDSTICK, ROUNDING, Yardstick, choose_yardstick, controls_of
from maxent_core.results.schema import INTERVAL, interval_columns, intervals_of
from maxent_core.results.table import Formula, Indicator, Results, Row, every, hashable, known

LEAST_PAGE = 1000


class Quota:
    """A limit that keeps one item from filling a list.

    Each item may be in `most` lines, or without that in any number. `full` are the items that have had theirs.
    """

    def __init__(self, most: int | None) -> None:
        self.most = most
        self.full: set[Any] = set()
        self._lines: Counter[Any] = Counter()

    def take(self, items: Iterable[Any]) -> bool:
        """Count a line with these items, if each has one left."""
        if self.most is None:
            return True
        if not self.full.isdisjoint(own := set(map(hashable, items))):
            return False
        self._lines.update(own)
        self.full |= {item for item in own if self._lines[item] == self.most}
        return True


@dataclass
class Shortlist:
    """The itemsets that pass the filters, and their order.

    `results` are the `matching` itemsets, still lazy. `remarks` name what was left out, or why nothing matches.
    """

    results: Results
    yardstick: Yardstick
    order: str
    matching: int = 0
    remarks: list[str] = field(default_factory=list)
    few_are_last: bool = False
    """Whether the order is by strength, and there are findings on few baskets to put after the others."""

    @property
    def keys(self) -> list[Formula]:
        """The keys to sort by, the smallest first."""
        surprise = Formula(lambda log_p: log_p, self.yardstick.log_p)
        effect = Formula(lambda seen, due: -ratio(seen, due) - ratio(due, seen), "support", self.yardstick.expected)
        # A strength is at least 1, so those on few baskets get keys above 0 and all others keys below it. It is one
        # key, since the first alone decides which row groups are read.
        few = Indicator(lambda is_few: is_few, self.yardstick.rests_on_few)
        strength = Formula(lambda own, few: few / own - (1 - few) * own, self.yardstick.strength, few)
        leading = {"effect": effect, "strength": strength}.get(self.order)
        return [leading, surprise] if leading else [surprise]

    def first(self, count: int, columns: Sequence[str] = (), intervals: bool = True) -> list[Row]:
        """Return rows with items, size, support, the yardstick's columns and `columns`.

        They have the support's interval too, if it is at hand, or if `intervals` lets the cells be read for it.
        """
        if not self.matching:
            return []
        names = ["items", "size", "support", *self.yardstick.columns, *columns]
        derive = intervals and not _has_intervals(self.results) and "cells" in self.results.columns
        if derive:
            names.append("cells")
        elif _has_intervals(self.results):
            names += INTERVAL
        rows = self.results.first(count, self.keys, list(dict.fromkeys(names)))
        return with_intervals(rows) if derive else rows

    def in_order(self, count: int, quota: Quota, columns: Sequence[str] = (), intervals: bool = True) -> Iterator[Row]:
        """Yield rows as `first` gives them, enough for `count` lines. The caller takes each line from the quota."""
        if quota.most is None:
            yield from self.first(count, columns, intervals)
            return
        seen: list[list[Any]] = []
        while True:
            # What an item that is full would have added is not read again.
            left = replace(self, results=self.results.without(quota.full)) if quota.full else self
            passed = sum(map(quota.full.isdisjoint, seen))
            page = passed + max(2 * count, LEAST_PAGE)
            rows = left.first(page, columns, intervals)
            yield from rows[passed:]
            seen += [list(map(hashable, row["items"])) for row in rows[passed:]]
            if len(rows) < page:
                return


def with_intervals(rows: list[Row]) -> list[Row]:
    """Work out the intervals of a few rows from their cells."""
    ends = intervals_of(pa.array([row["cells"] for row in rows], pa.list_(pa.int64()))).T.tolist()
    return [
        row if row["cells"] is None else row | dict(zip(INTERVAL, pair, strict=True))
        for row, pair in zip(rows, ends, strict=True)
    ]


def ratio(support: Any, expected: Any) -> Any:
    """Return observed over expected.

    A basket added to each side keeps the ratio finite, and keeps 1 against 0.001 from leading the list.
    """
    return (support + 1) / (expected + 1)


def shortlist_of(results: Results, options: FindingOptions, columns: Sequence[str] = ()) -> Shortlist:
    """Apply all options but `top`. `columns` are those that the caller will read beyond what `first` gives."""
    if not results.models and not results.count():
        return Shortlist(results, NO_YARDSTICK, options.order, remarks=[why_no_itemsets(results)])
    yardstick = choose_yardstick(results, options.model, options.controlled, options.size)
    shortlist = Shortlist(results, yardstick, options.order)
    remarks = shortlist.remarks
    if options.max_q is not None and not yardstick.q:
        raise MaxentError("These results have no q-values, as the exact test was off. Drop --max-q, or run with it.")
    if options.controlled and not yardstick.controls and options.size != 1 and (controls := controls_of(results)):
        remarks.append(f"This is not controlled for {controls}: only the default model's test is.")
    categories = categories_of(results, options)
    held = results.distinct_items() if options.item or options.exclude_item else ()
    excluded, unknown = find_items(options.exclude_item, held)
    remarks += filter(None, [unknown])
    if options.item:
        items, unknown = find_items(options.item, held)
        if unknown:
            remarks += why_unknown(results, unknown)
            shortlist.results = results.where(Formula(lambda size: size < 0, "size"))
            return shortlist
        remarks += items_left_out(results, items)
        results = results.containing(items)
    if excluded:
        results = results.without(excluded)

    sized = results.where(_size_test(options.size))
    needs = {"a rank": known(yardstick.log_p)}
    if options.order == "strength" or options.min_effect is not None:
        needs["a strength"] = known(INTERVAL[0])
        sized = with_interval_columns(sized, ["items", "size", "support", *yardstick.columns, *columns])
    tests = {f"have {need}": test for need, test in needs.items()} | _filters(options, yardstick)
    stages = [needs["a rank"], every(needs.values()), every(tests.values())]
    if options.order == "strength":
        stages.append(every([stages[-1], yardstick.rests_on_few]))
    total, ranked, usable, shortlist.matching, *few = sized.totals(stages)
    shortlist.few_are_last = any(few)
    shortlist.results = sized.where(every(tests.values()))

    if not shortlist.matching:
        remarks.insert(0, _why_none(sized, total, tests, options) if total else _why_no_size(results, options))
    elif categories:
        _leave_out_within(shortlist, categories, columns)
    if total > ranked:
        measure = "the exact test" if yardstick.controls else yardstick.model
        remarks.append(f"{_left_out(total - ranked, measure)} independence and tree reach further.")
    if ranked > usable:
        remarks.append(_left_out(ranked - usable, "a strength"))
    return shortlist


def _leave_out_within(shortlist: Shortlist, categories: Categories, columns: Sequence[str]) -> None:
    """Apply --exclude-within. It comes last, as on Spark the rows pass through Python for it."""
    results, before = shortlist.results, shortlist.matching
    interval = INTERVAL if _has_intervals(results) else ["cells"]
    read = dict.fromkeys(["items", "size", "support", *shortlist.yardstick.columns, *interval, *columns])
    shortlist.results = categories.across(results, [name for name in read if name in results.columns])
    shortlist.matching = shortlist.results.count()
    remark = categories.remark(before - shortlist.matching)
    shortlist.remarks.append(remark if shortlist.matching else f"{remark} No other finding passes the filters.")


def _left_out(count: int, measure: str) -> str:
    are = agreeing(count, "are")
    return f"{number_of(count, 'itemset')} {are} too large for {measure} and {are} left out."


def _has_intervals(results: Results) -> bool:
    return set(INTERVAL) <= set(results.columns)


def has_strength(results: Results) -> bool:
    return _has_intervals(results) or "cells" in results.columns


def with_interval_columns(results: Results, columns: list[str]) -> Results:
    """Work the intervals out from the cells, where they are not stored. Then only `columns` are sure to stay."""
    if _has_intervals(results):
        return results
    if not has_strength(results):
        raise MaxentError(
            "Strength needs the columns support_low and support_high, or else cells, and these results have neither. "
            "Give them with all their columns."
        )
    return results.extended(dict.fromkeys(INTERVAL, "double"), interval_columns, ["cells"], columns)


def _size_test(wanted: int | None) -> Formula:
    # A single item is compared with a coin toss, which surprises nobody.
    return Formula(lambda size: size >= 2 if wanted is None else size == wanted, "size")


def _filters(options: FindingOptions, yardstick: Yardstick) -> dict[str, Formula]:
    filters = {}
    if options.direction is not None:
        sign = 1 if options.direction == "more" else -1
        filters[f"occur {options.direction} often than expected"] = Formula(
            lambda seen, due: (seen - due) * sign > ROUNDING, "support", yardstick.expected
        )
    if options.max_q is not None and yardstick.q:
        filters[f"have q of at most {options.max_q:g}"] = Formula(lambda q: q <= options.max_q, yardstick.q)
    if options.min_support:
        filters[f"occur in at least {number_of(options.min_support, 'basket')}"] = Formula(
            lambda support: support >= options.min_support, "support"
        )
    if options.min_effect is not None:
        filters[f"have a strength of at least {options.min_effect:g}"] = Formula(
            lambda strength: strength >= options.min_effect, yardstick.strength
        )
    return filters


def _scope(options: FindingOptions) -> str:
    return f"of size {options.size or '2 or more'}{_items_named(options)}"


def _items_named(options: FindingOptions) -> str:
    named = {"with": options.item, "without": options.exclude_item}
    return " and".join(f" {word} {itemset_label(items)}" for word, items in named.items() if items)


def why_no_itemsets(results: Results) -> str:
    if results.record and results.record.why_empty:
        return results.record.why_empty
    return "These results hold no itemsets. Check the input, and loosen --min-support, --min-size or --must-contain."


def _why_no_size(results: Results, options: FindingOptions) -> str:
    if not (sizes := results.sizes()):
        named = _items_named(options)
        return f"There is no itemset{named}. Give fewer items." if named else why_no_itemsets(results)
    cure = "Change --size." if options.size else "Mine with a lower --width-threshold, or list them with --size 1."
    return f"There is no itemset {_scope(options)}, only of size {', '.join(map(str, sizes))}. {cure}"


def _why_none(results: Results, left: int, tests: dict[str, Formula], options: FindingOptions) -> str:
    """Apply the filters one by one, and name the one that leaves nothing."""
    story = f"Of the {number_of(left, 'itemset')} {_scope(options)}"
    for words, test in tests.items():
        results = results.where(test)
        if not (passing := results.count()):
            story += f", none {words}."
            break
        if passing < left:
            story += f", {passing:,} {agreeing(passing, words)}; of those"
        left = passing
    return f"{story} Loosen the filters or choose another --model."
