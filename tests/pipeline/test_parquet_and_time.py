"""Parquet under a condition, and instants: the engines agree, and a run has one clock."""

import datetime
import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import maxent_core
from maxent_core.base import zones
from maxent_core.errors import MaxentError
from maxent_core.formats.options import ReadOptions
from maxent_core.pipeline.read.sources import prepare

pytestmark = pytest.mark.every_spark

QUICK = {"max_size": 2, "width_threshold": 0, "models": "all_subsets"}


def rows_of(engine, source, **options):
    """Return each basket's one item, and its labels if it has some."""
    found = engine.open(prepare(source, ReadOptions(**options))).frame().collect()
    return sorted((items[0], *labels) if labels else items[0] for items, *labels in found)


def instants(*texts):
    return pa.array(map(datetime.datetime.fromisoformat, texts), pa.timestamp("us")).cast(pa.timestamp("us", "UTC"))


def save(path, more=None, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = len(next(iter(columns.values())))
    pq.write_table(pa.table({"items": [[row] for row in range(rows)], **columns}), path, **(more or {}))
    return path


def test_sparks_own_stamps_are_instants_and_do_not_wrap(engine, tmp_path, in_zone):
    in_zone("Asia/Tokyo", engine.spark)
    stamps = instants("9999-12-31 23:00", "2023-12-31 15:30", "2023-12-31 14:30")
    inside = pa.StructArray.from_arrays([pa.array([1, 2, 3]), stamps], ["n", "to"])
    path = save(tmp_path / "a.parquet", {"use_deprecated_int96_timestamps": True}, valid_to=stamps, valid=inside)
    assert rows_of(engine, path, where="valid_to > '2024-01-01' and valid.to > '2024-01-01'") == [0, 1]
    assert rows_of(engine, path, control_for=("valid.to:year",)) == [(0, "9999"), (1, "2024"), (2, "2023")]


def test_nanoseconds_are_read_whether_or_not_they_are_used(engine, tmp_path):
    sold = pa.array([1, 86_400 * 10**9 + 1], pa.timestamp("ns"))
    path = save(tmp_path / "a.parquet", sold=sold, at=pa.StructArray.from_arrays([sold], ["till"]), n=[5, 6])
    assert rows_of(engine, path, where="n = 5") == [0]
    assert rows_of(engine, path, where="sold >= '1970-01-02' and day(at.till) = 2") == [1]


def test_folders_keep_their_names_as_written(engine, tmp_path):
    for sku in ("007", "7", "10", "__HIVE_DEFAULT_PARTITION__"):
        (folder := tmp_path / "sales" / "day=2024-03-01" / f"sku={sku}").mkdir(parents=True)
        pq.write_table(pa.table({"order": [sku]}), folder / "a.parquet")
    lines = {"basket_cols": ("order",), "item_col": "sku"}
    assert rows_of(engine, tmp_path / "sales", **lines, where="sku < 9 and month(day) = 3") == ["007", "7"]
    assert rows_of(engine, f"{tmp_path}/sales/day=*/*", **lines, where="sku != '007' and sku > 0") == ["10", "7"]


def test_whole_numbers_may_differ_in_width_between_files(engine, tmp_path):
    narrow = {"items": pa.array([[1]] * 99, pa.list_(pa.int32())), "n": pa.array(range(99), pa.int32())}
    pq.write_table(pa.table(narrow), tmp_path / "a.parquet")
    pq.write_table(pa.table({"items": [[2**40]], "n": [2**40]}), tmp_path / "b.parquet")
    assert rows_of(engine, tmp_path, where="n + 2147483647 > 2147483744") == [1, 2**40]


def test_spark_passes_over_the_folders_that_cannot_meet_a_condition(spark, tmp_path):
    for day in ("2024-03-01", "2024-03-02"):
        save(tmp_path / f"day={day}" / "a.parquet", n=[1], unused=pa.array([1], pa.timestamp("ns")))
    where = "day > '2024-03-01' and _metadata.file_name = 'a.parquet'"
    frame = maxent_core.read_baskets(spark, tmp_path, where=where)
    (tmp_path / "day=2024-03-01" / "a.parquet").write_bytes(b"not Parquet")
    assert frame.count() == 1


def test_instants_are_compared_as_instants_when_the_clocks_change(engine, tmp_path, in_zone):
    in_zone("America/New_York", engine.spark)
    # The clock shows 1:50, then 1:10 of the repeated hour. In March it skips from 2:00 to 3:00.
    sold = instants("2024-11-03 05:50", "2024-11-03 06:10", "2024-03-10 07:15")
    path = save(tmp_path / "a.parquet", sold=sold, paid=pa.StructArray.from_arrays([sold.take([1, 0, 2])], ["at"]))
    assert rows_of(engine, path, where="paid.at > sold") == [0]
    assert rows_of(engine, path, where="sold > '2024-11-03 01:30' and hour(sold) = 1") == [0, 1]
    assert rows_of(engine, path, where="sold < timestamp '2024-03-10 02:30:00'") == [2]


@pytest.fixture
def late_sales(tmp_path):
    """Baskets of 1 March in UTC, which is still February in New York, and as many of 15 March."""
    sold = instants(*["2024-03-01 02:00", "2024-03-15 12:00"] * 10)
    pq.write_table(pa.table({"items": [[1, 2], [1], [2], [1, 2]] * 5, "sold": sold}), tmp_path / "a.parquet")
    return tmp_path / "a.parquet"


def months(engine, results):
    found = maxent_core.breakdown(results, [1, 2], "sold:month", **engine.options)
    return dict(zip(found["group"], found["baskets"], strict=True))


def test_a_run_has_one_clock_and_is_traced_by_it_anywhere(engine, late_sales, tmp_path, in_zone):
    in_zone("America/New_York", engine.spark)
    engine.mine(late_sales, where="month(sold) = 2", control_for="sold:month", output=tmp_path / "out", **QUICK)
    assert json.loads((tmp_path / "out" / "_run.json").read_text())["time_zone"] == "America/New_York"
    in_zone("Asia/Tokyo", engine.spark)
    assert months(engine, tmp_path / "out") == {"2024-02": 10}


def test_a_run_that_names_no_zone_is_traced_in_utc(embedded, late_sales, tmp_path, in_zone):
    in_zone("UTC")
    embedded.mine(late_sales, control_for="sold:month", output=tmp_path / "out", **QUICK)
    stored = tmp_path / "out" / "_run.json"
    stored.write_text(json.dumps({**json.loads(stored.read_text()), "time_zone": None}))
    in_zone("America/New_York")
    assert months(embedded, tmp_path / "out") == {"2024-03": 20}


def test_the_zone_that_a_column_states_has_no_say(embedded, in_zone):
    in_zone("UTC")
    frame = pd.DataFrame({"items": [[0]], "sold": pd.to_datetime(["2024-03-01 00:30+09:00"])})
    assert rows_of(embedded, frame, where="month(sold) = 2", control_for=("sold:month",)) == [(0, "2024-02")]


@pytest.mark.parametrize(
    ("zone", "hours"),
    [("Z", [12, 12]), ("Etc/UTC", [12, 12]), ("+05:30", [17, 17]), ("GMT-8", [4, 4]), ("Europe/Paris", [13, 14])],
)
def test_zones_as_spark_names_them(zone, hours):
    shown = zones.on_clock(given := instants("2024-01-01 12:00", "2124-07-01 12:00"), zone)
    assert [own.hour for own in shown.to_pylist()] == hours
    assert zones.as_instants(shown, zone).cast(pa.int64()).equals(given.cast(pa.int64()))


def test_a_zone_without_a_name_holds_on_its_own_machine_only(in_zone):
    in_zone("EST5EDT,M3.2.0,M11.1.0")
    zone, noon = zones.machine_zone(), instants("2024-07-01 12:00")
    assert zones.on_clock(noon, zone)[0].as_py().hour == 8
    in_zone("UTC")
    with pytest.raises(MaxentError, match=r"no time zone 'local time \(EST, EDT\)'"):
        zones.on_clock(noon, zone)
