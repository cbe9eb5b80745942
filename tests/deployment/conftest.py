import os
import subprocess
import sys

import pytest
import venv_pack

from tests import twins
from tests.conftest import CHECKOUT

MINE = str(CHECKOUT / "jobs" / "mine.py")
BASKETS = twins.random_baskets(0, rows=1500, items=9)[1:]
EXPECTED = twins.mine([basket for basket in BASKETS if basket], 0)


def run(*command, **how):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **how)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def without_python_settings(**added):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK", "PYTHON", "SPARK"))}
    return kept | added


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A folder with `env`, where `pip install .` has run, that packed as `env.tar.gz`, and the wheel in `dist`."""
    folder = tmp_path_factory.mktemp("installed")
    (clone := folder / "clone").mkdir()
    # From a copy of the tracked files, since a build in place would keep stale ones in build/.
    run("sh", "-c", f"git ls-files -z | xargs -0 cp --parents -t '{clone}'", cwd=CHECKOUT)
    run(sys.executable, "-m", "venv", folder / "env")
    run(
        folder / "env" / "bin" / "pip",
        "install",
        "--quiet",
        "--no-compile",
        ".",
        cwd=clone,
        env=without_python_settings(),
    )
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder / "dist", clone)
    venv_pack.pack(prefix=str(folder / "env"), output=str(folder / "env.tar.gz"), compress_level=1)
    return folder


@pytest.fixture
def paleo(shared):
    return shared / "data" / "paleo.dat.gz"
