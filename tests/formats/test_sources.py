"""Folders, and every source other than delimited text."""

import datetime
import decimal
import gzip
import json
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.formats.reading import NAMES, as_csv, planned, read, refusal, run, shop, skipped_in

BASKETS = shop(30)
LINES = [(number, item) for number, basket in enumerate(BASKETS) for item in basket]
COLUMNS = {"basket_cols": "order", "item_col": "item"}
FLAGS = pd.DataFrame({name: [name in basket for basket in BASKETS] for name in NAMES})


def test_a_folder_of_parts_that_were_saved_differently(saved):
    saved(as_csv([("order", "item"), *LINES[:20]]).encode("cp1252"), "in/part-2.csv")
    saved(gzip.compress(as_csv([("ITEM", "Order"), *(line[::-1] for line in LINES[20:40])]).encode()), "in/part-10.gz")
    saved(as_csv([("Sales",), ("order", "item"), *LINES[40:]]).encode("utf-16"), "in/sub/a.csv")
    for name, content in [
        ("_SUCCESS", "x"),
        (".a.crc", "x"),
        ("_tmp/a.csv", "x"),
        ("e.csv", ""),
        ("h.csv", "order,item"),
    ]:
        folder = saved(content, f"in/{name}").parent
    assert read(folder, **COLUMNS) == read(f"{folder.parent}/i?/*", 30, **COLUMNS) == BASKETS
    saved("Notes on this export\n", "in/README")
    assert "README is not like" in refusal(folder, **COLUMNS)


@pytest.mark.parametrize(
    ("other", "words"), [("jam;tea\n", "semicolon"), ("order,item\n1,jam\n", "header"), ('{"a": 1}', "jsonl")]
)
def test_a_folder_of_unlike_files(saved, other, words):
    saved(as_csv(BASKETS), "in/a.csv")
    assert words in refusal(saved(other, "in/b.csv").parent)


def test_missing_inputs(saved, tmp_path):
    saved("1 2", "sales.dat")
    assert "Did you mean 'sales.dat'" in refusal(tmp_path / "sale.dat")
    assert "matches no file" in refusal(tmp_path / "*.csv")
    assert "is empty" in refusal(saved("", "in/_SUCCESS").parent)
    assert "Delta" in refusal(saved("{}", "table/_delta_log/0.json").parents[1])
    assert read(saved("1 2", "a[1].dat")) == [["1", "2"]]


@pytest.mark.parametrize(
    ("text", "baskets"),
    [
        (
            "@CONVERTED_FROM_TEXT\n@ITEM=1=a=b\n@ITEM=2=oat milk\n1 2\n% note\n2 3\n",
            [["a=b", "oat milk"], ["3", "oat milk"]],
        ),
        ("@ITEM=1=jam\n@ITEM=2=jam\n1 2\n", [["jam (1)", "jam (2)"]]),
        ("# note\n1 2\n3\n", [["1", "2"], ["3"]]),
        ("1 2:9:4 5\n3:2:2\n", [["1", "2"], ["3"]]),
    ],
)
def test_spmf(saved, text, baskets):
    assert read(saved(text)) == read(saved(text), 3) == baskets


def test_spmf_with_long_metadata_and_late_lines(saved):
    names = "".join(f"@ITEM={number}=product {number}\n" for number in range(30_000))
    assert read(saved(names + "0 29999\n"), 100_000) == [["product 0", "product 29999"]]
    assert "below the baskets" in refusal(saved("@ITEM=1=a\n" + "1 2\n" * 99_999 + "@ITEM=2=b\n"))
    assert skipped_in(saved("1 2\n3\n" * 99_999 + "# end\n")) == {"comment lines": 1}


ARFF = """% a comment
@RELATION shop
@attribute 'oat milk' { t}
@attribute jam {0,1}
@attribute rice numeric
@attribute total {low,'very, high'}
@data
"""


def test_arff_dense_and_sparse(saved):
    expected = [["oat milk", "rice", "total=low"], ["jam", "total=very, high"], ["total=low"]]
    assert read(saved(ARFF + "t,0,1,low\n% note\n?, 1, 0, 'very, high'\n\n?,?,?,low\n"), 9) == expected
    sparse = saved(ARFF + "{0 t, 2 1}\n{1 1,3 'very, high'}, {1}\n{}\n")
    assert read(sparse) == expected
    assert read(sparse, ignore_cols="total") == [["oat milk", "rice"], ["jam"], []]
    assert "does not fit" in refusal(saved(ARFF + "t,0\n"))
    assert "does not fit" in refusal(saved(ARFF + "{7 t}\n"))
    assert "--layout one-hot" in refusal(saved(ARFF + "t,0,3,low\n"))


def test_arff_order_lines(saved):
    path = saved("@relation r\n@attribute order numeric\n@attribute item string\n@data\n1,'oat milk'\n1,jam\n2,?\n")
    assert read(path, **COLUMNS) == [["jam", "oat milk"], []]
    assert "--basket-cols" in refusal(path)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("\n".join(json.dumps({"id": [1, "a"][len(basket) % 2], "items": basket}) for basket in BASKETS), {}),
        ("// export\n" + "\r\n\r\n".join(map(json.dumps, BASKETS)), {}),
        ("\n".join(json.dumps({"order": f"2024-01-{key + 1:02}", "item": item}) for key, item in LINES), COLUMNS),
        ("\n".join(json.dumps(dict.fromkeys(basket, True)) for basket in BASKETS), {}),
        (json.dumps(BASKETS), {}),
        (json.dumps([{"cart": ";".join(basket)} for basket in BASKETS], indent=1), {"items_col": "cart"}),
    ],
    ids=lambda value: str(value)[:24],
)
def test_json(saved, text, options):
    assert read(saved(text.encode("utf-8-sig")), 70, **options) == BASKETS


def test_json_keeps_types_and_refuses_a_change_of_type(saved):
    path = saved("[2, 1, null]\nnull\n[]\n")
    assert run(planned(path)) == ([[1, 2], []], {"null items": 1, "null baskets": 1})
    assert not planned(saved('["1"]\n')).reading.untyped
    assert "one type" in refusal(saved('{"items": [1]}\n' * 30_000 + '{"items": ["a"]}\n'))
    assert "'b'" in refusal(saved('{"a": true}\n' * 30_000 + '{"b": true}\n'))


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Sales",), (), ("Order", "Item"), (1.0, 7), (1, 7), (2, "Käse, alt"), (2, 3.0)]:
        book.active.append(row)
    book.active["B5"].number_format = "000"
    book.create_sheet("empty")
    book.save(path := tmp_path / "a.xlsx")
    assert read(path, **COLUMNS) == [["007", "7"], ["3", "Käse, alt"]]
    book.create_sheet("March").append(["jam", "tea"])
    book.save(path)
    assert "--sheet" in refusal(path)
    assert "'March'" in refusal(path, sheet="May")
    assert read(path, sheet="march") == [["jam", "tea"]]


@pytest.mark.parametrize(
    "items",
    [
        pa.array([3, 4], pa.uint8()),
        pa.array([" a", "NaN"], pa.large_string()),
        pa.array(["a", "b"]).dictionary_encode(),
        pa.array([decimal.Decimal("1.5"), decimal.Decimal("2.5")]),
        pa.array([datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)]),
        pa.array([False, True]),
        pa.array([b"\x00", b"\xff"]),
    ],
    ids=lambda items: str(items.type),
)
def test_parquet_items_keep_their_values(tmp_path, items):
    table = pa.table({"id": [1, 2], "cart": pa.LargeListArray.from_arrays([0, 1, 2], items)})
    pq.write_table(table, tmp_path / "a", row_group_size=1)
    assert read(tmp_path / "a") == [[item] for item in items.to_pylist()]


def test_parquet_layouts_and_partitions(tmp_path):
    FLAGS.set_index(FLAGS.index.astype(str)).to_parquet(tmp_path / "flags.parquet", row_group_size=7)
    assert read(tmp_path / "flags.parquet", 500) == BASKETS
    pd.DataFrame(LINES, columns=["order", "item"]).to_parquet(tmp_path / "lines", partition_cols=["order"])
    assert read(tmp_path / "lines", **COLUMNS) == BASKETS
    assert "--basket-cols order --item-col item" in refusal(tmp_path / "lines")
    pd.DataFrame({"item": [1]}).to_parquet(tmp_path / "lines/order=0/z.parquet")
    assert "one type" in refusal(tmp_path / "lines", **COLUMNS)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ([set(basket) for basket in BASKETS], {}),
        ([np.array(basket) for basket in BASKETS], {}),
        (pd.Series(BASKETS), {}),
        (pd.DataFrame({"junk": [1, "a"] * 15, "items": BASKETS}), {}),
        (pd.DataFrame(BASKETS), {"layout": "lines"}),
        (FLAGS, {}),
        (FLAGS.astype(pd.SparseDtype(bool, False)), {}),
        (FLAGS.astype(float).replace(0.0, np.nan) * 3, {"layout": "one-hot"}),
        (pd.DataFrame(LINES, columns=["order", "item"]).astype({"item": "category"}).set_index("order"), COLUMNS),
        (pa.table({"items": BASKETS}), {}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_data_held_in_python(source, options):
    assert run(pickle.loads(pickle.dumps(planned(source, **options))))[0] == BASKETS


def test_nulls_and_ignored_items_of_a_typed_source():
    found = run(planned([[1, None, 2], None, [np.nan, 3], []], ignore_items="2,9"))
    assert found == ([[1], [3], []], {"null baskets": 1, "null items": 2, "ignored items": 1})
    assert read([[], None]) == [[]]
    assert "of type int64" in refusal([[1]], ignore_items="NONE")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ([], "no rows"),
        (["jam", "tea"], "list of items"),
        ([[1, "a"]], "one type"),
        ([[[1]]], "inner lists"),
        (FLAGS.to_numpy().tolist(), "one-hot"),
        (7, "Give a path"),
        (pd.DataFrame(LINES, columns=["order", "item"]), "--basket-cols order --item-col item"),
        (pd.DataFrame(), "column"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_python_data_that_is_no_baskets(source, words):
    assert words in refusal(source)


def test_a_pandas_column_of_numbers_and_codes_is_text():
    frame = pd.DataFrame({"order": [1, "C2", 1], "item": [71053, "85123A", None]})
    assert read(frame, **COLUMNS) == [["71053"], ["85123A"]]
