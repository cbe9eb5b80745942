"""Bring a user's mistake back from an executor as the error it was."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from maxent_core.errors import MaxentError

_RAISED = re.compile(r"^(maxent_core(?:\.\w+)+): (.+)$", re.MULTILINE)
_DISK_FULL = re.compile("No space left on device|Disk quota exceeded")
_NOT_INSTALLED = re.compile(r"ModuleNotFoundError: No module named '(maxent_core|numba|numpy|pandas|pyarrow)'")
_MISFIT = re.compile(
    r"\[(?:CAST_INVALID_INPUT|CAST_OVERFLOW|CANNOT_PARSE_TIMESTAMP|DIVIDE_BY_ZERO|ARITHMETIC_OVERFLOW)\](.+?)\.(?:\s|$)"
)
_NOT_THERE = re.compile(
    r"(?:FileNotFoundException: File|FILE_NOT_EXIST\].*? file) (file:\S+?)\.? (?:File )?does not exist"
    r"|PATH_NOT_FOUND\] Path does not exist: (file:\S+?)\.(?:\s|$)"  # Spark Connect looks again for each action
)


def _kinds_of(kind: type[MaxentError]) -> dict[str, type[MaxentError]]:
    """Return an exception type and all below it, by the names that a traceback gives them."""
    kinds = {f"{kind.__module__}.{kind.__qualname__}": kind}
    for below in kind.__subclasses__():
        kinds |= _kinds_of(below)
    return kinds


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn Spark's report of a worker's MaxentError into that error, and give some of Spark's own a cure."""
    try:
        yield
    except MaxentError:
        raise
    except Exception as error:
        # Classic and Connect sessions raise different types, which share only the worker's trace as text.
        report = str(error)
        kinds = _kinds_of(MaxentError)
        for name, message in _RAISED.findall(report):
            if kind := kinds.get(name):
                # The message is whole, so a constructor that would word it is passed over.
                raise kind.__new__(kind, message.strip()) from None
        if full := _DISK_FULL.search(report):
            raise MaxentError(
                f"Spark cannot write ({full[0]}). Make room for the results, for --scratch and in spark.local.dir."
            ) from None
        if missing := _NOT_INSTALLED.search(report):
            raise MaxentError(
                f"The executors' Python cannot import {missing[1]}. Install maxent-itemsets on every node, or ship "
                "it with --archives (docs/deployment.md)."
            ) from None
        if misfit := _MISFIT.search(report):
            raise MaxentError(
                f"Spark cannot work out some SQL on this input ({misfit[1].strip()[:200]}). If that is --where, "
                "write it so that it passes over such values, as with try_cast or try_divide."
            ) from None
        if absent := _NOT_THERE.search(report):
            raise MaxentError(
                f"Spark does not find {absent[1] or absent[2]}. Leave the input and --scratch as they are during "
                "a run, and on a cluster put them in places that the driver and all executors share."
            ) from None
        raise


def first_line(error: BaseException) -> str:
    """Return the line with the cause, as Spark's errors run to pages."""
    lines = (str(error).strip() or type(error).__name__).splitlines()
    # py4j puts a line of its own before the Java exception.
    if lines[0].startswith("An error occurred while") and len(lines) > 1:
        return lines[1].lstrip(": ")[:300]
    return lines[0][:300]
