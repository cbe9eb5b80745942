"""Blocks, in which baskets are kept as lists of small integers, with their dictionary and their fingerprint."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import to_numpy
from maxent_core.errors import MaxentError
from maxent_core.mining.packing import pack, unpack

_MODULUS = 1 << 63
UNKNOWN = -1
"""The customer of a basket that has none."""
INPUT_CHANGED = (
    "The input gave other baskets when Spark read it again after losing an executor. Keep the input unchanged during a "
    "run, or set --scratch so that it is read only once."
)


def _mixed(words: np.ndarray) -> np.ndarray:
    """Mix words by SplitMix64. Its first addition keeps 0 from hashing to 0, which a sum would not notice."""
    words = words.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words


def _hash_runs(hashes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Hash each of hashes[offsets[i]:offsets[i + 1]], which may be empty, whatever its order."""
    running = np.zeros(len(hashes) + 1, np.uint64)
    np.cumsum(hashes, out=running[1:])
    return _mixed(np.diff(running[offsets]))


def _hash_items(items: pa.Array) -> np.ndarray:
    """Hash each item's text, so that the same baskets agree whether they come as numbers or from a text file."""
    if pa.types.is_temporal(items.type):  # writing out a zone needs a database that executors may lack
        items = items.view(pa.int64() if items.type.bit_width == 64 else pa.int32())
    texts = items if pa.types.is_binary(items.type) else items.cast(pa.string())
    _, ends, content = texts.buffers()
    offsets = np.frombuffer(ends, np.int32)[texts.offset :][: len(texts) + 1].astype(np.int64)
    characters = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]]
    offsets -= offsets[0]
    places = np.arange(len(characters)) - np.repeat(offsets[:-1], np.diff(offsets))
    return _hash_runs(_mixed(places << 8 | characters), offsets)


def _fingerprint(baskets: np.ndarray, labels: np.ndarray | None = None) -> int:
    """Hash baskets in a way that ignores their order and how they are split: the hashes of the parts add up.

    The arguments are the hash of each basket, and of its group or its customer.
    """
    return int((baskets if labels is None else _mixed(baskets + labels)).sum()) % _MODULUS


def customer_numbers(keys: pa.Array, unknown: bytes) -> np.ndarray:
    """Return a hash of 63 bits in place of each customer's key, and UNKNOWN in place of the key `unknown`.

    So nothing that a run keeps has an id. Among a million customers, two share a number once in 18 million runs.
    """
    coded = keys.dictionary_encode()
    numbers = (_hash_items(coded.dictionary) >> np.uint64(1)).astype(np.int64)
    return np.where(to_numpy(pc.equal(coded.dictionary, unknown)), UNKNOWN, numbers)[to_numpy(coded.indices)]


def add_fingerprints(fingerprints: Iterable[int]) -> int:
    return sum(fingerprints) % _MODULUS


def check_all_counted(counted: int, whole: int) -> None:
    """Check that partial counts came from every basket once, also where Spark recomputed lost blocks."""
    if counted % _MODULUS != whole:
        raise MaxentError(INPUT_CHANGED)


@dataclass(frozen=True)
class Dictionary:
    """The items of a run, in the order that numbers them.

    `items` ascend, as results show them. `keys` are the same items as blocks hold them (text, for numbers
    read from text); an item that the data lacks has a null key.
    """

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
        return to_numpy(found.fill_null(-1), copy=True)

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


@dataclass(frozen=True)
class Block:
    """Some thousands of baskets as lists of small integers, the form in which they are kept.

    Basket r holds `items[code]` for each code in `codes[offsets[r]:offsets[r + 1]]`, each once.
    A block has its own dictionary, so the input is encoded in the same pass that finds its items.
    In a run with groups, basket r belongs to `groups[group_codes[r]]`, and in one with customers to `customers[r]`.
    `hashes` has a hash of each basket's items, until the block is packed.
    """

    items: pa.Array
    offsets: np.ndarray
    codes: np.ndarray
    fingerprint: int
    groups: pa.Array | None = None
    group_codes: np.ndarray | None = None
    customers: np.ndarray | None = None
    hashes: np.ndarray | None = None

    @classmethod
    def of(cls, baskets: pa.ListArray, groups: pa.Array | None = None, customers: np.ndarray | None = None) -> "Block":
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
        distinct = encoded.dictionary
        hashes = _hash_runs((_hash_items(distinct) if len(distinct) else np.zeros(0, np.uint64)).take(codes), offsets)
        if groups is None:
            return cls(distinct, offsets, codes, _fingerprint(hashes), customers=customers, hashes=hashes)
        keys = groups.dictionary_encode()
        places = to_numpy(keys.indices, copy=True)
        fingerprint = _fingerprint(hashes, _hash_items(keys.dictionary).take(places))
        return cls(distinct, offsets, codes, fingerprint, keys.dictionary, places, customers, hashes)

    @property
    def baskets(self) -> int:
        return len(self.offsets) - 1

    @property
    def customers_fingerprint(self) -> int:
        """A fingerprint of who has which baskets, which `fingerprint` leaves out."""
        assert self.hashes is not None
        return 0 if self.customers is None else _fingerprint(self.hashes, self.customers.astype(np.uint64))

    def supports(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.items))

    def signatures(self) -> np.ndarray:
        """Add up, for each item, 30 bits of the hashes of its baskets. Items in the same baskets get the same sum."""
        assert self.hashes is not None
        weights = np.repeat((self.hashes >> np.uint64(34)).astype(float), np.diff(self.offsets))
        return np.bincount(self.codes, weights, len(self.items)).astype(np.int64)

    def alone_supports(self) -> np.ndarray:
        """Count, for each item, the baskets that hold nothing else."""
        return np.bincount(self.codes[self.offsets[:-1][np.diff(self.offsets) == 1]], minlength=len(self.items))

    def slots(self, wanted: pa.Array) -> np.ndarray:
        """Return, for each of the block's items, its position in `wanted`, or -1."""
        return to_numpy(pc.index_in(self.items.cast(wanted.type), value_set=wanted).fill_null(-1), copy=True)

    def pack(self) -> pa.Buffer:
        return pack(
            {
                "items": self.items,
                "offsets": self.offsets.astype(np.int32),
                "codes": self.codes.astype(np.uint16 if len(self.items) <= 1 << 16 else np.int32),
                "fingerprint": np.array([self.fingerprint]),
                "groups": self.groups,
                "group_codes": self.group_codes,
                "customers": self.customers,
            }
        )

    @classmethod
    def unpack(cls, packed: Any) -> "Block":
        arrays = unpack(packed)
        offsets, codes = arrays["offsets"].to_numpy().astype(np.int64), arrays["codes"].to_numpy().astype(np.int32)
        labels = {name: to_numpy(arrays[name], copy=True) for name in ("group_codes", "customers") if name in arrays}
        return cls(arrays["items"], offsets, codes, arrays["fingerprint"][0].as_py(), arrays.get("groups"), **labels)
