"""Whole jobs on Spark: beside the release, beside each other, and beside the embedded engine."""

import gzip
import shutil
from functools import partial

from tests.benchmarks.bench import ACCIDENTS_THRESHOLD, EMBEDDED, SPARK, report
from tests.benchmarks.processes import measure

THRESHOLD = f"--width-threshold={ACCIDENTS_THRESHOLD}"


def _beside_release(bench, name, data, *options):
    job = partial(measure, bench.command(data, SPARK, *options))
    runs = bench.in_turns({"old": partial(job, folder=bench.release), "new": job}, are_warm=True)
    ratio = report(f"{name}, spark", runs["new"]).seconds / report(f"{name}, release", runs["old"]).seconds
    return f"ours / the release on {name}", ratio, "at most 1.1"


def _rank_beside_mine(bench, data, mined):
    jobs = {
        "mine": partial(measure, bench.command(data, SPARK, THRESHOLD)),
        "rank": partial(measure, bench.command(data, SPARK, "--itemsets", mined, name="rank")),
    }
    mine, rank = bench.in_turns(jobs, are_warm=True).values()
    ratio = report("rank of its itemsets, spark", rank).seconds / report("accidents-full, spark", mine).seconds
    return "rank of mine's itemsets / mine", ratio, "at most 1"


def run(bench):
    data, mined, zipped = bench.stand_in("accidents"), bench.folder / "mined", bench.folder / "accidents.dat.gz"
    bench.fill_caches(SPARK)
    measure(bench.command(bench.groceries, SPARK), folder=bench.release)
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
