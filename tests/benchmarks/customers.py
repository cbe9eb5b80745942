"""What --customer-col costs, and that on Spark no process grows with the baskets or the customers."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.benchmarks.bench import SPARK

BASKETS_A_FILE, BASKETS_EACH, ITEMS, DEFAULT_CARD = 500_000, 3, 500, 0.1
RUN = ("--items-col=items", "--models=all_subsets", "--max-size=3", "--target-itemsets=50000")


def write_shop(folder, customers):
    """Half of a basket's items are its customer's favourites. A tenth of the baskets more have one default card."""
    folder.mkdir(exist_ok=True)
    random, files = np.random.default_rng(0), customers * BASKETS_EACH // BASKETS_A_FILE
    for file in range(files):
        who = (file * BASKETS_A_FILE + np.arange(BASKETS_A_FILE)) % customers
        who = np.append(who, np.full(int(DEFAULT_CARD * BASKETS_A_FILE / (1 - DEFAULT_CARD)) + 1, -1))
        sizes = random.integers(1, 16, len(who))
        owners = np.repeat(who, sizes)
        favourites = (owners * 7919 + random.integers(6, size=len(owners))) % ITEMS
        items = np.where(random.random(len(owners)) < 0.5, favourites, random.zipf(1.3, len(owners)) % ITEMS)
        lists = pa.ListArray.from_arrays(np.r_[0, np.cumsum(sizes)].astype(np.int32), items)
        pq.write_table(pa.table({"items": lists, "customer": who}), folder / f"{file}.parquet")
    return folder


def run(bench):
    bench.fill_caches(SPARK)
    peaks = []
    for customers in (1_000_000, 4_000_000):
        shop, label = write_shop(bench.folder / f"shop-{customers}", customers), f"{customers:,} customers"
        plain = bench.job(f"{label}, not used", shop, SPARK, *RUN, repeats=1)
        allowed = bench.job(label, shop, SPARK, *RUN, "--customer-col=customer", repeats=1)
        peaks.append(max(allowed.peak_mb["driver"], allowed.peak_mb["worker"]))
        yield f"time with / without --customer-col, {label}", allowed.seconds / plain.seconds, "none"
    yield "the largest Python process at four times the baskets and customers", peaks[1] / peaks[0], "at most 1.25"
