"""What a run controls for: settle it once the baskets are read, and see that the itemsets get their controlled test."""

import math
from dataclasses import dataclass

from maxent_core import progress
from maxent_core.errors import number_of
from maxent_core.formats.options import BASKET_SIZE
from maxent_core.mining.adjust import BY_SIZE
from maxent_core.models.basket_size import SizeModel, pair_excess
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.pipeline.batches import Batcher, CountedItemsets
from maxent_core.pipeline.encode import EncodedBaskets
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.groups import Groups
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import MineOptions
from maxent_core.pipeline.size_model import fit_sizes, size_counts
from maxent_core.pipeline.tester import Tester
from maxent_core.pipeline.within_groups import control_within_groups
from maxent_core.results.record import RunRecord, warn


@dataclass(frozen=True)
class Control:
    """Basket size alone needs only an itemset's table, so the batcher tests it. Groups take a count of their own."""

    batcher: Batcher
    groups: Groups | None
    sizes: SizeModel | None

    @classmethod
    def of(cls, engine: Engine, encoded: EncodedBaskets, job: Job, record: RunRecord) -> "Control":
        reading, counts = job.reading, size_counts(encoded)
        record.pair_excess = pair_excess(encoded.dictionary.supports, counts)
        record.controlled_for = list(dict.fromkeys(reading.control_for))
        if reading.controls_size and len(counts) == 1:
            record.controlled_for.remove(BASKET_SIZE)
            warn(
                record,
                f"Every basket has {number_of(int(counts[0, 0]), 'item')}, so basket size explains nothing and is not "
                "controlled for.",
            )
        groups = Groups.of(encoded, reading.group_columns) if reading.group_columns else None
        if groups is not None:
            record.groups = groups.total
            if isinstance(job.search, MineOptions) and job.search.target is not None:
                groups.check_room(_most_itemsets(job.search, len(encoded.dictionary)), "give --target-itemsets {}")
            if doubt := groups.doubt(encoded.baskets):
                warn(record, doubt)
        sizes = None
        if BASKET_SIZE in record.controlled_for:
            with progress.bar("Fitting basket sizes", None, "baskets"):
                sizes = fit_sizes(engine, encoded, groups)
        tester = Tester(
            job.measuring.exact_test, job.measuring.correction == BY_SIZE, sizes if groups is None else None
        )
        return cls(Batcher(job.measuring.measures(), tester), groups, sizes)

    def within_groups(
        self, engine: Engine, encoded: EncodedBaskets, itemsets: CountedItemsets, rare: bool = False
    ) -> CountedItemsets:
        """`rare` says that the itemsets are those which --all-pairs adds."""
        if self.groups is None:
            return itemsets
        tests = itemsets.listed or sum((itemsets.hypotheses or {}).values())
        cure = "rank at most {} itemsets" if itemsets.listed else "give --target-itemsets {} in place of a threshold"
        if rare:
            cure = "leave at most {} rare pairs to test, with --min-item-support or without --all-pairs"
        self.groups.check_room(tests, cure)
        progress.log.info("Testing within %s", number_of(self.groups.total, "group"))
        with progress.bar("Testing within groups", tests, "itemsets"):
            return control_within_groups(
                engine, encoded, itemsets, self.groups, self.sizes, self.batcher, "rare_" * rare
            )


def _most_itemsets(search: MineOptions, items: int) -> int:
    """Bound the itemsets of a run that chooses its threshold."""
    items = min(items, search.top_items or items)
    sizes = range(2, min(search.max_size or CELLS_LIMIT, CELLS_LIMIT) + 1)
    return min(search.target or 0, sum(math.comb(items, size) for size in sizes))
