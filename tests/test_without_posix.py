"""Windows cannot be run here. This takes away what it lacks, and prints in its usual encoding."""

import os
import subprocess
import sys

PROGRAM = """
import os, sys
import psutil  # it has code of its own for Windows
for name in ("sysconf", "nice", "getuid", "geteuid", "sched_getaffinity", "fork", "killpg", "setsid", "chown"):
    delattr(os, name)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))

from maxent_core.cli import main
from maxent_core.pipeline import precompile

with precompile.compiler([precompile.INTERVAL]):
    precompile.main([precompile.MINING, precompile.INTERVAL])
from maxent_core.mining.counting import _count
assert _count.signatures
mine = ["mine", "baskets.csv", "--output=out", "--overwrite", "--models=independence"]
for command in (mine, mine, ["show", "out"], ["explain", "out", "\\u8336"], ["report", "out", "--output=report.html"]):
    assert main(command) == 0
"""


def test_the_embedded_engine_and_the_readers_need_nothing_of_posix(tmp_path):
    (tmp_path / "baskets.csv").write_text("茶,milk\n" * 30 + "jam\n" * 30 + "milk,jam\n茶\n", encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert b"milk" in done.stdout
    assert "茶" in (tmp_path / "report.html").read_text(encoding="utf-8")
