"""Make chunks of clean baskets: join fragments of order lines, rename items, count what is dropped, even out sizes."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import NULL_WORDS, Chunk, as_text, as_type, is_missing, lowered, tidy, tidy_text
from maxent_core.formats.baskets.keys import Labels
from maxent_core.formats.options import MAX_BASKET_ITEMS, MAX_MEMORY_BYTES

CHUNK_ITEMS = 1_100_000


@dataclass(frozen=True, eq=False)
class ItemMap:
    """Names for items. Keys are matched as text, so the number 101 finds the key "101"."""

    source: str
    keys: pa.Array
    names: pa.Array

    @classmethod
    def of(cls, batches: Iterable[Sequence[pa.Array]], source: str) -> "ItemMap":
        """Make the map from batches. Each batch has keys and names. A row that lacks either names nothing."""
        tables, size = [], 0
        for batch in batches:
            if len(batch) > 2:
                raise MaxentError(f"--map-cols stands for {len(batch)} columns of {source}. Name only two.")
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
        return cls._of_pairs(pa.concat_tables(tables), source, "check that --map-cols has the key first")

    @classmethod
    def _of_pairs(cls, pairs: pa.Table, source: str, other_cure: str) -> "ItemMap":
        pairs = _distinct(pairs).sort_by([("key", "ascending"), ("name", "ascending")])
        keys, names = map(arrays.one_array, pairs.columns)
        if arrays.any_true(repeats := pc.equal(keys[1:], keys[:-1])):
            first = pc.index(repeats, True).as_py()
            raise MaxentError(
                f"--item-map {source} gives the key {keys[first].as_py()!r} two names, {names[first].as_py()!r} and "
                f"{names[first + 1].as_py()!r}. Keep one, or {other_cure}."
            )
        return cls(source, keys, names)

    def in_lower_case(self) -> "ItemMap":
        pairs = pa.table({"key": lowered(self.keys), "name": lowered(self.names)})
        return self._of_pairs(pairs, self.source, "leave out --ignore-case")

    def rename(self, items: pa.Array) -> pa.Array:
        """Give items their names. One that has none stays."""
        return pc.coalesce(self.names.take(pc.index_in(tidy(items), self.keys)), items)

    def unmapped(self, renamed: pa.Array) -> pa.Array:
        return renamed.filter(pc.invert(pc.is_in(renamed, self.names)))


def _distinct(pairs: pa.Table) -> pa.Table:
    return pairs.group_by(["key", "name"], use_threads=False).aggregate([]).select(["key", "name"])


def fragments_schema(item_type: pa.DataType, has_worth: bool = False) -> pa.Schema:
    """Return the columns of fragments, each of which is what one batch of order lines has of a basket.

    A row without a key carries a task's counts of what was `skipped`, as JSON, ahead of every `position`.
    """
    items, key = pa.list_(item_type), pa.binary()
    columns = {"key": key, "items": items, "group": key, "position": pa.int64(), "skipped": pa.string()}
    return pa.schema(columns | ({"worths": pa.list_(pa.float64())} if has_worth else {}))


def joined_baskets(batches: Iterable[pa.RecordBatch], labels: Labels, skipped: Counter[str]) -> Iterator[Chunk]:
    """Join each run of fragments that have one key. A run may go on in the next batch."""

    def join(fragments: list[pa.RecordBatch]) -> Chunk:
        def column(name: str) -> pa.Array:
            return arrays.one_array(pa.chunked_array([own[name] for own in fragments]))

        keys, values, groups = map(column, ("key", "items", "group"))
        starts = np.flatnonzero(arrays.starts_run(keys))
        lengths = np.add.reduceat(arrays.lengths_of(values), starts)
        chunk = Chunk(arrays.lists_of(lengths, values.flatten()), keys=keys.take(starts))
        if labels.columns:
            stated = arrays.lists_of(np.diff(starts, append=len(keys)), groups)
            chunk.groups = labels.of_baskets(chunk.keys, stated, skipped)
        if "worths" in fragments[0].schema.names:
            chunk.worths = arrays.lists_of(lengths, column("worths").flatten())
        return chunk

    waiting: list[pa.RecordBatch] = []
    for batch in batches:
        if batch["key"].null_count:
            for counts in batch["skipped"].drop_null().to_pylist():
                skipped.update(json.loads(counts))
            batch = batch.filter(batch["key"].is_valid())
        if not len(batch):
            continue
        if last := int(np.flatnonzero(arrays.starts_run(batch["key"]))[-1]):
            yield join([*waiting, batch[:last]])
            waiting = []
        elif waiting and waiting[-1]["key"][-1] != batch["key"][0]:
            yield join(waiting)
            waiting = []
        waiting.append(batch[last:])
    if waiting:
        yield join(waiting)


@dataclass(frozen=True)
class Cleaning:
    """What is dropped from baskets. In `text`, an empty cell or a word such as NaN is no item.

    An item is ignored by its key in `item_map` or by its name there. With `ignore_case` text is written in lower
    case, and so are the ignored items and the map.
    """

    item_type: pa.DataType
    text: bool = False
    ignored: tuple[Any, ...] = ()
    null_baskets: str = "null baskets"
    item_map: ItemMap | None = None
    ignore_case: bool = False

    def __post_init__(self) -> None:
        self._ignored_items()
        if self.ignore_case and self.item_map:
            object.__setattr__(self, "item_map", self.item_map.in_lower_case())

    @property
    def lowers(self) -> bool:
        """Whether items are written in lower case. Only text has a case."""
        return self.ignore_case and pa.types.is_string(self.item_type)

    def _ignored_items(self) -> pa.Array:
        if pa.types.is_string(self.item_type):
            names = [str(item) for item in self.ignored]
            texts = pa.array([*names, *map(tidy_text, names)], pa.string())
            return lowered(texts) if self.lowers else texts
        items = [pa.array([], self.item_type)]
        for item in self.ignored:
            try:
                items.append(pa.array([item]).cast(self.item_type))
            except (pa.ArrowException, OverflowError):
                raise MaxentError(
                    f"--ignore-items has {item!r}, but the items are of type {self.item_type}. Give items of that type."
                ) from None
        return pa.concat_arrays(items)

    def apply(self, chunk: Chunk, skipped: Counter[str]) -> Chunk:
        if chunk.baskets.null_count:
            skipped[self.null_baskets] += chunk.baskets.null_count
            is_valid = chunk.baskets.is_valid()
            chunk = chunk.picked(lambda own: own.filter(is_valid))
        baskets, worths = chunk.baskets, chunk.worths
        # Repeats of an item add to its worth, so they stay. The run has held these baskets to the limit.
        limited = _within_limit if worths is None else lambda lists: lists
        if self._leaves_alone(baskets.flatten()):
            return replace(chunk, baskets=limited(arrays.with_values(baskets, baskets.flatten())))
        items = arrays.renamed(baskets.flatten(), self._as_items)
        reasons = {"null items": arrays.to_numpy(items.is_null())}
        if self.text:
            reasons["null items"] = reasons["null items"] | arrays.among(items, NULL_WORDS)
            reasons["empty cells"] = arrays.among(items, [""])
        # Only now, as the item Nan is no word for null.
        items = arrays.renamed(items, lowered) if self.lowers else items
        spellings = [items, arrays.renamed(items, self.item_map.rename)] if self.item_map else [items]
        if self.ignored:
            ignored = [arrays.passing(own, lambda names: pc.is_in(names, self._ignored_items())) for own in spellings]
            reasons["ignored items"] = np.logical_or.reduce(ignored)
        dropped = np.zeros(len(items), bool)
        for reason, marked in reasons.items():
            skipped[reason] += int(np.count_nonzero(marked & ~dropped))
            dropped |= marked
        baskets = arrays.with_values(baskets, spellings[-1])
        if dropped.any():
            baskets = arrays.keep_values(baskets, ~dropped)
            worths = None if worths is None else arrays.keep_values(worths, ~dropped)
        baskets = limited(baskets)
        return replace(chunk, baskets=arrays.with_values(baskets, arrays.compacted(baskets.flatten())), worths=worths)

    def _leaves_alone(self, items: pa.Array) -> bool:
        may_drop = self.text or self.ignored or items.null_count or pa.types.is_floating(items.type)
        return items.type == self.item_type and not (may_drop or self.item_map or self.lowers)

    def _as_items(self, values: pa.Array) -> pa.Array:
        values = as_text(values) if self.item_map else as_type(values, self.item_type)
        if pa.types.is_floating(self.item_type):
            return pc.if_else(pc.is_nan(values), None, values)
        return values


def _within_limit(baskets: pa.Array) -> pa.Array:
    if arrays.lengths_of(baskets).max(initial=0) > MAX_BASKET_ITEMS:
        baskets = arrays.without_repeats(baskets)
    if (largest := arrays.lengths_of(baskets).max(initial=0)) > MAX_BASKET_ITEMS:
        raise MaxentError(
            f"A basket has {largest:,} items, and the limit is {MAX_BASKET_ITEMS:,}. Check that lines end where "
            "baskets do, or that --basket-cols identifies a single basket."
        )
    return baskets


def drain(skipped: Counter[str]) -> dict[str, int]:
    counts = dict(+skipped)
    skipped.clear()
    return counts


def _weight(baskets: pa.Array) -> np.ndarray:
    return np.maximum(arrays.lengths_of(baskets), 1)


def _slices(chunk: Chunk) -> Iterator[Chunk]:
    ends = np.cumsum(_weight(chunk.baskets), dtype=np.int64)
    start = 0
    while start < len(ends):
        before = ends[start - 1] if start else 0
        stop = max(start + 1, int(np.searchsorted(ends, before + CHUNK_ITEMS, "right")))
        yield chunk.rows(start, stop)
        start = stop


def _first(chunks: Iterable[Chunk], limit: int) -> Iterator[Chunk]:
    """Stop at the `limit`-th basket that is not null, and read no further."""
    for chunk in chunks:
        present = np.flatnonzero(arrays.to_numpy(chunk.baskets.is_valid()))
        if len(present) >= limit:
            yield chunk.rows(0, int(present[limit - 1]) + 1)
            return
        limit -= len(present)
        yield chunk


def chunks_of(
    raw: Iterable[Chunk], cleaning: Cleaning, skipped: Counter[str], limit: int | None = None
) -> Iterator[Chunk]:
    """Clean chunks of any size, and yield at least one. `skipped` is where the producer of `raw` counts as it goes."""
    waiting: list[Chunk] = []
    weight = 0
    for whole in raw if limit is None else _first(raw, limit):
        for chunk in _slices(whole):
            chunk = cleaning.apply(chunk, skipped)
            added = int(_weight(chunk.baskets).sum())
            if waiting and weight + added > CHUNK_ITEMS:
                yield _joined(waiting, cleaning.item_type, skipped)
                waiting, weight = [], 0
            waiting.append(chunk)
            weight += added
    yield _joined(waiting, cleaning.item_type, skipped)


def _joined(chunks: list[Chunk], item_type: pa.DataType, skipped: Counter[str]) -> Chunk:
    beside = zip(*(chunk.beside for chunk in chunks), strict=True)
    baskets = _concatenated([chunk.baskets for chunk in chunks], item_type)
    return Chunk(baskets, drain(skipped), *(None if own[0] is None else pa.concat_arrays(own) for own in beside))


def _concatenated(lists: list[pa.Array], item_type: pa.DataType) -> pa.ListArray:
    if len(lists) == 1:
        return lists[0]
    if not lists:
        return pa.array([], pa.list_(item_type))
    # Not all may have a dictionary, and Arrow cannot unify those of every type.
    with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.concat_arrays(lists)
    return pa.concat_arrays([arrays.with_values(some, arrays.decoded(some.flatten())) for some in lists])
