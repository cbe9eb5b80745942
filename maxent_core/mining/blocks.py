"""Blocks: some thousands of baskets as lists of small integers, the form in which they are kept and counted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.mining.fingerprint import fingerprint_of
from maxent_core.mining.packing import as_numpy, pack, unpack


@dataclass(frozen=True)
class Block:
    """Basket r holds `items[code]` for each code in `codes[offsets[r]:offsets[r + 1]]`, each once.

    A block has its own dictionary, so the input is encoded in the same pass that finds its items.
    In a run with groups, basket r belongs to `groups[group_codes[r]]`.
    """

    items: pa.Array
    offsets: np.ndarray
    codes: np.ndarray
    fingerprint: int
    groups: pa.Array | None = None
    group_codes: np.ndarray | None = None

    @classmethod
    def of(cls, baskets: pa.ListArray, groups: pa.Array | None = None) -> "Block":
        """Encode baskets that hold no nulls. An item repeated within a basket counts once. `groups` has a key each."""
        items = baskets.flatten()
        if pa.types.is_dictionary(items.type):
            # A dictionary that came with the baskets may list an item twice, or one that is not used.
            used = pc.dictionary_encode(items.indices)
            distinct = pc.dictionary_encode(items.dictionary.take(used.dictionary))
            encoded = distinct.take(used.indices)
        else:
            encoded = pc.dictionary_encode(items)
        rows = np.arange(len(baskets) + 1, dtype=np.int64) << 32
        entries = np.repeat(rows[:-1], np.diff(baskets.offsets.to_numpy())) | encoded.indices.to_numpy()
        entries.sort(kind="stable")  # it gains from the baskets being in order already
        if len(repeats := np.flatnonzero(entries[1:] == entries[:-1])):
            entries = np.delete(entries, repeats)
        offsets, codes = np.searchsorted(entries, rows), entries.astype(np.int32)
        if groups is None:
            return cls(encoded.dictionary, offsets, codes, fingerprint_of(encoded.dictionary, offsets, codes))
        keys = groups.dictionary_encode()
        grouping = keys.dictionary, as_numpy(keys.indices)
        return cls(
            encoded.dictionary, offsets, codes, fingerprint_of(encoded.dictionary, offsets, codes, grouping), *grouping
        )

    @property
    def baskets(self) -> int:
        return len(self.offsets) - 1

    def supports(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.items))

    def slots(self, wanted: pa.Array) -> np.ndarray:
        """Return, for each of the block's items, its position in `wanted`, or -1."""
        return as_numpy(pc.index_in(self.items.cast(wanted.type), value_set=wanted).fill_null(-1))

    def pack(self) -> pa.Buffer:
        return pack(
            {
                "items": self.items,
                "offsets": self.offsets.astype(np.int32),
                "codes": self.codes.astype(np.uint16 if len(self.items) <= 1 << 16 else np.int32),
                "fingerprint": np.array([self.fingerprint]),
                "groups": self.groups,
                "group_codes": self.group_codes,
            }
        )

    @classmethod
    def unpack(cls, packed: Any) -> "Block":
        arrays = unpack(packed)
        offsets, codes = arrays["offsets"].to_numpy().astype(np.int64), arrays["codes"].to_numpy().astype(np.int32)
        grouping = (arrays["groups"], as_numpy(arrays["group_codes"])) if "groups" in arrays else ()
        return cls(arrays["items"], offsets, codes, arrays["fingerprint"][0].as_py(), *grouping)
