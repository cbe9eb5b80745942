"""The stored pairs of a run as arrays, and its themes as rows. This module loads no compiler."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import neg, or_
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import to_arrow, to_numpy
from maxent_core.errors import MaxentError, number_of
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.yardstick import Yardstick, choose_yardstick
from maxent_core.results.record import RISK, RunRecord
from maxent_core.results.schema import ALONE_SUPPORT, INTERVAL
from maxent_core.results.table import Formula, Results, every, known

MOST_PAIRS = 1_000_000
CUTS_A_PASS = 32
LEAST_BASKETS = 3
"""Items that share fewer baskets are not said to go together, whatever their q-value. With customers, the
baskets are divided by the design effect, so that one customer's count as about one."""
IS_SINGLE, IS_PAIR = Formula(lambda size: size == 1, "size"), Formula(lambda size: size == 2, "size")
RAREST = Formula(lambda size, own, bound: (2 - size) * own + (size - 1) * bound, "size", "support", "upper_bound")
"""The support of a single item, or of a pair's rarer item, which is the pair's upper bound."""

TOGETHER, APART, ALONE = "together", "apart", "alone"


class NoPairs(MaxentError):
    """The results hold no pairs that can be used."""


@dataclass(frozen=True)
class Pairs:
    """The stored pairs of a run, as arrays.

    Items are numbered by their place in `items`, which ascend. Pair k is of `a[k] < b[k]`, and pairs ascend too.
    `q`, `low` and `high` are NaN where the run has no such column. `remarks` say which pairs were left out.
    `counts` has the yardstick's counts of customers for each pair, and `singles` those of ALONE_SUPPORT and customers
    for each item, where the results have them. NaN is null. `identical` are the record's identical items.
    """

    items: list[Any]
    supports: np.ndarray
    baskets: int
    a: np.ndarray
    b: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    log_p: np.ndarray
    q: np.ndarray
    low: np.ndarray
    high: np.ndarray
    yardstick: Yardstick
    remarks: list[str]
    counts: Mapping[str, np.ndarray] = field(default_factory=dict)
    singles: Mapping[str, np.ndarray] = field(default_factory=dict)
    identical: Sequence[Sequence[str]] = ()

    def where(self, chosen: np.ndarray) -> "Pairs":
        """Return some of the pairs. The items stay."""
        names = "a", "b", "observed", "expected", "log_p", "q", "low", "high"
        counts = {name: values[chosen] for name, values in self.counts.items()}
        return replace(self, **{name: getattr(self, name)[chosen] for name in names}, counts=counts)

    @cached_property
    def numbers(self) -> dict[Any, int]:
        return {item: number for number, item in enumerate(self.items)}

    @cached_property
    def independent(self) -> np.ndarray:
        """The supports that the pairs would have if their items were independent."""
        return self.supports[self.a] * (self.supports[self.b] / self.baskets)

    @cached_property
    def has_enough_baskets(self) -> np.ndarray:
        return self.observed / np.fmax(self.counts.get("design_effect", 1), 1) >= LEAST_BASKETS

    @cached_property
    def strength(self) -> np.ndarray:
        return self.evaluate(self.yardstick.strength)

    def evaluate(self, formula: Formula) -> np.ndarray:
        """Work out a formula of the results' columns for each pair."""
        columns = {"support": self.observed, INTERVAL[0]: self.low, INTERVAL[1]: self.high, **self.counts}
        columns |= {self.yardstick.expected: self.expected, self.yardstick.log_p: self.log_p}
        return formula.of(columns.__getitem__, lambda passed: passed.astype(float))

    def discovered(self, max_q: float = RISK, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Mark the pairs that are discoveries, among all or those at `places`.

        Without q-values, it takes a p-value that passes Bonferroni's correction for these pairs.
        """
        return self.q[places] < max_q if self.yardstick.q else self.log_p[places] < np.log(max_q / len(self.a))


def tested_pairs(yardstick: Yardstick) -> Formula:
    return every([IS_PAIR, known(yardstick.expected), known(yardstick.log_p)])


def read_pairs(results: Results, controlled: bool = True, limit: int = MOST_PAIRS) -> Pairs:
    """Read at most `limit` pairs and single items: past it, the commonest items and their pairs."""
    if not results.sizes().get(2):
        raise NoPairs(f"These results hold no pairs, which themes are made of. {why_no_pairs(results.record)}")
    if missing := [name for name in ("cells", "upper_bound") if name not in results.columns]:
        raise NoPairs(f"Themes need the column {missing[0]}. Give the results with all their columns.")
    yardstick = choose_yardstick(results, None, controlled)
    wanted = results.where(Formula(or_, tested_pairs(yardstick), IS_SINGLE))
    stored = wanted.count()
    least = _least_support(wanted, limit) if stored > limit else 0
    common = wanted.where(_has_support(least))

    measures = [name for name in (*yardstick.columns, *INTERVAL) if name in results.columns]
    if (rows := common.where(IS_PAIR).gathered(["items", "cells", *measures])) is None:
        if least:
            raise NoPairs(f"Too many items tie for the {limit:,} pairs that themes take. Run mine with --top-items.")
        raise NoPairs(f"No pair in these results has a value in {yardstick.log_p}. Give them as mine wrote them.")
    cells = to_numpy(pc.list_flatten(rows["cells"]), int).reshape(-1, 4)
    of_singles = [name for name in (ALONE_SUPPORT, *yardstick.counts[:1]) if name in results.columns]
    singles = common.where(IS_SINGLE).gathered(["items", "support", *of_singles])
    items, supports, numbers = _numbered(rows, cells, singles)
    ends, by_item = numbers[: 2 * len(cells)].reshape(-1, 2), {}
    if singles is not None:
        for name in of_singles:
            by_item[name] = np.full(len(items), np.nan)
            by_item[name][numbers[ends.size :]] = to_numpy(singles[name], float)
    a, b = ends.min(axis=1), ends.max(axis=1)
    keys = a.astype(np.int64) * len(items) + b
    order = np.argsort(keys, kind="stable")
    if len(twice := order[1:][np.diff(keys[order]) == 0]):
        pair = itemset_label(items[number] for number in ends[twice[0]])
        raise NoPairs(f"These results mix several runs: {pair} is in them twice. Give one run.")

    def column(name: str | None) -> np.ndarray:
        return to_numpy(rows[name], float)[order] if name in measures else np.full(len(order), np.nan)

    remarks = _gaps(results.record)
    if least:
        remarks.append(
            f"These results hold {stored:,} pairs and single items, and themes take at most {limit:,}. So they are "
            f"of the {number_of(len(items), 'item')} in {least:,} baskets or more."
        )
    expected, log_p, q, low, high = map(column, (yardstick.expected, yardstick.log_p, yardstick.q, *INTERVAL))
    baskets, observed = int(cells[0].sum()), cells[order, 3]
    pairs = Pairs(
        items, supports, baskets, a[order], b[order], observed, expected, log_p, q, low, high, yardstick, remarks
    )
    counts = {name: column(name) for name in yardstick.counts}
    return replace(
        pairs, counts=counts, singles=by_item, identical=results.record.identical_items if results.record else ()
    )


def _has_support(least: int) -> Formula:
    return Formula(lambda support: support >= least, RAREST)


def _least_support(results: Results, limit: int) -> int:
    """Return the smallest support such that the items that reach it make at most `limit` of these rows."""
    (commonest,) = results.first(1, [Formula(neg, RAREST)], RAREST.columns)
    too_low, enough = 0, RAREST.of(commonest.__getitem__, int) + 1
    while enough - too_low > 1:
        cuts = range(too_low + 1, enough, -(-(enough - too_low) // CUTS_A_PASS))
        _, *counts = results.totals([_has_support(cut) for cut in cuts])
        too_low = max([too_low, *(cut for cut, count in zip(cuts, counts, strict=True) if count > limit)])
        enough = min([enough, *(cut for cut, count in zip(cuts, counts, strict=True) if count <= limit)])
    return enough


def _numbered(pairs: pa.Table, cells: np.ndarray, singles: pa.Table | None) -> tuple[list[Any], np.ndarray, np.ndarray]:
    """Return the items in order, their supports, and as numbers the two items of each pair and then each single."""
    named, counts = pc.list_flatten(pairs["items"]).chunks, [(cells[:, 1:3] + cells[:, 3:]).ravel()]
    if singles is not None:
        named += pc.list_flatten(singles["items"]).chunks
        counts.append(to_numpy(singles["support"], int))
    coded = pa.chunked_array(named).combine_chunks().dictionary_encode()
    order = to_numpy(pc.sort_indices(coded.dictionary), int)
    numbers = np.argsort(order).astype(np.int32)[to_numpy(coded.indices, int)]
    supports = np.zeros(len(order), np.int64)
    supports[numbers] = np.concatenate(counts)
    return coded.dictionary.take(to_arrow(order)).to_pylist(), supports, numbers


def why_no_pairs(record: RunRecord | None) -> str:
    if record is None:
        return "Give all the rows of a run whose --max-size, --min-size and --must-contain let pairs in."
    if record.why_empty:
        return record.why_empty
    if record.command == "rank":
        return "This run ranked only the itemsets that it was given. Run mine."
    if record.itemsets_by_size.get("2"):
        return "The run had some. Give all its rows."
    options = record.options
    causes = {
        "--max-size 1": options.get("max_size") == 1,
        f"--min-size {options.get('min_size')}": (options.get("min_size") or 1) > 2,
        "--must-contain": options.get("must_contain"),
        "--top-items 1": options.get("top_items") == 1,
        "--min-item-support": options.get("min_item_support"),
        "--min-support": record.min_support,
    }
    if named := [name for name, is_set in causes.items() if is_set]:
        return f"The run had {' and '.join(named)}. Run mine without."
    if not record.width_threshold:
        return "Each pair's support follows from those of its items, as happens with very few baskets or items."
    may_add = record.allows_all_pairs and not options.get("all_pairs")
    cure = "Lower it, or run mine with --all-pairs." if may_add else "Lower it."
    return f"No pair has bounds further apart than the --width-threshold of {record.width_threshold}. {cure}"


def _gaps(record: RunRecord | None) -> list[str]:
    """Say which pairs the run left out, where that bears on the themes."""
    if record is None:
        return []
    gaps = {
        "This run ranked only the itemsets that it was given, so themes know no other pairs.": record.command == "rank",
        "--must-contain left out all pairs without its items, so most themes cannot be seen.": record.options.get(
            "must_contain"
        ),
        f"--min-support left out the pairs in fewer than {record.min_support} baskets, so items that stay apart may "
        "be missed.": record.min_support,
    }
    return [remark for remark, applies in gaps.items() if applies]


class Theme(NamedTuple):
    """One theme, as it is listed.

    `observed` and `expected` are sums over its pairs. `discoveries` counts the pairs that it accounts for.
    """

    theme: int
    kind: str
    items: list[Any]
    size: int
    observed: int
    expected: float
    ratio: float
    discoveries: int


class BoughtAlone(NamedTuple):
    """How many `baskets` hold an item that is bought alone, and in what `share` of them it is the only one."""

    baskets: int
    share: float


@dataclass(frozen=True)
class Themes:
    """All the themes of a run.

    `of_pair` has, for each of `pairs`, the number of the theme that accounts for it, or 0.
    """

    pairs: Pairs
    rows: list[Theme]
    of_pair: np.ndarray
    remarks: list[str]

    @property
    def alone(self) -> BoughtAlone | None:
        """The figures of the theme of items that are bought alone, if there is one and the results count them."""
        pairs = self.pairs
        members = [pairs.numbers[item] for theme in self.rows if theme.kind == ALONE for item in theme.items]
        if not members or ALONE_SUPPORT not in pairs.singles:
            return None
        baskets = int(pairs.supports[members].sum())
        return BoughtAlone(baskets, float(pairs.singles[ALONE_SUPPORT][members].sum() / baskets))

    @cached_property
    def _by_item(self) -> dict[Any, list[Theme]]:
        themes: dict[Any, list[Theme]] = {}
        for theme in self.rows:
            for item in theme.items:
                themes.setdefault(item, []).append(theme)
        return themes

    def having(self, item: Any) -> list[Theme]:
        return self._by_item.get(item, [])

    def holding(self, items: Iterable[Any]) -> Theme | None:
        """Return the first theme that has all these items, other than that of the items bought alone."""
        first, *others = ({theme.theme for theme in self.having(item) if theme.kind != ALONE} for item in items)
        shared = first.intersection(*others)
        return self.rows[min(shared) - 1] if shared else None
