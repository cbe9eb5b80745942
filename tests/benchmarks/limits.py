"""What a first run and the exact test cost on Spark, and how soon a run that is far too large is refused."""

import re

from tests.benchmarks.bench import ACCIDENTS_THRESHOLD, SPARK
from tests.benchmarks.processes import measure


def run(bench):
    warm, options = (
        bench.accidents.seconds,
        (bench.stand_in("accidents"), SPARK, f"--width-threshold={ACCIDENTS_THRESHOLD}"),
    )
    plain = bench.job("accidents-full, no exact test, spark", *options, "--no-exact-test").seconds
    yield "with / without the exact test and q-values", warm / plain, "at most 1.15"
    cold = bench.job("accidents-full, first run, spark", *options, repeats=1, cold=True).seconds
    yield "a first run / a later one", cold / warm, "none"

    kosarak = bench.stand_in("kosarak")
    # The JVM reserves far more than it uses, so the cap is on data, which each process has to itself.
    capped = ["prlimit", f"--data={3 << 30}", *bench.command(kosarak, SPARK, "--width-threshold=0")]
    refusal = measure(capped, {"SPARK_DRIVER_MEMORY": "1g"}, expect=2)
    print(f"kosarak at threshold 0, 3 GB a process, {refusal.seconds:.1f} s: {refusal.err.splitlines()[-1]}")
    named = re.search(r"--width-threshold (\d+)", refusal.err)[1]
    bench.job(f"kosarak, threshold {named} as named, spark", kosarak, SPARK, f"--width-threshold={named}", repeats=1)
