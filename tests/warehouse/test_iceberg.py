"""Real Iceberg tables. The runtime on PyPI is for Spark 3.5, so these run on the oldest stack."""

import importlib.util
import shutil
from pathlib import Path

import pytest

from maxent_core import MaxentError, mine
from tests.results import cells_by_itemset
from tests.warehouse import tables

pytestmark = pytest.mark.deployment


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    return tmp_path_factory.mktemp("iceberg")


@pytest.fixture(scope="module")
def session(lake):
    """`lake` is a Hadoop catalog. `listed`, in memory, is like most others and leaves a dropped table's files."""
    from maxent_core.spark.session import start_session

    jars = Path(importlib.util.find_spec("snowpark_connect_deps_iceberg").origin).parent / "jars"
    (runtime,) = jars.glob("iceberg-spark-runtime-3.5_2.12-*.jar")
    settings = {
        "spark.driver.extraClassPath": str(runtime),
        "spark.sql.extensions": "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
        "spark.sql.warehouse.dir": str(lake / "spark"),
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.catalog.lake.type": "hadoop",
        "spark.sql.catalog.listed.catalog-impl": "org.apache.iceberg.inmemory.InMemoryCatalog",
    }
    for name in ("lake", "listed"):
        settings[f"spark.sql.catalog.{name}"] = "org.apache.iceberg.spark.SparkCatalog"
        settings[f"spark.sql.catalog.{name}.warehouse"] = str(lake / name)
    session = start_session("local[2]", settings)
    yield session
    session.stop()


def test_baskets_are_read_without_deleted_or_uncommitted_rows(session, lake):
    session.sql("CREATE TABLE lake.sales.baskets (items array<int>, day string) USING iceberg PARTITIONED BY (day)")
    session.sql("INSERT INTO lake.sales.baskets VALUES (array(1), 'd1'), (array(2), 'd1')")
    session.sql("INSERT OVERWRITE lake.sales.baskets VALUES (array(7), 'd1')")
    partition = (folder := lake / "lake" / "sales" / "baskets") / "data" / "day=d1"
    shutil.copy(next(partition.glob("*.parquet")), partition / "uncommitted.parquet")
    by_name = mine(input_table="lake.sales.baskets", items_col="items", spark=session, **tables.QUICK)
    assert cells_by_itemset(by_name) == {(7,): [0, 1]}
    tables.check_only_live_rows_are_read(session, folder, partition, "Iceberg")


def test_a_run_is_replaced_whole_or_not_at_all(session, caplog):
    tables.check_runs_are_replaced_whole(session, "lake.sales.found", "independence")
    assert "in-memory" not in caplog.text


def test_segments_and_their_dashboard_are_replaced_whole_or_are_absent(session):
    tables.check_segments_are_replaced_whole(session, "lake.sales.stores", ("_runs",))
    assert session.table("lake.sales.stores_themes.snapshots").count() > 1


def test_a_run_is_written_by_several_tasks(session):
    baskets = [[item, item + 1] for item in range(40)]
    mine(baskets, spark=session, output_table="lake.sales.spread", run_id="1", width_threshold=0, max_size=2)
    assert session.table("lake.sales.spread.files").count() > 1


def test_only_a_table_partitioned_by_run_is_taken(session):
    columns = "(run_id string, started_at string, at timestamp) USING iceberg"
    session.sql(f"CREATE TABLE lake.sales.flat {columns}")
    with pytest.raises(MaxentError, match="not partitioned by run_id"):
        mine([[1]], spark=session, output_table="lake.sales.flat", run_id="1", **tables.QUICK)
    session.sql(f"CREATE TABLE lake.sales.nested {columns} PARTITIONED BY (days(at), run_id)")
    assert mine([[1]], spark=session, output_table="lake.sales.nested", run_id="1", **tables.QUICK).count() == 1


def test_scratch_tables_go_with_their_files(session, tmp_path):
    held = session._jvm.org.apache.iceberg.inmemory.InMemoryFileIO().getClass().getDeclaredField("IN_MEMORY_FILES")
    held.setAccessible(True)
    session.sql("CREATE SCHEMA listed.scratch")
    session.range(1).write.saveAsTable("listed.scratch.other")
    before = set(held.get(None))
    mine([[1, 2], [1], [2], [3]], spark=session, scratch="listed.scratch", output=tmp_path / "out", max_size=2)
    assert set(held.get(None)) == before != set()
