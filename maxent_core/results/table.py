"""Results as the readers see them: a lazy table, whether in a folder, in pandas or on Spark."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from operator import and_
from typing import Any

import pyarrow as pa

from maxent_core.results.record import RunRecord

Row = dict[str, Any]
Computation = Callable[[pa.RecordBatch], list[pa.Array]]


class Formula:
    """A function of columns. Written with operators alone, it serves NumPy arrays and Spark columns alike."""

    def __init__(self, function: Callable[..., Any], *columns: str) -> None:
        self._function, self.columns = function, columns

    def of(self, column: Callable[[str], Any]) -> Any:
        return self._function(*map(column, self.columns))

    def then(self, function: Callable[[Any], Any]) -> "Formula":
        return Formula(lambda *values: function(self._function(*values)), *self.columns)


def known(column: str) -> Formula:
    """True where the column is not null."""
    return Formula(lambda value: value < float("inf"), column)


def every(tests: Collection[Formula]) -> Formula:
    """True where all of one or more tests are."""
    names = list(dict.fromkeys(name for test in tests for name in test.columns))

    def passes(*values: Any) -> Any:
        columns = dict(zip(names, values, strict=True))
        return reduce(and_, (test.of(columns.__getitem__) for test in tests))

    return Formula(passes, *names)


def indicator(passed: Any) -> Any:
    """A comparison as 1 or 0, for use in a formula."""
    return passed.cast("double") if hasattr(type(passed), "cast") else 1.0 * passed


def appended(batch: pa.RecordBatch, names: Collection[str], compute: Computation) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([*batch.columns, *compute(batch)], [*batch.schema.names, *names])


class Results(ABC):
    """No method holds more rows than it returns, but for a batch."""

    columns: Sequence[str]
    record: RunRecord | None
    """A DataFrame has one only as `mine` or `rank` returned it."""

    @property
    def models(self) -> list[str]:
        prefixes = (name.removesuffix("_expected") for name in self.columns if name.endswith("_expected"))
        return [prefix for prefix in prefixes if prefix != "controlled"]

    def count(self) -> int:
        return sum(rows for (rows,) in self.tally([]).values())

    @abstractmethod
    def where(self, test: Formula) -> "Results":
        """Keep the rows that pass. A null fails every comparison."""

    @abstractmethod
    def containing(self, items: Collection[Any]) -> "Results":
        """Keep the itemsets that have all of these, which are values from `distinct_items`."""

    @abstractmethod
    def within(self, items: Collection[Any]) -> "Results":
        """Keep the subsets of these items, which are values from `distinct_items`."""

    @abstractmethod
    def extended(
        self, kinds: Mapping[str, str], compute: Computation, needs: Sequence[str], kept: Sequence[str]
    ) -> "Results":
        """Add the columns `kinds` (name: SQL type), computed from `needs`. Columns other than `kept` may be lost."""

    @abstractmethod
    def distinct_items(self) -> Collection[Any]: ...

    @abstractmethod
    def tally(self, tests: Sequence[Formula]) -> dict[int, list[int]]:
        """For each size, ascending: the number of itemsets, then the number that pass each test."""

    @abstractmethod
    def first(self, count: int, keys: Sequence[Formula], columns: Sequence[str]) -> list[Row]:
        """Return the rows with the smallest keys. Size, then items, break ties."""

    @abstractmethod
    def sample(self, shares: Mapping[int, float], columns: Sequence[str]) -> list[Sequence[Any]]:
        """Draw that share of each size, the same rows each time."""
