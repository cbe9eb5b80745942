"""The columns of any table, found by the names that a user types."""

import fnmatch
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

import pyarrow as pa

from maxent_core.errors import MaxentError, near_match
from maxent_core.formats.arrays import is_list
from maxent_core.formats.baskets.items import tidy_text
from maxent_core.formats.baskets.periods import split_period
from maxent_core.formats.detection import nested
from maxent_core.formats.options import ReadOptions

SAMPLE_ROWS = 1000
RANGE = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")


def folded(name: str) -> str:
    """A name without its case and the ways of joining words."""
    return re.sub(r"[\s_-]+", "", tidy_text(name).casefold()) or name.strip()


def matching(name: str, names: Sequence[str]) -> list[int]:
    """Return the places of the exact name or, failing that, of its other spellings."""
    exact = [place for place, known in enumerate(names) if known == name]
    return exact or [place for place, known in enumerate(names) if folded(known) == folded(name)]


def chosen_by(name: str, names: Sequence[str]) -> list[int]:
    """As `matching`, for a name that may also be a range of numbers such as 12-24, or a pattern with * or ?."""
    if name not in names and (ends := RANGE.fullmatch(name)):
        first, last = map(int, ends.groups())
        return list(range(first - 1, last)) if 1 <= first <= last <= len(names) else []
    if (places := matching(name, names)) or not set(name) & set("*?"):
        return places
    pattern = re.compile(fnmatch.translate(name.replace("[", "[[]")), re.IGNORECASE)
    return [place for place, known in enumerate(names) if pattern.match(known)]


def period_in(name: str, names: Sequence[str]) -> tuple[str, str | None]:
    """Return the column and the unit of a period such as `sold:month`. A real column of that name wins."""
    return (name, None) if matching(name, names) else split_period(name)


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
    if RANGE.fullmatch(name):
        raise MaxentError(f"{source} has the columns 1-{len(names)}, so {name} is no range of them. Correct it.")
    raise MaxentError(f"{source} has no column {name!r}. Its columns are {listing(names)}.{near_match(name, names)}")


def path_of(name: str, names: Sequence[str], source: object) -> tuple[str, list[str]]:
    """Return the column, and for a name such as `lines.sku` that is no column's, the fields inside it."""
    steps = name.split(".")
    for count in range(len(steps), 0, -1):
        if matching(column := ".".join(steps[:count]), names):
            return names[place_of(column, names, source)], steps[count:]
    return names[place_of(name, names, source)], []


def item_places(names: Sequence[str], options: ReadOptions, source: object) -> list[int]:
    """Return the places of the columns that the options leave to hold items. Several may have one name."""

    def places(wanted: Sequence[str]) -> set[int]:
        return {place for name in wanted for place in chosen_by(name, names) or [place_of(name, names, source)]}

    groups = [period_in(name, names)[0] for name in options.group_columns]
    groups = [name if name.isdecimal() else path_of(name, names, source)[0] for name in groups]
    used = places(options.use_cols) if options.use_cols else set(range(len(names)))
    return sorted(used - places([*options.ignore_cols, *groups]))


def odd_columns(names: Sequence[str], others: Sequence[str], options: ReadOptions) -> list[str]:
    """Return the columns that would hold items, but that only one of two files has."""
    shared = set(map(folded, names)) & set(map(folded, others))
    ignored = (own[place] for own in (names, others) for name in options.ignore_cols for place in chosen_by(name, own))
    groups = (period_in(name, [*names, *others])[0] for name in options.group_columns)
    harmless = shared | set(map(folded, ("", *ignored, *groups)))
    return [] if options.use_cols else [name for name in (*names, *others) if folded(name) not in harmless]


def plain_type(kind: pa.DataType) -> pa.DataType:
    """Return the type that holds the same values and that Spark has too."""
    if pa.types.is_dictionary(kind):
        return plain_type(kind.value_type)
    if pa.types.is_null(kind) or pa.types.is_large_string(kind):
        return pa.string()
    if pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    if pa.types.is_unsigned_integer(kind):
        return pa.int64()
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    if pa.types.is_duration(kind):
        return pa.duration("us")
    if is_list(kind):
        return pa.list_(plain_type(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, plain_type(field.type)) for field in kind])
    return pa.date32() if pa.types.is_date64(kind) else kind


class Columns(ABC):
    """What choosing a layout needs to know of a table. In `text`, every value is a string of unknown type.

    With `placeholders`, empty text and words such as NaN stand for null. `index` is a column that is not among the
    `names` and labels the rows. `is_even` says that later rows have the types of the first.
    """

    index: str | None = None
    is_even = True

    def __init__(self, source: object, names: Sequence[str], text: bool = False, placeholders: bool = False) -> None:
        self.source, self.names, self.text, self.placeholders = source, list(names), text, text or placeholders
        self._known = set(names)

    def path(self, name: str) -> tuple[str, list[str]]:
        return (name, []) if name in self._known else path_of(name, self.names, self.source)

    def title_of(self, name: str) -> str:
        return name.removeprefix("\0")

    def find(self, name: str) -> str:
        """Return the table's own spelling of a name."""
        column, fields = path_of(name, self.names, self.source)
        found = ".".join([column, *fields])
        self.type_of(found)
        return found

    @abstractmethod
    def type_of(self, name: str) -> pa.DataType: ...

    @abstractmethod
    def sample(self, name: str) -> pa.Array:
        """Return the column's first values."""


class TextColumns(Columns):
    """The first rows of a table in text. A value past the end of its row is an empty one."""

    def __init__(self, source: object, names: Sequence[str], rows: Sequence[Sequence[str | None]] = ()) -> None:
        super().__init__(source, names, text=True)
        self._rows, self._places = rows[:SAMPLE_ROWS], {name: place for place, name in enumerate(names)}

    def type_of(self, name: str) -> pa.DataType:
        column, fields = self.path(name)
        return nested.type_at(pa.string(), fields, column)

    def sample(self, name: str) -> pa.Array:
        place = self._places[name]
        return pa.array([row[place] if place < len(row) else "" for row in self._rows], pa.string())
