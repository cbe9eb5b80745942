"""Run tasks on all cores. The kernels and Arrow release the GIL, so threads are enough."""

import contextvars
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

Value = TypeVar("Value")

THREAD_NAME = "maxent-task"
_stop: contextvars.ContextVar[threading.Event] = contextvars.ContextVar("stop")


class _Stopped(BaseException):
    """Ends a task whose result nobody waits for."""


def until_stopped(values: Iterable[Value]) -> Iterator[Value]:
    """Inside a task, pass the values on for as long as no other task has failed and nobody has pressed Ctrl-C."""
    stop = _stop.get()
    for value in values:
        if stop.is_set():
            raise _Stopped
        yield value


def run_all(tasks: Sequence[Callable[[], Value]], cores: int) -> list[Value]:
    """Return the tasks' results in order, or raise the error of the first among those that failed.

    Ctrl-C returns at once, and the threads end at their next batch. They are daemons, as those of
    `concurrent.futures` are not, so that a process need not wait for them to exit.
    """
    results: dict[int, Value] = {}
    errors: dict[int, BaseException] = {}
    stop, waiting = threading.Event(), iter(range(len(tasks)))

    def work() -> None:
        _stop.set(stop)
        while not stop.is_set() and (number := next(waiting, None)) is not None:
            try:
                results[number] = tasks[number]()
            except _Stopped:
                return
            except BaseException as error:
                errors[number] = error
                stop.set()

    threads = [
        threading.Thread(target=contextvars.copy_context().run, args=[work], name=THREAD_NAME, daemon=True)
        for _ in range(min(cores, len(tasks)))
    ]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.2)  # on Windows, Ctrl-C does not end a wait without a limit
    finally:
        stop.set()
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in range(len(tasks))]
