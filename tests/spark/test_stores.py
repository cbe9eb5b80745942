import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

from maxent_core import MaxentError, mine, rank, release
from maxent_core.pipeline import run
from maxent_core.spark.engine import SparkEngine
from maxent_core.spark.frame import dataframe_of
from maxent_core.spark.session import is_connect
from maxent_core.spark.stores import open_store
from tests import twins
from tests.results import cells_by_itemset

BASKETS = twins.random_baskets(7, rows=60, items=4)
QUICK = {"models": "independence", "width_threshold": 0, "max_size": 3}
EXPECTED = {itemset: cells for itemset, cells in twins.mine(BASKETS, 0).items() if len(itemset) <= 3}


@pytest.fixture(params=["folder", "schema"])
def scratch(request, spark, tmp_path):
    """A scratch place, and a function that lists what is in it."""
    if request.param == "folder":
        folder = tmp_path / "scr[a]tch *"
        yield str(folder), lambda: list(folder.iterdir())
    else:
        spark.sql("CREATE SCHEMA scratch").collect()
        yield "scratch", lambda: spark.sql("SHOW TABLES IN scratch").where("NOT isTemporary").collect()
        spark.sql("DROP SCHEMA scratch CASCADE").collect()


@pytest.mark.every_spark
def test_scratch_stands_in_for_the_cache_and_is_removed(serverless, frame, scratch):
    place, entries = scratch
    results = mine(frame(BASKETS), scratch=place, **QUICK)
    assert len(entries()) == 1
    ranked = rank(frame(BASKETS), results, scratch=place, models="independence")
    assert cells_by_itemset(results) == EXPECTED
    release(results)
    assert cells_by_itemset(ranked) == EXPECTED
    release(ranked)
    assert entries() == []
    with pytest.raises(MaxentError, match="max_itemsets"):
        mine(frame(BASKETS), scratch=place, max_itemsets=11, **QUICK)
    assert entries() == []


def test_a_session_that_cannot_cache_is_told_of_scratch(serverless, frame):
    with pytest.raises(MaxentError, match=r"cannot cache.*Set scratch"):
        mine(frame(BASKETS))


@pytest.mark.every_spark
def test_a_missing_schema_is_not_taken_for_a_folder(frame):
    with pytest.raises(MaxentError, match=r"\./nowhere"):
        mine(frame(BASKETS), scratch="nowhere")


def test_two_runs_at_once_do_not_collide(frame, tmp_path):
    inputs = [BASKETS, BASKETS[:30]]
    with ThreadPoolExecutor(2) as threads:
        found = list(threads.map(lambda baskets: mine(frame(baskets), scratch=tmp_path, **QUICK), inputs))
    assert cells_by_itemset(found[0]) == EXPECTED
    release(found[0])
    assert cells_by_itemset(found[1]) == {
        key: cells for key, cells in twins.mine(inputs[1], 0).items() if len(key) <= 3
    }
    release(found[1])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.every_spark
def test_the_retry_of_a_failed_run_resumes_unless_anything_changed(frame, scratch, tmp_path, monkeypatch, caplog):
    place, entries = scratch
    caplog.set_level("INFO", "maxent_core")

    def resumes(baskets, **changes):
        caplog.clear()
        mine(
            frame(baskets), scratch=place, output=tmp_path / "out", overwrite=True, **QUICK | {"max_size": 2} | changes
        )
        return "resumed" in caplog.text

    with monkeypatch.context() as failing:
        failing.setattr(run, "take_census", lambda *_: 1 / 0)
        for baskets, threshold in ((BASKETS, 1), ([[2], *BASKETS[1:]], 1), ([[2], *BASKETS[1:]], 0)):
            with pytest.raises(ZeroDivisionError):
                resumes(baskets, width_threshold=threshold)
            assert "resumed" not in caplog.text
            assert "keeps 1 entry named maxent_" in caplog.text
            assert len(entries()) == 1
    assert resumes([*BASKETS[1:], [2]])
    assert cells_by_itemset(tmp_path / "out") == {
        key: cells for key, cells in twins.mine([[2], *BASKETS[1:]], 0).items() if len(key) <= 2
    }
    assert entries() == []


@pytest.mark.every_spark
def test_a_retry_may_make_again_what_the_failed_run_had_kept(spark, scratch):
    for rows in (1, 2):
        store = open_store(spark, scratch[0], "job")
        store.resume("same")
        assert store.keep("controlled", spark.range(rows)).count() == rows


ROWS = pa.schema({"task": pa.int64(), "value": pa.binary()})


def counting(engine, folder, held=b""):
    """Return a frame of three tasks, which leave a file each time that they run, and carry `held` in their plan."""
    folder.mkdir(exist_ok=True)
    schema = ROWS

    def work(task):
        (folder / uuid.uuid4().hex).touch()
        yield pa.RecordBatch.from_pydict({"task": [0, 1, 2], "value": [held[:1] + bytes([task])] * 3}, schema)

    return engine.tasks(3, work, schema)


@pytest.mark.parametrize("can_cache", [True, False])
@pytest.mark.every_spark
def test_with_scratch_blocks_are_shuffled_once_and_stay_together(request, spark, tmp_path, can_cache):
    store = open_store(spark if can_cache else request.getfixturevalue("serverless"), str(tmp_path / "scratch"))
    engine = SparkEngine(spark, store)
    kept = dataframe_of(engine.keep_partitioned(counting(engine, tmp_path / "runs").shuffle(3)))
    assert kept.count() == 9
    assert kept.selectExpr("task", "spark_partition_id()").distinct().count() == 3
    assert len(list((tmp_path / "runs").iterdir())) == 3
    store.clear()
    assert list((tmp_path / "scratch").iterdir()) == []


def test_what_is_kept_is_computed_once_and_not_sent_over_connect_again(spark, tmp_path):
    before, store = spark.catalog.listTables(), open_store(spark, None)
    engine, frontier = SparkEngine(spark, store), np.random.default_rng(0).bytes(1 << 18)
    one, other = (engine.keep(name, counting(engine, tmp_path, name.encode() + frontier).numbered()) for name in "23")
    assert [len(frame.collect()) for frame in (one, other, one.union(other))] == [9, 9, 18]
    assert len(list(tmp_path.iterdir())) == 6
    if is_connect(spark):
        assert dataframe_of(one.union(other))._plan.to_proto(spark.client).ByteSize() < len(frontier) / 10
    store.clear()
    assert spark.catalog.listTables() == before


def test_all_pairs_resume_like_a_level(frame, scratch, tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "maxent_core")
    options = QUICK | {"width_threshold": 30, "max_size": 2, "all_pairs": True}
    with monkeypatch.context() as failing, pytest.raises(ZeroDivisionError):
        failing.setattr(run, "take_census", lambda *_: 1 / 0)
        mine(frame(BASKETS), scratch=scratch[0], output=tmp_path / "out", **options)
    monkeypatch.setattr("maxent_core.pipeline.count.pair_scan.PairScan.run", lambda *_: pytest.fail("scanned again"))
    mine(frame(BASKETS), scratch=scratch[0], output=tmp_path / "out", **options)
    monkeypatch.undo()
    assert "rare pairs resumed from scratch" in caplog.text
    assert cells_by_itemset(tmp_path / "out") == cells_by_itemset(mine(BASKETS, engine="embedded", **options))
