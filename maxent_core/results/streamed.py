"""Results read a batch at a time through Arrow, from a Parquet folder or a pandas DataFrame."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from maxent_core.base.arrays import one_array, places_in_groups, to_arrow, to_numpy
from maxent_core.base.locations import Location
from maxent_core.errors import MaxentError
from maxent_core.results.record import RunRecord, parts_of
from maxent_core.results.table import ITEM, PLACE, Computation, Formula, Results, Row, appended

REQUIRED = ("items", "size", "support")
BATCH_ROWS = 1 << 16
BATCH_VALUES = 1 << 21  # one row's cells can be 65,536 values
MOST_ROWS_HELD, MOST_BYTES_HELD = 600_000, 192 << 20
"""Of results that are read once and held for many questions. By default `discover` has up to some 400,000 rows."""

Part = Callable[[list[str]], Iterator[pa.RecordBatch]]
"""Reads the named columns of one row group."""
Filter = tuple[Sequence[str], Callable[[pa.RecordBatch], np.ndarray]]
"""The columns that it reads, and the mask that it makes of them."""


@dataclass(frozen=True)
class StreamedResults(Results):
    columns: Sequence[str]
    parts: Sequence[Part]
    filters: Sequence[Filter] = ()
    record: RunRecord | None = None
    folder: Location | None = None

    @classmethod
    def of_folder(cls, folder: Location, record: RunRecord) -> "StreamedResults":
        columns: list[str] = []
        parts: list[Part] = []
        rows = 0
        for file in parts_of(folder, record):
            try:
                metadata = pq.read_metadata(file.path, filesystem=file.filesystem)
            except (OSError, pa.ArrowException) as error:
                raise _damaged(file, error) from None
            names = metadata.schema.to_arrow_schema().names
            if not set(REQUIRED) <= set(names):  # a file of the user's own
                continue
            columns = names
            parts += [partial(_row_group, file, metadata, group) for group in range(metadata.num_row_groups)]
            rows += metadata.num_rows
        if rows != record.itemsets:
            raise _damaged(folder, f"it holds {rows:,} itemsets, and its record says {record.itemsets:,}")
        return cls(columns, parts, record=record, folder=folder)

    @classmethod
    def of_pandas(cls, frame: Any, record: RunRecord | None = None) -> "StreamedResults":
        def part(start: int, columns: list[str]) -> Iterator[pa.RecordBatch]:
            # Columns that Arrow backs come in chunks, which only a table takes.
            rows = pa.Table.from_pandas(frame.iloc[start : start + BATCH_ROWS][columns], preserve_index=False)
            yield from rows.combine_chunks().to_batches()

        parts = [partial(part, start) for start in range(0, len(frame), BATCH_ROWS)]
        return cls(list(map(str, frame.columns)), parts, record=record)

    @classmethod
    def of_arrow(cls, table: pa.Table, record: RunRecord) -> "StreamedResults":
        def part(start: int, columns: list[str]) -> Iterator[pa.RecordBatch]:
            yield from table.select(columns).slice(start, BATCH_ROWS).combine_chunks().to_batches()

        return cls(table.column_names, [partial(part, start) for start in range(0, len(table), BATCH_ROWS)], (), record)

    @classmethod
    def held(cls, batches: Iterable[pa.RecordBatch], record: RunRecord) -> "StreamedResults | None":
        """Hold a run's rows in memory. Return None where there is no row, and as soon as they prove too large."""

        def part(batch: pa.RecordBatch, columns: list[str]) -> Iterator[pa.RecordBatch]:
            yield batch.select(columns)

        rows, size = [], 0
        for batch in batches:
            rows.append(batch)
            if (size := size + batch.nbytes) > MOST_BYTES_HELD:
                return None
        return cls(rows[0].schema.names, [partial(part, batch) for batch in rows], (), record) if rows else None

    @property
    def item_type(self) -> pa.DataType:
        batch = next(self.batches(["items"]), None)
        return pa.string() if batch is None else batch["items"].type.value_type

    def batches(self, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """Yield batches that have these columns at least, and no batch that is empty."""
        needed = list(dict.fromkeys([*columns, *(name for names, _ in self.filters for name in names)]))
        for part in self.parts:
            for batch in part(needed):
                if self.filters:
                    batch = batch.filter(to_arrow(np.logical_and.reduce([mask(batch) for _, mask in self.filters])))
                if len(batch):
                    yield batch

    def narrowed(self) -> "StreamedResults":
        """Leave out the row groups where nothing passes, so that their wide columns are never read."""
        passing = [part for part in self.parts if next(replace(self, parts=[part]).batches([]), None) is not None]
        return replace(self, parts=passing)

    def where(self, test: Formula) -> "StreamedResults":
        return replace(self, filters=[*self.filters, (test.columns, partial(evaluate, test))])

    def containing(self, items: Collection[Any]) -> "StreamedResults":
        return self._by_overlap(items, lambda shared, _: shared == len(items))

    def with_any(self, items: Collection[Any]) -> "StreamedResults":
        return self._by_overlap(items, lambda shared, _: shared > 0)

    def without(self, items: Collection[Any]) -> "StreamedResults":
        return self._by_overlap(items, lambda shared, _: shared == 0)

    def within(self, items: Collection[Any]) -> "StreamedResults":
        return self._by_overlap(items, np.equal)

    def extended(
        self, kinds: Mapping[str, str], compute: Computation, needs: Sequence[str], kept: Sequence[str]
    ) -> "StreamedResults":
        def part(stored: StreamedResults, names: list[str]) -> Iterator[pa.RecordBatch]:
            if set(kinds).isdisjoint(names):
                return stored.batches(names)
            read = stored.batches([*needs, *(name for name in names if name not in kinds)])
            return (appended(batch, kinds, compute) for batch in read)

        parts = [partial(part, stored) for stored in self.split()]
        return replace(self, columns=[*self.columns, *kinds], parts=parts, filters=())

    def split(self) -> list["StreamedResults"]:
        """Return the results of each row group."""
        return [replace(self, parts=[part]) for part in self.parts]

    def _by_overlap(self, items: Collection[Any], test: Callable[..., np.ndarray]) -> "StreamedResults":
        def mask(batch: pa.RecordBatch) -> np.ndarray:
            flat, sizes = _flatten(batch["items"])
            hits = to_numpy(pc.is_in(flat, value_set=pa.array(list(items), flat.type)), int) > 0
            return test(np.bincount(np.repeat(np.arange(len(sizes)), sizes)[hits], minlength=len(sizes)), sizes)

        return replace(self, filters=[*self.filters, (["items"], mask)])

    def distinct_items(self) -> Collection[Any]:
        seen: list[pa.Array] = []
        for batch in self.batches(["items"]):
            seen = [pc.unique(pa.concat_arrays([*seen, batch["items"].flatten()]))]
        return seen[0].to_pylist() if seen else []

    def tally(self, tests: Sequence[Formula]) -> dict[int, list[int]]:
        counts: dict[int, np.ndarray] = {}
        for batch in self.batches(["size", *(name for test in tests for name in test.columns)]):
            sizes = to_numpy(batch["size"], int)
            rows = np.bincount(sizes)
            passed = [np.bincount(sizes[evaluate(test, batch)], minlength=len(rows)) for test in tests]
            for size in np.flatnonzero(rows).tolist():
                counts[size] = counts.get(size, 0) + np.array([found[size] for found in (rows, *passed)])
        return {size: counts[size].tolist() for size in sorted(counts)}

    def first(self, count: int, keys: Sequence[Formula], columns: Sequence[str]) -> list[Row]:
        names = list(dict.fromkeys(["items", "size", *columns, *(name for key in keys for name in key.columns)]))
        bar, contenders = self._contenders(count, keys[0])
        best: list[pa.Table] = []
        for batch in contenders.batches(names):
            if (close := evaluate(keys[0], batch) <= bar).any():
                rows = pa.Table.from_batches([batch.filter(to_arrow(close))]).select(names)
                best = [_smallest([*best, rows], count, keys)]
        return best[0].select(columns).to_pylist() if best else []

    def first_of_each_item(self, count: int, keys: Sequence[Formula], columns: Sequence[str]) -> pa.Table | None:
        names = list(dict.fromkeys(["items", "size", *columns, *(name for key in keys for name in key.columns)]))
        held: list[pa.Table] = []
        for batch in self.narrowed().batches(names):
            held.append(pa.Table.from_batches([batch]).select(names))
            # Sorting only when the rows have doubled keeps the work in step with their number.
            if sum(map(len, held)) > 2 * max(len(held[0]), BATCH_ROWS):
                table, rows, _, _ = _leading(held, count, keys)
                held = [table.take(to_arrow(np.unique(rows)))]
        if not held:
            return None
        table, rows, items, places = _leading(held, count, keys)
        return table.select(columns).take(to_arrow(rows)).append_column(ITEM, items).append_column(PLACE, places)

    def _contenders(self, count: int, key: Formula) -> tuple[float, "StreamedResults"]:
        """Read the key alone. Return its value at place `count`, and the row groups that reach it."""
        leaders, least = np.empty(0), np.full(len(self.parts), np.nan)
        for at, part in enumerate(self.split()):
            for batch in part.batches(key.columns):
                values = evaluate(key, batch)
                least[at] = np.fmin.reduce(values, initial=least[at])
                leaders = np.append(leaders, values[~np.isnan(values)])
                leaders = np.partition(leaders, count - 1)[:count] if len(leaders) > count else leaders
        bar = leaders.max(initial=-np.inf)
        return bar, replace(self, parts=list(compress(self.parts, least <= bar)))

    def sample(self, shares: Mapping[int, float], columns: Sequence[str]) -> list[Sequence[Any]]:
        random = np.random.default_rng(0)
        rows: list[Sequence[Any]] = []
        for batch in self.batches(["size", *columns]):
            sizes, inverse = np.unique(to_numpy(batch["size"], int), return_inverse=True)
            chances = np.array([shares.get(size, 0) for size in sizes.tolist()])[inverse]
            drawn = batch.filter(to_arrow(random.random(len(batch)) < chances))
            rows += zip(*(drawn[name].to_pylist() for name in columns), strict=True)
        return rows


def _damaged(place: Location, cause: object) -> MaxentError:
    return MaxentError(f"{place} is damaged or incomplete ({cause}). Copy the whole folder, or run the job again.")


def _row_group(file: Location, metadata: pq.FileMetaData, group: int, columns: list[str]) -> Iterator[pa.RecordBatch]:
    stored = metadata.row_group(group)
    chunks = map(stored.column, range(stored.num_columns))
    values = sum(chunk.num_values for chunk in chunks if chunk.path_in_schema.partition(".")[0] in columns)
    rows = min(BATCH_ROWS, max(1, BATCH_VALUES * stored.num_rows // max(1, values)))
    try:
        with file.filesystem.open_input_file(file.path) as source:
            reader = pq.ParquetFile(source, metadata=metadata, buffer_size=1 << 20, pre_buffer=False)
            yield from reader.iter_batches(rows, [group], columns, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise _damaged(file, error) from None


def evaluate(formula: Formula, rows: pa.RecordBatch | pa.Table) -> np.ndarray:
    columns = {name: to_numpy(rows[name], float) for name in formula.columns}
    return formula.of(columns.__getitem__, lambda passed: passed.astype(float))


def _flatten(itemsets: pa.Array) -> tuple[pa.Array, np.ndarray]:
    return itemsets.flatten(), to_numpy(pc.list_value_length(itemsets), int)


def _smallest(tables: list[pa.Table], count: int, keys: Sequence[Formula]) -> pa.Table:
    # A slice of a pandas column that holds only None has no type of its own.
    table = pa.concat_tables(tables, promote_options="default")
    flat, sizes = _flatten(table["items"].combine_chunks())
    starts = np.cumsum(sizes) - sizes
    # Arrow cannot sort lists, so each place in the itemset becomes a key.
    places = [flat.take(to_arrow(starts + np.minimum(place, sizes - 1))) for place in range(sizes.max())]
    order = [*(to_arrow(evaluate(key, table)) for key in keys), to_arrow(sizes), *places]
    names = list(map(str, range(len(order))))
    ordered = pc.sort_indices(pa.Table.from_arrays(order, names), [(name, "ascending") for name in names])
    return table.take(ordered[:count])


def _leading(
    tables: list[pa.Table], count: int, keys: Sequence[Formula]
) -> tuple[pa.Table, np.ndarray, pa.Array, pa.Array]:
    """Sort the rows. Return them, and for the first `count` of each item the row's number, the item and the place."""
    table = _smallest(tables, sum(map(len, tables)), keys)
    items, sizes = _flatten(one_array(table["items"]))
    places = 1 + places_in_groups(to_numpy(items.dictionary_encode().indices, int))
    kept = places <= count
    return table, np.repeat(np.arange(len(table)), sizes)[kept], items.filter(to_arrow(kept)), to_arrow(places[kept])
