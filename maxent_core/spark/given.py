"""Count the tables of itemsets that the user hands in, split over both baskets and itemsets."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from maxent_core.errors import MaxentError
from maxent_core.mining.blocks import Block
from maxent_core.mining.counted import Counted
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.packing import as_numpy, pack, unpack
from maxent_core.mining.selection import Selection
from maxent_core.mining.tally import Tally
from maxent_core.models.measures import CELLS_LIMIT, PATTERNS_LIMIT
from maxent_core.results.record import RunRecord
from maxent_core.spark import tasks
from maxent_core.spark.encode import Coverage, Encoded
from maxent_core.spark.stores import Store
from maxent_core.spark.tables import Batcher, Tables

BUNDLES = "bundle binary"
PARTIAL = "key long, covered long, counted binary"
COUNTED = "counted binary"
BUNDLE_BYTES = 4 << 20

log = logging.getLogger("maxent_core")


def count_given(encoded: Encoded, given: DataFrame, batcher: Batcher, store: Store, record: RunRecord) -> Tables:
    """`given` has an array column `items`. Each distinct itemset in it is counted once."""
    given = given.select(F.array_sort(F.array_distinct("items")).alias("items"))
    found = tasks.collect_tallies(given.mapInArrow(_survey, tasks.TALLIES), encoded.cores)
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

    plan = _Plan(encoded.baskets, encoded.row_groups)
    size = sum(count * plan.bytes_each(k) for k, count in sizes.items())
    listed = sum(4 * k * count for k, count in sizes.items())
    parts = max(encoded.parts, math.ceil(listed / tasks.TASK_BYTES))
    # Sorted, so that a partition that Spark recomputes gives the same bundles.
    distinct = given.where(F.size("items") > 0).repartition(max(parts, encoded.cores), "items").distinct()
    bundles = _bundle(distinct.sortWithinPartitions(F.size("items"), "items"), dictionary, plan, parts)
    partial = _count(encoded, store.keep("bundles", bundles), dictionary.keys, parts)
    adders = tasks.enough_tasks(size * encoded.row_groups, tasks.TASK_BYTES, encoded.cores)
    coverage = encoded.coverage()

    def add_up(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        covered: defaultdict[int, int] = defaultdict(int)
        totals: dict[int, Counted] = {}
        for key, fingerprint, packed in tasks.rows(batches):
            covered[key] += fingerprint
            totals[key] = totals[key].plus(Counted.unpack(packed)) if key in totals else Counted.unpack(packed)
        for key, counted in totals.items():
            coverage.check(covered[key])
            yield from (tasks.row(COUNTED, counted=batch) for batch in batcher.batches(counted))

    log.info("Counting %s itemsets", f"{sum(sizes.values()):,}")
    frame = store.keep("counted", partial.repartition(adders, "key").mapInArrow(add_up, COUNTED))
    became_text = dictionary.items.type != encoded.dictionary.items.type
    item_type = StringType() if became_text else encoded.item_type
    return Tables(frame, size, dictionary, item_type, Selection(), given=sum(sizes.values()))


@dataclass(frozen=True)
class _Plan:
    baskets: int
    row_groups: int

    def bytes_each(self, size: int) -> int:
        """At most what an itemset's counts in one row group take."""
        if size > PATTERNS_LIMIT:
            return 4 * size
        return 4 * size + (8 << size if size <= CELLS_LIMIT else 24 * math.ceil(self.baskets / self.row_groups))

    def bundle_length(self, size: int) -> int:
        """One task adds up a bundle's counts from all row groups, so bundles shrink as those grow in number."""
        return max(1, min(BUNDLE_BYTES, tasks.TASK_BYTES // self.row_groups) // self.bytes_each(size))


def _lengths(itemsets: pa.Array) -> np.ndarray:
    return as_numpy(pc.list_value_length(itemsets).fill_null(0)).astype(np.int64)


def _survey(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    items, sizes = Tally(), Tally()
    for batch in batches:
        members = batch["items"].flatten()
        if members.null_count:
            raise MaxentError("An itemset to rank has a null item. Remove that item, or that itemset.")
        items.add(members)
        sizes.add(_lengths(batch["items"]))
    yield tasks.tallies_row({"items": items, "sizes": sizes})


def _bundle(itemsets: DataFrame, dictionary: Dictionary, plan: _Plan, parts: int) -> DataFrame:
    """Pack itemsets, which come ordered by size, into bundles of one size, as positions in the dictionary."""

    def bundle(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            lengths = _lengths(batch["items"])
            members = batch["items"].flatten().dictionary_encode()
            positions = dictionary.positions(members.dictionary)[members.indices.to_numpy()]
            for size in np.unique(lengths).tolist():
                same = np.sort(positions[np.repeat(lengths == size, lengths)].reshape(-1, size), axis=1)
                length = min(plan.bundle_length(size), math.ceil(len(same) / parts))
                for first in range(0, len(same), length):
                    yield tasks.row(BUNDLES, bundle=pack({"itemsets": same[first : first + length]}))

    return itemsets.mapInArrow(bundle, BUNDLES).withColumn("key", F.monotonically_increasing_id())


def _count(encoded: Encoded, bundles: DataFrame, keys: pa.Array, parts: int) -> DataFrame:
    """Meet each bundle with each row group, and return their counts as PARTIAL."""

    def count(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        from maxent_core.mining.cell_counting import count_cells, count_patterns, count_support_only

        blocks, waiting = defaultdict(list), []
        for task, block, key, packed in tasks.rows(batches):
            if block is None:
                waiting.append((task, key, packed))
            else:
                blocks[task].append(Block.unpack(block))
        for task, key, packed in waiting:
            if own := blocks[task]:
                itemsets = as_numpy(unpack(packed)["itemsets"])
                size = itemsets.shape[1]
                way = (
                    count_cells
                    if size <= CELLS_LIMIT
                    else count_patterns
                    if size <= PATTERNS_LIMIT
                    else count_support_only
                )
                yield tasks.row(PARTIAL, key=key, covered=Coverage.of(own), counted=way(own, itemsets, keys).pack())

    last = encoded.row_groups * parts
    # A key's low bits count the bundles of its partition, and its high bits name that partition.
    part = ((F.col("key") + F.shiftright("key", 33)) % parts).cast("int")
    tasks_of_bundle = F.sequence(part, part + last - parts, F.lit(parts))
    bundles = bundles.select(F.explode(tasks_of_bundle).alias("task"), "key", "bundle")
    both = encoded.blocks_by_task(parts).unionByName(bundles, allowMissingColumns=True)
    return tasks.spread(both, F.col("task"), last).mapInArrow(count, PARTIAL)
