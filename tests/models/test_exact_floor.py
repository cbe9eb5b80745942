import numpy as np
import pytest

from maxent_core.models.exact import may_reach, tilted_test
from tests.models.tables import mixed_tables, random_tables


@pytest.mark.parametrize("baskets", [30, 1000, 10**9])
@pytest.mark.parametrize("size", [2, 3, 5, 8])
def test_no_table_that_reaches_the_level_is_passed_over(size, baskets):
    cells = mixed_tables(size, 150, baskets)
    offsets = np.random.default_rng(size).choice([0.0, 0.0, 0.7, -3.0, np.nan], len(cells))
    log_p = tilted_test(cells, offsets)[0]
    for level in (1e-9, 0.01, 0.05, 0.5, 0.99):
        assert (log_p[~may_reach(cells, offsets, level)] > np.log(level)).all()
    assert may_reach(cells, offsets, 1.0).all()


def test_most_sparse_tables_with_nothing_to_find_are_passed_over():
    cells = random_tables("independent", 4, 500, baskets=300)
    assert may_reach(cells, np.zeros(len(cells)), 0.05).mean() < 0.1


def test_a_product_that_underflows_on_the_way_decides_nothing():
    cells = np.full((1, 256), 10**9)
    rises = np.array([mask.bit_count() % 2 == 0 for mask in range(256)])
    cells[0, :128][rises[:128]], cells[0, 128:][~rises[128:]] = 1, 1
    assert may_reach(cells, np.array([40.0]), 0.05)[0]
