import numpy as np
import pytest
from scipy.stats import false_discovery_control

from maxent_core.mining.adjust import CORRECTIONS, Adjustment, bins_of
from maxent_core.mining.tally import Tally


def adjusted_by_sorting(p, correction):
    if correction == "bonferroni":
        return np.minimum(1, len(p) * p)
    if correction == "holm":
        order, q = np.argsort(p), np.empty(len(p))
        q[order] = np.maximum.accumulate(p[order] * (len(p) - np.arange(len(p))))
        return np.minimum(1, q)
    return false_discovery_control(p, method="by" if correction == "benjamini-yekutieli" else "bh")


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("dropped", [0, 3000])
def test_q_is_within_a_thousandth_of_the_exact_value_and_never_below(correction, dropped):
    random = np.random.default_rng(1)
    edges = -5e-4 * random.integers(0, 30_000, 500)
    log_p = np.r_[
        np.log(random.random(5000)), -random.exponential(40, 2000), edges, np.zeros(300), np.full(200, -9.0), -5e4
    ]
    histogram = Tally().add(bins_of(log_p))
    adjustment = Adjustment.of(histogram, len(log_p) + dropped, correction)
    exact = adjusted_by_sorting(np.r_[np.exp(log_p), np.ones(dropped)], correction)[: len(log_p)]
    assert np.all(adjustment(log_p) >= exact)
    assert np.all(adjustment(log_p) <= 1.001 * exact)
    assert adjustment.discoveries(histogram, 0.05) == (adjustment(log_p) < 0.05).sum()


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_no_hypotheses_give_no_discoveries(correction):
    assert Adjustment.of(Tally(), 0, correction).discoveries(Tally(), 0.05) == 0
