"""The bounds that spare the greedy search its fits."""

import numpy as np
import pytest

from maxent_core.models import greedy
from maxent_core.models.chi_square import log_tails
from maxent_core.models.independence import Patterns, fit_independence
from maxent_core.models.screen import GROWN, STOPPED, UNSETTLED, _has_empty_margin, most_for_a_dof
from tests.models import twins
from tests.models.tables import mixed_tables


def test_a_fall_in_g2_past_the_bound_lowers_the_normalised_rank():
    g2 = np.geomspace(2.5, 1e12, 3000)
    for dof in range(2, 250):
        fallen = g2 - [most_for_a_dof.py_func(value, dof) for value in g2]
        before, after = log_tails(g2[fallen > 0], dof), log_tails(fallen[fallen > 0], dof - 1)
        assert (after[0] - after[1] < before[0] - before[1]).all()


def test_an_empty_margin_is_one_with_a_pattern_that_never_occurs():
    tables = np.random.default_rng(0).poisson(0.6, (40, 16))
    for row, cells in enumerate(tables):
        for margin in range(1, 15):
            occurring = {cell & margin for cell in np.flatnonzero(cells)}
            assert _has_empty_margin.py_func(tables, row, margin) == (len(occurring) < 2 ** margin.bit_count())


@pytest.mark.parametrize("size", [3, 4])
def test_every_outcome_of_a_round_keeps_to_the_path_of_the_search_without_bounds(size, monkeypatch):
    random, seen, screen = np.random.default_rng(size), set(), greedy.screen
    tables = np.vstack([random.poisson(np.exp(random.normal(5, 0.2, (12, 1 << size)))), mixed_tables(size, 1, 40)])

    def watched(*arguments):
        screen(*arguments)
        seen.update(arguments[6].tolist())

    monkeypatch.setattr(greedy, "screen", watched)
    fit = greedy.fit_greedy(tables, fit_independence(Patterns.of_cells(tables)))
    assert fit.chosen.to_pylist() == [twins.greedy_path(cells) for cells in tables]
    assert seen == {GROWN, STOPPED, UNSETTLED}
