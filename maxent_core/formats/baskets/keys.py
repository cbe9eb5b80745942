"""Binary keys for the values of several columns, which identify a basket among order lines, or a basket's group."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.dates import Period
from maxent_core.formats.baskets.items import as_text, is_missing

_BETWEEN, _NULL = b"\0\x1f", b"\0\x1e"
NO_VALUE = pa.scalar(_NULL)
"""The key of one missing value."""


def _written(values: pa.Array) -> pa.Array:
    values = arrays.decoded(values)
    return (values if "binary" in str(values.type) else as_text(values)).cast(pa.binary())


def keys_of(columns: Sequence[pa.Array]) -> pa.Array:
    """Return one key a row, which is the same where the values are. Null is a value."""
    return pc.binary_join_element_wise(*(_written(column).fill_null(_NULL) for column in columns), pa.scalar(_BETWEEN))


def group_keys(
    columns: Sequence[pa.Array], placeholders: bool, periods: Mapping[int, Period] | None = None
) -> pa.Array | None:
    """Return the key of each row's group.

    All ways to write a missing value are one value. The columns at the places of `periods` count by those.
    """
    if not columns:
        return None
    if periods:
        columns = [periods[place].labels(own) if place in periods else own for place, own in enumerate(columns)]
    return keys_of(
        [column.take(pa.array(np.arange(len(column)), mask=is_missing(column, placeholders))) for column in columns]
    )


def values_in(key: bytes) -> list[str | None]:
    return [None if value == _NULL else value.decode(errors="backslashreplace") for value in key.split(_BETWEEN)]


def columns_in(keys: pa.Array, width: int) -> list[pa.Array]:
    """Return the values that the keys were made of, as text."""
    keys = keys.dictionary_encode()
    distinct = [values_in(key) for key in keys.dictionary.to_pylist()]
    return [pa.array([values[place] for values in distinct], pa.string()).take(keys.indices) for place in range(width)]


def last_apart(keys: pa.Array, width: int, missing: Sequence[str] = ()) -> tuple[pa.Array | None, pa.Array]:
    """Return the keys of all but the last of `width` columns, if there are any, and those of the last.

    In the last, the words `missing` become NO_VALUE.
    """
    others, last = None, keys
    if width > 1:
        parts = pc.split_pattern(keys, _BETWEEN, max_splits=1, reverse=True)
        others, last = arrays.value_at(parts, 0), arrays.value_at(parts, 1)
    return others, pc.if_else(pc.is_in(last, pa.array(missing, pa.binary())), NO_VALUE, last)


def shown(key: bytes) -> str:
    return ", ".join("nothing" if value is None else repr(value) for value in values_in(key))


def agreed_groups(baskets: pa.Array, groups: pa.Array, columns: Sequence[str]) -> pa.Array:
    """Return the one group of each basket, given the baskets' keys and for each the list of its lines' groups."""
    lengths, stated = arrays.lengths_of(groups), groups.flatten()
    first = arrays.value_at(groups, 0)
    owners = np.repeat(np.arange(len(groups)), lengths)
    if arrays.any_true(differs := pc.not_equal(stated, first.take(owners))):
        line = pc.index(differs, True).as_py()
        basket = int(owners[line])
        one, other = sorted((first[basket].as_py(), stated[line].as_py()))
        raise MaxentError(
            f"The lines of the basket {shown(baskets[basket].as_py())} disagree on {', '.join(columns)}: "
            f"{shown(one)} and {shown(other)}. Correct them or, if these are two baskets, add "
            f"{' and '.join(columns)} to --basket-cols."
        )
    return first
