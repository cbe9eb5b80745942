"""Bring columns of any of Arrow's types to the few that its functions take and that Spark has.

Another way to store a known type becomes that type. Any other single value becomes the text that Python prints for it.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base import arrays

_KNOWN = (
    pa.types.is_null,
    pa.types.is_boolean,
    pa.types.is_integer,
    pa.types.is_floating,
    pa.types.is_string,
    pa.types.is_large_string,
    pa.types.is_binary,
    pa.types.is_large_binary,
    pa.types.is_fixed_size_binary,
    pa.types.is_date,
    pa.types.is_timestamp,
    pa.types.is_duration,
    pa.types.is_nested,  # its fields are converted when they are picked, and as a whole it is refused
)
# By name, as older releases of Arrow lack these types.
_VIEWS = {"string_view": pa.string(), "binary_view": pa.binary()}
_SPARK_DIGITS = 38


def _stand_in(kind: pa.DataType) -> pa.DataType | None:
    """Return the known type with the same values, if there is one."""
    if pa.types.is_decimal(kind) and kind.precision <= _SPARK_DIGITS:
        return pa.decimal128(kind.precision, kind.scale)
    return kind if any(test(kind) for test in _KNOWN) else _VIEWS.get(str(kind))


def _wraps_lists(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.BaseExtensionType) and arrays.is_list(kind.storage_type)


def readable_type(kind: pa.DataType) -> pa.DataType:
    """Return the type of what `readable` makes of a column, leaving aside how its lists and repeats are stored."""
    if _wraps_lists(kind):
        return readable_type(kind.storage_type)
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return readable_type(kind.value_type)
    if arrays.is_list(kind):
        return pa.list_(readable_type(kind.value_type))
    known = _stand_in(kind)
    return pa.string() if known is None else known


def readable(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    kind = values.type
    if isinstance(values, pa.ChunkedArray):
        return arrays.one_array(pa.chunked_array(list(map(readable, values.chunks or [pa.nulls(0, kind)]))))
    if _wraps_lists(kind):
        return readable(values.storage)
    if pa.types.is_run_end_encoded(kind):
        runs = np.searchsorted(arrays.to_numpy(values.run_ends), values.offset + np.arange(len(values)), "right")
        return readable(values.values).take(runs)
    if pa.types.is_dictionary(kind):
        distinct = readable(values.dictionary)
        if pa.types.is_nested(distinct.type):
            return distinct.take(values.indices)
        if distinct.type == kind.value_type and pa.types.is_signed_integer(kind.index_type):
            return values
        return pa.DictionaryArray.from_arrays(values.indices.cast(pa.int32()), arrays.decoded(distinct), safe=False)
    if arrays.is_list(kind):
        items = readable(values.flatten())
        is_fine = items.type == kind.value_type and not arrays.is_list_view(kind)
        return values if is_fine else arrays.with_values(values, items)
    if (known := _stand_in(kind)) is None:
        return _printed(values)
    try:
        return values if kind == known else values.cast(known)
    except pa.ArrowNotImplementedError:  # Arrow 16 and 17 have views, but cannot cast them
        return pa.array(values.to_pylist(), known)


def _printed(values: pa.Array) -> pa.Array:
    """Write values as the text that Python prints for them.

    Python is slow, so it gets only the distinct values, wherever Arrow can find them.
    """
    is_extension = isinstance(values, pa.ExtensionArray)
    try:
        stored = (values.storage if is_extension else values).dictionary_encode()
    except pa.ArrowNotImplementedError:
        return _texts(values)
    return _texts(values.type.wrap_array(stored.dictionary) if is_extension else stored.dictionary).take(stored.indices)


def _texts(values: pa.Array) -> pa.Array:
    # To Arrow, a period of pandas' is a number and an interval a pair.
    is_from_pandas = getattr(values.type, "extension_name", "").startswith("pandas.")
    objects = values.to_pandas() if is_from_pandas else values.to_pylist()
    return pa.array(list(map(_text, objects)), pa.string(), mask=arrays.to_numpy(values.is_null()))


def _text(value: Any) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)
