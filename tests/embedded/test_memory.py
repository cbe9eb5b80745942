"""An embedded run stays within the memory that the machine has, or says that it needs Spark."""

import subprocess
import sys

import numpy as np
import pytest

from maxent_core.base import machine
from maxent_core.embedded.engine import Allowance, TooLarge

MEMORY = 640 << 20
PROGRAM = f"""
import sys
import numpy as np
import maxent_core
from maxent_core.base import machine

machine.memory, machine.cores = lambda: {MEMORY}, lambda: 2
baskets = [np.flatnonzero(row).tolist() for row in np.random.default_rng(0).random((300, int(sys.argv[1]))) < 0.05]
options = dict(engine="embedded", width_threshold=0, max_size=2, models="independence", output=sys.argv[2] or None)
try:
    print(len(maxent_core.mine(baskets, **options)))
except maxent_core.MaxentError as error:
    print(error)
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


def mined(items, output=""):
    done = subprocess.run([sys.executable, "-c", PROGRAM, str(items), output], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    said, peak = done.stdout.splitlines()
    return said, int(peak) << 10


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_results_too_large_for_pandas_are_refused_before_the_memory_is_gone(tmp_path):
    mined(10)  # compiles
    assert mined(100)[0] == "5050"
    for output in ("", str(tmp_path / "out")):
        said, peak = mined(1500, output)
        assert 'engine="spark"' in said
        assert peak < MEMORY


def test_what_numpy_holds_counts(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 1 << 40)
    monkeypatch.setattr("maxent_core.embedded.engine.RUN_SHARE", 2**-14)  # 64 MiB
    allowance = Allowance()
    allowance.check()
    held = np.ones(256 << 20, np.uint8)
    with pytest.raises(TooLarge):
        allowance.check()
    del held
