import datetime
import gzip
import json
import random
import subprocess
import sys
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core.errors import MaxentError
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import plan
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.pipeline.read.sources import Prepared, prepare
from maxent_core.spark.failures import plain_errors
from maxent_core.spark.read import open_prepared, prepare_again, read_baskets
from maxent_core.spark.tables import quote_table
from tests.formats.reading import without_notes

pytestmark = pytest.mark.every_spark


def gathered(source):
    """Return the baskets in the order of partitions, and what was skipped."""

    def dump(chunks):
        for chunk in chunks:
            yield pa.RecordBatch.from_pydict({"chunk": [json.dumps([chunk.baskets.to_pylist(), chunk.skipped])]})

    baskets, skipped = [], Counter()
    for (chunk,) in source.map_chunks(dump, pa.schema({"chunk": pa.string()})).collect():
        found, counts = json.loads(chunk)
        baskets += [sorted(set(basket)) for basket in found]
        skipped.update(counts)
    return baskets, without_notes(skipped)


def in_splits(spark, path, split_bytes, **options):
    options = ReadOptions(**options)
    planned = plan(path, options, split_bytes)
    assert len(planned.tasks) > 3
    return open_prepared(spark, Prepared(path, options, planned))


def source_of(baskets, options, spark):
    return open_prepared(spark, prepare_again(baskets, options))


def items_of(frame):
    return [sorted(items) for (items,) in frame.collect()]


def test_prepare_imports_neither_pyspark_nor_numba(tmp_path):
    (tmp_path / "a.dat").write_text("1 2\n3\n")
    code = (
        "import sys; from maxent_core.pipeline.read.sources import prepare;"
        "from maxent_core.formats.options import ReadOptions;"
        "prepare(sys.argv[1], ReadOptions()); assert not {'pyspark', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.dat"], check=True)


def test_numbers_in_text_become_bigint_and_the_origin_is_kept(spark, tmp_path, caplog):
    path = tmp_path / "a.dat.gz"
    path.write_bytes(gzip.compress(b"3 1 3\n\n2\n1 2\n"))
    frame = read_baskets(spark, path)
    assert frame.dtypes == [("items", "array<bigint>")]
    assert items_of(frame) == [[1, 3], [2], [1, 2]]
    assert "1 blank lines" in caplog.text
    assert source_of(frame, ReadOptions(items_col="items"), spark).description["format"] == "text"
    later = source_of(frame, ReadOptions(first_rows=2, ignore_items=(3,)), spark)
    assert gathered(later) == ([["1"], ["2"]], {"blank lines": 1, "ignored items": 2})
    assert source_of(frame.limit(1), ReadOptions(), spark).description["format"] == "spark"


def test_first_rows_are_in_file_order_over_many_splits(spark, tmp_path):
    rng = random.Random(1)
    baskets = [sorted(map(str, rng.sample(range(50), rng.randint(1, 6)))) for _ in range(300)]
    path = tmp_path / "a.dat"
    path.write_text("".join(" ".join(basket) + "\n" * rng.randint(1, 2) for basket in baskets))
    assert gathered(in_splits(spark, path, 600, first_rows=131))[0] == baskets[:131]


def test_order_lines_are_joined_across_splits(spark, tmp_path):
    rng = random.Random(2)
    lines = [(f"o{rng.randrange(40)}", f"item {rng.randrange(9)}") for _ in range(200)]
    path = tmp_path / "a.csv"
    path.write_text("Sales\n\norder,item\n" + "".join(f"{key},{item}\n" for key, item in lines) + ",tea\nlast,\n")
    baskets = [sorted({item for own, item in lines if own == key}) for key in dict.fromkeys(key for key, _ in lines)]
    columns = {"basket_cols": ("order",), "item_col": "item"}
    found, skipped = gathered(in_splits(spark, path, 700, **columns))
    assert sorted(found) == sorted([*baskets, []])
    assert skipped == {"title lines": 2, "order lines without a basket": 1, "empty cells": 1}
    assert gathered(in_splits(spark, path, 700, first_rows=25, **columns))[0] == baskets[:25]


def test_groups_of_order_lines_are_joined_checked_and_kept_by_read_baskets(spark, tmp_path):
    path = tmp_path / "a.csv"
    lines = "".join(f"{order},{item},{'ab'[order % 2] * (order > 0)}\n" for item in (7, 8) for order in range(20))
    path.write_text("order,item,the.store\n" + lines)
    columns = {"basket_cols": ("order",), "item_col": "item", "control_for": ("the.store",)}
    frame = read_baskets(spark, path, **columns)
    assert frame.dtypes == [("items", "array<bigint>"), ("the.store", "string")]
    assert Counter(store for _, store in frame.collect()) == {"a": 9, "b": 10, None: 1}
    assert source_of(frame, ReadOptions(control_for=("the.store",)), spark).label_columns == ("the.store",)
    assert source_of(frame, ReadOptions(), spark).label_columns == ()
    path.write_text("order,item,the.store\n" + lines + "3,9,a\n")
    with pytest.raises(MaxentError, match=r"basket '3' disagree on the\.store: 'a' and 'b'"), plain_errors():
        gathered(in_splits(spark, path, 70, **columns))


def test_bad_bytes_on_an_executor_come_back_as_a_refusal(spark, tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"bread,milk\ntea\n" * 80_000 + b"cr\xe8me\n")
    with pytest.raises(MaxentError, match=r'not utf-8 at byte 1,200,002.*encoding="cp1252"'):
        read_baskets(spark, path)


def test_a_dataframe_keeps_its_type_and_counts_nulls(spark):
    rows = [(1, [2, 1]), (2, None), (3, []), (4, [None, 7])]
    frame = spark.createDataFrame(rows, "id int, items array<smallint>").repartition(3)
    source = source_of(frame, ReadOptions(), spark)
    baskets, skipped = gathered(source)
    assert (source.item_type, source.untyped) == (pa.int16(), False)
    assert (sorted(baskets), skipped) == ([[], [1, 2], [7]], {"null baskets": 1, "null items": 1})
    with pytest.raises(MaxentError, match=r"no order.*--where"):
        source_of(frame, ReadOptions(first_rows=2), spark)


def test_one_hot_and_delimited_cells_in_a_dataframe(spark):
    frame = spark.createDataFrame([(True, 0, "007;7"), (False, 1, "7")], "`a.b` boolean, `c d` int, codes string")
    assert items_of(read_baskets(spark, frame, ignore_cols="codes")) == [["a.b"], ["c d"]]
    assert items_of(read_baskets(spark, frame, items_col="CODES")) == [["007", "7"], ["7"]]


def test_a_table_with_awkward_names_and_a_condition(spark):
    monday, tuesday = datetime.datetime(2024, 1, 1, 9), datetime.datetime(2024, 1, 2, 9)
    rows = [(1, monday, 5), (1, tuesday, 6), (1, monday, 7), (2, monday, 5), (None, monday, 5), (3, monday, 9)]
    name = "`order lines.v'1``s`"
    spark.createDataFrame(rows, "`a.b` int, `c``d` timestamp, `the item` long").createOrReplaceTempView(name)
    columns = {"input_table": name, "basket_cols": ["a.b", "c`d"], "item_col": "the item"}
    assert sorted(items_of(read_baskets(spark, **columns, where="`the item` < 9"))) == [[5], [5, 7], [6]]
    for wrong, words in [
        ({"where": "price > 1"}, r"where=.*'the item'"),
        ({"where": "1 = = 1"}, "where="),
        ({"item_col": "the iten"}, "Did you mean 'the item'"),
        ({"input_table": "no such; table"}, "input_table"),
    ]:
        with pytest.raises(MaxentError, match=words):
            read_baskets(spark, **{**columns, **wrong})


def test_parquet_in_order_and_filtered(spark, tmp_path):
    baskets = [[number, number + 1] for number in range(60)]
    pq.write_table(pa.table({"n": range(60), "items": baskets}), tmp_path / "a[1].parquet", row_group_size=10)
    assert gathered(in_splits(spark, tmp_path, 100, first_rows=5))[0] == baskets[:5]
    assert items_of(read_baskets(spark, tmp_path / "a[1].parquet", where="n = 7")) == [[7, 8]]


def test_data_held_in_python(spark):
    assert items_of(read_baskets(spark, [["b", "a", "b"], [], None, {"7"}])) == [["a", "b"], [], ["7"]]
    days = [datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)]
    frame = read_baskets(spark, pd.DataFrame({"k": [1, 1], "day": days}), basket_cols="k", item_col="day")
    assert items_of(frame) == [days]


@pytest.mark.parametrize(("source", "table"), [(None, None), ("a.csv", "sales")])
def test_exactly_one_input(source, table):
    with pytest.raises(MaxentError, match="--input-table"):
        prepare(source, ReadOptions(input_table=table))


def test_names_are_quoted():
    assert quote_column("a.`b") == "`a.``b`"
    assert quote_table("main.`my.schema`.x`; drop") == "`main`.`my.schema`.`x``; drop`"
    with pytest.raises(MaxentError, match="no table name"):
        quote_table("a..b")
