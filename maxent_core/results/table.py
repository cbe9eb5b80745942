"""Results as the readers see them: a lazy table, whether in a folder, in pandas or on Spark."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import reduce
from operator import and_
from typing import Any, TypeVar

import pyarrow as pa

from maxent_core.base.locations import Location
from maxent_core.results.record import RunRecord

ITEM, PLACE = "item", "place"

Row = dict[str, Any]
Answer = TypeVar("Answer")
Computation = Callable[[pa.RecordBatch], list[pa.Array]]


class Formula:
    """A function of columns, and of other formulas. Written with operators alone, it serves any engine's columns."""

    def __init__(self, function: Callable[..., Any], *inputs: "str | Formula") -> None:
        self._function, self._inputs = function, inputs
        names = (name for given in inputs for name in ([given] if isinstance(given, str) else given.columns))
        self.columns: list[str] = list(dict.fromkeys(names))

    def of(self, column: Callable[[str], Any], as_number: Callable[[Any], Any]) -> Any:
        """Work the formula out.

        `column` gives the values for a name, and `as_number` turns true and false into 1 and 0.
        """
        values = (column(given) if isinstance(given, str) else given.of(column, as_number) for given in self._inputs)
        return self._function(*values)


class Indicator(Formula):
    """A comparison as 1 or 0, since not every engine does arithmetic on true and false. A null gives 0."""

    def of(self, column: Callable[[str], Any], as_number: Callable[[Any], Any]) -> Any:
        return as_number(super().of(column, as_number))


def known(column: str) -> Formula:
    """True where the column is not null."""
    return Formula(lambda value: value < float("inf"), column)


def every(tests: Collection[Formula]) -> Formula:
    """True where all of one or more tests are."""
    return Formula(lambda *passed: reduce(and_, passed), *tests)


def hashable(item: Any) -> Any:
    """Return an item in a form that can be hashed. Spark gives a binary item as a bytearray."""
    return bytes(item) if isinstance(item, bytearray) else item


def models_in(columns: Sequence[str]) -> list[str]:
    prefixes = (name.removesuffix("_expected") for name in columns if name.endswith("_expected"))
    return [prefix for prefix in prefixes if prefix != "controlled"]


def appended(batch: pa.RecordBatch, names: Collection[str], compute: Computation) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([*batch.columns, *compute(batch)], [*batch.schema.names, *names])


class Results(ABC):
    """A run's rows as a lazy table. No method holds more rows than it gives, but for a batch."""

    columns: Sequence[str]
    record: RunRecord | None
    """A DataFrame has one only as a run returned it, or where its table of runs is known."""
    folder: Location | None = None
    """Where the whole run is stored, if it was opened from there."""
    table: str | None = None
    """The table of runs, if the run was opened by its id."""

    @property
    def models(self) -> list[str]:
        return models_in(self.columns)

    @property
    @abstractmethod
    def item_type(self) -> pa.DataType:
        """The type of the items, or text where there is nothing to tell it by."""

    def count(self) -> int:
        return sum(self.sizes().values())

    def sizes(self) -> dict[int, int]:
        """Count the itemsets of each size, ascending."""
        return {size: rows for size, (rows,) in self.tally([]).items()}

    def totals(self, tests: Sequence[Formula]) -> list[int]:
        """Count the itemsets, and then those that pass each test."""
        by_size = self.tally(tests).values()
        return [sum(counts[at] for counts in by_size) for at in range(1 + len(tests))]

    def gathered(self, columns: Sequence[str]) -> pa.Table | None:
        """Return every row as one table, or None where there is no row. Bound them first."""
        tables = [pa.Table.from_batches([batch]).select(columns) for batch in self.narrowed().batches(columns)]
        return pa.concat_tables(tables, promote_options="default") if tables else None

    def answer(self, questions: Callable[["Results"], Answer]) -> Answer:
        """Return what a function that asks many questions makes of these results. It may run in another process."""
        return questions(self)

    def narrowed(self) -> "Results":
        """Return the same rows, ready for wide columns to be read."""
        return self

    @abstractmethod
    def where(self, test: Formula) -> "Results":
        """Keep the rows that pass. A null fails every comparison."""

    @abstractmethod
    def containing(self, items: Collection[Any]) -> "Results":
        """Keep the itemsets that have all of these, which are values from `distinct_items`."""

    @abstractmethod
    def with_any(self, items: Collection[Any]) -> "Results":
        """Keep the itemsets that have any of these, which are one or more values from `distinct_items`."""

    @abstractmethod
    def without(self, items: Collection[Any]) -> "Results":
        """Keep the itemsets that have none of these, which are one or more values from `distinct_items`."""

    @abstractmethod
    def within(self, items: Collection[Any]) -> "Results":
        """Keep the subsets of these items, which are values from `distinct_items`."""

    @abstractmethod
    def extended(
        self, kinds: Mapping[str, str], compute: Computation, needs: Sequence[str], kept: Sequence[str]
    ) -> "Results":
        """Add the columns `kinds` (name: SQL type), computed from `needs`. Columns other than `kept` may be lost."""

    @abstractmethod
    def batches(self, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """Yield every row, with these columns at least. On Spark all come to the driver, so bound them first."""

    @abstractmethod
    def distinct_items(self) -> Collection[Any]: ...

    @abstractmethod
    def tally(self, tests: Sequence[Formula]) -> dict[int, list[int]]:
        """Count, for each size in ascending order, the itemsets and then those that pass each test."""

    @abstractmethod
    def first(self, count: int, keys: Sequence[Formula], columns: Sequence[str]) -> list[Row]:
        """Return the rows with the smallest keys. Size, then items, break ties."""

    @abstractmethod
    def first_of_each_item(self, count: int, keys: Sequence[Formula], columns: Sequence[str]) -> pa.Table | None:
        """Return, for each item, the rows that `first` gives of the itemsets that have it. None stands for no row.

        They come in no set order, with two more columns: the ITEM, and the row's PLACE in its list, from 1.
        """

    @abstractmethod
    def sample(self, shares: Mapping[int, float], columns: Sequence[str]) -> list[Sequence[Any]]:
        """Draw that share of each size, the same rows each time."""
