"""The columns of any table: what their names say of their roles, and how a user names one, or a field in one."""

import fnmatch
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.base.arrays import is_list
from maxent_core.base.options import listed
from maxent_core.errors import MaxentError, near_match
from maxent_core.formats.baskets.items import tidy_text
from maxent_core.formats.baskets.layouts import own_name, told_apart
from maxent_core.formats.baskets.periods import split_period
from maxent_core.formats.options import ReadOptions

_NUMBER = r"(id|no|nr|num|number|key|code|#)?\.?"
_BASKET = re.compile(rf"(order|transaction|trans|txn|invoice|receipt|ticket|basket|cart|bill|session|visit){_NUMBER}")
_ID = re.compile(rf"t?id|index|row(id|number)?|(customer|member|user|client){_NUMBER}|(order)?(date|time|timestamp)")
_ITEM = re.compile(rf"(item|lineitem|product|article|sku|stock)(name|description)?{_NUMBER}|description|goods")
_LIST = re.compile(r"items|products|itemsets?|baskets?|transactions|item\(s\)")
_INDEX = re.compile(r"|Unnamed: \d+|__index_level_\d+__|_c0")
_FEATURE = re.compile(rf"#?(gene|hugo|species|taxon|taxa|otu|asv|feature)(name|symbol)?{_NUMBER}")
_QUANTITY = re.compile(r".*(quantity|qty|abundance|count)(ordered|sold)?|counts|units|value|presen(ce|t)|menge")

SAMPLE_ROWS = 1000
RANGE = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")


def is_index_name(name: str) -> bool:
    """Whether it is what pandas, R or Spark call a column that has no name."""
    return bool(_INDEX.fullmatch(own_name(name)))


def is_basket_name(name: str) -> bool:
    return bool(_BASKET.fullmatch(folded(name)))


def is_id_name(name: str) -> bool:
    return is_basket_name(name) or bool(_ID.fullmatch(folded(name)) or re.search(r"(?i)[ _]id$", name))


def is_item_name(name: str) -> bool:
    return bool(_ITEM.fullmatch(folded(name)))


def is_feature_name(name: str) -> bool:
    """Whether it is what biologists call their items."""
    return bool(_FEATURE.fullmatch(folded(name)))


def is_list_name(name: str) -> bool:
    return bool(_LIST.fullmatch(folded(name)))


def is_quantity_name(name: str) -> bool:
    return bool(_QUANTITY.fullmatch(folded(name))) and not re.search(r"(?i)(dis|ac)count", name)


def is_column_name(name: str) -> bool:
    return is_item_name(name) or is_list_name(name) or is_id_name(name) or folded(name) in ("quantity", "qty", "price")


def is_place(name: str) -> bool:
    """Whether it counts columns, as 3 and 12-24 do, unless one is called so."""
    return name.isdecimal() or bool(RANGE.fullmatch(name))


def fields_of(kind: pa.DataType) -> list[str]:
    kind = kind.value_type if arrays.is_list(kind) else kind
    return [field.name for field in kind] if pa.types.is_struct(kind) else []


def no_field(column: str, name: str, known: Sequence[str]) -> MaxentError:
    cure = f" Its fields are {', '.join(map(repr, known))}.{near_match(name, known)}" if known else " Check the name."
    return MaxentError(f"The column {column!r} has no field {name!r}.{cure}")


def type_at(kind: pa.DataType, path: Sequence[str], column: str) -> pa.DataType:
    if not path:
        return kind
    if path[0] not in fields_of(kind):
        raise no_field(column, path[0], fields_of(kind))
    if arrays.is_list(kind):
        return pa.list_(type_at(kind.value_type, path, column))
    return type_at(kind[path[0]].type, path[1:], f"{column}.{path[0]}")


def values_at(values: pa.Array, path: Sequence[str], column: str) -> pa.Array:
    if not path:
        return values
    type_at(values.type, path, column)
    if arrays.is_list(values.type):
        return arrays.with_values(values, values_at(values.flatten(), path, column))
    return values_at(values.flatten()[values.type.get_field_index(path[0])], path[1:], column)


def picked(values: Sequence[Any], path: Sequence[str], column: str) -> list[Any]:
    """Take a field out of Python's objects, as `values_at` does. Their other fields may be of any type."""
    known: dict[str, None] = {}
    found = False

    def pick(value: Any, rest: Sequence[str]) -> Any:
        nonlocal found
        if not rest:
            found = True
            return value
        if isinstance(value, list | tuple | np.ndarray):
            return [pick(each, rest) for each in value]
        if isinstance(value, Mapping) and not found and len(rest) == 1:
            known.update(dict.fromkeys(map(str, value)))
        return pick(value[rest[0]], rest[1:]) if isinstance(value, Mapping) and rest[0] in value else None

    chosen = [pick(value, path) for value in values]
    if path and not found:
        raise no_field(".".join([column, *path[:-1]]), path[-1], list(known))
    return chosen


def only_paths(value: Any, paths: Sequence[Sequence[str]]) -> Any:
    """Return a Python object without the fields that lie on none of the paths."""
    if not all(paths):
        return value
    if isinstance(value, list):
        return [only_paths(each, paths) for each in value]
    if not isinstance(value, dict):
        return value
    inner = {name: [path[1:] for path in paths if path[0] == name] for name in value}
    return {name: only_paths(value[name], rest) for name, rest in inner.items() if rest}


def folded(name: str) -> str:
    """Return a name without its case and the ways of joining words."""
    return re.sub(r"[\s_-]+", "", tidy_text(name).casefold()) or name.strip()


def matching(name: str, names: Sequence[str]) -> list[int]:
    """Return the places of the exact name or, failing that, of its other spellings."""
    exact = [place for place, known in enumerate(names) if known == name]
    return exact or [place for place, known in enumerate(names) if folded(known) == folded(name)]


def chosen_by(name: str, names: Sequence[str]) -> list[int]:
    """Return the places of the columns that a name, a range such as 12-24, or a pattern with * or ? stands for."""
    if name not in names and (ends := RANGE.fullmatch(name)):
        first, last = map(int, ends.groups())
        return list(range(first - 1, last)) if 1 <= first <= last <= len(names) else []
    if (places := matching(name, names)) or not set(name) & set("*?"):
        return places
    pattern = re.compile(fnmatch.translate(name.replace("[", "[[]")), re.IGNORECASE)
    return [place for place, known in enumerate(names) if pattern.match(known)]


def members_of(word: str, names: Sequence[str]) -> tuple[str, ...]:
    """Split a word of --item-col at its commas, unless it stands for some of these columns as it is."""
    return (word,) if chosen_by(word, names) else listed(word) or (word,)


def matched_by_pattern(words: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the names that a pattern among the words of --item-col stands for."""
    members = (member for word in words for member in members_of(word, names))
    patterns = (member for member in members if set(member) & set("*?") and not matching(member, names))
    return [names[place] for pattern in patterns for place in chosen_by(pattern, names)]


def period_in(name: str, names: Sequence[str]) -> tuple[str, str | None]:
    """Return the column and the unit of a period such as `sold:month`. A real column of that name wins."""
    return (name, None) if matching(name, names) else split_period(name)


def listing(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + more


def place_of(name: str, names: Sequence[str], source: object) -> int:
    """Return the place of the one column with this name. A number that is no column's name counts columns from 1."""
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


def places_of(wanted: Sequence[str], names: Sequence[str], source: object) -> list[int]:
    """Return the places of the columns that names, numbers, ranges and patterns stand for."""
    return [place for name in wanted for place in chosen_by(name, names) or [place_of(name, names, source)]]


def item_places(names: Sequence[str], options: ReadOptions, source: object) -> list[int]:
    """Return the places of the columns that the options leave to hold items. Several may have one name."""
    groups = [period_in(name, names)[0] for name in options.label_columns]
    groups = [name if name.isdecimal() else path_of(name, names, source)[0] for name in groups]
    used = places_of(options.use_cols, names, source) if options.use_cols else range(len(names))
    return sorted(set(used) - set(places_of([*options.ignore_cols, *groups], names, source)))


def odd_columns(names: Sequence[str], others: Sequence[str], options: ReadOptions) -> list[str]:
    """Return the columns that would hold items, but that only one of two files has."""
    shared = set(map(folded, names)) & set(map(folded, others))
    ignored = (own[place] for own in (names, others) for name in options.ignore_cols for place in chosen_by(name, own))
    groups = (period_in(name, [*names, *others])[0] for name in options.label_columns)
    harmless = shared | set(map(folded, ("", *ignored, *groups)))
    held = [] if options.use_cols else [*names, *others]
    if options.basket_cols:
        held = matched_by_pattern(options.item_words, held)
    return [name for name in held if folded(name) not in harmless]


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

    `distinct_names` are the `names` with their repeats told apart. Only a table that `reads_repeats` knows those.

    A table that `declares_types` has text that SQL takes for text. `all_values` has the columns that are known whole.
    """

    index: str | None = None
    is_even = True
    is_quick_to_sample = True
    reads_repeats = False
    declares_types = False

    def __init__(self, source: object, names: Sequence[str], text: bool = False, placeholders: bool = False) -> None:
        self.source, self.names, self.text, self.placeholders = source, list(names), text, text or placeholders
        self.all_values: dict[str, pa.Array] = {}
        self.distinct_names = told_apart(names)
        self._known = set(self.distinct_names if self.reads_repeats else names)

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

    reads_repeats = True

    def __init__(self, source: object, names: Sequence[str], rows: Sequence[Sequence[str | None]] = ()) -> None:
        super().__init__(source, names, text=True)
        self._rows, self._places = rows[:SAMPLE_ROWS], {name: place for place, name in enumerate(self.distinct_names)}

    def type_of(self, name: str) -> pa.DataType:
        column, fields = self.path(name)
        return type_at(pa.string(), fields, column)

    def sample(self, name: str) -> pa.Array:
        place = self._places[name]
        return pa.array([row[place] if place < len(row) else "" for row in self._rows], pa.string())
