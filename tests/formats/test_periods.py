"""--control-for COLUMN:month and its like."""

import csv
import datetime
import gzip
import json
import random
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pytest

from maxent_core.formats.baskets.periods import LABELS
from maxent_core.formats.values.spellings import YEAR_FIRST
from tests.formats.reading import as_csv, opened, refusal, shop, warnings_of

RNG = random.Random(0)
STAMPS = sorted(datetime.datetime(2019, 12, 1) + datetime.timedelta(minutes=RNG.randrange(10**6)) for _ in range(200))
CODES = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m", "year": "%Y"}


def labels(values, unit):
    return groups(pa.table({"sold": values, "items": [[1]] * len(values)}), control_for=f"sold:{unit}")


def groups(source, split_bytes=None, control_for="sold:month", **options):
    return [group for _, group in opened(source, split_bytes, control_for=control_for, **options).frame().collect()]


@pytest.mark.parametrize(
    "written",
    [
        *("%Y-%m-%d", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S -0500", "%Y/%m/%d %H:%M", "%Y%m%d"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y %H:%M", "%d-%m-%Y"),
        *("%d-%b-%y", "%d%b%Y:%H:%M:%S", "%B %d, %Y", "%a, %d %b %Y %H:%M:%S GMT"),
    ],
)
def test_the_usual_texts_of_dates(written):
    texts = [stamp.strftime(written) for stamp in STAMPS]
    for unit, code in CODES.items():
        assert labels([*texts, "", "NaT", None], unit) == [*(stamp.strftime(code) for stamp in STAMPS), *[None] * 3]


@pytest.mark.parametrize("unit", LABELS)
def test_dates_stamps_and_whole_numbers_give_labels_that_sort(unit):
    expected = [stamp.strftime(CODES[unit]) for stamp in STAMPS]
    assert expected == sorted(expected)
    for values in (STAMPS, [stamp.date() for stamp in STAMPS], [int(f"{stamp:%Y%m%d}") for stamp in STAMPS]):
        assert labels(values, unit) == expected


def test_a_stamp_without_a_zone_counts_on_its_own_clock():
    assert labels([datetime.datetime(1969, 12, 31, 23)], "year") == ["1969"]


def test_times_of_day_and_days_that_do_not_exist():
    texts = ["2024-2-29 12:05 AM", "2024-2-29 12:05 pm", "2023-2-29", "2024-4-31", "2024-13-1", "2024-1-1 24:00"]
    found = YEAR_FIRST.parse(pa.array(texts)).to_pylist()
    assert found == [datetime.datetime(2024, 2, 29, 0, 5), datetime.datetime(2024, 2, 29, 12, 5), *[None] * 4]


@pytest.mark.parametrize(("last", "months"), [("13/2/2024", {"2024-02"}), ("1/13/2024", {"2024-01"})])
def test_the_last_row_may_settle_the_order_of_day_and_month(saved, last, months):
    rows = [("sold", "items"), *[("1/2/2024", "a;b")] * 3000, (last, "a;c")]
    assert set(groups(saved(as_csv(rows)), 5000, items_col="items")) == months


@pytest.mark.parametrize(
    ("texts", "said"),
    [
        (["1/2/2024", "3/4/2024"], "--date-order dmy or --date-order mdy"),
        (["13/01/05", "14/01/06"], "--date-order dmy or --date-order ymd"),
        (["1/2/2024", "3/4/2024", "2024-05-06"], "'2024-05-06', which is no date written like its others"),
        (["13/1/2024", "1/14/2024", "15/1/2024"], "'1/14/2024', which is no date written like its others"),
        (["2024-01-02", "2024-01-03", "1/14/2024"], "'1/14/2024'"),
        (["2024-02-30"], "'2024-02-30', which is no date"),
        ([1709251200], "'1709251200'"),
    ],
)
def test_day_and_month_are_never_guessed(texts, said):
    assert said in refusal(pa.table({"sold": texts, "items": [[1]] * len(texts)}), control_for="sold:month")


def test_a_year_needs_no_order_of_day_and_month():
    assert labels(["1/2/2024"], "year") == ["2024"]


@pytest.mark.parametrize("written", ["%m/%d/%Y", "%d/%m/%Y"])
def test_a_year_of_a_long_file_whose_first_dates_have_either_order(saved, written):
    days = [datetime.date(2023, 1, 1) + datetime.timedelta(row // 1500) for row in range(21_000)]
    path = saved(as_csv([("sold", "items"), *((day.strftime(written), "a;b") for day in days)]))
    assert groups(path, 20_000, "sold:year", items_col="items") == ["2023"] * len(days)


@pytest.mark.parametrize("split_bytes", [None, 30])
def test_a_basket_has_the_period_of_its_earliest_line(saved, split_bytes):
    lines = [(1, "jam", "2024-04-01 00:01"), (2, "jam", ""), (1, "tea", "2024-03-31 23:59"), (2, "tea", "2024-04-02")]
    path = saved(as_csv([("order", "item", "sold", "shop"), *((*line, "a") for line in lines)]))
    found = opened(path, split_bytes, basket_cols="order", item_col="item", control_for="sold:month,shop,sold:day")
    labels = sorted(row[1:] for row in found.frame().collect())
    assert labels == [("2024-03", "a", "2024-03-31"), ("2024-04", "a", "2024-04-02")]


@pytest.mark.parametrize(("tickets", "warnings"), [(20, 1), (97, 0)])
def test_keys_that_are_used_again_in_other_periods_draw_a_warning(saved, tickets, warnings):
    lines = [(n % tickets, item, f"2024-03-{n // 20 + 1}") for n, own in enumerate(shop(100)) for item in own]
    path = saved(as_csv([("order", "item", "sold"), *lines]))
    found = warnings_of(path, basket_cols="order", item_col="item", control_for="sold:day")
    assert sum("several periods" in own for own in found) == warnings


def test_every_kind_of_table_has_periods_and_the_column_is_no_item(saved, tmp_path):
    frame = pd.DataFrame({"Sold": STAMPS[::10], "jam": [0, 1] * 10, "tea": 1})
    frame.to_parquet(tmp_path / "a.parquet")
    expected = [f"{stamp:%Y-%m}" for stamp in STAMPS[::10]]
    lines = frame.to_json(orient="records", lines=True, date_format="iso")
    assert groups(frame) == groups(frame.set_index("Sold")) == groups(tmp_path / "a.parquet") == expected
    assert groups(saved(frame.to_csv(index=False, sep=";"))) == expected
    assert groups(saved(lines)) == expected
    headless = saved(frame.to_csv(index=False, header=False))
    assert groups(headless, control_for="1:month", header=False, layout="one-hot") == expected


def test_a_real_column_of_that_name_wins(saved):
    path = saved(as_csv([("sold", "sold:month", "jam"), ("2024-03-01", "spring", 1)]))
    assert groups(path, ignore_cols="sold") == ["spring"]


def test_a_period_controls_as_a_column_of_its_labels_does(engine, tmp_path):
    rows = [(n, item, f"{STAMPS[n]:%d/%m/%Y}", STAMPS[n].year) for n, own in enumerate(shop(200)) for item in own]
    (tmp_path / "a.csv").write_text(as_csv([("order", "item", "sold", "year"), *rows]))
    options = {"basket_cols": "order", "item_col": "item", "width_threshold": 0, "max_size": 2, "where": "order > 5"}
    options["models"] = "independence"
    found = []
    for place, name in enumerate(("sold:year", "year")):
        engine.mine(tmp_path / "a.csv", output=tmp_path / str(place), control_for=name, **options)
        table = pd.read_parquet(tmp_path / str(place))
        found.append(dict(zip(map(tuple, table["items"]), table["controlled_expected"], strict=True)))
    assert found[0] == pytest.approx(found[1], nan_ok=True) and len(found[0]) > 30


def test_one_command_mines_online_retail_without_returns_by_month_and_with_no_pyspark(shared, tmp_path):
    path = shared / "data" / "wild" / "online_retail.csv.gz"
    code = "import sys; sys.modules['pyspark'] = None; from maxent_core import cli; sys.exit(cli.main(sys.argv[1:]))"
    command = [sys.executable, "-c", code, "mine", path, "--output", tmp_path / "out", "--json", "--where=Quantity > 0"]
    flags = "--basket-cols InvoiceNo --item-col StockCode --control-for basket-size InvoiceDate:month --top-items 20"
    record = json.loads(subprocess.check_output([*command, *flags.split(), "--max-size", "2"]))
    with gzip.open(path, "rt", encoding="latin-1") as lines:
        months = {row["InvoiceNo"]: row["InvoiceDate"][:7] for row in csv.DictReader(lines) if int(row["Quantity"]) > 0}
    assert (record["engine"], record["baskets"], record["groups"]) == ("embedded", len(months), len({*months.values()}))
    assert record["controlled_for"] == ["basket-size", "InvoiceDate:month"]
