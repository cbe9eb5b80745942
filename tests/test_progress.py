import io
import logging
import sys
from types import SimpleNamespace

import pytest

from maxent_core import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def work(monkeypatch):
    """Return a function that logs and advances a bar as a run does, under these root handlers."""

    def run(stream, handlers=(), **how):
        with monkeypatch.context() as patched:
            patched.setattr(sys, "stderr", stream)
            patched.setattr(logging.root, "handlers", list(handlers))
            with progress.shown(**how), progress.bar("Ranking", 10, "itemsets"):
                progress.advance(5)
                progress.log.info("half way")
                progress.log.warning("mind the gap")
        return stream.getvalue()

    return run


def test_a_log_gets_plain_lines(work):
    lines = work(io.StringIO()).split("\n")
    assert [lines[0][9:], *lines[1:]] == ["half way", "warning: mind the gap", ""]
    assert (progress.log.handlers, progress.log.level, progress.log.propagate) == ([], logging.NOTSET, True)


def test_a_terminal_and_a_notebook_get_a_bar(work, monkeypatch):
    assert "Ranking:  50%" in work(Terminal())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None)))
    assert "Ranking:  50%" in work(io.StringIO(), [logging.NullHandler()])


def test_a_host_that_has_set_up_logging_gets_the_records_at_its_own_level(work):
    host = io.StringIO()
    assert work(Terminal(), [logging.StreamHandler(host)]) == ""
    assert host.getvalue() == "mind the gap\n"
    assert "half way" in work(io.StringIO(), [logging.StreamHandler(host)], as_command=True)
