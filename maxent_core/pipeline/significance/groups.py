"""The groups of `--control-for`: number them, hold them to their limits, and shard the baskets by them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import to_numpy
from maxent_core.errors import MaxentError, number_of
from maxent_core.formats.options import MAX_GROUPS, SIZE_BANDS
from maxent_core.mining.blocks import INPUT_CHANGED, Block
from maxent_core.mining.by_group import GroupedBaskets
from maxent_core.mining.tally import Tally
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.tasks import NUMBER, PACKED

MOST_TABLES = 1_000_000_000
"""The limit on groups times itemsets."""
MOST_CELLS = 1 << 25
"""The limit on the cells of one itemset in all groups, which one task holds."""
SMALL_GROUP = 10
WITHOUT_BANDS = "Control for basket-size in place of size-bands."
SHARDS = pa.schema({"task": NUMBER, "baskets": PACKED})
GOLDEN_RATIO = 0.6180339887498949


class TooManyGroups(MaxentError):
    """The groups pass one of their limits."""


def _band_keys(sizes: np.ndarray) -> pa.Array:
    """Return the band of each basket size as one byte. It is the size's bit length: 1, 2 to 3, 4 to 7 and so on."""
    bands = np.frexp(sizes)[1].astype(np.uint8)
    return pa.Array.from_buffers(pa.binary(1), len(bands), [None, pa.py_buffer(bands)]).cast(pa.binary())


def _keys_in(block: Block, has_bands: bool) -> tuple[pa.Array, np.ndarray]:
    """Return the keys of a block's groups, and each basket's place among them. With bands, a key ends in the band."""
    if not has_bands:
        assert block.groups is not None and block.group_codes is not None
        return block.groups, block.group_codes
    keys = _band_keys(np.diff(block.offsets))
    if block.groups is not None:
        keys = pc.binary_join_element_wise(block.groups.take(block.group_codes), keys, pa.scalar(b""))
    coded = keys.dictionary_encode()
    return coded.dictionary, to_numpy(coded.indices)


def _tally_bands(encoded: EncodedBaskets, has_columns: bool) -> Tally:
    """Tally the baskets by their keys with bands. Only groups of columns take a pass for that."""
    if not has_columns:
        sizes, baskets = encoded.basket_sizes.descending()
        return Tally().add(_band_keys(sizes), baskets)

    def tally(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        found = Tally()
        for (packed,) in tasks.rows(batches):
            keys, places = _keys_in(Block.unpack(packed), has_bands=True)
            found.add(keys, np.bincount(places))
        yield tasks.tallies_row({"groups": found})

    frame = encoded.blocks.select("block").map(tally, tasks.TALLIES)
    return tasks.collect_tallies(frame, encoded.partitions)["groups"]


@dataclass(frozen=True)
class Groups:
    """The groups of --control-for: those of its `columns`, each cut into the bands of basket size if it `has_bands`.

    Group g has the key `keys[g]` and `baskets[g]` baskets. Larger ones come first.
    Those of one basket are left out, since their tables cannot move. `total` counts them too.
    """

    columns: tuple[str, ...]
    has_bands: bool
    keys: pa.Array
    baskets: np.ndarray
    total: int

    @classmethod
    def of(cls, encoded: EncodedBaskets, columns: tuple[str, ...], has_bands: bool = False) -> "Groups":
        keys, baskets = (_tally_bands(encoded, bool(columns)) if has_bands else encoded.groups).distinct()
        order = to_numpy(pc.sort_indices(keys), copy=True)
        order = order[np.argsort(-baskets[order], kind="stable")][: (baskets > 1).sum()]
        return cls(columns, has_bands, keys.take(order), baskets[order], len(keys))

    def __len__(self) -> int:
        return len(self.baskets)

    def __str__(self) -> str:
        names = [SIZE_BANDS] * self.has_bands + list(self.columns)
        return f"--control-for {' '.join(names)} makes {number_of(self.total, 'group')}"

    def testable(self, size: int) -> int:
        """Count the groups that can test an itemset of this size: that takes a basket in half of its cells."""
        return int((self.baskets >= 1 << (size - 1)).sum())

    def too_small(self, baskets: int) -> str | None:
        """Say so if most of the run's baskets are in groups that are too small to test much."""
        small = baskets - int(self.baskets[self.baskets >= SMALL_GROUP].sum())
        if 2 * small <= baskets:
            return None
        return f"{small / baskets:.0%} of the baskets are in groups of fewer than {SMALL_GROUP}"

    def doubt(self, baskets: int) -> str | None:
        """Say why these groups may not be what the user meant."""
        if self.total == 1 and not self.has_bands:
            return f"{self}: all baskets have the same value there, so it explains nothing."
        if not (small := self.too_small(baskets)):
            return None
        cure = (
            "If the column is an id, control for a coarser one, such as the store; if it is a time, for a period, as "
            "in COLUMN:month."
        )
        return (
            f"{self}, and {small}. Baskets are compared only within a group, so "
            f"{'little' if len(self) else 'nothing'} can be tested. {WITHOUT_BANDS if self.has_bands else cure}"
        )

    def check_total(self) -> None:
        if self.total > MAX_GROUPS:
            raise TooManyGroups(f"{self}, and the limit is {MAX_GROUPS:,}. {WITHOUT_BANDS}")

    def check_room(self, itemsets: int, cure: str) -> None:
        """Refuse to test this many itemsets in all groups, if that passes the limit.

        `cure` has a place for the number of itemsets that would do.
        """
        if len(self) * itemsets > MOST_TABLES:
            raise TooManyGroups(
                f"{self}. Testing {itemsets:,} itemsets in the {len(self):,} that have two baskets or more would pass "
                f"the limit of {MOST_TABLES:,} groups times itemsets. Control for a coarser column, or "
                f"{cure.format(MOST_TABLES // len(self))}."
            )

    def check_size(self, size: int) -> None:
        if self.testable(size) << size > MOST_CELLS:
            raise TooManyGroups(
                f"{self}, too many for an itemset of {size} items: its tables would have over {MOST_CELLS:,} cells. "
                "Control for a coarser column, or keep to smaller itemsets."
            )

    def baskets_of(self, block: Block) -> GroupedBaskets:
        """Return the block's baskets that are in these groups. Items keep the block's numbers."""
        keys, places = _keys_in(block, self.has_bands)
        numbers = to_numpy(pc.index_in(keys, value_set=self.keys).fill_null(-1), copy=True)[places]
        whole = GroupedBaskets(numbers, block.offsets, block.codes)
        return whole if numbers.min() >= 0 else whole.take(np.flatnonzero(numbers >= 0))

    def shards(self, encoded: EncodedBaskets, items: pa.Array) -> Frame:
        """Return rows of SHARDS, with items as positions in `items`.

        A group lies in as few shards as its size allows, so what the shards count hardly grows with their number.
        """
        shards, starts = encoded.shards, np.cumsum(self.baskets) - self.baskets
        each = self.baskets.sum() / shards

        def scatter(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for (packed,) in tasks.rows(batches):
                block = Block.unpack(packed)
                own = self.baskets_of(block).renumbered(block.slots(items))
                spread = (np.arange(len(own.groups)) + block.fingerprint % 1009) * GOLDEN_RATIO % 1
                places = starts[own.groups] + spread * self.baskets[own.groups]
                shard = np.minimum(places // each, shards - 1).astype(np.int64)
                for task in np.unique(shard).tolist():
                    yield tasks.row(SHARDS, task=task, baskets=own.take(np.flatnonzero(shard == task)).pack())

        return encoded.blocks.select("block").map(scatter, SHARDS)

    def check_counted(self, baskets: np.ndarray) -> None:
        """Check the baskets that were counted in the first groups, also where Spark recomputed lost blocks."""
        if not np.array_equal(baskets, self.baskets[: len(baskets)]):
            raise MaxentError(INPUT_CHANGED)
