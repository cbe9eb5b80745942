"""Spark's names for the types that items can have."""

import pyarrow as pa

from maxent_core.errors import MaxentError

_NAMES = {
    "string": (pa.types.is_string, pa.types.is_large_string),
    "bigint": (pa.types.is_integer,),
    "double": (pa.types.is_floating,),
    "binary": (pa.types.is_binary, pa.types.is_large_binary),
    "boolean": (pa.types.is_boolean,),
    "date": (pa.types.is_date,),
}


def sql_type(kind: pa.DataType) -> str:
    """Return the widest type of its kind: every whole number is a bigint."""
    if pa.types.is_decimal(kind):
        return f"decimal({kind.precision},{kind.scale})"
    if pa.types.is_timestamp(kind):
        return "timestamp" if kind.tz else "timestamp_ntz"
    for name, tests in _NAMES.items():
        if any(test(kind) for test in tests):
            return name
    raise MaxentError(f"Items cannot be of type {kind}. Make them text or numbers.")
