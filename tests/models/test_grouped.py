import numpy as np
import pytest
from scipy import stats

from maxent_core.models.exact import exact_log_p, tilted_test
from maxent_core.models.grouped import grouped_test
from tests.models import twins
from tests.models.tables import KINDS, mixed_tables, random_tables


def one_test(tables, offsets=None):
    offsets = np.zeros(len(tables)) if offsets is None else offsets
    return tuple(np.ravel(grouped_test(np.array(tables), offsets, np.array([0, len(tables)]))))


@pytest.mark.parametrize("groups, baskets", [(2, 12), (3, 300), (40, 10), (12, 200)])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_equals_the_full_convolution(size, groups, baskets):
    tables = np.concatenate([random_tables(kind, size, groups, baskets) for kind in KINDS])
    edges = np.arange(0, len(tables) + 1, groups)
    for spread, centre in (0, 0), (0.3, 0.5), (1, -4), (5, 20):
        offsets = np.random.default_rng(size).normal(centre, spread, len(tables))
        want = [twins.grouped_test(tables[first:][:groups], offsets[first:][:groups]) for first in edges[:-1]]
        assert np.transpose(grouped_test(tables, offsets, edges)) == pytest.approx(np.array(want), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("offset", [0, 0.02, -0.1, 0.19, 0.3, -1, 6])
@pytest.mark.parametrize("shares", [(0.25, 0.25, 0.25, 0.25), (0.81, 0.09, 0.09, 0.01)])
def test_a_wide_sum_is_close_to_the_full_convolution(shares, offset):
    tables = np.random.default_rng(1).multinomial(90 / shares[-1], shares, 4 if shares[-1] < 0.1 else 10)
    offsets = np.full(len(tables), float(offset))
    assert one_test(tables, offsets) == pytest.approx(twins.grouped_test(tables, offsets), rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("baskets", [40, 2000, 10**6])
@pytest.mark.parametrize("size", [2, 4, 7])
def test_one_group_gives_the_exact_test(size, baskets):
    tables = mixed_tables(size, 3, baskets)
    offsets = np.random.default_rng(0).normal(size=len(tables))
    log_p, shift = grouped_test(tables, offsets, np.arange(len(tables) + 1))
    want = tilted_test(tables, offsets)
    assert log_p == pytest.approx(want[0], rel=1e-3, abs=1e-2)
    assert tables[:, -1] + shift == pytest.approx(want[1], abs=1e-5)


@pytest.mark.parametrize("together, apart", [(5, 5), (9, 2), (60, 10), (3, 90), (200, 0)])
def test_groups_of_two_baskets_give_the_sign_test(together, apart):
    log_p, shift = one_test([[1, 0, 0, 1]] * together + [[0, 1, 1, 0]] * apart)
    assert log_p == pytest.approx(np.log(stats.binomtest(together, together + apart).pvalue), abs=1e-8)
    assert shift == pytest.approx((apart - together) / 2)


def test_tables_that_cannot_move_or_have_no_offset_drop_out():
    moving, stuck = [20, 3, 4, 9], [5, 0, 7, 0]
    assert one_test([stuck, moving, moving], np.array([0, np.nan, 0])) == one_test([moving])
    assert one_test([stuck, stuck]) == one_test(np.zeros((0, 4), np.int64)) == (0, 0)


@pytest.mark.parametrize("groups", [7, 8, 9, 17])
def test_tables_of_any_widths_share_the_lanes(groups):
    """Some cannot move, and an itemset with more tables comes first, whose lanes must leave no trace."""
    random = np.random.default_rng(groups)
    tables = np.array([random.multinomial(random.choice([1, 4, 30, 400]), [0.8, 0.07, 0.07, 0.06]) for _ in range(60)])
    offsets, edges = random.normal(0, 1, len(tables)), np.array([0, 60 - groups, 60])
    want = twins.grouped_test(tables[-groups:], offsets[-groups:])
    assert np.transpose(grouped_test(tables, offsets, edges))[1] == pytest.approx(want, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("baskets", [10**4, 10**8, 10**9, 10**11])
def test_a_tie_with_the_far_tail_counts_among_any_number_of_baskets(baskets):
    """One item is in half of the baskets, so the distribution is symmetric."""
    tables = np.array([[baskets // 2 - alone, alone, baskets // 2 - 2, 2] for alone in range(40, 80)])
    log_p, _ = grouped_test(tables, np.zeros(40), np.arange(41))
    assert log_p == pytest.approx(exact_log_p(tables), abs=1e-5)
