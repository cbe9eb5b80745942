"""The Python processes that the package starts. tests/deployment has Spark's workers."""

import os
import subprocess
import sys

import pytest

from maxent_core.base import machine
from tests.conftest import CHECKOUT

COMPILER = """
import os, subprocess
from maxent_core.pipeline import precompile
os.chdir("data")
subprocess.Popen.kill = lambda process: print(process.wait())
with precompile.compiler([]):
    pass
"""


def with_users_modules(folder):
    """Put modules there that are named like Python's own, and return the file that they make when they run."""
    folder.mkdir(exist_ok=True)
    for name in ("numbers", "random", "types", "runpy", "pyspark"):
        (folder / f"{name}.py").write_text(f"open({str(folder / 'ran')!r}, 'w').close()")
    return folder / "ran"


def test_a_compiler_runs_nothing_from_the_working_folder(tmp_path):
    ran = with_users_modules(tmp_path / "data")
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
    status = subprocess.check_output([sys.executable, "-c", COMPILER], cwd=tmp_path, env=environment, text=True)
    assert (status, ran.exists()) == ("0\n", False)


@pytest.mark.parametrize("has_safe_path", {False, machine.HAS_SAFE_PATH})
def test_the_program_for_workers_reads_the_working_folder_and_imports_nothing_from_it(
    tmp_path, monkeypatch, has_safe_path
):
    ran = with_users_modules(data := tmp_path / "data")
    (data / "my baskets.json").write_text("[7]")
    monkeypatch.setattr(machine, "HAS_SAFE_PATH", has_safe_path)
    environment = os.environ | machine.python_environment()
    if not has_safe_path:
        del environment["PYTHONSAFEPATH"]
    command = [machine.python_program(tmp_path), "-m", "json.tool", "--compact", "my baskets.json"]
    assert (subprocess.check_output(command, cwd=data, env=environment, text=True), ran.exists()) == ("[7]\n", False)
