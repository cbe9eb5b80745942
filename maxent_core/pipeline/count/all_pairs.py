"""`--all-pairs`: test the rare pairs, which the width threshold leaves out, and add the surest to the results."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.errors import MaxentError, number_of
from maxent_core.mining.adjust import LAST_BIN, bins_of
from maxent_core.mining.blocks import Block
from maxent_core.mining.counted import Counted, Selection, merged
from maxent_core.mining.pair_classes import PairMatrix
from maxent_core.mining.tally import Tally, add_tallies
from maxent_core.pipeline import tasks
from maxent_core.pipeline.count.mine import Scope
from maxent_core.pipeline.count.pair_scan import Contenders, PairScan
from maxent_core.pipeline.count.shards import Spread
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.options import MineOptions
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.batches import (
    COUNTED,
    EXACT,
    RARE,
    Batcher,
    CountedItemsets,
    Tallies,
    Tester,
    chances_of,
    named,
)
from maxent_core.pipeline.significance.census import Adjustments, adjusted, main_test_of
from maxent_core.pipeline.significance.control import Control
from maxent_core.results.record import RISK, RunRecord

MOST_MEETINGS = 2_000_000_000
MOST_MEETINGS_EACH = 200
"""Two items in one basket are a meeting. The limit is a total or, if more, this many for each item in a basket."""
PAIR_BYTES = 64
_CHOSEN = pa.schema({"task": tasks.NUMBER, "counted": tasks.PACKED, "last": tasks.PACKED})


class TooManyPairs(MaxentError):
    """The baskets hold more pairs than --all-pairs may count."""


def most_meetings(scope: Scope) -> int:
    return max(MOST_MEETINGS, MOST_MEETINGS_EACH * int(scope.dictionary.supports[scope.frequent].sum()))


def meetings_of_items(encoded: EncodedBaskets, scope: Scope) -> np.ndarray:
    """Return how often each item of the dictionary shares a basket with another, and refuse too many in all."""
    keys = scope.dictionary.keys.take(scope.frequent)

    def tally(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        meetings, largest = Tally(), Tally()
        for (packed,) in tasks.rows(batches):
            block = Block.unpack(packed)
            slots = block.slots(keys)
            sizes = np.diff(np.r_[0, np.cumsum((slots >= 0)[block.codes])][block.offsets])
            others = np.bincount(block.codes, np.repeat(sizes - 1.0, np.diff(block.offsets)), len(slots))
            meetings.add(slots[slots >= 0].astype(np.int64), others[slots >= 0].astype(np.int64))
            largest.add(sizes.max(keepdims=True))
        yield tasks.tallies_row({"meetings": meetings, "largest": largest})

    found = tasks.collect_tallies(encoded.blocks.select("block").map(tally, tasks.TALLIES), encoded.partitions)
    slots, counts = found["meetings"].descending()
    meetings = np.zeros(len(scope.dictionary), np.int64)
    meetings[scope.frequent[slots]] = counts
    required = scope.selection.required
    work = int(meetings[required].min() if len(required) else meetings.sum() // 2)
    if work > (limit := most_meetings(scope)):
        raise TooManyPairs(
            f"--all-pairs would count {work:,} pairs within baskets, past the limit of {limit:,} for this input. The "
            f"largest basket has {found['largest'].cut(0):,} items, and a basket costs the square of its size. Take "
            "the largest baskets out of the input, as they may be lines without an order number, or keep fewer items "
            "with --min-item-support or --top-items."
        )
    return meetings


def has_too_many_pairs(encoded: EncodedBaskets, options: MineOptions) -> bool:
    """Tell whether --all-pairs would be refused for the work that these baskets hold."""
    meetings = sum(baskets * math.comb(size, 2) for size, baskets in encoded.basket_sizes.as_dict().items())
    if meetings <= MOST_MEETINGS or meetings <= most_meetings(scope := Scope.of(encoded, options)):
        return False
    try:  # Only a pass over the baskets tells how many of the meetings are between items that the options keep.
        meetings_of_items(encoded, scope)
    except TooManyPairs:
        return True
    return False


def _rows_and_columns(scope: Scope, threshold: int) -> tuple[np.ndarray, int]:
    """Order the items so that the pairs up to this wide are those of the first few with all later ones."""
    required, supports = scope.selection.required, scope.dictionary.supports
    items = scope.frequent[np.lexsort((supports[scope.frequent], scope.smallest_cells(scope.frequent)))]
    is_rare = scope.smallest_cells(items) <= threshold
    if not len(required):
        return items, int(is_rare.sum())
    if not np.isin(required, items).all():
        return items[:0], 0
    first = required[np.argmin(scope.smallest_cells(required))]
    partners = (items != first) & (is_rare | is_rare[items == first])
    if len(required) == 2:
        partners &= np.isin(items, required)
    return np.r_[first, items[partners]], 1


@dataclass(frozen=True)
class RarePairs:
    """The rare pairs, once they are tested.

    `contenders` are the pairs of which `most` may be written. `census` is that of all `tested` rare pairs. With groups
    it has only the plain test, as the tasks that test the contenders there tally the other.
    """

    contenders: CountedItemsets
    tested: int
    most: int
    census: Tallies
    batcher: Batcher

    def among_tests(self, itemsets: CountedItemsets) -> CountedItemsets:
        """Count them as hypotheses, and in the census."""
        hypotheses = dict(itemsets.hypotheses or {})
        hypotheses[2] = hypotheses.get(2, 0) + self.tested
        unlisted = add_tallies(add_tallies(defaultdict(Tally), itemsets.unlisted), self.census)
        return replace(itemsets, hypotheses=hypotheses, unlisted=unlisted)

    def among_results(
        self, itemsets: CountedItemsets, census: Tallies, adjustments: Adjustments, cores: int, record: RunRecord
    ) -> CountedItemsets:
        """Add the surest of those that are discoveries, and count them in `census`."""
        assert itemsets.rare is not None
        test, histogram, contenders = main_test_of(record), census[named(RARE, 2)], itemsets.rare.frame
        if not histogram.above(0):
            return itemsets
        adjust, most = adjustments[test][2], self.most
        found = adjust.discoveries(histogram, RISK)
        record.rare_pairs_left_out = max(0, found - most)
        if not (written := min(found, most)):
            return itemsets
        census["sizes"].add(np.array([2]), np.array([written]))
        # Whole bins are taken down to one whose pairs, which may be many ties, meet in one task.
        last_bin = histogram.cut(most) if found > most else adjust.first_discovery(RISK) - 1
        choice = _Choice(self.batcher, test, last_bin, room=written - histogram.above(last_bin))
        chosen = choice.of(contenders, tasks.enough_tasks(PAIR_BYTES * written, tasks.TASK_BYTES, cores))
        frame = itemsets.frame.union(chosen.select("counted"))
        return replace(itemsets, frame=frame, size=itemsets.size + PAIR_BYTES * written, rare=None)


@dataclass(frozen=True)
class _Choice:
    """The rare pairs to write: by `test`, all that lie past `last_bin`, and the `room` surest of that bin."""

    batcher: Batcher
    test: str
    last_bin: int
    room: int

    def of(self, contenders: Frame, parts: int) -> Frame:
        """Return them as COUNTED, ready for ranking. If the last bin has room, its pairs meet in the first part."""

        def scatter(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            best = Contenders(self.test, self.room)
            for pairs in _unpacked(batches):
                bins = bins_of(getattr(pairs, self.test))
                best.add(pairs.where(bins == self.last_bin))
                if len(sure := pairs.where(bins > self.last_bin)):
                    yield tasks.row(_CHOSEN, task=int(sure.itemsets.sum()) % parts, counted=sure.pack())
            yield from (tasks.row(_CHOSEN, task=0, last=pairs.pack()) for pairs in best.pairs() if len(pairs))

        def gather(batches: Iterator[pa.RecordBatch]) -> Iterator[Counted]:
            best = Contenders(self.test, self.room)
            for _, sure, last in tasks.rows(batches):
                if last is None:
                    yield Counted.unpack(sure)
                else:
                    best.add(Counted.unpack(last))
            yield from best.pairs()

        def complete(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for pairs in merged(gather(batches)):
                yield from (tasks.row(COUNTED, counted=own) for own in self.batcher.cut(self._with_offsets(pairs)))

        chosen = contenders.map(scatter, _CHOSEN)
        return (chosen.shuffle(parts) if self.room else chosen).map(complete, COUNTED)

    def _with_offsets(self, pairs: Counted) -> Counted:
        """Add what basket size gives them beside their p-values."""
        from maxent_core.models.exact import tilted_test

        if not (tester := self.batcher.tester).sizes:
            return pairs
        offsets = tester.offsets(cells := np.asarray(pairs.cells))
        expected = pairs.controlled_expected if tester.in_groups else tilted_test(cells, offsets)[1]
        return replace(pairs, controlled_expected=expected, controlled_offset=offsets)


def _unpacked(batches: Iterator[pa.RecordBatch]) -> Iterator[Counted]:
    return filter(len, (Counted.unpack(packed) for packed, *_ in tasks.rows(batches)))


@dataclass(frozen=True)
class AllPairs:
    engine: Engine
    spread: Spread
    scope: Scope
    meetings: np.ndarray
    control: Control

    def rare_pairs(self, threshold: int, correction: str) -> RarePairs | None:
        """Test the pairs that are no wider than the threshold, if there are any."""
        tester = self.control.batcher.tester
        most = self.scope.options.max_rare_pairs
        scan = self._scan(threshold, tester, tester.tests, most)
        if scan is None:
            return None
        if self.control.groups is None:
            frame, census = self._scanned("rare_pairs", scan, "rare pair")
            contenders = self._counted(frame, most)
        else:
            contenders, census = self._screened(scan, correction)
        return RarePairs(contenders, int(scan.matrix.later.sum()), most, census, self.control.batcher)

    def _counted(self, frame: Frame, pairs: int) -> CountedItemsets:
        return CountedItemsets(frame, PAIR_BYTES * pairs, self.scope.dictionary, Selection(), {2: pairs})

    def _scan(self, threshold: int, tester: Tester, tallied: tuple[str, ...], most: int) -> PairScan | None:
        scope, encoded = self.scope, self.spread.encoded
        positions, rows = _rows_and_columns(scope, threshold)
        if (rows := min(rows, len(positions) - 1)) < 1:
            return None
        supports, keys = scope.dictionary.supports[positions], scope.dictionary.keys.take(positions)
        # An item that is bought alone meets none, but may be found to avoid as many as it should meet.
        expected = (supports[:rows] * (supports.sum() / scope.baskets)).astype(np.int64)
        occurring = np.maximum(self.meetings[positions[:rows]], expected)
        input_facts = encoded.baskets, encoded.fingerprint, scope.min_support
        return PairScan(PairMatrix(supports, rows), occurring, keys, positions, *input_facts, tester, tallied, most)

    def _scanned(self, name: str, scan: PairScan, noun: str) -> tuple[Frame, Tallies]:
        """Run the scan, or take it from a killed run."""
        pairs, makers = int(scan.matrix.later.sum()), self.engine.cores
        frame = self.engine.finished(name)
        progress.log.info("All pairs: %s %s", number_of(pairs, noun), "resumed from scratch" if frame else "to test")
        with progress.bar("All pairs", pairs, "pairs"):
            if frame is None:
                frame, makers = scan.run(self.spread.blocks_by_task(), self.spread.encoded)
                frame = self.engine.keep(name, frame)
            return frame.select("counted"), tasks.collect_tallies(frame, makers, "census")

    def _screened(self, scan: PairScan, correction: str) -> tuple[CountedItemsets, Tallies]:
        """Return the rare pairs to test within groups, and the census of all rare pairs by the plain test.

        Only the pairs that are discoveries without the groups are counted in them. The others have p = 1.
        """
        screen = replace(scan.tester, sizes=self.control.sizes, in_groups=False)
        everything = self._scan(self.scope.baskets, screen, (screen.main_test,), 0)
        assert everything is not None
        _, census = self._scanned("all_pairs", everything, "pair")
        adjust = adjusted(census, screen.main_test, {2: int(everything.matrix.later.sum())}, correction).get(2)
        first_bin = adjust.first_discovery(RISK) if adjust else LAST_BIN + 1
        scan = replace(scan, tester=screen, most=None, first_bin=first_bin)
        frame, census = self._scanned("rare_pairs", scan, "rare pair")
        count = census[named(RARE, 2)].above(first_bin - 1)
        plain = {name: census[name] for name in (named(EXACT, 2), named(chances_of(EXACT), 2))}
        return self._counted(frame, count), defaultdict(Tally, plain)
