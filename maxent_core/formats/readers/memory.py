"""Baskets that the driver holds: a pandas DataFrame, an Arrow table or a list of lists."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats.arrays import one_array
from maxent_core.formats.baskets.layouts import OneHot
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.detection.columns import SAMPLE_ROWS, Columns, SampledColumns, matching
from maxent_core.formats.inputs import Batch, Input, Reading, into_tasks, task_bytes
from maxent_core.formats.limits import MAX_MEMORY_BYTES
from maxent_core.formats.options import LINES, TEXT_OPTIONS, ReadOptions

_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray, range)


def check_fits_memory(size: int, source: object, cure: str) -> None:
    if size > MAX_MEMORY_BYTES:
        raise MaxentError(
            f"{source} takes more than the {MAX_MEMORY_BYTES >> 20} MiB that the driver may hold. {cure}."
        )


def to_array(values: Any, what: str) -> pa.Array:
    """Convert a pandas column or a list, whose values may be collections. NaN is null."""
    if hasattr(values, "sparse"):
        values = values.sparse.to_dense()
    if getattr(values, "dtype", object) == object:  # noqa: E721
        values = [_as_list(value) if isinstance(value, _COLLECTIONS) else value for value in values]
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


class PandasColumns(Columns):
    """Converts only the columns that are asked for, since the others may hold anything."""

    def __init__(self, frame: Any, wanted: Iterable[str] = ()) -> None:
        if frame.ndim == 1:
            frame = frame.to_frame("items")
        labels = [str(label) for label in frame.columns]
        levels = [str(level) for level in frame.index.names if level is not None]
        if any(matching(name, levels) and not matching(name, labels) for name in wanted):
            frame = frame.reset_index(allow_duplicates=True)
        super().__init__("the pandas DataFrame", [str(label) for label in frame.columns])
        self.numbered = all(isinstance(label, int | np.integer) for label in frame.columns)
        self._frame = frame
        self._places = {name: place for place, name in enumerate(self.names)}
        self.column = functools.cache(self._column)

    def _column(self, name: str) -> pa.Array:
        return to_array(self._frame.iloc[:, self._places[name]], f"the column {name!r}")

    def type_of(self, name: str) -> pa.DataType:
        return self.column(name).type

    def sample(self, name: str) -> pa.Array:
        return self.column(name)[:SAMPLE_ROWS]


def table_of(rows: Iterable[Any], source: object) -> pa.Table:
    """Rows that are collections become the column `items`; mappings give their keys as columns."""
    rows = list(rows)
    if rows and all(isinstance(row, Mapping) for row in rows):
        names = list(dict.fromkeys(name for row in rows for name in row))
        return pa.table(
            {str(name): to_array([row.get(name) for row in rows], f"{name!r} in {source}") for name in names}
        )
    for row in rows:
        if row is not None and not isinstance(row, _COLLECTIONS):
            raise MaxentError(
                f"Each element of {source} must be a list of items, but one is {str(row)[:60]!r}. Put it in one."
            )
    items = to_array(rows, f"the items of {source}")
    return pa.table({"items": items.cast(pa.list_(pa.string())) if pa.types.is_null(items.type) else items})


@dataclass(frozen=True)
class MemoryPart:
    """Parts share one `batch`, because pickling a slice would copy all that it is a slice of."""

    batch: Batch
    start: int
    stop: int
    size: int

    def batches(self, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        yield [column[self.start : self.stop] for column in self.batch]


def batch_input(batch: Batch, reading: Reading, description: dict[str, Any]) -> Input:
    source, rows, size = description["source"], len(batch[0]), sum(column.nbytes for column in batch)
    if not rows:
        raise MaxentError(f"There are no rows in {source}. Give one with data in it.")
    check_fits_memory(size, source, "Save it as Parquet, or make it a Spark DataFrame")
    count = max(1, math.ceil(size / task_bytes(size)))
    step = math.ceil(rows / count)
    parts = [MemoryPart(batch, start, start + step, size // count) for start in range(0, rows, step)]
    return Input(into_tasks(parts), reading, {**description, **reading.layout.describe()})


def table_input(table: pa.Table, options: ReadOptions, description: dict[str, Any]) -> Input:
    if table.column_names == ["items"] and options.layout == LINES:
        options = replace(options, layout=None)
    reading = choose_reading(SampledColumns(description["source"], table), options)
    return batch_input([one_array(table[name]) for name in reading.columns], reading, description)


def is_pandas(source: Any) -> bool:
    return hasattr(source, "iloc") and type(source).__module__.partition(".")[0] != "pyspark"


def memory_input(source: Any, options: ReadOptions) -> Input:
    options.refuse((*TEXT_OPTIONS, "where"), "data held in Python")
    if is_pandas(source):
        columns = PandasColumns(source, (*options.named_columns, *options.group_columns))
        reading = choose_reading(columns, options)
        reading = replace(reading, untyped=reading.untyped or (columns.numbered and isinstance(reading.layout, OneHot)))
        description = {"source": columns.source, "format": "pandas"}
        return batch_input([columns.column(name) for name in reading.columns], reading, description)
    if isinstance(source, pa.Table):
        return table_input(source, options, {"source": "the Arrow table", "format": "arrow"})
    if isinstance(source, Mapping | bytes) or not isinstance(source, Iterable):
        raise MaxentError(
            f"Baskets cannot be read from a {type(source).__name__}. Give a path, a Spark or pandas DataFrame, or a "
            "list of lists."
        )
    table = table_of(source, "the list")
    if table.column_names == ["items"]:
        options.refuse_columns("the list")
    if (
        options.layout is None
        and table.column_names == ["items"]
        and _is_matrix(table["items"][:SAMPLE_ROWS].to_pylist())
    ):
        raise MaxentError(
            "The list looks like a one-hot matrix. Make it a pandas DataFrame with the items as column names, "
            "or give layout='lines' if 0 and 1 are the items."
        )
    return table_input(table, options, {"source": "the list", "format": "list"})


def _is_matrix(rows: list[Any]) -> bool:
    widths = {len(row) if isinstance(row, list) else 0 for row in rows}
    return len(widths) == 1 and widths.pop() > 2 and all(value in (0, 1) for row in rows for value in row)
