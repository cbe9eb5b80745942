"""Fit the items' weights for `--control-for basket-size`, in tasks: once for all baskets, and once a large group."""

import pickle
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from maxent_core.mining.blocks import Block
from maxent_core.mining.tally import Tally, merge_tallies, pack_tallies
from maxent_core.models.basket_size import SizeModel
from maxent_core.models.weights import Weights, fit_weights
from maxent_core.pipeline import tasks
from maxent_core.pipeline.encode import EncodedBaskets
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.groups import Groups
from maxent_core.pipeline.tasks import NUMBER, PACKED

OWN_WEIGHTS = 200
"""A group of this many baskets fits its own weights."""
GROUP_BITS = 32
"""A tallied value has its group above these bits."""
TALLIED = pa.schema({"task": NUMBER, "tallies": PACKED})
FITTED = pa.schema({"fitted": PACKED})


def size_counts(encoded: EncodedBaskets) -> np.ndarray:
    """Return ascending rows of (size, baskets)."""
    return np.column_stack(encoded.basket_sizes.descending())[::-1].astype(np.int64)


def _fit(supports: np.ndarray, sizes: np.ndarray) -> Weights:
    return fit_weights(np.column_stack(np.unique(supports, return_counts=True)), sizes)


def fit_sizes(engine: Engine, encoded: EncodedBaskets, groups: Groups | None) -> SizeModel:
    supports, sizes = encoded.dictionary.supports, size_counts(encoded)

    def fit(_: int) -> Iterator[pa.RecordBatch]:
        yield tasks.row(FITTED, fitted=pickle.dumps(({-1: _fit(supports, sizes)}, np.zeros((0, 3), np.int64))))

    frame = engine.tasks(1, fit, FITTED)
    if groups:
        frame = frame.union(_fit_groups(encoded, groups))
    found = [pickle.loads(fitted) for (fitted,) in frame.collect()]
    weights = {group: fitted for own, _ in found for group, fitted in own.items()}
    if not groups:
        return SizeModel.of_all(weights[-1], sizes)
    rows = np.concatenate([own for _, own in found])
    numbers = sorted(weights)
    fits = np.zeros(len(groups), np.int64)
    fits[numbers[1:]] = np.arange(1, len(numbers))
    return SizeModel.of([weights[group] for group in numbers], fits, rows[np.lexsort(rows.T[1::-1])])


def _fit_groups(encoded: EncodedBaskets, groups: Groups) -> Frame:
    """Return rows of FITTED: the weights by group, and rows of (group, size, baskets)."""
    keys, large = encoded.dictionary.keys, int((groups.baskets >= OWN_WEIGHTS).sum())
    entries = min(int(encoded.dictionary.supports.sum()), large * len(keys) * encoded.shards)
    fitters = tasks.enough_tasks(16 * entries, tasks.TASK_BYTES, encoded.cores)

    def scatter(tallies: dict[str, Tally]) -> Iterator[pa.RecordBatch]:
        columns = {name: tally.descending() for name, tally in tallies.items()}
        owners = {name: (values >> GROUP_BITS) % fitters for name, (values, _) in columns.items()}
        for task in np.unique(owners["sizes"]).tolist():
            own = {name: Tally().add(*(part[owners[name] == task] for part in columns[name])) for name in columns}
            yield tasks.row(TALLIED, task=task, tallies=pack_tallies(own))

    def tally(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tallies = {"sizes": Tally(), "items": Tally()}
        for (packed,) in tasks.rows(batches):
            block = Block.unpack(packed)
            own = groups.baskets_of(block)
            lengths, marks = np.diff(own.offsets), own.groups.astype(np.int64) << GROUP_BITS
            items = np.repeat(marks, lengths) | block.slots(keys)[own.codes]
            tallies["sizes"].add(marks | lengths)
            tallies["items"].add(items[items < large << GROUP_BITS])
            if 16 * tallies["items"].at_least() > tasks.TASK_BYTES:
                yield from scatter(tallies)
                tallies = {"sizes": Tally(), "items": Tally()}
        yield from scatter(tallies)

    def fit(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tallies = merge_tallies(packed for _, packed in tasks.rows(batches))
        sizes, items = (_by_group(tallies[name]) for name in ("sizes", "items"))
        weights = {
            group: _fit(_rows_of(items, group)[:, 1], _rows_of(sizes, group))
            for group in np.unique(items[:, 0]).tolist()
        }
        yield tasks.row(FITTED, fitted=pickle.dumps((weights, sizes)))

    return encoded.blocks.select("block").map(tally, TALLIED).shuffle(fitters).map(fit, FITTED)


def _by_group(tally: Tally) -> np.ndarray:
    """Return ascending rows of (group, value, count), stored by column."""
    values, counts = tally.descending()
    return np.array([part[::-1] for part in (*np.divmod(values, 1 << GROUP_BITS), counts)]).T


def _rows_of(rows: np.ndarray, group: int) -> np.ndarray:
    return rows[slice(*np.searchsorted(rows[:, 0], [group, group + 1])), 1:]
