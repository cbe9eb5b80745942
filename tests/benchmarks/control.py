"""What --control-for and the support's interval add to a run on the embedded engine."""

import time

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from maxent_core.models.all_subsets import support_interval
from tests.benchmarks.bench import ACCIDENTS_THRESHOLD, EMBEDDED
from tests.benchmarks.processes import measure

GROUPS = 30
SIZE = ("--control-for", "basket-size")
STORE = ("--control-for", "store")


def with_stores(data, separator, path):
    """Write the baskets as Parquet, each in a store drawn at random."""

    items = pc.split_pattern(pa.array(data.read_text().splitlines()), separator)
    stores = np.random.default_rng(0).integers(GROUPS, size=len(items))
    pq.write_table(pa.table({"items": items, "store": stores}), path, row_group_size=50_000)
    return path


def _interval_seconds(results):
    """No option leaves out the intervals alone, so time them on the run's own tables, on one core."""
    table = pq.read_table(results, columns=["size", "cells"])
    sizes, seconds = table["size"].to_numpy(), 0.0
    support_interval(np.ones((1, 4), np.int64))
    for size in np.unique(sizes).tolist():
        cells = table["cells"].filter(sizes == size).combine_chunks().flatten().to_numpy().reshape(-1, 1 << size)
        began = time.perf_counter()
        support_interval(cells)
        seconds += time.perf_counter() - began
    return seconds


def run(bench):
    cases = {
        "Groceries": (bench.groceries, ",", 4, 1.25),
        "accidents-full": (bench.stand_in("accidents"), " ", ACCIDENTS_THRESHOLD, 1.25),
        "kosarak-full": (bench.stand_in("kosarak"), " ", 2000, 2),
    }
    for name, (data, separator, threshold, most) in cases.items():
        common = (EMBEDDED, f"--width-threshold={threshold}")
        stores = with_stores(data, separator, bench.folder / f"{name}-stores.parquet")
        in_stores = (stores, *common, "--items-col=items")
        if data == bench.groceries:
            measure(bench.command(*in_stores, *SIZE, "store"))  # fills the caches
        plain = bench.job(name, data, *common).seconds
        yield f"the intervals on one core / {name}", _interval_seconds(bench.out) / plain, "at most 0.05"
        sized = bench.job(f"{name}, basket size", data, *common, *SIZE).seconds
        yield f"basket size / plain, {name}", sized / plain, f"at most {most}"
        grouped = bench.job(f"{name}, {GROUPS} groups", *in_stores, *STORE, repeats=1).seconds
        yield f"{GROUPS} groups / plain, {name}", grouped / plain, "at most 5"
        both = bench.job(f"{name}, {GROUPS} groups and basket size", *in_stores, *SIZE, "store", repeats=1).seconds
        yield f"{GROUPS} groups and basket size / plain, {name}", both / plain, "none"
