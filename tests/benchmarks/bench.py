"""What the parts of the benchmark share: the data, the jobs, and the release that they are compared with."""

import compileall
import functools
import json
import statistics
import subprocess
import sys
import tempfile

from tests.benchmarks.processes import measure
from tests.conftest import CHECKOUT, SHARED

SPARK, EMBEDDED = "--engine=spark", "--engine=embedded"
ACCIDENTS_THRESHOLD = 3400
STAGES = ("read", "count", "census", "rank")
COLUMNS = ("run", "itemsets", "seconds", "start and stop", *STAGES, "CPU", "driver MB", "JVM MB", "worker MB")


def report(label, runs):
    """Print and return the run of median time, with the peak memory of all the runs."""
    run = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
    run.peak_mb = {kind: max(other.peak_mb[kind] for other in runs) for kind in run.peak_mb}
    record = json.loads(run.out)
    stages = [record["seconds"][stage] for stage in STAGES]
    cells = [label, f"{sum(record['itemsets_by_size'].values()):,}"]
    cells += [f"{seconds:.1f}" for seconds in (run.seconds, run.seconds - sum(stages), *stages)]
    print("|", " | ".join([*cells, f"{run.busy:.0f}%", *(f"{mb:.0f}" for mb in run.peak_mb.values())]), "|")
    return run


def median_seconds(runs):
    return statistics.median(run.seconds for run in runs)


def compiled(home):
    """Give the source its bytecode, as installing does."""
    compileall.compile_dir(home / "maxent_core", quiet=1)
    return home


class Bench:
    def __init__(self, folder, repeats, against):
        self.folder, self.repeats, self.against = folder, repeats, against
        self.out, self.groceries = folder / "out", SHARED / "data" / "wild" / "groceries.csv"
        compiled(CHECKOUT)
        self.runs = json.loads((SHARED / "expected" / "runs.json").read_text())

    def stand_in(self, name, scale=1):
        path = self.folder / f"{name}-{scale}.dat"
        if not path.exists():
            subprocess.run([sys.executable, SHARED / "tools" / "fullsize.py", name, path, str(scale)], check=True)
        return path

    @functools.cached_property
    def release(self):
        """The release's source. A process that starts in this folder runs it, on the same libraries."""
        if not (home := self.folder / self.against).exists():
            source = subprocess.run(["git", "archive", self.against], cwd=CHECKOUT, stdout=subprocess.PIPE, check=True)
            home.mkdir()
            subprocess.run(["tar", "-x"], input=source.stdout, cwd=home, check=True)
        return compiled(home)

    def command(self, data, *options, name="mine"):
        output = ["--output", self.out, "--overwrite", "--json"]
        return [sys.executable, "-m", "maxent_core", name, data, *output, *options]

    def job(self, label, data, *options, repeats=None, cold=False, name="mine"):
        """A `cold` job has no compiled kernels."""
        runs = []
        for _ in range(repeats or self.repeats):
            with tempfile.TemporaryDirectory() as cache:
                runs.append(
                    measure(self.command(data, *options, name=name), {"NUMBA_CACHE_DIR": cache} if cold else {})
                )
        return report(label, runs)

    def named(self, name, engine, **how):
        """Run one of the named runs, and have the checker pass its results."""
        run = self.runs[name]
        data = self.stand_in(run["stand_in"]) if "stand_in" in run else SHARED / "data" / run["data"]
        options = [f"--{option.replace('_', '-')}={value}" for option, value in run["options"].items()]
        measured = self.job(f"{name}, {engine.partition('=')[2]}", data, engine, *options, **how)
        rows = [option for option in options if option.startswith("--first-rows")]
        checker = [sys.executable, SHARED / "tools" / "check_results.py", self.out, data, "--run", name, *rows]
        subprocess.run(checker, check=True, stdout=subprocess.DEVNULL)
        return measured

    def in_turns(self, jobs, are_warm=False):
        """Return the runs of some jobs by name. They take turns, so that a change in the machine's speed meets all.

        Unless they `are_warm`, a first turn compiles the kernels and is left out.
        """
        turns = [[job() for job in jobs.values()] for _ in range(self.repeats + (not are_warm))]
        return dict(zip(jobs, zip(*turns[-self.repeats :], strict=True), strict=True))

    def fill_caches(self, engine, name="mine"):
        measure(self.command(self.groceries, engine, name=name))

    @functools.cached_property
    def accidents(self):
        """accidents-full on Spark, which many ratios refer to."""
        self.fill_caches(SPARK)
        return self.named("accidents-full", SPARK)
