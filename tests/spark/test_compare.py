"""Runs of one table, compared on Spark."""

import pandas as pd
import pytest

from maxent_core import MaxentError
from maxent_core.cli.lists import run_compare
from maxent_core.report.comparison.changes import compare
from maxent_core.spark.stored_runs import read_run
from tests.report.test_compare import mined, numbers_and_text, periods
from tests.results import record_of


def store_runs(spark, table, folders):
    """Lay out results as --output-table does, which takes less time than mining them on Spark."""
    runs = [
        spark.read.parquet(str(folder)).selectExpr("*", "'t' as started_at", f"'{folder.name}' as run_id")
        for folder in folders
    ]
    runs[0].unionByName(runs[1], allowMissingColumns=True).write.partitionBy("run_id").saveAsTable(table)
    records = [(folder.name, "t", (folder / "_run.json").read_text()) for folder in folders]
    spark.createDataFrame(records, "run_id string, started_at string, record string").write.saveAsTable(f"{table}_runs")


def test_the_command_says_of_a_table_what_it_says_of_folders(spark, tmp_path):
    old, new = folders = tmp_path / "jan", tmp_path / "feb"
    before, after = periods()
    mined(before, output=old, models="independence,all_subsets")
    mined(after, output=new, top_items=5)
    store_runs(spark, "periods", folders)
    on_spark = run_compare({"old": "jan", "new": "feb", "table": "periods"})
    on_disk = run_compare({"old": old, "new": new})
    assert [line for line in on_spark.splitlines() if "maxent" not in line] == [
        line for line in on_disk.splitlines() if "maxent" not in line
    ]
    assert "1 change" in on_spark
    assert "\n  c, d  " in on_spark
    stored = read_run(spark, "periods", "feb")
    assert (set(stored.columns), stored.count()) == (
        set(pd.read_parquet(new).columns),
        sum(record_of(new)["itemsets_by_size"].values()),
    )
    with pytest.raises(MaxentError, match=r"no complete run 'feb1'\. Did you mean 'feb'"):
        read_run(spark, "periods", "feb1")
    with pytest.raises(MaxentError, match="--output-table"):
        read_run(spark, "absent", "feb")


def test_pandas_with_numbers_against_spark_with_text(spark, tmp_path):
    _, old, new = numbers_and_text()
    old = mined(old)
    mined(new, output=tmp_path / "new")
    found = compare(old, spark.read.parquet(str(tmp_path / "new")).repartition(2), max_q=1)
    assert len(found) > 10
    pd.testing.assert_frame_equal(found, compare(old, tmp_path / "new", max_q=1))
