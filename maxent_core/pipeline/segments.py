"""Split the input into the segments of --for-each in one pass, and give each a source of its own."""

import hashlib
import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import NOTED, whole_numbers
from maxent_core.formats.baskets.layouts import OrderLines
from maxent_core.formats.inputs import Batch, Reading, joined
from maxent_core.mining.packing import pack_batch, unpack_batch
from maxent_core.mining.tally import Tally, pack_tallies
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.read.sources import Source, source_of
from maxent_core.pipeline.read.values import RowsStep
from maxent_core.pipeline.tasks import NUMBER, PACKED
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Results

MAX_SEGMENTS = 10_000
LEAST_WORK = 100 << 10
"""What any run costs, in bytes of input that would cost as much."""

PIECES = pa.schema({"piece": PACKED, "segment": NUMBER, "tallies": PACKED, "has_text": pa.bool_()})
"""A row has some of the input's rows, all of one `segment`, or else the totals of a task."""
DEALT = pa.schema({"task": NUMBER, "piece": PACKED, "segment": NUMBER})
_NULL_KEY, _KEY = b"", b"="


def _key(value: str | None) -> bytes:
    return _NULL_KEY if value is None else _KEY + value.encode()


def number_of_segment(value: str | None) -> int:
    """Return the number by which frames know a segment. Every task gives it the same one."""
    return int.from_bytes(hashlib.blake2b(_key(value), digest_size=8).digest(), "big") >> 1


@dataclass(frozen=True)
class SegmentReading:
    """How a segment's pieces become baskets. `traced` also reads the columns of --by and --worth, which come last.

    `skipped` counts what had no segment, such as blank lines. Each run reports it, as one with --where would.
    """

    traced: Reading
    description: dict[str, Any]
    item_type: pa.DataType
    skipped: dict[str, int]

    def source(self, engine: Engine, pieces: Frame, size: int = 0, for_tracing: bool = False) -> Source:
        """Open a frame that has a column `piece` of `size` bytes in all."""
        reading = self.traced if for_tracing else self.traced.without_tracing()
        width = len(reading.columns)

        def rows(step: RowsStep, schema: pa.Schema) -> Frame:
            def read(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
                return step((unpack_batch(piece).columns[:width] for (piece,) in tasks.rows(batches)), Counter())

            return pieces.select("piece").map(read, schema)

        join = partial(engine.join_order_lines, readers=math.ceil(size / tasks.TASK_BYTES), first_rows=None)
        source = source_of(rows, reading, self.description, join)
        source.agreed_type, source.skipped = self.item_type, self.skipped
        return source


@dataclass(frozen=True)
class Split:
    """The input as PIECES. `sizes` has each segment's bytes."""

    pieces: Frame
    sizes: dict[str | None, int]
    reading: SegmentReading

    def pieces_of(self, value: str | None, cores: int) -> Frame:
        """Return a large segment's pieces in partitions that each fit a task."""
        partitions = tasks.enough_tasks(self.sizes[value], tasks.TASK_BYTES, cores)
        return self.pieces.among("segment", [number_of_segment(value)]).select("piece").deal(partitions)

    def side_by_side(
        self,
        values: Sequence[str | None],
        cores: int,
        work: Callable[[str | None, list[pa.Buffer]], Iterator[pa.RecordBatch]],
        schema: pa.Schema,
    ) -> Frame:
        """Have tasks call `work` with each of these segments and all its pieces."""
        work_of = {number_of_segment(value): self.sizes[value] + LEAST_WORK for value in values}
        count = min(len(values), tasks.enough_tasks(sum(work_of.values()), tasks.TASK_BYTES, cores))
        homes, by_number = _dealt(work_of, count), {number_of_segment(value): value for value in values}

        def address(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                task = pa.array([homes[number] for number in batch["segment"].to_pylist()], NUMBER)
                yield pa.RecordBatch.from_arrays([task, *batch.columns], DEALT.names)

        def each(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            pieces = defaultdict(list)
            for _, piece, number in tasks.rows(batches):
                pieces[number].append(piece)
            for number, own in pieces.items():
                yield from work(by_number[number], own)

        chosen = self.pieces.among("segment", by_number).select("piece", "segment")
        return chosen.deal(count).map(address, DEALT).shuffle(count).map(each, schema)


class Runner(ABC):
    """What a job of segments needs beyond its `engine`. The table that some methods write to is only Spark's."""

    engine: Engine
    task_memory: float = math.inf
    """The bytes that one segment may add to the process of its task."""

    @abstractmethod
    def run(
        self, source: Source, job: Job, held_tables: Callable[[Results, pa.DataType], Any] | None
    ) -> tuple[Callable[[], Frame], RunRecord]:
        """Make one ordinary run. Return a function that gives its rows, and its record."""

    @abstractmethod
    def returned(self, rows: Frame, records: Sequence[RunRecord]) -> Any:
        """Return the rows of all segments as the DataFrame that a Python caller gets, which outlasts the job."""

    def working_on(self, name: str) -> AbstractContextManager[None]:
        """Name the engine's work by a segment."""
        return nullcontext()

    def store(self, rows: Frame, dashboard: Mapping[str, Frame], records: Callable[[], Sequence[RunRecord]]) -> None:  # noqa: B027
        """Replace many runs in the job's table, if it has one. `records` is asked again once their rows are stored."""

    def keep_only(self, records: Sequence[RunRecord]) -> None:  # noqa: B027
        """Remove from that table the segments that only earlier jobs had."""


def _dealt(work: dict[int, int], count: int) -> dict[int, int]:
    """Give each segment, the largest first, to the task that has least to do."""
    homes, loads = {}, [(0, task) for task in range(count)]
    for number in sorted(work, key=work.__getitem__, reverse=True):
        load, homes[number] = loads[0]
        heapq.heapreplace(loads, (load + work[number], homes[number]))
    return homes


def split(engine: Engine, source: Source) -> Split:
    """Read the input, and keep its rows by segment. All segments get one type of item, so that one table holds them."""
    progress.log.info("Reading %s", source)
    with progress.bar("Splitting into segments", None, "rows"):
        pieces = engine.keep("segments", source.rows(partial(_pieces, source.reading), PIECES))
        have_text = [found for (found,) in pieces.select("has_text").collect()]
        tallies = tasks.collect_tallies(pieces, len(have_text))
    sizes = {
        None if key == _NULL_KEY else key.removeprefix(_KEY).decode(): size
        for key, size in tallies["bytes"].as_dict().items()
    }
    _check_count(len(sizes), source.reading)
    skipped = {name: count for name, count in tallies["skipped"].as_dict().items() if not name.startswith(NOTED)}
    if not sizes:
        item_type = source.type_without_items
    elif source.may_be_numbers and not any(have_text):
        item_type = pa.int64()
    else:
        item_type = source.item_type
    reading = SegmentReading(source.reading.without_segment(), source.description, item_type, skipped)
    return Split(pieces, sizes, reading)


def _check_count(segments: int, reading: Reading) -> None:
    if segments > MAX_SEGMENTS:
        raise MaxentError(
            f"--for-each makes more than {MAX_SEGMENTS:,} segments of {reading.segment!r}. If the column is an id or a "
            "time, take a coarser one, such as the store or the month. Otherwise part the job with --where."
        )


def _pieces(reading: Reading, batches: Iterator[Batch], skipped: Counter[str]) -> Iterator[pa.RecordBatch]:
    """Yield a partition's pieces, then one row of its totals."""
    sizes, has_text = Tally(), not reading.untyped
    plain = ([_without_dictionary(column) for column in batch] for batch in batches if len(batch[0]))
    for batch in joined(plain, tasks.TASK_BYTES):
        segments = reading.segments_in(batch)
        values = segments.dictionary.to_pylist()
        _check_count(len(values), reading)
        has_text = has_text or _has_text(reading, batch)
        pieces = [pack_batch(own) for own in _by_segment(batch[:-1], arrays.to_numpy(segments.indices))]
        for value, piece in zip(values, pieces, strict=True):
            yield tasks.row(PIECES, piece=piece, segment=number_of_segment(value))
        sizes.add(pa.array(map(_key, values), pa.binary()), np.array([piece.size for piece in pieces]))
        _check_count(len(sizes.distinct()[0]), reading)
    counts = Tally().add(pa.array(list(+skipped), pa.string()), np.array(list((+skipped).values()), np.int64))
    yield tasks.row(PIECES, tallies=pack_tallies({"bytes": sizes, "skipped": counts}), has_text=has_text)


def _without_dictionary(values: pa.Array) -> pa.Array:
    """Spell a dictionary out, as each piece would otherwise carry all of it."""
    if arrays.is_list(values.type):
        return arrays.with_values(values, _without_dictionary(values.flatten()))
    return arrays.decoded(values)


def _by_segment(columns: Batch, numbers: np.ndarray) -> Iterator[pa.RecordBatch]:
    """Yield the rows that have the number 0, then those that have 1, and so on."""
    rows = pa.RecordBatch.from_arrays(columns, list(map(str, range(len(columns)))))
    rows = rows.take(np.argsort(numbers, kind="stable"))
    return (rows[start:end] for start, end in itertools.pairwise(arrays.offsets_of(np.bincount(numbers)).tolist()))


def _has_text(reading: Reading, batch: Batch) -> bool:
    """Tell whether any item of a batch is no whole number. Labels are left out, as segments may share a key."""
    reading = replace(reading.without_segment(), label_columns=(), periods={}, worth=None)
    batch = batch[: len(reading.columns)]
    lists: Iterable[pa.Array]
    if isinstance(reading.layout, OrderLines):
        lists = (fragments["items"] for fragments in reading.fragments([batch], Counter(), 0))
    else:
        lists = (chunk.baskets for chunk in reading.chunks([batch], Counter()))
    return not all(whole_numbers(arrays.encoded(own.flatten()).dictionary) for own in lists)
