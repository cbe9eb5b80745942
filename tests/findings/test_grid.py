"""Closest pairs and grids against plain loops over made-up pairs."""

from itertools import combinations

import numpy as np
import pytest

from maxent_core.findings.companions import closest_pairs, strongest_pairs
from maxent_core.findings.grid import grid_of
from maxent_core.findings.themes.pairs import Pairs, Theme, Themes
from maxent_core.findings.yardstick import Yardstick

ITEMS = 12


@pytest.fixture(params=range(4))
def pairs(request):
    random = np.random.default_rng(request.param)
    a, b = np.array([pair for pair in combinations(range(ITEMS), 2) if random.random() < 0.6], np.int32).T
    observed, q = random.integers(1, 50, len(a)), random.random(len(a)) / 10
    spread = 1 if request.param else np.nan  # a run without intervals
    return Pairs(
        items=list(range(ITEMS)), supports=np.full(ITEMS, 99), baskets=999, a=a, b=b, observed=observed,
        expected=random.random(len(a)) * 50, log_p=np.log(q), q=q, low=observed * 0.8 * spread,
        high=observed * 1.2 * spread, yardstick=Yardstick("all_subsets", "expected", "log_p", "q"), remarks=[],
    )  # fmt: skip


def slow_strongest(pairs):
    def strength(at):
        return max(1, pairs.low[at] / pairs.expected[at], pairs.expected[at] / pairs.high[at])

    return sorted(np.flatnonzero(pairs.q < 0.05), key=lambda at: (-strength(at), pairs.log_p[at]))


def test_each_theme_has_its_own_strongest_pairs(pairs):
    of_pair = np.arange(len(pairs.a)) % 3
    themes = Themes(pairs, [Theme(number, "together", [], 0, 0, 0, 0, 0) for number in (1, 2, 3)], of_pair, [])
    wanted = {number: [at for at in slow_strongest(pairs) if of_pair[at] == number][:3] for number in (1, 2, 3)}
    assert closest_pairs(themes, strongest_pairs(pairs, 0.05), 3) == wanted


def test_a_grid_has_each_stored_pair_in_any_order(pairs):
    stored = {frozenset(pair): at for at, pair in enumerate(zip(pairs.a, pairs.b, strict=True))}
    given = grid_of(pairs, [11, 3, 0, 7, 10, 4], 0.05)
    for grid in (given, given.clustered()):
        assert sorted(grid.numbers) == [0, 3, 4, 7, 10, 11]
        for square in np.ndindex(6, 6):
            at = stored.get(frozenset(grid.numbers[list(square)]))
            wanted = (np.nan, np.nan, 0) if at is None else (pairs.observed[at], pairs.expected[at], pairs.q[at] < 0.05)
            np.testing.assert_equal((grid.observed[square], grid.expected[square], grid.discovered[square]), wanted)
