"""Whole jobs on Spark: beside the release, beside each other, and beside the embedded engine."""

import gzip
import shutil

from tests.benchmarks.bench import ACCIDENTS_THRESHOLD, EMBEDDED, SPARK, report
from tests.benchmarks.processes import measure

THRESHOLD = f"--width-threshold={ACCIDENTS_THRESHOLD}"


def _beside_release(bench, name, data, *options):
    """The two take turns, so that a change in the machine's speed meets both."""
    old, new = [], []
    for _ in range(bench.repeats):
        old.append(measure(bench.command(data, *options), folder=bench.release))
        new.append(measure(bench.command(data, SPARK, *options)))
    ratio = report(f"{name}, release", old).seconds / report(f"{name}, spark", new).seconds
    return f"the release / ours on {name}", ratio, "above 1"


def _rank_beside_mine(bench, data, mined):
    commands = bench.command(data, SPARK, THRESHOLD), bench.command(data, SPARK, "--itemsets", mined, name="rank")
    mine, rank = zip(*(list(map(measure, commands)) for _ in range(bench.repeats)), strict=True)
    ratio = report("rank of its itemsets, spark", rank).seconds / report("accidents-full, spark", mine).seconds
    return "rank of mine's itemsets / mine", ratio, "at most 1"


def run(bench):
    data, mined, zipped = bench.stand_in("accidents"), bench.folder / "mined", bench.folder / "accidents.dat.gz"
    bench.fill_caches(SPARK)
    measure(bench.command(bench.groceries), folder=bench.release)
    yield _beside_release(bench, "Groceries", bench.groceries)
    yield _beside_release(bench, "accidents-full", data, THRESHOLD)

    shutil.rmtree(mined, ignore_errors=True)
    bench.out.rename(mined)
    measure(bench.command(bench.groceries, EMBEDDED, "--itemsets", mined, "--models=tree", name="rank"))  # compiles
    yield _rank_beside_mine(bench, data, mined)

    base = bench.accidents.seconds
    with data.open("rb") as plain, gzip.open(zipped, "wb", 1) as sink:
        shutil.copyfileobj(plain, sink)
    one_file = bench.job("accidents-full, one gzip file, spark", zipped, SPARK, THRESHOLD, repeats=1)
    yield "one gzip file / plain text", one_file.seconds / base, "near 1"
    for name, target in (("kosarak-full", "at most 1"), ("kosarak-full-deep", "at most 2.5")):
        yield f"{name} / accidents-full", bench.named(name, SPARK, repeats=1).seconds / base, target
        bench.named(name, EMBEDDED, repeats=1)
