import os
import shutil
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import maxent_core
from maxent_core.base.locations import locate
from maxent_core.generate import GenerateOptions, generate
from maxent_core.results.record import RunRecord, write_record
from tests.conftest import unavailable
from tests.report import gift_shop, planted


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        unavailable("chromium and chromedriver are not on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    for flag in [*flags.split(), "disable-sync", "host-resolver-rules=MAP * ~NOTFOUND", "window-size=1200,1400"]:
        options.add_argument(f"--{flag}")
    options.add_argument(f"--user-data-dir={tmp_path_factory.mktemp('profile')}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Given a driver's path, Selenium downloads nothing.
    with webdriver.Chrome(options=options, service=webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """The results of the demo: the shop, mined with default options."""
    folder = tmp_path_factory.mktemp("shop")
    generate("shop", GenerateOptions(output=str(folder / "shop.csv")))
    maxent_core.mine(str(folder / "shop.csv"), engine="embedded", output=str(folder / "results"))
    return folder / "results"


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """Write made-up results, in two files of small row groups.

    A row is (items, support, expected, log p, q). Every model gets the same values. `columns` adds others, by name.
    """

    def write(rows, models=("all_subsets",), exact=True, columns=None, **record):
        items, support, expected, log_p, q = zip(*rows, strict=True) if rows else [[]] * 5
        stored = {
            "items": pa.array(items, None if rows else pa.list_(pa.string())),
            "size": pa.array(map(len, items), pa.int32()),
            "support": pa.array(support, pa.int64()),
            "frequency": pa.array([count / 1000 for count in support], pa.float64()),
        }
        doubles = {"exact_log_p": log_p, "q_value": q} if exact else {}
        for model in models:
            doubles |= {f"{model}_expected": expected, f"{model}_log_p": log_p}
        table = pa.table(
            stored | {name: pa.array(values, pa.float64()) for name, values in doubles.items()} | (columns or {})
        )
        folder = tmp_path_factory.mktemp("results")
        for name, part in enumerate([table[: len(table) // 2], table[len(table) // 2 :]]):
            pq.write_table(part, folder / f"part-{name}.parquet", row_group_size=max(7, len(table) // 10))
        sizes = Counter(str(len(itemset)) for itemset in items)
        fields = {"command": "mine", "input": {"source": "baskets.csv"}, "options": {}, "baskets": 1000} | record
        write_record(locate(folder), RunRecord(models=list(models), itemsets_by_size=dict(sizes), **fields))
        return folder

    return write


@pytest.fixture(scope="session")
def themed(tmp_path_factory):
    """The results of the shop in planted.py."""
    folder = tmp_path_factory.mktemp("themed") / "results"
    options = {"max_size": 2, "width_threshold": 1, "models": "all_subsets"}
    maxent_core.mine(planted.baskets(), engine="embedded", output=str(folder), **options)
    return folder


@pytest.fixture(scope="session")
def gift_page(store, tmp_path_factory):
    """The address of the page of the shop in gift_shop.py."""
    rows, columns = gift_shop.results()
    results = store(rows, columns=columns, baskets=gift_shop.BASKETS, controlled_for=["store"])
    return Path(maxent_core.write_report(results, tmp_path_factory.mktemp("gifts") / "page.html")).as_uri()
