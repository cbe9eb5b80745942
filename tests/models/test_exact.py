import numpy as np
import pytest
from scipy import stats

from maxent_core.models.exact import exact_log_p, tilted_test
from tests.models import twins
from tests.models.tables import mixed_tables, random_tables


@pytest.mark.parametrize("baskets", [8, 200, 20_000])
def test_pairs_equal_fishers_test(baskets):
    tables = mixed_tables(2, 10, baskets)
    want = [stats.fisher_exact(cells.reshape(2, 2))[1] for cells in tables]
    assert np.exp(exact_log_p(tables)) == pytest.approx(want, rel=1e-7, abs=1e-300)


@pytest.mark.parametrize("baskets", [30, 3000, 100_000])
@pytest.mark.parametrize("size", [2, 3, 4, 6, 8])
def test_equals_enumeration(size, baskets):
    tables = mixed_tables(size, 3, baskets)
    assert exact_log_p(tables) == pytest.approx([twins.exact_log_p(cells) for cells in tables], rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("size", [2, 3])
def test_equals_enumeration_with_billions_of_baskets(size):
    tables = random_tables("independent", size, 4, 10**10)
    want = [twins.exact_log_p(cells, reach=400_000) for cells in tables]
    assert exact_log_p(tables) == pytest.approx(want, abs=1e-7)


@pytest.mark.parametrize("cells", [[3, 1, 1, 3], [5, 5, 5, 5], [4, 5, 5, 6], [1, 2, 2, 1], [50_400, 49_600] * 2])
def test_equally_likely_tables_count(cells):
    for table in (np.array(cells), np.array(cells)[[0, 1, 3, 2]]):
        assert exact_log_p(table[None]) == pytest.approx([twins.exact_log_p(table)], abs=1e-8)


def test_neighbouring_weights_may_differ_by_more_than_a_double_holds():
    cells = np.where(twins.signs(11) > 0, 1000, 3)
    assert exact_log_p(cells[None]) == pytest.approx([twins.exact_log_p(cells)], rel=1e-9)


@pytest.mark.parametrize("baskets", [30, 3000, 100_000])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_an_offset_moves_the_centre(size, baskets):
    tables = mixed_tables(size, 4, baskets)
    offsets = np.random.default_rng(size).normal(size=len(tables)) * np.resize([0.01, 0.5, 3, 40], len(tables))
    want = np.array([twins.two_sided(*twins.shift_weights(*case)) for case in zip(tables, offsets, strict=True)])
    log_p, expected = tilted_test(tables, offsets)
    assert log_p == pytest.approx(want[:, 0], rel=1e-8, abs=1e-8)
    assert expected == pytest.approx(tables[:, -1] + want[:, 1], rel=1e-8, abs=1e-6)


def test_without_an_offset_there_is_no_test():
    log_p, expected = tilted_test(np.array([[90, 5, 5, 40]] * 2), np.array([np.nan, 0.0]))
    assert (log_p[0], expected[0]) == (0, 40)
    assert (log_p[1], expected[1]) == (exact_log_p(np.array([[90, 5, 5, 40]]))[0], pytest.approx(45 * 45 / 140))
    assert np.isnan(tilted_test(np.array([[3, 4]]), np.array([np.nan]))).all()
