"""Count something in every shard of the baskets, and finish it where all its shards' counts have met."""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import pyarrow as pa

from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import ID_BITS, Engine, Frame
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.tasks import NUMBER, PACKED

Share = TypeVar("Share")
"""What one shard has of one piece of work, such as the supports of a slice."""

_SHARES = pa.schema({"task": NUMBER, "id": NUMBER, "share": PACKED})


class Spread:
    """The blocks as counting tasks get them. They are shuffled once, and again whenever the cluster has grown."""

    def __init__(self, engine: Engine, encoded: EncodedBaskets) -> None:
        self._engine, self.encoded = engine, encoded
        self._blocks: Frame | None = None

    def blocks_by_task(self) -> Frame:
        """Return them, and bring the shards and parts of `encoded` up to date."""
        if (cores := self._engine.cores) > self.encoded.cores or self._blocks is None:
            encoded = self.encoded = replace(self.encoded, cores=cores)
            blocks = encoded.blocks_by_task(encoded.parts).shuffle(encoded.shards * encoded.parts)
            self._blocks = self._engine.keep_partitioned(blocks)
        return self._blocks


def each_shard_with(baskets: Frame, bundles: Frame, shards: int, parts: int) -> Frame:
    """Meet every bundle of itemsets with every shard, in task = shard · parts + part.

    In `baskets` the column `task` has the shard, and in `bundles` the part.
    """
    baskets = baskets.routed("task", {shard: range(shard * parts, (shard + 1) * parts) for shard in range(shards)})
    return with_bundles(baskets, bundles, shards, parts)


def with_bundles(baskets_by_task: Frame, bundles: Frame, shards: int, parts: int) -> Frame:
    """Send every bundle to its part of every shard, where the baskets have their tasks already."""
    last = shards * parts
    bundles = bundles.routed("task", {part: range(part, last, parts) for part in range(parts)})
    return baskets_by_task.union(bundles).shuffle(last)


def adders_for(bundles: Frame, size: int, shards: int, cores: int) -> int:
    """Return how many tasks add up the shards' shares, of which `bundles` has the `bytes`, for itemsets of `size`.

    One shard has nothing to add, which spares the job that asks.
    """
    if shards == 1:
        return 1
    moved = sum(own for (own,) in bundles.select("bytes").collect())
    return tasks.enough_tasks(moved + size, tasks.TASK_BYTES, cores)


def over_shards(
    met: Frame,
    shards: int,
    adders: int,
    count: Callable[[Iterator[pa.RecordBatch]], Iterator[tuple[int, Share]]],
    finish: Callable[[Iterator[tuple[int, Iterable[Share]]]], Iterator[pa.RecordBatch]],
    schema: pa.Schema,
) -> Frame:
    """Count in every shard, and finish each piece of work where its shards' counts meet.

    In each partition of `met`, `count` yields the ids of pieces of work, with one shard's share of each.
    `finish` gets ids with all their shares, and makes rows of `schema`. With one shard it runs in the task that
    counted. Otherwise the shares are shuffled to `adders` tasks.
    """

    def in_place(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return finish((number, [share]) for number, share in count(batches))

    def scatter(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number, share in count(batches):
            # The ids of numbered rows start again in each partition, so the partition has a say too.
            task = (number + (number >> ID_BITS) * 7919) % adders
            yield tasks.row(_SHARES, task=task, id=number, share=pickle.dumps(share))

    def gather(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        shares = defaultdict(list)
        for _, number, share in tasks.rows(batches):
            shares[number].append(share)
        return finish((number, map(pickle.loads, shares[number])) for number in sorted(shares))

    if shards == 1:
        return met.map(in_place, schema)
    return met.map(scatter, _SHARES).shuffle(adders).map(gather, schema)
