"""Parse the input once into a frame of blocks and the driver's dictionary, and check it for signs of a misreading."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core import progress
from maxent_core.base.arrays import to_numpy
from maxent_core.errors import MaxentError, NoBaskets
from maxent_core.formats.baskets.items import NOTED, Chunk, whole_numbers
from maxent_core.formats.baskets.keys import NO_VALUE, last_apart
from maxent_core.formats.options import MAX_DISTINCT_ITEMS, MAX_GROUPS, ReadOptions
from maxent_core.formats.review import review
from maxent_core.formats.review.evidence import Evidence, Traits, sentence
from maxent_core.mining.blocks import Block, Dictionary, add_fingerprints, customer_numbers
from maxent_core.mining.packing import pack, unpack
from maxent_core.mining.sketch import with_block
from maxent_core.mining.tally import Tally, pack_tallies
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.read.sources import Source
from maxent_core.pipeline.tasks import NUMBER, PACKED
from maxent_core.results.record import BLOCK_BASKETS, LARGE_BLOCK, RunRecord, warn

ENCODED = pa.schema(
    {
        "block": PACKED,
        "tallies": PACKED,
        "block_bytes": PACKED,
        "fingerprint": NUMBER,
        "customers_fingerprint": NUMBER,
        "traits": pa.string(),
    }
)


@dataclass(frozen=True)
class EncodedBaskets:
    """The baskets as blocks, and what the driver knows of them.

    `blocks` has a packed `block` and its `id`, in about so many `partitions`. `block_bytes` gives the size of each, by
    ascending id.
    `basket_sizes` tallies the baskets by their number of items, and `groups` by their group's key, if they have one.
    `alone` and `signatures` tally, by an item's key, what blocks give under those names. `sketch` samples the baskets.
    `noted` has the counts that are only for the last check.
    """

    blocks: Frame
    partitions: int
    block_bytes: dict[int, int]
    baskets: int
    basket_sizes: Tally
    groups: Tally
    alone: Tally
    signatures: Tally
    sketch: Tally
    fingerprint: int
    customers_fingerprint: int
    dictionary: Dictionary
    skipped: dict[str, int]
    noted: dict[str, int]
    traits: Traits
    cores: int

    @property
    def shards(self) -> int:
        """The number of shards that counting splits the baskets into, each small enough for one task."""
        size = sum(self.block_bytes.values())
        shards = math.ceil(size / tasks.TASK_BYTES)
        return shards if shards <= self.cores else tasks.enough_tasks(size, tasks.TASK_BYTES, self.cores)

    @property
    def parts(self) -> int:
        """The number of parts that counting splits the itemsets into, so that shards times parts fills the cores."""
        shards = self.shards
        return 1 if shards % self.cores == 0 else math.ceil(self.cores / shards)

    def identical_items(self) -> list[list[str]]:
        """Return the large sets of items that are in exactly the same baskets, and in neither few nor nearly all."""
        supports = self.dictionary.supports
        common = self.dictionary.take(np.flatnonzero(np.minimum(supports, self.baskets - supports) >= BLOCK_BASKETS))
        marks = np.column_stack([common.supports, by_item(self.signatures, common)])
        _, labels, sizes = np.unique(marks, axis=0, return_inverse=True, return_counts=True)
        blocks = (
            common.items.take(np.flatnonzero(labels.ravel() == own)) for own in np.flatnonzero(sizes >= LARGE_BLOCK)
        )
        return sorted([*map(str, block.to_pylist())] for block in blocks)

    def blocks_by_task(self, parts: int) -> Frame:
        """Return (task, block), where task = shard · parts + part: each shard's blocks once for each part."""
        ids, sizes = np.array(list(self.block_bytes.items())).T
        starts = (np.cumsum(sizes) - sizes) / sizes.sum()
        shards, firsts = np.unique((starts * self.shards).astype(np.int64), return_index=True)
        routes = zip(ids[firsts].tolist(), (shards * parts).tolist(), strict=True)
        return self.blocks.routed("id", {first: range(task, task + parts) for first, task in routes})


def by_item(tally: Tally, dictionary: Dictionary) -> np.ndarray:
    """Return the count that a tally of keys has for each item of a dictionary."""
    keys, counts = tally.distinct()
    if not len(keys):
        return np.zeros(len(dictionary), np.int64)
    return np.append(counts, 0)[to_numpy(pc.index_in(dictionary.keys, value_set=keys).fill_null(-1))]


def _encode(chunks: Iterator[Chunk], labels: int, missing_customer: tuple[str, ...] | None) -> Iterator[pa.RecordBatch]:
    """Yield a partition's blocks, then one row of its totals. A chunk's keys are made of `labels` columns."""
    tallies: defaultdict[str, Tally] = defaultdict(Tally)
    skipped: Counter[str] = Counter()
    block_bytes, fingerprints, with_customers, traits = [], [], [], Traits()
    for chunk in chunks:
        skipped.update(chunk.skipped)
        if not len(chunk.baskets):
            continue
        traits.add(chunk.baskets)
        groups, customers = chunk.groups, None
        if groups is not None and missing_customer is not None:
            groups, keys = last_apart(groups, labels, missing_customer)
            customers = customer_numbers(keys, NO_VALUE)
        block = Block.of(chunk.baskets, groups, customers)
        packed = block.pack()
        yield tasks.row(ENCODED, block=packed)
        block_bytes.append(len(packed))
        fingerprints.append(block.fingerprint)
        with_customers.append(block.customers_fingerprint)
        tallies["sketch"] = with_block(tallies["sketch"], block)
        tallies["signatures"].add(block.items, block.signatures())
        alone = block.alone_supports()
        tallies["alone"].add(block.items.filter(pa.array(alone > 0)), alone[alone > 0])
        tallies["sizes"].add(*np.unique(np.diff(block.offsets), return_counts=True))
        if block.groups is not None and block.group_codes is not None:
            _check_groups(tallies["groups"].add(block.groups, np.bincount(block.group_codes)).at_least())
        _check_distinct(tallies["items"].add(block.items, block.supports()).at_least())
        progress.advance(block.baskets)
    tallies["skipped"].add(pa.array(list(skipped), pa.string()), np.array(list(skipped.values()), np.int64))
    yield tasks.row(
        ENCODED,
        tallies=pack_tallies(tallies),
        block_bytes=pack({"sizes": np.array(block_bytes, np.int64)}),
        fingerprint=add_fingerprints(fingerprints),
        customers_fingerprint=add_fingerprints(with_customers),
        traits=traits.to_json(),
    )


def _check_distinct(items: int) -> None:
    if items > MAX_DISTINCT_ITEMS:
        raise MaxentError(
            f"The input has more than {MAX_DISTINCT_ITEMS:,} distinct items. If an id or a time is among them, "
            "leave it out with --ignore-cols or name the items with --item-col."
        )


def _check_groups(groups: int) -> None:
    if groups > MAX_GROUPS:
        raise MaxentError(
            f"--control-for makes more than {MAX_GROUPS:,} groups. If the column is an id or a time, control for a "
            "coarser one, such as the store or the month."
        )


def encode(engine: Engine, source: Source) -> EncodedBaskets:
    step = partial(_encode, labels=len(source.label_columns), missing_customer=source.reading.missing_customer)
    parsed = engine.keep("blocks", source.map_chunks(step, ENCODED).numbered())
    totals = parsed.select("fingerprint", "id", "block_bytes", "customers_fingerprint", "traits").collect()
    totals.sort(key=lambda total: total[1])
    tallies = tasks.collect_tallies(parsed, len(totals), is_computed=True)
    skipped = {name: count for name, count in tallies["skipped"].as_dict().items() if count}
    noted = {name: skipped.pop(name) for name in list(skipped) if name.startswith(NOTED)}
    baskets = tallies["sizes"].above(-1)
    keys, supports = tallies["items"].distinct()
    if not len(keys):
        cause = "only empty baskets" if baskets else "no baskets"
        passed_over = "".join(f", and {count:,} {name}" for name, count in skipped.items())
        raise NoBaskets(f"{source.description['source']} has {cause}{passed_over}. Check the input and its filters.")
    _check_distinct(len(keys))
    _check_groups(len(tallies["groups"].distinct()[0]))

    block_bytes: dict[int, int] = {}
    for _, last, packed, *_ in totals:
        sizes = to_numpy(unpack(packed)["sizes"], copy=True).tolist()
        block_bytes.update(enumerate(sizes, last - len(sizes)))
    # Order lines of a DataFrame come in Spark's 200 partitions, however few they are.
    partitions = tasks.enough_tasks(sum(block_bytes.values()), tasks.TASK_BYTES, engine.cores)
    as_numbers = source.may_be_numbers and whole_numbers(keys)
    return EncodedBaskets(
        blocks=parsed.select("block", "id").coalesce(partitions),
        partitions=partitions,
        block_bytes=block_bytes,
        baskets=baskets,
        basket_sizes=tallies["sizes"],
        groups=tallies["groups"],
        alone=tallies["alone"],
        signatures=tallies["signatures"],
        sketch=tallies["sketch"],
        fingerprint=add_fingerprints(fingerprint for fingerprint, *_ in totals),
        customers_fingerprint=add_fingerprints(fingerprint for *_, fingerprint, _ in totals),
        dictionary=Dictionary.sorted(keys.cast(pa.int64()) if as_numbers else keys, keys, supports),
        skipped=skipped,
        noted=noted,
        traits=Traits.merged(traits for *_, traits in totals),
        cores=engine.cores,
    )


def evidence_of(encoded: EncodedBaskets, source: Source, options: ReadOptions) -> Evidence:
    items, sizes = encoded.dictionary, encoded.basket_sizes.as_dict()
    skipped = encoded.skipped | encoded.noted
    return Evidence(items.keys, items.supports, sizes, skipped, encoded.traits, source.description, options)


def unmapped_items(encoded: EncodedBaskets, source: Source) -> dict[str, int]:
    """Return what the input's description says of the items that an item map has no name for."""
    return {"unmapped_items": len(source.item_map.unmapped(encoded.dictionary.keys))} if source.item_map else {}


def review_input(encoded: EncodedBaskets, source: Source, options: ReadOptions, record: RunRecord) -> None:
    seen, reading = evidence_of(encoded, source, options), source.reading
    key_has_customer = options.customer_col is not None and reading.label_columns[-1] in reading.layout.columns
    record.input = record.input | unmapped_items(encoded, source) | {"reading": sentence(seen, not key_has_customer)}
    if (without_key := sentence(seen, with_key=False)) != record.input["reading"]:
        record.input["reading_without_key"] = without_key
    record.unused_columns = dict(source.reading.unused_columns)
    for warning in review(seen):
        warn(record, warning)
