import numpy as np

from tests.benchmarks.calibration import WELL_FILLED, false_alarms, read, shuffled
from tests.results import by_itemset


def test_planted_effects_of_sizes_2_3_and_4_are_found_and_come_first(engine):
    random = np.random.default_rng(0)
    present = random.random((3000, 14)) < 0.5
    planted = [(0, 1), (2, 3, 4), (5, 6, 7, 8)]
    for *others, last in planted:
        # The last item leans to the parity of the others, which no proper subset shows.
        present[:, last] = (present[:, others].sum(axis=1) % 2 == 1) ^ (random.random(3000) < 0.4)
    results = engine.mine([np.flatnonzero(row).tolist() for row in present], max_size=4, models="all_subsets")
    found = {itemset for itemset, row in by_itemset(results).items() if row["size"] > 1 and row["q_value"] < 0.001}
    assert found == set(planted)


def test_the_exact_test_holds_its_risk_on_shuffled_data_where_chi_square_does_not(shared):
    alarms = false_alarms(shuffled(read(shared / "data" / "paleo.dat.gz"), 0), width_threshold=0)
    alarms = alarms[alarms.itemsets >= WELL_FILLED]
    assert alarms.exact.max() <= 0.05 and not alarms.discoveries.any()
    assert alarms.chi_square.max() > 0.1
