"""Results as the readers see them: a lazy table, whether in a folder, in pandas or on Spark."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

Row = dict[str, Any]


class Formula:
    """A function of columns. Written with operators alone, it serves NumPy arrays and Spark columns alike."""

    def __init__(self, function: Callable[..., Any], *columns: str) -> None:
        self._function, self.columns = function, columns

    def of(self, column: Callable[[str], Any]) -> Any:
        return self._function(*map(column, self.columns))


def known(column: str) -> Formula:
    """True where the column is not null."""
    return Formula(lambda value: value < float("inf"), column)


class Results(ABC):
    """No method holds more rows than it returns, but for a batch."""

    columns: Sequence[str]

    @property
    def models(self) -> list[str]:
        return [name.removesuffix("_expected") for name in self.columns if name.endswith("_expected")]

    def count(self) -> int:
        return sum(rows for (rows,) in self.tally([]).values())

    @abstractmethod
    def where(self, test: Formula) -> "Results":
        """Keep the rows that pass. A null fails every comparison."""

    @abstractmethod
    def containing(self, items: Collection[Any]) -> "Results":
        """Keep the itemsets that have all of these, which are values from `distinct_items`."""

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
