"""Test every pair of a PairMatrix in tasks, which send back tallies and keep only the pairs that may be written."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.mining.adjust import bins_of
from maxent_core.mining.blocks import Block, add_fingerprints, check_all_counted
from maxent_core.mining.counted import Counted
from maxent_core.mining.pair_classes import Band, PairMatrix, pair_cells
from maxent_core.mining.tally import Tally
from maxent_core.models.cells import is_below_mode
from maxent_core.pipeline import tasks
from maxent_core.pipeline.count.shards import over_shards
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.batches import (
    CONTROLLED,
    COUNTED,
    DROPPED_LESS,
    RARE,
    Tallies,
    Tester,
    census_row,
    named,
)

BAND_PAIRS = 1 << 18
BANDS_PER_CORE = 4
PAIR_BYTES = 4
"""What a shard sends for a pair that may occur: most do not, and most numbers are small."""

Share = tuple[int, tuple[np.ndarray, ...]]
"""The fingerprint of a shard, and a band's pairs in it as CSR."""


def surest(pairs: Counted, test: str, most: int) -> Counted:
    """Keep the `most` pairs with the smallest p. Their items break ties, so it does not matter who chooses."""
    if len(pairs) <= most:
        return pairs
    log_p = getattr(pairs, test)
    bar = np.partition(log_p, most)[most]
    below, tied = np.flatnonzero(log_p < bar), np.flatnonzero(log_p == bar)
    tied = tied[np.lexsort(pairs.itemsets[tied].T[::-1])]
    return pairs.where(np.r_[below, tied[: most - len(below)]])


class Contenders:
    """The `most` surest of the pairs that it is given."""

    def __init__(self, test: str, most: int) -> None:
        self._test, self._most = test, most
        self._held: list[Counted] = []
        self.bar = 0.0 if most else -np.inf
        """No pair with a larger ln p can get on the list."""

    def add(self, pairs: Counted) -> None:
        self._held.append(pairs)
        if sum(map(len, self._held)) > 2 * self._most:
            self._held = self.pairs()
            self.bar = getattr(self._held[0], self._test).max(initial=-np.inf)

    def pairs(self) -> list[Counted]:
        return [surest(Counted.concatenated(self._held), self._test, self._most)] if self._held else []


@dataclass(frozen=True)
class PairScan:
    """The matrix numbers its items by their place in `keys`; `positions` gives their place in the dictionary.

    `occurring` bounds the pairs of each row that occur. A task keeps the pairs whose main test reaches `first_bin`:
    its `most` surest, or all if that is None. They have their cells and p-values, and are marked as rare.
    The census has the tests that are `tallied`, with their chances, and the main test once more under RARE.
    """

    matrix: PairMatrix
    occurring: np.ndarray
    keys: pa.Array
    positions: np.ndarray
    baskets: int
    fingerprint: int
    min_support: int
    tester: Tester
    tallied: tuple[str, ...]
    most: int | None
    first_bin: int = 1

    def run(self, blocks_by_task: Frame, encoded: EncodedBaskets) -> tuple[Frame, int]:
        """Return a frame of COUNTED, and about how many tasks make it."""
        each = min(BAND_PAIRS, tasks.TASK_BYTES // (PAIR_BYTES * encoded.shards))
        bands = self.matrix.bands(self.occurring, each, BANDS_PER_CORE * encoded.cores)
        sent = PAIR_BYTES * int(bands[:, 2].sum()) * encoded.shards
        adders = min(len(bands), tasks.enough_tasks(sent, tasks.TASK_BYTES, encoded.cores))
        count, test = partial(self._count, bands, encoded.parts), partial(self._test, bands)
        return over_shards(blocks_by_task, encoded.shards, adders, count, test, COUNTED), max(adders, encoded.parts)

    def _count(self, bands: np.ndarray, parts: int, batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[int, Share]]:
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.mining.pair_counting import PairCounter

        blocks = defaultdict(list)
        for task, packed in tasks.rows(batches):
            blocks[task].append(packed)
        for task, packed in blocks.items():
            own = [*map(Block.unpack, packed)]
            fingerprint, counter = add_fingerprints(block.fingerprint for block in own), PairCounter(own, self.keys)
            del own
            for number in range(task % parts, len(bands), parts):
                narrow = (part.astype(np.min_scalar_type(part.max(initial=0))) for part in counter.rows(*bands[number]))
                yield number, (fingerprint, tuple(narrow))

    def _test(self, bands: np.ndarray, counted: Iterable[tuple[int, Iterable[Share]]]) -> Iterator[pa.RecordBatch]:
        census: Tallies = defaultdict(Tally)
        contenders = None if self.most is None else Contenders(self.tester.main_test, self.most)
        for number, shares in counted:
            first, end, _ = bands[number]
            band = Band(self.matrix, first, end, self._added_up(shares))
            pairs = self._tested(band, census, contenders.bar if contenders else 0.0)
            if contenders:
                contenders.add(pairs)
            elif len(pairs):
                yield self._row(pairs)
            progress.advance(int(band.pairs.sum()))
        yield from map(self._row, contenders.pairs() if contenders else ())
        yield from census_row(COUNTED, census)

    def _row(self, pairs: Counted) -> pa.RecordBatch:
        supports = np.zeros(self.positions.max() + 1, np.int64)
        supports[self.positions] = self.matrix.supports
        one, other = supports[pairs.itemsets.T]
        cells = pair_cells(one, other, pairs.support, self.baskets)
        return tasks.row(COUNTED, counted=replace(pairs, cells=cells, is_rare=np.ones(len(pairs), bool)).pack())

    def _added_up(self, shares: Iterable[Share]) -> tuple[np.ndarray, ...]:
        fingerprints, found = zip(*shares, strict=True)
        check_all_counted(sum(fingerprints), self.fingerprint)
        if len(found) == 1:
            return tuple(part.astype(np.int64) for part in found[0])
        from scipy.sparse import csr_matrix

        shape = len(found[0][2]) - 1, len(self.keys)
        matrices = (csr_matrix(own, shape, np.int64) for own in found)
        total = sum(matrices, next(matrices))
        return total.data, total.indices, total.indptr

    def _tested(self, band: Band, census: Tallies, bar: float) -> Counted:
        """Test each outcome once and tally it for all its pairs. Return the pairs with an ln p of at most `bar`."""
        from maxent_core.models.outcomes import shifted_log_p

        tester, fewest = self.tester, np.maximum(band.one + band.other - self.baskets, 0)
        classes = pair_cells(band.one, band.other, fewest, self.baskets)
        offsets = tester.offsets(classes)
        filled = band.pairs > 0
        tester.tally_chances(census, self.tallied, classes[filled], offsets[filled], band.pairs[filled])

        shifts = band.both - fewest[band.classes]
        log_p = {
            test: shifted_log_p(
                classes, offsets if test == CONTROLLED else np.zeros(len(classes)), band.classes, shifts
            )
            for test in {*self.tallied, tester.main_test}
        }
        bins, frequent = {test: bins_of(values) for test, values in log_p.items()}, band.both >= self.min_support
        main = bins[RARE] = bins[tester.main_test]
        for name in (*self.tallied, RARE):
            census[named(name, 2)].add(bins[name][frequent], band.copies[frequent])
        dropped = np.flatnonzero(~frequent)
        own = band.classes[dropped]
        cells = pair_cells(band.one[own], band.other[own], band.both[dropped], self.baskets)
        less = dropped[is_below_mode(cells, offsets[own])]
        census[named(DROPPED_LESS, 2)].add(main[less], band.copies[less])

        pairs, outcomes = band.listed(frequent & (main >= self.first_bin) & (log_p[tester.main_test] <= bar))
        one, other = self.positions[pairs].T
        listed = Counted(np.column_stack([np.minimum(one, other), np.maximum(one, other)]), band.both[outcomes])
        return replace(listed, **{test: values[outcomes] for test, values in log_p.items()})
