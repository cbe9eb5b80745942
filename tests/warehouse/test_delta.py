"""Real Delta tables. Delta's own jars are not on PyPI, so Sail, a Spark Connect server, stands in for Spark."""

import shutil

import pyarrow as pa
import pytest

from maxent_core import MaxentError, mine, release
from maxent_core.base.locations import locate
from maxent_core.results.record import read_record
from maxent_core.spark import retained
from maxent_core.spark.session import start_session
from tests.results import cells_by_itemset
from tests.warehouse import tables
from tests.warehouse.conftest import LOOPBACK

pytestmark = pytest.mark.deployment


@pytest.fixture(scope="module")
def session(s3):
    from pysail.spark import SparkConnectServer
    from pyspark.sql import SparkSession

    server = SparkConnectServer(LOOPBACK, 0)
    server.start(background=True)
    session = SparkSession.builder.remote(f"sc://{LOOPBACK}:{server.listening_address[1]}").getOrCreate()
    session.conf.set("spark.sql.sources.default", "delta")
    yield session
    session.stop()
    server.stop()


def test_baskets_are_read_without_deleted_or_uncommitted_rows(session, tmp_path):
    from deltalake import write_deltalake

    folder = tmp_path / "lake"
    for baskets in ([[1], [2]], [[7]]):
        rows = pa.table({"items": baskets, "day": ["d1"] * len(baskets)})
        write_deltalake(folder, rows, partition_by="day", mode="overwrite")
    shutil.copy(next(folder.glob("day=d1/*.parquet")), folder / "day=d1" / "uncommitted.parquet")
    session.sql(f"CREATE TABLE baskets USING delta LOCATION '{folder}'").collect()
    by_name = mine(input_table="baskets", items_col="items", spark=session, **tables.QUICK)
    assert cells_by_itemset(by_name) == {(7,): [0, 1]}
    tables.check_only_live_rows_are_read(session, folder, folder / "day=d1", "Delta")


def test_a_run_is_replaced_whole_or_not_at_all(session, tmp_path):
    from deltalake import DeltaTable

    session.sql(f"CREATE SCHEMA sales LOCATION '{tmp_path}'").collect()
    tables.check_runs_are_replaced_whole(session, "sales.found", "independence,tree")  # Sail cannot add columns
    (folder,) = (log.parent for log in tmp_path.glob("*/_delta_log") if "runs" not in log.parent.name)
    rows = pa.table(DeltaTable(folder).scan(columns=["run_id", "items"]))
    assert rows.to_pylist() == [{"run_id": "007", "items": [1]}]


def test_segments_and_their_dashboard_are_replaced_whole_or_are_absent(session, tmp_path):
    session.sql(f"CREATE SCHEMA stores LOCATION '{tmp_path}'").collect()
    tables.check_segments_are_replaced_whole(session, "stores.found", ("found", "_findings", "_companions", "_runs"))
    assert len(list(tmp_path.glob("*/_delta_log"))) == 5


def test_a_session_that_can_write_to_s3_does_so_itself(session, caplog):
    caplog.set_level("INFO", "maxent_core")
    baskets = [[1, 2], [1], [2], [3]]
    results = mine(baskets, spark=session, output="s3://box/sail/out", **tables.QUICK)
    assert cells_by_itemset(results) == {(1,): [2, 2], (2,): [2, 2], (3,): [3, 1]}
    assert read_record(locate("s3://box/sail/out")).itemsets == 3
    assert [found.name for found in locate("s3://box/sail").children()] == ["out"]
    assert locate("s3://box/sail/out/_SUCCESS").exists()
    assert "write with pyarrow" not in caplog.text


def test_a_client_without_the_rest_of_pyspark_releases_results(session):
    results = mine([[1, 2], [1], [2], [3]], spark=session, **tables.QUICK)
    assert results.count() == 3
    release(results)
    assert id(results) not in retained._retained


def test_a_client_without_the_rest_of_pyspark_says_that_it_cannot_start_spark():
    with pytest.raises(MaxentError, match=r"only a Spark Connect client.*--master sc://"):
        start_session(None, {})
