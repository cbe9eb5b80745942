"""Count the cells of itemsets that the user hands in, split over both baskets and itemsets."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core import progress
from maxent_core.base import arrays
from maxent_core.base.arrays import to_numpy
from maxent_core.errors import MaxentError, number_of
from maxent_core.mining.blocks import Block, Dictionary, add_fingerprints, check_all_counted
from maxent_core.mining.counted import Counted, Selection
from maxent_core.mining.packing import pack, unpack
from maxent_core.mining.tally import Tally, pack_tallies
from maxent_core.models.measures import CELLS_LIMIT, PATTERNS_LIMIT
from maxent_core.pipeline import tasks
from maxent_core.pipeline.count.shards import over_shards, with_bundles
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.batches import COUNTED, Batcher, Census, CountedItemsets
from maxent_core.pipeline.tasks import NUMBER, PACKED
from maxent_core.results.record import RunRecord

LISTED = pa.schema({"block": PACKED, "tallies": PACKED})
BUNDLES = pa.schema({"task": NUMBER, "bundle": PACKED})
BUNDLE_BYTES = 16 << 20

Share = tuple[int, pa.Buffer]
"""The fingerprint of a shard, and a bundle's packed counts in it."""


def count_listed(
    engine: Engine, encoded: EncodedBaskets, itemsets: Frame, batcher: Batcher, record: RunRecord
) -> CountedItemsets:
    """Count each distinct itemset in the list column `items` of `itemsets`, once."""
    listed = engine.keep("listed", itemsets.map(_encode_itemsets, LISTED))
    found = tasks.collect_tallies(listed, encoded.cores)
    sizes = found["sizes"].as_dict()
    if empty := sizes.pop(0, 0):
        record.skipped["empty itemsets"] = empty
    if not sizes:
        raise MaxentError("There are no itemsets to rank. Check what was given as --itemsets.")
    items, _ = found["items"].distinct()
    dictionary = encoded.dictionary
    missing = items.filter(pa.array(dictionary.positions(items) < 0))
    if len(missing):
        record.missing_items += [str(item) for item in missing.take(pc.sort_indices(missing)).to_pylist()]
        dictionary = dictionary.including(missing)
    dictionary = dictionary.take(np.unique(dictionary.positions(items)))

    sizing = _Sizing(encoded.baskets, encoded.shards)
    size = sum(count * sizing.bytes_each(k) for k, count in sizes.items())
    parts = max(encoded.parts, math.ceil(sum(4 * k * count for k, count in sizes.items()) / tasks.TASK_BYTES))
    adders = tasks.enough_tasks(size * encoded.shards, tasks.TASK_BYTES, encoded.cores)
    whole, total, keys = encoded.fingerprint, sum(sizes.values()), dictionary.keys

    def added_up(shares: Iterable[Share]) -> Counted:
        fingerprints, packed = zip(*shares, strict=True)
        check_all_counted(sum(fingerprints), whole)
        return reduce(Counted.plus, map(Counted.unpack, packed))

    def complete(bundles: Iterable[tuple[int, Iterable[Share]]]) -> Iterator[pa.RecordBatch]:
        return batcher.rows(COUNTED, (added_up(shares) for _, shares in bundles))

    progress.log.info("Counting %s", number_of(total, "itemset"))
    with progress.bar("Counting", total * encoded.shards, "itemsets"):
        bundles = _bundle(listed.select("block"), dictionary, sizing, parts, max(parts, encoded.cores))
        bundles = engine.keep("bundles", bundles.numbered())
        met = with_bundles(encoded.blocks_by_task(parts), bundles, encoded.shards, parts)
        frame = over_shards(met, encoded.shards, adders, partial(_count, keys=keys), complete, COUNTED)
        frame = engine.keep("counted", frame)
    return CountedItemsets(
        frame.select("counted"), size, dictionary, Selection(), None, total, Census(frame, max(parts, adders))
    )


@dataclass(frozen=True)
class _Sizing:
    baskets: int
    shards: int

    def bytes_each(self, size: int) -> int:
        """Return the most that an itemset's counts in one shard take."""
        if size > PATTERNS_LIMIT:
            return 4 * size
        return 4 * size + (8 << size if size <= CELLS_LIMIT else 24 * math.ceil(self.baskets / self.shards))

    def bundle_length(self, size: int) -> int:
        """Return how many itemsets of this size go in a bundle.

        One task adds up a bundle's counts from all shards, so bundles shrink as those grow in number.
        """
        return max(1, min(BUNDLE_BYTES, tasks.TASK_BYTES // self.shards) // self.bytes_each(size))


def _encode_itemsets(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Pack itemsets into blocks, as baskets are, and tally their items and sizes."""
    items, sizes = Tally(), Tally()
    for batch in batches:
        members = batch["items"].flatten()
        if members.null_count:
            raise MaxentError("An itemset to rank has a null item. Remove that item, or that itemset.")
        block = Block.of(arrays.lists_of(arrays.lengths_of(batch["items"]), members))
        items.add(block.items)
        sizes.add(np.diff(block.offsets))
        yield tasks.row(LISTED, block=block.pack())
    yield tasks.row(LISTED, tallies=pack_tallies({"items": items, "sizes": sizes}))


def _bundle(blocks: Frame, dictionary: Dictionary, sizing: _Sizing, parts: int, sorters: int) -> Frame:
    """Return the distinct itemsets in bundles of one size, as positions in the dictionary. `task` is their part."""

    def scatter(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for (packed,) in tasks.rows(batches):
            block = Block.unpack(packed)
            lengths, positions = np.diff(block.offsets), dictionary.positions(block.items)[block.codes]
            for size in np.unique(lengths[lengths > 0]).tolist():
                same = np.sort(positions[np.repeat(lengths == size, lengths)].reshape(-1, size), axis=1)
                # Equal itemsets meet, and so do those that share the work on a prefix.
                sums = same[:, : max(1, size - 1)].sum(axis=1, dtype=np.uint64)
                sorter = (sums * np.uint64(0x9E3779B1) >> np.uint64(16)) % sorters
                for task in np.unique(sorter).tolist():
                    yield tasks.row(BUNDLES, task=int(task), bundle=pack({"itemsets": same[sorter == task]}))

    def gather(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        by_size, part = defaultdict(list), 0
        for task, packed in tasks.rows(batches):
            itemsets, part = to_numpy(unpack(packed)["itemsets"], copy=True), max(part, task)
            by_size[itemsets.shape[1]].append(itemsets)
        # Sorted, so that a partition that is recomputed gives the same bundles.
        for size, pieces in sorted(by_size.items()):
            same = np.concatenate(pieces)
            same = same[np.lexsort(same.T[::-1])]
            same = same[np.diff(same, axis=0, prepend=-1).any(axis=1)]
            length = math.ceil(len(same) / tasks.enough_tasks(len(same), sizing.bundle_length(size), parts))
            for first in range(0, len(same), length):
                part = (part + 1) % parts
                yield tasks.row(BUNDLES, task=part, bundle=pack({"itemsets": same[first : first + length]}))

    return blocks.map(scatter, BUNDLES).shuffle(sorters).map(gather, BUNDLES)


def _count(batches: Iterator[pa.RecordBatch], keys: pa.Array) -> Iterator[tuple[int, Share]]:
    """Yield each bundle's id, with the share of the shard that it met."""
    from maxent_core.mining.cell_counting import count_bundles

    blocks = defaultdict(list)
    waiting: defaultdict[int, dict[int, pa.Buffer]] = defaultdict(dict)
    for task, block, packed, bundle in tasks.rows(batches):
        if block is None:
            waiting[task][bundle] = packed
        else:
            blocks[task].append(Block.unpack(block))
    for task, own in blocks.items():
        fingerprint = add_fingerprints(block.fingerprint for block in own)
        bundles = (to_numpy(unpack(packed)["itemsets"], copy=True) for packed in waiting[task].values())
        for bundle, found in zip(waiting[task], count_bundles(own, bundles, keys), strict=True):
            yield bundle, (fingerprint, found.pack())
            progress.advance(len(found))
