"""Settle what a run controls for, fit the items' weights for basket size, and see that itemsets get their test."""

import math
import pickle
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.errors import number_of
from maxent_core.formats.options import BASKET_SIZE, SIZE_BANDS, SIZE_CONTROLS
from maxent_core.mining.adjust import BY_SIZE
from maxent_core.mining.blocks import Block
from maxent_core.mining.tally import Tally, merge_tallies, pack_tallies
from maxent_core.models.basket_size import SizeModel, Weights, fit_weights, pair_excess
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import MineOptions
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.batches import Batcher, CountedItemsets, Tester
from maxent_core.pipeline.significance.groups import Groups
from maxent_core.pipeline.significance.within_groups import control_within_groups
from maxent_core.pipeline.tasks import NUMBER, PACKED
from maxent_core.results.record import RunRecord, warn

OWN_WEIGHTS = 200
"""A group of this many baskets fits its own weights."""
GROUP_BITS = 32
"""A tallied value has its group above these bits."""
TALLIED = pa.schema({"task": NUMBER, "tallies": PACKED})
FITTED = pa.schema({"fitted": PACKED})


class SmallBands(Exception):
    """The bands that `discover` chose leave most baskets in small groups."""


def size_counts(encoded: EncodedBaskets) -> np.ndarray:
    """Return ascending rows of (size, baskets)."""
    return np.column_stack(encoded.basket_sizes.descending())[::-1].astype(np.int64)


def _fit(supports: np.ndarray, sizes: np.ndarray) -> Weights:
    return fit_weights(np.column_stack(np.unique(supports, return_counts=True)), sizes)


def fit_sizes(engine: Engine, encoded: EncodedBaskets, groups: Groups | None) -> tuple[SizeModel, SizeModel | None]:
    """Return the model of all baskets together, and that of the groups if there are any."""
    supports, sizes = encoded.dictionary.supports, size_counts(encoded)

    def fit(_: int) -> Iterator[pa.RecordBatch]:
        yield tasks.row(FITTED, fitted=pickle.dumps(({-1: _fit(supports, sizes)}, np.zeros((0, 3), np.int64))))

    frame = engine.tasks(1, fit, FITTED)
    if groups:
        frame = frame.union(_fit_groups(encoded, groups))
    found = [pickle.loads(fitted) for (fitted,) in frame.collect()]
    weights = {group: fitted for own, _ in found for group, fitted in own.items()}
    overall = SizeModel.of_all(weights[-1], sizes)
    if not groups:
        return overall, None
    rows = np.concatenate([own for _, own in found])
    numbers = sorted(weights)
    fits = np.zeros(len(groups), np.int64)
    fits[numbers[1:]] = np.arange(1, len(numbers))
    return overall, SizeModel.of([weights[group] for group in numbers], fits, rows[np.lexsort(rows.T[1::-1])])


def _fit_groups(encoded: EncodedBaskets, groups: Groups) -> Frame:
    """Return rows of FITTED: the weights by group, and rows of (group, size, baskets)."""
    keys, large = encoded.dictionary.keys, int((groups.baskets >= OWN_WEIGHTS).sum())
    entries = min(int(encoded.dictionary.supports.sum()), large * len(keys) * encoded.shards)
    fitters = tasks.enough_tasks(16 * entries, tasks.TASK_BYTES, encoded.cores)

    def scatter(tallies: dict[str, Tally]) -> Iterator[pa.RecordBatch]:
        columns = {name: tally.descending() for name, tally in tallies.items()}
        owners = {name: (values >> GROUP_BITS) % fitters for name, (values, _) in columns.items()}
        for task in np.unique(owners["sizes"]).tolist():
            own = {}
            for name, (values, counts) in columns.items():
                is_own = owners[name] == task
                own[name] = Tally().add(values[is_own], counts[is_own])
            yield tasks.row(TALLIED, task=task, tallies=pack_tallies(own))

    def tally(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tallies = {"sizes": Tally(), "items": Tally()}
        for (packed,) in tasks.rows(batches):
            block = Block.unpack(packed)
            own = groups.baskets_of(block)
            lengths, marks = np.diff(own.offsets), own.groups.astype(np.int64) << GROUP_BITS
            items = np.repeat(marks, lengths) | block.slots(keys)[own.codes]
            tallies["sizes"].add(marks | lengths)
            tallies["items"].add(items[items < large << GROUP_BITS])
            if 16 * tallies["items"].at_least() > tasks.TASK_BYTES:
                yield from scatter(tallies)
                tallies = {"sizes": Tally(), "items": Tally()}
        yield from scatter(tallies)

    def fit(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tallies = merge_tallies(packed for _, packed in tasks.rows(batches))
        sizes, items = (_by_group(tallies[name]) for name in ("sizes", "items"))
        weights = {
            group: _fit(_rows_of(items, group)[:, 1], _rows_of(sizes, group))
            for group in np.unique(items[:, 0]).tolist()
        }
        yield tasks.row(FITTED, fitted=pickle.dumps((weights, sizes)))

    return encoded.blocks.select("block").map(tally, TALLIED).shuffle(fitters).map(fit, FITTED)


def _by_group(tally: Tally) -> np.ndarray:
    """Return ascending rows of (group, value, count), stored by column."""
    values, counts = tally.descending()
    return np.array([part[::-1] for part in (*np.divmod(values, 1 << GROUP_BITS), counts)]).T


def _rows_of(rows: np.ndarray, group: int) -> np.ndarray:
    return rows[slice(*np.searchsorted(rows[:, 0], [group, group + 1])), 1:]


@dataclass(frozen=True)
class Control:
    """What a run controls for.

    Basket size alone needs only an itemset's table, so the batcher tests it. Groups take a count of their own.
    `sizes` is the model of all baskets together, and `group_sizes` that of each group.
    """

    batcher: Batcher
    groups: Groups | None
    sizes: SizeModel | None
    group_sizes: SizeModel | None

    @classmethod
    def of(cls, engine: Engine, encoded: EncodedBaskets, job: Job, record: RunRecord) -> "Control":
        reading, counts = job.reading, size_counts(encoded)
        record.pair_excess = pair_excess(encoded.dictionary.supports, counts)
        record.controlled_for = _settled(reading.control_for, counts, record)
        groups = _groups(encoded, job, SIZE_BANDS in record.controlled_for, record)
        sizes = group_sizes = None
        if set(SIZE_CONTROLS) & set(record.controlled_for):
            with progress.bar("Fitting basket sizes", None, "baskets"):
                sizes, group_sizes = fit_sizes(engine, encoded, groups)
        # With bands alone the offset of all baskets is kept, by which `compare` can meet a run without bands.
        offsets = None if reading.group_columns else sizes
        tester = Tester(job.measuring.exact_test, job.measuring.correction == BY_SIZE, offsets, groups is not None)
        return cls(Batcher(job.measuring.measures(), tester), groups, sizes, group_sizes)

    def check_room(self, itemsets: CountedItemsets) -> None:
        """Refuse itemsets, or their rare pairs, that are too many or too large for the groups."""
        if self.groups is None:
            return
        cure = "rank at most {} itemsets" if itemsets.listed else "give --target-itemsets {} in place of a threshold"
        self.groups.check_room(itemsets.tests, cure)
        if itemsets.rare:
            cure = "leave at most {} rare pairs to test, with --min-item-support or without --all-pairs"
            self.groups.check_room(itemsets.rare.tests, cure)
        if self.groups.has_bands:  # the tasks check this too, but `discover` must hear of it in time to do without
            for size in itemsets.hypotheses or ():
                self.groups.check_size(size)

    def within_groups(self, engine: Engine, encoded: EncodedBaskets, itemsets: CountedItemsets) -> CountedItemsets:
        """Test the itemsets and their rare pairs within the groups, if the run has any."""
        if self.groups is None:
            return itemsets
        self.check_room(itemsets)
        progress.log.info("Testing within %s", number_of(self.groups.total, "group"))
        with progress.bar("Testing within groups", itemsets.tests_with_rare, "itemsets"):
            return control_within_groups(engine, encoded, itemsets, self.groups, self.group_sizes, self.batcher)


def _settled(asked: tuple[str, ...], sizes: np.ndarray, record: RunRecord) -> list[str]:
    """Return what is left to control for. Bands include basket size. `sizes` has rows of (size, baskets)."""
    needless = {BASKET_SIZE} if SIZE_BANDS in asked else set()
    if set(SIZE_CONTROLS) & set(asked) and len(sizes) == 1:
        needless = set(SIZE_CONTROLS)
        warn(
            record,
            f"Every basket has {number_of(int(sizes[0, 0]), 'item')}, so basket size explains nothing and is not "
            "controlled for.",
        )
    return [name for name in dict.fromkeys(asked) if name not in needless]


def _groups(encoded: EncodedBaskets, job: Job, has_bands: bool, record: RunRecord) -> Groups | None:
    """Return the groups to test within, having checked them. The record counts those of the columns alone."""
    columns, groups, doubt = job.reading.group_columns, None, None
    if columns:
        groups = Groups.of(encoded, columns)
        record.groups, doubt = groups.total, groups.doubt(encoded.baskets)
    if has_bands:
        groups = Groups.of(encoded, columns, has_bands)
        groups.check_total()
        if job.may_drop_bands and (small := groups.too_small(encoded.baskets)):
            raise SmallBands(small)
        doubt = doubt or groups.doubt(encoded.baskets)
    if groups is not None and isinstance(job.search, MineOptions) and job.search.target is not None:
        groups.check_room(_most_itemsets(job.search, len(encoded.dictionary)), "give --target-itemsets {}")
    if doubt:
        warn(record, doubt)
    return groups


def _most_itemsets(search: MineOptions, items: int) -> int:
    """Bound the itemsets of a run that chooses its threshold."""
    items = min(items, search.top_items or items)
    sizes = range(2, min(search.max_size or CELLS_LIMIT, CELLS_LIMIT) + 1)
    return min(search.target or 0, sum(math.comb(items, size) for size in sizes))
