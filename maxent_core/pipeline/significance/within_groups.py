"""Count the itemsets in each group of `--control-for`, and give them the test over all groups."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.base.arrays import to_numpy
from maxent_core.formats.inputs import gathered
from maxent_core.mining.adjust import bins_of
from maxent_core.mining.by_group import GroupedBaskets, distinct_subsets, movable_tables
from maxent_core.mining.counted import Counted, Selection, merged
from maxent_core.mining.packing import pack, unpack
from maxent_core.mining.tally import Tally
from maxent_core.models.basket_size import SizeModel, item_supports
from maxent_core.models.cells import bounds
from maxent_core.pipeline import tasks
from maxent_core.pipeline.count.shards import adders_for, each_shard_with, over_shards
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.batches import (
    CONTROLLED,
    COUNTED,
    RARE,
    Batcher,
    Census,
    CountedItemsets,
    Tallies,
    census_row,
    named,
)
from maxent_core.pipeline.significance.groups import Groups
from maxent_core.pipeline.tasks import NUMBER, PACKED

TESTED = COUNTED.append(pa.field(RARE, PACKED))
BUNDLES = pa.schema([*TESTED, ("task", NUMBER), ("bundle", PACKED), ("subsets", PACKED), ("bytes", NUMBER)])
"""A row is one of TESTED, for itemsets that need no groups. Or it has a `bundle` with its `subsets`, and the `bytes`
of their supports by group."""
BUNDLE_SUPPORTS = 1 << 22
"""A bundle's subsets times the groups."""
PARTS_PER_CORE = 2
SMALL_BUNDLE = 1 << 14
"""Fewer itemsets than this are not shared among the parts, where each would take a pass over a shard."""

Share = tuple[pa.Buffer | None, list[tuple[int, np.ndarray]]]
"""A bundle's packed itemsets, from the first shard only, and a shard's supports by group, from its first group on."""


class _Bundle(NamedTuple):
    """A bundle as it meets a shard. Only the first shard sends its packed `itemsets` along."""

    number: int
    itemsets: pa.Buffer | None
    subsets: pa.FixedSizeListArray

    @property
    def size(self) -> int:
        return int(self.subsets.type.list_size)


@dataclass(frozen=True)
class _GroupTester:
    """What the tasks need. `items` is the length of the results' dictionary."""

    groups: Groups
    sizes: SizeModel | None
    batcher: Batcher
    selection: Selection
    items: int
    shards: int
    parts: int

    def bundle(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Make BUNDLES of batches. The larger a bundle, the more subsets its itemsets share."""
        census: Tallies = defaultdict(Tally)
        selected = (self.selection.select(Counted.unpack(packed)) for (packed,) in tasks.rows(batches))
        for counted in merged(selected):
            if counted.cells is not None and counted.size > 1:
                # A table that cannot move in all the baskets cannot move in some of them.
                movable = np.less(*bounds(counted.cells)) & (self.groups.testable(counted.size) > 0)
                if movable.any():
                    yield from self._bundles(counted.where(movable))
                counted = counted.where(~movable)
                counted = counted.controlled(np.zeros(len(counted)), counted.support.astype(float))
                progress.advance(len(counted))
            yield from self._rows(BUNDLES, counted, census)
        yield from census_row(BUNDLES, census)

    def _bundles(self, whole: Counted) -> Iterator[pa.RecordBatch]:
        self.groups.check_size(whole.size)
        columns = self.groups.testable(whole.size) + self.shards
        shares = min(self.parts, math.ceil(len(whole) / SMALL_BUNDLE))
        bundles = (own for share in whole.pieces(math.ceil(len(whole) / shares)) for own in _cut(share, columns))
        for part, (own, subsets) in enumerate(bundles, zlib.crc32(whole.itemsets[0].tobytes())):
            packed, size = pack({"subsets": subsets}), 4 * len(subsets) * columns
            yield tasks.row(BUNDLES, task=part % self.parts, bundle=own.pack(), subsets=packed, bytes=size)

    def _rows(self, schema: pa.Schema, tested: Counted, census: Tallies) -> Iterator[pa.RecordBatch]:
        """Tally itemsets that have their test, and yield them. The census of the rare pairs lacks only this test."""
        if tested.is_rare is None:
            self.batcher.tester.tally(census, tested)
        else:
            for name in RARE, CONTROLLED:
                census[named(name, 2)].add(bins_of(np.asarray(tested.controlled_log_p)))
        column = "counted" if tested.is_rare is None else RARE
        yield from (tasks.row(schema, **{column: packed}) for packed in self.batcher.cut(tested))

    def count(self, batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[int, Share]]:
        """Yield each bundle's id, with the share of the shard that it met."""
        pieces, waiting = defaultdict(list), defaultdict(list)
        for task, baskets, bundle, subsets, number in tasks.rows(batches):
            if baskets is None:
                waiting[task].append(_Bundle(number, bundle if task < self.parts else None, unpack(subsets)["subsets"]))
            else:
                pieces[task].append(baskets)
        for task, bundles in waiting.items():
            if pieces[task]:
                yield from self._shares(GroupedBaskets.merged([*map(GroupedBaskets.unpack, pieces[task])]), bundles)
            else:
                yield from ((own.number, (own.itemsets, [])) for own in bundles)

    def _shares(self, shard: GroupedBaskets, bundles: list[_Bundle]) -> Iterator[tuple[int, Share]]:
        """Count the bundles of one size together, as many as fit, since each count takes a pass over the shard."""
        for size in {own.size for own in bundles}:
            groups, alike = self.groups.testable(size), (own for own in bundles if own.size == size)
            for some in gathered(alike, lambda own: len(own.subsets), BUNDLE_SUPPORTS // (2 * groups)):
                subsets = [to_numpy(own.subsets) for own in some]
                first, supports = shard.supports(np.concatenate(subsets), self.items, groups)
                for own, found in zip(some, np.split(supports[1:], np.cumsum([*map(len, subsets)])[:-1]), strict=True):
                    yield own.number, (own.itemsets, [(first, np.vstack([supports[:1], found]))])

    def test_all(self, bundles: Iterable[tuple[int, Iterable[Share]]]) -> Iterator[pa.RecordBatch]:
        census: Tallies = defaultdict(Tally)
        for counted in merged(self._tested(list(shares)) for _, shares in bundles):
            yield from self._rows(TESTED, counted, census)
        yield from census_row(TESTED, census)

    def _tested(self, shares: list[Share]) -> Counted:
        """Add up the supports, and return the bundle with its test."""
        from maxent_core.models.grouped import grouped_test

        counted = Counted.unpack(next(bundle for bundle, _ in shares if bundle is not None))
        subsets, places = distinct_subsets(counted.itemsets)
        kind = np.min_scalar_type(-1 - int(self.groups.baskets[0]))
        supports = np.zeros((len(subsets) + 1, self.groups.testable(counted.size)), kind)
        for first, partial in (piece for _, found in shares for piece in found):
            supports[:, first : first + partial.shape[1]] += partial.astype(kind)
        self.groups.check_counted(supports[0])
        # The subsets start with the single items.
        singles, done, results = np.ascontiguousarray(places[1 << np.arange(counted.size)].T - 1), 0, []
        overall = np.zeros(singles.max() + 1, np.int64)
        overall[singles] = item_supports(np.asarray(counted.cells))
        items = self.sizes and self.sizes.items_in_groups(supports[1 : len(overall) + 1], overall)
        for edges, groups, cells in movable_tables(supports, places):
            itemsets = np.repeat(singles[done : done + len(edges) - 1], np.diff(edges), axis=0)
            offsets = items.offsets(itemsets, groups) if items else np.zeros(len(cells))
            results.append(grouped_test(cells, offsets, edges))
            done += len(edges) - 1
            progress.advance(len(edges) - 1)
        log_p, shift = np.concatenate(results, axis=1)
        return counted.controlled(log_p, counted.support + shift)


def _cut(counted: Counted, columns: int) -> Iterator[tuple[Counted, np.ndarray]]:
    """Yield pieces with their subsets, whose supports in `columns` groups fit a task."""
    subsets, _ = distinct_subsets(counted.itemsets)
    pieces = len(subsets) * columns / BUNDLE_SUPPORTS
    if pieces <= 1 or len(counted) == 1:
        yield counted, subsets
    else:
        for piece in counted.pieces(math.ceil(len(counted) / (2 * pieces))):
            yield from _cut(piece, columns)


def control_within_groups(
    engine: Engine,
    encoded: EncodedBaskets,
    itemsets: CountedItemsets,
    groups: Groups,
    sizes: SizeModel | None,
    batcher: Batcher,
) -> CountedItemsets:
    """Return the itemsets and their rare pairs with the controlled test, and with their census.

    No task holds more than a shard of baskets.
    """
    shards, rare = encoded.shards, itemsets.rare
    frame, size = (
        (itemsets.frame.union(rare.frame), itemsets.size + rare.size) if rare else (itemsets.frame, itemsets.size)
    )
    parts = max(math.ceil(PARTS_PER_CORE * encoded.cores / shards), math.ceil(2 * size / tasks.TASK_BYTES))
    tester = _GroupTester(groups, sizes, batcher, itemsets.selection, len(itemsets.dictionary), shards, parts)
    frame = bundled = engine.keep("to_groups", frame.map(tester.bundle, BUNDLES).numbered())
    adders = adders_for(bundled, size, shards, encoded.cores)
    if len(groups) and itemsets.tests_with_rare:
        if (tested := engine.finished("in_groups")) is None:
            baskets = groups.shards(encoded, itemsets.dictionary.keys)
            met = each_shard_with(baskets, bundled.select("task", "bundle", "subsets", "id"), shards, parts)
            tested = engine.keep("in_groups", over_shards(met, shards, adders, tester.count, tester.test_all, TESTED))
        frame = frame.union(tested)
    rare = rare and replace(rare, frame=frame.select(RARE))
    census = Census(frame, shards * parts + max(adders, parts))
    return replace(itemsets, frame=frame.select("counted"), census=census, rare=rare)
