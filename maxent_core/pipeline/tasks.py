"""The rows that pass between tasks, and how many tasks a piece of work takes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.mining.tally import Tally, merge_tallies, pack_tallies
from maxent_core.pipeline.engine import Frame

# Before Spark 4 an Arrow batch is capped by rows alone, so it can hold a whole partition of packed values.
# Keeping partitions to this size is what bounds the memory of a task.
TASK_BYTES = 32 << 20
MOST_TALLIES_COLLECTED = 64

PACKED, NUMBER = pa.binary(), pa.int64()
TALLIES = pa.schema({"tallies": PACKED})


def row(schema: pa.Schema, **values: Any) -> pa.RecordBatch:
    """Return one row. Columns that are not given are null."""
    return pa.RecordBatch.from_arrays([_cell(values.get(column.name), column.type) for column in schema], schema=schema)


def _cell(value: Any, kind: pa.DataType) -> pa.Array:
    if isinstance(value, pa.Buffer):  # without a copy
        return pa.Array.from_buffers(kind, 1, [None, pa.py_buffer(np.array([0, value.size], np.int32)), value])
    return pa.array([value], kind)


def rows(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of a few large values each, without copying those values."""
    for batch in batches:
        for scalars in zip(*batch.columns, strict=True):
            yield tuple(
                scalar.as_buffer() if scalar.is_valid and pa.types.is_binary(scalar.type) else scalar.as_py()
                for scalar in scalars
            )


def enough_tasks(size: float, each: float, cores: int) -> int:
    """Return a number of tasks that keeps each within its size, in whole rounds of the cores."""
    return cores * max(1, math.ceil(size / each / cores))


def tallies_row(tallies: dict[str, Tally]) -> pa.RecordBatch:
    return row(TALLIES, tallies=pack_tallies(tallies))


def collect_tallies(
    frame: Frame, tasks: int, column: str = "tallies", is_computed: bool = False
) -> defaultdict[str, Tally]:
    """Add up the tallies of about `tasks` tasks. Other tasks add first where the driver would get many.

    They can read a kept frame that `is_computed` where it lies, without a shuffle.
    """

    def add(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if merged := merge_tallies(packed for (packed,) in rows(batches)):
            yield tallies_row(merged)

    frame = frame.select(column)
    while tasks > MOST_TALLIES_COLLECTED:
        tasks = math.ceil(tasks / 16)
        frame, is_computed = (frame.coalesce if is_computed else frame.deal)(tasks).map(add, TALLIES), False
    return merge_tallies(packed for (packed,) in frame.collect())
