"""Tracing 1,000 findings, beside the `mine` that found them, and with ten times the baskets and a million customers."""

import statistics
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.benchmarks.bench import EMBEDDED, SPARK
from tests.benchmarks.processes import measure
from tests.conftest import SHARED

ONLINE_RETAIL = SHARED / "data" / "wild" / "online_retail.csv.gz"
ASKED = ["--top", "1000", "--by", "CustomerID", "--worth", "Quantity * UnitPrice"]
READING = ["--basket-cols", "InvoiceNo", "--item-col", "StockCode"]
FILES, ITEMS = 10, 1000


def _order_lines(folder, baskets):
    """Made-up lines, about six a basket, in which half of the items bring a partner. Each customer has two baskets."""
    folder.mkdir(exist_ok=True)
    random, shares = np.random.default_rng(0), 1 / np.arange(10, ITEMS + 10)
    for part, own in enumerate(np.array_split(np.arange(baskets), FILES)):
        orders = np.repeat(own, 1 + random.poisson(4, len(own)))
        items = random.choice(ITEMS, len(orders), p=shares / shares.sum())
        brings = (items % 2 == 0) & (random.random(len(items)) < 0.4)
        orders, items = np.r_[orders, orders[brings]], np.r_[items, items[brings] + 1]
        columns = {"InvoiceNo": orders, "StockCode": items, "CustomerID": orders % (baskets // 2)}
        columns |= {"Quantity": random.integers(1, 5, len(items)), "UnitPrice": 0.5 + items % 20}
        pq.write_table(pa.table(columns).sort_by("InvoiceNo"), folder / f"{part}.parquet")
    return folder


def _trace(bench, label, engine, repeats):
    """Return the median time, and the most memory of any Python process."""
    runs = [measure([sys.executable, "-m", "maxent_core", "trace", bench.out, *ASKED, engine]) for _ in range(repeats)]
    assert runs[0].out.startswith("Top 1,000 of")
    seconds = statistics.median(run.seconds for run in runs)
    peak = max(run.peak_mb[kind] for run in runs for kind in ("driver", "worker"))
    print(f"{label}, trace {engine}: {seconds:.1f} seconds, and at most {peak:.0f} MB in a Python process")
    return seconds, peak


def run(bench, baskets=200_000):
    """Spark runs once each, as its start takes most of the time. The first `mine` and `trace` compile the kernels."""
    small, large = (_order_lines(bench.folder / f"lines-{count}", count) for count in (baskets, 10 * baskets))
    measure(bench.command(small, EMBEDDED, *READING))
    _trace(bench, "to compile", EMBEDDED, 1)
    mined = bench.job(ONLINE_RETAIL.name, ONLINE_RETAIL, EMBEDDED, *READING, repeats=1).seconds
    yield "trace / mine, on Online Retail", _trace(bench, ONLINE_RETAIL.name, EMBEDDED, 1)[0] / mined, "at most 1"

    label, first = f"{baskets:,} baskets", {}
    for engine, repeats in ((EMBEDDED, bench.repeats), (SPARK, 1)):
        mined = bench.job(f"{label}, mine {engine}", small, engine, *READING, repeats=1).seconds
        first[engine], _ = _trace(bench, label, engine, repeats)
        yield f"trace / mine, on {label}, {engine}", first[engine] / mined, "at most 1"
    measure(bench.command(large, EMBEDDED, *READING))
    label = f"{10 * baskets:,} baskets of {5 * baskets:,} customers"
    for engine in (EMBEDDED, SPARK):
        seconds, peak = _trace(bench, label, engine, 1)
        yield f"trace, {label} / a tenth of them, {engine}", seconds / first[engine], "at most 10"
    yield f"MB in the largest Python process on Spark, {label}", peak, "under 700"
