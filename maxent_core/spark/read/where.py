"""--where on what Arrow reads: the rows pass through Spark, with the columns that the condition names beside them."""

import json
from collections import Counter
from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import SparkSession

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.chunks import drain
from maxent_core.formats.baskets.condition import converted, note_misfits
from maxent_core.formats.inputs import Batch, Input
from maxent_core.pipeline import tasks
from maxent_core.pipeline.sources import Source
from maxent_core.spark.engine import SparkEngine
from maxent_core.spark.frame import dataframe_of
from maxent_core.spark.read.frames import filtered, source_of

_MISFITS = pa.schema({"misfits": pa.string()})
_SKIPPED = "_maxent_skipped"


def _kinds(engine: SparkEngine, planned: Input, texts: dict[int, str]) -> dict[int, str | None]:
    """Scan the text columns at these places, since one late value such as C536379 makes a column of numbers text."""
    assert planned.reading.condition is not None

    def survey(task: int) -> Iterator[pa.RecordBatch]:
        found: dict[int, dict[str, str]] = {place: {} for place in texts}
        for batch in planned.batches(task, Counter()):
            for place, misfits in found.items():
                note_misfits(_plain(batch[place], pa.string()), misfits)
        yield tasks.row(_MISFITS, misfits=json.dumps(found))

    surveys = (
        [json.loads(row) for (row,) in engine.tasks(len(planned.tasks), survey, _MISFITS).collect()] if texts else []
    )
    return {
        place: planned.reading.condition.kind_of(
            name, {kind: value for own in reversed(surveys) for kind, value in own[str(place)].items()}
        )
        for place, name in texts.items()
    }


def _plain(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if arrays.is_list(values.type):
        return arrays.with_values(values, _plain(values.flatten(), kind.value_type))
    return arrays.decoded(values).cast(kind, safe=not pa.types.is_timestamp(kind))


def open_filtered(spark: SparkSession, planned: Input) -> Source:
    engine, condition, types = SparkEngine(spark), planned.reading.condition, planned.reading.types
    assert condition is not None
    if twice := [
        name for name in condition.columns if [own.lower() for own in condition.names].count(name.lower()) > 1
    ]:
        raise MaxentError(
            f"--where names {twice[0]!r}, and several columns are called that. Give them different names."
        )
    width = len(types) - len(condition.columns)
    tested = dict(enumerate(condition.columns, width))
    kinds = _kinds(engine, planned, {place: name for place, name in tested.items() if types[place] == pa.string()})

    def typed(batch: Batch) -> Batch:
        plain = map(_plain, batch, types)
        return [converted(column, kinds[place]) if place in kinds else column for place, column in enumerate(plain)]

    empty = typed([pa.nulls(0, kind) for kind in types])
    fields = [(tested.get(place, f"_maxent_{place}"), column.type) for place, column in enumerate(empty)]
    schema = pa.schema([*fields, (_SKIPPED, pa.string())])

    def rows(task: int) -> Iterator[pa.RecordBatch]:
        skipped: Counter[str] = Counter()
        for batch in planned.batches(task, skipped):
            yield pa.RecordBatch.from_arrays([*typed(batch), pa.nulls(len(batch[0]), pa.string())], schema=schema)
        yield pa.RecordBatch.from_pylist([{_SKIPPED: json.dumps(drain(skipped))}], schema)

    def unwrap(batches: Iterator[pa.RecordBatch], skipped: Counter[str]) -> Iterator[Batch]:
        for batch in batches:
            for counts in batch[_SKIPPED].drop_null().to_pylist():
                skipped.update(json.loads(counts))
            yield batch.filter(batch[_SKIPPED].is_null()).columns[:width]

    frame = dataframe_of(engine.tasks(len(planned.tasks), rows, schema))
    frame = filtered(frame, condition.sql, condition.names, f"{_SKIPPED} is not null").select(
        *schema.names[:width], _SKIPPED
    )
    return source_of(
        frame, planned.reading.without_condition(), {**planned.description, "where": condition.sql}, unwrap
    )
