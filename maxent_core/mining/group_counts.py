"""Counts of baskets by group and label, for groups that are too many for any one task to know them all."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.mining.packing import as_numpy, pack, unpack

_LABEL_BITS = 32


@dataclass(frozen=True)
class GroupCounts:
    """The group `keys[groups[i]]` has `counts[i]` baskets with `labels[i]`. Entries ascend by group, and then label."""

    keys: pa.Array
    groups: np.ndarray
    labels: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(
        cls, keys: pa.Array, groups: np.ndarray, labels: np.ndarray, counts: np.ndarray | None = None
    ) -> "GroupCounts":
        """Add up the entries that agree. Without `counts` each is one basket."""
        entries, places = np.unique(groups.astype(np.int64) << _LABEL_BITS | labels, return_inverse=True)
        totals = np.bincount(places, counts, len(entries)).astype(np.int64)
        return cls(keys, entries >> _LABEL_BITS, entries & ((1 << _LABEL_BITS) - 1), totals)

    @classmethod
    def merged(cls, pieces: Sequence["GroupCounts"]) -> "GroupCounts":
        keys = pa.concat_arrays([piece.keys for piece in pieces]).dictionary_encode()
        numbers = np.split(as_numpy(keys.indices), np.cumsum([len(piece.keys) for piece in pieces]))
        columns = ((own[piece.groups], piece.labels, piece.counts) for piece, own in zip(pieces, numbers, strict=False))
        return cls.of(keys.dictionary, *map(np.concatenate, zip(*columns, strict=True)))

    def __len__(self) -> int:
        return len(self.counts)

    def scattered(self, tasks: int) -> Iterator[tuple[int, "GroupCounts"]]:
        """Yield each task's share. A group's task depends on its key alone."""
        used, groups = np.unique(self.groups, return_inverse=True)
        keys = self.keys.take(used)
        homes = (np.fromiter(map(zlib.crc32, keys.to_pylist()), np.int64, len(keys)) % tasks)[groups]
        order = np.argsort(homes, kind="stable")
        for task, own in enumerate(np.split(order, np.searchsorted(homes[order], np.arange(1, tasks)))):
            if len(own):
                used, numbers = np.unique(groups[own], return_inverse=True)
                yield task, GroupCounts(keys.take(used), numbers, self.labels[own], self.counts[own])

    def pack(self) -> pa.Buffer:
        numbers = {"groups": self.groups.astype(np.int32), "labels": self.labels.astype(np.int32)}
        return pack({"keys": self.keys, **numbers, "counts": self.counts})

    @classmethod
    def unpack(cls, packed: Any) -> "GroupCounts":
        keys, *numbers = unpack(packed).values()
        return cls(keys, *map(as_numpy, numbers))
