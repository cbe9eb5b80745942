"""The cache of compiled code, seen from fresh processes that import a copy of the decorators."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from maxent_core.base import jit
from tests.conftest import CHECKOUT

SOURCES = {
    "__init__.py": "",
    "constant.py": "OFFSET = 1\n",
    "callee.py": "from sample.constant import OFFSET\nfrom sample.base.jit import inner\n"
    "@inner\ndef shifted(x):\n    return x + OFFSET\n",
    "caller.py": "from sample.callee import shifted\nfrom sample.base.jit import kernel\n"
    "@kernel\ndef entry(x):\n    return 2 * shifted(x)\n",
}
REPORT = "from sample.caller import entry; print(entry(10), 'loaded' if entry.stats.cache_hits else 'compiled')"
SUSPENDED = """
import os, signal, numba.core.event
class Suspend(numba.core.event.Listener):
    def on_start(self, event):
        if event.data["dispatcher"].__name__ == "entry":
            os.kill(os.getpid(), signal.SIGSTOP)
    def on_end(self, event): pass
numba.core.event.register("numba:compile", Suspend())
"""
IMPATIENT = """
import logging, sys, sample.base.jit
logging.basicConfig(stream=sys.stdout, level="INFO", format="%(message)s")
sample.base.jit.QUIET_WAIT_SECONDS, sample.base.jit.MOST_WAIT_SECONDS = 0.05, 0.2
"""
ALL_STAMPS = """
import gc, importlib, pkgutil, sys
from maxent_core import mining, models
from maxent_core.base import jit
names = [found.name for top in (mining, models) for found in pkgutil.walk_packages(top.__path__, top.__name__ + ".")]
for name in sorted(names, reverse=sys.argv[1] == "2"):
    importlib.import_module(name)
print(*sorted((it.name, it.stamp) for it in gc.get_objects() if type(it) is jit.StampedCache), sep="\\n")
"""


class Sandbox:
    """A package of two kernels. No cache folder can be made until a test allows it: they all lie below a file."""

    def __init__(self, root):
        self.root, self.package = root, root / "source" / "sample"
        (self.package / "base").mkdir(parents=True)
        for name in ("errors.py", "progress.py", "base/__init__.py", "base/jit.py", "base/machine.py"):
            source = (CHECKOUT / "maxent_core" / name).read_text()
            (self.package / name).write_text(source.replace("maxent_core", "sample"))
        for name, source in SOURCES.items():
            (self.package / name).write_text(source)
        self.blocker = self.package / "base" / "__pycache__"
        self.blocker.touch()
        self.temporary = root / f"maxent-itemsets-{os.getuid()}"
        self.temporary.touch()
        places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), self.blocker / "below")
        self.environment = {**os.environ, **places, "TMPDIR": root, "PYTHONPATH": self.package.parent}

    def start(self, first=""):
        command = [sys.executable, "-B", "-c", first + REPORT]
        return subprocess.Popen(command, env=self.environment, cwd=self.root, stdout=subprocess.PIPE, text=True)

    def run(self, first=""):
        with self.start(first) as process:
            try:
                return process.communicate(timeout=120)[0].strip()
            finally:
                process.kill()

    def cached(self):
        return list(self.root.rglob("*.nbc"))


@pytest.fixture
def sandbox(tmp_path):
    return Sandbox(tmp_path)


def test_works_with_nowhere_to_write(sandbox):
    assert (sandbox.run(), sandbox.cached()) == ("22 compiled", [])


@pytest.mark.parametrize("variable", ["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
def test_caches_in_the_folder_that_the_environment_names(sandbox, variable):
    sandbox.environment[variable] = sandbox.root / "named"
    assert sandbox.run() == "22 compiled"
    assert [file.parent.parent.name for file in sandbox.cached()] == ["named"]


def test_a_zip_with_no_home_caches_in_a_private_temporary_folder(sandbox):
    sandbox.temporary.unlink()
    for copy, outcome in (("first", "22 compiled"), ("second", "22 loaded")):
        sandbox.environment["PYTHONPATH"] = shutil.make_archive(sandbox.root / copy, "zip", sandbox.package.parent)
        assert sandbox.run() == outcome
    assert [file.parent for file in sandbox.cached()] == [sandbox.temporary]


def test_a_temporary_folder_that_others_can_write_to_is_not_used(sandbox):
    sandbox.temporary.unlink()
    sandbox.temporary.mkdir()
    sandbox.temporary.chmod(0o777)
    assert (sandbox.run(), sandbox.cached()) == ("22 compiled", [])


def test_a_change_in_another_file_is_compiled(sandbox):
    sandbox.blocker.unlink()
    assert sandbox.run() == "22 compiled"
    Path(sandbox.package, "callee.py").write_text(SOURCES["callee.py"].replace("x +", "x -"))
    assert sandbox.run() == "18 compiled"
    Path(sandbox.package, "constant.py").write_text("OFFSET = 2\n")
    assert (sandbox.run(), len(sandbox.cached())) == ("16 compiled", 1)


def test_of_processes_that_start_together_one_compiles(sandbox):
    sandbox.blocker.unlink()
    outcomes = [process.communicate()[0].strip() for process in [sandbox.start() for _ in range(3)]]
    assert sorted(outcomes) == ["22 compiled", "22 loaded", "22 loaded"]


def zeroed(stored):
    code = stored.index(b"\x7fELF") + 64 if b"\x7fELF" in stored else len(stored) // 2
    return stored[:code] + bytes(512) + stored[code + 512 :]


@pytest.mark.parametrize("damage", [lambda stored: stored[:500], zeroed], ids=["cut", "zeroed"])
def test_a_damaged_file_is_replaced(sandbox, damage):
    sandbox.blocker.unlink()
    sandbox.run()
    (file,) = sandbox.cached()
    file.write_bytes(damage(file.read_bytes()))
    assert [sandbox.run(), sandbox.run()] == ["22 compiled", "22 loaded"]


def test_a_process_that_is_suspended_while_it_compiles_is_named_and_passed(sandbox):
    sandbox.blocker.unlink()
    with sandbox.start(SUSPENDED) as suspended:
        try:
            assert os.WIFSTOPPED(os.waitpid(suspended.pid, os.WUNTRACED)[1])
            waiting, passing, outcome = sandbox.run(IMPATIENT).splitlines()
            assert waiting.startswith("Waiting for another process")
            assert ("may be suspended" in passing, "entry.lock" in passing, outcome) == (True, True, "22 compiled")
            assert sandbox.run(IMPATIENT) == "22 loaded"
            suspended.send_signal(signal.SIGCONT)
            assert suspended.communicate()[0] == "22 compiled\n"
        finally:
            suspended.kill()


def test_only_the_modules_that_a_kernel_imports_count(sandbox):
    sandbox.blocker.unlink()
    (sandbox.package / "unrelated.py").write_text("ONE = 1\n")
    assert sandbox.run("import sample.unrelated\n") == "22 compiled"
    (sandbox.package / "unrelated.py").write_text("ONE = 2\n")
    assert sandbox.run("import sample.unrelated\n") == "22 loaded"


def test_a_change_in_a_module_that_is_imported_by_its_name_is_compiled_also_from_a_zip(sandbox):
    sandbox.temporary.unlink()
    callee = SOURCES["callee.py"].replace("sample.constant import OFFSET", "sample.base import (\n    offsets,\n)")
    (sandbox.package / "callee.py").write_text(callee.replace("OFFSET", "offsets.ONE"))
    for offset, outcome in ((1, "22 compiled"), (2, "24 compiled"), (2, "24 loaded")):
        (sandbox.package / "base" / "offsets.py").write_text(f"ONE = {offset}\n")
        sandbox.environment["PYTHONPATH"] = shutil.make_archive(sandbox.root / "code", "zip", sandbox.package.parent)
        assert sandbox.run() == outcome


def test_a_source_that_changes_after_the_import_does_not_get_the_old_machine_code(sandbox):
    sandbox.blocker.unlink()
    edit = f"import sample.caller; open({str(sandbox.package / 'constant.py')!r}, 'w').write('OFFSET = 2')\n"
    assert [sandbox.run(edit), sandbox.run()] == ["22 compiled", "24 compiled"]


def test_every_kernel_has_the_same_stamp_in_every_process():
    command = [sys.executable, "-c", ALL_STAMPS]
    first, second = (
        subprocess.check_output([*command, seed], env=os.environ | {"PYTHONHASHSEED": seed}, text=True).splitlines()
        for seed in "12"
    )
    assert len(first) > 10
    assert first == second


def test_readonly_leaves_the_callers_array_writable():
    values = np.arange(6)
    view = jit.readonly(values, np.int64)
    assert (np.shares_memory(view, values), view.flags.writeable, values.flags.writeable) == (True, False, True)
    assert jit.readonly(values[::2], np.int64).flags.c_contiguous


def test_the_first_compile_is_announced_once_and_a_load_is_not(sandbox):
    sandbox.blocker.unlink()
    announce = "from sample.base.jit import on_first_compile\nwith on_first_compile(lambda: print('first')):\n    "
    assert [sandbox.run(announce), sandbox.run(announce)] == ["first\n22 compiled", "22 loaded"]


def test_an_inner_function_refuses_a_call_from_python_also_once_compiled():
    @jit.inner
    def doubled(value):
        return 2 * value

    with pytest.raises(TypeError, match="py_func"):
        doubled(1)
    assert numba.njit(lambda value: doubled(value))(2) == 4
    with pytest.raises(TypeError, match="py_func"):
        doubled(1)


def test_switching_the_compiler_off_is_refused_by_name(tmp_path):
    (tmp_path / "in.dat").write_text("1 2\n1\n3\n")
    command = [sys.executable, "-m", "maxent_core", "mine", tmp_path / "in.dat", "--output", tmp_path / "out"]
    done = subprocess.run(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert done.stderr.splitlines()[-1].startswith("error: NUMBA_DISABLE_JIT is set")
