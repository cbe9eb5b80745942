"""One more pass over the baskets of a finished run: read them as it did, count by group, and check that they agree."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core import progress
from maxent_core.errors import MaxentError, number_of
from maxent_core.formats import arrays
from maxent_core.formats.baskets.condition import AmbiguousText
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.keys import NO_VALUE, last_apart
from maxent_core.formats.inputs import Input, Reading
from maxent_core.formats.start import start_of
from maxent_core.formats.traced import MISTYPED
from maxent_core.mining.blocks import Block
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.fingerprint import add_fingerprints
from maxent_core.mining.group_counts import GroupCounts
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.origin import input_flag
from maxent_core.pipeline.sources import Source
from maxent_core.pipeline.tasks import NUMBER, PACKED
from maxent_core.pipeline.where import typing_of
from maxent_core.results.record import RunRecord

Answer = TypeVar("Answer")
SENT = pa.schema({"task": NUMBER, "counts": PACKED, "summary": PACKED, "baskets": NUMBER, "fingerprint": NUMBER})
"""A row has `counts` for the groups of its task, or the totals of one partition of the input."""
ANSWERS = pa.schema({"answer": PACKED, "id": NUMBER, "baskets": NUMBER, "fingerprint": NUMBER})
ENTRY_BYTES = 96
"""What one count of a group takes while a task adds them up."""
ENTRIES_AT_ONCE = 1 << 19
VALUES_TO_GUESS_FROM = 20_000


@dataclass(frozen=True)
class Visited:
    """A chunk, whose first basket is number `first` of its partition.

    `slots` has each line's place among the question's items, or -1. With --by, `groups` has each basket's key.
    """

    chunk: Chunk
    first: int
    slots: np.ndarray
    groups: pa.DictionaryArray | None


class Question(ABC):
    """What to find out about baskets that hold some of `items`. It makes at most `entries` counts by group."""

    items: pa.Array
    entries: int

    @abstractmethod
    def count(self, chunks: Iterator[Visited]) -> Iterator[GroupCounts | pa.Buffer]:
        """Yield counts by group, and at most one summary of the partition."""

    @abstractmethod
    def answer(self, counts: GroupCounts | None, summaries: Iterator[tuple[int, pa.Buffer]]) -> pa.Buffer | None:
        """Answer for some groups, given all their counts, and for some partitions, given their ids and summaries."""


def with_worth_typed(engine: Engine, planned: Input | None, work: Callable[[Any], Answer]) -> Answer:
    """Call `work` with the input, once it is known what the columns of text that --worth names stand for.

    The start of the input nearly always tells. Only where it proves wrong is all of it scanned, as for --where.
    """
    if planned is None or (worth := planned.reading.worth) is None:
        return work(planned)
    reading = planned.reading
    whole = replace(planned, reading=replace(reading, worth=None, condition=worth.mentions))

    def typed(scanned: Input) -> Input:
        own = replace(worth, typing=typing_of(engine, scanned, whole), is_guessed=scanned is not whole)
        return replace(planned, reading=replace(reading, worth=own))

    try:
        return work(typed(start_of(whole, VALUES_TO_GUESS_FROM)))
    except Exception as error:  # Spark wraps what a task raises
        if not isinstance(error, AmbiguousText) and MISTYPED not in str(error):
            raise
    progress.log.info("%s Reading all of it first", MISTYPED)
    return work(typed(whole))


def _slots(lines: pa.Array, wanted: pa.Array) -> np.ndarray:
    lines = arrays.encoded(lines)
    distinct = lines.dictionary.dictionary_encode()
    places = Dictionary(distinct.dictionary, distinct.dictionary, np.zeros(0)).positions(wanted)
    slots = np.full(len(distinct.dictionary) + 1, -1)
    slots[places] = np.where(places >= 0, np.arange(len(wanted)), -1)
    return slots[arrays.to_numpy(distinct.indices.fill_null(-1))][arrays.to_numpy(lines.indices)]


def _groups(chunk: Chunk, reading: Reading) -> tuple[pa.Array | None, pa.DictionaryArray | None]:
    """Return the keys of the run's own groups, and those of --by."""
    if reading.by is None:
        return chunk.groups, None
    if chunk.groups is None:  # as the baskets that --total-baskets adds
        return None, pa.repeat(NO_VALUE, len(chunk.baskets)).dictionary_encode()
    own, by = last_apart(chunk.groups, len(reading.group_columns))
    is_missing = pc.is_in(by, pa.array(reading.missing_by, pa.binary()))
    return own, pc.if_else(is_missing, NO_VALUE, by).dictionary_encode()


def revisit(engine: Engine, source: Source, record: RunRecord, question: Question) -> tuple[list[Any], dict[int, int]]:
    """Return the tasks' answers, and by the id of each partition the number of baskets before it.

    Each group is added up by one task, and there are as many tasks as it takes to keep each one's counts few.
    """
    reading = source.reading
    adders = tasks.enough_tasks(ENTRY_BYTES * question.entries * bool(reading.by), tasks.TASK_BYTES, engine.cores)

    def read(chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
        baskets, fingerprint, summary = 0, 0, None

        def visited() -> Iterator[Visited]:
            nonlocal baskets, fingerprint
            for chunk in (chunk for chunk in chunks if len(chunk.baskets)):
                own, by = _groups(chunk, reading)
                fingerprint = add_fingerprints([fingerprint, Block.of(chunk.baskets, own).fingerprint])
                yield Visited(chunk, baskets, _slots(chunk.baskets.flatten(), question.items), by)
                baskets += len(chunk.baskets)
                progress.advance(len(chunk.baskets))

        for found in question.count(visited()):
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
        if (answer := question.answer(GroupCounts.merged(pieces) if pieces else None, iter(summaries))) is not None:
            yield tasks.row(ANSWERS, answer=answer)

    progress.log.info("Reading %s", source)
    with progress.bar("Tracing", record.baskets, "baskets"):
        rows = source.map_chunks(read, SENT).numbered().shuffle(adders).map(add, ANSWERS).collect()
    totals = sorted(total for answer, *total in rows if answer is None)
    starts = np.cumsum([0, *(baskets for _, baskets, _ in totals)]).tolist()
    fingerprint = f"{add_fingerprints(own for *_, own in totals):016x}"
    if starts[-1] != record.baskets:
        raise not_the_runs(source, f"it has {number_of(starts[-1], 'basket')}, and the run had {record.baskets:,}")
    if record.fingerprint not in (None, fingerprint):
        raise not_the_runs(source, "there are as many, but their items or groups differ")
    answers = [answer for answer, *_ in rows if answer is not None]
    return answers, {number: start for (number, *_), start in zip(totals, starts, strict=False)}


def not_the_runs(source: Source, cause: str) -> MaxentError:
    return MaxentError(
        f"The baskets of {source.description['source']} are not those of this run: {cause}. Give the baskets "
        f"that the run read as {input_flag()}, or mine these."
    )


def reader_of(reading: Reading, place: int) -> Callable[[str | None], Any]:
    """Keys are text. Return what gives a value of the column at this place of a batch its own type again."""
    is_whole = pa.types.is_integer(reading.types[place])
    return lambda text: int(text) if is_whole and text is not None else text
