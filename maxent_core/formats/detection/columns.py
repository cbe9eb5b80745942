"""The columns of any table, found by the names that a user types."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

import pyarrow as pa

from maxent_core.errors import MaxentError, near_match
from maxent_core.formats.arrays import one_array
from maxent_core.formats.baskets.items import tidy_text
from maxent_core.formats.options import ReadOptions

SAMPLE_ROWS = 1000


def folded(name: str) -> str:
    """A name without its case and the ways of joining words."""
    return re.sub(r"[\s_-]+", "", tidy_text(name).casefold()) or name.strip()


def matching(name: str, names: Sequence[str]) -> list[int]:
    """Return the places of the exact name or, failing that, of its other spellings."""
    exact = [place for place, known in enumerate(names) if known == name]
    return exact or [place for place, known in enumerate(names) if folded(known) == folded(name)]


def listing(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + more


def place_of(name: str, names: Sequence[str], source: object) -> int:
    """A number that is no column's name counts columns from 1."""
    places = matching(name, names)
    if len(places) > 1:
        raise MaxentError(f"{source} has {len(places)} columns called {name!r}. Give them different names.")
    if places:
        return places[0]
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise MaxentError(f"{source} has no column {name!r}. Its columns are {listing(names)}.{near_match(name, names)}")


def item_places(names: Sequence[str], options: ReadOptions, source: object) -> list[int]:
    """Return the places of the columns that the options leave to hold items."""
    left_out = {
        place for name in options.ignore_cols for place in matching(name, names) or [place_of(name, names, source)]
    }
    left_out |= {place_of(name, names, source) for name in options.group_columns}
    return [place for place in range(len(names)) if place not in left_out]


def plain_type(kind: pa.DataType) -> pa.DataType:
    """Return the type that holds the same values and that Spark has too."""
    if pa.types.is_dictionary(kind):
        return plain_type(kind.value_type)
    if pa.types.is_null(kind) or str(kind) in ("large_string", "string_view"):
        return pa.string()
    if pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    if pa.types.is_unsigned_integer(kind):
        return pa.int64()
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    return pa.date32() if pa.types.is_date64(kind) else kind


class Columns(ABC):
    """What choosing a layout needs to know of a table. In `text`, every cell is a string of unknown type."""

    def __init__(self, source: object, names: Sequence[str], text: bool = False) -> None:
        self.source, self.names, self.text = source, list(names), text

    def find(self, name: str) -> str:
        return self.names[place_of(name, self.names, self.source)]

    @abstractmethod
    def type_of(self, name: str) -> pa.DataType: ...

    @abstractmethod
    def sample(self, name: str) -> pa.Array:
        """Return the column's first values."""


class SampledColumns(Columns):
    def __init__(self, source: object, head: pa.Table, text: bool = False) -> None:
        super().__init__(source, head.column_names, text)
        self._columns = dict(zip(self.names, head.slice(0, SAMPLE_ROWS).columns, strict=True))

    def type_of(self, name: str) -> pa.DataType:
        return self._columns[name].type

    def sample(self, name: str) -> pa.Array:
        return one_array(self._columns[name])
