"""What a run needs of an engine: numbered tasks, and a few ways to move their rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from maxent_core.results.record import RunRecord
from maxent_core.results.table import Results

Work = Callable[[int], Iterator[pa.RecordBatch]]
"""Makes the rows of the task with this number."""
Step = Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]]
"""Makes rows from all those of one partition."""
Function = Callable[[Iterator[Any]], Iterator[pa.Buffer]]
"""Makes at most as many packed values as it is given."""

ID_BITS = 33


class Frame(ABC):
    """Rows in partitions. Most rows hold one large packed value.

    A frame may be computed as late as its use, and again for every use, unless the engine keeps it. The functions
    that it is given may run in another process, or in several threads at once.
    """

    @abstractmethod
    def map(self, step: Step, schema: pa.Schema) -> "Frame":
        """Call `step` once for each partition."""

    @abstractmethod
    def apply(self, function: Function) -> "Frame":
        """Replace the values of a frame of one binary column, up to a partition at a time. Nulls may fill the gaps."""

    @abstractmethod
    def select(self, column: str, *others: str) -> "Frame":
        """Return these columns of the rows that have a value in the first."""

    @abstractmethod
    def among(self, column: str, numbers: Collection[int]) -> "Frame":
        """Return the rows that have one of one or more numbers in this column."""

    @abstractmethod
    def union(self, other: "Frame") -> "Frame":
        """Match columns by name. Those that only `other` has come last."""

    @abstractmethod
    def numbered(self) -> "Frame":
        """Add a column `id`: the row's place in its partition, plus the partition's number above ID_BITS."""

    @abstractmethod
    def routed(self, column: str, routes: Mapping[int, Sequence[int]]) -> "Frame":
        """Put a column `task` in place of `column`, and first, with a copy of the row for each task of its route.

        A row's route is the one with the largest key that its value reaches. Keys ascend.
        """

    @abstractmethod
    def shuffle(self, partitions: int) -> "Frame":
        """Bring together the rows of each `task` in range(partitions)."""

    @abstractmethod
    def deal(self, partitions: int) -> "Frame":
        """Share the rows out evenly."""

    def coalesce(self, partitions: int) -> "Frame":
        """Join the partitions of a frame that has been computed, down to so many, where each task has a cost."""
        return self

    @abstractmethod
    def collect(self) -> list[tuple[Any, ...]]:
        """Bring a few rows to the driver."""


class Engine(ABC):
    name: str

    @property
    @abstractmethod
    def cores(self) -> int:
        """The cores to plan the next step for, which may change during a run."""

    @property
    @abstractmethod
    def time_zone(self) -> str:
        """The zone on whose clock conditions and periods see instants."""

    @abstractmethod
    def tasks(self, count: int, work: Work, schema: pa.Schema) -> Frame:
        """Give each task in range(count) a partition of its own, in order."""

    @abstractmethod
    def keep(self, name: str, frame: Frame) -> Frame:
        """Return the frame in a form that is computed only once, and lasts until the run ends."""

    @abstractmethod
    def keep_partitioned(self, frame: Frame) -> Frame:
        """Keep a frame only if its partitions stay as they are."""

    def resume(self, signature: str) -> None:  # noqa: B027
        """Take over what a failed or killed run of the same signature had kept, and drop any other's."""

    def finished(self, name: str) -> Frame | None:
        """Return what a failed or killed run had kept under this name."""
        return None

    @abstractmethod
    def join_order_lines(self, fragments: Frame, readers: int, first_rows: int | None) -> Frame:
        """Put the fragments of each `key` next to one another, and keep the `first_rows` baskets that appear first.

        `readers` is the number of tasks that the size of the input called for.
        """

    @abstractmethod
    def results_in(self, rows: Frame, record: RunRecord) -> Results:
        """Open a kept frame that has a row for each itemset, to put questions to it."""

    @abstractmethod
    def itemsets_in(self, dataframe: Any) -> tuple[Frame, pa.DataType]:
        """Return the itemsets of a Spark DataFrame as a column `items`, and the type of an item."""
