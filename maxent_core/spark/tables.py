"""The DataFrame of counted itemsets: batches that are each a similar, small amount of ranking work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql.types import DataType

from maxent_core.mining.counted import Counted
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.selection import Selection
from maxent_core.models.measures import CELLS_LIMIT, Measures

BATCH_MICROSECONDS = 50_000
BATCH_BYTES = 4 << 20


def result_bytes(size: int) -> int:
    """About what one itemset takes once it is ranked."""
    return 300 + 16 * size + (8 << size if size <= CELLS_LIMIT else 0)


@dataclass(frozen=True)
class Batcher:
    request: Measures
    exact_test: bool

    def batches(self, counted: Counted) -> Iterator[bytes]:
        """Add the exact test, which q-values need before ranking starts, and cut into packed batches."""
        if self.exact_test and counted.cells is not None and counted.size > 1 and len(counted):
            from maxent_core.models.exact import exact_log_p

            counted = replace(counted, exact_log_p=np.asarray(exact_log_p(counted.cells)))
        most = min(BATCH_MICROSECONDS / self.request.cost(counted.size), BATCH_BYTES / result_bytes(counted.size))
        for piece in counted.pieces(max(1, int(most))):
            yield piece.pack()


@dataclass(frozen=True)
class Tables:
    """What mining or counting hands to ranking.

    `frame` has packed batches in `counted`, of about `size` bytes; `scope` picks the result from them.
    `hypotheses` is the number of tests where that is more than the itemsets that are kept.
    `given` is the number of itemsets that the user handed in, repeats included.
    """

    frame: DataFrame
    size: int
    dictionary: Dictionary
    item_type: DataType
    scope: Selection
    hypotheses: int | None = None
    given: int | None = None
