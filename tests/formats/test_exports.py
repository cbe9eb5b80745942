"""What R, pandas, surveys and shops export, and what Python holds."""

import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

from tests.formats.reading import NAMES, as_csv, planned, read, refusal, shop, skipped_in

BASKETS = shop(30, seed=4)
LINES = [(number + 100, item) for number, basket in enumerate(BASKETS) for item in basket]
FLAGS = np.array([[int(name in basket) for name in NAMES] for basket in BASKETS])
PADDED = [[*basket, *[""] * (4 - len(basket))] for basket in BASKETS]
NESTED = [{"id": at, "lines": [{"sku": item, "qty": 1} for item in basket]} for at, basket in enumerate(BASKETS)]
ORDERS = {"basket_cols": "order", "item_col": "item"}


def r_list(basket):
    return basket[0] if len(basket) == 1 else f"c({json.dumps(basket, ensure_ascii=False)[1:-1]})"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            as_csv(
                [NAMES, *([str(at + 1), *row] for at, row in enumerate(FLAGS.tolist()))],
                " ",
                quoting=csv.QUOTE_NONNUMERIC,
            ),
            {},
        ),
        (as_csv([["V1", "V2", "V3", "V4"], *PADDED], quoting=csv.QUOTE_ALL).replace('""', "NA"), {}),
        (as_csv([["", "goods"], *([at + 1, *basket] for at, basket in enumerate(BASKETS))]), {}),
        (as_csv([("id", "cart"), *enumerate(map(r_list, BASKETS))]), {"items_col": "cart"}),
        (as_csv([("id", "cart"), *enumerate(map("\n".join, BASKETS))]), {"items_col": "cart"}),
        (
            "".join(f"{key}::{item}::5\n" for key, item in LINES),
            {"separator": "::", "header": False, "basket_cols": 1, "item_col": 2},
        ),
        ("".join(json.dumps(order) + "\n" for order in NESTED), {"items_col": "lines.sku"}),
        (
            as_csv([["age", *"abcd", "age"], *([at, *row, "x"] for at, row in enumerate(PADDED))]),
            {"layout": "lines", "use_cols": "a,b,c,d"},
        ),
        (
            as_csv([["x", *"abcd", "x"], *([at, *row, "x"] for at, row in enumerate(PADDED))]),
            {"layout": "lines", "ignore_cols": "x"},
        ),
        (as_csv([["note", *NAMES, "note"], *(["?!", *row, 7] for row in FLAGS)]), {"use_cols": NAMES}),
    ],
    ids=lambda value: str(value)[:24],
)
def test_exports_give_the_same_baskets(saved, text, options):
    assert read(saved(text), **options) == read(saved(text), 200, **options) == BASKETS


def test_a_row_with_no_box_ticked_is_a_basket(saved):
    rows = [["x" * flag for flag in row] for row in FLAGS]
    assert read(saved(as_csv([NAMES, *rows[:9], [""] * 8, *rows[9:]]))) == [*BASKETS[:9], [], *BASKETS[9:]]


def test_padded_numbers_and_commas_in_brackets(saved):
    assert read(saved(pd.DataFrame([[7, 12], [12], [7, 9, 12]]).to_csv(header=False, index=False))) == [
        ["12", "7"],
        ["12"],
        ["12", "7", "9"],
    ]
    assert read(saved('id,by\n1,"bus, bike (own, hired)"\n'), items_col="by") == [["bike (own, hired)", "bus"]]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_each_files_columns_are_matched_by_name(tmp_path, suffix):
    frame = pd.DataFrame(PADDED, columns=list("abcd")).assign(id=[f"r{at}" for at in range(30)]).replace("", None)
    for number, part in enumerate([frame[:20], frame[20:][["c", "id", "a", "d", "b"]]]):
        getattr(part, f"to_{suffix}")(tmp_path / f"{number}.{suffix}", index=False)
    assert read(tmp_path, layout="lines", ignore_cols="id") == BASKETS


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    pd.DataFrame(LINES, columns=["order", "item"]).assign(qty=1).set_index(["order", "item"]).to_excel(
        tmp_path / "a.xlsx"
    )
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active.merged_cells.ranges
    assert read(tmp_path / "a.xlsx", **ORDERS) == BASKETS


def test_categories_are_the_same_from_every_source(saved, tmp_path):
    frame = pd.DataFrame({"plan": ["lo", "hi", None, "lo"], "risk": ["lo", None, "hi", "hi"], "kids": [0, 2, None, 2]})
    right = [["kids=0", "plan=lo", "risk=lo"], ["kids=2", "plan=hi"], ["risk=hi"], ["kids=2", "plan=lo", "risk=hi"]]
    frame.to_parquet(tmp_path / "a.parquet")
    text, records = (
        frame.to_csv(index=False, na_rep="?", float_format="%g"),
        frame.to_json(orient="records", lines=True),
    )
    for source in (frame, tmp_path / "a.parquet", saved(text), saved(records, "a.jsonl")):
        assert read(source, layout="categories") == right, source
    assert read(frame, layout="categories", use_cols="plan") == [["plan=lo"], ["plan=hi"], [], ["plan=lo"]]


def test_a_field_of_a_list_of_objects(tmp_path):
    pq.write_table(pa.Table.from_pylist(NESTED), tmp_path / "a.parquet")
    for source in (NESTED, pd.DataFrame(NESTED), tmp_path / "a.parquet"):
        assert read(source, items_col="lines.sku") == BASKETS
        assert "--items-col lines.sku" in refusal(source, items_col="lines")
        assert "'sku'" in refusal(source, items_col="lines.skew")


def test_an_item_map_renames_and_rolls_up(saved):
    products = pd.DataFrame({"id": [1, 2, 3], "name": ["fig", "kale", "rye"], "aisle": ["green", "green", "bread"]})
    baskets, path = [[1, 2], [2, 3, 9]], saved(products.to_csv(index=False), "products.csv")
    for item_map in (path, products, pa.Table.from_pandas(products)):
        assert read(baskets, item_map=item_map, map_cols="id,name") == [["fig", "kale"], ["9", "kale", "rye"]]
        assert read(saved("1 2\n2 3 9\n"), item_map=item_map, map_cols="id,aisle") == [
            ["green"],
            ["9", "bread", "green"],
        ]
    assert read(baskets, item_map={1: "fig"}, ignore_items="fig,9") == [["2"], ["2", "3"]]
    assert "'green' two names, 'fig' and 'kale'" in refusal(baskets, item_map=path, map_cols="aisle,name")
    assert "In --item-map" in refusal(baskets, item_map=path, map_cols="id,title")


@pytest.mark.parametrize("kind", [np.array, np.bool_, sparse.coo_matrix, sparse.csr_matrix, sparse.csc_array])
def test_matrices_are_one_hot(kind):
    assert read(kind(FLAGS)) == [np.flatnonzero(row).tolist() for row in FLAGS]


def test_a_matrix_of_quantities_needs_its_layout():
    assert "layout='one-hot'" in refusal(sparse.coo_matrix(3 * FLAGS))
    assert read(sparse.coo_matrix(3 * FLAGS), layout="one-hot") == read(FLAGS)


def test_what_python_holds():
    lines = pd.DataFrame(LINES, columns=["order", "item"]).assign(qty=2)
    assert read(dict(enumerate(map(set, BASKETS)))) == BASKETS
    assert read(lines.groupby(["order", "item"]).qty.sum().unstack()) == BASKETS
    assert read(lines.groupby(["order", "item"]).sum().unstack()) == BASKETS
    assert read(lines.groupby("order").item.apply(list)) == BASKETS
    assert skipped_in([["jam", "nan", ""], ["tea"]]) == {"null items": 1, "empty cells": 1}


def test_polars():
    lines = pl.DataFrame(LINES, schema=["order", "item"], orient="row")
    assert read(pl.DataFrame({"items": BASKETS})) == BASKETS
    assert read(lines.with_columns(pl.col("item").cast(pl.Categorical)), **ORDERS) == BASKETS
    assert "Collect it first" in refusal(lines.lazy())


def test_anything_with_arrows_stream():
    class Stream:
        def __arrow_c_stream__(self, requested_schema=None):
            return pa.table({"items": BASKETS}).__arrow_c_stream__(requested_schema)

    assert read(Stream()) == BASKETS


def test_parquet_without_rows_is_parquet_and_text_may_start_like_it(saved, tmp_path):
    pq.write_table(pa.table({"items": BASKETS}), tmp_path / "a.parquet")
    pq.ParquetWriter(tmp_path / "b.parquet", pa.table({"items": BASKETS}).schema).close()
    assert read(tmp_path) == BASKETS
    assert planned(saved("PAR1,PAR2\nPAR3\nPAR2,PAR1")).description["format"] == "text"
