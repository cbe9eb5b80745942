"""The items of a run, in the order that numbers them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.mining.packing import as_numpy


@dataclass(frozen=True)
class Dictionary:
    """`items` ascend, as results show them. `keys` are the same items as blocks hold them (text, for numbers
    read from text); an item that the data lacks has a null key."""

    items: pa.Array
    keys: pa.Array
    supports: np.ndarray

    @classmethod
    def sorted(cls, items: pa.Array, keys: pa.Array, supports: np.ndarray) -> "Dictionary":
        return cls(items, keys, supports).take(pc.sort_indices(items).to_numpy())

    def __len__(self) -> int:
        return len(self.items)

    def take(self, positions: np.ndarray) -> "Dictionary":
        return Dictionary(self.items.take(positions), self.keys.take(positions), self.supports[positions])

    def most_frequent(self, count: int, tie_values: pa.Array) -> "Dictionary":
        """Keep `count` items. Of equally frequent ones, those with the larger `tie_values` stay."""
        by_value = pc.sort_indices(tie_values).to_numpy()
        ranked = by_value[np.argsort(self.supports[by_value], kind="stable")]
        return self.take(np.sort(ranked[-count:]))

    def positions(self, wanted: pa.Array) -> np.ndarray:
        """Return the position of each wanted item, or -1. Items of another type are matched by their text."""
        converted = _converted(wanted, self.items.type)
        if converted is None:
            found = pc.index_in(wanted.cast(pa.string()), value_set=self.items.cast(pa.string()))
        else:
            found = pc.index_in(converted, value_set=self.items)
        return as_numpy(found.fill_null(-1))

    def positions_of_names(self, names: Sequence[Any]) -> np.ndarray:
        """Look each up by itself, so that one which is no number does not make text of the others."""
        return np.array([self.positions(pa.array([str(name)]))[0] for name in names], np.int32)

    def including(self, missing: pa.Array) -> "Dictionary":
        """Add items of support 0. Where the data's type cannot hold them, all items become text."""
        items, added = self.items, _converted(missing, self.items.type)
        if added is None:
            items, added = items.cast(pa.string()), missing.cast(pa.string())
        return Dictionary.sorted(
            pa.concat_arrays([items, added]),
            pa.concat_arrays([self.keys, pa.nulls(len(added), self.keys.type)]),
            np.r_[self.supports, np.zeros(len(added), np.int64)],
        )


def _converted(items: pa.Array, target: pa.DataType) -> pa.Array | None:
    """Cast `items` where that loses nothing: "7" is 7, but "007" is not.

    Fractions, dates and truth values have several spellings in text, such as 1 and 1.0, and each names the value.
    """
    try:
        converted = items.cast(target)
        spelled = pa.types.is_string(items.type) and not pa.types.is_integer(target)
        return converted if items.type == target or spelled or converted.cast(items.type).equals(items) else None
    except pa.ArrowException:
        return None
