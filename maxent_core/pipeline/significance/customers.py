"""The customers of `--customer-col`: count them, shard their baskets, and allow for them in the itemsets' tests."""

import math
import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.errors import MaxentError, number_of
from maxent_core.mining.adjust import bins_of
from maxent_core.mining.blocks import INPUT_CHANGED, UNKNOWN, Block
from maxent_core.mining.by_group import GroupedBaskets
from maxent_core.mining.counted import Counted, Selection, merged
from maxent_core.mining.tally import Tally
from maxent_core.models.cells import cells_at
from maxent_core.models.design_effect import cell_scores, deflated, design_effects
from maxent_core.pipeline import tasks
from maxent_core.pipeline.count.shards import adders_for, each_shard_with, over_shards
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.batches import (
    COUNTED,
    CUSTOMER,
    Batcher,
    Census,
    CountedItemsets,
    Tallies,
    census_row,
    named,
)
from maxent_core.pipeline.significance.groups import SHARDS
from maxent_core.pipeline.significance.within_groups import PARTS_PER_CORE
from maxent_core.pipeline.tasks import NUMBER, PACKED
from maxent_core.results.record import RISK, RunRecord, warn

LARGE_SHARE = 0.1
"""A customer with this share of all baskets is worth a warning."""
ID, BASKETS, ENTRIES, MEETINGS = range(4)
"""A customer's profile: their number, their baskets, and the sums of s and of s (s - 1) over the baskets' sizes s."""
PROFILE_BYTES, SUMS_BYTES = 32, 48
PROFILES = pa.schema({"task": NUMBER, "profiles": PACKED})
BUNDLES = pa.schema([*COUNTED, ("task", NUMBER), ("bundle", PACKED), ("bytes", NUMBER)])
"""A row is one of COUNTED, for itemsets that need no pass. Or it has a `bundle`, with the `bytes` of its shares."""


def _known_baskets(block: Block) -> GroupedBaskets:
    """Return the baskets that have a customer, as their group. Each of the others is independent, and adds nothing."""
    customers = np.full(block.baskets, UNKNOWN) if block.customers is None else block.customers
    return GroupedBaskets(customers, block.offsets, block.codes).take(np.flatnonzero(customers != UNKNOWN))


def _added_up(profiles: np.ndarray) -> np.ndarray:
    """Return one profile for each customer, by ascending number."""
    profiles = profiles[np.argsort(profiles[:, ID])]
    starts = np.flatnonzero(np.diff(profiles[:, ID], prepend=UNKNOWN))
    return np.column_stack([profiles[starts, ID], np.add.reduceat(profiles[:, BASKETS:], starts)])


def _loads(profiles: np.ndarray) -> np.ndarray:
    """Return the room that each customer's baskets take in a shard, in items."""
    return profiles[..., BASKETS] + profiles[..., ENTRIES]


@dataclass(frozen=True)
class Customers:
    """What the driver knows of the customers, which does not grow with their number.

    `everyone` is the sum of all profiles. Most customers lie whole in one of `whole_shards` shards, by their number.
    Those who would fill over half of a shard have their profiles in `large`, and shards of their own after those:
    customer i has the shards from `edges[i]` up to `edges[i + 1]`.
    """

    everyone: np.ndarray
    large: np.ndarray
    edges: np.ndarray

    @classmethod
    def of(cls, encoded: EncodedBaskets, column: str, record: RunRecord) -> "Customers":
        """Profile the customers in one pass, count them in the record, and warn of what looks wrong."""
        room = (encoded.baskets + int(encoded.dictionary.supports.sum())) / encoded.shards
        most = room / 2 if encoded.shards > 1 else math.inf
        adders = tasks.enough_tasks(PROFILE_BYTES * encoded.baskets, tasks.TASK_BYTES, encoded.cores)

        def scatter(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for (packed,) in tasks.rows(batches):
                own = _known_baskets(Block.unpack(packed))
                sizes = np.diff(own.offsets)
                profiles = _added_up(np.column_stack([own.groups, np.ones_like(sizes), sizes, sizes * (sizes - 1)]))
                homes = profiles[:, ID] % adders
                for task in np.unique(homes).tolist():
                    yield tasks.row(PROFILES, task=task, profiles=pickle.dumps(profiles[homes == task]))

        def gather(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            if pieces := [pickle.loads(packed) for _, packed in tasks.rows(batches)]:
                own = _added_up(np.concatenate(pieces))
                summary = len(own), int(own[:, BASKETS].max()), own.sum(axis=0), own[_loads(own) > most]
                yield tasks.row(PROFILES, profiles=pickle.dumps(summary))

        with progress.bar("Counting customers", None, "customers"):
            frame = encoded.blocks.select("block").map(scatter, PROFILES).shuffle(adders).map(gather, PROFILES)
            found = [pickle.loads(packed) for (packed,) in frame.select("profiles").collect()]
        nobody = 0, 0, np.zeros(4, np.int64), np.zeros((0, 4), np.int64)
        numbers, largest, totals, large_by_task = zip(nobody, *found, strict=True)
        record.customers = sum(numbers)
        if doubt := _doubt(column, max(largest), encoded.baskets):
            warn(record, doubt)
        everyone, large = np.sum(totals, axis=0), np.concatenate(large_by_task)
        large = large[np.argsort(large[:, ID])]
        whole_shards = max(1, math.ceil((_loads(everyone) - _loads(large).sum()) / room))
        return cls(everyone, large, np.cumsum([whole_shards, *np.ceil(_loads(large) / room)], dtype=np.int64))

    @property
    def whole_shards(self) -> int:
        return int(self.edges[0])

    @property
    def shards(self) -> int:
        return int(self.edges[-1])

    def tested(
        self, engine: Engine, encoded: EncodedBaskets, itemsets: CountedItemsets, batcher: Batcher, main_test: str
    ) -> CountedItemsets:
        """Return the result's itemsets with the customers' test, and its census.

        No task holds more than a shard of baskets.
        """
        parts = math.ceil(max(PARTS_PER_CORE * encoded.cores / self.shards, 2 * itemsets.size / tasks.TASK_BYTES))
        tester = _CustomerTester(self, batcher, itemsets.selection, main_test, len(itemsets.dictionary) + 1, parts)
        with progress.bar("Allowing for customers", None, "itemsets"):
            bundled = engine.keep("to_customers", itemsets.frame.map(tester.bundle, BUNDLES).numbered())
            tested = engine.finished("customers")
            progress.log.info("Repeat customers: %s", "allowing for them" if tested is None else "resumed from scratch")
            adders = adders_for(bundled, itemsets.size, self.shards, encoded.cores)
            if tested is None:
                baskets = self._sharded(encoded, itemsets.dictionary.keys)
                met = each_shard_with(baskets, bundled.select("task", "bundle", "id"), self.shards, parts)
                frame = over_shards(met, self.shards, adders, tester.count, tester.test_all, COUNTED)
                tested = engine.keep("customers", frame)
        frame = bundled.union(tested)
        census = Census(frame, self.shards * parts + max(adders, parts))
        return replace(itemsets, frame=frame.select("counted"), census=census)

    def _sharded(self, encoded: EncodedBaskets, items: pa.Array) -> Frame:
        """Return rows of SHARDS, with items as positions in `items`. Any other is len(items), so that sizes stay."""

        def scatter(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for (packed,) in tasks.rows(batches):
                block = Block.unpack(packed)
                own = _known_baskets(block).renumbered(block.slots(items) % (len(items) + 1))
                shards = own.groups % self.whole_shards
                rows = np.flatnonzero(np.isin(own.groups, self.large[:, ID]))
                which = np.searchsorted(self.large[:, ID], own.groups[rows])
                turns = np.arange(len(rows)) + block.fingerprint % 1009
                shards[rows] = self.edges[which] + turns % np.diff(self.edges)[which]
                for task in np.unique(shards).tolist():
                    yield tasks.row(SHARDS, task=task, baskets=own.take(np.flatnonzero(shards == task)).pack())

        return encoded.blocks.select("block").map(scatter, SHARDS)


def _doubt(column: str, largest: int, baskets: int) -> str | None:
    """Say why the column may not be what the user meant, given the most baskets of one customer. It names no id."""
    if largest == 0:
        return f"No basket has a value in {column!r}, so --customer-col changes nothing. Check the column."
    if largest == 1:
        return (
            f"No value of {column!r} has two baskets, so --customer-col changes nothing. Check that it names the "
            "customer, and not the order."
        )
    if largest < LARGE_SHARE * baskets:
        return None
    return (
        f"One customer in {column!r} has {number_of(largest, 'basket')}, {largest / baskets:.0%} of them all. They "
        "count as one customer's evidence, which weakens every test. If that value stands for many people, as a till's "
        "default card does, make it empty, or leave its baskets out with --where."
    )


class _Share(NamedTuple):
    """What one shard, of so many `baskets`, has of a bundle.

    `counts` are the sums of its whole customers, or the tables of a part of the baskets of customer `large[which]`.
    Only the first shard sends the `bundle` along.
    """

    bundle: pa.Buffer | None
    baskets: int
    which: int
    counts: np.ndarray | None


@dataclass(frozen=True)
class _CustomerTester:
    """What the tasks need. The shards number their items below `items`."""

    customers: Customers
    batcher: Batcher
    selection: Selection
    main_test: str
    items: int
    parts: int

    def bundle(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Make BUNDLES of batches. A p-value can only rise, so one of RISK or more needs no pass."""
        census: Tallies = defaultdict(Tally)
        selected = (self.selection.select(Counted.unpack(packed)) for (packed,) in tasks.rows(batches))
        for counted in merged(selected):
            if (log_p := getattr(counted, self.main_test)) is not None:
                counted = replace(counted, customer_log_p=log_p)
                needs_pass = log_p < math.log(RISK)
                needs_pass[needs_pass] = (_fitted(counted.where(needs_pass)) > 0).all(axis=1)
                yield from self._bundles(counted.where(needs_pass))
                counted = counted.where(~needs_pass)
            elif counted.size == 1:
                yield from self._bundles(counted)
                continue
            yield from self._rows(BUNDLES, counted, census)
        yield from census_row(BUNDLES, census)

    def _rows(self, schema: pa.Schema, tested: Counted, census: Tallies) -> Iterator[pa.RecordBatch]:
        """Tally itemsets by the customers' test, and yield them."""
        if tested.customer_log_p is not None and len(tested):
            census[named(CUSTOMER, tested.size)].add(bins_of(tested.customer_log_p))
        yield from (tasks.row(schema, counted=packed) for packed in self.batcher.cut(tested))

    def _bundles(self, counted: Counted) -> Iterator[pa.RecordBatch]:
        """Cut itemsets so that the shares of a bundle fit the one task that adds them up, and every part has work."""
        whole, shards = self.customers.whole_shards, self.customers.shards
        each = SUMS_BYTES * whole + ((shards - whole) * 8 << counted.size)
        length = max(1, min(tasks.TASK_BYTES // each, math.ceil(len(counted) / self.parts)))
        for part, own in enumerate(counted.pieces(length), int(counted.support.sum())):
            yield tasks.row(BUNDLES, task=part % self.parts, bundle=own.pack(), bytes=each * len(own))

    def count(self, batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[int, _Share]]:
        """Yield each bundle's id, with the share of the shard that it met."""
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.mining.by_customer import WholeCustomers, tables_in

        pieces, waiting = defaultdict(list), defaultdict(list)
        for task, baskets, bundle, number in tasks.rows(batches):
            if baskets is None:
                waiting[task].append((number, bundle))
            else:
                pieces[task].append(baskets)
        for task, bundles in waiting.items():
            own = GroupedBaskets.merged([*map(GroupedBaskets.unpack, pieces[task])]) if pieces[task] else None
            which = int(np.searchsorted(self.customers.edges, task // self.parts, "right")) - 1
            whole = WholeCustomers(own, self.items) if own and which < 0 else None
            for number, bundle in bundles:
                counted, counts = Counted.unpack(bundle), None
                if whole:
                    counts = whole.sums(counted.itemsets, cell_scores(_fitted(counted)))
                elif own:
                    counts = tables_in(own, counted.itemsets, self.items)
                sent_along = bundle if task < self.parts else None
                yield number, _Share(sent_along, len(own.groups) if own else 0, which, counts)

    def test_all(self, bundles: Iterable[tuple[int, Iterable[_Share]]]) -> Iterator[pa.RecordBatch]:
        census: Tallies = defaultdict(Tally)
        for counted in merged(self._tested(list(shares)) for _, shares in bundles):
            yield from self._rows(COUNTED, counted, census)
        yield from census_row(COUNTED, census)

    def _tested(self, shares: list[_Share]) -> Counted:
        from maxent_core.mining import by_customer

        everyone, large = self.customers.everyone, self.customers.large
        if sum(share.baskets for share in shares) != everyone[BASKETS]:
            raise MaxentError(INPUT_CHANGED)
        counted = Counted.unpack(next(share.bundle for share in shares if share.bundle is not None))
        progress.advance(len(counted))
        fitted, sums = _fitted(counted), np.zeros((len(counted), by_customer.SUMS))
        found = [(share.which, share.counts) for share in shares if share.counts is not None]
        for which in sorted(dict(found)):
            counts = np.sum([counts for own, counts in found if own == which], axis=0)
            if which >= 0:
                chance = by_customer.meeting_chances(large[which, ENTRIES], large[which, MEETINGS])
                counts = by_customer.sums_of_tables(counts, cell_scores(fitted), float(chance))
            sums += counts
        counted = replace(counted, customers=sums[:, by_customer.CUSTOMERS].astype(np.int64))
        if counted.size == 1:
            return counted
        effects = design_effects(np.asarray(counted.cells), fitted, sums[:, by_customer.PRODUCTS])
        counted = replace(
            counted,
            customer_log_p=deflated(getattr(counted, self.main_test), effects),
            design_effect=effects,
            shared_customers=sums[:, by_customer.SHARED].astype(np.int64),
        )
        if counted.size > 2:
            return counted
        chance = by_customer.meeting_chances(everyone[ENTRIES], everyone[MEETINGS])
        anyhow = sums[:, by_customer.FIRST_ITEM] * sums[:, by_customer.LAST_ITEM] * chance
        with np.errstate(invalid="ignore"):  # null where no known customer bought one of the two
            return replace(counted, customer_overlap=sums[:, by_customer.MEETINGS] / anyhow)


def _fitted(counted: Counted) -> np.ndarray:
    """Return the tables at the main test's expected supports. A single item has no test, and any table will do."""
    from maxent_core.models.all_subsets import fit_all_subsets

    cells, expected = np.asarray(counted.cells), counted.controlled_expected
    if counted.size == 1:
        return np.ones(cells.shape)
    return cells_at(cells, fit_all_subsets(cells).expected if expected is None else expected)
