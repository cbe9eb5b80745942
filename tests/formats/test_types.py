"""A column of any type can be a key, an item, a group or a category."""

import datetime
import ipaddress
import subprocess
import sys
import uuid
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core.formats.options import ReadOptions
from maxent_core.formats.start import first_rows
from tests.formats.reading import opened, read, refusal, warnings_of
from tests.results import by_itemset

PLACES = [0, 0, 1, None]
IDS = [uuid.UUID(int=1), uuid.UUID(int=2**127 + 255)]
MONTHS = pd.period_range("2024-01", periods=2, freq="M")
SPANS = [datetime.timedelta(days=1), datetime.timedelta(seconds=90)]


def spread(two):
    return [None if place is None else two[place] for place in PLACES]


def arrow(two, name, *arguments):
    """The column is made when its test runs, as older releases of Arrow lack some types."""

    def column():
        if not hasattr(pa, name):
            pytest.skip(f"this pyarrow has no {name}")
        kind = getattr(pa, name)(*arguments)
        stored = pa.array(spread(two), getattr(kind, "storage_type", kind))
        return stored if stored.type == kind else kind.wrap_array(stored)

    return column


def series(two, dtype=None):
    return lambda: pd.Series(spread(two), dtype=dtype)


# A maker of the column, and its two values as text. Where they differ from that, also as items.
COLUMNS = {
    "uuid": (arrow([one.bytes for one in IDS], "uuid"), list(map(str, IDS))),
    "json": (arrow(["1", "{}"], "json_"), ["1", "{}"]),
    "string_view": (arrow(["a", "b" * 20], "string_view"), ["a", "b" * 20]),
    "binary_view": (arrow([b"a", b"\xff"], "binary_view"), ["a", r"\xff"], [b"a", b"\xff"]),
    "binary": (arrow([b"a", b"\xff"], "binary", 1), ["a", r"\xff"], [b"a", b"\xff"]),
    "decimal32": (arrow([1, 2], "decimal32", 5, 1), ["1.0", "2.0"], [Decimal(1), Decimal(2)]),
    "decimal256": (arrow([1, 10**40], "decimal256", 50, 0), ["1", str(10**40)]),
    "time": (arrow([datetime.time(9), datetime.time(9, 30)], "time64", "us"), ["09:00:00", "09:30:00"]),
    "duration": (arrow(SPANS, "duration", "s"), ["1 days 00:00:00", "0 days 00:01:30"], SPANS),
    "timedelta": (series(SPANS), ["1 days 00:00:00", "0 days 00:01:30"], SPANS),
    "period": (series(MONTHS, "period[M]"), ["2024-01", "2024-02"]),
    "interval": (series([pd.Interval(0, 5), pd.Interval(5, 9)], "interval[float64]"), ["(0.0, 5.0]", "(5.0, 9.0]"]),
}
IN_MEMORY = {
    "cut": (lambda: pd.cut(pd.Series([1, 2, 7, 99]), [0, 5, 9]), ["(0, 5]", "(5, 9]"]),
    "labelled cut": (lambda: pd.cut(pd.Series([1, 2, 7, 99]), [0, 5, 9], labels=["low", "high"]), ["low", "high"]),
    "period categories": (series(MONTHS, "category"), ["2024-01", "2024-02"]),
    "period objects": (series(MONTHS, object), ["2024-01", "2024-02"]),
    "uuid objects": (series(IDS), list(map(str, IDS))),
    "other objects": (series([ipaddress.ip_address(1), ipaddress.ip_address(2)]), ["0.0.0.1", "0.0.0.2"]),
    "calendar interval": (
        arrow([(1, 0, 0), (0, 2, 0)], "month_day_nano_interval"),
        ["MonthDayNano(months=1, days=0, nanoseconds=0)", "MonthDayNano(months=0, days=2, nanoseconds=0)"],
    ),
    "runs": (lambda: pa.RunEndEncodedArray.from_arrays([1, 3, 4, 5], ["z", "a", "b", None])[1:], ["a", "b"]),
}


def table_with(column):
    columns = {"odd": column, "order": [1, 2, 3, 4], "item": list("wxyz")}
    return pa.table(columns) if isinstance(column, pa.Array) else pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("name", "stored"), [*((name, False) for name in COLUMNS | IN_MEMORY), *((name, True) for name in COLUMNS)]
)
def test_any_type_in_any_role(tmp_path, name, stored):
    make, texts, *typed = (COLUMNS | IN_MEMORY)[name]
    source, items = table_with(make()), typed[0] if typed else texts
    if stored:
        pq.write_table(pa.table(source), source := tmp_path / "in.parquet")
        assert first_rows(str(source), ReadOptions())[1].endswith(", 1, w")

    assert read(source, basket_cols="odd", item_col="item") == [["w", "x"], ["y"]]
    assert read(source, basket_cols="order", item_col="odd") == [[items[0]], [items[0]], [items[1]], []]
    assert read(source, layout="lines", use_cols="odd") == [[items[0]], [items[0]], [items[1]], []]
    assert read(source, layout="categories", use_cols="odd") == [[f"odd={texts[place]}"] for place in (0, 0, 1)] + [[]]
    grouped = opened(source, basket_cols="order", item_col="item", control_for="odd").frame()
    assert [group for _, group in grouped.collect()] == spread(texts)
    assert isinstance(warnings_of(source, basket_cols="order", item_col="odd"), list)
    assert "--basket-cols" in refusal(source)


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("lists", ["list_", "large_list", "list_view", "large_list_view"])
def test_lists_of_any_kind_and_fields_inside_them(tmp_path, lists, stored):
    if not hasattr(pa, "uuid"):
        pytest.skip("this pyarrow has no views or UUIDs")
    baskets = [["a", "b"], None, [], ["c"]]
    # Arrow cannot write views inside a list of objects to Parquet.
    lines = [basket and [{"sku": item} for item in basket] for basket in baskets]
    kind = getattr(pa, lists)
    source = pa.table(
        {
            "items": pa.array(baskets, kind(pa.string_view())),
            "lines": pa.array(lines, kind(pa.struct({"sku": pa.string() if stored else pa.string_view()}))),
        }
    )
    if stored:
        pq.write_table(source, source := tmp_path / "in.parquet")
    assert read(source) == read(source, items_col="lines.sku") == [["a", "b"], [], ["c"]]


@pytest.mark.parametrize("dtype", [None, object, "string", "string[pyarrow]", "category"])
def test_baskets_as_groupby_gives_them(dtype):
    lines = pd.DataFrame({"order": [1, 1, 1, 2, 2], "item": pd.Series(["a", "b", "a", "c", None], dtype=dtype)})
    baskets = lines.groupby("order").item.unique()
    each_a_series = [items for _, items in lines.groupby("order").item]
    for source in (baskets, baskets.reset_index(name="items"), list(baskets), baskets.to_dict(), each_a_series):
        assert read(source) == [["a", "b"], ["c"]]


def test_baskets_of_periods_and_of_nullable_numbers():
    assert read([MONTHS.array, MONTHS[:1]]) == [["2024-01", "2024-02"], ["2024-01"]]
    assert read([pd.array([5, None], "Int64"), {7: "seven"}.keys()]) == [[5], [7]]


def test_objects_that_print_their_address_or_differ_in_class_are_refused():
    assert "all text or all numbers" in refusal([[object()], [object()]])
    assert "all text or all numbers" in refusal([[MONTHS[0]], [pd.Interval(0, 1)]])


def test_a_process_in_which_pandas_has_converted_nothing_reads_its_periods(tmp_path):
    table_with(COLUMNS["period"][0]()).to_parquet(tmp_path / "in.parquet")
    command = [sys.executable, "-m", "maxent_core", "preview", tmp_path / "in.parquet", "--layout=categories"]
    assert "odd=2024-02" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_such_columns_are_mined(engine, tmp_path):
    lines = pd.DataFrame({"month": MONTHS.repeat(2), "age": pd.cut([1, 7, 1, 1], [0, 5, 9]), "wait": SPANS * 2})
    found = by_itemset(engine.mine(lines, basket_cols="month", item_col="age", models="independence"))
    assert {items: row["support"] for items, row in found.items() if len(items) == 1} == {
        ("(0, 5]",): 2,
        ("(5, 9]",): 1,
    }
    lines[["month", "wait"]].to_parquet(tmp_path / "in.parquet")
    found = by_itemset(
        engine.mine(tmp_path / "in.parquet", basket_cols="month", item_col="wait", models="independence")
    )
    assert {items: row["support"] for items, row in found.items() if len(items) == 1} == {(span,): 2 for span in SPANS}
