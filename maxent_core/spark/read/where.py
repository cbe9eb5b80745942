"""--where on what Arrow reads: the rows pass through Spark, with the columns that the condition names beside them."""

import json
from collections import Counter
from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import SparkSession

from maxent_core.formats.baskets.chunks import drain
from maxent_core.formats.baskets.condition import converted
from maxent_core.formats.inputs import Batch, Input
from maxent_core.pipeline.read.sources import Source
from maxent_core.pipeline.read.where import as_plain, text_kinds
from maxent_core.spark.engine import SparkEngine
from maxent_core.spark.frame import dataframe_of
from maxent_core.spark.read.frames import filtered, source_of

_SKIPPED = "_maxent_skipped"


def open_filtered(spark: SparkSession, planned: Input) -> Source:
    engine, condition, types = SparkEngine(spark), planned.reading.condition, planned.reading.types
    assert condition is not None
    width = len(types) - len(condition.columns)
    tested = dict(enumerate(condition.columns, width))
    kinds = text_kinds(engine, planned)

    def typed(batch: Batch) -> Batch:
        plain = map(as_plain, batch, types)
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
