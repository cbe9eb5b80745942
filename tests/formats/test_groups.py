"""The columns of --control-for: a key for each basket, and no item."""

import datetime
import json

import pandas as pd
import pyarrow as pa
import pytest

from maxent_core.errors import MaxentError
from maxent_core.formats.baskets import chunks
from maxent_core.formats.baskets.keys import columns_in, group_keys
from maxent_core.pipeline.read import encode
from tests.formats.reading import NAMES, as_csv, opened, refusal, shop, warnings_of

BASKETS = shop(30)
STORES = [("north", "south", None)[number % 3] for number in range(30)]
ROWS = list(zip(STORES, BASKETS, strict=True))
FLAGS = [[store, *(int(name in basket) for name in NAMES)] for store, basket in ROWS]
LINES = [(number, item, store) for number, (store, basket) in enumerate(ROWS) for item in basket]
ORDER_LINES = {"basket_cols": "order", "item_col": "item"}
ARFF = "@relation r\n@attribute store {north,south}\n" + "".join(f"@attribute '{name}' {{0,1}}\n" for name in NAMES)


def grouped(source, split_bytes=None, control_for="basket-size,Store", **options):
    rows = opened(source, split_bytes, control_for=control_for, **options).frame().collect()
    return [(*groups, sorted(basket)) for basket, *groups in rows]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (as_csv([["store", *NAMES], *FLAGS]), {}),
        (as_csv([["order", "item", "store"], *LINES]), ORDER_LINES),
        (as_csv([["store", "cart"], *((store, ";".join(basket)) for store, basket in ROWS)]), {"items_col": "cart"}),
        (
            as_csv([["store", "Item 1", "Item 2", "Item 3", "Item 4"], *([store, *basket] for store, basket in ROWS)]),
            {},
        ),
        (as_csv([["store", "items"], *([store, *basket] for store, basket in ROWS)], end="\n\n"), {}),
        (as_csv([store, *basket] for store, basket in ROWS), {"control_for": "1", "header": False}),
        ("\n".join(json.dumps({"store": store, "items": basket}) for store, basket in ROWS), {}),
        (ARFF + "@data\n" + as_csv([store or "?", *flags] for store, *flags in FLAGS), {}),
    ],
    ids=["one-hot", "order lines", "list", "numbered", "ragged", "headless", "jsonl", "arff"],
)
def test_every_text_layout_has_groups(saved, text, options):
    assert grouped(saved(text), **options) == grouped(saved(text), 60, **options) == ROWS


def test_parquet_folders_and_python_have_groups(tmp_path):
    frame = pd.DataFrame(LINES, columns=["order", "item", "store"])
    frame.to_parquet(tmp_path / "lines")
    assert grouped(tmp_path / "lines", **ORDER_LINES) == grouped(frame.set_index("store"), **ORDER_LINES) == ROWS
    named = [row for row in ROWS if row[0]]
    assert grouped(tmp_path / "lines", basket_cols="store,order", item_col="item") == named
    pd.DataFrame(named, columns=["store", "items"]).to_parquet(tmp_path / "stores", partition_cols=["store"])
    assert sorted(grouped(tmp_path / "stores")) == sorted(named)


def test_keys_stay_with_their_baskets_when_those_are_dropped_sliced_or_limited(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ITEMS", 7)
    table = pa.table({"store": STORES, "items": [basket if n % 4 else None for n, basket in enumerate(BASKETS)]})
    kept = [row for number, row in enumerate(ROWS) if number % 4]
    assert grouped(table) == kept
    assert grouped(table, first_rows=11) == kept[:11]


def test_each_combination_of_values_has_its_own_key():
    noon = datetime.datetime(2024, 3, 1, 12)
    columns = [pa.array(["a", "ab", "", None, "a"]), pa.array(["bc", "c", None, "", "bc"]), pa.array([noon] * 5)]
    keys = group_keys(columns, placeholders=False)
    assert keys.dictionary_encode().indices.to_pylist() == [0, 1, 2, 3, 0]
    assert columns_in(keys, 3)[:2] == columns[:2]
    assert len(group_keys(columns, placeholders=True).unique()) == 3


@pytest.mark.parametrize("split_bytes", [None, 300])
def test_a_basket_whose_lines_disagree_is_named(saved, split_bytes):
    path = saved(as_csv([["order", "item", "store"], *LINES, (3, "jam", "south")]))
    with pytest.raises(MaxentError, match="basket '3' disagree on store: 'north' and 'south'"):
        grouped(path, split_bytes, **ORDER_LINES)


@pytest.mark.parametrize("text", [as_csv(BASKETS), "1 2\n3\n", "@ITEM=1=a\n1 2\n", "[1, 2]\n", "('a', 'b')\n"])
def test_an_input_without_columns_has_no_groups(saved, text):
    assert "has no columns" in refusal(saved(text), control_for="store")
    assert "has no columns" in refusal(BASKETS, control_for="store")


def test_columns_that_cannot_be_groups():
    table = pa.table({"items": BASKETS, "tags": BASKETS, "store": STORES})
    assert "Did you mean 'store'" in refusal(table, control_for="stor")
    assert "one value a row" in refusal(table, control_for="tags")
    assert "holds the items" in refusal(table, items_col="items", control_for="ITEMS")


def test_too_many_groups_are_refused(monkeypatch):
    monkeypatch.setattr(encode, "MAX_GROUPS", 3)
    rows = [{"items": [1, 2], "till": till} for till in range(4)]
    assert warnings_of(rows[:3], control_for="till") == []
    with pytest.raises(MaxentError, match="more than 3 groups"):
        warnings_of(rows, control_for="till")
