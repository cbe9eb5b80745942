import numpy as np
import pytest

from maxent_core.models.all_subsets import support_interval
from tests.models import twins
from tests.models.tables import mixed_tables


@pytest.mark.parametrize("baskets", [6, 500, 10**12])
@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_equals_bisection(size, baskets):
    tables = mixed_tables(size, 2 if size < 5 else 1, baskets)
    got, want = np.column_stack(support_interval(tables)), np.array([*map(twins.support_interval, tables)])
    assert got - tables[:, -1:] == pytest.approx(want - tables[:, -1:], rel=1e-6, abs=1e-15 * baskets)


@pytest.mark.parametrize("size", [2, 3])
def test_a_design_effect_widens_it_up_to_the_bounds(size):
    random = np.random.default_rng(size)
    tables = np.vstack(
        [mixed_tables(size, 2, 500), np.full((12, 1 << size), 10), random.integers(0, 4, (12, 1 << size))]
    )
    effects = np.exp(random.uniform(0, 8, len(tables)))
    got, want = np.column_stack(support_interval(tables, effects)), [*map(twins.support_interval, tables, effects)]
    assert got - tables[:, -1:] == pytest.approx(want - tables[:, -1:], rel=2e-4)


def test_a_row_is_the_same_to_the_bit_in_any_batch():
    tables = mixed_tables(3, 5)
    alone = np.hstack([support_interval(cells[None]) for cells in tables])
    assert np.array_equal(support_interval(tables), alone)


def test_no_tables():
    assert np.shape(support_interval(np.zeros((0, 4), np.int64))) == (2, 0)
