"""Baskets that the driver holds: a table, a matrix, a Matrix Market file, or a list or dict of baskets."""

import io
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base.arrays import is_list, lists_of
from maxent_core.base.frames import is_pandas
from maxent_core.errors import MaxentError, NoBaskets
from maxent_core.formats.baskets.layouts import OneHot
from maxent_core.formats.bytes.text import Text
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.detection.columns import is_column_name, period_in
from maxent_core.formats.inputs import Batch, Input, Reading, into_tasks, task_bytes
from maxent_core.formats.options import CATEGORIES, LINES, MAX_MEMORY_BYTES, ONE_HOT, TEXT_OPTIONS, ReadOptions
from maxent_core.formats.readers.python_tables import (
    ArrowColumns,
    MemoryColumns,
    PandasColumns,
    RecordColumns,
    is_arrow,
    is_collection,
    records_of,
)
from maxent_core.formats.sql.condition import Condition
from maxent_core.formats.trace import TraceReadOptions

_CURE = "Save its entries as order lines, and give --basket-cols, --item-col and --value-col"


def check_fits_memory(size: int, source: object, cure: str) -> None:
    if size > MAX_MEMORY_BYTES:
        raise MaxentError(
            f"{source} takes more than the {MAX_MEMORY_BYTES >> 20} MiB that the driver may hold. {cure}."
        )


@dataclass(frozen=True)
class MemoryPart:
    """Some rows of data in memory.

    Parts share one `batch`, because pickling a slice would copy all that it is a slice of.
    """

    batch: Batch
    start: int
    stop: int
    size: int

    def batches(self, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        yield [column[self.start : self.stop] for column in self.batch]


def batch_input(batch: Batch, reading: Reading, description: dict[str, Any]) -> Input:
    source, rows, size = description["source"], len(batch[0]), sum(column.nbytes for column in batch)
    if not rows:
        raise NoBaskets(f"There are no rows in {source}. Give one with data in it.")
    check_fits_memory(size, source, "Save it as Parquet, or make it a Spark DataFrame")
    count = max(1, math.ceil(size / task_bytes(size)))
    step = math.ceil(rows / count)
    parts = [MemoryPart(batch, start, start + step, size // count) for start in range(0, rows, step)]
    return Input(into_tasks(parts), reading, {**description, **reading.layout.describe()})


def _table_input(table: MemoryColumns, options: ReadOptions, kind: str, numbered: bool = False) -> Input:
    if table.names == ["items"] and options.layout == LINES and is_list(table.type_of("items")):
        options = replace(options, layout=None)
    reading = choose_reading(table, options)
    if numbered and isinstance(reading.layout, OneHot):
        reading = replace(reading, untyped=True)
    return batch_input(
        [table.column(name) for name in reading.columns], reading, {"source": table.source, "format": kind}
    )


def _pandas_input(frame: Any, options: ReadOptions) -> Input:
    tested = Condition.of(options.where or "", list(map(str, frame.index.names))).columns
    if isinstance(options, TraceReadOptions):
        tested += options.columns_among(list(map(str, frame.index.names)))
    groups = (period_in(name, list(map(str, frame.index.names)))[0] for name in options.label_columns)
    table = PandasColumns(frame, (*options.named_columns, *groups, *tested))
    own_columns = frame.shape[1] if frame.ndim > 1 else 1
    if levels := [name for name in table.names[own_columns:] if name in tested]:
        options = options if options.named_columns else replace(options, ignore_cols=(*options.ignore_cols, *levels))
    if table.pivoted and options.named_layout is None and all(kind.kind in "biuf" for kind in frame.dtypes):
        options = replace(options, layout=ONE_HOT)
    return _table_input(table, options, "pandas", table.numbered)


def matrix_input(matrix: Any, options: ReadOptions, described: dict[str, Any], first_number: int = 0) -> Input:
    """Read a matrix as one-hot. A column is an item, called by its number, or with `transpose` a row is."""
    options.refuse_columns("a matrix")
    options.refuse(("item_col",), "a matrix")
    if options.named_layout not in (None, ONE_HOT) or matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise MaxentError(
            "A matrix is read as one-hot, with a row of numbers for each basket. Give another kind of input."
        )
    matrix = matrix.T if options.transpose else matrix
    if isinstance(matrix, np.ndarray):
        matrix = np.asarray(matrix)
        rows, items = np.nonzero(matrix)
        values = matrix[rows, items]
    else:
        # Entries that a sparse matrix has twice are added up here.
        entries = matrix.tocsr().tocoo()
        rows, items, values = entries.row, entries.col, entries.data
    if options.layout is None and (odd := np.flatnonzero(~np.isin(values, (0, 1)) & (values == values))).size:
        raise MaxentError(
            f"The matrix has {values[odd[0]]} in column {items[odd[0]]}, which means neither present nor absent. Give "
            "layout='one-hot' if it is a quantity."
        )
    present = (values > 0) | (options.any_mark & (values < 0))
    numbers = pa.array(items[present].astype(np.int64) + first_number)
    table = ArrowColumns(lists_of(np.bincount(rows[present], minlength=matrix.shape[0]), numbers))
    table.source = described["source"]
    planned = _table_input(table, replace(options, layout=None, transpose=None, any_mark=False), "matrix")
    return replace(
        planned, description={**described, "layout": ONE_HOT} | ({"transposed": True} if options.transpose else {})
    )


def _is_matrix(source: Any, options: ReadOptions) -> bool:
    """Tell whether to read an array as one-hot.

    An array of other numbers than 0 and 1 is a basket a row, like a list of lists.
    """
    if not isinstance(source, np.ndarray):
        return hasattr(source, "tocsr")
    if source.ndim != 2 or source.dtype.kind not in "biuf" or options.layout == LINES:
        return False
    return options.layout == ONE_HOT or bool(((source == 0) | (source == 1) | (source != source)).all())


def _is_columns(source: Mapping[Any, Any], options: ReadOptions) -> bool:
    """Whether a dict holds the columns of a table, where it might hold baskets by their ids."""
    lengths = {len(values) if is_collection(values) else None for values in source.values()}
    named = options.named_columns or options.use_cols or options.ignore_cols or options.label_columns or options.where
    asked = bool(named) or options.layout in (ONE_HOT, CATEGORIES)
    return len(lengths) == 1 and None not in lengths and (asked or any(is_column_name(str(key)) for key in source))


def memory_input(source: Any, options: ReadOptions) -> Input:
    options.refuse(TEXT_OPTIONS, "data held in Python")
    if is_pandas(source):
        return _pandas_input(source, options)
    if is_arrow(source):
        return _table_input(ArrowColumns(source), options, "arrow")
    if _is_matrix(source, options):
        return matrix_input(source, options, {"source": "the matrix", "format": "matrix"})
    kind = "dict" if isinstance(source, Mapping) else "list"
    if isinstance(source, Mapping) and _is_columns(source, options):
        source = [dict(zip(source, row, strict=True)) for row in zip(*source.values(), strict=True)]
    elif isinstance(source, Mapping):
        source = source.values()
    if isinstance(source, bytes) or not isinstance(source, Iterable):
        cure = (
            "Collect it first"
            if hasattr(source, "collect")
            else "Give a path, a DataFrame, a matrix or a list of lists"
        )
        raise MaxentError(f"Baskets cannot be read from a {type(source).__name__}. {cure}.")
    records = records_of(source, f"the {kind}")
    if not records:
        raise NoBaskets(f"There are no rows in the {kind}. Give one with data in it.")
    table = RecordColumns(f"the {kind}", records)
    if table.names == ["items"]:
        options.refuse_columns(table.source)
        if options.transpose:
            raise MaxentError(f"--transpose turns a table or a matrix. Make the {kind} a NumPy array or a DataFrame.")
        if options.layout in (None, ONE_HOT) and _is_flags(table.sample("items").to_pylist()):
            raise MaxentError(
                f"The {kind} looks like a one-hot matrix. Make it a NumPy array, or a pandas DataFrame with the items "
                "as column names; if 0 and 1 are the items, give layout='lines'."
            )
    return _table_input(table, options, kind)


def _is_flags(rows: list[Any]) -> bool:
    widths = {len(row) if isinstance(row, list) else 0 for row in rows}
    return len(widths) == 1 and widths.pop() > 2 and all(value in (0, 1) for row in rows for value in row)


def matrix_market_input(texts: list[Text], options: ReadOptions, described: dict[str, Any]) -> Input:
    import scipy.io

    if len(texts) > 1:
        raise MaxentError(f"{described['source']} has a Matrix Market file and also others. Name that one file.")
    options.refuse(("separator", "header", "skip_lines", "keep_blank_lines"), "Matrix Market")
    (text,) = texts
    try:
        rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO("\n".join([*text.head(), ""]).encode()))
        check_fits_memory(8 * entries + 4 * (rows + columns), text, _CURE)
        matrix = scipy.io.mmread(io.BytesIO(b"".join(text.passages(Counter()))))
    except (ValueError, IndexError, OverflowError) as error:
        raise MaxentError(f"{text} is not valid Matrix Market ({error}). Correct it.") from None
    return matrix_input(matrix, replace(options, layout=options.layout or ONE_HOT), described, first_number=1)
