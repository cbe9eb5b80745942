"""Parse the input once, into a DataFrame of blocks and the driver's dictionary of items."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType, DataType, LongType

from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import Chunk, whole_numbers
from maxent_core.formats.limits import MAX_DISTINCT_ITEMS
from maxent_core.mining.blocks import FINGERPRINTS, Block
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.tally import Tally, pack_tallies
from maxent_core.spark import tasks
from maxent_core.spark.read import Source
from maxent_core.spark.stores import Store

ENCODED = "block binary, tallies binary, position long, baskets long, fingerprint long"


@dataclass(frozen=True)
class Encoded:
    """`blocks` has a packed `block` and its `position`, in bytes, among the `size` bytes of them all."""

    blocks: DataFrame
    size: int
    baskets: int
    fingerprint: int
    dictionary: Dictionary
    item_type: DataType
    skipped: dict[str, int]
    cores: int

    @property
    def row_groups(self) -> int:
        """Counting splits the baskets into this many groups, each small enough for one task."""
        groups = math.ceil(self.size / tasks.TASK_BYTES)
        return groups if groups <= self.cores else tasks.enough_tasks(self.size, tasks.TASK_BYTES, self.cores)

    @property
    def parts(self) -> int:
        """Counting splits the itemsets into this many parts, so that groups times parts fills the cores."""
        groups = self.row_groups
        return 1 if groups % self.cores == 0 else math.ceil(self.cores / groups)

    def blocks_by_task(self, parts: int) -> DataFrame:
        """Return (task, block), where task = group · parts + part: each group's blocks once for each part."""
        first = F.floor(F.col("position") / self.size * self.row_groups).cast("int") * parts
        return self.blocks.select(F.explode(F.sequence(first, first + parts - 1)).alias("task"), "block")

    def coverage(self) -> "Coverage":
        return Coverage(self.fingerprint)


@dataclass(frozen=True)
class Coverage:
    """Checks that partial counts came from every basket once, also where Spark recomputed lost blocks."""

    fingerprint: int

    @staticmethod
    def of(blocks: list[Block]) -> int:
        return sum(block.fingerprint for block in blocks) % FINGERPRINTS

    def check(self, covered: int) -> None:
        if covered % FINGERPRINTS != self.fingerprint:
            raise MaxentError(
                "The input gave other baskets when Spark read it again after losing an executor. Keep the input "
                "unchanged during a run, or set --scratch so that it is read only once."
            )


def _encode(chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
    """Yield a partition's blocks, then one row of its totals, in which `position` is its size."""
    tallies: defaultdict[str, Tally] = defaultdict(Tally)
    skipped: Counter[str] = Counter()
    position = baskets = fingerprint = 0
    for chunk in chunks:
        skipped.update(chunk.skipped)
        if not len(chunk.baskets):
            continue
        block = Block.of(chunk.baskets)
        packed = block.pack()
        yield tasks.row(ENCODED, block=packed, position=position)
        position, baskets, fingerprint = (
            position + len(packed),
            baskets + block.baskets,
            fingerprint + block.fingerprint,
        )
        _check_distinct(tallies["items"].add(block.items, block.supports()).at_least())
    tallies["skipped"].add(pa.array(list(skipped), pa.string()), np.array(list(skipped.values()), np.int64))
    yield tasks.row(
        ENCODED,
        tallies=pack_tallies(tallies),
        position=position,
        baskets=baskets,
        fingerprint=fingerprint % FINGERPRINTS,
    )


def _check_distinct(items: int) -> None:
    if items > MAX_DISTINCT_ITEMS:
        raise MaxentError(
            f"The input has more than {MAX_DISTINCT_ITEMS:,} distinct items. If an id or a time is among them, "
            "leave it out with --ignore-cols or name the items with --item-col."
        )


def encode(source: Source, store: Store) -> Encoded:
    if not isinstance(source.item_type, AtomicType):
        raise MaxentError(
            f"Items of type {source.item_type.simpleString()} cannot be mined. Make them numbers or text."
        )
    parsed = store.keep("blocks", source.map_chunks(_encode, ENCODED).withColumn("origin", F.spark_partition_id()))
    totals = parsed.where(F.col("baskets").isNotNull()).select("origin", "position", "baskets", "fingerprint").collect()
    tallies = tasks.collect_tallies(parsed, len(totals))
    skipped = {name: count for name, count in tallies["skipped"].as_dict().items() if count}
    baskets = sum(total["baskets"] for total in totals)
    keys, supports = tallies["items"].distinct()
    if not len(keys):
        cause = "only empty baskets" if baskets else "no baskets"
        passed_over = "".join(f", and {count:,} {name}" for name, count in skipped.items())
        raise MaxentError(f"{source.description['source']} has {cause}{passed_over}. Check the input and its filters.")
    _check_distinct(len(keys))

    sizes = [0] * (max(total["origin"] for total in totals) + 1)
    for total in totals:
        sizes[total["origin"]] = total["position"]
    starts = tasks.lookup([0, *itertools.accumulate(sizes)], F.col("origin"))
    as_numbers = source.untyped and whole_numbers(keys)
    return Encoded(
        blocks=parsed.where(F.col("block").isNotNull()).select("block", (starts + F.col("position")).alias("position")),
        size=sum(sizes),
        baskets=baskets,
        fingerprint=sum(total["fingerprint"] for total in totals) % FINGERPRINTS,
        dictionary=Dictionary.sorted(keys.cast(pa.int64()) if as_numbers else keys, keys, supports),
        item_type=LongType() if as_numbers else source.item_type,
        skipped=skipped,
        cores=tasks.count_cores(parsed.sparkSession),
    )
