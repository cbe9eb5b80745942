"""`discover` with its report, beside a default `mine` and `report` of the release before it."""

import statistics
import sys

from tests.benchmarks.bench import EMBEDDED, Bench, report
from tests.benchmarks.processes import measure
from tests.conftest import SHARED

BEFORE_DISCOVER = "0db61a7"
RETAIL = SHARED / "data" / "retail.dat.gz"


def _mine_and_report(bench, data, release):
    page = ["report", bench.out, "--output", bench.folder / "report.html", "--overwrite"]
    commands = bench.command(data, EMBEDDED), [sys.executable, "-m", "maxent_core", *page]
    return [measure(command, folder=release) for command in commands]


def run(bench, data=RETAIL):
    """The two take turns, so that a change in the machine's speed meets both. The first turn compiles the kernels."""
    release = Bench(bench.folder, bench.repeats, bench.patience, BEFORE_DISCOVER).release
    old, new = [], []
    for _ in range(1 + bench.repeats):
        old.append(_mine_and_report(bench, data, release))
        new.append(measure(bench.command(data, EMBEDDED, name="discover")))
    report(f"{data.name}, mine at {BEFORE_DISCOVER}", [mine for mine, _ in old[1:]])
    ours = report(f"{data.name}, discover with its report", new[1:]).seconds
    both = statistics.median(mine.seconds + page.seconds for mine, page in old[1:])
    print(f"mine and report at {BEFORE_DISCOVER} take {both:.1f} seconds")
    yield f"discover / mine and report at {BEFORE_DISCOVER}, on {data.name}", ours / both, "at most 1.5"
