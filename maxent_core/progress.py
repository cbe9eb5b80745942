"""Show progress on standard error: plain lines, and in a terminal or a notebook a bar for the stage at hand."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from maxent_core.errors import printable_lines

log = logging.getLogger("maxent_core")

is_command: ContextVar[bool] = ContextVar("is_command", default=False)
_draws_bars: ContextVar[bool] = ContextVar("draws_bars", default=False)
_bar: ContextVar[Any] = ContextVar("bar", default=None)
_is_muted: ContextVar[bool] = ContextVar("is_muted", default=False)
announce: ContextVar[Callable[[str], AbstractContextManager[None]]] = ContextVar(
    "announce", default=lambda _: nullcontext()
)
"""Is given each stage for as long as it lasts, so that an engine can name its work by it."""
_advancing = threading.Lock()


def _escape_controls(record: logging.LogRecord) -> bool:
    """Keep a control character in a user's text from reaching the terminal, whoever handles the log."""
    record.msg, record.args = printable_lines(record.getMessage()), ()
    return True


log.addFilter(lambda _: not _is_muted.get())
log.addFilter(_escape_controls)


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        lead = "warning:" if is_warning else logging.Formatter().formatTime(record, "%H:%M:%S")
        drawn = sys.modules["tqdm"].tqdm.external_write_mode(sys.stderr) if _bar.get() is not None else nullcontext()
        with drawn:
            print(lead, record.getMessage(), file=sys.stderr, flush=True)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def shown(as_command: bool = False) -> Iterator[None]:
    """Print the package's log, unless the caller has set up logging. A command heeds only the package's own logger."""
    is_ours = log.level == logging.NOTSET and not log.handlers
    prints = is_ours and (as_command or not log.hasHandlers())
    with ExitStack() as undo:
        undo.callback(is_command.reset, is_command.set(as_command or is_command.get()))
        # Notebook platforms put handlers of their own on the root logger.
        bars = (is_ours and _in_notebook()) or (prints and sys.stderr is not None and sys.stderr.isatty())
        undo.callback(_draws_bars.reset, _draws_bars.set(bars or _draws_bars.get()))
        if prints:
            handler = _Lines()
            log.addHandler(handler)
            log.setLevel(logging.INFO)
            undo.callback(setattr, log, "propagate", log.propagate)
            undo.callback(log.setLevel, logging.NOTSET)
            undo.callback(log.removeHandler, handler)
            log.propagate = False
        yield


@contextmanager
def muted() -> Iterator[None]:
    """Show nothing of what happens inside, which is one of many runs that go on side by side."""
    with ExitStack() as undo:
        undo.callback(_is_muted.reset, _is_muted.set(True))
        undo.callback(_draws_bars.reset, _draws_bars.set(False))
        undo.callback(_bar.reset, _bar.set(None))
        yield


@contextmanager
def bar(stage: str, total: int | None, unit: str) -> Iterator[None]:
    """Mark a stage. It is drawn with its time, and once a task calls `advance`, with how much of `total` is done."""
    with announce.get()(stage), _drawn(stage, total, unit) if _draws_bars.get() else nullcontext():
        yield


@contextmanager
def _drawn(stage: str, total: int | None, unit: str) -> Iterator[None]:
    from tqdm import tqdm

    ended = threading.Event()
    style: dict[str, Any] = {"unit": f" {unit}", "unit_scale": True, "leave": False, "dynamic_ncols": True}
    with tqdm(desc=stage, total=total, bar_format="{desc} [{elapsed}]", file=sys.stderr, **style) as drawn:

        def keep_time() -> None:
            while not ended.wait(0.5):
                drawn.refresh()

        clock, token = threading.Thread(target=keep_time, daemon=True), _bar.set(drawn)
        clock.start()
        try:
            yield
        finally:
            _bar.reset(token)
            ended.set()
            clock.join()


def advance(done: int) -> None:
    """Move the bar. A task in another process, as on Spark, has none to move."""
    if (drawn := _bar.get()) is not None:
        with _advancing:
            drawn.update(done)
            if drawn.bar_format:
                drawn.bar_format = None
                drawn.refresh()
