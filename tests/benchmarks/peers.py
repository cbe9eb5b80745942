"""The embedded engine beside one-machine miners, as whole processes. They only list frequent itemsets; we also rank."""

import subprocess
import sys
from functools import partial

from tests.benchmarks.bench import EMBEDDED, median_seconds, report
from tests.benchmarks.processes import measure
from tests.conftest import SHARED

PACKAGES = ("pyfim", "rusket", "mlxtend", "pyarrow")


def _peers_python(folder):
    """The peers get an environment of their own, since their dependencies are not ours."""
    if not (ready := folder / "peers" / ".ready").exists():
        subprocess.run([sys.executable, "-m", "venv", ready.parent], check=True)
        subprocess.run([ready.parent / "bin" / "pip", "install", "--quiet", *PACKAGES], check=True)
        ready.touch()
    return ready.parent / "bin" / "python"


def run(bench):
    python = _peers_python(bench.folder)
    # The peers' minimum supports give about as many itemsets as we rank. mlxtend cannot hold Accidents.
    cases = {
        "Groceries": (bench.groceries, [], 0.0003, {"mlxtend": "at least 2", "pyfim": "none", "rusket": "none"}),
        "accidents-full": (
            bench.stand_in("accidents"),
            ["--width-threshold=3400"],
            0.17,
            {"pyfim": "at least 1", "rusket": "none"},
        ),
    }
    for name, (data, options, share, targets) in cases.items():
        job = partial(measure, bench.command(data, EMBEDDED, *options))
        runs = bench.in_turns({"ours": job, "release": partial(job, folder=bench.release)})
        ours, old = (report(f"{name}, embedded, {own}", runs[own]).seconds for own in runs)
        yield f"ours / the release on {name}", ours / old, "at most 1.1"
        bench.job(f"{name}, embedded, first run", data, EMBEDDED, *options, repeats=1, cold=True)
        for peer, target in targets.items():
            command = [python, SHARED / "tools" / "peer.py", peer, data, share, bench.folder / "peer.parquet"]
            runs = [measure(command) for _ in range(bench.repeats)]
            seconds, memory = median_seconds(runs), max(run.peak_mb["driver"] for run in runs)
            about = f"{int(runs[0].out.split()[-1]):,} itemsets, {seconds:.1f} s, {memory:.0f} MB"
            yield f"{peer} ({about}) / ours on {name}", seconds / ours, target
