"""The input options and the last check in whole runs, on both engines where both have them."""

import datetime

import pandas as pd
import pyarrow.parquet as pq
import pytest

from maxent_core.base.locations import locate
from maxent_core.cli.preview import preview
from maxent_core.errors import MaxentError
from maxent_core.formats.options import ReadOptions
from maxent_core.pipeline.read.sources import prepare
from maxent_core.results.record import read_record
from maxent_core.spark.read import open_prepared
from tests.formats.reading import advice_in, as_csv, warnings_of
from tests.spark.read.test_sources import gathered

pytestmark = pytest.mark.every_spark

SINGLES = {"max_size": 1, "width_threshold": 0, "models": "independence", "exact_test": False}
ORDERS = {"basket_cols": ("order",), "item_col": "item"}


def test_a_run_maps_categories_and_keeps_its_warnings(engine, tmp_path, caplog):
    rows = [("plan", "risk", "note"), *[("lo", "hi", "a"), ("hi", "lo", "b"), ("Hi", "?", "c")] * 4]
    (tmp_path / "a.csv").write_text(as_csv(rows))
    options = {"layout": "categories", "use_cols": "plan,risk", "item_map": {"plan=lo": "basic", "risk=lo": "basic"}}
    engine.mine(tmp_path / "a.csv", output=tmp_path / "out", **options, **SINGLES)
    found = pq.read_table(tmp_path / "out").to_pylist()
    assert {row["items"][0]: row["support"] for row in found} == {"basic": 8, "risk=hi": 4, "plan=hi": 4, "plan=Hi": 4}
    record = read_record(locate(tmp_path / "out"))
    assert record.input["unmapped_items"] == 3
    assert "'plan=Hi' (4)" in record.warnings[0] and "'plan=Hi' (4)" in caplog.text


def test_a_run_that_loses_most_lines_is_refused(engine, tmp_path):
    (tmp_path / "a.csv").write_text("order,item\n1,jam\n,tea\n,rice\n2,tea\n,jam\n")
    with pytest.raises(MaxentError, match="3 of the 5 rows"):
        engine.mine(tmp_path / "a.csv", **ORDERS, **SINGLES)


def test_where_on_text_compares_numbers_and_dates_and_follows_the_advice(spark, tmp_path):
    lines = [(1, "jam", 10, "31/1/2024"), (1, "tea", 9, "1/2/2024"), (2, "jam", -1, "2/2/2024"), (3, "fig", 11, "")]
    path = tmp_path / "a.csv"
    path.write_text(as_csv([("order", "item", "qty", "sold on"), *lines, *[("", "bag", 12, "3/2/2024")] * 5]))
    with pytest.raises(MaxentError) as refusal:
        warnings_of(path, **ORDERS)
    where = advice_in(str(refusal.value), "--where")["where"] + " and (qty > 10 or `sold on` < '2024-02-02')"
    baskets, skipped = gathered(open_prepared(spark, prepare(path, ReadOptions(**ORDERS, where=where))))
    assert (sorted(baskets), skipped) == ([["fig"], ["jam", "tea"]], {})


def test_where_on_pandas_with_a_map_in_spark(spark):
    frame = pd.DataFrame({"items": [[1, 2], [2], [3]], "day": [datetime.date(2024, 1, day) for day in (1, 2, 3)]})
    names = spark.createDataFrame([(1, "fig"), (2, "rye")], "id int, name string").repartition(2)
    options = ReadOptions(where="day != '2024-01-02'", item_map=names)
    assert sorted(gathered(open_prepared(spark, prepare(frame, options)))[0]) == [["3"], ["fig", "rye"]]


def test_a_preview_of_a_table_with_lists_of_objects(spark):
    rows = [([("fig", 1), ("rye", 2)],), ([("fig", 1)],)]
    spark.createDataFrame(rows, "lines array<struct<sku string, qty int>>").repartition(2).createOrReplaceTempView(
        "nested"
    )
    shown = preview(None, ReadOptions(input_table="nested", items_col="lines.sku"))
    assert shown.startswith("Read: 2 baskets of 2 items")
    assert "100.0%  'fig'" in shown
