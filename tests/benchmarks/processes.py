"""Run a command as a user would, and watch its time and the memory of everything that it starts."""

import contextlib
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass

import psutil

from tests.conftest import CHECKOUT

HEAP = "4g"
SAMPLE_SECONDS = 0.25


@dataclass
class Measured:
    seconds: float
    busy: float
    peak_mb: dict
    status: int
    out: str
    err: str


def _kind(process):
    if os.path.basename(process.exe()) == "java":
        return "jvm"
    return "worker" if any(word.endswith("daemon") for word in process.cmdline()) else "driver"


def _peak_mb(process):
    """The kernel's own high-water mark, so that a spike between two samples still counts."""
    with open(f"/proc/{process.pid}/status") as status:
        return max((int(line.split()[1]) / 1024 for line in status if line.startswith("VmHWM")), default=0)


def measure(command, environment=None, expect=0, folder=CHECKOUT):
    peaks = dict.fromkeys(("driver", "jvm", "worker"), 0.0)
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        psutil.cpu_percent()
        began = time.perf_counter()
        # In one cache of kernels, the release and the checkout would each make the other compile again.
        inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        settings = {**inherited, "SPARK_DRIVER_MEMORY": HEAP, "PYTHONPATH": str(folder), **(environment or {})}
        root = psutil.Popen(list(map(str, command)), cwd=folder, env=settings, stdout=out, stderr=err)
        while True:
            with contextlib.suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                status = int(root.wait(SAMPLE_SECONDS))
                break
            for process in (root, *root.children(recursive=True)):
                with contextlib.suppress(psutil.Error, OSError):
                    kind = _kind(process)
                    peaks[kind] = max(peaks[kind], _peak_mb(process))
        seconds, busy = time.perf_counter() - began, psutil.cpu_percent()
        out.seek(0)
        err.seek(0)
        measured = Measured(seconds, busy, peaks, status, out.read(), err.read())
    if measured.status != expect:
        raise RuntimeError(f"{command} ended with status {measured.status}:\n{measured.err[-3000:]}")
    return measured
