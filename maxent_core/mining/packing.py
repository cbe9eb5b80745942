"""Named arrays as one binary value.

An engine's cost is per row, so whatever passes between stages travels as a few large values.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa


def pack(arrays: Mapping[str, Any]) -> pa.Buffer:
    """Serialise Arrow arrays and NumPy arrays of one or two dimensions. None is left out."""
    columns = {}
    for name, array in arrays.items():
        if array is None:
            continue
        if isinstance(array, np.ndarray):
            flat = pa.array(array.ravel())
            array = pa.FixedSizeListArray.from_arrays(flat, array.shape[1]) if array.ndim == 2 else flat
        columns[name] = pa.ListArray.from_arrays(pa.array([0, len(array)], pa.int32()), array)
    return pack_batch(pa.RecordBatch.from_pydict(columns))


def unpack(packed: Any) -> dict[str, pa.Array]:
    batch = unpack_batch(packed)
    return {name: column.values for name, column in zip(batch.schema.names, batch.columns, strict=True)}


def pack_batch(batch: pa.RecordBatch) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue()


def unpack_batch(packed: Any) -> pa.RecordBatch:
    return pa.ipc.open_stream(pa.py_buffer(packed)).read_next_batch()
