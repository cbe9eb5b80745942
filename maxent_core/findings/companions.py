"""What each item goes with and what it avoids, and the closest pairs of each theme."""

from typing import NamedTuple

import numpy as np

from maxent_core.findings.themes.pairs import Pairs, Themes


class Companions(NamedTuple):
    """What each item goes with, and what it avoids.

    `places` are the pairs that are discoveries, the strongest first.
    Each stands in a list of both its items, among their "more" or their "less" pairs. `ranks` is its better position in
    those two, from 0. `more`, `less` and `stored` count each item's pairs.
    """

    places: np.ndarray
    ranks: np.ndarray
    more: np.ndarray
    less: np.ndarray
    stored: np.ndarray


def strongest_pairs(pairs: Pairs, level: float) -> np.ndarray:
    """Return the places of the discoveries by falling strength, and by p where there is none."""
    places = np.flatnonzero(pairs.discovered(level))
    return places[np.lexsort((pairs.log_p[places], -np.nan_to_num(pairs.strength[places], nan=1)))]


def companions_of(pairs: Pairs, strongest: np.ndarray) -> Companions:
    is_less = pairs.observed[strongest] < pairs.expected[strongest]
    lists = 2 * np.column_stack([pairs.a[strongest], pairs.b[strongest]]) + is_less[:, None]
    more, less = np.bincount(lists.ravel(), minlength=2 * len(pairs.items)).reshape(-1, 2).T
    stored = np.bincount(np.append(pairs.a, pairs.b), minlength=len(pairs.items))
    return Companions(strongest, _positions(lists.ravel()).reshape(-1, 2).min(1), more, less, stored)


def closest_pairs(themes: Themes, strongest: np.ndarray, most: int) -> dict[int, list[int]]:
    """Return, by theme, the places of the first `most` among the `strongest` pairs that it accounts for."""
    numbers = themes.of_pair[strongest]
    closest: dict[int, list[int]] = {theme.theme: [] for theme in themes.rows}
    for place in strongest[(numbers > 0) & (_positions(numbers) < most)].tolist():
        closest[themes.of_pair[place]].append(place)
    return closest


def circle_of(pairs: Pairs, strongest: np.ndarray, item: int, most: int) -> tuple[list[int], int]:
    """Return up to `most` numbers: the item, its best companions and what it avoids. Also how many there are in all."""
    own = strongest[(pairs.a[strongest] == item) | (pairs.b[strongest] == item)]
    is_less = (pairs.observed[own] < pairs.expected[own]).astype(int)
    taken = np.argsort(_positions(is_less), kind="stable")[: most - 1]
    chosen = own[taken[np.argsort(is_less[taken], kind="stable")]]
    return [item, *(pairs.a[chosen] + pairs.b[chosen] - item).tolist()], 1 + len(own)


def commonest(pairs: Pairs, numbers: np.ndarray, most: int) -> np.ndarray:
    """Return the first `most` of these items by falling support."""
    return numbers[np.argsort(-pairs.supports[numbers], kind="stable")[:most]]


def _positions(groups: np.ndarray) -> np.ndarray:
    """Count, for each entry, the earlier entries of the same group."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    positions = np.empty(len(groups), np.int64)
    positions[order] = np.arange(len(groups)) - np.repeat(sizes.cumsum() - sizes, sizes)
    return positions
