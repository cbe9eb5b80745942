"""What must hold for every table format."""

from contextlib import contextmanager

import pytest
from pyspark.sql import functions as F

from maxent_core import MaxentError, mine
from maxent_core.spark.catalog.write import Catalog
from tests.results import cells_by_itemset

QUICK = {"models": "independence", "max_size": 1}
AWKWARD = '2026-03-01 it\'s "a" long/id, é'


@contextmanager
def failing_at(item):
    """Fail in the task that writes this item's row."""
    labelled = Catalog._labelled

    def broken(catalog, rows):
        if "size" in rows.columns:
            size = F.when(F.col("items")[0] == item, F.raise_error("the disk is full")).otherwise(F.col("size"))
            rows = rows.withColumn("size", size.cast("int"))
        return labelled(catalog, rows)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Catalog, "_labelled", broken)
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


def check_only_live_rows_are_read(spark, folder, partition, kind):
    """The table has the one basket [7] on day d1, and files with other baskets besides."""
    assert cells_by_itemset(mine(folder, spark=spark, items_col="items", where="day = 'd1'", **QUICK)) == {(7,): [0, 1]}
    for inside in (partition, partition.parent / "*" / "*.parquet"):
        with pytest.raises(MaxentError, match=f"{kind} table {folder}, which include deleted rows"):
            mine(inside, spark=spark, items_col="items", **QUICK)
