"""The bounds that spare the greedy search its fits."""

import numpy as np
import pytest

from maxent_core.base.jit import kernel
from maxent_core.models import greedy
from maxent_core.models.chi_square import log_tails
from maxent_core.models.independence import Patterns, fit_independence
from maxent_core.models.lanes.memory import load, store
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.screen import FALL_ERROR, GROWING, STOPPED, UNSETTLED, _has_empty_margin, fall_for_a_dof
from tests.models import twins
from tests.models.tables import mixed_tables


@kernel
def falls_for_a_dof(g2, dof, falls):
    for first in range(0, len(g2), LANES):
        store(falls, first, fall_for_a_dof(load(g2, first), dof))


def log_odds(g2, dof):
    return np.subtract(*log_tails(np.maximum(g2, 0), dof))


def test_the_fall_in_g2_that_keeps_the_normalised_rank_is_within_its_stated_error():
    for dof in range(2, 250):
        g2, falls = np.r_[np.geomspace(1e-8, 1e12, 100 * LANES - 1), dof - 1.5], np.empty(100 * LANES)
        falls_for_a_dof(g2, float(dof), falls)
        assert (log_odds(g2 - (1 + FALL_ERROR) * falls, dof - 1) < log_odds(g2, dof)).all()
        assert (log_odds(g2 - (1 - FALL_ERROR) * falls, dof - 1) > log_odds(g2, dof)).all()


def test_an_empty_margin_is_one_with_a_pattern_that_never_occurs():
    tables = np.random.default_rng(0).poisson(0.6, (40, 16))
    for row, cells in enumerate(tables):
        for margin in range(1, 15):
            occurring = {cell & margin for cell in np.flatnonzero(cells)}
            assert _has_empty_margin.py_func(tables, row, margin) == (len(occurring) < 2 ** margin.bit_count())


@pytest.mark.parametrize("size", [3, 4, 5])
def test_every_outcome_of_a_round_keeps_to_the_path_of_the_search_without_bounds(size, monkeypatch):
    random, seen, screen = np.random.default_rng(size), set(), greedy.screen
    tables = np.vstack([random.poisson(np.exp(random.normal(5, 0.2, (12, 1 << size)))), mixed_tables(size, 1, 40)])

    def watched(*arguments):
        screen(*arguments)
        seen.update(arguments[7][arguments[1]].tolist())

    monkeypatch.setattr(greedy, "screen", watched)
    fit = greedy.fit_greedy(tables, fit_independence(Patterns.of_cells(tables)))
    assert fit.chosen.to_pylist() == [twins.greedy_path(cells) for cells in tables]
    assert seen == {GROWING, STOPPED, UNSETTLED}


@pytest.mark.parametrize("size", [3, 4, 5])
def test_the_floors_of_an_unsettled_round_are_under_the_fits_of_the_whole_border(size, monkeypatch):
    tables, fit_best, checked = mixed_tables(size, 2, 60), greedy._fit_best, []

    def watched(cells, grown, log_ratios, floors, fits):
        rows, sets = np.nonzero(floors < np.inf)
        families = np.column_stack([grown[rows, :-1], sets])
        g2 = greedy._fit_added(cells[rows], families, log_ratios[rows], None)
        assert (floors[rows, sets] <= g2 * (1 + 1e-9) + 1e-8).all()
        checked.extend(floors[rows, sets] > 0)
        return fit_best(cells, grown, log_ratios, floors, fits)

    monkeypatch.setattr(greedy, "_fit_best", watched)
    greedy.fit_greedy(tables, fit_independence(Patterns.of_cells(tables)))
    assert sum(checked) > 20
