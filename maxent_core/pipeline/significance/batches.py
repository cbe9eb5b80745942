"""Give counted itemsets their exact tests, tally what q-values need, and cut them into batches for ranking."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from maxent_core.mining.adjust import add_chances, bins_of
from maxent_core.mining.blocks import Dictionary
from maxent_core.mining.counted import Counted, Selection
from maxent_core.mining.tally import Tally, pack_tallies
from maxent_core.models.basket_size import SizeModel, item_supports
from maxent_core.models.cells import is_below_mode, itemset_size
from maxent_core.models.measures import CELLS_LIMIT, Measures
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.tasks import PACKED

EXACT, CONTROLLED, CUSTOMER = "exact_log_p", "controlled_log_p", "customer_log_p"
Q_VALUES = {EXACT: "q_value", CONTROLLED: "controlled_q_value", CUSTOMER: "customer_q_value"}
DROPPED_LESS = "dropped less"
"""Names the p-values of the itemsets that are under both the minimum support and their likeliest support."""
RARE = "rare"
"""Names the main test's p-values of the rare pairs."""

Tallies = defaultdict[str, Tally]
"""A census: itemsets under "sizes", and binned p-values under the names that `named` makes."""

BATCH_MICROSECONDS = 150_000
BATCH_BYTES = 4 << 20
COUNTED = pa.schema({"counted": PACKED, "census": PACKED})
CENSUS = pa.schema({"census": PACKED})


def named(kind: str, size: int) -> str:
    return f"{kind} {size}"


def chances_of(test: str) -> str:
    return f"chances of {test}"


def by_size(census: Tallies, kind: str) -> dict[int, Tally]:
    """Return the tallies of one kind, which is a test, `chances_of` one, or DROPPED_LESS."""
    parts = {name.rpartition(" ")[::2]: tally for name, tally in census.items()}
    return {int(size): tally for (own, size), tally in parts.items() if own == kind}


@dataclass(frozen=True)
class Tester:
    """The exact tests that a run gives its itemsets.

    With `sizes` the exact test is also run given basket size. `chances` are tallied for q-values by size.
    `in_groups` says that the controlled test is left to the groups, so that `sizes` give only the offset.
    """

    exact_test: bool
    chances: bool = False
    sizes: SizeModel | None = None
    in_groups: bool = False

    @property
    def main_test(self) -> str:
        return CONTROLLED if self.sizes else EXACT

    @property
    def tests(self) -> tuple[str, ...]:
        """Those that take only an itemset's table."""
        return (EXACT, CONTROLLED) if self.sizes and not self.in_groups else (EXACT,)

    def _applies_to(self, counted: Counted) -> bool:
        return self.exact_test and counted.cells is not None and counted.size > 1 and len(counted) > 0

    def offsets(self, cells: np.ndarray) -> np.ndarray:
        """Return those of the main test."""
        return self.sizes.offsets(self.sizes.classes(item_supports(cells))) if self.sizes else np.zeros(len(cells))

    def tested(self, counted: Counted) -> Counted:
        """Add the tests, which q-values need before ranking starts."""
        if not self._applies_to(counted):
            return counted
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.models.exact import exact_log_p, tilted_test

        cells = np.asarray(counted.cells)
        counted = replace(counted, exact_log_p=exact_log_p(cells))
        if not self.sizes:
            return counted
        counted = replace(counted, controlled_offset=(offsets := self.offsets(cells)))
        return counted if self.in_groups else counted.controlled(*tilted_test(cells, offsets))

    def tally(self, census: Tallies, counted: Counted) -> None:
        """Add itemsets that have their tests."""
        if len(counted):
            census["sizes"].add(np.array([counted.size]), np.array([len(counted)]))
            for test in EXACT, CONTROLLED:
                if (log_p := getattr(counted, test)) is not None:
                    census[named(test, counted.size)].add(bins_of(log_p))
        if self._applies_to(counted):
            self.tally_chances(census, self.tests, np.asarray(counted.cells), counted.controlled_offset)

    def tally_chances(
        self,
        census: Tallies,
        tests: Iterable[str],
        cells: np.ndarray,
        offsets: np.ndarray | None,
        copies: np.ndarray | None = None,
    ) -> None:
        """Add the tests' chances of each p-value, if q-values are by size.

        A test within groups has no chances: it counts as one that can give any p-value.
        """
        for test in tests if self.chances else ():
            chances = census[named(chances_of(test), itemset_size(cells))]
            add_chances(chances, cells, offsets if test == CONTROLLED else None, copies)

    def tally_dropped(self, census: Tallies, counted: Counted) -> None:
        """Add itemsets that the minimum support drops. They have no tests, and count with p = 1."""
        if self._applies_to(counted):
            from maxent_core.models.exact import exact_log_p

            offsets = self.offsets(cells := np.asarray(counted.cells))
            self.tally_chances(census, self.tests, cells, offsets)
            less = is_below_mode(cells, offsets)
            census[named(DROPPED_LESS, counted.size)].add(bins_of(exact_log_p(cells[less], offsets[less])))


def census_row(schema: pa.Schema, census: Tallies) -> Iterator[pa.RecordBatch]:
    """Yield a task's census, unless it is empty."""
    if census:
        yield tasks.row(schema, census=pack_tallies(census))


def result_bytes(size: int) -> int:
    """Return about how many bytes one itemset takes once it is ranked."""
    return 340 + 16 * size + (8 << size if size <= CELLS_LIMIT else 0)


@dataclass(frozen=True)
class Batcher:
    measures: Measures
    tester: Tester

    def rows(self, schema: pa.Schema, complete: Iterable[Counted]) -> Iterator[pa.RecordBatch]:
        """Yield all of a task's itemsets, tested, as batches in `counted`, and then their `census`.

        A run with groups takes its census once those have tested them.
        """
        census: Tallies = defaultdict(Tally)
        for counted in map(self.tester.tested, complete):
            if not self.tester.in_groups:
                self.tester.tally(census, counted)
            yield from (tasks.row(schema, counted=packed) for packed in self.cut(counted))
        yield from census_row(schema, census)

    def cut(self, counted: Counted) -> Iterator[pa.Buffer]:
        most = min(BATCH_MICROSECONDS / self.measures.cost(counted.size), BATCH_BYTES / result_bytes(counted.size))
        for piece in counted.pieces(max(1, int(most))):
            yield piece.pack()


@dataclass(frozen=True)
class Census:
    """A census that tasks have taken. `frame` has a packed `census` from each of about this many `tasks`."""

    frame: Frame
    tasks: int

    def collect(self) -> Tallies:
        return tasks.collect_tallies(self.frame, self.tasks, "census")


@dataclass(frozen=True)
class CountedItemsets:
    """All the itemsets that a run counted.

    `frame` has packed batches in `counted`, of about `size` bytes; `selection` picks the result from them.
    `hypotheses` is the number of tests of each size, where that is more than the itemsets that are kept.
    `unlisted` is the census of those others.
    `listed` is the number of itemsets that the user handed in, repeats included.
    `census` is the one that the tasks took as they made the batches, if all that they had then is the result.
    `rare` are the rare pairs of which the surest are yet to join the result.
    """

    frame: Frame
    size: int
    dictionary: Dictionary
    selection: Selection
    hypotheses: Mapping[int, int] | None = None
    listed: int | None = None
    census: Census | None = None
    unlisted: Mapping[str, Tally] = field(default_factory=dict)
    rare: "CountedItemsets | None" = None

    @property
    def tests(self) -> int:
        return self.listed or sum((self.hypotheses or {}).values())

    @property
    def tests_with_rare(self) -> int:
        return self.tests + (self.rare.tests if self.rare else 0)
