"""The two queries of tracing: the examples, groups and worth of some itemsets, and one itemset's test in each group."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.base.arrays import to_numpy
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import Chunk
from maxent_core.formats.baskets.keys import NO_VALUE, columns_in, values_in
from maxent_core.formats.baskets.layouts import OrderLines, Transposed, own_name
from maxent_core.formats.inputs import Reading
from maxent_core.mining.packing import pack, pack_batch, unpack, unpack_batch
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.read.sources import Source
from maxent_core.pipeline.trace.baskets import (
    GroupCounts,
    TraceChunk,
    TraceQuery,
    not_the_runs,
    reader_of,
    trace_baskets,
)
from maxent_core.results.record import RunRecord
from maxent_core.results.trace import Breakdown, GroupShare, Target, Trace, Traces

EXAMPLES = 5
SUPPORT, WORTH, GROUPS, UNGROUPED, UNVALUED = range(5)
_NUMBER = pa.int64()
_EXAMPLES = pa.schema({"itemset": _NUMBER, "length": _NUMBER, "key": pa.binary(), "id": _NUMBER, "row": _NUMBER})
"""Shorter keys come first, which puts numbers in their order. Baskets without keys go by partition and row."""
_LARGEST = pa.schema({"itemset": _NUMBER, "less": _NUMBER, "key": pa.binary(), "baskets": _NUMBER})
"""`less` is minus the itemset's support in the group, so that the largest come first."""

CELLS_AT_ONCE = 1 << 20


def _first_of_each(tables: Iterable[pa.Table], most: int) -> pa.Table:
    table = pa.concat_tables(tables)
    table = table.sort_by([(name, "ascending") for name in table.column_names])
    return table.filter(pa.array(arrays.places_in_groups(table["itemset"].to_numpy()) < most))


def _keys_of(chunk: Chunk) -> pa.Array:
    """Return each basket's key, which is empty where the input has none."""
    return pa.repeat(b"", len(chunk.baskets)) if chunk.keys is None else chunk.keys


def _shortest_first(keys: pa.Array) -> np.ndarray:
    """Return the places of the keys in the order in which examples are taken."""
    table = pa.table({"length": pc.binary_length(keys), "key": keys})
    return to_numpy(pc.sort_indices(table, [("length", "ascending"), ("key", "ascending")]), int)


def _worths_of(traced: TraceChunk) -> tuple[np.ndarray, int]:
    """Return each line's worth, with 0 for a missing one, and how many lines of the traced items lack theirs."""
    if traced.chunk.worths is None:
        return np.zeros(len(traced.slots)), 0
    worths = to_numpy(traced.chunk.worths.flatten())
    is_missing = ~np.isfinite(worths)
    return np.where(is_missing, 0, worths), int(np.count_nonzero(is_missing & (traced.slots >= 0)))


def _first_matches(itemsets: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Return the places of each itemset's first EXAMPLES matches, unless it had as many `earlier` ones."""
    places = np.flatnonzero(earlier[itemsets] < EXAMPLES)
    places = places[np.argsort(itemsets[places], kind="stable")]
    return places[arrays.places_in_groups(itemsets[places]) < EXAMPLES]


def _example_rows(itemsets: np.ndarray, keys: pa.Array, rows: np.ndarray) -> pa.Table:
    """Make rows of _EXAMPLES. A task does not know its partition's id, so `_Summary.unpack` fills that in."""
    columns = {
        "itemset": itemsets,
        "length": pc.binary_length(keys).cast(_NUMBER),
        "key": keys,
        "id": np.zeros_like(rows),
        "row": rows,
    }
    return pa.table(columns, schema=_EXAMPLES)


@dataclass(frozen=True)
class _Summary:
    """What some baskets say of the itemsets. `sums` is (5, itemsets + 1), with the empty itemset last."""

    sums: np.ndarray
    examples: pa.Table
    largest: pa.Table

    def pack(self) -> pa.Buffer:
        tables = {"examples": self.examples, "largest": self.largest}
        rows = {
            name: pa.StructArray.from_arrays(list(map(arrays.one_array, table.columns)), table.column_names)
            for name, table in tables.items()
        }
        return pack({"sums": self.sums, **rows})

    @classmethod
    def unpack(cls, packed: Any, partition: int | None = None) -> "_Summary":
        sums, *rows = unpack(packed).values()
        examples, largest = (pa.Table.from_batches([pa.RecordBatch.from_struct_array(own)]) for own in rows)
        if partition is not None:
            examples = examples.set_column(3, "id", pa.array(np.full(len(examples), partition)))
        return cls(to_numpy(sums, copy=True), examples, largest)


@dataclass(frozen=True)
class _ItemsetsQuery(TraceQuery):
    """The query for examples, groups and worth.

    Itemset i has the items `members[edges[i]:edges[i + 1]]`, of which a basket needs `least[i]`. `shares` of its groups
    are kept.
    """

    items: pa.Array
    entries: int
    edges: np.ndarray
    members: np.ndarray
    least: np.ndarray
    shares: int

    def nothing(self) -> _Summary:
        return _Summary(np.zeros((5, len(self.edges))), _EXAMPLES.empty_table(), _LARGEST.empty_table())

    def merged(self, one: _Summary, other: _Summary) -> _Summary:
        examples = _first_of_each([one.examples, other.examples], EXAMPLES)
        return _Summary(one.sums + other.sums, examples, _first_of_each([one.largest, other.largest], self.shares))

    def count(self, chunks: Iterator[TraceChunk]) -> Iterator[GroupCounts | pa.Buffer]:
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.mining.trace import matches

        whole, width = self.nothing(), len(self.edges)
        for traced in chunks:
            sums, examples = np.zeros((5, width)), [whole.examples]
            keys = _keys_of(traced.chunk)
            order = _shortest_first(keys)
            offsets = arrays.offsets_of(arrays.lengths_of(traced.chunk.baskets))
            spans = np.column_stack([offsets[order], offsets[order + 1]])
            worths, sums[UNVALUED, -1] = _worths_of(traced)
            sums[SUPPORT, -1] = len(keys)
            if traced.groups is not None:
                names, groups = traced.groups.dictionary, to_numpy(traced.groups.indices)
                yield GroupCounts.of(names, groups, np.full(len(groups), width - 1))
            for places, itemsets, worth in matches(spans, traced.slots, worths, self.edges, self.members, self.least):
                rows = order[places]
                chosen = _first_matches(itemsets, sums[SUPPORT])
                examples.append(_example_rows(itemsets[chosen], keys.take(rows[chosen]), traced.first + rows[chosen]))
                sums[SUPPORT] += np.bincount(itemsets, minlength=width)
                sums[WORTH] += np.bincount(itemsets, worth, width)
                if traced.groups is not None:
                    yield GroupCounts.of(names, groups[rows], itemsets)
            whole = replace(whole, sums=whole.sums + sums, examples=_first_of_each(examples, EXAMPLES))
        yield whole.pack()

    def answer(self, counts: GroupCounts | None, summaries: Iterator[tuple[int, pa.Buffer]]) -> pa.Buffer:
        parts = (_Summary.unpack(packed, partition) for partition, packed in summaries)
        return reduce(self.merged, parts, self.nothing() if counts is None else self._of_groups(counts)).pack()

    def _of_groups(self, counts: GroupCounts) -> _Summary:
        found, width = self.nothing(), len(self.edges)
        is_group = to_numpy(pc.not_equal(counts.keys, NO_VALUE))[counts.groups]
        found.sums[UNGROUPED] = np.bincount(counts.labels[~is_group], counts.counts[~is_group], width)
        groups, itemsets, supports = (own[is_group] for own in (counts.groups, counts.labels, counts.counts))
        found.sums[GROUPS] = np.bincount(itemsets, minlength=width)
        baskets = np.bincount(groups, supports * (itemsets == width - 1), len(counts.keys)).astype(np.int64)
        ranks = to_numpy(pc.rank(counts.keys, sort_keys="ascending"))
        order = np.lexsort((ranks[groups], -supports, itemsets))
        kept = order[arrays.places_in_groups(itemsets[order]) < self.shares]
        columns = {
            "itemset": itemsets[kept],
            "less": -supports[kept],
            "key": counts.keys.take(groups[kept]),
            "baskets": baskets[groups[kept]],
        }
        return replace(found, largest=pa.table(columns, schema=_LARGEST))


def _key(key: bytes, reading: Reading) -> Any:
    """Return a basket's key as the input had it. A key of several columns is a tuple."""
    values = values_in(key)
    if isinstance(reading.layout, Transposed):
        return own_name(values[0] or "")
    values = [reader_of(reading, place)(value) for place, value in enumerate(values)]
    return values[0] if len(values) == 1 else tuple(values)


def _example_type(reading: Reading) -> pa.DataType:
    """Return the type of what `_key` gives, or that of a row's number. Spark names a tuple's parts _1, _2 and so on."""
    if not isinstance(reading.layout, OrderLines):
        return pa.int64()
    if isinstance(reading.layout, Transposed):
        return pa.string()
    stored = reading.types[: len(reading.layout.key_columns)]
    parts = [pa.int64() if pa.types.is_integer(kind) else pa.string() for kind in stored]
    return parts[0] if len(parts) == 1 else pa.struct({f"_{place}": kind for place, kind in enumerate(parts, 1)})


def trace_targets(
    engine: Engine, source: Source, record: RunRecord, targets: Sequence[Target], shares: int, periods: int
) -> Traces:
    """Find the examples, groups and worth of each target.

    Each trace gets its `shares` largest groups or, where the groups are periods, its `periods` largest.
    """
    slots: dict[Any, int] = {}
    members = [slots.setdefault(item, len(slots)) for target in targets for item in target.items]
    query = _ItemsetsQuery(
        items=pa.array(list(slots), None if slots else source.item_type),
        entries=record.baskets + sum(target.support for target in targets),
        edges=np.cumsum([0, *(len(target.items) for target in targets)]),
        members=np.array(members, np.int64),
        least=np.array([target.least for target in targets], np.int64),
        shares=periods if source.reading.by_period else shares,
    )
    answers, starts = trace_baskets(engine, source, record, query)
    whole, reading = reduce(query.merged, map(_Summary.unpack, answers)), source.reading
    traces = [
        Trace(int(support), [], worth, int(groups), int(ungrouped), [])
        for support, worth, groups, ungrouped, _ in whole.sums.T.tolist()
    ]
    for trace, (items, least, support) in zip(traces, targets, strict=False):
        if least == len(items) and trace.support != support:
            raise not_the_runs(source, f"an itemset with a support of {support:,} is in {trace.support:,} of them")
    has_keys = isinstance(reading.layout, OrderLines)
    for itemset, _, key, partition, row in zip(*whole.examples.to_pydict().values(), strict=True):
        traces[itemset].examples.append(_key(key, reading) if has_keys else starts[partition] + row + 1)
    for itemset, less, key, baskets in zip(*whole.largest.to_pydict().values(), strict=True):
        (group,) = values_in(key)
        traces[itemset].largest.append(GroupShare(int(group or 0) if reading.by_number else group, -less, baskets))
    unvalued = int(whole.sums[UNVALUED, -1])
    return Traces(traces[:-1], traces[-1], has_keys, reading.by_period, unvalued, _example_type(reading))


@dataclass(frozen=True)
class _BreakdownQuery(TraceQuery):
    """A basket's label is its cell."""

    items: pa.Array
    entries: int

    def count(self, chunks: Iterator[TraceChunk]) -> Iterator[GroupCounts]:
        for traced in chunks:
            assert traced.groups is not None
            cells = np.zeros(len(traced.groups), np.int64)
            owners = np.repeat(np.arange(len(cells)), arrays.lengths_of(traced.chunk.baskets))
            for slot in range(len(self.items)):
                cells[owners[traced.slots == slot]] |= 1 << slot
            yield GroupCounts.of(traced.groups.dictionary, to_numpy(traced.groups.indices, copy=True), cells)

    def answer(self, counts: GroupCounts | None, summaries: Iterator[tuple[int, pa.Buffer]]) -> pa.Buffer | None:
        # Imported here so that Spark's driver never loads numba.
        from maxent_core.models.all_subsets import fit_all_subsets
        from maxent_core.models.exact import exact_log_p

        if counts is None:
            return None
        width = 1 << len(self.items)
        baskets = np.bincount(counts.groups, counts.counts).astype(np.int64)
        support = np.bincount(counts.groups, counts.counts * (counts.labels == width - 1)).astype(np.int64)
        expected, log_p = support.astype(float), np.zeros(len(baskets))
        # Unless half of its cells have a basket, a table is fixed by its subsets.
        movable = np.flatnonzero(np.bincount(counts.groups) >= width // 2)
        step = max(1, CELLS_AT_ONCE // width)
        for groups in (movable[first : first + step] for first in range(0, len(movable), step)):
            own, cells = np.isin(counts.groups, groups), np.zeros((len(groups), width), np.int64)
            cells[np.searchsorted(groups, counts.groups[own]), counts.labels[own]] = counts.counts[own]
            expected[groups], log_p[groups] = fit_all_subsets(cells).expected, exact_log_p(cells)
        (names,) = columns_in(counts.keys, 1)
        columns = {"group": names, "baskets": baskets, "support": support, "expected": expected, "log_p": log_p}
        return pack_batch(pa.RecordBatch.from_pydict(columns))


def break_down(engine: Engine, source: Source, record: RunRecord, items: Sequence[Any]) -> Breakdown:
    """Test one itemset in each group of --by. The groups come in no order."""
    answers, _ = trace_baskets(engine, source, record, _BreakdownQuery(pa.array(items), record.baskets))
    table = pa.Table.from_batches(map(unpack_batch, answers))
    if source.reading.by_number:
        table = table.set_column(0, "group", table["group"].cast(pa.int64()))
    return Breakdown(table, source.reading.by_period)


def check_size(items: Sequence[Any]) -> None:
    if not 2 <= len(items) <= CELLS_LIMIT:
        raise MaxentError(
            f"--by tests an itemset in each group, which takes from 2 to {CELLS_LIMIT} items; got {len(items)}. For "
            "the groups of any other itemset, use trace."
        )
