"""Read the itemsets that a user wants ranked, or a family of known ones."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import tidy
from maxent_core.formats.baskets.layouts import ListColumn
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.inputs import Input, Reading, into_tasks, task_bytes
from maxent_core.formats.itemsets import itemsets_column, memory_itemsets, text_itemsets, text_layout
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import files_of, is_path, plan
from maxent_core.frame_kinds import is_spark_frame
from maxent_core.locations import Location, locate
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.sources import PlannedSource, items_batch, items_schema
from maxent_core.results.record import RECORD_FILE


def prepare_itemsets(itemsets: Any) -> Any:
    """Return a Spark DataFrame as it is, and plan the reading of anything else, which refuses what is unreadable."""
    if itemsets is None or is_spark_frame(itemsets):
        return itemsets
    if not is_path(itemsets):
        return memory_itemsets(itemsets)
    place = locate(itemsets)
    if place.is_folder() and (place / RECORD_FILE).exists():
        return _stored_results(place)
    files = files_of(itemsets)
    if files[0].kind != "parquet":
        return text_itemsets(str(place), files)
    import pyarrow.parquet as pq

    with max(files, key=lambda file: file.size).stored() as stored:
        reader = pq.ParquetFile(stored)
        schema = reader.schema_arrow
        column = itemsets_column(schema.names, [found.name for found in schema if arrays.is_list(found.type)], place)
        if arrays.is_list(kind := schema.field(column).type):
            return _for_one_column(plan(itemsets, ReadOptions(items_col=column)), len(schema))
        if str(kind) not in ("string", "large_string"):
            raise MaxentError(f"{place} has {kind} in {column!r}. Give each itemset as an array.")
        first = next(reader.iter_batches(1000, columns=[column]), None)
    layout = text_layout(column, [] if first is None else first[0].to_pylist())
    planned = plan(itemsets, ReadOptions(items_col=column, item_separator=layout.separator))
    return replace(planned, reading=Reading.plain(layout, untyped=True))


def _stored_results(folder: Location) -> Input:
    from maxent_core.formats.readers.parquet import parquet_input
    from maxent_core.results.opening import open_folder
    from maxent_core.results.parts import parts_of

    results, record = open_folder(str(folder))  # which refuses damaged ones
    parts = parts_of(folder, record)
    found = folder.filesystem.get_file_info([part.path for part in parts])
    files = [DataFile(part, info.size, "parquet") for part, info in zip(parts, found, strict=True)]
    planned = parquet_input(str(folder), folder.path, files, ReadOptions(items_col="items"), None)
    return _for_one_column(planned, len(results.columns))


def _for_one_column(planned: Input, columns: int) -> Input:
    """Results have dozens of columns that are not read, so their files are worth fewer tasks than their size says."""
    parts = [part for task in planned.tasks for part in task]
    return replace(planned, tasks=into_tasks(parts, columns * task_bytes(sum(part.size for part in parts) // columns)))


def read_itemsets(engine: Engine, prepared: Any, for_text: bool = False) -> Frame:
    """Return one list column, `items`. A typed source keeps its type and its empty rows; text gives strings.

    `for_text` says that the baskets come from text, whose items are trimmed and normalised, so these are too.
    """
    frame, item_type = _planned(engine, prepared) if isinstance(prepared, Input) else engine.itemsets_in(prepared)
    if not for_text or item_type != pa.string():
        return frame

    def tidied(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (items_batch(arrays.with_values(batch[0], tidy(batch[0].flatten()))) for batch in batches)

    return frame.map(tidied, items_schema(item_type))


def _planned(engine: Engine, planned: Input) -> tuple[Frame, pa.DataType]:
    layout = planned.reading.layout
    if not layout.columns:
        return PlannedSource(engine, planned, None).frame(), layout.item_type
    if not isinstance(layout, ListColumn):
        raise MaxentError(f"{planned.description['source']} has no list of items in a row. Call that column 'items'.")

    def work(task: int) -> Iterator[pa.RecordBatch]:
        # Nothing is cleaned away: a list names its items exactly, and without one it would be another itemset.
        for batch in planned.batches(task, Counter()):
            lists = layout.baskets(batch, Counter())
            yield items_batch(arrays.with_values(lists, arrays.decoded(lists.flatten()).cast(layout.item_type)))

    return engine.tasks(len(planned.tasks), work, items_schema(layout.item_type)), layout.item_type
