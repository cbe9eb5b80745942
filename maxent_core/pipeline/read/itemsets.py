"""Read the itemsets that a user wants ranked, or a family of known ones."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.locations import Location, locate
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import lowered, tidy
from maxent_core.formats.baskets.layouts import ListColumn
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.inputs import Input, Reading, into_tasks, task_bytes
from maxent_core.formats.itemsets import itemsets_column, memory_itemsets, text_itemsets, text_layout
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import files_of, is_path, plan
from maxent_core.mining.blocks import Dictionary
from maxent_core.mining.packing import pack, unpack
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.read.sources import PlannedSource, items_batch, items_schema
from maxent_core.results.record import RECORD_FILE, RunRecord

MAX_FAMILY = 1_000_000
_MEMBERS = pa.schema({"members": tasks.PACKED, "count": tasks.NUMBER})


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
    from maxent_core.results.record import parts_of

    results, record = open_folder(str(folder))  # which refuses damaged ones
    parts = parts_of(folder, record)
    found = folder.filesystem.get_file_info([part.path for part in parts])
    files = [DataFile(part, info.size, "parquet") for part, info in zip(parts, found, strict=True)]
    planned = parquet_input(str(folder), folder.path, files, ReadOptions(items_col="items"), None)
    return _for_one_column(planned, len(results.columns))


def _for_one_column(planned: Input, columns: int) -> Input:
    """Regroup an input into the tasks that reading one of its columns needs.

    Results have dozens of columns that are not read, so their files are worth fewer tasks than their size says.
    """
    parts = [part for task in planned.tasks for part in task]
    return replace(planned, tasks=into_tasks(parts, columns * task_bytes(sum(part.size for part in parts) // columns)))


def read_itemsets(engine: Engine, prepared: Any, for_text: bool = False, in_lower_case: bool = False) -> Frame:
    """Return one list column, `items`. A typed source keeps its type and its empty rows; text gives strings.

    `for_text` says that the baskets come from text, whose items are trimmed and normalised, so these are too.
    `in_lower_case` says the same of --ignore-case.
    """
    frame, item_type = _planned(engine, prepared) if isinstance(prepared, Input) else engine.itemsets_in(prepared)
    if not (for_text or in_lower_case) or item_type != pa.string():
        return frame

    def tidied(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            items = tidy(batch[0].flatten()) if for_text else batch[0].flatten()
            yield items_batch(arrays.with_values(batch[0], lowered(items) if in_lower_case else items))

    return frame.map(tidied, items_schema(item_type))


def _planned(engine: Engine, planned: Input) -> tuple[Frame, pa.DataType]:
    layout = planned.reading.layout
    if not layout.columns:
        return PlannedSource(engine, planned, None).frame(), layout.item_type
    if not isinstance(layout, ListColumn):
        raise MaxentError(f"{planned.description['source']} has no list of items in a row. Call that column 'items'.")
    if layout.nested:
        raise MaxentError(f"{planned.description['source']} has lists inside its lists. Give each itemset as one list.")

    def work(task: int) -> Iterator[pa.RecordBatch]:
        # Nothing is cleaned away: a list names its items exactly, and without one it would be another itemset.
        for batch in planned.batches(task, Counter()):
            lists = layout.baskets(batch, Counter())
            yield items_batch(arrays.with_values(lists, arrays.decoded(lists.flatten()).cast(layout.item_type)))

    return engine.tasks(len(planned.tasks), work, items_schema(layout.item_type)), layout.item_type


class Family:
    """The members as a prefix tree whose edges are sorted keys, `node << 32 | item`."""

    def __init__(self, members: Iterable[Sequence[int]]) -> None:
        edges: dict[int, int] = {}
        ends = []
        for member in members:
            node = 0
            for item in sorted(set(member)):
                node = edges.setdefault(node << 32 | item, len(edges) + 1)
            ends.append(node)
        self._nowhere = len(edges) + 1
        edges[np.iinfo(np.int64).max] = self._nowhere
        self._keys, self._children = np.array(sorted(edges.items()), np.int64).T
        self._is_member = np.isin(np.arange(self._nowhere + 1), ends)

    def project(self, itemsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (offsets, masks): itemset i's proper subsets in the family are masks[offsets[i]:offsets[i + 1]]."""
        nodes = np.zeros((len(itemsets), 1), np.int64)
        for position in range(itemsets.shape[1]):
            keys = nodes << 32 | itemsets[:, position, None]
            edge = np.searchsorted(self._keys, keys)
            nodes = np.hstack([nodes, np.where(self._keys[edge] == keys, self._children[edge], self._nowhere)])
        rows, masks = np.nonzero(self._is_member[nodes[:, 1:-1]])
        return np.searchsorted(rows, np.arange(len(itemsets) + 1)), masks + 1


def collect_members(engine: Engine, itemsets: Frame) -> pa.ListArray:
    def packed(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for members in (batch["items"].drop_null() for batch in batches):
            if members.flatten().null_count:
                raise MaxentError("An itemset in --family has a null item. Remove that item, or that itemset.")
            yield tasks.row(_MEMBERS, members=pack({"members": members}), count=len(members))

    kept = engine.keep("family", itemsets.map(packed, _MEMBERS))
    if sum(count for (count,) in kept.select("count").collect()) > MAX_FAMILY:
        raise MaxentError(f"--family lists more than {MAX_FAMILY:,} itemsets. Shorten it, or use --subsets-up-to.")
    found = [unpack(members)["members"] for (members,) in kept.select("members").collect()]
    return pa.concat_arrays(found) if found else pa.array([], pa.list_(pa.string()))


def number_family(members: pa.ListArray, ranked: Dictionary, present: Dictionary, record: RunRecord) -> Family:
    """Number a family's items as the results do, and record those that the data lacks.

    `present` has the items of the data, and `ranked` those of the results.
    """
    items = members.flatten().dictionary_encode()
    lacking = items.dictionary.filter(pa.array(present.positions(items.dictionary) < 0))
    record.missing_items += sorted(set(map(str, lacking.to_pylist())) - set(record.missing_items))
    positions = ranked.positions(items.dictionary)[arrays.to_numpy(items.indices).astype(np.int64)]
    numbered = arrays.lists_of(arrays.lengths_of(members), pa.array(positions)).to_pylist()
    return Family(member for member in numbered if -1 not in member)
