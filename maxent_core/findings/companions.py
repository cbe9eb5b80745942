"""What each item goes with and what it avoids, and the closest pairs of each theme.

`wanted_pairs` and `keys_of` define an item's companions and substitutes. `select_companions` applies them to lazy
results, and `companions_of` to the pairs that the report holds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import neg
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import lists_of, one_array, places_in_groups, to_arrow, to_numpy
from maxent_core.errors import MaxentError, agreeing
from maxent_core.findings.absence import items_left_out, pairs_left_out, why_unknown
from maxent_core.findings.categories import categories_of
from maxent_core.findings.naming import find_items, itemset_label
from maxent_core.findings.options import PER_ITEM, CompanionOptions
from maxent_core.findings.shortlist import with_interval_columns
from maxent_core.findings.themes.pairs import IS_SINGLE, LEAST_BASKETS, Pairs, Themes, tested_pairs, why_no_pairs
from maxent_core.findings.yardstick import INFINITE, NO_YARDSTICK, ROUNDING, Yardstick, choose_yardstick
from maxent_core.results.record import RISK
from maxent_core.results.schema import INTERVAL, intervals_of
from maxent_core.results.streamed import evaluate
from maxent_core.results.table import ITEM, PLACE, Formula, Indicator, Results, every, known

SUBSTITUTES_OVERLAP = 0.7
"""From this overlap on, the same customers buy both items. Such pairs lead an item's substitutes."""
NOUNS = {"more": "companion", "less": "substitute"}
NEEDS = {
    "more": f"in more baskets than expected and at least {LEAST_BASKETS}",
    "less": "in fewer baskets than expected",
}
OVERLAP = "customer_overlap"


def wanted_pairs(yardstick: Yardstick, direction: str) -> Formula:
    """True for those discoveries that make each of a pair's items a companion of the other, or a substitute."""
    if direction == "less":
        return Formula(lambda seen, due: due - seen > ROUNDING, "support", yardstick.expected)
    return Formula(lambda seen, due: (seen - due > ROUNDING) & (seen >= LEAST_BASKETS), "support", yardstick.expected)


def keys_of(yardstick: Yardstick, direction: str) -> list[Formula]:
    """Return what an item's pairs are sorted by, the smallest first. The other item breaks ties.

    Companions go by the share of the item's baskets that surely hold them beyond what is expected. The item's support
    is the same throughout its list, so it need not be divided by, and one order of all pairs serves every item.
    """
    surprise = Formula(lambda log_p: log_p, yardstick.log_p)
    if direction == "more":
        return [Formula(lambda low, due: due - low, INTERVAL[0], yardstick.expected), surprise]
    keys = [Formula(neg, yardstick.strength), surprise]
    if OVERLAP in yardstick.counts:
        same_customers = Indicator(
            lambda is_known, own: is_known & (own >= SUBSTITUTES_OVERLAP), known(OVERLAP), OVERLAP
        )
        return [Formula(neg, same_customers), *keys]
    return keys


@dataclass
class CompanionLists:
    """Up to `per_item` companions of each item, or its substitutes, with the best-selling item first.

    `table` has a row for each, with the columns of `maxent_core.companions`. `supports` has that of each row's item.
    `remarks` name what was left out, or why there is no row.
    """

    yardstick: Yardstick
    direction: str
    per_item: int
    table: pa.Table
    supports: np.ndarray
    remarks: list[str] = field(default_factory=list)


def select_companions(results: Results, options: CompanionOptions) -> CompanionLists:
    """List the first companions of every item, or of those named. Only those rows are ever gathered."""
    direction, per_item, remarks = options.direction, options.per_item or PER_ITEM, []
    yardstick, rows = NO_YARDSTICK, None
    if not results.sizes().get(2):
        remarks.append(
            f"These results hold no pairs, so no item has a {NOUNS[direction]}. {why_no_pairs(results.record)}"
        )
    elif "cells" not in results.columns:
        raise MaxentError("Companions are measured from the column cells. Give the results with all their columns.")
    else:
        yardstick = choose_yardstick(results, None, options.controlled)
        rows = _first_rows(results, yardstick, options, remarks)
    if rows is None:
        none = pa.table(dict.fromkeys(columns_of(bool(yardstick.counts)), pa.nulls(0)))
        return CompanionLists(yardstick, direction, per_item, none, np.empty(0, np.int64), remarks)
    table, supports = _measured(rows, yardstick, direction)
    if yardstick.counts:
        table = _with_customers(table, rows, results, remarks)
    order = pa.table({"support": to_arrow(-supports), ITEM: table[ITEM], PLACE: table[PLACE]})
    places = pc.sort_indices(order, [(name, "ascending") for name in order.column_names])
    return CompanionLists(yardstick, direction, per_item, table.take(places), supports[to_numpy(places)], remarks)


def columns_of(has_customers: bool) -> list[str]:
    columns = [
        ITEM,
        "companion",
        PLACE,
        "direction",
        "support",
        "expected",
        "confidence",
        "lift",
        "strength",
        "q_value",
    ]
    return columns + ["customers", OVERLAP, "missing_customers"] * has_customers


def _first_rows(
    results: Results, yardstick: Yardstick, options: CompanionOptions, remarks: list[str]
) -> pa.Table | None:
    """Return each item's first pairs as they are stored, with ITEM and PLACE, or None where there is none."""
    direction, categories = options.direction, categories_of(results, options)
    items, unknown = find_items(options.item, results.distinct_items() if options.item else ())
    if unknown:
        remarks += why_unknown(results, unknown)
        if not items:
            return None
    pairs = results.where(every([tested_pairs(yardstick), _is_discovery(results, yardstick, remarks)]))
    pairs = pairs.where(wanted_pairs(yardstick, direction))
    if items:
        pairs = pairs.with_any(items)
    columns = ["items", "size", "support", "cells", *yardstick.columns]
    pairs = with_interval_columns(pairs, columns)
    columns += INTERVAL
    if categories:
        found = pairs.count()
        pairs = categories.across(pairs, columns)
        remarks.append(categories.remark(found - pairs.count(), "pair"))
    rows = pairs.first_of_each_item(options.per_item or PER_ITEM, keys_of(yardstick, direction), columns)
    if items:
        listed = set(rows[ITEM].to_pylist()) if rows else set()
        if bare := [item for item in items if item not in listed]:
            remarks.append(f"{itemset_label(bare)} {agreeing(len(bare), 'have')} no {NOUNS[direction]}.")
            remarks += items_left_out(results, bare)
        rows = rows and rows.filter(pc.is_in(rows[ITEM], pa.array(items, rows[ITEM].type)))
    elif not rows:
        remarks.append(f"No item has a {NOUNS[direction]}: that takes a pair that is a discovery, {NEEDS[direction]}.")
    remarks += pairs_left_out(results.record)
    return rows or None


def _is_discovery(results: Results, yardstick: Yardstick, remarks: list[str]) -> Formula:
    """Return the test of `Pairs.discovered`."""
    if yardstick.q:
        return Formula(lambda q: q < RISK, yardstick.q)
    remarks.append("These results have no q-values, as the exact test was off, so p must pass Bonferroni's correction.")
    bar = math.log(RISK / max(1, results.where(tested_pairs(yardstick)).count()))
    return Formula(lambda log_p: log_p < bar, yardstick.log_p)


def _measured(rows: pa.Table, yardstick: Yardstick, direction: str) -> tuple[pa.Table, np.ndarray]:
    """Return the columns that every run has, and the support of each row's item."""
    both, item = one_array(rows["items"]).flatten(), one_array(rows[ITEM])
    starts = 2 * np.arange(len(rows))
    is_first = to_numpy(pc.equal(both.take(to_arrow(starts)), item))
    companion = both.take(to_arrow(starts + is_first))
    _refuse_repeats(item, companion)
    cells = to_numpy(one_array(rows["cells"]).flatten(), int).reshape(-1, 4)
    support = cells[:, 3]
    own = support + np.where(is_first, cells[:, 1], cells[:, 2])
    other = support + np.where(is_first, cells[:, 2], cells[:, 1])
    strength = evaluate(yardstick.strength, rows)
    columns = [
        item,
        companion,
        rows[PLACE],
        pa.repeat(direction, len(rows)),
        support,
        abs(to_numpy(rows[yardstick.expected], float)),
        support / own,
        support / own / (other / cells.sum(axis=1)),
        np.where(strength < INFINITE, strength, np.inf),
        rows[yardstick.q] if yardstick.q else pa.nulls(len(rows), pa.float64()),
    ]
    return pa.table(columns, columns_of(has_customers=False)), own


def _refuse_repeats(item: pa.Array, companion: pa.Array) -> None:
    counts = pa.table([item, companion], ["a", "b"]).group_by(["a", "b"]).aggregate([("a", "count")])
    if repeated := counts.filter(pc.greater(counts["a_count"], 1))[:1].to_pylist():
        pair = itemset_label(sorted([repeated[0]["a"], repeated[0]["b"]]))
        raise MaxentError(f"These results mix several runs: {pair} is in them twice. Give one run.")


def _with_customers(table: pa.Table, rows: pa.Table, results: Results, remarks: list[str]) -> pa.Table:
    """Add the customers' columns. Those who never bought the companion are the item's, less those who bought both."""

    def stored(name: str, kind: pa.DataType) -> pa.Array:
        return one_array(rows[name]).cast(kind) if name in rows.column_names else pa.nulls(len(rows), kind)

    buyers = pa.nulls(len(rows), pa.int64())
    if "customers" in results.columns and (singles := results.where(IS_SINGLE).gathered(["items", "customers"])):
        places = pc.index_in(table[ITEM], one_array(singles["items"]).flatten())
        buyers = singles["customers"].cast(pa.int64()).take(places)
    if buyers.null_count:
        remarks.append(
            "missing_customers is empty for the items that these results lack as single items. Mine without "
            "--min-size and --must-contain, or give rank the single items too."
        )
    table = table.append_column("customers", stored("customers", pa.int64()))
    table = table.append_column(OVERLAP, stored(OVERLAP, pa.float64()))
    return table.append_column("missing_customers", pc.subtract(buyers, stored("shared_customers", pa.int64())))


class Companions(NamedTuple):
    """What each item goes with, and what it avoids.

    `places` are the pairs that make companions and then those that make substitutes, in the order of any item's lists.
    Each stands in a list of both its items. `ranks` is its better position in those two, from 0.
    `more`, `less` and `stored` count each item's companions, substitutes and pairs.
    """

    places: np.ndarray
    ranks: np.ndarray
    more: np.ndarray
    less: np.ndarray
    stored: np.ndarray


def strongest_pairs(pairs: Pairs, level: float) -> np.ndarray:
    """Return the places of the discoveries by falling strength, and by p where there is none."""
    places = np.flatnonzero(pairs.discovered(level))
    return places[np.lexsort((pairs.log_p[places], -np.nan_to_num(pairs.strength[places], nan=1)))]


def companions_of(pairs: Pairs, discoveries: np.ndarray) -> Companions:
    """Make every item's two lists from the places of the `discoveries`, which may come in any order."""
    places = np.concatenate(_in_order(pairs, discoveries))
    is_less = pairs.observed[places] < pairs.expected[places]
    lists = 2 * np.column_stack([pairs.a[places], pairs.b[places]]) + is_less[:, None]
    more, less = np.bincount(lists.ravel(), minlength=2 * len(pairs.items)).reshape(-1, 2).T
    stored = np.bincount(np.append(pairs.a, pairs.b), minlength=len(pairs.items))
    return Companions(places, places_in_groups(lists.ravel()).reshape(-1, 2).min(1), more, less, stored)


def _in_order(pairs: Pairs, discoveries: np.ndarray) -> Sequence[np.ndarray]:
    """Return the places of the pairs that make companions, and of those that make substitutes, each in order."""
    own = pairs.where(discoveries)
    if np.isnan(own.low).any():
        a, b = own.supports[own.a] - own.observed, own.supports[own.b] - own.observed
        cells = np.column_stack([own.baskets - a - b - own.observed, a, b, own.observed])
        low, high = intervals_of(lists_of(np.full(len(cells), 4), to_arrow(cells.ravel())))
        own = replace(own, low=low, high=high)
    lists = []
    for direction in NOUNS:
        is_wanted = own.evaluate(wanted_pairs(pairs.yardstick, direction))
        keys = [own.evaluate(key)[is_wanted] for key in keys_of(pairs.yardstick, direction)]
        lists.append(discoveries[is_wanted][np.lexsort([discoveries[is_wanted], *reversed(keys)])])
    return lists


def closest_pairs(themes: Themes, strongest: np.ndarray, most: int) -> dict[int, list[int]]:
    """Return, by theme, the places of the first `most` among the `strongest` pairs that it accounts for."""
    numbers = themes.of_pair[strongest]
    closest: dict[int, list[int]] = {theme.theme: [] for theme in themes.rows}
    for place in strongest[(numbers > 0) & (places_in_groups(numbers) < most)].tolist():
        closest[themes.of_pair[place]].append(place)
    return closest


def circle_of(pairs: Pairs, discoveries: np.ndarray, item: int, most: int) -> tuple[list[int], int]:
    """Return up to `most` numbers: the item, its best companions and what it avoids. Also how many there are in all."""
    own = np.concatenate(_in_order(pairs, discoveries[(pairs.a[discoveries] == item) | (pairs.b[discoveries] == item)]))
    is_less = (pairs.observed[own] < pairs.expected[own]).astype(int)
    chosen = own[np.sort(np.argsort(places_in_groups(is_less), kind="stable")[: most - 1])]
    return [item, *(pairs.a[chosen] + pairs.b[chosen] - item).tolist()], 1 + len(own)


def commonest(pairs: Pairs, numbers: np.ndarray, most: int) -> np.ndarray:
    """Return the first `most` of these items by falling support."""
    return numbers[np.argsort(-pairs.supports[numbers], kind="stable")[:most]]
