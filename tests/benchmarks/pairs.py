"""What testing all pairs costs beside SciPy's count of them, and what q-values by size add to a run."""

import gzip
import sys
from functools import partial

from tests.benchmarks.bench import ACCIDENTS_THRESHOLD, EMBEDDED, SPARK, median_seconds, report
from tests.benchmarks.processes import measure
from tests.conftest import SHARED

BY_SIZE = "--correction=by-size"
ALL_PAIRS = ("--all-pairs", "--max-size=2", "--models=all_subsets", BY_SIZE, "--control-for=basket-size")


def run(bench):
    retail = bench.folder / "retail.dat"
    retail.write_bytes(gzip.decompress((SHARED / "data" / "retail.dat.gz").read_bytes()))
    for name, data, target in (("kosarak-full", bench.stand_in("kosarak"), 1), ("Retail", retail, 3)):
        peer = [sys.executable, SHARED / "tools" / "peer.py", "scipy", data, 0.001, bench.folder / "peer.parquet"]
        job = partial(measure, bench.command(data, EMBEDDED, *ALL_PAIRS))
        runs = bench.in_turns(
            {"ours": job, "release": partial(job, folder=bench.release), "peer": partial(measure, peer)}
        )
        ours, old = (report(f"{name}, all pairs, {own}", runs[own]).seconds for own in ("ours", "release"))
        seconds, memory = median_seconds(runs["peer"]), runs["peer"][0].peak_mb["driver"]
        yield (
            f"all pairs of {name} / SciPy's count ({seconds:.1f} s, {memory:.0f} MB)",
            ours / seconds,
            f"at most {target}",
        )
        yield f"all pairs of {name} / the release's", ours / old, "at most 1.1"

    accidents = bench.stand_in("accidents"), f"--width-threshold={ACCIDENTS_THRESHOLD}"
    for name, (data, *options) in {"Groceries": [bench.groceries], "accidents-full": accidents}.items():
        command = bench.command(data, EMBEDDED, *options)
        jobs = {"plain": partial(measure, command), "by size": partial(measure, [*command, BY_SIZE])}
        plain, by_size = bench.in_turns(jobs).values()
        ratio = report(f"{name}, by size", by_size).seconds / report(f"{name}, embedded", plain).seconds
        yield f"by-size / the default correction on {name}", ratio, "at most 1.15"

    once, tenfold = (
        bench.job(
            f"kosarak-full x {scale}, all pairs, spark", bench.stand_in("kosarak", scale), SPARK, *ALL_PAIRS, repeats=1
        )
        for scale in (1, 10)
    )
    yield "all pairs of ten times the baskets / kosarak-full, on Spark", tenfold.seconds / once.seconds, "at most 10"
    yield "the same for the largest worker's memory", tenfold.peak_mb["worker"] / once.peak_mb["worker"], "near 1"
