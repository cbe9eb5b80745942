"""The pairs among a few items as a square table, which a heat map draws, and the choice of those items."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from maxent_core.base.options import option, whole
from maxent_core.errors import MaxentError, number_of
from maxent_core.findings.absence import way_to_rare_pairs
from maxent_core.findings.companions import circle_of, commonest, strongest_pairs
from maxent_core.findings.naming import find_items, itemset_label
from maxent_core.findings.options import reworded
from maxent_core.findings.shortlist import ratio
from maxent_core.findings.themes.pairs import ALONE, NoPairs, Pairs, Theme, Themes, read_pairs
from maxent_core.results.record import RISK
from maxent_core.results.table import Results

USUAL_ITEMS, CIRCLE, MOST_ITEMS = 60, 21, 200
SMALL_STUDY = 150  # up to this many items, all are drawn


@dataclass(frozen=True)
class Grid:
    """The pairs among a few items, as square tables.

    Row and column j are item `numbers[j]`. A pair that is not stored, and the diagonal, are NaN and no discovery.
    """

    numbers: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    discovered: np.ndarray

    @property
    def doublings(self) -> np.ndarray:
        """The log2 of observed over expected, with the basket that `ratio` adds to both."""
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
    rows, columns, places = rows[stored], columns[stored], places[stored]

    def square(values: np.ndarray, blank: float) -> np.ndarray:
        table = np.full((len(numbers), len(numbers)), blank)
        table[rows, columns] = table[columns, rows] = values
        return table

    observed, expected = square(pairs.observed[places], np.nan), square(pairs.expected[places], np.nan)
    return Grid(numbers, observed, expected, square(pairs.discovered(level, places), False))


def theme_grid(themes: Themes, theme: Theme, most: int, level: float) -> Grid:
    """Return the grid of a theme's most typical members. Items bought alone are set against the commonest others."""
    pairs = themes.pairs
    members = [pairs.numbers[item] for item in theme.items]
    if theme.kind != ALONE:
        return grid_of(pairs, members[:most], level)
    others = commonest(pairs, np.delete(np.arange(len(pairs.items)), members), most)
    return grid_of(pairs, [*members[: max(1, most // 2)], *others][:most], level)


def _places(pairs: Pairs, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return where the pairs of the items `a < b` are stored, or -1."""
    places = np.full(len(a), -1)
    for first in np.unique(a).astype(pairs.a.dtype):
        start, end = pairs.a.searchsorted(first), pairs.a.searchsorted(first, "right")
        if start < end:
            found = np.minimum(start + pairs.b[start:end].searchsorted(b[a == first]), end - 1)
            places[a == first] = np.where(pairs.b[found] == b[a == first], found, -1)
    return places


@dataclass(frozen=True)
class GridOptions:
    theme: int | None = option(None, whole(1), "N", "the items of this theme")
    item: tuple[Any, ...] = reworded("item", "these items, or one item with its companions and what it avoids", ())
    top: int | None = option(None, whole(2), "N", "at most N items")
    max_q: float = reworded("max_q", "a pair is marked as a discovery where its q-value is below Q", RISK)
    controlled: bool = reworded("controlled", default=True)

    def __post_init__(self) -> None:
        if self.theme and self.item:
            raise MaxentError("Give theme or item, not both.")
        if (count := max(self.top or 0, len(self.item))) > MOST_ITEMS:
            raise MaxentError(f"A plot of pairs holds {MOST_ITEMS} items at most; got {count:,}.")


class ChosenGrid(NamedTuple):
    """The grid's items are the first of `total`. They are a `theme`'s, a `centre`'s circle, given, or the commonest."""

    pairs: Pairs
    grid: Grid
    level: float
    total: int
    theme: Theme | None = None
    centre: Any = None
    is_given: bool = False


def choose_grid(results: Results, options: GridOptions) -> ChosenGrid:
    level = options.max_q
    items, unknown = find_items(options.item, results.distinct_items()) if options.item else ([], "")
    if unknown:
        raise MaxentError(unknown)
    if len(items) > 1:
        return _given(results, items[: options.top], len(items), options)
    pairs = read_pairs(results, options.controlled)
    if options.theme:
        return _theme(pairs, options.theme, options.top or USUAL_ITEMS, level)
    paired = np.union1d(pairs.a, pairs.b)
    if not items:
        most = options.top or (SMALL_STUDY if len(paired) <= SMALL_STUDY else USUAL_ITEMS)
        return ChosenGrid(pairs, grid_of(pairs, commonest(pairs, paired, most), level).clustered(), level, len(paired))
    if (number := pairs.numbers.get(items[0], -1)) not in paired:
        cure = f"Run mine with {way_to_rare_pairs(results.record)}, or give more items"
        raise NoPairs(f"No pair with {itemset_label(items)} is at hand. {cure}.")
    circle, total = circle_of(pairs, strongest_pairs(pairs, level), number, options.top or CIRCLE)
    if total == 1:
        raise MaxentError(
            f"No pair with {itemset_label(items)} is a discovery that makes a companion or a substitute. "
            "Name the items to set it against."
        )
    return ChosenGrid(pairs, grid_of(pairs, circle, level), level, total, centre=items[0])


def _given(results: Results, items: list[Any], total: int, options: GridOptions) -> ChosenGrid:
    """Return the grid of the items that the user named, in their order."""
    own = results.within(items)
    if 2 in results.sizes() and 2 not in own.sizes():
        raise NoPairs(f"These results hold no pair among {itemset_label(items)}. Lower the --width-threshold of mine.")
    pairs = read_pairs(own, options.controlled)
    numbers = [pairs.numbers[item] for item in items if item in pairs.numbers]
    return ChosenGrid(pairs, grid_of(pairs, numbers, options.max_q), options.max_q, total, is_given=True)


def _theme(pairs: Pairs, number: int, most: int, level: float) -> ChosenGrid:
    from maxent_core.findings.themes.find import find_themes

    themes = find_themes(pairs, level)
    if number > len(themes.rows):
        raise MaxentError(f"There is no theme {number}: these results have {number_of(len(themes.rows), 'theme')}.")
    theme = themes.rows[number - 1]
    grid = theme_grid(themes, theme, most, level)
    return ChosenGrid(pairs, grid if theme.kind == ALONE else grid.clustered(), level, theme.size, theme)
