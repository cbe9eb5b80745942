"""Join two runs on one machine: deal their itemsets into buckets on disk by a hash, then join a bucket at a time."""

import math
import tempfile
import threading
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from maxent_core.base import machine
from maxent_core.base.arrays import to_arrow, to_numpy
from maxent_core.errors import MaxentError
from maxent_core.findings.comparison.runs import (
    ALONE,
    DESIGN_EFFECT,
    SIDES,
    TESTED,
    Alone,
    Counts,
    Joined,
    Run,
    Wanted,
    offsets_of,
)
from maxent_core.findings.comparison.shift import (
    Lists,
    by_size,
    chances_of_shifts,
    equal_lists,
    shifts,
    with_text_items,
)
from maxent_core.mining.adjust import bins_of
from maxent_core.mining.tally import Tally
from maxent_core.results.record import RISK
from maxent_core.results.schema import sql_type
from maxent_core.results.streamed import StreamedResults

BUCKET_VALUES = 1 << 21  # of one run; each thread holds a bucket of both
MOST_THREADS = 4
MIXER = np.uint64(0x9E3779B97F4A7C15)


class Stored(NamedTuple):
    start: int
    dtype: np.dtype
    shape: tuple[int, ...]


class Spill:
    """One temporary file for all threads. It has no name, so nothing is left of it even if the process is killed."""

    def __init__(self) -> None:
        self._lock, self._end = threading.Lock(), 0
        self._pieces: defaultdict[Hashable, list[list[Stored]]] = defaultdict(list)
        try:
            self._file = tempfile.TemporaryFile(prefix="maxent-compare-")  # noqa: SIM115
        except OSError as error:
            raise _no_room(error) from None

    def close(self) -> None:
        self._file.raw.close()  # what is still in the buffer is of no use, and may not fit

    def add(self, key: Hashable, columns: Sequence[np.ndarray]) -> None:
        """Append rows to those under `key`. The columns are contiguous arrays of one length."""
        if not len(columns[0]):
            return
        with self._lock:
            piece = []
            try:
                self._file.seek(self._end)
                for values in columns:
                    piece.append(Stored(self._end, values.dtype, values.shape))
                    self._end += self._file.write(values.data)
                self._file.flush()
            except OSError as error:
                raise _no_room(error) from None
            self._pieces[key].append(piece)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._pieces

    def read(self, key: Hashable) -> list[np.ndarray]:
        """Return each column under `key`, whole."""
        return [np.concatenate(list(map(self._load, pieces))) for pieces in zip(*self._pieces[key], strict=True)]

    def _load(self, stored: Stored) -> np.ndarray:
        values = np.empty(stored.shape, stored.dtype)
        with self._lock:
            self._file.seek(stored.start)
            self._file.readinto(values.data)
        return values


def _no_room(error: OSError) -> MaxentError:
    return MaxentError(f"compare cannot write its temporary file ({error}). Set TMPDIR to a folder with more room.")


@contextmanager
def join_streamed(runs: Sequence[Run], wanted: Wanted) -> Iterator[Joined]:
    with closing(Spill()) as spill:
        yield _joined(runs, wanted, spill)


def _joined(runs: Sequence[Run], wanted: Wanted, spill: Spill) -> Joined:
    join = _Join(runs, wanted, spill)
    pool = ThreadPoolExecutor(min(machine.cores(), MOST_THREADS))
    try:
        dealt = [pool.submit(join.deal, run, part) for run in runs for part in _parts(run)]
        # The kernels are loaded while Arrow reads.
        shifts(np.ones((1, 4), np.int64), np.ones((1, 4), np.int64), np.zeros(1), np.ones(1), wanted.max_p)
        for dealing in dealt:
            dealing.result()
        counts: Counter[str] = sum(pool.map(join.match, join.buckets), Counter())
    finally:
        pool.shutdown(cancel_futures=True)
    alone = [Alone(counts[run.side], join.stored(f"{run.side} alone", ALONE)) for run in runs]
    return Joined(join.stored("tested", TESTED), join.counts, counts["identical"], counts["rare"], alone)


def _parts(run: Run) -> list[StreamedResults]:
    assert isinstance(run.results, StreamedResults)
    return run.results.split()


class _Join:
    """A join of two runs through buckets on disk.

    A bucket is a size and a hash. It holds each run's tables, and again its discoveries, with items as numbers.
    """

    def __init__(self, runs: Sequence[Run], wanted: Wanted, spill: Spill) -> None:
        self._runs, self._wanted, self._spill = runs, wanted, spill
        kinds = [run.results.item_type for run in runs]
        self._as_text = len(set(map(sql_type, kinds))) > 1
        widest = pa.int64() if pa.types.is_integer(kinds[0]) else kinds[0]
        self._items = pa.nulls(0, pa.string() if self._as_text else widest)
        self._lock = threading.Lock()
        most = Counter(runs[0].sizes) | Counter(runs[1].sizes)
        self._hashes = {size: math.ceil(rows * ((1 << size) + 16) / BUCKET_VALUES) for size, rows in most.items()}
        self.buckets = [(size, hashed) for size, hashes in self._hashes.items() for hashed in range(hashes)]
        self.counts = Counts()

    def deal(self, run: Run, part: StreamedResults) -> None:
        for stored in part.batches(["items", "size", "cells", *run.numbers.values()]):
            for batch in with_text_items(stored) if self._as_text else [stored]:
                self._deal(run, batch)

    def _deal(self, run: Run, batch: pa.RecordBatch) -> None:
        numbers = {name: to_numpy(batch[stored], float) for name, stored in run.numbers.items()}
        items, cells = Lists(batch["items"], self._encode), Lists(batch["cells"], _narrowest)
        for size, rows in by_size(batch):
            codes = items.of(rows, size)
            hashes = _hashed(codes, self._hashes[size])
            order = np.argsort(hashes, kind="stable")
            rows, codes, hashes = rows[order], codes.take(order, axis=0), hashes[order]
            tables = cells.of(rows, 1 << size)
            expected, control, effects = (
                numbers[name][rows] if name in numbers else np.full(len(rows), np.nan)
                for name in ("expected", "control", DESIGN_EFFECT)
            )
            kept = np.column_stack([expected, offsets_of(run.control, tables, control), effects])
            self._scatter((run.side, size), hashes, [codes, tables, kept])
            if "q_value" in numbers:
                found = np.flatnonzero(numbers["q_value"][rows] < RISK)
                measures = np.column_stack([tables[found, -1], *(numbers[name][rows[found]] for name in ALONE[3:])])
                self._scatter((f"{run.side} discoveries", size), hashes[found], [codes[found], measures])

    def _scatter(self, key: tuple[str, int], hashes: np.ndarray, columns: list[np.ndarray]) -> None:
        ends = np.cumsum(np.bincount(hashes)).tolist()
        for hashed, (start, end) in enumerate(pairwise([0, *ends])):
            self._spill.add((*key, hashed), [values[start:end] for values in columns])

    def _encode(self, items: pa.Array) -> np.ndarray:
        encoded = items.dictionary_encode()
        distinct = encoded.dictionary.cast(self._items.type)
        with self._lock:
            merged = pa.concat_arrays([self._items, distinct]).dictionary_encode()
            codes, self._items = to_numpy(merged.indices, int)[len(self._items) :], merged.dictionary
        return codes.astype(np.int32).take(to_numpy(encoded.indices, int))

    def _read(self, name: str, bucket: tuple[int, int], *widths: int) -> list[np.ndarray]:
        if (name, *bucket) in self._spill:
            return self._spill.read((name, *bucket))
        return [np.empty((0, width), np.int32) for width in (bucket[0], *widths)]

    def match(self, bucket: tuple[int, int]) -> Counter[str]:
        sides = [self._read(side, bucket, 1 << bucket[0], 3) for side in SIDES]
        discoveries = [self._read(f"{side} discoveries", bucket, 4) for side in SIDES]
        old_ids, new_ids, *discovery_ids = _identities([codes for codes, *_ in sides + discoveries], len(self._items))
        in_old, in_new = (np.bincount(ids, minlength=len(old_ids) + len(new_ids)) for ids in (old_ids, new_ids))
        is_rare = np.zeros(len(in_old), bool)
        for run, ids, (_, tables, _) in zip(self._runs, (old_ids, new_ids), sides, strict=True):
            if run.rare_width is not None and bucket[0] == 2:
                is_rare[ids[_pair_widths(tables) <= run.rare_width]] = True
        counts = Counter(rare=int(is_rare.sum()))
        for at, (times, other_times) in enumerate([(in_old, in_new), (in_new, in_old)]):
            run = self._runs[at]
            if times.max(initial=0) > 1:
                raise run.repeats()
            counts[run.side] = int(np.count_nonzero((times > other_times) & ~is_rare))
            alone = ((other_times == 0) & ~is_rare)[discovery_ids[at]]
            self._spill.add((f"{run.side} alone", *bucket), [values[alone] for values in discoveries[at]])

        # The old run's itemsets were numbered first, so their numbers are their rows.
        in_both = np.flatnonzero((new_ids < len(old_ids)) & ~is_rare[new_ids])
        _, old, old_numbers = (values.take(new_ids[in_both], axis=0) for values in sides[0])
        codes, new, new_numbers = (values.take(in_both, axis=0) for values in sides[1])
        offsets, effects = new_numbers[:, 1] - old_numbers[:, 1], np.fmax(old_numbers[:, 2], new_numbers[:, 2])
        rows, measures = shifts(old, new, offsets, effects, self._wanted.max_p)
        supports = old[rows, -1], old_numbers[rows, 0], new[rows, -1], new_numbers[rows, 0]
        self._spill.add(("tested", *bucket), [codes[rows], np.column_stack([*supports, measures])])
        chances = chances_of_shifts(old, new, offsets) if self._wanted.chances else Tally()
        with self._lock:
            self.counts.tests[size := bucket[0]] += len(old)
            self.counts.histograms[size].add(to_arrow(bins_of(measures[:, 0])))
            self.counts.chances[size].update(chances)
        return counts + Counter(identical=len(old) if np.array_equal(old, new) else 0)

    def stored(self, name: str, columns: Sequence[str]) -> StreamedResults:
        """Return what `match` kept under this name. The columns are items, size and numbers."""

        def part(key: tuple[str, int, int], wanted: list[str]) -> Iterator[pa.RecordBatch]:
            codes, numbers = self._spill.read(key)
            values = {"size": np.full(len(codes), key[1]), **dict(zip(columns[2:], numbers.T, strict=True))}
            arrays = [
                equal_lists(self._items.take(to_arrow(codes.ravel())), key[1])
                if own == "items"
                else to_arrow(values[own])
                for own in wanted
            ]
            yield pa.RecordBatch.from_arrays(arrays, wanted)

        keys = ((name, *bucket) for bucket in self.buckets)
        return StreamedResults(columns, [partial(part, key) for key in keys if key in self._spill])


def _pair_widths(cells: np.ndarray) -> np.ndarray:
    return cells[:, [0, 3]].min(axis=1).astype(np.int64) + cells[:, [1, 2]].min(axis=1).astype(np.int64)


def _narrowest(cells: pa.Array) -> np.ndarray:
    counts = to_numpy(cells, int)
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def _hashed(codes: np.ndarray, hashes: int) -> np.ndarray:
    mixed = np.zeros(len(codes), np.uint64)
    for column in codes.T:
        mixed = (mixed + column.astype(np.uint64)) * MIXER
    return ((mixed >> np.uint64(32)) * np.uint64(hashes) >> np.uint64(32)).astype(np.min_scalar_type(hashes))


def _identities(itemsets: list[np.ndarray], items: int) -> list[np.ndarray]:
    """Number the distinct rows of all the arrays, in the order in which they first appear."""
    codes = np.concatenate(itemsets)
    if items ** (size := codes.shape[1]) < 2**63:
        keys = to_arrow(np.ravel_multi_index(tuple(codes.T), [items] * size))  # which Arrow hashes faster than bytes
    else:
        keys = pa.Array.from_buffers(pa.binary(4 * size), len(codes), [None, pa.py_buffer(codes)])
    return np.split(to_numpy(keys.dictionary_encode().indices, int), np.cumsum(list(map(len, itemsets[:-1]))))
