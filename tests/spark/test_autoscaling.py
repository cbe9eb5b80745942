import pytest

from maxent_core import mine
from maxent_core.spark import engine
from maxent_core.spark.frame import SparkFrame
from tests import twins
from tests.results import cells_by_itemset

pytestmark = pytest.mark.every_spark


def test_a_run_follows_a_cluster_that_grows(frame, monkeypatch):
    spreads, shuffle = [], SparkFrame.shuffle
    monkeypatch.setattr(engine, "RECOUNT_SECONDS", 0)
    monkeypatch.setattr(engine.SparkEngine, "_may_grow", lambda _: True)
    monkeypatch.setattr(engine.SparkEngine, "_count_cores", lambda _: 2 if spreads else 1)
    monkeypatch.setattr(SparkFrame, "shuffle", lambda self, tasks: spreads.append(tasks) or shuffle(self, tasks))
    baskets = twins.random_baskets(7, rows=60, items=4)
    results = mine(frame(baskets), models="independence", width_threshold=0, max_size=3, exact_test=False)
    assert cells_by_itemset(results) == {key: cells for key, cells in twins.mine(baskets, 0).items() if len(key) <= 3}
    assert spreads[:2] == [engine.HEADROOM, 2 * engine.HEADROOM]


def test_a_local_session_is_counted_once_and_as_it_is(spark, monkeypatch):
    monkeypatch.setattr(engine, "RECOUNT_SECONDS", 0)
    local = engine.SparkEngine(spark)
    assert [local.cores, local.cores] == [2, 2]
