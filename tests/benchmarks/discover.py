"""`discover` with its report on the embedded engine: beside the release's, and beside a table of lifts in DuckDB."""

import gzip
import sys
from functools import partial

import pandas as pd

from tests.benchmarks.bench import EMBEDDED, median_seconds, report
from tests.benchmarks.habits import WILD, online_retail
from tests.benchmarks.processes import measure
from tests.conftest import SHARED

LIFT = SHARED / "tools" / "lift.py"
LINES = ("--basket-cols=basket", "--item-col=product")
MONTHS_AND_CUSTOMERS = ("--control-for=date:month", "--customer-col=customer")


def coop_lines():
    return pd.read_parquet(WILD / "coop.parquet", columns=["basket", "customer", "date", "product"])


def _retail_lines():
    with gzip.open(SHARED / "data" / "retail.dat.gz", "rt") as baskets:
        items = pd.Series([[*map(int, basket.split())] for basket in baskets]).explode().astype(int)
    return pd.DataFrame({"basket": items.index, "product": items.to_numpy()})


def run(bench):
    shops = {
        "Coop": coop_lines(),
        "Online Retail": online_retail().rename(columns={"item": "product"}).astype({"customer": "Int64"}),
        "Retail": _retail_lines(),
    }
    for name, lines in shops.items():
        lines.to_parquet(data := bench.folder / "lines.parquet", index=False)
        command = bench.command(data, EMBEDDED, *LINES, name="discover")
        jobs = {
            "release": partial(measure, command, folder=bench.release),
            "ours": partial(measure, command),
            "DuckDB": partial(measure, [sys.executable, LIFT, "duckdb", data, bench.folder / "lift.parquet"]),
        }
        if "customer" in lines:
            jobs["months"] = partial(measure, [*command, *MONTHS_AND_CUSTOMERS])
        runs = bench.in_turns(jobs)
        old, ours = report(f"{name}, release", runs["release"]), report(f"{name}, discover", runs["ours"])
        peaks, peer = [ours.peak_mb["driver"]], median_seconds(runs["DuckDB"])
        yield f"discover / the release's, on {name}", ours.seconds / old.seconds, "at most 1"
        if "months" in runs:
            months = report(f"{name}, with months and customers", runs["months"])
            peaks.append(months.peak_mb["driver"])
            yield f"with months and customers / the release's, on {name}", months.seconds / old.seconds, "at most 2"
        yield f"MB on {name}", max(peaks), "under 1,000"
        about = f"{peer:.1f} s, {runs['DuckDB'][0].peak_mb['driver']:.0f} MB"
        target = "an aim of 1" if name == "Online Retail" else "none"
        yield f"discover / DuckDB's lifts ({about}), on {name}", ours.seconds / peer, target
