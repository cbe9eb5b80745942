"""What counting hands to ranking: batches of itemsets that are each a similar, small amount of work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyarrow as pa

from maxent_core.mining.counted import Counted
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.selection import Selection
from maxent_core.models.basket_size import SizeModel, item_supports
from maxent_core.models.measures import CELLS_LIMIT, Measures
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.tasks import PACKED

BATCH_MICROSECONDS = 50_000
BATCH_BYTES = 4 << 20
COUNTED = pa.schema({"counted": PACKED})


def result_bytes(size: int) -> int:
    """About what one itemset takes once it is ranked."""
    return 340 + 16 * size + (8 << size if size <= CELLS_LIMIT else 0)


@dataclass(frozen=True)
class Batcher:
    """With `sizes` the exact test is also run given basket size."""

    measures: Measures
    exact_test: bool
    sizes: SizeModel | None = None

    def batches(self, counted: Counted) -> Iterator[pa.Buffer]:
        """Add the exact test, which q-values need before ranking starts, and cut into packed batches."""
        if self.exact_test and (cells := counted.cells) is not None and counted.size > 1 and len(counted):
            from maxent_core.models.exact import exact_log_p, tilted_test

            counted = replace(counted, exact_log_p=exact_log_p(cells))
            if self.sizes:
                offsets = self.sizes.offsets(self.sizes.classes(item_supports(cells)))
                counted = counted.controlled(*tilted_test(cells, offsets), offsets)
        return self.cut(counted)

    def cut(self, counted: Counted) -> Iterator[pa.Buffer]:
        most = min(BATCH_MICROSECONDS / self.measures.cost(counted.size), BATCH_BYTES / result_bytes(counted.size))
        for piece in counted.pieces(max(1, int(most))):
            yield piece.pack()


@dataclass(frozen=True)
class CountedItemsets:
    """`frame` has packed batches in `counted`, of about `size` bytes; `selection` picks the result from them.

    `hypotheses` is the number of tests where that is more than the itemsets that are kept.
    `listed` is the number of itemsets that the user handed in, repeats included.
    """

    frame: Frame
    size: int
    dictionary: Dictionary
    selection: Selection
    hypotheses: int | None = None
    listed: int | None = None
