"""Give counted itemsets their exact tests, and tally what q-values need of them."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from maxent_core.mining.adjust import add_chances, bins_of
from maxent_core.mining.counted import Counted
from maxent_core.mining.tally import Tally
from maxent_core.models.basket_size import SizeModel, item_supports
from maxent_core.models.bounds import is_below_mode

EXACT, CONTROLLED = "exact_log_p", "controlled_log_p"
Q_VALUES = {EXACT: "q_value", CONTROLLED: "controlled_q_value"}
DISCOVERY_LEVEL = 0.05
DROPPED_LESS = "dropped less"
"""Names the p-values of the itemsets that are under both the minimum support and their likeliest support."""

Tallies = defaultdict[str, Tally]
"""A census: itemsets under "sizes", and binned p-values under the names that `named` makes."""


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
    """With `sizes` the exact test is also run given basket size. `chances` are tallied for q-values by size."""

    exact_test: bool
    chances: bool = False
    sizes: SizeModel | None = None

    @property
    def main_test(self) -> str:
        return CONTROLLED if self.sizes else EXACT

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
        if self.sizes:
            offsets = self.offsets(cells)
            counted = counted.controlled(*tilted_test(cells, offsets), offsets)
        return counted

    def tally(self, census: Tallies, counted: Counted) -> None:
        """Add itemsets that have their tests."""
        if len(counted):
            census["sizes"].add(np.array([counted.size]), np.array([len(counted)]))
            for test in Q_VALUES:
                if (log_p := getattr(counted, test)) is not None:
                    census[named(test, counted.size)].add(bins_of(log_p))
        if self._applies_to(counted):
            self.tally_chances(census, counted.size, np.asarray(counted.cells), counted.controlled_offset)

    def tally_chances(
        self,
        census: Tallies,
        size: int,
        cells: np.ndarray,
        offsets: np.ndarray | None,
        copies: np.ndarray | None = None,
    ) -> None:
        """A test within groups has no offset, and no chances: it counts as one that can give any p-value."""
        if self.chances:
            add_chances(census[named(chances_of(EXACT), size)], cells, None, copies)
            if offsets is not None:
                add_chances(census[named(chances_of(CONTROLLED), size)], cells, offsets, copies)

    def tally_dropped(self, census: Tallies, counted: Counted) -> None:
        """Add itemsets that the minimum support drops. They have no tests, and count with p = 1."""
        if self._applies_to(counted):
            from maxent_core.models.exact import exact_log_p

            offsets = self.offsets(cells := np.asarray(counted.cells))
            self.tally_chances(census, counted.size, cells, offsets if self.sizes else None)
            less = is_below_mode(cells, offsets)
            census[named(DROPPED_LESS, counted.size)].add(bins_of(exact_log_p(cells[less], offsets[less])))
