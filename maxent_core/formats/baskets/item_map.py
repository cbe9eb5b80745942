"""Names for items, from a table of keys and names. Several keys may share a name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import as_text, is_missing, tidy
from maxent_core.formats.limits import MAX_MEMORY_BYTES


@dataclass(frozen=True, eq=False)
class ItemMap:
    """Keys are matched as text, so the number 101 finds the key "101"."""

    source: str
    keys: pa.Array
    names: pa.Array

    @classmethod
    def of(cls, batches: Iterable[Sequence[pa.Array]], source: str) -> "ItemMap":
        """Each batch has keys and names. A row that lacks either names nothing."""
        tables, size = [], 0
        for batch in batches:
            keys, names = (tidy(as_text(column)) for column in batch)
            whole = pa.array(~(is_missing(keys, True) | is_missing(names, True)))
            tables.append(_distinct(pa.table({"key": keys, "name": names}).filter(whole)))
            if (size := size + tables[-1].nbytes) > MAX_MEMORY_BYTES:
                raise MaxentError(
                    f"--item-map {source} takes more than the {MAX_MEMORY_BYTES >> 20} MiB that the driver may hold. "
                    "Give each key once, or join the names to the input with Spark."
                )
        if not sum(map(len, tables)):
            raise MaxentError(f"--item-map {source} has no row with both a key and a name. Check --map-cols.")
        pairs = _distinct(pa.concat_tables(tables)).sort_by([("key", "ascending"), ("name", "ascending")])
        keys, names = map(arrays.one_array, pairs.columns)
        if arrays.any_true(repeats := pc.equal(keys[1:], keys[:-1])):
            first = pc.index(repeats, True).as_py()
            raise MaxentError(
                f"--item-map {source} gives the key {keys[first].as_py()!r} two names, {names[first].as_py()!r} and "
                f"{names[first + 1].as_py()!r}. Keep one, or check that --map-cols has the key first."
            )
        return cls(source, keys, names)

    def rename(self, items: pa.Array) -> pa.Array:
        """An item that has no name stays."""
        return pc.coalesce(self.names.take(pc.index_in(tidy(items), self.keys)), items)

    def unmapped(self, renamed: pa.Array) -> pa.Array:
        return renamed.filter(pc.invert(pc.is_in(renamed, self.names)))


def _distinct(pairs: pa.Table) -> pa.Table:
    return pairs.group_by(["key", "name"], use_threads=False).aggregate([]).select(["key", "name"])
