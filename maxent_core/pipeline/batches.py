"""What counting hands to ranking: batches of itemsets that are each a similar, small amount of work."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from maxent_core.mining.counted import Counted
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.selection import Selection
from maxent_core.mining.tally import Tally, pack_tallies
from maxent_core.models.measures import CELLS_LIMIT, Measures
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.tasks import PACKED
from maxent_core.pipeline.tester import Tallies, Tester

BATCH_MICROSECONDS = 150_000
BATCH_BYTES = 4 << 20
COUNTED = pa.schema({"counted": PACKED, "census": PACKED})
CENSUS = pa.schema({"census": PACKED})


def result_bytes(size: int) -> int:
    """About what one itemset takes once it is ranked."""
    return 340 + 16 * size + (8 << size if size <= CELLS_LIMIT else 0)


@dataclass(frozen=True)
class Batcher:
    measures: Measures
    tester: Tester

    def rows(self, schema: pa.Schema, complete: Iterable[Counted]) -> Iterator[pa.RecordBatch]:
        """Yield all of a task's itemsets, tested, as batches in `counted`, and then their `census`."""
        census: Tallies = defaultdict(Tally)
        for counted in map(self.tester.tested, complete):
            self.tester.tally(census, counted)
            yield from (tasks.row(schema, counted=packed) for packed in self.cut(counted))
        if census:
            yield tasks.row(schema, census=pack_tallies(census))

    def cut(self, counted: Counted) -> Iterator[pa.Buffer]:
        most = min(BATCH_MICROSECONDS / self.measures.cost(counted.size), BATCH_BYTES / result_bytes(counted.size))
        for piece in counted.pieces(max(1, int(most))):
            yield piece.pack()


@dataclass(frozen=True)
class Census:
    """`frame` has a packed `census` from each of about this many `tasks`."""

    frame: Frame
    tasks: int


@dataclass(frozen=True)
class CountedItemsets:
    """`frame` has packed batches in `counted`, of about `size` bytes; `selection` picks the result from them.

    `hypotheses` is the number of tests of each size, where that is more than the itemsets that are kept.
    `unlisted` is the census of those others.
    `listed` is the number of itemsets that the user handed in, repeats included.
    `census` is the one taken while counting, if all that was counted then is the result.
    """

    frame: Frame
    size: int
    dictionary: Dictionary
    selection: Selection
    hypotheses: Mapping[int, int] | None = None
    listed: int | None = None
    census: Census | None = None
    unlisted: Mapping[str, Tally] = field(default_factory=dict)
