"""Results that have no destination: computed at once, and retained until they are released or Python exits."""

from __future__ import annotations

import atexit
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from maxent_core.spark.stores import Store

_retained: dict[int, tuple[DataFrame, Store]] = {}


def retain(results: DataFrame, store: Store) -> DataFrame:
    from maxent_core.spark.stores import clear_quietly, compute

    try:
        kept = store.keep("results", results)
        compute(kept)
    except BaseException:
        clear_quietly(store)
        raise
    if not _retained:
        # Registered late, so that it runs before the handlers that shut Spark down.
        atexit.unregister(_release_all)
        atexit.register(_release_all)
    _retained[id(kept)] = (kept, store)
    return kept


def release(results: Any) -> None:
    """Free the cache or scratch space behind a DataFrame that `mine` or `rank` returned. pandas has none."""
    if not (found := _retained.pop(id(results), None)):
        return
    from maxent_core.spark.stores import Cache, clear_quietly

    store = found[1]
    if isinstance(store, Cache):  # it may have ended with its session
        clear_quietly(store)
    else:
        store.clear()


def _release_all() -> None:
    from maxent_core.spark.stores import clear_quietly

    while _retained:
        clear_quietly(_retained.popitem()[1][1])
