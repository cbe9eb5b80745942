"""Run the product and its peers side by side, and print ratios, time by stage and peak memory. Linux only.

Nothing else should run meanwhile. Every job is a whole process with all cores, and on Spark has a 4 GB heap.
"""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.bench import COLUMNS, Bench
from tests.conftest import SHARED

PARTS = (
    "speed",
    "peers",
    "kernels",
    "inputs",
    "control",
    "customers",
    "pairs",
    "themes",
    "discover",
    "lift",
    "segments",
    "trace",
    "companions",
    "rules",
    "calibration",
    "limits",
    "scale",
    "fpgrowth",
)
"""Each is a module here, whose `run` yields ratios with their names and targets."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each job that a speed ratio rests on")
    parser.add_argument("--against", default="2e05720", help="the commit of the release to compare with")
    parser.add_argument("--folder", type=Path, help="keep the stand-in files here, for the next time")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    if not SHARED.is_dir():
        parser.error(f"{SHARED} with the real data sets is absent")
    sys.stdout.reconfigure(line_buffering=True)
    print("|", " | ".join(COLUMNS), "|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = (arguments.folder or Path(temporary)).resolve()
        folder.mkdir(exist_ok=True)
        bench = Bench(folder, arguments.repeats, arguments.against)
        for part in arguments.parts or PARTS:
            for name, ratio, target in importlib.import_module(f"tests.benchmarks.{part}").run(bench):
                print(f"{name}: {ratio:.2f} (target: {target})")


if __name__ == "__main__":
    main()
