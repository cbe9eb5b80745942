"""`discover` on Spark from a table: its time beside Spark SQL's table of lifts, and its jobs beside the release's."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.bench import SPARK, median_seconds, report
from tests.benchmarks.discover import LIFT, LINES, coop_lines
from tests.benchmarks.processes import measure
from tests.conftest import CHECKOUT

COPIES = 10


def _write_copies(folder):
    """Write Coop so many times over, each time with baskets and customers of their own."""
    folder.mkdir(exist_ok=True)
    lines = coop_lines()
    for copy in range(COPIES):
        own = {name: COPIES * lines[name] + copy for name in ("basket", "customer")}
        lines.assign(**own).to_parquet(folder / f"{copy}.parquet", index=False)
    return folder


def _from_table(files, session, runs, *options, home=CHECKOUT):
    """Run `discover` from the source in `home`, in an empty folder for its metastore and its results."""
    job = [sys.executable, Path(__file__).with_name("table_job.py"), session, runs, files]
    with tempfile.TemporaryDirectory() as folder:
        command = [*job, "discover", SPARK, *LINES, "--json", "--overwrite", *options]
        return measure(command, {"PYTHONPATH": str(home)}, folder=folder)


def _jobs(files, session, home):
    """Count the jobs of a run into new tables, and of the next run into them."""
    done = _from_table(files, session, 2, "--output-table=found", "--run-id=1", home=home)
    return [*map(int, done.err.splitlines()[-1].split())]


def run(bench):
    files = _write_copies(bench.folder / "coop")
    bench.fill_caches(SPARK, name="discover")
    jobs = {
        "ours": partial(_from_table, files, "own", 1, "--output=out"),
        "Spark SQL": partial(measure, [sys.executable, LIFT, "spark", files, bench.folder / "lifts"]),
    }
    runs = bench.in_turns(jobs, are_warm=True)
    ours, peer = report(f"Coop {COPIES} times, from a table", runs["ours"]), median_seconds(runs["Spark SQL"])
    yield f"Spark SQL's lifts ({peer:.1f} s) / discover", peer / ours.seconds, "at least 1.5"
    for session in "hive", "defaults":
        counts = (_jobs(files, session, home) for home in (bench.release, CHECKOUT))
        for tables, old, new in zip(("new tables", "tables that exist"), *counts, strict=True):
            yield f"jobs into {tables} ({new}) / the release's ({old}), session {session}", new / old, "at most 0.5"
