"""The maxent-itemsets command: arguments in, one call, a summary out."""

import os
import sys
import threading
from collections.abc import Sequence

from maxent_core.base.machine import check_pyarrow
from maxent_core.embedded.threads import THREAD_NAME
from maxent_core.errors import MaxentError

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None, engine: str | None = None) -> int:
    """Run a command from a shell, and return its exit status. A user's mistake is a short message and status 2.

    `engine` is the one to use without --engine. By default it is picked to suit the run.
    """
    try:
        _run(arguments, engine)
    except MaxentError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        if arguments is None and any(thread.name == THREAD_NAME for thread in threading.enumerate()):
            # A thread cannot leave a kernel early, and shutting Python down under it could crash.
            sys.stderr.flush()
            os._exit(INTERRUPTED)
        return INTERRUPTED
    return 0


def task(arguments: Sequence[str] | None = None) -> None:
    """Run a command on Spark for a wheel task, which takes any exit as failure. It returns, or it raises."""
    _run(arguments, "spark")


def _run(arguments: Sequence[str] | None, engine: str | None) -> None:
    check_pyarrow()  # before the imports that need it
    from maxent_core.cli.commands import run

    run(arguments, engine)
