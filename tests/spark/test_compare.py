"""Runs of one table, compared on Spark."""

import re

import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, compare
from maxent_core.cli import main
from maxent_core.spark.catalog.read import read_run
from tests.findings.test_compare import mined, numbers_and_text, periods


@pytest.mark.every_spark
def test_the_command_says_of_a_table_what_it_says_of_folders(spark, tmp_path, capsys):
    runs = {"jan": {"models": "independence,all_subsets"}, "feb": {"models": "all_subsets", "top_items": 5}}
    for (name, options), baskets in zip(runs.items(), periods(), strict=True):
        options |= {"max_size": 2, "width_threshold": 0}
        mined(baskets, output=tmp_path / name, **options)
        maxent_core.mine(baskets, engine="spark", output_table="periods", run_id=name, **options)
    printed = []
    for arguments in (["jan", "feb", "--table", "periods"], [str(tmp_path / name) for name in runs]):
        capsys.readouterr()
        assert main(["compare", *arguments]) == 0
        printed.append([line for line in capsys.readouterr().out.splitlines() if not re.search("maxent| = ", line)])
    assert printed[0] == printed[1]
    assert printed[0][0].startswith("1 change")
    assert any(line.startswith("  c, d  ") for line in printed[0])
    assert set(read_run(spark, "periods", "feb").columns) == set(pd.read_parquet(tmp_path / "feb").columns)
    assert maxent_core.run_record(spark.table("periods").where("run_id = 'feb'")).models == ["all_subsets"]
    with pytest.raises(MaxentError, match=r"no complete run 'feb1'\. Did you mean 'feb'"):
        read_run(spark, "periods", "feb1")
    with pytest.raises(MaxentError, match="--output-table"):
        read_run(spark, "absent", "feb")


@pytest.mark.every_spark
def test_pandas_with_numbers_against_spark_with_text(spark, tmp_path):
    _, old, new = numbers_and_text()
    old = mined(old)
    mined(new, output=tmp_path / "new")
    found = compare(old, spark.read.parquet(str(tmp_path / "new")).repartition(2), max_q=1)
    assert len(found) > 10
    pd.testing.assert_frame_equal(found, compare(old, tmp_path / "new", max_q=1))
