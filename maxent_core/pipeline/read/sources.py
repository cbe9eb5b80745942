"""From whatever was passed as baskets to a source of chunks that tasks can read."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.base.frames import is_pandas_on_spark, is_spark_frame
from maxent_core.base.locations import locate
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.chunks import CHUNK_ITEMS, Cleaning, chunks_of, joined_baskets
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.keys import columns_in
from maxent_core.formats.baskets.layouts import Lines, OrderLines
from maxent_core.formats.bytes.files import left_to_spark
from maxent_core.formats.inputs import Input, Reading
from maxent_core.formats.options import TEXT_OPTIONS, ReadOptions
from maxent_core.formats.plan import is_path, map_needs_spark, plan
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.read.values import MapRows, filtered, rows_of

ChunkStep = Callable[[Iterator[Chunk]], Iterator[pa.RecordBatch]]
_FOUND = pa.schema({"task": tasks.NUMBER, "baskets": tasks.NUMBER})


@dataclass(frozen=True)
class Prepared:
    """An input that has passed every check that needs no engine. Only Spark can read what has no `planned`."""

    source: Any
    options: ReadOptions
    planned: Input | None = None

    @property
    def map_needs_spark(self) -> bool:
        return map_needs_spark(self.options)


def prepare(source: Any, options: ReadOptions) -> Prepared:
    """Find the files, detect how to read them, and refuse what is missing, empty or ambiguous."""
    if (source is None) == (options.input_table is None):
        raise MaxentError("Give an input or --input-table" + ("." if source is None else ", not both."))
    if is_pandas_on_spark(source):
        source = source.to_spark()
    if source is None or is_spark_frame(source):
        what = "a table" if source is None else "a Spark DataFrame"
        options.refuse(TEXT_OPTIONS, what)
    elif is_path(source) and (what := left_to_spark(source) or ""):
        options.refuse(TEXT_OPTIONS, what)
    else:
        planned = plan(source, options)
        if not options.where or options.first_rows is None:
            return Prepared(source, options, planned)
        what = "what --where leaves"
    if options.first_rows is not None:
        raise MaxentError(
            f"{what[0].upper()}{what[1:]} has no order, so --first-rows has no meaning. Choose the rows with --where "
            "instead."
        )
    return Prepared(source, options)


def no_input(source: Any) -> Prepared:
    """Stand in for a file, or data in memory, that has no rows to tell its layout by."""
    described = {"source": str(locate(source)) if is_path(source) else f"the {type(source).__name__}"}
    return Prepared(source, ReadOptions(), Input([[]], Reading.plain(Lines(), untyped=True), described))


def items_schema(item_type: pa.DataType) -> pa.Schema:
    return pa.schema({"items": pa.list_(item_type)})


def items_batch(lists: pa.Array) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([arrays.with_values(lists, arrays.decoded(lists.flatten()))], ["items"])


class Source(ABC):
    """Baskets that tasks can read in chunks.

    `rows` are what the baskets are made of, in the reading's columns. `untyped` items are strings from text, which
    stand for numbers if all of them are whole numbers. `agreed_type` is that of the items beside which the results will
    be stored: beside text, numbers stay text, and a run without items takes it as its own. `skipped` counts what was
    passed over before the rows came to be.
    """

    def __init__(self, rows: MapRows, reading: Reading, description: dict[str, Any]) -> None:
        self.rows, self.reading, self.description = rows, reading, description
        self.agreed_type: pa.DataType | None = None
        self.skipped: dict[str, int] = {}
        self.item_type = reading.cleaning.item_type
        self.untyped = reading.untyped
        self.label_columns = reading.label_columns
        self.item_map = reading.cleaning.item_map

    @property
    def may_be_numbers(self) -> bool:
        """Whether the items are stored as numbers if all of them are whole numbers."""
        return self.untyped and self.agreed_type != pa.string()

    @property
    def type_without_items(self) -> pa.DataType:
        return self.agreed_type or self.item_type

    def __str__(self) -> str:
        details = ", ".join(f"{name}: {value}" for name, value in self.description.items() if name != "source")
        return f"{self.description['source']} ({details})"

    @abstractmethod
    def map_chunks(self, step: ChunkStep, schema: pa.Schema) -> Frame:
        """Call `step` once per partition, lazily. A partition that is recomputed gives the same chunks."""

    def frame(self) -> Frame:
        """Return the baskets as they are, in the list column `items`, and each group column as text."""
        names = [f"group {place}" for place in range(len(self.label_columns))]
        schema = pa.schema([*items_schema(self.item_type), *((name, pa.string()) for name in names)])

        def rows(chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
            for chunk in chunks:
                groups = [] if chunk.groups is None else columns_in(chunk.groups, len(names))
                if len(chunk.baskets):
                    yield pa.RecordBatch.from_arrays([items_batch(chunk.baskets)[0], *groups], schema.names)

        return self.map_chunks(rows, schema)


class PlannedSource(Source):
    """Files, or data in memory. Tasks read them with Arrow, so on Spark baskets do not pass through the JVM."""

    def __init__(self, engine: Engine, planned: Input, first_rows: int | None) -> None:
        super().__init__(rows_of(engine, planned), planned.reading, planned.description)
        self._engine, self._input = engine, planned
        self._tasks, self._last_limit = len(planned.tasks), first_rows
        if first_rows is not None:
            self._tasks, self._last_limit = self._reach(first_rows)

    def _reach(self, baskets: int) -> tuple[int, int]:
        """Return how many tasks hold the first `baskets`, and how many of those are in the last of them."""
        planned, last = self._input, len(self._input.tasks) - 1
        start = 0
        while start < last:
            # Waves that grow keep a short prefix of a huge input cheap.
            stop = min(last, 8 * start + 1)

            def count(number: int, first: int = start, most: int = baskets) -> Iterator[pa.RecordBatch]:
                found = sum(len(chunk.baskets) for chunk in planned.chunks(first + number, most))
                yield tasks.row(_FOUND, task=first + number, baskets=found)

            for task, found in sorted(self._engine.tasks(stop - start, count, _FOUND).collect()):
                if found >= baskets:
                    return task + 1, baskets
                baskets -= found
            start = stop
        return last + 1, baskets

    def map_chunks(self, step: ChunkStep, schema: pa.Schema) -> Frame:
        planned, last, limit = self._input, self._tasks - 1, self._last_limit

        def work(task: int) -> Iterator[pa.RecordBatch]:
            return step(planned.chunks(task, limit if task == last else None))

        return self._engine.tasks(self._tasks, work, schema)


class RowsSource(Source):
    """Rows that are a basket each."""

    def map_chunks(self, step: ChunkStep, schema: pa.Schema) -> Frame:
        reading = self.reading
        return self.rows(lambda batches, skipped: step(reading.chunks(batches, skipped)), schema)


class OrderLinesSource(Source):
    """Baskets from order lines. `join` gives their fragments, with those of each basket following each other."""

    def __init__(self, rows: MapRows, reading: Reading, description: dict[str, Any], join: Callable[[], Frame]) -> None:
        super().__init__(rows, reading, description)
        self._joined = cache(join)

    def map_chunks(self, step: ChunkStep, schema: pa.Schema) -> Frame:
        cleaning, labels = Cleaning(self.item_type), self.reading.labels

        def read(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            skipped: Counter[str] = Counter()
            return step(chunks_of(joined_baskets(batches, labels, skipped), cleaning, skipped))

        return self._joined().map(read, schema)


class PaddedSource(Source):
    """A source, and after it the empty baskets that bring it to --total-baskets. It is read once more to count it."""

    def __init__(self, engine: Engine, source: Source, total: int) -> None:
        def count(chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
            yield tasks.row(_FOUND, task=0, baskets=sum(len(chunk.baskets) for chunk in chunks))

        found = sum(baskets for _, baskets in source.map_chunks(count, _FOUND).collect())
        if found > total:
            raise MaxentError(
                f"--total-baskets is {total:,}, but {source.description['source']} has {found:,} baskets already. "
                "Give the number of all baskets, including those."
            )
        super().__init__(source.rows, source.reading, source.description | {"added_baskets": total - found})
        self._engine, self._source, self._added = engine, source, total - found

    def map_chunks(self, step: ChunkStep, schema: pa.Schema) -> Frame:
        added, none = self._added, pa.array([], self.item_type)

        def work(task: int) -> Iterator[pa.RecordBatch]:
            sizes = (min(CHUNK_ITEMS, added - start) for start in range(0, added, CHUNK_ITEMS))
            return step(Chunk(arrays.lists_of(np.zeros(size, np.int32), none)) for size in sizes)

        return self._source.map_chunks(step, schema).union(self._engine.tasks(1, work, schema))


def padded(engine: Engine, source: Source) -> Source:
    """Add the empty baskets of --total-baskets, except to a preview.

    The start of an input does not tell how many baskets are missing.
    """
    total = source.reading.total_baskets
    return source if total is None or source.description.get("cut_short") else PaddedSource(engine, source, total)


def source_of(rows: MapRows, reading: Reading, description: dict[str, Any], join: Callable[[Frame], Frame]) -> Source:
    """Make a source of baskets from rows in no set order. `join` brings the fragments of order lines together."""
    if not isinstance(reading.layout, OrderLines):
        return RowsSource(rows, reading, description)
    fragments = rows(partial(reading.fragments, task=0), reading.fragments_schema)
    return OrderLinesSource(rows, reading, description, partial(join, fragments))


def open_input(engine: Engine, planned: Input, first_rows: int | None) -> Source:
    planned = filtered(engine, planned)
    if not isinstance(planned.reading.layout, OrderLines):
        return padded(engine, PlannedSource(engine, planned, first_rows))
    fragments = engine.tasks(len(planned.tasks), planned.fragments, planned.reading.fragments_schema)
    join = partial(engine.join_order_lines, fragments, len(planned.tasks), first_rows)
    return padded(engine, OrderLinesSource(rows_of(engine, planned), planned.reading, planned.description, join))
