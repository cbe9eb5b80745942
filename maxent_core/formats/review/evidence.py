"""What is known of an input once it has been read, and the sentence that says what was taken for a basket."""

import functools
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.formats.baskets.items import as_text
from maxent_core.formats.baskets.layouts import FIRST_KEY
from maxent_core.formats.detection.columns import listing
from maxent_core.formats.options import CATEGORIES, LINES, LIST, ONE_HOT, ORDER_LINES, ReadOptions

SAMPLED_BASKETS = 200
_MOST_ITEMS = 300
_LEAST_RUNS, _MOST_RUNS = 3, 20
_COUNTER = re.compile(r"(\D{0,12})([0-9]{1,18})(?:\.0)?")


@dataclass
class Traits:
    """What the check needs to know of the baskets' order, which each task gathers as it reads.

    `first` and `last` are baskets, cut short. The rest describes the first SAMPLED_BASKETS of each task.
    `repeating` of them have an item twice. `counting` tells, for the places 0, 1 and -1 in a basket, how many have
    there the number that follows the one in the basket before. `lengths` are their least and greatest.

    The last three describe only the start of the input. The first basket has `first_size` items, and `in_first` is
    their share of what the others hold. `runs` are items that, wherever one of them is, follow each other.
    """

    first: list[str] = field(default_factory=list)
    last: list[str] = field(default_factory=list)
    last_size: int = 0
    empty_at_end: int = 0
    sampled: int = 0
    repeating: int = 0
    counting: list[int] = field(default_factory=lambda: [0, 0, 0])
    lengths: list[int] = field(default_factory=list)
    first_size: int = 0
    in_first: float = 0.0
    runs: list[list[str]] = field(default_factory=list)

    def add(self, baskets: pa.Array) -> None:
        """Take in the next baskets of a task, of which there is at least one."""
        (last,) = _written(baskets[-1:])
        self.last, self.last_size = _short(last), len(set(last))
        filled = np.flatnonzero(arrays.lengths_of(baskets))
        if len(filled):
            self.empty_at_end = len(baskets) - int(filled[-1]) - 1
        else:
            self.empty_at_end += len(baskets)
        if self.sampled:
            return
        sample = baskets[:SAMPLED_BASKETS]
        lengths = arrays.lengths_of(sample)
        rows = _written(arrays.keep_values(sample, arrays.places_of(sample) < _MOST_ITEMS))
        self.first, self.sampled = _short(rows[0]), len(rows)
        self.repeating = sum(len(set(row)) < len(row) for row in rows)
        self.counting = [_counting(rows, place) for place in (0, 1, -1)]
        self.lengths = [int(lengths.min()), int(lengths.max())]
        first, others = set(rows[0]), [item for row in rows[1:] for item in row]
        self.first_size, self.in_first = int(lengths[0]), sum(item in first for item in others) / max(1, len(others))
        self.runs = list(map(_short, _runs(rows)))

    def to_json(self) -> str:
        return json.dumps(vars(self))

    @classmethod
    def merged(cls, stored: Iterable[str]) -> "Traits":
        """Join those of all tasks, given in the order of the input."""
        parts = [part for text in stored if (part := cls(**json.loads(text))).sampled]
        if not parts:
            return cls()
        return cls(
            parts[0].first,
            parts[-1].last,
            parts[-1].last_size,
            parts[-1].empty_at_end,
            sum(part.sampled for part in parts),
            sum(part.repeating for part in parts),
            [sum(counts) for counts in zip(*(part.counting for part in parts), strict=True)],
            [min(part.lengths[0] for part in parts), max(part.lengths[1] for part in parts)],
            parts[0].first_size,
            parts[0].in_first,
            parts[0].runs,
        )


def _written(baskets: pa.Array) -> list[list[str]]:
    items = iter(written(arrays.decoded(baskets.flatten())))
    return [list(itertools.islice(items, length)) for length in arrays.lengths_of(baskets).tolist()]


def written(items: pa.Array) -> list[str]:
    # Python's own dates need a time zone database, and have a smaller range than Arrow's.
    return list(map(str, (as_text(items) if pa.types.is_temporal(items.type) else items).to_pylist()))


def _short(basket: list[str]) -> list[str]:
    return [item[:200] for item in basket[:12]]


def _runs(rows: list[list[str]]) -> list[list[str]]:
    """Return the runs of items that always follow each other, the commonest first."""
    counts = Counter(item for row in rows for item in row)
    pairs = Counter(pair for row in rows for pair in itertools.pairwise(row)).most_common()
    following = {one: other for (one, other), count in pairs if counts[one] == counts[other] == count >= _LEAST_RUNS}
    runs = [[item] for item in following if item not in following.values()][:_MOST_RUNS]
    for run in runs:
        while run[-1] in following:
            run.append(following[run[-1]])
    return runs


def _counting(rows: list[list[str]], place: int) -> int:
    found = [_COUNTER.fullmatch(row[place]) if len(row) > max(place, 0) else None for row in rows]
    steps = Counter(
        int(after[2]) - int(before[2])
        for before, after in itertools.pairwise(found)
        if before and after and before[1] == after[1]
    )
    return max(steps[1], steps[-1])


@dataclass(frozen=True)
class Evidence:
    """What is known of an input once it has been read.

    `items` are distinct and have these `supports`. `sizes` counts the baskets by their number of items.
    """

    items: pa.Array
    supports: np.ndarray
    sizes: Mapping[int, int]
    skipped: Mapping[str, int]
    traits: Traits
    description: Mapping[str, Any]
    options: ReadOptions

    @functools.cached_property
    def baskets(self) -> int:
        return sum(self.sizes.values())

    @functools.cached_property
    def occurrences(self) -> int:
        return int(self.supports.sum())

    @property
    def layout(self) -> str:
        return str(self.description["layout"])

    @property
    def item_columns(self) -> list[str]:
        """Those of order lines."""
        named = self.description["item_col"]
        return [named] if isinstance(named, str) else named

    @property
    def is_delimited(self) -> bool:
        return self.description["format"] in ("text", "xlsx", "xls")

    @property
    def is_whole(self) -> bool:
        """Whether the end of the input was seen."""
        return not self.description.get("cut_short") and self.options.first_rows != self.baskets

    @property
    def is_in_order(self) -> bool:
        """Whether the baskets are rows that came in the order in which someone saved them."""
        unordered = self.description["format"] in ("spark", "table", "delta", "iceberg", "hudi")
        return not (unordered or self.options.item_col or self.options.where)

    @property
    def ends_as_saved(self) -> bool:
        """Whether the last basket is the last that someone saved."""
        return self.is_in_order and self.is_whole and not self.description.get("added_baskets")

    @property
    def has_free_rows(self) -> bool:
        """Whether a basket is whatever its row held."""
        return self.layout in (LINES, LIST)

    def share_of_size(self, most: int) -> float:
        """Return the share of the baskets with any item that have at most so many."""
        filled = self.baskets - self.sizes.get(0, 0)
        return sum(count for size, count in self.sizes.items() if 0 < size <= most) / filled

    def commonest(self, marked: np.ndarray, most: int | None = 2000) -> dict[str, int]:
        """Return the marked items with their supports, the commonest first. To count them, give None for `most`."""
        places = np.flatnonzero(marked)
        places = places[np.argsort(-self.supports[places], kind="stable")[:most]]
        return dict(zip(written(self.items.take(places)), self.supports[places].tolist(), strict=True))

    def matching(self, pattern: str) -> dict[str, int]:
        if not pa.types.is_string(self.items.type):
            return {}
        return self.commonest(arrays.to_numpy(pc.match_substring_regex(self.items, pattern)))

    def supports_of(self, names: Sequence[str]) -> list[int]:
        """Return 0 for what is no item in text."""
        if not pa.types.is_string(self.items.type):
            return [0] * len(names)
        found = self.commonest(arrays.to_numpy(pc.is_in(self.items, pa.array(names, pa.string()))), len(names))
        return [found.get(name, 0) for name in names]


def sentence(seen: Evidence, with_key: bool = True) -> str:
    """Say what was taken for a basket and for an item, so that a person sees at once if it is wrong.

    The key of order lines may be a customer's id. Without it, the basket is told by its items.
    """
    basket, item = _roles(seen)
    named = ", as --item-map names it" * (seen.options.item_map is not None)
    commonest = listing(list(seen.commonest(seen.supports > 0, 1)))
    empty = seen.sizes.get(0, 0)
    added = f", {count:,} of them from --total-baskets" if (count := seen.description.get("added_baskets")) else ""
    empties = f"; {empty:,} of the {seen.baskets:,} baskets {'is' if empty == 1 else 'are'} empty{added}" * bool(empty)
    negatives = "; a number below 0 is absent" * ("negative_cells" in seen.description)
    return (
        f"Each {basket} is a basket, such as {_first_basket(seen, with_key)}, and each {item} is an item{named}, "
        f"such as {commonest}{negatives}{empties}."
    )


def any_of(names: Sequence[str], most: int = 12) -> str:
    """Write 'a', 'b' or 'c'."""
    *others, last = map(repr, names)
    if len(names) > most:
        others, last = others[: most - 1], f"{len(names) - most + 1:,} more columns"
    return f"{', '.join(others)} or {last}" if others else last


def _roles(seen: Evidence) -> tuple[str, str]:
    described = seen.description
    if described.get("transposed"):
        return "column", "row"
    if seen.layout == ORDER_LINES:
        keys, value = described["basket_cols"], described.get("value_col")
        basket = f"{'value' if len(keys) == 1 else 'combination'} of {' and '.join(map(repr, keys))}"
        return basket, f"value of {any_of(seen.item_columns)}" + f" whose {value!r} means present" * bool(value)
    if described["format"] in ("list", "dict", "printed lists") and seen.layout == LIST:
        return "list", "value in it"
    if described["format"] == "arff" and seen.layout != LIST:
        return "row", "attribute or its value"
    return {
        LINES: ("line" if described["format"] in ("text", "spmf") else "row", "value in it"),
        LIST: ("row", f"value listed in {described.get('items_col')!r}"),
        ONE_HOT: ("row", "column"),
        CATEGORIES: ("row", "column's value"),
    }[seen.layout]


def _first_basket(seen: Evidence, with_key: bool) -> str:
    keys = sorted(name for name in seen.skipped if name.startswith(FIRST_KEY))
    if keys and (with_key or seen.description.get("transposed")):
        return keys[0].rpartition("\0")[2]
    if label := seen.description.get("first_row"):
        return listing([label])
    first = list(dict.fromkeys(seen.traits.first))
    return f"the one with {listing(first[:3])}{', ...' * (len(first) > 3)}" if first else "the empty first one"
