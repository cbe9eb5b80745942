"""The engine interface on a pool of threads. It keeps everything in memory, and has no retries and no spilling."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import psutil
import pyarrow as pa

from maxent_core.base import arrays, machine
from maxent_core.base.arrays import in_columns
from maxent_core.base.zones import machine_zone
from maxent_core.embedded.threads import run_all, until_stopped
from maxent_core.errors import MaxentError, NeedsSpark
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import ID_BITS, Engine, Frame, Function, Step, Work
from maxent_core.pipeline.options import EMBEDDED
from maxent_core.results.record import RunRecord
from maxent_core.results.streamed import StreamedResults
from maxent_core.results.table import Results

RUN_SHARE = 0.5
"""Of the machine's memory, for what a run adds to its process."""
PROCESS_SHARE = 0.85
"""For the whole process. The rest is room for what tasks take between two checks."""

Partition = Callable[[], Iterable[pa.RecordBatch]]
Compute = Callable[[Sequence[Partition]], list[list[pa.RecordBatch]]]
"""Makes the batches of all partitions, side by side."""


class TooLarge(NeedsSpark):
    """The input, or the memory that the run takes, is past the embedded engine's limit."""


class Allowance:
    """The memory that an embedded run may take.

    It counts the resident memory of the process, so all that Arrow, NumPy and Python hold. `most_added` limits what
    the run adds to that, where the machine's memory is not all its own.
    """

    def __init__(self, most_added: float = math.inf) -> None:
        self._process, memory = psutil.Process(), machine.memory()
        self._most = min(self._held() + min(RUN_SHARE * memory, most_added), PROCESS_SHARE * memory)

    def _held(self) -> int:
        return int(self._process.memory_info().rss)

    def check(self, more: int = 0, what: str = "This run") -> None:
        """Refuse to go on if `more` bytes would not fit."""
        if self._held() + more > self._most:
            raise TooLarge(
                f"{what} would take this process past {self._most / 2**30:.1f} GiB, the share of this machine's memory "
                "that the embedded engine may use"
            )


@dataclass(frozen=True)
class LocalFrame(Frame):
    """A frame as a list of partitions, each a function that makes its batches.

    Rows that are selected, copied or moved share the memory of their values.
    """

    partitions: Sequence[Partition]
    schema: pa.Schema
    compute: Compute

    def batches(self) -> list[pa.RecordBatch]:
        return [batch for batches in self.compute(self.partitions) for batch in batches]

    def table(self) -> pa.Table:
        return pa.Table.from_batches(self.batches(), self.schema)

    def of_batches(self, partitions: Iterable[list[pa.RecordBatch]]) -> "LocalFrame":
        return replace(self, partitions=[batches.copy for batches in partitions])

    def map(self, step: Step, schema: pa.Schema) -> "LocalFrame":
        return LocalFrame([partial(_mapped, step, partition) for partition in self.partitions], schema, self.compute)

    def apply(self, function: Function) -> "LocalFrame":
        (name,) = self.schema.names

        def applied(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            values = function(value for (value,) in tasks.rows(batches))
            return (tasks.row(self.schema, **{name: value}) for value in values)

        return self.map(applied, self.schema)

    def select(self, column: str, *others: str) -> "LocalFrame":
        schema = pa.schema(map(self.schema.field, (column, *others)))
        return self.map(
            lambda batches: (in_columns(schema, row) for row in _single_rows(batches) if not row[column].null_count),
            schema,
        )

    def among(self, column: str, numbers: Collection[int]) -> "LocalFrame":
        wanted = set(numbers)
        return self.map(
            lambda batches: (row for row in _single_rows(batches) if row[column][0].as_py() in wanted), self.schema
        )

    def union(self, other: Frame) -> "LocalFrame":
        assert isinstance(other, LocalFrame)
        schema = pa.unify_schemas([self.schema, other.schema])
        both = replace(self, partitions=[*self.partitions, *other.partitions])
        return both if self.schema == other.schema else both.map(partial(map, partial(in_columns, schema)), schema)

    def numbered(self) -> "LocalFrame":
        schema = self.schema.append(pa.field("id", tasks.NUMBER))

        def number(first: int, partition: Partition) -> Iterator[pa.RecordBatch]:
            return (in_columns(schema, row, id=place) for place, row in enumerate(_single_rows(partition()), first))

        partitions = [partial(number, place << ID_BITS, partition) for place, partition in enumerate(self.partitions)]
        return LocalFrame(partitions, schema, self.compute)

    def routed(self, column: str, routes: Mapping[int, Sequence[int]]) -> "LocalFrame":
        schema = pa.schema([("task", tasks.NUMBER), *(found for found in self.schema if found.name != column)])
        keys, ways = np.array(list(routes)), list(routes.values())

        def copies(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for row in _single_rows(batches):
                for task in ways[np.searchsorted(keys, row[column][0].as_py(), "right") - 1]:
                    yield in_columns(schema, row, task=task)

        return self.map(copies, schema)

    def shuffle(self, partitions: int) -> "LocalFrame":
        arrived: list[list[pa.RecordBatch]] = [[] for _ in range(partitions)]
        for row in _single_rows(self.batches()):
            arrived[row["task"][0].as_py()].append(row)
        return self.of_batches(arrived)

    def deal(self, partitions: int) -> "LocalFrame":
        rows = list(_single_rows(self.batches()))
        return self.of_batches(rows[first::partitions] for first in range(partitions))

    def collect(self) -> list[tuple[Any, ...]]:
        return list(tasks.rows(self.batches()))


def _mapped(step: Step, partition: Partition) -> Iterator[pa.RecordBatch]:
    return until_stopped(step(until_stopped(partition())))


def _single_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (batch.slice(first, 1) for batch in batches for first in range(len(batch)))


def join_order_lines(fragments: LocalFrame, first_rows: int | None, cores: int) -> LocalFrame:
    table = fragments.table()
    # Fragments come in the order of the input, so this numbers the baskets as they first appear.
    keys = table["key"].dictionary_encode()
    numbers = np.concatenate([arrays.to_numpy(chunk.indices.fill_null(-1)) for chunk in keys.chunks])
    baskets = min(int(numbers.max()) + 1, first_rows or len(numbers))

    def between(first: int, end: int) -> Iterator[pa.RecordBatch]:
        chosen = (numbers >= first) & (numbers < end)
        yield from table.filter(pa.array(chosen)).take(np.argsort(numbers[chosen], kind="stable")).to_batches()

    step = max(1, math.ceil(baskets / tasks.enough_tasks(table["items"].nbytes, tasks.TASK_BYTES, cores)))
    partitions = [partial(between, first, min(first + step, baskets)) for first in range(0, baskets, step)]
    return LocalFrame([*partitions, partial(between, -1, 0)], fragments.schema, fragments.compute)


class EmbeddedEngine(Engine):
    name = EMBEDDED

    def __init__(self, cores: int | None = None, allowance: Allowance | None = None) -> None:
        self._cores = cores or machine.cores()
        self.allowance = allowance or Allowance()

    @property
    def cores(self) -> int:
        return self._cores

    @property
    def time_zone(self) -> str:
        return machine_zone()

    def _compute(self, partitions: Sequence[Partition]) -> list[list[pa.RecordBatch]]:
        return run_all([partial(self._batches, partition) for partition in partitions], self._cores)

    def _batches(self, partition: Partition) -> list[pa.RecordBatch]:
        batches = []
        for batch in until_stopped(partition()):
            batches.append(batch)
            self.allowance.check()
        return batches

    def tasks(self, count: int, work: Work, schema: pa.Schema) -> LocalFrame:
        return LocalFrame([partial(work, task) for task in range(count)], schema, self._compute)

    def keep(self, name: str, frame: Frame) -> Frame:
        return self.keep_partitioned(frame)

    def keep_partitioned(self, frame: Frame) -> Frame:
        assert isinstance(frame, LocalFrame)
        return frame.of_batches(self._compute(frame.partitions))

    def join_order_lines(self, fragments: Frame, readers: int, first_rows: int | None) -> Frame:
        assert isinstance(fragments, LocalFrame)
        return join_order_lines(fragments, first_rows, self._cores)

    def results_in(self, rows: Frame, record: RunRecord) -> Results:
        assert isinstance(rows, LocalFrame)
        return StreamedResults.of_arrow(rows.table(), record)

    def itemsets_in(self, dataframe: Any) -> tuple[Frame, pa.DataType]:
        raise MaxentError("The embedded engine cannot read a Spark DataFrame. Give --engine spark.")
