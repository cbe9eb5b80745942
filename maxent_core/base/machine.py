"""What this process has to run on: cores, memory, a cache folder, its libraries and its Python."""

import math
import os
import shlex
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path, PurePosixPath

from maxent_core.errors import MaxentError

ASSUMED_MEMORY = 16 << 30
CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")

HAS_SAFE_PATH = sys.version_info >= (3, 11)
# Stands in for PYTHONSAFEPATH, and takes the arguments `-m MODULE ...`.
_RUN_MODULE = (
    "import sys; sys.path[:] = filter(None, sys.path); del sys.argv[:2]; "
    "import runpy; runpy.run_module(sys.argv[0], run_name='__main__', alter_sys=True)"
)


def cores() -> int:
    """Return the cores that this process may run on, or fewer if a CPU quota would not keep them all busy."""
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups("cpu"):
        quota = _numbers_in(group / "cpu.max") or [
            *_numbers_in(group / "cpu.cfs_quota_us"),
            *_numbers_in(group / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2:
            microseconds, period = quota
            found = min(found, math.ceil(microseconds / period))
    return found


def memory() -> int:
    """Return the bytes of the machine's memory, or of a lower limit on this process.

    Where the system does not say, it is ASSUMED_MEMORY.
    """
    found = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else ASSUMED_MEMORY
    for group in _control_groups("memory"):
        found = min([found, *_numbers_in(group / "memory.max"), *_numbers_in(group / "memory.limit_in_bytes")])
    return found


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of all above it, in version 2 and in version 1.

    A container has its limits at the top. Slurm and systemd set them further down.
    """
    yield from (CGROUPS, CGROUPS / controller)
    for line in _text_of(OWN_CGROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top = CGROUPS / controller if controllers else CGROUPS
            own = PurePosixPath(path.lstrip("/"))
            yield from (top / group for group in (own, *own.parents))


def _numbers_in(file: Path) -> list[int]:
    """Read a cgroup's file of limits. It gives none if it is absent, or says "max" or -1 for no limit."""
    words = _text_of(file).split()
    return list(map(int, words)) if all(map(str.isdigit, words)) else []


def _text_of(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""


def user_cache() -> Path | None:
    """Return this package's folder in the user's cache, which may not exist yet. Some users have no home."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "maxent-itemsets")
    return folder if folder.is_absolute() else None


def check_pyarrow() -> None:
    """Explain the one mismatch that pip lets through: pyarrow does not declare which NumPy it works with."""
    try:
        import_module("pyarrow")
    except ImportError as error:
        if "numpy" not in str(error).lower():
            raise
        version = import_module("numpy").__version__
        # The cure leaves NumPy alone, as the user's other packages were built for it.
        fitting = "pyarrow<26" if version.startswith("1.") else "pyarrow>=16"
        raise MaxentError(
            f'The installed pyarrow does not work with NumPy {version}. Run: pip install "{fitting}"'
        ) from None


def python_environment() -> dict[str, str]:
    """Return the variables to add for `python_command` and `python_program`."""
    search_path = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {"PYTHONPATH": os.pathsep.join(search_path), "PYTHONSAFEPATH": "1"}


def python_command() -> list[str]:
    """Return what goes before `-m MODULE` to start this Python again, importing nothing from the working folder.

    `python -m` looks there first, and would run a `numbers.py` or `random.py` that lies beside the user's data.
    Python 3.10 has no switch for that, so on Windows, which runs no shell script, Spark's workers still import from it.
    """
    return [sys.executable] if HAS_SAFE_PATH else [sys.executable, "-c", _RUN_MODULE]


def python_program(folder: Path) -> str:
    """Return `python_command` as one file, for Spark. A script, if one is needed, goes in `folder`."""
    if HAS_SAFE_PATH or os.name != "posix":
        return sys.executable
    script = folder / "python"
    script.write_bytes(os.fsencode(f'#!/bin/sh\nexec {shlex.join(python_command())} "$@"\n'))
    script.chmod(0o700)
    if not os.access(script, os.X_OK):
        raise MaxentError(f"Spark's workers cannot start from {folder}. Set TMPDIR to a folder that may hold programs.")
    return str(script)
