import itertools
import re

import numpy as np
import pytest

from maxent_core import MaxentError
from maxent_core.mining import frontier as limits
from maxent_core.mining.frontier import Threshold, pair_widths
from maxent_core.mining.tally import Tally, merge_tallies, pack_tallies
from tests import twins


def test_a_tally_cuts_at_the_smallest_threshold_that_fits():
    values = np.random.default_rng(0).integers(1, 30, 200)
    tally = merge_tallies(pack_tallies({"x": Tally().add(part)}) for part in np.array_split(values, 7))["x"]
    for most in (0, 1, 57, 199, 200, 500):
        assert tally.cut(most) == next(cut for cut in itertools.count() if (values > cut).sum() <= most)
    assert tally.above(11) == (values > 11).sum()


def test_pair_widths_need_no_pairs():
    baskets = twins.random_baskets(0)
    tables = twins.every_itemset(baskets)
    tally = pair_widths(np.array([min(cells) for itemset, cells in tables.items() if len(itemset) == 1]))
    widths = [twins.width_of(cells) for itemset, cells in tables.items() if len(itemset) == 2]
    assert {width: count for width, count in tally.as_dict().items() if count} == {w: widths.count(w) for w in widths}


@pytest.mark.parametrize("limit", ["max_itemsets", "frontier"])
@pytest.mark.parametrize("most", [12, 30, 60, 130])
@pytest.mark.parametrize("seed", range(3))
def test_the_threshold_that_a_refusal_names_fits_at_every_later_level(monkeypatch, seed, most, limit):
    tables = twins.every_itemset(twins.random_baskets(seed, rows=400, items=9))
    if limit == "frontier":
        monkeypatch.setattr(limits, "MAX_FRONTIER", most)

    def walk(value):
        threshold = Threshold(value, None, 0, most if limit == "max_itemsets" else 10**6, None, 9)
        for size in range(2, 10):
            widths = np.array([twins.width_of(cells) for itemset, cells in tables.items() if len(itemset) == size])
            threshold.admit(size, Tally().add(widths[widths > value]), Tally())
            threshold.check_frontier(sum(min(cells) > value for key, cells in tables.items() if len(key) <= size))

    with pytest.raises(MaxentError, match="sure to fit") as refusal:
        walk(0)
    walk(int(re.search(r"--width-threshold (\d+)", str(refusal.value))[1]))
