"""Spark's own FPGrowth, which only lists frequent itemsets, beside accidents-full."""

import sys
from pathlib import Path

from tests.benchmarks.processes import measure


def run(bench):
    ours = bench.accidents.seconds
    command = [sys.executable, Path(__file__).with_name("fpgrowth_job.py"), bench.stand_in("accidents"), "0.17"]
    # With a heap as small as ours its JVM dies before it is done.
    peer = measure(command, {"SPARK_DRIVER_MEMORY": "12g"})
    about = f"{int(peer.out):,} itemsets, {peer.seconds:.0f} s, CPU {peer.busy:.0f}%, JVM {peer.peak_mb['jvm']:.0f} MB"
    yield f"FPGrowth ({about}) / accidents-full", peer.seconds / ours, "at least 10"
