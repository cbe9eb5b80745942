import gzip
import json
import subprocess
import sys

import pytest

from maxent_core.errors import MaxentError
from tests.formats.reading import planned, read, warnings_of


def test_every_listed_case(shared):
    cases = json.loads((shared / "inputs/cases.json").read_text(encoding="utf-8"))
    assert cases
    for case in cases:
        path = shared / "inputs" / case["file"]
        if "refused" in case:
            with pytest.raises(MaxentError) as refusal:
                read(path, **case["options"])
            assert all(word in str(refusal.value) for word in case["refused"]["mentions"]), case["why"]
        else:
            for split_bytes in (None, 7):
                found = read(path, split_bytes, **case["options"])
                assert sorted(found) == sorted(map(sorted, case["baskets"])), case["why"]


def test_every_export_and_table_by_the_command(shared):
    folders = [shared / name for name in ("exports", "tables", "columns")]
    command = [sys.executable, shared / "tools/check_exports.py", *folders]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("name", "options", "baskets"),
    [
        ("groceries.csv", {}, 9835),
        ("BreadBasket_DMS.csv", {"basket_cols": "Transaction", "item_col": "Item", "ignore_items": "NONE"}, 9531),
        ("online_retail_2010-12-01.csv", {"basket_cols": "InvoiceNo", "item_col": "Description"}, 143),
        ("basket_analysis.csv", {}, 999),
        ("fruithut.txt.gz", {}, 181970),
    ],
)
def test_files_as_analysts_keep_them(shared, name, options, baskets):
    path = shared / "data/wild" / name
    assert len(read(path, 100_000, **options)) == baskets
    returns = ["'Quantity' is 0 or less in 27 of the 3,108 lines"] * name.startswith("online")
    assert [warning.partition(", and")[0] for warning in warnings_of(path, **options)] == returns
    if options:
        with pytest.raises(MaxentError, match=f"--basket-cols {options['basket_cols']} --item-col"):
            read(path)


@pytest.mark.parametrize(
    "name",
    ["accidents-first10k", "chess", "kosarak-first100k", "paleo", "pos-first100k", "retail", "webview-1", "webview-2"],
)
def test_fimi_files_need_no_options(shared, name):
    path = shared / f"data/{name}.dat.gz"
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()[:3000]
    (chunk,) = planned(path).chunks(0, len(lines))
    assert chunk.baskets.to_pylist() == [line.split() for line in lines]
    assert warnings_of(path) == []


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("made/groceries-shuffled.csv", {}),
        ("made/stores.csv.gz", {"basket_cols": "store,order", "item_col": "product", "control_for": "store"}),
        ("wild/admissions.csv", {"control_for": "department"}),
        ("wild/admissions.csv", {"layout": "categories"}),
    ],
)
def test_the_other_data_sets_draw_no_warning(shared, name, options):
    assert warnings_of(shared / "data" / name, **options) == []
