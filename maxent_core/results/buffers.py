"""Between Arrow and NumPy by their buffers. pyarrow's own conversions import pandas, which takes longer than `show`."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def to_doubles(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Nulls arrive as NaN, which fails comparisons as a null does on Spark."""
    column = _whole(column.cast(pa.float64(), safe=False))
    values = _view(column, np.float64)
    return (
        np.where(_view(pc.is_null(column).cast(pa.uint8()), np.bool_), np.nan, values) if column.null_count else values
    )


def to_integers(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """For a column without nulls."""
    return _view(_whole(column.cast(pa.int64())), np.int64)


def to_arrow(values: np.ndarray) -> pa.Array:
    """For numbers and masks."""
    if values.dtype == bool:
        return to_arrow(values.view(np.uint8)).cast(pa.bool_())
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, data])


def _whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def _view(column: pa.Array, dtype: type) -> np.ndarray:
    if not len(column):
        return np.empty(0, dtype)
    return np.frombuffer(column.buffers()[1], dtype, column.offset + len(column))[column.offset :]
