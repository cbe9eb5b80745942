"""What must hold for every table format."""

from contextlib import contextmanager

import pandas as pd
import pytest
from pyspark.sql import functions as F

from maxent_core import MaxentError, companions, discover, mine
from maxent_core.spark.catalog.table import RunsTable
from maxent_core.spark.catalog.write import Catalog
from tests.results import cells_by_itemset
from tests.stores import ORDERS, store_orders

QUICK = {"models": "independence", "max_size": 1}
AWKWARD = '2026-03-01 it\'s "a" long/id, é'


@contextmanager
def failing_at(item):
    """Fail in the task that writes this item's row."""
    started = Catalog._started

    def broken(catalog, rows):
        if "cells" in rows.columns:
            size = F.when(F.col("items")[0] == item, F.raise_error("the disk is full")).otherwise(F.col("size"))
            rows = rows.withColumn("size", size.cast("int"))
        return started(catalog, rows)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Catalog, "_started", broken)
        yield


def check_runs_are_replaced_whole(spark, table, first_models):
    """The second run adds columns, unless `first_models` has the tree."""

    def run(run_id, baskets, **options):
        frame = spark.createDataFrame([(basket,) for basket in baskets], "items array<smallint>").repartition(2)
        return mine(frame, spark=spark, output_table=table, run_id=run_id, **QUICK | options)

    def stored():
        whole = spark.table(table).join(spark.table(f"{table}_runs"), ["run_id", "started_at"])
        assert whole.count() == spark.table(table).count()
        return sorted((run_id, *items) for run_id, items in whole.select("run_id", "items").collect())

    run("007", [[1]], models=first_models)
    results = run(AWKWARD, [[2], [3]], models="tree")
    assert cells_by_itemset(results) == {(2,): [1, 1], (3,): [1, 1]}
    assert dict(results.dtypes)["items"] == "array<smallint>"
    run(AWKWARD, [[4]])
    assert stored() == [("007", 1), (AWKWARD, 4)]
    with failing_at(5), pytest.raises(Exception, match="the disk is full"):
        run(AWKWARD, [[item] for item in range(1, 10)])
    assert stored() == [("007", 1), (AWKWARD, 4)]
    run(AWKWARD, [[5]], min_support=2)
    assert stored() == [("007", 1)]


class Killed(BaseException):
    pass


@contextmanager
def killed_before(ending):
    """End the job before it writes to the table whose name ends so. No handler tidies up, so this is a kill."""
    replace = RunsTable.replace

    def last(table, run_ids, rows, job_id):
        if table.name.endswith(f"{ending}`"):
            raise Killed
        replace(table, run_ids, rows, job_id)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr(RunsTable, "replace", last)
        yield


def dashboard_of(found):
    """Return the rows that the three tables must have of a run, from what the embedded engine found."""
    findings = found.findings.assign(label=found.findings["items"].map(", ".join))
    members = found.themes.explode("items").rename(columns={"items": "item"})
    members = members.assign(place=members.groupby("theme").cumcount() + 1)
    return {
        "findings": findings,
        "themes": members[["theme", "kind", "place", "item", "size", "ratio"]],
        "companions": pd.concat([companions(found.results, direction=direction) for direction in ("more", "less")]),
    }


def in_order(rows):
    plain = ([list(value) if pd.api.types.is_list_like(value) else value for value in row] for row in rows)
    return sorted(plain, key=str)


def check_dashboard(spark, table, run_id, segment, expected):
    for kind, frame in dashboard_of(expected).items():
        stored = spark.table(f"{table}_{kind}").where(F.col("run_id") == run_id)
        assert set(stored.columns) == {"run_id", "segment", *frame.columns}
        rows = in_order(stored.select("segment", *frame.columns).collect())
        assert rows == in_order([segment, *row] for row in frame.astype(object).to_numpy().tolist())
        assert rows


def runs_in(spark, table):
    """Return the run ids of each table, by the ending of its name."""
    ids = {}
    for ending in ("", "_findings", "_themes", "_companions", "_runs"):
        ids[ending] = {run_id for (run_id,) in spark.table(table + ending).select("run_id").distinct().collect()}
    return ids


def check_segments_are_replaced_whole(spark, table, endings=("_themes",)):
    """`endings` are those of the tables before which a job is killed."""
    orders = store_orders()
    lines = spark.createDataFrame(orders.fillna({"store": "West"})).repartition(3)
    options = {"spark": spark, "output_table": table, "max_size": 2, **ORDERS}

    def run(where="true", **more):
        return discover(lines.where(where), **options | {"run_id": "2026-03", "for_each": "store"} | more)

    first = run()
    assert first.results.where("segment = 'South'").count() == first.records["South"].itemsets
    whole = {f"2026-03/{store}" for store in ("North", "South", "West")}
    assert runs_in(spark, table) == {
        **dict.fromkeys(("", "_runs"), whole | {"2026-03/Kiosk"}),
        **dict.fromkeys(("_findings", "_themes", "_companions"), whole),
    }
    later = orders[orders["order"] > 20]
    for ending in endings:
        with killed_before(ending):
            run("order > 20 and store != 'North'")
        assert runs_in(spark, table)["_runs"] == {"2026-03/North", "2026-03/Kiosk"}

    run("order > 20 and store in ('North', 'South')")
    assert all(ids == whole - {"2026-03/West"} for ids in runs_in(spark, table).values())
    south = discover(later[later["store"] == "South"], engine="embedded", max_size=2, **ORDERS)
    check_dashboard(spark, table, "2026-03/South", "South", south)
    joined = spark.table(table).join(spark.table(f"{table}_runs"), ["run_id", "started_at"])
    assert joined.where("run_id = '2026-03/South'").count() == len(south.results)

    run("false", allow_empty=True)
    assert {ending: ids for ending, ids in runs_in(spark, table).items() if ids} == {"_runs": {"2026-03"}}


def check_only_live_rows_are_read(spark, folder, partition, kind):
    """The table has the one basket [7] on day d1, and files with other baskets besides."""
    assert cells_by_itemset(mine(folder, spark=spark, items_col="items", where="day = 'd1'", **QUICK)) == {(7,): [0, 1]}
    for inside in (partition, partition.parent / "*" / "*.parquet"):
        with pytest.raises(MaxentError, match=f"{kind} table {folder}, which include deleted rows"):
            mine(inside, spark=spark, items_col="items", **QUICK)
