"""Parquet files, read by row group so that their order is kept, and the types that Spark's reader gives them."""

import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from maxent_core.base.arrays import is_list
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.layouts import OneHot, Transposed, is_wide
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.detection.columns import (
    SAMPLE_ROWS,
    Columns,
    is_index_name,
    odd_columns,
    path_of,
    place_of,
    plain_type,
    type_at,
    values_at,
)
from maxent_core.formats.inputs import BATCH_VALUES, Batch, Input, Part, Reading, into_tasks, task_bytes
from maxent_core.formats.options import TEXT_OPTIONS, ReadOptions
from maxent_core.formats.readers.arrow_types import readable, readable_type
from maxent_core.formats.sql.types import DATE, FLOAT, MOMENT, TEXT, WHOLE, cast

_PACKING = 3  # text is about this many times the size of the same baskets in Parquet

_FOLDER_TYPES = {
    WHOLE: r"[-+]?\d{1,18}",
    FLOAT: r"[-+]?(\d{1,18}|\d+\.\d*|\.\d+)([eE][-+]?\d+)?",
    DATE: r"\d{4}-\d\d-\d\d",
    MOMENT: r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d)?)?",
}


def open_parquet(stored: Any) -> pq.ParquetFile:
    """Open a Parquet file with pandas' own types intact.

    Arrow takes pandas' periods and intervals for bare numbers, until pandas has converted one in this process.
    """
    opened = functools.partial(pq.ParquetFile, stored, buffer_size=1 << 20, pre_buffer=False)
    reader = opened()
    if not re.search(rb"pandas\.(period|interval)", reader.schema_arrow.serialize().to_pybytes()):
        return reader
    import pandas as pd

    pa.array(pd.array([], "period[D]"))
    return opened()


def _folder_columns(file: DataFile, root: str) -> dict[str, str | None]:
    """Return the columns that a partitioned data set keeps in its folders' names, as in day=3/."""
    pairs = (name.partition("=") for name in file.location.path.removeprefix(root).split("/")[:-1] if "=" in name)
    return {
        unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for name, _, value in pairs
    }


@dataclass(frozen=True)
class ParquetPart:
    """The `number`-th of `count` equal runs of a file's row groups."""

    file: DataFile
    constants: dict[str, str | None]
    number: int = 0
    count: int = 1

    @property
    def size(self) -> int:
        return _PACKING * self.file.size // self.count

    def batches(self, columns: tuple[str, ...], skipped: Counter[str], most: int = 1 << 16) -> Iterator[Batch]:
        with self.file.stored() as stored:
            reader = open_parquet(stored)
            known = [*reader.schema_arrow.names, *self.constants]
            exact = set(known)
            paths = [(name, []) if name in exact else path_of(name, known, self.file) for name in columns]
            inside = list(dict.fromkeys(name for name, _ in paths if name not in self.constants))
            total = reader.num_row_groups
            for group in range(total * self.number // self.count, total * (self.number + 1) // self.count):
                stats = reader.metadata.row_group(group)
                values = sum(stats.column(place).num_values for place in range(stats.num_columns))
                rows = min(most, max(1, 2 * BATCH_VALUES * stats.num_rows // max(1, values)))
                for batch in reader.iter_batches(rows, [group], inside, use_threads=False):
                    yield [
                        pa.repeat(pa.scalar(self.constants[name], pa.string()), len(batch))
                        if name in self.constants
                        else readable(values_at(batch[name], fields, name))
                        for name, fields in paths
                    ]


def read_schema(file: DataFile) -> pa.Schema:
    with file.stored() as stored:
        return open_parquet(stored).schema_arrow


class _ParquetColumns(Columns):
    def __init__(self, source: str, part: ParquetPart) -> None:
        schema = read_schema(part.file)
        self._types = {
            **{name: pa.string() for name in part.constants},
            **dict(zip(schema.names, schema.types, strict=True)),
        }
        super().__init__(source, [*schema.names, *(name for name in part.constants if name not in schema.names)])
        self._part = part
        self._head: dict[str, pa.Array] = {}

    def type_of(self, name: str) -> pa.DataType:
        column, fields = self.path(name)
        return readable_type(type_at(self._types[column], fields, column))

    def sample(self, name: str) -> pa.Array:
        if name not in self._types and not pa.types.is_nested(self.type_of(name)):
            return next(self._part.batches((name,), Counter(), SAMPLE_ROWS), [pa.array([], self.type_of(name))])[0]
        if not self._head:
            counts = Counter(self.names)
            flat = tuple(
                known for known in self.names if counts[known] == 1 and not pa.types.is_nested(self.type_of(known))
            )
            self._head = dict(zip(flat, next(self._part.batches(flat, Counter(), SAMPLE_ROWS), []), strict=False))
        return self._head.get(name, pa.array([], self.type_of(name)))


def _family(kind: pa.DataType) -> str:
    """Name the family of a type. Types of one family give the same items and keys."""
    if is_list(kind := readable_type(kind)):
        return f"lists of {_family(kind.value_type)}"
    return "integers" if pa.types.is_integer(plain_type(kind)) else str(plain_type(kind))


def _check_alike(files: list[DataFile], lead: DataFile, reading: Reading, options: ReadOptions) -> None:
    expected = read_schema(lead)
    # A mark means the same whatever its type.
    typed = reading.label_columns if isinstance(reading.layout, OneHot) else reading.columns
    typed = reading.layout.columns[-1:] if isinstance(reading.layout, Transposed) else typed
    with ThreadPoolExecutor(16) as pool:
        for file, schema in zip(files, pool.map(read_schema, files), strict=True):
            odd = [name for name in odd_columns(schema.names, expected.names, options) if not is_index_name(name)]
            if odd and is_wide(reading.layout):
                raise MaxentError(
                    f"Only one of {lead} and {file} has the column {odd[0]!r}. Give files that are alike."
                )
            for name in set(typed) & set(expected.names):
                kind, wanted = schema.types[place_of(name, schema.names, file)], expected.field(name).type
                if _family(kind) != _family(wanted) and "null" not in str(kind):
                    raise MaxentError(
                        f"The column {name!r} is {wanted} in {lead} but {kind} in {file}. Give it one type."
                    )


def parquet_input(
    source: str, root: str, files: list[DataFile], options: ReadOptions, split_bytes: int | None
) -> Input:
    options.refuse(TEXT_OPTIONS, "Parquet")
    lead = max(files, key=lambda file: file.size)
    reading = choose_reading(_ParquetColumns(source, ParquetPart(lead, _folder_columns(lead, root))), options)
    try:
        _check_alike(files, lead, reading, options)
    except MaxentError:
        if not (unused := reading.unused_quantities):
            raise
        return parquet_input(
            source, root, files, replace(options, ignore_cols=(*options.ignore_cols, unused)), split_bytes
        )
    size = split_bytes or task_bytes(_PACKING * sum(file.size for file in files))
    parts = []
    for file in files:
        count = math.ceil(_PACKING * file.size / size)
        if count > 1:
            with file.stored() as stored:
                count = max(1, min(count, pq.ParquetFile(stored).num_row_groups))
        parts += [ParquetPart(file, _folder_columns(file, root), number, count) for number in range(count)]
    description = {"source": source, "format": "parquet", **reading.layout.describe()}
    return Input(into_tasks(parts, size), reading, description)


def spark_typing(parts: Sequence[Part], columns: Sequence[str]) -> dict[str, Callable[[pa.Array], pa.Array]]:
    """Return how to give these columns the types that Spark's reader would.

    Spark infers the type of a column in folders' names, and its own INT96 time stamps are instants.
    """
    files = [part for part in parts if isinstance(part, ParquetPart)]
    with files[0].file.stored() as stored:
        schema = open_parquet(stored).schema
        instants = {column.path for column in map(schema.column, range(len(schema))) if column.physical_type == "INT96"}
    typing = {name: partial(pc.cast, target_type=pa.timestamp("us", "UTC"), safe=False) for name in instants}
    for name in files[0].constants:
        texts = pa.array({part.constants.get(name) for part in files}, TEXT)
        fitting = (
            kind
            for kind, pattern in _FOLDER_TYPES.items()
            if pc.all(pc.match_substring_regex(texts, f"^({pattern})$")).as_py()
        )
        typing[name] = partial(cast, kind=next(fitting, TEXT))
    return {name: convert for name, convert in typing.items() if name in columns}
