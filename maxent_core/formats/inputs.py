"""An input that is ready to read: its parts in order, grouped into tasks, and how they hold baskets."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.base.zones import UTC
from maxent_core.formats.baskets.chunks import Cleaning, ItemMap, chunks_of, drain, fragments_schema
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.keys import Labels, group_keys, shown
from maxent_core.formats.baskets.layouts import FIRST_KEY, Categories, Layout, ListColumn, OneHot, OrderLines
from maxent_core.formats.baskets.periods import Period
from maxent_core.formats.detection.columns import Columns, period_in, plain_type
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.segments import SEGMENT, SegmentReadOptions, are_among, segments_of
from maxent_core.formats.sql.condition import Condition
from maxent_core.formats.trace import TraceReadOptions, Worth, words_for_missing
from maxent_core.formats.values.samples import TextSamples, holds_text
from maxent_core.formats.values.spellings import NUMBER, with_plain_numbers

Batch = list[pa.Array]
Piece = TypeVar("Piece")
BATCH_VALUES = 1 << 20
WHOLE_ROW = "\0row"
"""The column of a text without a table's shape that has each row as a list of items. If asked for, it is first."""


class Part(Protocol):
    """A stretch of the input that can be read by itself."""

    @property
    def size(self) -> int:
        """About how many bytes of plain text it is worth."""

    def batches(self, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]: ...


def task_bytes(total: int) -> int:
    """Return how many bytes a task should read.

    Two tasks for a few megabytes, more as the input grows, and larger ones once there are dozens.
    """
    if total <= 40 << 20:
        return max(2 << 20, math.ceil(total / 2))
    return min(max(20 << 20, total // 64), 128 << 20)


def into_tasks(parts: Sequence[Part], size: int | None = None) -> list[list[Part]]:
    """Let small parts that follow each other share a task."""
    size = size or task_bytes(sum(part.size for part in parts))
    tasks: list[list[Part]] = [[]]
    filled = 0
    for part in parts:
        if tasks[-1] and filled + part.size > size * 1.1:
            tasks.append([])
            filled = 0
        tasks[-1].append(part)
        filled += part.size
    return tasks


@dataclass(frozen=True)
class Reading:
    """How batches of `columns` become chunks. `untyped` items are text that may turn out to be numbers.

    With `placeholders`, empty text and words such as NaN stand for null.
    """

    layout: Layout
    cleaning: Cleaning
    untyped: bool
    placeholders: bool = False
    label_columns: tuple[str, ...] = ()
    """Those of a basket's group, then that of its customer, then that of --by. A chunk has one key for them all."""
    condition: Condition | None = None
    types: tuple[pa.DataType, ...] = ()
    """Those of `columns`, where there is a condition or the baskets are traced."""
    periods: Mapping[int, Period] = field(default_factory=dict)
    """By their places among `label_columns`, and that of the segments at SEGMENT."""
    segment: str | None = None
    """The column of --for-each. With `only_segments`, the rows of all others are passed over."""
    only_segments: tuple[str | None, ...] | None = None
    total_baskets: int | None = None
    by: str | None = None
    """The column of --by, which is the last of `label_columns`. In it the words `missing_by` are no value."""
    missing_by: tuple[str, ...] = ()
    worth: Worth | None = None
    missing_customer: tuple[str, ...] | None = None
    """With --customer-col, the words that mean that a basket has no known customer."""
    unused_columns: Mapping[str, str] = field(default_factory=dict)
    """A column that looks like a `customer` and one that looks like a `date`, where the options use none."""
    texts: TextSamples | None = None
    """Until it is typed, what is known of the columns of text, if the condition, the worth or a period needs one."""
    guesses_worth: bool = False
    """Whether plain numbers in the first rows are enough for the worth. The caller must then expect WrongGuess."""
    zone: str | None = None
    """The time zone in which the condition and the worth see instants."""
    warnings: tuple[str, ...] = ()
    """Of columns that can be read in two ways."""
    described_values: dict[str, str] = field(default_factory=dict)
    """What the input's description is to say of the types of text."""

    @classmethod
    def of(cls, layout: Layout, options: ReadOptions, table: Columns, null_baskets: str = "null baskets") -> "Reading":
        untyped = table.text or (isinstance(layout, ListColumn) and layout.separator is not None)
        has_words = untyped or (table.placeholders and layout.item_type == pa.string())
        has_words = has_words and not isinstance(layout, OneHot | Categories)
        cleaning = Cleaning(layout.item_type, has_words, null_baskets=null_baskets)
        if options.item_map is not None:
            cleaning, untyped = replace(cleaning, item_type=pa.string()), True
        cleaning = replace(cleaning, ignored=options.ignore_items, ignore_case=options.ignore_case)
        traced = options if isinstance(options, TraceReadOptions) else None
        if traced:
            traced.check(layout)
        by = [traced.by] if traced and traced.by else []
        labels = (*options.group_columns, *filter(None, [options.customer_col]), *by)
        asked = [period_in(name, table.names) for name in labels]
        groups = tuple(table.find(column) for column, _ in asked)
        zone = traced.time_zone if traced else None
        periods = {place: Period(groups[place], unit) for place, (_, unit) in enumerate(asked) if unit}
        if traced and traced.stated_zones:  # which for Spark's columns is UTC
            stated = {place: getattr(table.type_of(own.column), "tz", None) or UTC for place, own in periods.items()}
            periods = {place: replace(own, zone=stated[place]) for place, own in periods.items()}
        reading = cls(
            layout, cleaning, untyped, table.placeholders, groups, periods=periods, total_baskets=options.total_baskets
        )
        if isinstance(options, SegmentReadOptions) and options.for_each:
            column, unit = period_in(options.for_each, table.names)
            segment = table.find(column)
            periods |= {SEGMENT: Period(segment, unit)} if unit else {}
            reading = replace(reading, periods=periods, segment=segment, only_segments=options.only_segments)
        if options.customer_col:
            words = words_for_missing(table, groups[len(options.group_columns)])
            reading = replace(reading, missing_customer=("", *words))
        if by:
            reading = replace(reading, by=groups[-1], missing_by=words_for_missing(table, groups[-1]))
        if traced and traced.worth:
            mentions = Condition.of(traced.worth, table.names, "--worth").with_uses(table, NUMBER)
            reading = replace(reading, worth=Worth.of(mentions))
        if options.where:
            reading = replace(reading, condition=Condition.where(table, options))
        if options.where or traced:
            types = (pa.list_(pa.string()) if name == WHOLE_ROW else table.type_of(name) for name in reading.columns)
            reading = replace(reading, types=tuple(map(plain_type, types)), zone=zone)
        return reading._with_samples(table, options)

    def mapped(self, item_map: ItemMap | None) -> "Reading":
        return replace(self, cleaning=replace(self.cleaning, item_map=item_map)) if item_map else self

    def _with_samples(self, table: Columns, options: ReadOptions) -> "Reading":
        needed = [*self.typed_by_sql, *(own.column for own in self.periods.values() if holds_text(table, own.column))]
        if not needed:
            return self
        items = set() if isinstance(self.layout, OrderLines) else set(self.layout.columns)
        others = [name for name in table.names if name not in items]
        return replace(self, texts=TextSamples.of(table, options, needed, others))

    @property
    def typed_by_sql(self) -> list[str]:
        """The columns of text whose types the condition or the worth needs."""
        conditions = (self.condition, self.worth.mentions if self.worth else None)
        return sorted({name for own in conditions if own for name in own.needs_types_of})

    def without_condition(self) -> "Reading":
        """Return the reading for batches that have already been filtered."""
        return replace(self, condition=None)

    def without_segment(self) -> "Reading":
        """Return the reading for the batches of one segment, which lack its column."""
        periods = {place: own for place, own in self.periods.items() if place != SEGMENT}
        return replace(self, segment=None, only_segments=None, periods=periods)

    def without_tracing(self) -> "Reading":
        """Return the reading of the run itself. Its columns are the first of these, if there is no segment's."""
        labels = self.label_columns[:-1] if self.by else self.label_columns
        periods = {place: own for place, own in self.periods.items() if place < len(labels)}
        return replace(self, label_columns=labels, periods=periods, by=None, missing_by=(), worth=None)

    def segments_in(self, batch: Batch) -> pa.DictionaryArray:
        """Return the segment of each row of a batch that has been filtered."""
        return segments_of(batch[-1], self.placeholders, self.periods.get(SEGMENT))

    @property
    def labels(self) -> Labels:
        return Labels(self.label_columns, frozenset(self.periods))

    @property
    def by_period(self) -> bool:
        return self.by is not None and len(self.label_columns) - 1 in self.periods

    @property
    def by_number(self) -> bool:
        """Whether the groups of --by, whose keys are text, are whole numbers in the input."""
        is_plain = self.by is not None and not self.by_period
        return is_plain and pa.types.is_integer(self.types[self.columns.index(self.by)])

    @property
    def columns(self) -> tuple[str, ...]:
        """What a batch holds: the layout's columns and its value, then the group, worth, segment and condition."""
        tested = self.condition.columns if self.condition else ()
        value = (self.layout.value,) if isinstance(self.layout, OrderLines) and self.layout.value else ()
        beside = (*self.label_columns, *self._worth_columns, *([] if self.segment is None else [self.segment]))
        return (*(self.layout.columns or (WHOLE_ROW,)), *value, *beside, *tested)

    @property
    def _worth_columns(self) -> tuple[str, ...]:
        return self.worth.mentions.columns if self.worth else ()

    @property
    def unused_quantities(self) -> str | None:
        """The column that is read only to warn of its zeros. It must never be what makes a run fail."""
        return self.layout.describe().get("unused_quantities")

    @property
    def fragments_schema(self) -> pa.Schema:
        return fragments_schema(self.cleaning.item_type, self.worth is not None)

    @classmethod
    def plain(cls, layout: Layout, untyped: bool) -> "Reading":
        """Return the reading for lists of items that no option applies to."""
        return cls(layout, Cleaning(layout.item_type, untyped), untyped)

    def _apart(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, pa.Array | None, Batch]]:
        """Yield the layout's columns, the keys of the groups, and a column of worths if there is one."""
        assert self.condition is None, "the rows have not been filtered"
        if self.segment is not None:
            yield from self.without_segment()._apart(self._of_only_segments(batches))
            return
        end = len(self.columns) - len(self._worth_columns)
        width = end - len(self.label_columns)
        for batch in _bounded(batches):
            worths = [self.worth.values(batch[end:], len(batch[0]))] if self.worth else []
            if isinstance(self.layout, OrderLines) and self.layout.value:
                batch = [*batch[: width - 1], with_plain_numbers(batch[width - 1]), *batch[width:]]
            yield batch[:width], group_keys(batch[width:end], self.placeholders, self.periods), worths

    def _of_only_segments(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        assert self.only_segments is not None, "the rows have not been split into segments"
        for batch in batches:
            if arrays.any_true(kept := are_among(self.segments_in(batch), self.only_segments)):
                yield [column.filter(kept) for column in batch[:-1]]

    def chunks(self, batches: Iterable[Batch], skipped: Counter[str], limit: int | None = None) -> Iterator[Chunk]:
        layout = self.layout
        assert not isinstance(layout, OrderLines)
        raw = (Chunk(layout.baskets(batch, skipped), groups=groups) for batch, groups, _ in self._apart(batches))
        return chunks_of(raw, self.cleaning, skipped, limit)

    def fragments(self, batches: Iterable[Batch], skipped: Counter[str], task: int) -> Iterator[pa.RecordBatch]:
        """Yield what each batch of order lines has of each basket, and last the task's counts."""
        assert isinstance(self.layout, OrderLines)
        position, schema = task << 40, self.fragments_schema
        for batch, groups, worths in self._apart(joined(batches, 4 * BATCH_VALUES)):
            keys, (items, *stated) = self.layout.grouped(batch, [] if groups is None else [groups], skipped, worths)
            if position == task << 40 and len(keys):
                skipped[f"{FIRST_KEY}{task:09}\0{shown(keys[0].as_py())[:80]}"] = 1
            clean = self.cleaning.apply(Chunk(items, worths=stated.pop(0) if worths else None), skipped)
            items = arrays.with_values(clean.baskets, arrays.decoded(clean.baskets.flatten()))
            groups = self.labels.of_baskets(keys, stated[0], skipped) if stated else pa.nulls(len(keys), pa.binary())
            positions = pa.array(position + np.arange(len(keys), dtype=np.int64))
            columns = [keys, items, groups, positions, pa.nulls(len(keys), pa.string()), *[clean.worths] * len(worths)]
            yield pa.RecordBatch.from_arrays(columns, schema=schema)
            position += len(keys)
        yield pa.RecordBatch.from_pylist([{"position": -1, "skipped": json.dumps(drain(skipped))}], schema)


def gathered(pieces: Iterable[Piece], size_of: Callable[[Piece], int], enough: int) -> Iterator[list[Piece]]:
    """Yield runs of pieces, each as soon as their sizes add up to `enough`, and then the rest."""
    waiting, size = [], 0
    for piece in pieces:
        waiting.append(piece)
        if (size := size + size_of(piece)) >= enough:
            yield waiting
            waiting, size = [], 0
    if waiting:
        yield waiting


def joined(batches: Iterable[Batch], size: int) -> Iterator[Batch]:
    """Join batches up to so many bytes. One as short as Spark's would cost more than its rows do."""
    for kinds, alike in itertools.groupby(batches, lambda batch: [column.type for column in batch]):
        if any(map(pa.types.is_dictionary, kinds)):
            yield from alike
            continue
        for run in gathered(alike, lambda batch: sum(column.nbytes for column in batch), size):
            yield list(map(pa.concat_arrays, zip(*run, strict=True)))


def _bounded(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Cut batches so that what is made of one stays small, however wide its rows or long its cells."""
    for batch in batches:
        rows = len(batch[0])
        text = sum(column.nbytes for column in batch if pa.types.is_string(column.type))
        slices = max(math.ceil(rows * len(batch) / (4 * BATCH_VALUES)), math.ceil(text / (8 * BATCH_VALUES)), 1)
        step = max(1, math.ceil(rows / slices))
        for start in range(0, rows, step):
            yield batch if step == rows else [column.slice(start, step) for column in batch]


@dataclass(frozen=True)
class Input:
    tasks: list[list[Part]] = field(repr=False)
    reading: Reading
    description: dict[str, Any]

    def batches(self, task: int, skipped: Counter[str]) -> Iterator[Batch]:
        for part in self.tasks[task]:
            yield from part.batches(self.reading.columns, skipped)

    def chunks(self, task: int, limit: int | None = None) -> Iterator[Chunk]:
        skipped: Counter[str] = Counter()
        return self.reading.chunks(self.batches(task, skipped), skipped, limit)

    def mapped(self, item_map: ItemMap | None) -> "Input":
        return replace(self, reading=self.reading.mapped(item_map))

    def fragments(self, task: int) -> Iterator[pa.RecordBatch]:
        skipped: Counter[str] = Counter()
        return self.reading.fragments(self.batches(task, skipped), skipped, task)
