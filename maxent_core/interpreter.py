"""Start this Python again, so that it imports this package and nothing from the working folder.

`python -m` looks in that folder first, and would run a `numbers.py` or `random.py` that lies beside the user's data.
"""

import os
import shlex
import sys
from pathlib import Path

from maxent_core.errors import MaxentError

HAS_SAFE_PATH = sys.version_info >= (3, 11)
# Stands in for PYTHONSAFEPATH, and takes the arguments `-m MODULE ...`.
_RUN_MODULE = (
    "import sys; sys.path[:] = filter(None, sys.path); del sys.argv[:2]; "
    "import runpy; runpy.run_module(sys.argv[0], run_name='__main__', alter_sys=True)"
)


def python_environment() -> dict[str, str]:
    """Return the variables to add for `python_command` and `python_program`."""
    search_path = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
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
