"""One level of mining, as its tasks see it: survey its candidates, count them, and complete their tables."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core import progress
from maxent_core.mining.blocks import Block, add_fingerprints, check_all_counted
from maxent_core.mining.counted import Counted, Selection
from maxent_core.mining.frontier import Frontier
from maxent_core.mining.packing import pack
from maxent_core.mining.tally import Tally, pack_tallies
from maxent_core.pipeline import tasks
from maxent_core.pipeline.count.shards import over_shards
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.batches import Batcher, Tallies
from maxent_core.pipeline.tasks import NUMBER, PACKED

LEVEL = pa.schema(
    {
        "counted": PACKED,
        "census": PACKED,
        "tallies": PACKED,
        "dropped": PACKED,
        "frontier": PACKED,
        "extensible": NUMBER,
    }
)
CANDIDATES_AT_ONCE = 1 << 20

Share = tuple[int, np.ndarray]
"""The fingerprint of a shard, and the supports that a slice's candidates have in it."""


@dataclass(frozen=True)
class Level:
    """All that a task needs to make any slice's candidates, which is cheaper than sending them around.

    The frontier numbers its items by their place in `keys`; `positions` gives their place in the dictionary.
    `fingerprint` is that of all baskets.
    `final` says that the threshold will not rise any more, and `surveyed` that the driver knows the widths.
    """

    frontier: Frontier
    slices: np.ndarray
    keys: pa.Array
    positions: np.ndarray
    threshold: int
    final: bool
    min_support: int
    selection: Selection
    batcher: Batcher
    fingerprint: int
    surveyed: bool = True

    def survey(self, engine: Engine, parts: int, room: int, target: int | None) -> dict[str, Tally]:
        """Tally the candidates' `widths`, and the widths of those `sure` to meet the minimum support.

        A task that finds more than the whole run may have passes over narrower ones from then on.
        """

        def tally(part: int) -> Iterator[pa.RecordBatch]:
            joiner, threshold, widths, sure = self._joiner(), self.threshold, Tally(), Tally()
            unchecked = 0
            for bounds in self.slices[part::parts]:
                candidates = joiner.candidates(bounds, threshold)
                widths.add(candidates.widths)
                sure.add(candidates.widths[candidates.lower_bounds >= self.min_support])
                if (unchecked := unchecked + len(candidates.widths)) > CANDIDATES_AT_ONCE:
                    threshold = max(threshold, widths.cut(room), 0 if target is None else sure.cut(target))
                    unchecked = 0
                progress.advance(int(bounds[2]))
            yield tasks.tallies_row({"widths": widths, "sure": sure})

        return tasks.collect_tallies(engine.tasks(parts, tally, tasks.TALLIES), parts)

    def count(self, blocks_by_task: Frame, encoded: EncodedBaskets, candidates: int) -> Frame:
        """Return the level as a frame of LEVEL: its batches, and a last row from each task for the driver."""
        parts = encoded.parts
        adders = tasks.enough_tasks(4 * candidates * encoded.shards, tasks.TASK_BYTES, encoded.cores)

        count = partial(self._count, parts=parts)
        return over_shards(blocks_by_task, encoded.shards, adders, count, self._complete, LEVEL)

    def _joiner(self) -> Any:
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.mining.candidates import Joiner

        return Joiner(self.frontier)

    def _count(self, batches: Iterator[pa.RecordBatch], parts: int) -> Iterator[tuple[int, Share]]:
        from maxent_core.mining.counting import count_supports

        joiner, blocks = self._joiner(), defaultdict(list)
        for task, packed in tasks.rows(batches):
            blocks[task].append(Block.unpack(packed))
        for task, own in blocks.items():
            numbers = range(task % parts, len(self.slices), parts)
            waiting: dict[int, np.ndarray] = {}
            for number in numbers:
                waiting[number] = joiner.itemsets(joiner.candidates(self.slices[number], self.threshold))
                ends = list(itertools.accumulate(map(len, waiting.values())))
                if ends[-1] >= CANDIDATES_AT_ONCE or number == numbers[-1]:
                    supports = count_supports(own, np.concatenate(list(waiting.values())), self.keys)
                    for done, piece in zip(waiting, np.split(supports, ends[:-1]), strict=True):
                        if len(piece):
                            yield done, (add_fingerprints(block.fingerprint for block in own), piece.astype(np.int32))
                    waiting = {}

    def _complete(self, slices: Iterable[tuple[int, Iterable[Share]]]) -> Iterator[pa.RecordBatch]:
        joiner, tallies = self._joiner(), {"widths": Tally(), "tested": Tally(), "kept": Tally()}
        dropped: Tallies = defaultdict(Tally)
        extensible = [np.zeros((0, 3), np.int64)]

        def complete(number: int, shares: Iterable[Share]) -> Counted:
            fingerprints, partial_supports = zip(*shares, strict=True)
            check_all_counted(sum(fingerprints), self.fingerprint)
            supports = np.stack(partial_supports).sum(axis=0, dtype=np.int64)
            candidates = joiner.candidates(self.slices[number], self.threshold)
            counted = Counted(self.positions[joiner.itemsets(candidates)], supports, candidates.cells(supports))
            frequent, asked_for = supports >= self.min_support, self.selection.asks_for(counted.itemsets)
            # Under a final threshold one value stands for all widths, and the driver gets just a count.
            widths = np.minimum(candidates.widths, self.threshold + 1) if self.final else candidates.widths
            tallies["tested"].add(widths[asked_for])
            tallies["kept"].add(widths[frequent])
            if not self.surveyed:
                tallies["widths"].add(candidates.widths)
            extend = frequent & (np.asarray(counted.cells).min(axis=1) > self.threshold)
            extensible.append(np.column_stack([candidates.parents, candidates.lasts, supports])[extend])
            progress.advance(len(supports))
            self.batcher.tester.tally_dropped(dropped, counted.where(asked_for & ~frequent))
            kept = frequent & asked_for
            return counted if kept.all() else counted.where(kept)

        yield from self.batcher.rows(LEVEL, itertools.starmap(complete, slices))
        nodes = np.concatenate(extensible)
        yield tasks.row(
            LEVEL,
            tallies=pack_tallies(tallies),
            dropped=pack_tallies(dropped),
            frontier=pack({"nodes": nodes}),
            extensible=len(nodes),
        )
