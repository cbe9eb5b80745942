"""The groups of `--control-for`: number them, check that they can be tested, and sort the baskets by them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.errors import MaxentError, number_of
from maxent_core.mining.blocks import Block
from maxent_core.mining.by_group import GroupedBaskets
from maxent_core.mining.fingerprint import INPUT_CHANGED
from maxent_core.mining.packing import as_numpy
from maxent_core.pipeline import tasks
from maxent_core.pipeline.encode import EncodedBaskets
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.tasks import NUMBER, PACKED

MOST_TABLES = 1_000_000_000
"""The limit on groups times itemsets."""
MOST_CELLS = 1 << 25
"""The limit on the cells of one itemset in all groups, which one task holds."""
SMALL_GROUP = 10
SHARDS = pa.schema({"task": NUMBER, "baskets": PACKED})
GOLDEN_RATIO = 0.6180339887498949


@dataclass(frozen=True)
class Groups:
    """Group g has the key `keys[g]` and `baskets[g]` baskets. Larger ones come first.

    Those of one basket are left out, since their tables cannot move. `total` counts them too.
    """

    columns: tuple[str, ...]
    keys: pa.Array
    baskets: np.ndarray
    total: int

    @classmethod
    def of(cls, encoded: EncodedBaskets, columns: tuple[str, ...]) -> "Groups":
        keys, baskets = encoded.groups.distinct()
        order = as_numpy(pc.sort_indices(keys))
        order = order[np.argsort(-baskets[order], kind="stable")][: (baskets > 1).sum()]
        return cls(columns, keys.take(order), baskets[order], len(keys))

    def __len__(self) -> int:
        return len(self.baskets)

    def __str__(self) -> str:
        return f"--control-for {' '.join(self.columns)} makes {number_of(self.total, 'group')}"

    def testable(self, size: int) -> int:
        """Count the groups that can test an itemset of this size: that takes a basket in half of its cells."""
        return int((self.baskets >= 1 << (size - 1)).sum())

    def doubt(self, baskets: int) -> str | None:
        """Say why these groups may not be what the user meant."""
        if self.total == 1:
            return f"{self}: all baskets have the same value there, so it explains nothing."
        small = baskets - int(self.baskets[self.baskets >= SMALL_GROUP].sum())
        if 2 * small <= baskets:
            return None
        return (
            f"{self}, and {small / baskets:.0%} of the baskets are in groups of fewer than {SMALL_GROUP}. Baskets are "
            f"compared only within a group, so {'little' if len(self) else 'nothing'} can be tested. If the column is "
            "an id, control for a coarser one, such as the store; if it is a time, for a period, as in "
            "COLUMN:month."
        )

    def check_room(self, itemsets: int, cure: str) -> None:
        """`cure` has a place for the number of itemsets that would do."""
        if len(self) * itemsets > MOST_TABLES:
            raise MaxentError(
                f"{self}. Testing {itemsets:,} itemsets in the {len(self):,} that have two baskets or more would pass "
                f"the limit of {MOST_TABLES:,} groups times itemsets. Control for a coarser column, or "
                f"{cure.format(MOST_TABLES // len(self))}."
            )

    def check_size(self, size: int) -> None:
        if self.testable(size) << size > MOST_CELLS:
            raise MaxentError(
                f"{self}, too many for an itemset of {size} items: its tables would have over {MOST_CELLS:,} cells. "
                "Control for a coarser column, or keep to smaller itemsets."
            )

    def baskets_of(self, block: Block) -> GroupedBaskets:
        """Return the block's baskets that are in these groups. Items keep the block's numbers."""
        assert block.groups is not None and block.group_codes is not None
        numbers = as_numpy(pc.index_in(block.groups, value_set=self.keys).fill_null(-1))[block.group_codes]
        whole = GroupedBaskets(numbers, block.offsets, block.codes)
        return whole if numbers.min() >= 0 else whole.take(np.flatnonzero(numbers >= 0))

    def shards(self, encoded: EncodedBaskets, items: pa.Array) -> Frame:
        """Return a row of SHARDS for each shard, with its baskets by ascending group, as positions in `items`.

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

        def gather(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            pieces = defaultdict(list)
            for task, packed in tasks.rows(batches):
                pieces[task].append(GroupedBaskets.unpack(packed))
            for task, own in pieces.items():
                yield tasks.row(SHARDS, task=task, baskets=GroupedBaskets.merged(own).pack())

        return encoded.blocks.select("block").map(scatter, SHARDS).shuffle(shards).map(gather, SHARDS)

    def check_counted(self, baskets: np.ndarray) -> None:
        """Check the baskets that were counted in the first groups, also where Spark recomputed lost blocks."""
        if not np.array_equal(baskets, self.baskets[: len(baskets)]):
            raise MaxentError(INPUT_CHANGED)
