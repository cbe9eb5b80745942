"""--where without Spark. tests/spark/read/test_sql.py holds the SQL to Spark's."""

import pickle
import subprocess
import sys
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

from maxent_core.cli.preview import preview
from maxent_core.formats import start
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.sql.expression import Expression
from tests.formats.reading import as_csv, read, refusal

HEADER = ("order", "item", "Qty", "unit price", "sold")
LINES = [
    ("1", "jam", 10, "0,5", "31/1/2024 8:00"),
    ("2", "tea", 9, "2,55", "1/2/2024 9:30"),
    ("C3", "fig", -1, "3", "2/2/2024 0:00"),
    ("4", "rye", "", "1", ""),
    ("5", "oat", 3, "0", "3/2/2024 1:00 PM"),
]
ORDERS = {"basket_cols": ("order",), "item_col": "item"}
TEXT = as_csv([HEADER, *LINES])


@pytest.mark.parametrize(
    ("where", "items"),
    [
        ("qty > 9", "jam"),
        ("not QTY > 0", "fig"),
        ("qty is null or qty not in (10, 9, 3)", "fig rye"),
        ("qty not in (10, null)", ""),
        ("qty / 2 = 4.5", "tea"),
        ("qty * 0.1 = 0.3", "oat"),
        ("1 + qty % 2 = 0", "fig"),
        ("qty / `Unit Price` > 0", "jam tea"),
        ("`unit price` between 1 and 2.55", "tea rye"),
        ("order not like 'C%' and item like '%a_'", "jam oat"),
        ("sold >= '2024-02-01' and hour(sold) > 8", "tea oat"),
    ],
)
@pytest.mark.parametrize("split_bytes", [None, 40])
def test_the_rows_that_stay(saved, where, items, split_bytes):
    assert read(saved(TEXT), split_bytes, **ORDERS, where=where) == [[item] for item in items.split()]


def test_every_kind_of_table_is_filtered(saved, tmp_path):
    frame = pd.DataFrame({"items": [["a"], ["b"], ["c"]], "till": [9, 10, 11], "shop": [{"n": n} for n in (1, 1, 2)]})
    frame.to_parquet(tmp_path / "tills", partition_cols=["till"])
    lines = saved(frame.to_json(orient="records", lines=True))
    for source in (frame, frame.set_index("till"), pa.table(frame), tmp_path / "tills", lines):
        assert read(source, where="till > 9 and shop.n = 1") == [["b"]]


@pytest.mark.parametrize(
    ("where", "said"),
    [
        ("item rlike 'a'", "--engine spark"),
        ("qty > _metadata.file_size", "--engine spark"),
        ("qty in (select 1)", "--engine spark"),
        ("trim(leading 'j' from item) = 'am'", "--engine spark"),
        ("to_date(item, 'yyyy') is null", "--engine spark"),
        ("qty between 1 and 2 is null", "brackets"),
        ("qty > (1", "quotes and brackets"),
        ("qty > 1; drop table t", "quotes and brackets"),
        (r"item = 'a\tb'", "escape"),
        ("qty + 1", "for a condition"),
        ("qty + item > 1", "'jam'"),
        ("qty * 9223372036854775807 > 1", "overflow"),
        ("item = jam", "'jam', which is no column"),
        ("qty > 0 and itme = 'jam'", "Did you mean 'item'"),
        ("order > 2", "holds 'C3'"),
    ],
)
def test_what_cannot_be_worked_out_is_refused(saved, where, said):
    assert said in refusal(saved(TEXT), **ORDERS, where=where)


def test_an_expression_gives_a_column_and_travels_without_its_parser():
    worth = Expression.of("quantity * Price", ["Quantity", "price"])
    assert b"sqlglot" not in pickle.dumps(worth)
    columns = {"Quantity": pa.array([3, None]), "price": pa.array([Decimal("2.55")] * 2)}
    assert pickle.loads(pickle.dumps(worth)).values(columns, 2).to_pylist() == [Decimal("7.65"), None]
    assert Expression.of("1 / 4", []).values({}, 2).to_pylist() == [0.25, 0.25]


def test_the_parser_is_imported_only_where_there_is_sql(saved):
    code = "import sys; from maxent_core import cli; cli.main(sys.argv[1:]); print('sqlglot' in sys.modules)"
    command = [sys.executable, "-c", code, "preview", saved(TEXT), "--basket-cols", "order", "--item-col", "item"]
    for more, is_imported in (([], "False"), (["--where", "qty > 0"], "True")):
        assert subprocess.check_output([*command, *more], text=True).split()[-1] == is_imported


def test_a_preview_applies_it_or_says_why_not(saved, monkeypatch, tmp_path):
    assert preview(saved(TEXT), ReadOptions(**ORDERS, where="qty > 0")).startswith("Read: 3 baskets")
    monkeypatch.setattr(start, "MOST_VALUES", 1)
    (folder := tmp_path / "days").mkdir()
    for name, lines in (("1.csv", LINES[1:]), ("2.csv", LINES[:1])):
        (folder / name).write_text(as_csv([HEADER, *lines]))
    assert "None of these rows meets it" in preview(folder, ReadOptions(**ORDERS, where="qty > 9"))
    assert "Unless later rows settle it" in preview(folder, ReadOptions(**ORDERS, where="sold > '2024-02-02'"))
