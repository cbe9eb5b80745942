"""The columns of tables that Python holds: pandas, Arrow and Polars, and lists of records."""

import functools
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats.arrays import one_array
from maxent_core.formats.detection import nested
from maxent_core.formats.detection.columns import SAMPLE_ROWS, Columns, matching, plain_type

COLLECTIONS = (list, tuple, set, frozenset, np.ndarray, range)


def to_array(values: Any, what: str) -> pa.Array:
    """Convert a pandas column or a list, whose values may be collections. NaN is null."""
    if hasattr(values, "sparse"):
        values = values.sparse.to_dense()
    if getattr(values, "dtype", object) == object:  # noqa: E721
        values = [_as_list(value) if isinstance(value, COLLECTIONS) else value for value in values]
        if {str, int} <= set(map(type, values)):
            # Spreadsheets give codes such as 536365 and C536379 in one column.
            values = [str(value) if type(value) is int else value for value in values]
    try:
        return one_array(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError) as error:
        raise MaxentError(
            f"The values of {what} are not of one type ({error}). Make them all text or all numbers."
        ) from None


def _as_list(items: Any) -> list[Any]:
    return items.tolist() if isinstance(items, np.ndarray) else list(items)


class MemoryColumns(Columns):
    """Converts only the columns that are asked for, since the others may hold anything."""

    def __init__(self, source: object, names: Sequence[str], placeholders: bool = True) -> None:
        super().__init__(source, names, placeholders=placeholders)
        self._places = {name: place for place, name in enumerate(self.names)}
        self.column = functools.cache(self._column)

    @abstractmethod
    def values(self, place: int) -> Any:
        """Return a column as an Arrow array, a pandas Series or a list."""

    def _column(self, name: str) -> pa.Array:
        column, fields = self.path(name)
        values = self.values(self._places[column])
        if isinstance(values, pa.Array):
            return nested.values_at(values, fields, column)
        return to_array(nested.picked(values, fields, column) if fields else values, f"{name!r} in {self.source}")

    def type_of(self, name: str) -> pa.DataType:
        return self.column(name).type

    def sample(self, name: str) -> pa.Array:
        return self.column(name)[:SAMPLE_ROWS]


def is_pandas(source: Any) -> bool:
    return hasattr(source, "iloc") and type(source).__module__.partition(".")[0] != "pyspark"


def _labels(columns: Any) -> list[Any]:
    """Of several levels, as `unstack` leaves them, keep those that tell the columns apart."""
    if columns.nlevels == 1:
        return list(columns)
    full = [label for label in columns if "" not in label]
    varying = [level for level in range(columns.nlevels) if len({label[level] for label in full}) > 1] or [-1]
    parts = [[label[level] for level in varying] if "" not in label else [label[0]] for label in columns]
    return [own[0] if len(own) == 1 else " ".join(map(str, own)) for own in parts]


class PandasColumns(MemoryColumns):
    """`pivoted` says that the columns are the values of a former column, as after `unstack` or `crosstab`."""

    def __init__(self, frame: Any, wanted: Iterable[str] = ()) -> None:
        if frame.ndim == 1:
            frame = frame.to_frame("items")
        labels = _labels(frame.columns)
        self.numbered = all(isinstance(label, int | np.integer) for label in labels)
        self.pivoted = frame.columns.names[-1] is not None and any(level is not None for level in frame.index.names)
        names = list(map(str, labels))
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

    def values(self, place: int) -> Any:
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
        column = self._table.column(place)
        # Few of Arrow's functions take views, or the unsigned indices of Polars' categories.
        if "view" in str(column.type) or "indices=uint" in str(column.type):
            return pa.array(column.to_pylist(), plain_type(column.type))
        return one_array(column)


def records_of(rows: Iterable[Any], source: object) -> list[Mapping[Any, Any]]:
    """Rows that are collections become the column `items`."""
    rows = list(rows)
    if all(isinstance(row, Mapping) for row in rows):
        return rows
    for row in rows:
        if row is not None and not isinstance(row, COLLECTIONS):
            raise MaxentError(
                f"Each element of {source} must be a list of items, but one is {str(row)[:60]!r}. Put it in one."
            )
    return [{"items": row} for row in rows]


class RecordColumns(MemoryColumns):
    """Each key of any record is a column."""

    def __init__(self, source: object, records: Sequence[Mapping[Any, Any]], placeholders: bool = True) -> None:
        self._keys, self._records = list(dict.fromkeys(key for record in records for key in record)), records
        super().__init__(source, list(map(str, self._keys)), placeholders)

    def values(self, place: int) -> Any:
        values = [record.get(self._keys[place]) for record in self._records]
        if self.names == ["items"] and all(value is None for value in values):
            return pa.nulls(len(values), pa.list_(pa.string()))
        return values
