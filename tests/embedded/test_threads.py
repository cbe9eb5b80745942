import itertools
import signal
import subprocess
import sys
import threading

import pytest

from maxent_core.embedded.threads import THREAD_NAME, run_all, until_stopped
from tests.results import write_baskets


def endless():
    for _ in until_stopped(itertools.count()):
        pass


def test_tasks_run_side_by_side_and_come_back_in_order():
    together = threading.Barrier(3, timeout=60)
    tasks = [lambda number=number: (together.wait(), number)[1] for number in range(6)]
    assert run_all(tasks, 3) == list(range(6))


def test_a_failure_stops_the_other_tasks_and_starts_no_more():
    with pytest.raises(ZeroDivisionError):
        run_all([endless, lambda: 1 / 0, endless], 2)
    assert THREAD_NAME not in [thread.name for thread in threading.enumerate()]


STUCK = """
import sys, threading
from maxent_core.cli import main
from maxent_core.pipeline.ranking import Ranker

def stuck(*_):
    print("stuck", flush=True)
    threading.Event().wait()

Ranker.__call__ = stuck
sys.exit(main())
"""


def test_ctrl_c_does_not_wait_for_a_task_and_leaves_nothing_behind(tmp_path):
    data = write_baskets(tmp_path / "in.dat", [[1, 2], [1], [2], [3]])
    command = [sys.executable, "-c", STUCK, "mine", data, "--output", tmp_path / "out", "--engine", "embedded"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    ) as process:
        try:
            assert "stuck" in process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 130
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()
    assert list(tmp_path.iterdir()) == [data]
