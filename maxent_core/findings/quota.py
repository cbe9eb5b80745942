"""Keep one item from filling a list."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from maxent_core.results.table import hashable


class Quota:
    """Each item may be in `most` lines, or without that in any number. `full` are the items that have had theirs."""

    def __init__(self, most: int | None) -> None:
        self.most = most
        self.full: set[Any] = set()
        self._lines: Counter[Any] = Counter()

    def take(self, items: Iterable[Any]) -> bool:
        """Count a line with these items, if each has one left."""
        if self.most is None:
            return True
        if not self.full.isdisjoint(own := set(map(hashable, items))):
            return False
        self._lines.update(own)
        self.full |= {item for item in own if self._lines[item] == self.most}
        return True
