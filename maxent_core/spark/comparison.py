"""Join two runs on Spark, through a DataFrame's own methods. Only counts and the listed rows reach the driver."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base.arrays import to_arrow, to_numpy
from maxent_core.base.locations import Location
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
from maxent_core.findings.comparison.shift import MEASURES, Lists, by_size, chances_of_shifts, shifts, with_text_items
from maxent_core.mining.adjust import bins_of
from maxent_core.mining.tally import Tally
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.results.record import RISK, parts_of, read_record
from maxent_core.results.schema import sql_type
from maxent_core.results.streamed import StreamedResults
from maxent_core.spark.results import DistributedResults

KEPT = TESTED[: -len(MEASURES)]
TABLES = [f"{side}_{name}" for name in ("cells", "control") for side in SIDES]
ADDED = {**dict.fromkeys(MEASURES, "double"), "bin": "bigint", "identical": "bigint"}
CHANCES = "size bigint, bin bigint, mass bigint"
PAIR_WIDTH = "least(cells[0], cells[3]) + least(cells[1], cells[2])"
UNLISTED = -1  # the bin of every p-value above the limit
MOST_VALUES_SENT = 1 << 23
WHOLE_NUMBERS = ("array<tinyint>", "array<smallint>", "array<int>", "array<bigint>")


@contextmanager
def join_distributed(runs: Sequence[Run], wanted: Wanted) -> Iterator[Joined]:
    """Join two runs on Spark. One of the runs may be a folder, or in pandas."""
    session = next(run.results.frame.sparkSession for run in runs if isinstance(run.results, DistributedResults))
    frames = [_frame(run, session) for run in runs]
    kinds = {dict(frame.dtypes)["items"] for frame in frames}
    if len(kinds) > 1 and not kinds <= set(WHOLE_NUMBERS):
        frames = list(map(_as_text, frames))
    frames, rare = _without_rare_pairs(runs, frames)
    old, new = (
        frame.selectExpr("items", *(f"{name} as {side}_{name}" for name in frame.columns if name != "items"))
        for side, frame in zip(SIDES, frames, strict=True)
    )
    effect = f"greatest(old_{DESIGN_EFFECT}, new_{DESIGN_EFFECT}) as {DESIGN_EFFECT}"
    pairs = old.join(new, "items").selectExpr("items", "new_size as size", *KEPT[2:], *TABLES, effect)
    control = runs[0].control
    schema = pairs.selectExpr(*KEPT, *(f"cast(null as {kind}) as {name}" for name, kind in ADDED.items())).schema
    tested = pairs.mapInArrow(partial(_tested, control, wanted.max_p), schema)

    unmatched = _match_counts(runs, frames)
    totals = tested.groupBy("size", "bin").agg({"*": "count", "identical": "sum"})
    sizes, bins, rows, identical = _collected(totals.select("size", "bin", "count(1)", "sum(identical)"))
    counts = Counts()
    for size in np.unique(sizes).tolist():
        counts.tests[size] = int(rows[sizes == size].sum())
        own = (sizes == size) & (bins != UNLISTED)
        counts.histograms[size].add(bins[own], rows[own])
    if wanted.chances:
        chances = pairs.select("size", *TABLES).mapInArrow(partial(_chances, control), CHANCES)
        sizes, bins, masses = _collected(chances.groupBy("size", "bin").sum("mass"))
        for size in counts.tests:
            counts.chances[size].add(bins[sizes == size], masses[sizes == size])
    alone = [
        Alone(
            count, DistributedResults(own.where(f"q_value < {RISK}").join(other, "items", "left_anti").select(*ALONE))
        )
        for count, own, other in zip(unmatched, frames, reversed(frames), strict=True)
    ]
    listed = DistributedResults(tested.where(f"bin != {UNLISTED}"))
    yield Joined(listed, counts, int(identical.sum()), rare, alone)


def _collected(totals: Any) -> np.ndarray:
    return np.array(totals.collect(), np.int64).reshape(-1, len(totals.columns)).T


def _without_rare_pairs(runs: Sequence[Run], frames: list[Any]) -> tuple[list[Any], int]:
    """Take the pairs that are rare in either run out of both, and count them."""
    found = [
        frame.where(f"case when size = 2 then {PAIR_WIDTH} <= {run.rare_width} end").select("items")
        for run, frame in zip(runs, frames, strict=True)
        if run.rare_width is not None
    ]
    if not found:
        return frames, 0
    rare = found[0].union(found[-1]).distinct()
    return [frame.join(rare, "items", "left_anti") for frame in frames], rare.count()


def _frame(run: Run, session: Any) -> Any:
    """Return the run in the columns of a comparison."""
    if isinstance(run.results, DistributedResults):
        frame = run.results.frame
    elif run.results.folder is not None:
        frame = _read(run.results.folder, session)
    else:
        frame = _sent(run, session)
    stored = dict.fromkeys(("expected", "log_p", "q_value", "control", DESIGN_EFFECT), "null") | run.numbers
    numbers = (f"cast({own} as double) as {name}" for name, own in stored.items())
    return frame.where(f"size between 2 and {CELLS_LIMIT}").selectExpr("items", "size", "support", "cells", *numbers)


def _read(place: Location, session: Any) -> Any:
    try:
        frame = session.read.parquet(*(part.pattern for part in parts_of(place, read_record(place))))
        frame.schema  # noqa: B018 - Spark Connect looks at the files only when asked about them
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise MaxentError(
            f"Spark cannot read {place} ({cause}). Give both runs as folders, or both on Spark."
        ) from None
    return frame


def _sent(run: Run, session: Any) -> Any:
    assert isinstance(run.results, StreamedResults)
    if sum(rows << size for size, rows in run.sizes.items()) > MOST_VALUES_SENT:
        raise MaxentError(f"The {run.side} run is too large to send from pandas to Spark. Give its results folder.")
    kinds = {"items": f"array<{sql_type(run.results.item_type)}>", "size": "int", "support": "bigint"}
    kinds |= {"cells": "array<bigint>", **dict.fromkeys(run.numbers.values(), "double")}
    batches = run.results.batches(list(kinds))
    rows = [row for batch in batches for row in zip(*(batch[name].to_pylist() for name in kinds), strict=True)]
    return session.createDataFrame(rows, ", ".join(f"{name} {kind}" for name, kind in kinds.items()))


def _as_text(frame: Any) -> Any:
    def rewrite(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (rows for batch in batches for rows in with_text_items(batch))

    lists = {"items": "array<string>", "cells": "array<bigint>"}
    typed = (f"cast(null as {lists[name]}) as {name}" if name in lists else name for name in frame.columns)
    return frame.mapInArrow(rewrite, frame.selectExpr(*typed).schema)


def _match_counts(runs: Sequence[Run], frames: Sequence[Any]) -> list[int]:
    """Count the itemsets that only the old run has, and only the new. Refuse a run that has one twice."""
    marked = frames[0].selectExpr("items", "1 as old", "0 as new").union(frames[1].selectExpr("items", "0", "1"))
    times = marked.groupBy("items").sum(*SIDES).toDF("items", *SIDES)
    counts = {(old, new): count for old, new, count in times.groupBy(*SIDES).count().collect()}
    for at, run in enumerate(runs):
        if any(pair[at] > 1 for pair in counts):
            raise run.repeats()
    return [counts.get((1, 0), 0), counts.get((0, 1), 0)]


def _tables(batch: pa.RecordBatch, control: str | None) -> Iterator[tuple[int, np.ndarray, list[np.ndarray]]]:
    """Yield each size with its rows, and their old tables, their new tables and the offsets between the two."""
    cells = [Lists(batch[f"{side}_cells"]) for side in SIDES]
    values = [to_numpy(batch[f"{side}_control"], float) for side in SIDES]
    for size, rows in by_size(batch):
        old, new = (lists.of(rows, 1 << size) for lists in cells)
        offsets = offsets_of(control, new, values[1][rows]) - offsets_of(control, old, values[0][rows])
        yield size, rows, [old, new, offsets]


def _tested(control: str | None, max_p: float, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        effects = to_numpy(batch[DESIGN_EFFECT], float)
        measures = np.zeros((len(batch), len(MEASURES)))
        bins, identical = np.full(len(batch), UNLISTED, np.int64), np.zeros(len(batch), np.int64)
        for _, rows, (old, new, offsets) in _tables(batch, control):
            listed, found = shifts(old, new, offsets, effects[rows], max_p)
            measures[rows[listed]], bins[rows[listed]] = found, bins_of(found[:, 0])
            identical[rows] = (old == new).all(axis=1)
        added = map(to_arrow, [*measures.T, bins, identical])
        yield pa.RecordBatch.from_arrays([*(batch[name] for name in KEPT), *added], [*KEPT, *ADDED])


def _chances(control: str | None, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    found: defaultdict[int, Tally] = defaultdict(Tally)
    for batch in batches:
        for size, _, tables in _tables(batch, control):
            found[size].update(chances_of_shifts(*tables))
    for size, chances in found.items():
        bins, masses = chances.descending()
        columns = (to_arrow(np.array(values, np.int64)) for values in (np.full(len(bins), size), bins, masses))
        yield pa.RecordBatch.from_arrays(list(columns), ["size", "bin", "mass"])
