"""What the first rows show of a table's columns: marks, labels of rows, lists, keys, or slots for items."""

import itertools
import re
from collections.abc import Sequence
from functools import cached_property

import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.formats.baskets.items import BLANK, NA, NO, UNCLEAR, YES, Marks, as_text
from maxent_core.formats.baskets.layouts import own_name
from maxent_core.formats.baskets.lists import are_printed, tag_separator
from maxent_core.formats.detection.columns import (
    Columns,
    is_basket_name,
    is_feature_name,
    is_id_name,
    is_index_name,
    is_item_name,
    plain_type,
)

_FLAGS, _COUNTS = Marks(), Marks(quantities=True)


def comes_in_runs(values: Sequence[object]) -> bool:
    """Whether equal values follow each other, as the keys of order lines mostly do."""
    runs = sum(before != after for before, after in itertools.pairwise(values)) + 1
    return 2 < runs == len(set(values)) < len(values)


class Profile:
    """What the first rows show of a column.

    `meanings` has what each distinct value would say as a flag. Values are text, and a null is empty.
    """

    def __init__(self, table: Columns, name: str) -> None:
        self.name, self.kind = own_name(name), plain_type(table.type_of(name))
        self.is_nested = pa.types.is_nested(self.kind)
        self._sample = pa.array([], pa.string()) if self.is_nested else arrays.decoded(table.sample(name))
        self.meanings = {value: _FLAGS.meaning(value) for value in _texts(self._sample.unique())}
        self.said = set(self.meanings.values())
        self.distinct = [value for value, meaning in self.meanings.items() if meaning not in (BLANK, NA)]
        self.odd = [value for value, meaning in self.meanings.items() if meaning == UNCLEAR]

    @cached_property
    def cells(self) -> list[str]:
        """The value of each row, which is empty where it is missing."""
        return ["" if self.meanings[value] in (BLANK, NA) else value for value in _texts(self._sample)]

    @cached_property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    @cached_property
    def words(self) -> list[str]:
        """The values that are neither flags nor numbers."""
        return [value for value in self.odd if _COUNTS.meaning(value) == UNCLEAR]

    @property
    def has_negatives(self) -> bool:
        return any(value.startswith("-") and _COUNTS.meaning(value) == NO for value in self.odd)

    @property
    def is_full(self) -> bool:
        return len(self.filled) >= max(1, 0.9 * len(self._sample))

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.filled)

    @property
    def is_never_absent(self) -> bool:
        return not self.said & {NO, BLANK, NA}

    @property
    def is_often_absent(self) -> bool:
        return sum(not value or self.meanings[value] == NO for value in self.cells) >= len(self.cells) / 5

    @property
    def is_codes(self) -> bool:
        return all(re.fullmatch(r"\D*[0-9]+", value) for value in self.distinct)

    @property
    def counts_rows(self) -> bool:
        return self.is_full and self.is_unique and self.is_codes

    @property
    def holds_lists(self) -> bool:
        """Whether its cells are tags, printed lists, or parts that come first in some cells and later in others."""
        if not self.words:
            return False
        for sign in ";|,":
            lists = [[part.strip() for part in value.split(sign)] for value in self.distinct if sign in value]
            first, later = {own[0] for own in lists}, {part for own in lists for part in own[1:]}
            if len(lists) > len(self.distinct) / 2 and len(first & later) >= max(2, len(first) / 2):
                return True
        return are_printed(self.filled) or bool(tag_separator(self.filled))

    @property
    def names_rows(self) -> bool:
        """Whether it has another word in most rows, or another number in all."""
        is_varied = len(self.distinct) > len(self._sample) / 2 and bool(self.odd)
        return is_varied and self.is_full and (bool(self.words) or self.is_unique)

    def is_obstacle(self, marks: Marks) -> bool:
        """Whether it cannot be a column of marks."""
        if self.is_nested or pa.types.is_temporal(self.kind) or pa.types.is_binary(self.kind):
            return True
        if not self.odd or is_id_name(self.name) or self._counts_up():
            return bool(self.odd)
        if marks.any_mark:
            return bool(self.words) and len(self.distinct) > 2 and self.names_rows and self.is_never_absent
        return bool(self.words) or not marks.quantities

    def _counts_up(self) -> bool:
        if not 6 <= len(self.distinct) == len(self._sample):
            return False
        try:
            return all(first < second for first, second in itertools.pairwise(map(float, self.distinct)))
        except ValueError:
            return False


def _texts(values: pa.Array) -> list[str]:
    return [value or "" for value in (values if values.type == pa.string() else as_text(values)).to_pylist()]


def gaps_of(columns: Sequence[Profile]) -> tuple[int, ...]:
    """Return the meanings that stand for "not measured": those that are not the table's way to write "absent"."""
    open_ended = [NO in column.said for column in columns if {YES, BLANK} <= column.said]
    if any(NO in column.said for column in columns):
        return (BLANK, NA) if 2 * sum(open_ended) >= len(open_ended) else (NA,)
    return (NA,) if open_ended else ()


def row_labels(table: Columns, names: Sequence[str]) -> Profile | None:
    """Return the column among `names`, or the index, that names the rows. A count of the rows is the last choice."""
    index = [table.index] if table.index else []
    # pandas saves its index first in text, and last in Parquet.
    edges = dict.fromkeys((*index, *names[:2], *names[-1:]))
    columns = [Profile(table, name) for name in edges if name in index or table.names.count(name) == 1]
    unnamed = [column for column in columns if column.name in index or is_index_name(column.name)]
    first = [column for column in columns if column.name in names[:1] and column not in unnamed]
    named = [column for column in columns if column.names_rows and (column.words or column in first)]
    return next(iter(named + unnamed), None)


def looks_turned(labels: Profile | None, names: Sequence[str], title: str) -> bool:
    """Whether the rows have names while the columns have numbers, or the `title` of the labels says so."""
    if labels is None or not labels.names_rows or len(names) < 3:
        return False
    if is_feature_name(title) or is_item_name(title):
        return True
    stems = [found[0] for name in names if (found := re.match(r"\D*(?=\d)", name))]
    numbered = sum(bool(re.search(r"\d", label)) for label in labels.distinct)
    are_codes = len(stems) >= 0.9 * len(names) and len(set(stems)) <= max(1, len(names) / 3)
    return are_codes and numbered < 0.9 * len(labels.distinct)


def slots_among(columns: Sequence[Profile]) -> list[Profile]:
    """Return the longest series of columns, such as dx1, dx2 and dx3, whose cells name items."""
    series: dict[str, list[Profile]] = {}
    for column in columns:
        if stem := re.sub(r"[0-9]+", "", column.name).casefold():
            series.setdefault(stem, []).append(column)
    return max(filter(_are_slots, series.values()), key=len, default=[])


def _are_slots(columns: Sequence[Profile]) -> bool:
    """Whether the columns share their values, and each row fills them from the left with no value twice."""
    values = [value for column in columns for value in column.odd]
    if len(values) == len(set(values)) or any(column.is_nested for column in columns):
        return False
    rows = list(zip(*(column.cells for column in columns), strict=True))
    if not any(column.words for column in columns) and all(map(all, rows)):
        return False  # a full table of numbers
    sizes = [len(set(row) - {""}) for row in rows]
    return sum(not any(row[size:]) for row, size in zip(rows, sizes, strict=True)) >= 0.9 * len(rows)


def continues(key: Profile, slots: Sequence[Profile]) -> bool:
    """Whether the column seems to identify baskets that go on in the next row.

    It repeats in short runs. Unless its name says so, the rows that go on must also have no slot left.
    """
    if not (key.odd and key.is_full and comes_in_runs(key.filled)):
        return False
    if is_basket_name(key.name):
        return True
    is_id = key.is_codes or is_id_name(key.name)
    if not is_id or re.search(r"(?i)date|time", key.name) or len(key.distinct) < len(key.filled) / 10:
        return False
    last = next((column.cells for column in reversed(slots) if column.filled), [])
    full = [bool(cell) for cell, (one, other) in zip(last, itertools.pairwise(key.cells), strict=False) if one == other]
    return sum(full) >= max(1, 0.9 * len(full))
