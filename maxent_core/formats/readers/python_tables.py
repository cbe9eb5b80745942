"""The columns of tables that Python holds: pandas, Arrow and Polars, and lists of records."""

import contextlib
import functools
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base.options import listed
from maxent_core.errors import MaxentError
from maxent_core.formats.detection.columns import SAMPLE_ROWS, Columns, matching, picked, values_at
from maxent_core.formats.readers.arrow_types import readable

_NOT_CONVERTED = (pa.ArrowException, OverflowError, TypeError, UnicodeError)


@functools.lru_cache
def _is_collection_type(kind: type) -> bool:
    is_array = hasattr(kind, "tolist") and hasattr(kind, "__len__") and not issubclass(kind, str | bytes | memoryview)
    return is_array or issubclass(kind, list | tuple | Set | ValuesView | range)


def is_collection(value: Any) -> bool:
    """Whether it is one of Python's collections of values, or an array of NumPy's, pandas' or Arrow's."""
    return _is_collection_type(value.__class__)


def _as_list(items: Any) -> list[Any]:
    return items.tolist() if hasattr(items, "tolist") else list(items)


def to_array(values: Any, what: str) -> pa.Array:
    """Convert a pandas column or a list, whose values may be collections. NaN is null."""
    if hasattr(values, "sparse"):
        values = values.sparse.to_dense()
    if getattr(values, "dtype", object) == object:  # noqa: E721
        values = [_as_list(value) if is_collection(value) else value for value in values]
        if {str, int} <= set(map(type, values)):
            # Spreadsheets give codes such as 536365 and C536379 in one column.
            values = [str(value) if type(value) is int else value for value in values]
    try:
        return readable(pa.array(values, from_pandas=True))
    except _NOT_CONVERTED as error:
        if (nested := _evenly_nested(values)) is not None:
            return nested
        if (texts := _printed(values)) is not None:
            return texts
        raise MaxentError(
            f"The values of {what} are not of one type that can be read ({error}). Make them all text or all numbers."
        ) from None


def _leaves(value: Any) -> Iterator[Any]:
    return (leaf for inner in value for leaf in _leaves(inner)) if is_collection(value) else iter([value])


def _evenly_nested(values: Iterable[Any]) -> pa.Array | None:
    """Return lists such as ["a", ["b", "c"]], which Arrow has no type for, as [["a", "b", "c"]]."""
    if not any(is_collection(value) and any(map(is_collection, value)) for value in values):
        return None
    with contextlib.suppress(*_NOT_CONVERTED):
        nested = [[list(_leaves(value))] if is_collection(value) else value for value in values]
        return readable(pa.array(nested, from_pandas=True))
    return None


def _printed(values: Iterable[Any]) -> pa.Array | None:
    """Return as text objects that Arrow has no type for, if they are of one class and it says how to print them."""
    import pandas as pd

    classes = set()

    def printed(value: Any) -> Any:
        if is_collection(value):
            return list(map(printed, value))
        if pd.isna(value) is True:
            return None
        classes.add(type(value))
        return str(value)

    with contextlib.suppress(*_NOT_CONVERTED):
        texts = pa.array(list(map(printed, values)))
        if len(classes) == 1 and classes.pop().__str__ is not object.__str__:
            return texts
    return None


class MemoryColumns(Columns):
    """The columns of a table in Python. Only those that are asked for are converted, as others may hold anything."""

    reads_repeats = True

    def __init__(self, source: object, names: Sequence[str], placeholders: bool = True) -> None:
        super().__init__(source, names, placeholders=placeholders)
        self._places = {name: place for place, name in enumerate(self.distinct_names)}
        self.column = functools.cache(self._column)

    @abstractmethod
    def values(self, place: int) -> Any:
        """Return a column as an Arrow array, a pandas Series or a list."""

    def _column(self, name: str) -> pa.Array:
        column, fields = self.path(name)
        values = self.values(self._places[column])
        if isinstance(values, pa.Array):
            return readable(values_at(values, fields, column))
        return to_array(picked(values, fields, column) if fields else values, f"{name!r} in {self.source}")

    def type_of(self, name: str) -> pa.DataType:
        return self.column(name).type

    def sample(self, name: str) -> pa.Array:
        return self.column(name)[:SAMPLE_ROWS]


def _labels(columns: Any) -> list[Any]:
    """Return the labels of pandas' columns.

    Of several levels, as `unstack` leaves them, keep those that tell the columns apart.
    """
    if columns.nlevels == 1:
        return list(columns)
    full = [label for label in columns if "" not in label]
    varying = [level for level in range(columns.nlevels) if len({label[level] for label in full}) > 1] or [-1]
    parts = [[label[level] for level in varying] if "" not in label else [label[0]] for label in columns]
    return [own[0] if len(own) == 1 else " ".join(map(str, own)) for own in parts]


class PandasColumns(MemoryColumns):
    """The columns of a pandas DataFrame.

    `pivoted` says that the columns are the values of a former column, as after `unstack` or `crosstab`.
    """

    def __init__(self, frame: Any, wanted: Iterable[str] = ()) -> None:
        if frame.ndim == 1:
            frame = frame.to_frame("items")
        labels = _labels(frame.columns)
        self.numbered = all(isinstance(label, int | np.integer) for label in labels)
        self.pivoted = frame.columns.names[-1] is not None and any(level is not None for level in frame.index.names)
        names = list(map(str, labels))
        wanted = [name for word in wanted for name in (word, *listed(word))]
        self._frame, self._levels = (
            frame,
            [
                level
                for level in frame.index.names
                if level is not None
                and any(matching(name, [str(level)]) and not matching(name, names) for name in wanted)
            ],
        )
        super().__init__("the pandas DataFrame", [*names, *map(str, self._levels)])
        if not self._levels:
            self.index = "\0" + " ".join(str(level) for level in frame.index.names if level is not None)
            self._known.add(self.index)
            self._places[self.index] = -1

    def values(self, place: int) -> Any:
        if place < 0:
            index = self._frame.index
            return index.to_series() if index.nlevels == 1 else list(map(str, _labels(index)))
        past = place - self._frame.shape[1]
        if past < 0:
            return self._frame.iloc[:, place]
        return self._frame.index.get_level_values(self._levels[past]).to_series()


def is_arrow(source: Any) -> bool:
    is_own = isinstance(source, pa.Table | pa.RecordBatch | pa.RecordBatchReader | pa.Array | pa.ChunkedArray)
    return is_own or hasattr(source, "__arrow_c_stream__") or hasattr(source, "to_arrow")


def _arrow_table(source: Any) -> pa.Table:
    # Polars' own export suits older releases of Arrow, which lack its string views.
    source = source.to_arrow() if hasattr(source, "to_arrow") else source
    if isinstance(source, pa.RecordBatchReader):
        return source.read_all()
    if isinstance(source, pa.RecordBatch):
        return pa.Table.from_batches([source])
    if isinstance(source, pa.Array | pa.ChunkedArray):
        return pa.table({"items": source})
    try:
        return source if isinstance(source, pa.Table) else pa.table(source)
    except (pa.ArrowException, TypeError) as error:
        raise MaxentError(
            f"Arrow cannot read the {type(source).__name__} as a table ({error}). Give a table."
        ) from None


class ArrowColumns(MemoryColumns):
    def __init__(self, source: Any) -> None:
        self._table = _arrow_table(source)
        library = "Polars" if type(source).__module__.startswith("polars") else "Arrow"
        super().__init__(f"the {library} table", self._table.column_names)

    def values(self, place: int) -> pa.Array:
        return readable(self._table.column(place))


def records_of(rows: Iterable[Any], source: object) -> list[Mapping[Any, Any]]:
    """Return rows as records. Rows that are collections become the column `items`."""
    rows = list(rows)
    if all(isinstance(row, Mapping) for row in rows):
        return rows
    for row in rows:
        if row is not None and not is_collection(row):
            raise MaxentError(
                f"Each element of {source} must be a list of items, but one is {str(row)[:60]!r}. Put it in one."
            )
    return [{"items": row} for row in rows]


class RecordColumns(MemoryColumns):
    """The columns of a list of records: each key of any record is one."""

    def __init__(self, source: object, records: Sequence[Mapping[Any, Any]], placeholders: bool = True) -> None:
        self._keys, self._records = list(dict.fromkeys(key for record in records for key in record)), records
        super().__init__(source, list(map(str, self._keys)), placeholders)
        self.is_even = placeholders  # JSON has none, and these are only its first records

    def values(self, place: int) -> Any:
        values = [record.get(self._keys[place]) for record in self._records]
        if self.names == ["items"] and all(value is None for value in values):
            return pa.nulls(len(values), pa.list_(pa.string()))
        return values
