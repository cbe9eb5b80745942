"""Results that have no destination: computed at once, and retained until they are released or Python exits."""

from __future__ import annotations

import atexit
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from maxent_core.spark.stores import Store

_retained: dict[int, tuple[DataFrame, Store]] = {}


def retain(results: DataFrame, store: Store) -> DataFrame:
    from maxent_core.spark.stores import clear_quietly

    try:
        kept = store.keep("results", results)
        kept.count()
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
    if (found := _retained.pop(id(results), None)) and not _is_gone(*found):
        found[1].clear()


def _is_gone(results: DataFrame, store: Store) -> bool:
    """A cache ends with its JVM. A Connect client has none, and may lack the part of pyspark that launches one."""
    from maxent_core.spark.session import is_connect
    from maxent_core.spark.stores import Cache

    if not isinstance(store, Cache) or is_connect(results.sparkSession):
        return False
    from maxent_core.spark.own_jvm import has_ended

    return has_ended(results.sparkSession)


def _release_all() -> None:
    from maxent_core.spark.stores import clear_quietly

    while _retained:
        _, (results, store) = _retained.popitem()
        if not _is_gone(results, store):
            clear_quietly(store)
