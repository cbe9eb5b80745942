"""Mine the almost non-derivable itemsets level by level. The driver steers, and holds only the frontier."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.base.arrays import to_numpy
from maxent_core.errors import NothingToMine, near_match, number_of
from maxent_core.formats.baskets.items import tidy_text, whole_numbers
from maxent_core.mining import frontier as limits
from maxent_core.mining.blocks import Dictionary
from maxent_core.mining.counted import Counted, Selection
from maxent_core.mining.frontier import Frontier, Threshold, pair_widths
from maxent_core.mining.packing import unpack
from maxent_core.mining.tally import Tally, add_tallies, merge_tallies
from maxent_core.pipeline.count.level import Level
from maxent_core.pipeline.count.shards import Spread
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.options import Amount, MineOptions
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.batches import COUNTED, Batcher, Census, CountedItemsets, Tallies
from maxent_core.progress import log
from maxent_core.results.record import RunRecord, warn

SLICES_PER_CORE = 4
MOST_UNSURVEYED = 1 << 20


@dataclass(frozen=True)
class Scope:
    """The items that a run mines, and the itemsets that it asks for.

    `dictionary` has the items that the options choose, and `frequent` the positions of those of minimum support.
    """

    options: MineOptions
    baskets: int
    dictionary: Dictionary
    selection: Selection
    min_support: int
    frequent: np.ndarray

    @classmethod
    def of(cls, encoded: EncodedBaskets, options: MineOptions) -> "Scope":
        dictionary = _top_items(_common_items(encoded, options), options.top_items)
        selection = Selection(min_size=options.min_size, required=_required(dictionary, options))
        min_support = options.min_support.rounded_up(encoded.baskets) if options.min_support else 0
        frequent = np.flatnonzero(dictionary.supports >= min_support).astype(np.int32)
        return cls(options, encoded.baskets, dictionary, selection, min_support, frequent)

    def smallest_cells(self, positions: np.ndarray) -> np.ndarray:
        """Return the smaller of each item's two cells. A pair is as wide as the smaller of these of its two items."""
        supports = self.dictionary.supports[positions]
        return np.minimum(supports, self.baskets - supports)

    def paired_items(self, threshold: int) -> int:
        """Count the items of the pairs that are asked for and are wider than the threshold."""
        required, wide = self.selection.required, self.frequent[self.smallest_cells(self.frequent) > threshold]
        if not self.options.asks_for_pairs or len(wide) < 2 or not np.isin(required, wide).all():
            return 0
        return 2 if len(required) == 2 else len(wide)


def _common_items(encoded: EncodedBaskets, options: MineOptions) -> Dictionary:
    dictionary = encoded.dictionary
    if options.min_item_support is None:
        return dictionary
    least = options.min_item_support.rounded_up(encoded.baskets)
    if least > (most := int(dictionary.supports.max())):
        raise NothingToMine(
            f"No item is in {number_of(least, 'basket')} or more: the commonest is in {most:,}. "
            "Lower --min-item-support."
        )
    return dictionary.take(np.flatnonzero(dictionary.supports >= least))


def _top_items(dictionary: Dictionary, count: int | None) -> Dictionary:
    if count is None:
        return dictionary
    items = dictionary.items
    spell_numbers = pa.types.is_string(items.type) and whole_numbers(items)
    return dictionary.most_frequent(count, items.cast(pa.int64()) if spell_numbers else items)


def _required(dictionary: Dictionary, options: MineOptions) -> np.ndarray:
    as_typed = dictionary.positions_of_names(options.must_contain)
    tidied = dictionary.positions_of_names([tidy_text(str(item)) for item in options.must_contain])
    positions = np.where(as_typed < 0, tidied, as_typed)
    for item, position in zip(options.must_contain, positions, strict=True):
        if position < 0:
            among = f"among the {options.top_items} most frequent items" if options.top_items else "in the input"
            if options.min_item_support:
                among += f" with --min-item-support {options.min_item_support}"
            cure = near_match(str(item), map(str, dictionary.items[:100_000].to_pylist())) or " Check its spelling."
            raise NothingToMine(f"--must-contain names {item!r}, which is not {among}.{cure}")
    return np.unique(positions)


def mine_itemsets(engine: Engine, spread: Spread, scope: Scope, batcher: Batcher, record: RunRecord) -> CountedItemsets:
    options = scope.options
    itemsets = Miner(engine, spread, scope, batcher).run(record)
    threshold = record.width_threshold or 0
    if itemsets.census is None and scope.min_support and (batcher.tester.chances or options.all_pairs):
        # What the minimum support dropped is not kept, so its tallies cannot be cut down to the final threshold.
        fixed = replace(options, width_threshold=Amount.parse(threshold), target_itemsets=None)
        itemsets = Miner(engine, spread, replace(scope, options=fixed), batcher, "final").run(record)
    if options.target is not None:
        log.info(
            "Chose width threshold %d to keep at most %s of size 2 or more",
            threshold,
            number_of(options.target, "itemset"),
        )
    record.paired_items = scope.paired_items(-1 if options.all_pairs else threshold)
    record.unpaired_items = max(0, scope.paired_items(0) - record.paired_items)
    if not itemsets.hypotheses and options.max_size != 1 and not (options.all_pairs and record.paired_items):
        warn(record, _why_nothing_came(scope, threshold))
    return itemsets


class Miner:
    """One pass of mining. The engine keeps its levels under `name` and their size."""

    def __init__(self, engine: Engine, spread: Spread, scope: Scope, batcher: Batcher, name: str = "level") -> None:
        self._engine, self._spread, self._batcher, self._name = engine, spread, batcher, name
        self._options, self._dictionary, self._selection = scope.options, scope.dictionary, scope.selection
        self._min_support, self._frequent = scope.min_support, scope.frequent
        encoded, options = spread.encoded, scope.options
        self._threshold = Threshold(
            value=options.width_threshold.rounded_down(encoded.baskets) if options.width_threshold else 0,
            target=options.target,
            min_support=self._min_support,
            max_itemsets=options.max_itemsets,
            max_size=options.max_size,
            singles=len(self._frequent),
        )
        self._levels: list[Frame] = []
        self._tested: dict[int, Tally] = {}
        self._dropped: Tallies = defaultdict(Tally)
        self._bytes, self._tasks = 0, 1
        self._first_threshold: int | None = None

    def run(self, record: RunRecord) -> CountedItemsets:
        supports = self._dictionary.supports[self._frequent]
        singles = Counted(
            self._frequent[:, None], supports, np.column_stack([self._spread.encoded.baskets - supports, supports])
        )
        self._levels.append(
            _frame_of(self._engine, singles.where(self._selection.asks_for(singles.itemsets)), self._batcher)
        )
        log.info("Level 1: %s", number_of(len(singles), "item"))
        if self._options.max_size != 1:
            self._mine_from(np.minimum(supports, self._spread.encoded.baskets - supports))

        record.width_threshold, record.min_support = self._threshold.value, self._min_support or None
        hypotheses = {size: tested.above(self._threshold.value) for size, tested in self._tested.items()}
        levels = reduce(lambda one, other: one.union(other), self._levels)
        return CountedItemsets(
            frame=levels.select("counted"),
            size=self._bytes,
            dictionary=self._dictionary,
            selection=replace(self._selection, width_threshold=self._threshold.value),
            hypotheses={size: count for size, count in hypotheses.items() if count},
            unlisted=self._dropped,
            census=Census(levels, self._tasks) if self._first_threshold in (None, self._threshold.value) else None,
        )

    def _mine_from(self, smallest_cells: np.ndarray) -> None:
        encoded, threshold = self._spread.encoded, self._threshold
        widths = pair_widths(smallest_cells)
        candidates = threshold.admit(2, widths, Tally() if self._min_support else widths)
        positions = self._frequent[smallest_cells > threshold.value]
        if not candidates or (threshold.target is None and not np.isin(self._selection.required, positions).all()):
            return
        self._first_threshold = threshold.value
        frontier = Frontier.of_items(self._dictionary.supports[positions], encoded.baskets)
        level = Level(
            frontier=frontier,
            slices=frontier.slices(SLICES_PER_CORE * self._engine.cores),
            keys=self._dictionary.keys.take(positions),
            positions=positions,
            threshold=threshold.value,
            final=threshold.target is None,
            min_support=self._min_support,
            selection=self._selection,
            batcher=self._batcher,
            fingerprint=encoded.fingerprint,
        )
        while candidates:
            frontier = self._count(replace(level, threshold=threshold.value), candidates)
            # A chosen threshold must not depend on --must-contain, so then every level is counted whole.
            if level.final and len(self._selection.required):
                frontier = frontier.leading_to(np.searchsorted(positions, self._selection.required))
            slices = frontier.slices(SLICES_PER_CORE * self._engine.cores)
            if not len(slices):
                return
            # A join gives at most one candidate, so a level with few of them can do without the survey's job.
            candidates = int(slices[:, 2].sum())
            few = candidates <= min(MOST_UNSURVEYED, limits.MAX_FRONTIER - len(frontier))
            surveyed = not (few and threshold.has_room_for(candidates))
            level = replace(level, frontier=frontier, slices=slices, threshold=threshold.value, surveyed=surveyed)
            if surveyed:
                parts = min(self._engine.cores, len(slices))
                with progress.bar(f"Surveying level {frontier.size + 1}", candidates, "joins"):
                    found = level.survey(self._engine, parts, threshold.room, threshold.target)
                candidates = threshold.admit(frontier.size + 1, found["widths"], found["sure"])

    def _count(self, level: Level, candidates: int) -> Frontier:
        """Count a level, or take it from a killed run, and return the frontier that it leaves."""
        size = level.frontier.size + 1
        name = f"{self._name}{size}"
        is_last = size == self._options.max_size
        with progress.bar(f"Level {size}", candidates if level.surveyed else None, "itemsets"):
            frame = finished = self._engine.finished(name)
            if frame is None:
                blocks = self._spread.blocks_by_task()
                frame = self._engine.keep(name, level.count(blocks, self._spread.encoded, candidates))
            if not is_last and len(level.frontier) + candidates > limits.MAX_FRONTIER:
                sizes = frame.select("extensible").collect()
                self._threshold.check_frontier(len(level.frontier) + sum(found for (found,) in sizes))
            reports = frame.select("tallies", "dropped", *([] if is_last else ["frontier"])).collect()
        tallies = merge_tallies(report[0] for report in reports)
        if not level.surveyed and not (candidates := self._threshold.admit(size, tallies["widths"], Tally())):
            return level.frontier.grown(*np.zeros((3, 0), np.int64))
        self._levels.append(frame)
        self._bytes, self._tasks = self._bytes + candidates * (8 << size), self._tasks + len(reports)
        self._tested[size] = tallies["tested"]
        self._threshold.keep(tallies["kept"])
        add_tallies(self._dropped, merge_tallies(report[1] for report in reports))
        found = [to_numpy(unpack(report[2])["nodes"], copy=True) for report in reports if not is_last]
        nodes = np.concatenate([np.zeros((0, 3), np.int64), *found])
        log.info(
            "Level %d: %s %s, %s to extend",
            size,
            number_of(candidates, "itemset"),
            "counted" if finished is None else "resumed from scratch",
            f"{len(nodes):,}",
        )
        return level.frontier.grown(*nodes.T)


def _frame_of(engine: Engine, singles: Counted, batcher: Batcher) -> Frame:
    """Return level 1, kept like the others. Made anew within a later task, it would start a second Python worker."""
    return engine.keep_partitioned(engine.tasks(1, lambda _: batcher.rows(COUNTED, [singles]), COUNTED))


def _why_nothing_came(scope: Scope, threshold: int) -> str:
    options, baskets = scope.options, scope.baskets
    size = max(2, options.min_size, len(scope.selection.required))
    among = " with what --must-contain names" if options.must_contain else ""
    lead = f"No itemset of {size} or more items{among} was found."
    chosen = ", which was chosen for the whole data" if options.target is not None else ""
    for position in scope.selection.required:
        support = int(scope.dictionary.supports[position])
        held = f"{scope.dictionary.items[position].as_py()!r} is in {support:,} of {number_of(baskets, 'basket')}"
        if support < scope.min_support:
            return f"{lead} {held}, fewer than the minimum support. Lower --min-support."
        if support == baskets:
            return f"{lead} {held}, so it tells nothing about any other item."
        if (widest := min(support, baskets - support)) <= threshold:
            return (
                f"{lead} {held}, so no itemset with it is wider than the threshold of {threshold:,}{chosen}. "
                f"Give --width-threshold {widest - 1} or less."
            )
    cures = ["--width-threshold"] * bool(threshold) + ["--min-support"] * bool(scope.min_support)
    if not cures:
        return f"{lead} The support of each follows from its subsets, so none can surprise."
    return f"{lead} The width threshold is {threshold:,}{chosen}. Give a lower {' or '.join(cures)}."
