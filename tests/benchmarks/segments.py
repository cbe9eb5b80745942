"""200 small segments on Spark, beside one run on all their baskets with the same total of --target-itemsets."""

import shutil
import statistics
import sys

import pandas as pd

from tests.benchmarks.bench import SPARK
from tests.benchmarks.processes import measure
from tests.conftest import CHECKOUT, SHARED

SEGMENTS, TARGET = 200, 200_000
MOST_MB = 1024


def _stores(bench):
    """Deal the orders of Online Retail round to made-up stores."""
    lines = pd.read_csv(
        SHARED / "data" / "wild" / "online_retail.csv.gz", usecols=["InvoiceNo", "Description"], dtype=str
    )
    lines["store"] = pd.factorize(lines["InvoiceNo"])[0] % SEGMENTS
    lines.to_parquet(path := bench.folder / "stores.parquet", index=False, row_group_size=100_000)
    return [path, "--basket-cols=InvoiceNo", "--item-col=Description", SPARK]


def _first_and_again(bench, arguments):
    """Run a job in an empty folder, which also gets the Hive metastore, and then once more to replace its results."""
    shutil.rmtree(home := bench.folder / "segments", ignore_errors=True)
    home.mkdir()
    command = [sys.executable, "-m", "maxent_core", "discover", *arguments, "--report=page.html", "--overwrite"]
    return [measure(command, {"PYTHONPATH": str(CHECKOUT)}, folder=home) for _ in range(2)]


def run(bench):
    data = _stores(bench)
    whole, each = [f"--target-itemsets={TARGET}"], [f"--target-itemsets={TARGET // SEGMENTS}", "--for-each=store"]
    measure([sys.executable, "-m", "maxent_core", "discover", *data, *whole, "--output", bench.out, "--overwrite"])
    for place, output in {"a folder": ["--output=out"], "Hive tables": ["--output-table=t", "--run-id=1"]}.items():
        # The two take turns, so that a change in the machine's speed meets both.
        turns = [
            [_first_and_again(bench, [*data, *own, *output]) for own in (whole, each)] for _ in range(bench.repeats)
        ]
        for time, when in enumerate(("first", "again")):
            one, many = (statistics.median(turn[job][time].seconds for turn in turns) for job in (0, 1))
            print(f"To {place}, {when}: one run takes {one:.1f} s, and {SEGMENTS} segments {many:.1f} s")
            yield f"{SEGMENTS} segments / one run, to {place}, {when}", many / one, "at most 3"
        peak = max(run.peak_mb[kind] for _, runs in turns for run in runs for kind in ("driver", "worker"))
        yield (
            f"The largest Python process of the segments ({peak:.0f} MB) / 1 GB, to {place}",
            peak / MOST_MB,
            "at most 1",
        )
