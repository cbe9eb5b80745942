"""The ways in which a table holds baskets. Each turns a batch of its `columns` into lists of items."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import (
    BLANK,
    NO,
    NOTED,
    UNCLEAR,
    YES,
    Marks,
    as_text,
    as_type,
    count_gaps,
    is_missing,
    not_one_hot,
    without_decimals,
)
from maxent_core.formats.baskets.keys import keys_of
from maxent_core.formats.baskets.lists import from_r, split_lists
from maxent_core.formats.options import CATEGORIES, LINES, LIST, ONE_HOT, ORDER_LINES, separator_name

LINES_READ, NOT_POSITIVE = NOTED + "order lines read", NOTED + "quantities of 0 or less"
FIRST_KEY = NOTED + "first basket\0"
"""After it come the number of a task, a NUL, and the key of the task's first basket."""
_ROWS_TURNED = NOTED + "rows turned"
NO_ITEM = "order lines without an item"
_TOTAL = r"(?i)(^| |^sub)totals?:?$"
_AGAIN = "\0\0"


def told_apart(names: Iterable[str]) -> list[str]:
    """Return the names by which a layout asks for these columns. A name that comes again gets a hidden number."""
    counts: Counter[str] = Counter()
    distinct = []
    for name in names:
        counts[name] += 1
        distinct.append(f"{name}{_AGAIN}{counts[name]}" if counts[name] > 1 else name)
    return distinct


def own_name(column: str) -> str:
    """Return a column's name without the number that `told_apart` gave it."""
    return column.partition(_AGAIN)[0]


@dataclass(frozen=True)
class Lines:
    """A basket a row. Text has no `columns`, since its rows come as lists already, in the column WHOLE_ROW.

    `described` is for the record.
    """

    columns: tuple[str, ...] = ()
    item_type: pa.DataType = pa.string()  # noqa: RUF009
    described: dict[str, Any] = field(default_factory=dict)

    def describe(self) -> dict[str, Any]:
        return {"layout": LINES, **self.described}

    def baskets(self, batch: list[pa.Array], skipped: Counter[str]) -> pa.Array:
        if not self.columns:
            return batch[0]
        rows = len(batch[0])
        return _side_by_side(
            [
                pa.nulls(rows, self.item_type)
                if column.null_count == rows
                else arrays.decoded(column).cast(self.item_type)
                for column in batch
            ]
        )


def _side_by_side(columns: list[pa.Array]) -> pa.ListArray:
    rows, width = len(columns[0]), len(columns)
    by_row = np.arange(rows * width).reshape(width, rows).T.ravel()
    return arrays.lists_of(np.full(rows, width), pa.concat_arrays(columns).take(by_row))


def _flattened(lists: pa.Array) -> pa.Array:
    """Make each list of lists, however deep, one list of all their values."""
    while arrays.is_list(lists.type.value_type):
        inner = lists.flatten()
        ends = arrays.offsets_of(arrays.lengths_of(inner))[arrays.offsets_of(arrays.lengths_of(lists))]
        lists = arrays.lists_of(np.diff(ends), inner.flatten(), arrays.to_numpy(lists.is_null()))
    return lists


@dataclass(frozen=True)
class Categories:
    """A table with a basket in each row and a category in each column.

    Each value is the item `column=value`, unless it is null or among the words for `missing`.
    """

    columns: tuple[str, ...]
    missing: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()
    item_type: pa.DataType = pa.string()  # noqa: RUF009

    def describe(self) -> dict[str, Any]:
        return {"layout": CATEGORIES, **({"ignored_columns": list(self.unread)} if self.unread else {})}

    def baskets(self, batch: list[pa.Array], skipped: Counter[str]) -> pa.Array:
        return _side_by_side([self._items(name, column) for name, column in zip(self.columns, batch, strict=True)])

    def _items(self, column: str, values: pa.Array) -> pa.Array:
        def named(distinct: pa.Array) -> pa.Array:
            texts = as_text(distinct)
            texts = pc.if_else(pc.is_in(texts, pa.array(self.missing, pa.string())), None, texts)
            return pc.binary_join_element_wise(own_name(column), texts, "=")

        return arrays.renamed(arrays.compacted(as_text(values) if values.null_count == len(values) else values), named)


@dataclass(frozen=True)
class ListColumn:
    """A basket a cell: an array, or with a `separator` a list in text.

    Among `printed` lists, `bare_items` allows R's way of printing a list of one item, without c(). An array that is
    `nested` has further arrays inside.
    """

    columns: tuple[str, ...]
    item_type: pa.DataType = pa.string()  # noqa: RUF009
    separator: str | None = None
    printed: bool = False
    bare_items: bool = False
    nested: bool = False

    def describe(self) -> dict[str, Any]:
        written = {"item_separator": separator_name(self.separator)} if self.separator else {}
        return {"layout": LIST, "items_col": self.columns[0], **written}

    def baskets(self, batch: list[pa.Array], skipped: Counter[str]) -> pa.Array:
        if self.separator is None:
            return _flattened(batch[0]) if self.nested and arrays.is_list(batch[0].type) else batch[0]
        texts = from_r(batch[0]) if self.bare_items else batch[0]
        return split_lists(texts, self.separator, self.printed, f"The column {self.columns[0]!r}")


@dataclass(frozen=True)
class OneHot:
    """A column an item. A cell with one of the meanings in `gaps` was not measured. `described` is for the record."""

    columns: tuple[str, ...]
    marks: Marks
    source: str
    gaps: tuple[int, ...]
    described: dict[str, Any]
    item_type: pa.DataType = pa.string()  # noqa: RUF009

    def describe(self) -> dict[str, Any]:
        return {"layout": ONE_HOT, **self.described}

    def meanings(self, batch: list[pa.Array]) -> np.ndarray:
        """Return what each cell says, as (columns, rows)."""
        rows = len(batch[0])
        found = np.full((len(batch), rows), BLANK, np.int8)
        filled = (place for place, column in enumerate(batch) if column.null_count < rows)
        for _, alike in itertools.groupby(filled, lambda place: batch[place].type):
            places = list(alike)
            found[places] = self.marks.meanings(pa.concat_arrays([batch[place] for place in places])).reshape(-1, rows)
        if (unclear := found == UNCLEAR).any():
            place, row = divmod(int(unclear.argmax()), rows)
            raise not_one_hot(self.source, own_name(self.columns[place]), batch[place][row].as_py())
        return found

    def baskets(self, batch: list[pa.Array], skipped: Counter[str]) -> pa.Array:
        return self.lists(self.meanings(batch), pa.array(map(own_name, self.columns)), skipped)

    def lists(self, meanings: np.ndarray, items: pa.Array, skipped: Counter[str]) -> pa.ListArray:
        """Make baskets of the `meanings` (items, baskets)."""
        if self.gaps and (gaps := np.logical_or.reduce([meanings == gap for gap in self.gaps])).any():
            count_gaps(gaps, as_text(items).to_pylist(), skipped)
        present = meanings == YES
        return arrays.lists_of(present.sum(axis=0), arrays.encoded(items).take(np.nonzero(present.T)[1]))


@dataclass(frozen=True)
class OrderLines:
    """Rows with an item in each of the last `slots` of `columns`. The others identify a row's basket.

    With `marks`, the column `value` says whether a row's items are present. Without, its zeros are only counted.
    With `padded_numbers`, 102.0 in one of several slots is 102.
    """

    columns: tuple[str, ...]
    item_type: pa.DataType
    placeholders: bool
    value: str | None = None
    marks: Marks | None = None
    slots: int = 1
    padded_numbers: bool = False

    @property
    def key_columns(self) -> tuple[str, ...]:
        return self.columns[: -self.slots]

    @property
    def item_columns(self) -> tuple[str, ...]:
        return self.columns[-self.slots :]

    def describe(self) -> dict[str, Any]:
        value = {"value_col" if self.marks else "unused_quantities": self.value} if self.value else {}
        names = list(dict.fromkeys(map(own_name, self.item_columns)))
        items = names[0] if len(names) == 1 else names
        return {"layout": ORDER_LINES, "basket_cols": list(self.key_columns), "item_col": items, **value}

    def _filled_slots(self, columns: list[pa.Array]) -> pa.ListArray:
        """Return the list of each row's items. An empty slot is only padding."""
        is_text = pa.types.is_string(self.item_type)
        rows = _side_by_side([as_text(own) if is_text else as_type(own, self.item_type) for own in columns])
        cells = rows.flatten()
        if self.padded_numbers:
            rows = arrays.with_values(rows, without_decimals(cells))
        is_empty = is_missing(cells, self.placeholders)
        return arrays.keep_values(rows, ~(is_empty | arrays.among(cells, [""]) if is_text else is_empty))

    def _present(self, values: pa.Array, skipped: Counter[str]) -> np.ndarray | None:
        meanings = (self.marks or Marks(quantities=True)).meanings(values)
        if self.marks is None:
            skipped[NOT_POSITIVE] += int(np.count_nonzero(meanings == NO))
            return None
        if (unclear := meanings == UNCLEAR).any():
            raise MaxentError(
                f"The column {self.value!r} has {str(values[int(unclear.argmax())])[:60]!r}, which means neither "
                "present nor absent. Correct it, or give --any-mark if any filled cell means present."
            )
        skipped["lines of absent items"] += int(np.count_nonzero(meanings == NO))
        skipped["lines without a value"] += int(np.count_nonzero((meanings != NO) & (meanings != YES)))
        return np.equal(meanings, YES)

    def grouped(
        self, batch: list[pa.Array], beside: list[pa.Array], skipped: Counter[str], along: Sequence[pa.Array] = ()
    ) -> tuple[pa.Array, list[pa.ListArray]]:
        """Return the baskets' keys as they first appear, and their lists of items and of each further column.

        Those `along` the items come first, and lose the lines of absent items as they do. Those `beside` keep them.
        """
        parts, slots = batch[: len(self.key_columns)], batch[len(self.key_columns) : len(self.columns)]
        items = slots[0] if self.slots == 1 else self._filled_slots(slots)
        present = self._present(batch[-1], skipped) if self.value else None
        # The lines of a basket mostly follow each other, so keys are made for the first line of each run.
        starts = np.flatnonzero(np.logical_or.reduce([arrays.starts_run(part) for part in parts]))
        runs, heads = np.diff(starts, append=len(items)), [part.take(starts) for part in parts]
        keyless = np.logical_or.reduce([is_missing(head, self.placeholders) for head in heads])
        skipped.update({LINES_READ: len(items), "order lines without a basket": int(runs[keyless].sum())})
        is_kept, columns = np.repeat(~keyless, runs), [items, *along, *beside]
        columns += [] if present is None else [pa.array(present)]
        if self.placeholders and arrays.is_text(parts[0].type):
            totals = arrays.passing(heads[0], lambda key: pc.match_substring_regex(key, _TOTAL))
            if totals.any():
                itemless = is_missing(items, True) if self.slots == 1 else arrays.lengths_of(items) == 0
                dropped = np.repeat(totals, runs) & itemless & is_kept
                skipped["total lines"] += int(np.count_nonzero(dropped))
                is_kept &= ~dropped
        if not is_kept.all():
            runs = np.diff(arrays.offsets_of(is_kept)[np.append(starts, len(items))])
            columns = [column.filter(pa.array(is_kept)) for column in columns]
        keys, runs = keys_of([head.filter(pa.array(runs > 0)) for head in heads]).dictionary_encode(), runs[runs > 0]
        if len(keys.dictionary) < len(keys):
            numbers = np.repeat(arrays.to_numpy(keys.indices), runs)
            runs, order = np.bincount(numbers), np.argsort(numbers, kind="stable")
            columns = [column.take(order) for column in columns]
        lists = [arrays.lists_of(runs, column) for column in columns]
        if present is not None:
            kept, narrowed = arrays.to_numpy(lists.pop().flatten()), slice(1 + len(along))
            lists[narrowed] = [arrays.keep_values(own, kept) for own in lists[narrowed]]
        if self.slots > 1:
            skipped[NO_ITEM] += int(np.count_nonzero(arrays.lengths_of(lists[0].flatten()) == 0))
            lists[0] = _flattened(lists[0])
        return keys.dictionary, lists


@dataclass(frozen=True, kw_only=True)
class Transposed(OrderLines):
    """A row an item, named in the last of `columns`. As with order lines, a batch has a part of each basket.

    Rows that are `numbered` have no such column, and must all be read by one task.
    """

    cells: OneHot
    numbered: bool = False

    def describe(self) -> dict[str, Any]:
        return {**self.cells.describe(), "transposed": True}

    def grouped(
        self, batch: list[pa.Array], beside: list[pa.Array], skipped: Counter[str], along: Sequence[pa.Array] = ()
    ) -> tuple[pa.Array, list[pa.ListArray]]:
        first = skipped[_ROWS_TURNED] + 1
        skipped[_ROWS_TURNED] += len(batch[0])
        labels = batch[-1]
        if self.numbered:
            labels = pa.array(np.arange(first, first + len(batch[0]))).cast(pa.string())
        items = self.cells.lists(self.cells.meanings(batch[: len(self.cells.columns)]).T, labels, skipped)
        return keys_of([pa.array(self.cells.columns)]), [items]


Layout = Lines | ListColumn | OneHot | Categories | OrderLines


def is_wide(layout: Layout) -> bool:
    """Whether every column holds items, unless it is left out."""
    return isinstance(layout, Lines | OneHot | Categories | Transposed)
