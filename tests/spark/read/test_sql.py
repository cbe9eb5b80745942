"""The embedded engine's SQL against Spark's own."""

import random

import pyarrow.parquet as pq
import pytest

import maxent_core
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.sql.expression import Expression
from maxent_core.pipeline.read.sources import prepare
from maxent_core.spark.read import open_prepared
from tests.formats import sql_cases
from tests.formats.reading import as_csv, read
from tests.spark.read.test_sources import gathered

pytestmark = pytest.mark.every_spark


@pytest.fixture
def in_new_york(spark, in_zone):
    """Both engines have a zone other than UTC. Where Spark 4 would stop at a division by zero, it gives null."""
    in_zone("America/New_York", spark)
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", "false")
    yield spark
    spark.conf.set("spark.sql.ansi.enabled", before)


def differences(spark, folder, expressions):
    table = sql_cases.table()
    pq.write_table(table, folder / "a.parquet")
    frame = spark.read.parquet(str(folder / "a.parquet")).repartition(2)
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    for start in range(0, len(expressions), 100):
        some = expressions[start : start + 100]
        rows = sorted(frame.selectExpr("row", *(f"({sql}) as c{n}" for n, sql in enumerate(some))).collect())
        for sql, expected in zip(some, list(zip(*rows, strict=True))[1:], strict=True):
            found = Expression.of(sql, table.column_names).values(columns, len(table)).to_pylist()
            pairs = enumerate(zip(found, expected, strict=True))
            if odd := [(row, own, its) for row, (own, its) in pairs if own != its and (own == own or its == its)]:
                yield sql, odd[0]


@pytest.mark.parametrize(("draw", "count"), [(sql_cases.condition, 300), (sql_cases.number, 200)])
def test_seeded_expressions_have_sparks_values(in_new_york, tmp_path, draw, count):
    rng = random.Random(1)
    assert list(differences(in_new_york, tmp_path, [draw(rng) for _ in range(count)])) == []


def test_seeded_conditions_hold_in_ansi_mode_too(in_new_york, tmp_path):
    rng = random.Random(2)
    drawn = [sql for _ in range(300) if " / " not in (sql := sql_cases.condition(rng)) and " % " not in sql]
    in_new_york.conf.set("spark.sql.ansi.enabled", "true")
    assert list(differences(in_new_york, tmp_path, drawn)) == []


def test_files_keep_the_same_rows_on_both_engines(in_new_york, tmp_path):
    rows = [(n, [n], f"2024-3-{n % 12 + 1}", n % 11, ["", "NULL", "a"][n % 3]) for n in range(40)]
    frame = in_new_york.createDataFrame(rows, "n int, items array<int>, day string, till int, note string")
    frame = frame.selectExpr("items", "note", "till % 2 * 9 + 1 as till", "timestamp(day) + interval 22 hours as at")
    frame = frame.selectExpr("*", "trunc(at, 'week') as week")
    frame.write.partitionBy("till", "week").parquet(str(tmp_path / "parts"))
    (tmp_path / "a.csv").write_text(as_csv([("n", "day", "Till no", "note"), *((n, *rest) for n, _, *rest in rows)]))
    cases = [
        ("parts", {}, "till > '9' and week >= '2024-3-4' or note is null"),
        ("parts", {}, "at < '2024-03-03' or note = 'NULL'"),
        ("a.csv", {"items_col": "n"}, "day >= '2024-03-10' and `till NO` / 4 > 2.2 or note is not null"),
    ]
    for name, options, where in cases:
        prepared = prepare(tmp_path / name, ReadOptions(**options, where=where))
        spark_rows, _ = gathered(open_prepared(in_new_york, prepared))
        assert sorted(read(tmp_path / name, **options, where=where)) == sorted(spark_rows)
        assert 0 < len(spark_rows) < len(rows)


def test_periods_of_a_dataframe_whose_first_dates_are_ambiguous(spark):
    written = ["1/2/2024 8:26"] * 1500 + ["1/13/2024 9:00", "2/1/2024 9:00", None]
    frame = spark.createDataFrame([([1], text) for text in written], "items array<int>, sold string").repartition(2)
    frame = frame.selectExpr("*", "timestamp '2024-12-30 12:00:00' as at")
    found = maxent_core.read_baskets(spark, frame, control_for=["sold:month", "at:week"])
    assert found.columns == ["items", "sold:month", "at:week"]
    counts = {(month, week): count for month, week, count in found.groupBy("sold:month", "at:week").count().collect()}
    assert counts == {("2024-01", "2025-W01"): 1501, ("2024-02", "2025-W01"): 1, (None, "2025-W01"): 1}
    results = maxent_core.mine(found, control_for="sold:year", max_size=1, width_threshold=0, models="independence")
    assert [row["support"] for row in results.collect()] == [1503]
    maxent_core.release(results)
