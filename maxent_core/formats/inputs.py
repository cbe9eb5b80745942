"""An input that is ready to read: its parts in order, grouped into tasks, and how they hold baskets."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from maxent_core.formats import arrays
from maxent_core.formats.baskets.chunks import Cleaning, chunks_of, drain
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.layouts import Layout, ListColumn, OneHot, OrderLines
from maxent_core.formats.options import ReadOptions

Batch = list[pa.Array]
BATCH_CELLS = 1 << 20


class Part(Protocol):
    """A stretch of the input that can be read by itself."""

    @property
    def size(self) -> int:
        """About how many bytes of plain text it is worth."""

    def batches(self, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]: ...


def task_bytes(total: int) -> int:
    """Two tasks for a few megabytes, more as the input grows, and larger ones once there are dozens."""
    if total <= 40 << 20:
        return max(2 << 20, math.ceil(total / 2))
    return min(max(20 << 20, total // 64), 128 << 20)


def into_tasks(parts: Sequence[Part], size: int | None = None) -> list[list[Part]]:
    """Let small parts that follow each other share a task."""
    size = size or task_bytes(sum(part.size for part in parts))
    tasks: list[list[Part]] = [[]]
    held = 0
    for part in parts:
        if tasks[-1] and held + part.size > size * 1.1:
            tasks.append([])
            held = 0
        tasks[-1].append(part)
        held += part.size
    return tasks


@dataclass(frozen=True)
class Reading:
    """How batches of columns become chunks. `untyped` items are text that may turn out to be numbers."""

    layout: Layout
    cleaning: Cleaning
    untyped: bool

    @classmethod
    def of(cls, layout: Layout, options: ReadOptions, text: bool, null_baskets: str = "null baskets") -> "Reading":
        text = text or (isinstance(layout, ListColumn) and layout.separator is not None)
        has_cells = text and not isinstance(layout, OneHot)
        return cls(layout, Cleaning(layout.item_type, has_cells, options.ignore_items, null_baskets), text)

    def chunks(self, batches: Iterable[Batch], skipped: Counter[str], limit: int | None = None) -> Iterator[Chunk]:
        layout = self.layout
        assert not isinstance(layout, OrderLines)
        return chunks_of((layout.baskets(batch) for batch in _bounded(batches)), self.cleaning, skipped, limit)

    def fragments(self, batches: Iterable[Batch], skipped: Counter[str], task: int) -> Iterator[pa.RecordBatch]:
        """Yield the pieces of baskets among order lines, as (key, items, position, skipped), to be joined by key.

        A last row without a key carries the task's counts, as JSON, ahead of every position.
        """
        assert isinstance(self.layout, OrderLines)
        names = ["key", "items", "position", "skipped"]
        position = task << 40
        for batch in _bounded(batches):
            keys, items = self.layout.grouped(batch, skipped)
            items = self.cleaning.apply(items, skipped)
            items = arrays.with_values(items, arrays.decoded(items.flatten()))
            positions = pa.array(position + np.arange(len(keys), dtype=np.int64))
            yield pa.RecordBatch.from_arrays([keys, items, positions, pa.nulls(len(keys), pa.string())], names)
            position += len(keys)
        nothing = pa.array([[]], pa.list_(self.cleaning.item_type))
        counts = pa.array([json.dumps(drain(skipped))])
        yield pa.RecordBatch.from_arrays([pa.nulls(1, pa.binary()), nothing, pa.array([-1]), counts], names)


def _bounded(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Cut batches so that what is made of one stays small, however wide its rows or long its cells."""
    for batch in batches:
        rows = len(batch[0])
        text = sum(column.nbytes for column in batch if pa.types.is_string(column.type))
        pieces = max(math.ceil(rows * len(batch) / (4 * BATCH_CELLS)), math.ceil(text / (8 * BATCH_CELLS)), 1)
        step = max(1, math.ceil(rows / pieces))
        for start in range(0, rows, step):
            yield batch if step == rows else [column.slice(start, step) for column in batch]


@dataclass(frozen=True)
class Input:
    tasks: list[list[Part]] = field(repr=False)
    reading: Reading
    description: dict[str, Any]

    def batches(self, task: int, skipped: Counter[str]) -> Iterator[Batch]:
        for part in self.tasks[task]:
            yield from part.batches(self.reading.layout.columns, skipped)

    def chunks(self, task: int, limit: int | None = None) -> Iterator[Chunk]:
        skipped: Counter[str] = Counter()
        return self.reading.chunks(self.batches(task, skipped), skipped, limit)

    def fragments(self, task: int) -> Iterator[pa.RecordBatch]:
        skipped: Counter[str] = Counter()
        return self.reading.fragments(self.batches(task, skipped), skipped, task)
