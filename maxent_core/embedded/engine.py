"""The engine interface on a pool of threads. It keeps everything in memory, and has no retries and no spilling."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from maxent_core import machine
from maxent_core.embedded.frame import LocalFrame, Partition
from maxent_core.embedded.limits import Allowance
from maxent_core.embedded.order_lines import join_order_lines
from maxent_core.embedded.threads import run_all, until_stopped
from maxent_core.errors import MaxentError
from maxent_core.pipeline.engine import Engine, Frame, Work
from maxent_core.pipeline.options import EMBEDDED


class EmbeddedEngine(Engine):
    name = EMBEDDED

    def __init__(self) -> None:
        self._cores = machine.cores()
        self.allowance = Allowance()

    @property
    def cores(self) -> int:
        return self._cores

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

    def itemsets_in(self, dataframe: Any) -> tuple[Frame, pa.DataType]:
        raise MaxentError("The embedded engine cannot read a Spark DataFrame. Give --engine spark.")
