"""What the last check costs, how long a preview takes, transposed tables, and order lines beside arrays on Spark."""

import json
import statistics
import sys
import time

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.review import review
from maxent_core.formats.review.evidence import Traits
from maxent_core.pipeline.read.encode import encode, evidence_of
from maxent_core.pipeline.read.sources import open_input, prepare
from tests.benchmarks.processes import measure

ARRAYS, ORDER_LINES = ReadOptions(), ReadOptions(basket_cols=("order",), item_col="item")
TURNS = 7
LAYOUTS = {"arrays": ARRAYS, "lines": ORDER_LINES, "scattered": ORDER_LINES}


def check_seconds(data):
    """Time all that the check does, on one core, since a difference between whole runs would be lost in their noise."""
    planned, engine, seconds = prepare(data, ARRAYS).planned, EmbeddedEngine(), 0
    for task in range(len(planned.tasks)):
        traits = Traits()
        for chunk in planned.chunks(task):
            began = time.perf_counter()
            traits.add(chunk.baskets)
            seconds += time.perf_counter() - began
    source = open_input(engine, planned, None)
    encoded = encode(engine, source)
    began = time.perf_counter()
    assert review(evidence_of(encoded, source, ARRAYS)) == []
    return seconds + time.perf_counter() - began


def write_layouts(data, folder):
    lines = pa.array(data.read_text().splitlines())
    baskets = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines)).cast(pa.list_(pa.int64()))
    pq.write_table(pa.table({"items": baskets}), folder / "arrays.parquet", row_group_size=len(baskets) // 8 + 1)
    orders = pa.table({"order": pc.list_parent_indices(baskets), "item": baskets.flatten()})
    for name, table in (
        ("lines", orders),
        ("scattered", orders.take(np.random.default_rng(0).permutation(len(orders)))),
    ):
        pq.write_table(table, folder / f"{name}.parquet", row_group_size=len(table) // 8 + 1)


def order_lines(data, folder):
    from maxent_core.spark.engine import SparkEngine
    from maxent_core.spark.read import open_prepared
    from maxent_core.spark.session import job_session
    from maxent_core.spark.stores import Cache

    write_layouts(data, folder)
    fingerprints = set()

    def seconds(source, options):
        store, began = Cache(spark), time.perf_counter()
        fingerprints.add(encode(SparkEngine(spark, store), open_prepared(spark, prepare(source, options))).fingerprint)
        taken = time.perf_counter() - began
        store.clear()
        return taken

    with job_session() as spark:
        for kind, opened in (("Parquet files", str), ("DataFrames", lambda path: spark.read.parquet(str(path)))):
            *pair, scattered = ((opened(folder / f"{name}.parquet"), options) for name, options in LAYOUTS.items())
            _, *turns = ([seconds(*way) for way in pair] for _ in range(1 + TURNS))  # the first warms both
            arrays, lines = map(statistics.median, zip(*turns, strict=True))
            yield f"order lines / arrays ({arrays:.1f} s), as {kind} on Spark", lines / arrays, "at most 2"
            yield f"order lines in random order / arrays, as {kind} on Spark", seconds(*scattered) / arrays, "none"
    assert len(fingerprints) == 1


def transposed(bench, items=20_000, baskets=1_000):
    """Few itemsets are mined, so that reading is most of each run. A twentieth of the cells are 1."""
    flags = (np.random.default_rng(0).random((baskets, items)) < 0.05).astype(np.int8)
    table = pd.DataFrame(flags, [f"sample{at}" for at in range(baskets)], [f"gene{at}" for at in range(items)])
    table.to_csv(bench.folder / "usual.csv")
    table.T.to_csv(bench.folder / "turned.csv")
    options = ("--engine=embedded", "--max-size=2", "--top-items=200")
    usual = bench.job("a column an item", bench.folder / "usual.csv", *options)
    turned = bench.job("a row an item", bench.folder / "turned.csv", "--transpose", *options)
    assert json.loads(usual.out)["fingerprint"] == json.loads(turned.out)["fingerprint"]
    yield f"{items:,} items by {baskets:,} baskets, transposed / usual", turned.seconds / usual.seconds, "at most 3"


def run(bench):
    data = bench.stand_in("accidents")
    whole = bench.job(
        "accidents-full, embedded", data, "--engine=embedded", "--width-threshold=3400", repeats=1
    ).seconds
    check = check_seconds(data)
    yield f"the check ({1000 * check:.0f} ms), in % of accidents-full", 100 * check / whole, "at most 3"
    previews = [measure([sys.executable, "-m", "maxent_core", "preview", data]) for _ in range(bench.repeats)]
    yield "seconds for a preview of accidents-full", statistics.median(run.seconds for run in previews), "at most 2"
    yield from transposed(bench)
    yield from order_lines(data, bench.folder)
