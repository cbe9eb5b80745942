"""Bring a user's mistake back from an executor as the error it was."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from maxent_core.errors import MaxentError

_RAISED = re.compile(rf"^{re.escape(MaxentError.__module__)}\.{MaxentError.__name__}: (.+)$", re.MULTILINE)
_NOT_INSTALLED = re.compile(r"ModuleNotFoundError: No module named '(maxent_core|numba|numpy|pandas|pyarrow)'")
_NOT_THERE = re.compile(
    r"(?:FileNotFoundException: File|FILE_NOT_EXIST\].*? file) (file:\S+?)\.? (?:File )?does not exist"
    r"|PATH_NOT_FOUND\] Path does not exist: (file:\S+?)\.(?:\s|$)"  # Spark Connect looks again for each action
)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn Spark's report of a MaxentError in a Python worker into that MaxentError."""
    try:
        yield
    except MaxentError:
        raise
    except Exception as error:
        # Classic and Connect sessions raise different types, which share only the worker's trace as text.
        report = str(error)
        if raised := _RAISED.search(report):
            raise MaxentError(raised[1].strip()) from None
        if missing := _NOT_INSTALLED.search(report):
            raise MaxentError(
                f"The executors' Python cannot import {missing[1]}. Install maxent-itemsets on every node, or ship "
                "it with --archives (docs/deployment.md)."
            ) from None
        if absent := _NOT_THERE.search(report):
            raise MaxentError(
                f"Spark does not find {absent[1] or absent[2]}. Leave the input and --scratch as they are during "
                "a run, and on a cluster put them in places that the driver and all executors share."
            ) from None
        raise


def first_line(error: BaseException) -> str:
    """Spark's errors run to pages; the first line has the cause."""
    lines = (str(error).strip() or type(error).__name__).splitlines()
    # py4j puts a line of its own before the Java exception.
    return (lines[1].lstrip(": ") if lines[0].startswith("An error occurred while") and lines[1:] else lines[0])[:300]
