"""What this process has to run on: cores, memory, a cache folder, its libraries and its Python.

`python -m` looks in that folder first, and would run a `numbers.py` or `random.py` that lies beside the user's data.
"""

import os
import shlex
import sys
from importlib import import_module
from pathlib import Path

from maxent_core.errors import MaxentError

ASSUMED_MEMORY = 16 << 30
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

HAS_SAFE_PATH = sys.version_info >= (3, 11)
# Stands in for PYTHONSAFEPATH, and takes the arguments `-m MODULE ...`.
_RUN_MODULE = (
    "import sys; sys.path[:] = filter(None, sys.path); del sys.argv[:2]; "
    "import runpy; runpy.run_module(sys.argv[0], run_name='__main__', alter_sys=True)"
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory() -> int:
    """Return bytes: the machine's, or its container's limit. Where the system does not say, ASSUMED_MEMORY."""
    found = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else ASSUMED_MEMORY
    for limit in map(Path, _MEMORY_LIMITS):
        if limit.is_file() and (allowed := limit.read_text().strip()).isdigit():
            found = min(found, int(allowed))
    return found


def user_cache() -> Path | None:
    """Return this package's folder in the user's cache, which may not exist yet. Some users have no home."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "maxent-itemsets")
    return folder if folder.is_absolute() else None


def check_pyarrow() -> None:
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
    """Return what goes before `-m MODULE`."""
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
