"""What testing all pairs costs beside SciPy's count of them, and what q-values by size add to a run."""

import gzip
import statistics
import sys

from tests.benchmarks.bench import ACCIDENTS_THRESHOLD, EMBEDDED, SPARK, report
from tests.benchmarks.processes import measure
from tests.conftest import SHARED

BY_SIZE = "--correction=by-size"
ALL_PAIRS = ("--all-pairs", "--max-size=2", "--models=all_subsets", BY_SIZE, "--control-for=basket-size")


def _in_turns(bench, *commands):
    """Return each command's runs. They take turns, so that a change in the machine's speed meets all of them."""
    return zip(*(list(map(measure, commands)) for _ in range(bench.repeats)), strict=True)


def run(bench):
    retail = bench.folder / "retail.dat"
    retail.write_bytes(gzip.decompress((SHARED / "data" / "retail.dat.gz").read_bytes()))
    measure(bench.command(retail, EMBEDDED, *ALL_PAIRS))  # compiles
    for name, data, target in (("kosarak-full", bench.stand_in("kosarak"), 1), ("Retail", retail, 3)):
        peer = [sys.executable, SHARED / "tools" / "peer.py", "scipy", data, 0.001, bench.folder / "peer.parquet"]
        ours, theirs = _in_turns(bench, bench.command(data, EMBEDDED, *ALL_PAIRS), peer)
        seconds, memory = statistics.median(run.seconds for run in theirs), theirs[0].peak_mb["driver"]
        ratio = report(f"{name}, all pairs, embedded", ours).seconds / seconds
        yield f"all pairs of {name} / SciPy's count ({seconds:.1f} s, {memory:.0f} MB)", ratio, f"at most {target}"

    bench.fill_caches(EMBEDDED)
    accidents = bench.stand_in("accidents"), f"--width-threshold={ACCIDENTS_THRESHOLD}"
    for name, (data, *options) in {"Groceries": [bench.groceries], "accidents-full": accidents}.items():
        command = bench.command(data, EMBEDDED, *options)
        plain, by_size = _in_turns(bench, command, [*command, BY_SIZE])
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
