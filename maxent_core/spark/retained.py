"""Results that have no destination: computed at once, and held until they are released or Python exits."""

import atexit

from pyspark.sql import DataFrame

from maxent_core.spark.stores import Store, clear_quietly

_held: dict[int, tuple[DataFrame, Store]] = {}


def hold(results: DataFrame, store: Store) -> DataFrame:
    try:
        kept = store.keep("results", results)
        kept.count()
    except BaseException:
        clear_quietly(store)
        raise
    if not _held:
        # Registered late, so that it runs before the handlers that shut Spark down.
        atexit.unregister(_release_all)
        atexit.register(_release_all)
    _held[id(kept)] = (kept, store)
    return kept


def release(results: DataFrame) -> None:
    """Free the cache or scratch space behind a DataFrame that `mine` or `rank` returned."""
    if found := _held.pop(id(results), None):
        found[1].clear()


def _release_all() -> None:
    while _held:
        clear_quietly(_held.popitem()[1][1])
