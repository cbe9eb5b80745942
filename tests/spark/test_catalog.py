import json
from types import SimpleNamespace

import pytest

from maxent_core import MaxentError, mine
from maxent_core.spark import session
from maxent_core.spark.tables import is_forgetful
from tests.results import cells_by_itemset
from tests.warehouse.tables import failing_at

QUICK = {"models": "independence", "max_size": 1}
AWKWARD = "a.b c'd\"e`f/${env:HOME}\\ é🛒'); DROP TABLE t; --"


def stored(spark):
    return sorted((run_id, *items) for run_id, items in spark.table("sales.found").select("run_id", "items").collect())


def complete_runs(spark):
    return {
        row["run_id"]: json.loads(row["record"])["itemsets_by_size"]
        for row in spark.table("sales.found_runs").collect()
    }


@pytest.mark.every_spark
def test_a_run_id_replaces_just_its_own_run(spark, frame, schema):
    def run(run_id, baskets, **options):
        return mine(frame(baskets), output_table="sales.found", run_id=run_id, **QUICK | options)

    run("007", [[1]])
    assert cells_by_itemset(run(AWKWARD, [[2], [3]], models="tree")) == {(2,): [1, 1], (3,): [1, 1]}
    run(AWKWARD, [[4]])
    assert stored(spark) == [("007", 1), (AWKWARD, 4)]
    assert spark.table("sales.found").where("tree_rank IS NULL").count() == 2
    assert spark.table("sales.found").join(spark.table("sales.found_runs"), ["run_id", "started_at"]).count() == 2

    with failing_at(5), pytest.raises(Exception, match="the disk is full"):
        run(AWKWARD, [[5]])
    assert stored(spark) == [("007", 1), (AWKWARD, 4)]

    assert run(AWKWARD, [[5]], min_support=2).count() == 0
    assert stored(spark) == [("007", 1)]
    assert complete_runs(spark) == {"007": {"1": 1}, AWKWARD: {}}
    with pytest.raises(MaxentError, match="items as array<bigint>, and this run as array<string>"):
        mine(frame([["tea"]], kind="string"), output_table="sales.found", run_id="x", **QUICK)


@pytest.mark.every_spark
def test_tables_that_cannot_hold_runs_are_refused_untouched(spark, frame, schema):
    spark.range(3).write.saveAsTable("sales.orders")
    for table, cause in [
        ("sales.orders", "not a table of runs"),
        ("nowhere.found", "Cannot create"),
        ("x; DROP TABLE sales.orders", "Cannot create"),
    ]:
        with pytest.raises(MaxentError, match=cause):
            mine(frame([[1]]), output_table=table, run_id="1")
    assert [row["tableName"] for row in spark.sql("SHOW TABLES IN sales").where("NOT isTemporary").collect()] == [
        "orders"
    ]
    assert spark.table("sales.orders").count() == 3


def test_a_table_of_a_newer_format_is_refused(spark, frame, schema):
    newer = spark.sql("SELECT 2 AS format_version, '{}' AS record, '' AS started_at, 'a' AS run_id")
    newer.write.partitionBy("run_id").saveAsTable("sales.found_runs")
    with pytest.raises(MaxentError, match="format version 2"):
        mine(frame([[1]]), output_table="sales.found", run_id="b")


@pytest.mark.every_spark
def test_a_job_refuses_a_table_that_would_end_with_it(spark, schema, monkeypatch):
    monkeypatch.setattr(session, "_ending_with_job", [spark])
    monkeypatch.setattr(session, "is_connect", lambda _: False)
    with pytest.raises(MaxentError, match=r"in-memory catalog.*catalogImplementation=hive"):
        mine([[1]], output_table="sales.found", run_id="1")
    assert not spark.catalog.tableExists("sales.found_runs")


@pytest.mark.parametrize(
    ("settings", "schema", "expected"),
    [
        ({}, [], True),
        ({"catalogImplementation": "hive"}, [], False),
        ({"catalog.lake": "org.apache.iceberg.spark.SparkCatalog"}, ["lake", "sales"], False),
        ({"catalog.lake": "org.apache.iceberg.spark.SparkCatalog"}, ["sales"], True),
        ({"catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog"}, ["sales"], True),
        ({"catalog.spark_catalog": "org.apache.iceberg.spark.SparkSessionCatalog"}, ["sales"], True),
        ({"catalog.spark_catalog": "a.SparkSessionCatalog", "sources.default": "iceberg"}, ["sales"], False),
        ({"catalog.spark_catalog": "io.unitycatalog.spark.UCSingleCatalog"}, ["sales"], False),
    ],
)
def test_which_catalogs_forget(settings, schema, expected):
    conf = {f"spark.sql.{name}": value for name, value in ({"catalogImplementation": "in-memory"} | settings).items()}
    spark = SimpleNamespace(conf=conf, catalog=SimpleNamespace(currentCatalog=lambda: "spark_catalog"))
    assert is_forgetful(spark, schema) == expected
