"""Bring together the fragments of each basket that tasks found among order lines."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from maxent_core.embedded.frame import LocalFrame
from maxent_core.formats import arrays
from maxent_core.pipeline import tasks


def join_order_lines(fragments: LocalFrame, first_rows: int | None, cores: int) -> LocalFrame:
    table = pa.Table.from_batches(fragments.batches(), fragments.schema)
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
