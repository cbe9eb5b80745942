import numpy as np
import pytest

from maxent_core.models.outcomes import outcome_masses
from tests.models import twins
from tests.models.tables import mixed_tables

WIDTH, LAST_BIN, UNIT = 5e-4, 50_000, 1 << 16
BOUNDS = np.exp(-WIDTH * np.arange(LAST_BIN + 1))


def masses_of(cells, offsets, copies=None):
    copies = np.ones(len(cells), int) if copies is None else copies
    return outcome_masses(np.asarray(cells), np.asarray(offsets), copies, WIDTH, LAST_BIN, UNIT)


@pytest.mark.parametrize("size, baskets", [(2, 30), (2, 900), (3, 300), (4, 150), (6, 400)])
@pytest.mark.parametrize("spread", [0, 2])
def test_the_chance_of_each_p_is_that_found_by_enumeration(size, baskets, spread):
    tables = mixed_tables(size, 4, baskets)
    for cells, offset in zip(tables, np.random.default_rng(size).normal(0, spread, len(tables)), strict=True):
        masses, summed, reaching = masses_of([cells], [offset])
        chances, p_values = twins.attainable(cells, offset)
        assert (summed, reaching) == (1, p_values.min() < BOUNDS[-1])
        found = np.cumsum((masses / UNIT * BOUNDS)[::-1])[::-1]
        for bin_ in (1, 2000, 6000, 20_000, 40_000):
            exact = chances[p_values <= BOUNDS[bin_]].sum()
            assert exact * (1 - 1e-5) <= found[bin_] <= exact * 1.002


def test_copies_add_up_exactly():
    tables = mixed_tables(2, 3, 200)
    copies = np.random.default_rng(0).integers(0, 5, len(tables))
    repeated = np.repeat(tables, copies, axis=0)
    masses, *counts = masses_of(tables, np.zeros(len(tables)), copies)
    want, *wanted_counts = masses_of(repeated, np.zeros(len(repeated)))
    assert masses.any()
    assert (masses.tolist(), counts) == (want.tolist(), wanted_counts)


def test_a_wide_table_is_not_summed_and_one_without_a_test_has_no_chance():
    for cells, offset, summed in (([10**6] * 4, 0.0, 0), ([5, 3, 3, 5], np.nan, 1)):
        masses, *counts = masses_of([cells], [offset])
        assert (masses.any(), counts) == (False, [summed, 0])
