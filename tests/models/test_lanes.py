import numpy as np
import pytest

from maxent_core.base.jit import kernel
from maxent_core.models.lanes.arithmetic import SMALLEST_EXPONENT, exp_and_expm1, log
from maxent_core.models.lanes.memory import load, plane, store, workspace
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.newton_step import sum_over_nested


@kernel
def evaluate(values, logs, exps, expm1s):
    for first in range(0, len(values), LANES):
        store(logs, first, log(load(values, first)))
        power, excess = exp_and_expm1(load(values, first))
        store(exps, first, power)
        store(expm1s, first, excess)


def evaluated(values):
    results = np.empty((3, len(values)))
    evaluate(values, *results)
    return results


def test_log_is_right_to_the_last_digits():
    values = np.concatenate(
        [np.geomspace(1e-300, 1e300, 4000), 1 + np.geomspace(1e-15, 2, 800), np.linspace(0.4, 1, 800)]
    )
    np.testing.assert_allclose(evaluated(values)[0], np.log(values), rtol=1e-15)


def test_exponentials_are_right_to_the_last_digits():
    values = np.outer([-1, 1], np.geomspace(1e-20, 599, 4000)).ravel()
    np.testing.assert_allclose(evaluated(values)[1:], [np.exp(values), np.expm1(values)], rtol=1e-15)


@pytest.mark.parametrize("value", [SMALLEST_EXPONENT - 1, -np.inf])
def test_a_tiny_exponential_is_zero(value):
    assert evaluated(np.full(LANES, value))[1:, 0].tolist() == [0, -1]


@kernel
def nested(work, end, flip):
    sum_over_nested(plane(work, 0), plane(work, 1), work.shape[1], end, flip)


@pytest.mark.parametrize("size", range(1, 10))
def test_nested_sums_are_those_over_subsets_and_supersets(size):
    work, cells = workspace(2, 1 << size), np.arange(1 << size)
    work[0] = np.random.default_rng(size).integers(0, 1000, work[0].shape)
    for end in 1 << np.arange(size + 1):
        holds = (cells[:, None] & cells == cells) & (cells[:, None] ^ cells < end)
        for flip, sums in ((0, holds), (len(cells) - 1, holds.T)):
            nested(work, end, flip)
            assert np.array_equal(work[1], sums @ work[0])
