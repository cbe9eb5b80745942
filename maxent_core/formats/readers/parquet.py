"""Parquet files, read by row group so that their order is kept."""

import functools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core.base.arrays import is_list
from maxent_core.base.zones import UTC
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
from maxent_core.formats.inputs import BATCH_VALUES, Batch, Input, Reading, into_tasks, task_bytes
from maxent_core.formats.options import TEXT_OPTIONS, ReadOptions
from maxent_core.formats.readers.arrow_types import readable, readable_type

_PACKING = 3  # text is about this many times the size of the same baskets in Parquet


def open_parquet(stored: Any) -> pq.ParquetFile:
    """Open a Parquet file with pandas' own types intact.

    Arrow takes pandas' periods and intervals for bare numbers, until pandas has converted one in this process.
    It would also read Spark's INT96 time stamps as nanoseconds, which wrap round after 2262.
    """
    opened = functools.partial(
        pq.ParquetFile, stored, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit="us"
    )
    reader = opened()
    if not re.search(rb"pandas\.(period|interval)", reader.schema_arrow.serialize().to_pybytes()):
        return reader
    import pandas as pd

    pa.array(pd.array([], "period[D]"))
    return opened()


def _with_instants(reader: pq.ParquetFile) -> pa.Schema:
    """Return a file's types, in which INT96 time stamps are the instants that they are to Spark."""
    stored = [reader.schema.column(place).physical_type for place in range(len(reader.schema))]
    if "INT96" not in stored:
        return reader.schema_arrow
    left = iter(stored)

    def marked(own: pa.Field) -> pa.Field:
        kind = getattr(own.type, "storage_type", own.type)
        if not kind.num_fields:
            return own.with_type(pa.timestamp("us", UTC)) if next(left) == "INT96" else own
        inner = [marked(kind.field(place)) for place in range(kind.num_fields)]
        if pa.types.is_struct(own.type):
            return own.with_type(pa.struct(inner))
        return own.with_type(pa.list_(inner[0])) if pa.types.is_list(own.type) else own

    return pa.schema(map(marked, reader.schema_arrow))


def _folder_columns(file: DataFile, root: str) -> dict[str, str | None]:
    """Return the columns that a partitioned data set keeps in its folders' names, as in day=3/."""
    pairs = (name.partition("=") for name in file.location.path.removeprefix(root).split("/")[:-1] if "=" in name)
    return {
        unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for name, _, value in pairs
    }


@dataclass(frozen=True)
class CommonTypes:
    """What the files of an input differ in. Some columns are `cast`, so that each has one type in all of them."""

    uneven: frozenset[str] = frozenset()
    cast: Mapping[str, pa.DataType] = field(default_factory=dict)

    @classmethod
    def of(cls, stored: Sequence[pa.Schema], meant: Sequence[pa.Schema]) -> "CommonTypes":
        """Compare the files' schemas as Arrow gives them, and as they are `meant`."""
        kinds: dict[str, set[pa.DataType]] = defaultdict(set)
        counts = Counter(name for schema in meant for name in schema.names)
        cast: dict[str, pa.DataType] = {}
        for schema, with_instants in zip(stored, meant, strict=True):
            for column, marked in zip(schema, with_instants, strict=True):
                kinds[column.name].add(marked.type)
                cast |= {} if column.type == marked.type else {column.name: marked.type}
        for name, own in kinds.items():
            if len(own) > 1 and set(map(_family, own)) in ({"integers"}, {"lists of integers"}):
                schemas = [pa.schema({name: plain_type(readable_type(kind))}) for kind in own]
                cast[name] = pa.unify_schemas(schemas, promote_options="permissive").types[0]
        return cls(frozenset(name for name, own in kinds.items() if len(own) > 1 or counts[name] != len(meant)), cast)

    def applied(self, name: str, values: pa.Array) -> pa.Array:
        kind = self.cast.get(name, values.type)
        return values if kind == values.type else values.cast(kind, safe="timestamp" not in str(kind))


@dataclass(frozen=True)
class ParquetPart:
    """The `number`-th of `count` equal runs of a file's row groups."""

    file: DataFile
    constants: dict[str, str | None]
    types: CommonTypes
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
                    found = {name: self.types.applied(name, batch[name]) for name in inside}
                    yield [
                        pa.repeat(pa.scalar(self.constants[name], pa.string()), len(batch))
                        if name in self.constants
                        else readable(values_at(found[name], fields, name))
                        for name, fields in paths
                    ]


def read_schema(file: DataFile) -> pa.Schema:
    with file.stored() as stored:
        return open_parquet(stored).schema_arrow


class _ParquetColumns(Columns):
    declares_types = True

    def __init__(self, source: str, part: ParquetPart, folders: Sequence[Mapping[str, str | None]]) -> None:
        schema = read_schema(part.file)
        self._types = {
            **{name: pa.string() for name in part.constants},
            **dict(zip(schema.names, schema.types, strict=True)),
            **{name: kind for name, kind in part.types.cast.items() if name in schema.names},
        }
        super().__init__(source, [*schema.names, *(name for name in part.constants if name not in schema.names)])
        self.all_values = {name: pa.array([own.get(name) for own in folders], pa.string()) for name in part.constants}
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


def _schemas(file: DataFile) -> tuple[pa.Schema, pa.Schema]:
    with file.stored() as stored:
        reader = open_parquet(stored)
        return reader.schema_arrow, _with_instants(reader)


def _check_alike(
    files: list[DataFile], schemas: Sequence[pa.Schema], lead: DataFile, reading: Reading, options: ReadOptions
) -> None:
    expected = schemas[files.index(lead)]
    # A mark means the same whatever its type.
    typed = reading.label_columns if isinstance(reading.layout, OneHot) else reading.columns
    typed = reading.layout.columns[-1:] if isinstance(reading.layout, Transposed) else typed
    for file, schema in zip(files, schemas, strict=True):
        odd = [name for name in odd_columns(schema.names, expected.names, options) if not is_index_name(name)]
        if odd and (is_wide(reading.layout) or options.item_col):
            raise MaxentError(f"Only one of {lead} and {file} has the column {odd[0]!r}. Give files that are alike.")
        for name in set(typed) & set(expected.names):
            kind, wanted = schema.types[place_of(name, schema.names, file)], expected.field(name).type
            if _family(kind) != _family(wanted) and "null" not in str(kind):
                raise MaxentError(f"The column {name!r} is {wanted} in {lead} but {kind} in {file}. Give it one type.")


def parquet_input(
    source: str, root: str, files: list[DataFile], options: ReadOptions, split_bytes: int | None
) -> Input:
    options.refuse(TEXT_OPTIONS, "Parquet")
    lead = max(files, key=lambda file: file.size)
    folders = [_folder_columns(file, root) for file in files]
    with ThreadPoolExecutor(16) as pool:
        schemas, meant = zip(*pool.map(_schemas, files), strict=True)
    types = CommonTypes.of(schemas, meant)
    table = _ParquetColumns(source, ParquetPart(lead, _folder_columns(lead, root), types), folders)
    reading = choose_reading(table, options)
    try:
        _check_alike(files, schemas, lead, reading, options)
    except MaxentError:
        if not (unused := reading.unused_quantities):
            raise
        return parquet_input(
            source, root, files, replace(options, ignore_cols=(*options.ignore_cols, unused)), split_bytes
        )
    size = split_bytes or task_bytes(_PACKING * sum(file.size for file in files))
    parts = []
    for file, constants in zip(files, folders, strict=True):
        count = math.ceil(_PACKING * file.size / size)
        if count > 1:
            with file.stored() as stored:
                count = max(1, min(count, pq.ParquetFile(stored).num_row_groups))
        parts += [ParquetPart(file, constants, types, number, count) for number in range(count)]
    description = {"source": source, "format": "parquet", **reading.layout.describe()}
    return Input(into_tasks(parts, size), reading, description)
