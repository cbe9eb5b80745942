"""A field inside a column of objects, or of lists of objects, named as in `lines.sku`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError, near_match
from maxent_core.formats import arrays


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
    """As `values_at`, for Python's objects, whose other fields may be of any type."""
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
