import os
import subprocess
import sys

import numpy as np
import pytest

from maxent_core.base.machine import check_pyarrow
from maxent_core.errors import MaxentError
from tests.conftest import CHECKOUT


@pytest.fixture
def pyarrow_fails(tmp_path, monkeypatch):
    def with_words(words):
        (tmp_path / "pyarrow.py").write_text(f"raise ImportError({words!r})")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, "pyarrow", raising=False)

    return with_words


@pytest.mark.parametrize(
    ("version", "words", "cure"),
    [
        ("1.26.4", "pyarrow requires NumPy 2.0 or newer, found 1.26.4", "pyarrow<26"),
        ("2.4.6", "numpy.core.multiarray failed to import", "pyarrow>=16"),
    ],
)
def test_a_pyarrow_for_another_numpy_names_the_cure(pyarrow_fails, monkeypatch, version, words, cure):
    pyarrow_fails(words)
    monkeypatch.setattr(np, "__version__", version)
    with pytest.raises(MaxentError, match=f'NumPy {version}. Run: pip install "{cure}"$'):
        check_pyarrow()


def test_another_failure_keeps_its_own_words(pyarrow_fails):
    pyarrow_fails("libarrow.so: cannot open shared object file")
    with pytest.raises(ImportError, match="libarrow"):
        check_pyarrow()


def test_the_command_says_it_in_one_line_and_python_raises_it(tmp_path):
    (tmp_path / "pyarrow.py").write_text("raise ImportError('pyarrow requires NumPy 2.0 or newer, found 1.26.4')")
    broken = {
        "env": os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{CHECKOUT}"},
        "capture_output": True,
        "text": True,
    }
    command = subprocess.run([sys.executable, "-m", "maxent_core", "mine", "baskets.csv"], **broken)
    (line,) = command.stderr.splitlines()
    assert command.returncode == 2 and line.startswith("error: The installed pyarrow") and "pip install" in line
    program = subprocess.run([sys.executable, "-c", "from maxent_core import mine"], **broken)
    assert "MaxentError: The installed pyarrow" in program.stderr.splitlines()[-1]
