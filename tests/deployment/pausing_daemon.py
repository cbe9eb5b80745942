"""Spark's daemon of Python workers, whose count of triples waits at a gate, so that a test can act in the middle of it.

The gate is the file that MAXENT_TEST_GATE names, on a host that has it. It then reads "reached" until it is removed.
"""

import os
import runpy
import time
from pathlib import Path

from maxent_core.mining import counting

GATE = Path(os.environ["MAXENT_TEST_GATE"])
count_supports = counting.count_supports


def count_after_gate(blocks, itemsets, keys):
    if itemsets.shape[1] == 3 and GATE.exists():
        GATE.write_text("reached")
        deadline = time.monotonic() + 120
        while GATE.exists() and time.monotonic() < deadline:
            time.sleep(0.1)
    return count_supports(blocks, itemsets, keys)


counting.count_supports = count_after_gate
runpy.run_module("pyspark.daemon", run_name="__main__")
