"""Which of the counted itemsets are part of the result."""

from dataclasses import dataclass, field

import numpy as np

from maxent_core.mining.counted import Counted
from maxent_core.models.bounds import bounds


@dataclass(frozen=True)
class Selection:
    """`required` holds positions in the dictionary. The default selection takes every itemset."""

    width_threshold: int | None = None
    min_size: int = 1
    required: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))

    def asks_for(self, itemsets: np.ndarray) -> np.ndarray:
        """Mark the (n, k) itemsets that are large enough and have the required items."""
        asked_for = np.full(len(itemsets), itemsets.shape[1] >= self.min_size)
        for position in self.required:
            asked_for &= (itemsets == position).any(axis=1)
        return asked_for

    def select(self, counted: Counted) -> Counted:
        if self.width_threshold is None or counted.cells is None or counted.is_rare is not None:
            return counted
        lower, upper = bounds(counted.cells)
        wide_enough = (upper - lower > self.width_threshold) | (counted.size == 1)
        chosen = wide_enough & self.asks_for(counted.itemsets)
        return counted if chosen.all() else counted.where(chosen)
