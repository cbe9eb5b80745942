"""The pairs among a few items as a square table, which a heat map draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from maxent_core.findings.companions import commonest
from maxent_core.findings.shortlist import ratio
from maxent_core.findings.themes.found import ALONE, Theme, Themes
from maxent_core.findings.themes.pairs import Pairs


@dataclass(frozen=True)
class Grid:
    """Row and column j are item `numbers[j]`. A pair that is not stored, and the diagonal, are NaN and no discovery."""

    numbers: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    discovered: np.ndarray

    @property
    def doublings(self) -> np.ndarray:
        """From expected to observed, with the basket that `ratio` adds to both."""
        return np.log2(ratio(self.observed, self.expected))

    @property
    def reach(self) -> int:
        """The whole number of doublings, either way, that holds every pair."""
        return int(np.ceil(np.nanmax(abs(self.doublings), initial=1)))

    def clustered(self) -> "Grid":
        """Reorder the items so that those that go together are neighbours, by average linkage."""
        if len(self.numbers) < 3:
            return self
        from scipy.cluster.hierarchy import leaves_list, linkage

        closeness = np.nan_to_num(self.doublings)[np.triu_indices(len(self.numbers), 1)]
        order = leaves_list(linkage(closeness.max() - closeness, "average", optimal_ordering=True))
        square = np.ix_(order, order)
        return Grid(self.numbers[order], self.observed[square], self.expected[square], self.discovered[square])


def grid_of(pairs: Pairs, numbers: Sequence[int] | np.ndarray, level: float) -> Grid:
    numbers = np.asarray(numbers, np.int64)
    rows, columns = np.triu_indices(len(numbers), 1)
    ends = np.sort([numbers[rows], numbers[columns]], axis=0)
    places = _places(pairs, *ends)
    stored = places >= 0

    def square(values: np.ndarray, blank: float) -> np.ndarray:
        table = np.full((len(numbers), len(numbers)), blank)
        table[rows[stored], columns[stored]] = table[columns[stored], rows[stored]] = values[places[stored]]
        return table

    observed, expected = square(pairs.observed, np.nan), square(pairs.expected, np.nan)
    return Grid(numbers, observed, expected, square(pairs.discovered(level), False))


def theme_grid(themes: Themes, theme: Theme, most: int, level: float) -> Grid:
    """Of its most typical members. Items that are bought alone are set against the commonest others."""
    pairs = themes.pairs
    members = [pairs.numbers[item] for item in theme.items]
    if theme.kind != ALONE:
        return grid_of(pairs, members[:most], level)
    others = commonest(pairs, np.delete(np.arange(len(pairs.items)), members), most)
    return grid_of(pairs, [*members[: max(1, most // 2)], *others][:most], level)


def _places(pairs: Pairs, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Where the pairs of the items `a < b` are stored, or -1."""
    places = np.full(len(a), -1)
    for first in np.unique(a).astype(pairs.a.dtype):
        start, end = pairs.a.searchsorted(first), pairs.a.searchsorted(first, "right")
        if start < end:
            found = np.minimum(start + pairs.b[start:end].searchsorted(b[a == first]), end - 1)
            places[a == first] = np.where(pairs.b[found] == b[a == first], found, -1)
    return places
