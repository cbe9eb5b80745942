"""Binary keys for the values of several columns, which identify a basket among order lines, or a basket's group."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import NOTED, as_text, is_missing
from maxent_core.formats.baskets.periods import Period

_BETWEEN, _NULL = b"\0\x1f", b"\0\x1e"
NO_VALUE = _NULL
"""The key of one missing value."""
SEVERAL_PERIODS = NOTED + "baskets in several periods"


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


@dataclass(frozen=True)
class Labels:
    """The columns that say something of a whole basket, and the places among them of those that are `periods`."""

    columns: tuple[str, ...] = ()
    periods: frozenset[int] = frozenset()

    def of_baskets(self, baskets: pa.Array, lines: pa.Array, skipped: Counter[str]) -> pa.Array:
        """Return one key of labels for each basket, given the baskets' keys and for each the list of its lines' labels.

        A basket's period is that of its earliest line. On any other column its lines must agree.
        """
        first = arrays.value_at(lines, 0)
        owners = np.repeat(np.arange(len(lines)), arrays.lengths_of(lines))
        differs = arrays.to_numpy(pc.not_equal(lines.flatten(), first.take(owners)))
        if not differs.any():
            return first
        is_mixed = np.bincount(owners[differs], minlength=len(lines)) > 0
        mixed = zip(*(own.filter(pa.array(is_mixed)).to_pylist() for own in (baskets, lines)), strict=True)
        settled = pa.array([self._of_basket(basket, set(stated)) for basket, stated in mixed], first.type)
        skipped[SEVERAL_PERIODS] += len(settled)
        return pc.replace_with_mask(first, pa.array(is_mixed), settled)

    def _of_basket(self, basket: bytes, stated: set[bytes]) -> bytes:
        values = []
        for place, own in enumerate(zip(*(key.split(_BETWEEN) for key in stated), strict=False)):
            if place in self.periods:
                values.append(min(set(own) - {_NULL}, default=_NULL))
                continue
            value, *others = sorted(set(own))
            if others:
                raise MaxentError(
                    f"The lines of the basket {shown(basket)} disagree on {self.columns[place]}: {shown(value)} and "
                    f"{shown(others[0])}. Correct them or, if these are two baskets, add {self.columns[place]} to "
                    "--basket-cols."
                )
            values.append(value)
        return _BETWEEN.join(values)
