"""What only Spark has: DataFrames in and out, the public UDF, and its own writer."""

import pyarrow.parquet as pq
import pytest
from pyarrow.fs import LocalFileSystem

from maxent_core import mine, rank, rank_cells, rank_udf, read_baskets
from maxent_core.base.locations import Location
from maxent_core.results import folder
from tests import twins
from tests.results import by_itemset, write_baskets


def test_columns_and_their_types(frame):
    results = mine(frame([["b", "a"], ["a"], ["b"], []], kind="string"), models="tree")
    assert results.dtypes == [
        ("items", "array<string>"), ("size", "int"), ("support", "bigint"), ("frequency", "double"),
        ("lower_bound", "bigint"), ("upper_bound", "bigint"), ("cells", "array<bigint>"),
        ("tree_rank", "double"), ("tree_dof", "bigint"), ("tree_nrank", "double"), ("tree_log_p", "double"),
        ("tree_expected", "double"), ("tree_edges", "array<bigint>"),
        ("brin", "double"), ("collective_strength", "double"), ("exact_log_p", "double"), ("q_value", "double"),
        ("support_low", "double"), ("support_high", "double"),
    ]  # fmt: skip
    rows = by_itemset(results)
    assert [rows["a", "b"][name] for name in ("support", "frequency", "lower_bound", "upper_bound")] == [1, 0.25, 0, 2]
    assert [rows["a",][name] for name in ("collective_strength", "exact_log_p", "q_value")] == [None] * 3


def test_fpgrowth_output_keeps_its_supports_and_passes_the_checker(frame, tmp_path, check):
    from pyspark.ml.fpm import FPGrowth

    baskets = [sorted(set(basket)) for basket in twins.random_baskets(4, rows=80, items=8) if basket]
    model = FPGrowth(minSupport=0.02).fit(frame([list(map(str, basket)) for basket in baskets], kind="string"))
    data = write_baskets(tmp_path / "baskets.dat", baskets)
    rank(data, model.freqItemsets, output=tmp_path / "out")
    rows = by_itemset(tmp_path / "out")
    frequent = {tuple(sorted(map(int, items))): support for items, support in model.freqItemsets.collect()}
    assert {itemset: row["support"] for itemset, row in rows.items()} == frequent
    assert any(row["lower_bound"] == row["upper_bound"] for row in rows.values())
    check(tmp_path / "out", data)


@pytest.mark.every_spark
def test_the_public_udf_takes_any_cells_also_in_sql(spark):
    tables = [[5, 1, 2, 9], None, [4, 1, 2, 3, 1, 5, 2, 8], [3, 4], [1] * 511 + [3]]
    spark.createDataFrame(list(enumerate(tables)), "id int, cells array<bigint>").repartition(
        2
    ).createOrReplaceTempView("t")
    spark.udf.register("maxent_rank", rank_udf(baselines=True, exact_test=True))
    rows = spark.sql("SELECT id, ranks.* FROM (SELECT id, maxent_rank(cells) AS ranks FROM t) ORDER BY id").collect()
    expected = rank_cells(tables[2], exact_test=True).iloc[0]
    assert [rows[2][name] for name in ("greedy_rank", "tree_dof", "exact_log_p")] == [
        expected[name] for name in ("greedy_rank", "tree_dof", "exact_log_p")
    ]
    assert rows[2]["tree_edges"] == list(expected["tree_edges"])
    assert set(rows[1][1:]) == {None}
    assert (rows[3]["collective_strength"], rows[4]["greedy_family"], rows[4]["tree_dof"]) == (None, None, 494)


@pytest.mark.every_spark
def test_a_store_that_is_no_plain_file_system_gets_the_same_results_from_spark(frame, tmp_path, monkeypatch):
    mine(frame([[1, 2], [1], []]), output=tmp_path / "by arrow")
    monkeypatch.setattr(folder, "locate", lambda place: Location(LocalFileSystem(), place, place))
    mine(frame([[1, 2], [1], []]), output=tmp_path / "by spark")
    assert {pq.read_metadata(file).created_by.split()[0] for file in (tmp_path / "by spark").glob("*.parquet")} == {
        "parquet-mr"
    }
    assert by_itemset(tmp_path / "by spark") == by_itemset(tmp_path / "by arrow")


def test_paleo_passes_the_checker_without_cache_or_settings(serverless, shared, check, tmp_path):
    data = shared / "data" / "paleo.dat.gz"
    mine(read_baskets(serverless, data), width_threshold=0, scratch=tmp_path / "scratch", output=tmp_path / "out")
    check(tmp_path / "out", data, "paleo")
