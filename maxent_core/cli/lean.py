"""Spare a process that runs one command the fixed costs that a library must accept."""

import atexit
import gc
import re
import sys
from typing import Any

import pyarrow as pa

_TEXT = re.compile(r".*\.(csv|tsv|txt|dat)(\.gz)?", re.IGNORECASE)


class _NoPandas:
    @staticmethod
    def find_spec(name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def trim(source: object) -> None:
    """`source` is the command's input, if it has one."""
    # Imports make many objects and hardly any garbage, and at exit Python would walk them all several times.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # pyarrow imports pandas to see whether a value is one of its own, and for times in nanoseconds. Text has neither.
    # It looks once, and again only when it is asked for a DataFrame.
    if isinstance(source, str) and _TEXT.fullmatch(source):
        sys.meta_path.insert(0, _NoPandas)
        try:
            pa.array([])
        finally:
            sys.meta_path.remove(_NoPandas)


def bring_back_pandas() -> None:
    """Have pyarrow look again, since pyspark passes it pandas' values."""
    pa.table({}).to_pandas()
