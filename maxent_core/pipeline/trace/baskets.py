"""Read the baskets of a finished run as it did, put a query to them by group, and check that they are the run's."""

import os
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.base import arrays
from maxent_core.base.arrays import to_numpy
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.locations import locate, unreachable
from maxent_core.base.options import build
from maxent_core.errors import MaxentError, number_of
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.keys import NO_VALUE, last_apart
from maxent_core.formats.inputs import Reading
from maxent_core.formats.options import LINES, TEXT_OPTIONS, ReadOptions
from maxent_core.formats.plan import is_path
from maxent_core.formats.segments import plain_options
from maxent_core.formats.trace import TraceReadOptions
from maxent_core.mining.blocks import Block, Dictionary, add_fingerprints
from maxent_core.mining.packing import pack, unpack
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.options import SPARK
from maxent_core.pipeline.read.sources import Source
from maxent_core.pipeline.tasks import NUMBER, PACKED
from maxent_core.results.record import RunRecord, held_baskets, held_item_map, reading_options

_LABEL_BITS = 32

SENT = pa.schema({"task": NUMBER, "counts": PACKED, "summary": PACKED, "baskets": NUMBER, "fingerprint": NUMBER})
"""A row has `counts` for the groups of its task, or the totals of one partition of the input."""
ANSWERS = pa.schema({"answer": PACKED, "id": NUMBER, "baskets": NUMBER, "fingerprint": NUMBER})
ENTRY_BYTES = 96
"""What one count of a group takes while a task adds them up."""
ENTRIES_AT_ONCE = 1 << 19


def origin_of(
    record: RunRecord, baskets: Any, item_map: Any, by: str | None, worth: str | None
) -> tuple[Any, TraceReadOptions]:
    """Return the input and its options. `baskets` and `item_map`, if given, stand in for the run's own."""
    # A DataFrame from `read_baskets` remembers how its order lines were read.
    values, described = reading_options(record, with_order_lines=not is_spark_frame(baskets)), record.input
    if item_map is not None:
        values["item_map"] = item_map
    elif held_item_map(record):
        raise MaxentError("This run had an item map that was held in Python. In Python, give it again as item_map.")
    if baskets is not None:
        values["input_table"] = None
        values |= {} if is_path(baskets) else dict.fromkeys(TEXT_OPTIONS)
    elif not values.get("input_table"):
        baskets = _path_in(record)
    options = TraceReadOptions(
        **plain_options(build(ReadOptions, values)),
        for_each=record.for_each,
        only_segments=(record.segment,),
        by=by,
        worth=worth,
        time_zone=record.time_zone,
        stated_zones=record.time_zone is None,
    )
    names_columns = described.get("header") or options.ignore_cols or options.use_cols or options.label_columns
    if described.get("format") == "text" and described.get("layout") == LINES and not names_columns:
        TraceReadOptions(by=by, worth=worth).refuse_columns(described["source"])
    return baskets, options


def input_flag() -> str:
    """Name the option that gives a run's baskets: the command and the functions call it differently."""
    return "--input" if progress.is_command.get() else "`baskets`"


def _path_in(record: RunRecord) -> str:
    source = str(record.input.get("source"))
    if held_baskets(record):
        raise MaxentError(f"This run read {source}, which no file holds. Give the same baskets as {input_flag()}.")
    is_plain = not unreachable(source) and locate(source).is_local and not set(source) & set("*?[{")
    if is_plain and not os.path.exists(source):
        raise MaxentError(f"This run read {source}, which is not there now. Give its new place as {input_flag()}.")
    return source


@dataclass(frozen=True)
class GroupCounts:
    """The group `keys[groups[i]]` has `counts[i]` baskets with `labels[i]`. Entries ascend by group, and then label."""

    keys: pa.Array
    groups: np.ndarray
    labels: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(
        cls, keys: pa.Array, groups: np.ndarray, labels: np.ndarray, counts: np.ndarray | None = None
    ) -> "GroupCounts":
        """Add up the entries that agree. Without `counts` each is one basket."""
        entries, places = np.unique(groups.astype(np.int64) << _LABEL_BITS | labels, return_inverse=True)
        totals = np.bincount(places, counts, len(entries)).astype(np.int64)
        return cls(keys, entries >> _LABEL_BITS, entries & ((1 << _LABEL_BITS) - 1), totals)

    @classmethod
    def merged(cls, pieces: Sequence["GroupCounts"]) -> "GroupCounts":
        keys = pa.concat_arrays([piece.keys for piece in pieces]).dictionary_encode()
        numbers = np.split(to_numpy(keys.indices, copy=True), np.cumsum([len(piece.keys) for piece in pieces]))
        columns = ((own[piece.groups], piece.labels, piece.counts) for piece, own in zip(pieces, numbers, strict=False))
        return cls.of(keys.dictionary, *map(np.concatenate, zip(*columns, strict=True)))

    def __len__(self) -> int:
        return len(self.counts)

    def scattered(self, tasks: int) -> Iterator[tuple[int, "GroupCounts"]]:
        """Yield each task's share. A group's task depends on its key alone."""
        used, groups = np.unique(self.groups, return_inverse=True)
        keys = self.keys.take(used)
        homes = (np.fromiter(map(zlib.crc32, keys.to_pylist()), np.int64, len(keys)) % tasks)[groups]
        order = np.argsort(homes, kind="stable")
        for task, own in enumerate(np.split(order, np.searchsorted(homes[order], np.arange(1, tasks)))):
            if len(own):
                used, numbers = np.unique(groups[own], return_inverse=True)
                yield task, GroupCounts(keys.take(used), numbers, self.labels[own], self.counts[own])

    def pack(self) -> pa.Buffer:
        numbers = {"groups": self.groups.astype(np.int32), "labels": self.labels.astype(np.int32)}
        return pack({"keys": self.keys, **numbers, "counts": self.counts})

    @classmethod
    def unpack(cls, packed: Any) -> "GroupCounts":
        keys, *numbers = unpack(packed).values()
        return cls(keys, *(to_numpy(own, copy=True) for own in numbers))


@dataclass(frozen=True)
class TraceChunk:
    """A chunk, whose first basket is number `first` of its partition.

    `slots` has each line's place among the query's items, or -1. With --by, `groups` has each basket's key.
    """

    chunk: Chunk
    first: int
    slots: np.ndarray
    groups: pa.DictionaryArray | None


class TraceQuery(ABC):
    """What to find out about baskets that hold some of `items`. It makes at most `entries` counts by group."""

    items: pa.Array
    entries: int

    @abstractmethod
    def count(self, chunks: Iterator[TraceChunk]) -> Iterator[GroupCounts | pa.Buffer]:
        """Yield counts by group, and at most one summary of the partition."""

    @abstractmethod
    def answer(self, counts: GroupCounts | None, summaries: Iterator[tuple[int, pa.Buffer]]) -> pa.Buffer | None:
        """Answer for some groups, given all their counts, and for some partitions, given their ids and summaries."""


def _slots(lines: pa.Array, wanted: pa.Array) -> np.ndarray:
    lines = arrays.encoded(lines)
    distinct = lines.dictionary.dictionary_encode()
    places = Dictionary(distinct.dictionary, distinct.dictionary, np.zeros(0)).positions(wanted)
    slots = np.full(len(distinct.dictionary) + 1, -1)
    slots[places] = np.where(places >= 0, np.arange(len(wanted)), -1)
    return slots[to_numpy(distinct.indices.fill_null(-1))][to_numpy(lines.indices)]


def _groups(chunk: Chunk, reading: Reading) -> tuple[pa.Array | None, pa.DictionaryArray | None]:
    """Return the keys of the run's own groups, and those of --by."""
    own, width, by = chunk.groups, len(reading.label_columns), None
    if own is None:  # as with the baskets that --total-baskets adds
        return None, pa.repeat(NO_VALUE, len(chunk.baskets)).dictionary_encode() if reading.by else None
    if reading.by:
        own, last = last_apart(own, width, reading.missing_by)
        width, by = width - 1, last.dictionary_encode()
    if reading.missing_customer is not None:
        own, _ = last_apart(own, width)
    return own, by


def trace_baskets(
    engine: Engine, source: Source, record: RunRecord, query: TraceQuery
) -> tuple[list[Any], dict[int, int]]:
    """Return the tasks' answers, and by the id of each partition the number of baskets before it.

    Each group is added up by one task, and there are as many tasks as it takes to keep each one's counts few.
    """
    reading = source.reading
    adders = tasks.enough_tasks(ENTRY_BYTES * query.entries * bool(reading.by), tasks.TASK_BYTES, engine.cores)

    def read(chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
        baskets, fingerprint, summary = 0, 0, None

        def trace_chunks() -> Iterator[TraceChunk]:
            nonlocal baskets, fingerprint
            for chunk in (chunk for chunk in chunks if len(chunk.baskets)):
                own, by = _groups(chunk, reading)
                fingerprint = add_fingerprints([fingerprint, Block.of(chunk.baskets, own).fingerprint])
                yield TraceChunk(chunk, baskets, _slots(chunk.baskets.flatten(), query.items), by)
                baskets += len(chunk.baskets)
                progress.advance(len(chunk.baskets))

        for found in query.count(trace_chunks()):
            if isinstance(found, GroupCounts):
                yield from (tasks.row(SENT, task=task, counts=own.pack()) for task, own in found.scattered(adders))
            else:
                summary = found
        yield tasks.row(SENT, task=fingerprint % adders, summary=summary, baskets=baskets, fingerprint=fingerprint)

    def add(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        pieces: list[GroupCounts] = []
        summaries, waiting = [], 0
        for _, counts, summary, baskets, fingerprint, number in tasks.rows(batches):
            if counts is None:
                summaries += [] if summary is None else [(number, summary)]
                yield tasks.row(ANSWERS, id=number, baskets=baskets, fingerprint=fingerprint)
                continue
            pieces.append(GroupCounts.unpack(counts))
            if (waiting := waiting + len(pieces[-1])) > ENTRIES_AT_ONCE:
                pieces, waiting = [GroupCounts.merged(pieces)], 0
        if (answer := query.answer(GroupCounts.merged(pieces) if pieces else None, iter(summaries))) is not None:
            yield tasks.row(ANSWERS, answer=answer)

    progress.log.info("Reading %s", source)
    for warning in reading.warnings:
        if warning not in record.warnings:
            progress.log.warning("%s", warning)
    with progress.bar("Tracing", record.baskets, "baskets"):
        rows = source.map_chunks(read, SENT).numbered().shuffle(adders).map(add, ANSWERS).collect()
    totals = sorted(total for answer, *total in rows if answer is None)
    starts = np.cumsum([0, *(baskets for _, baskets, _ in totals)]).tolist()
    fingerprint = f"{add_fingerprints(own for *_, own in totals):016x}"
    zones = ""
    if "where" in source.description and engine.name == SPARK and record.time_zone not in (None, engine.time_zone):
        zones = f" (its condition had the time zone {record.time_zone}, and Spark has {engine.time_zone})"
    if starts[-1] != record.baskets:
        found = number_of(starts[-1], "basket")
        raise not_the_runs(source, f"it has {found}, and the run had {record.baskets:,}{zones}")
    if record.fingerprint not in (None, fingerprint):
        raise not_the_runs(source, f"there are as many, but their items or groups differ{zones}")
    answers = [answer for answer, *_ in rows if answer is not None]
    return answers, {number: start for (number, *_), start in zip(totals, starts, strict=False)}


def not_the_runs(source: Source, cause: str) -> MaxentError:
    return MaxentError(
        f"The baskets of {source.description['source']} are not those of this run: {cause}. Give the baskets "
        f"that the run read as {input_flag()}, or mine these."
    )


def reader_of(reading: Reading, place: int) -> Callable[[str | None], Any]:
    """Return a function that gives a key, which is text, the type of the column at this place of a batch."""
    is_whole = pa.types.is_integer(reading.types[place])
    return lambda text: int(text) if is_whole and text is not None else text
