"""Paths that Spark's own readers open: a table, Parquet to filter, or a place that Arrow cannot reach."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from maxent_core.base import arrays
from maxent_core.base.locations import Location, Unreachable, glob_escaped, locate, unreachable
from maxent_core.errors import MaxentError
from maxent_core.formats.bytes.files import LOGS, DataFile, StoredTable, not_as_planned, table_at
from maxent_core.formats.detection.columns import path_of, plain_type
from maxent_core.formats.inputs import Input
from maxent_core.formats.readers.parquet import ParquetPart, read_schema
from maxent_core.progress import log
from maxent_core.spark.executors import check_executors, files_under
from maxent_core.spark.failures import first_line
from maxent_core.spark.frame import spark_schema

MOST_CHECKSUMS = 64


def read_path(spark: SparkSession, source: str | os.PathLike[str]) -> tuple[DataFrame, dict[str, Any]]:
    """Return the rows of a path that is left to Spark, and their description for the run's record."""
    if refusal := unreachable(source):
        return _read_unreachable(spark, refusal)
    place = locate(source)
    table = table_at(place)
    assert table, "Arrow reads all else"
    if place.uri.startswith("file:"):
        _check_table(spark, place)
    return _read_table(spark, table, re.sub("^file:/", "file:///", place.uri))


def parquet_parts(planned: Input) -> list[ParquetPart]:
    """Return the first part of each Parquet file."""
    return [part for task in planned.tasks for part in task if isinstance(part, ParquetPart) and not part.number]


def read_as_planned(spark: SparkSession, planned: Input) -> DataFrame | None:
    """Have Spark read the columns of some Parquet files, if it gets the same values from them as Arrow does.

    With a condition that is the faster way, as Spark passes over the folders and row groups that cannot meet it.
    """
    parts = parquet_parts(planned)
    if not parts or len({(tuple(part.constants), _root_of(part)) for part in parts}) > 1:
        return None
    first, root = parts[0], _root_of(parts[0])
    stored = read_schema(first.file)
    types = dict(zip(stored.names, stored.types, strict=True)) | dict(first.types.cast)
    types |= dict.fromkeys(first.constants, pa.string())
    read = {path_of(name, list(types), first.file)[0] for name in planned.reading.columns} | set(first.constants)
    is_distinct = len({name.lower() for name in types}) == len(types)
    if root is None or not is_distinct or read & first.types.uneven or not all(_is_sparks(types[own]) for own in read):
        return None
    views = planned.reading.condition.views.values() if planned.reading.condition else ()
    if any(converter and column not in first.constants for column, converter in views):
        return None
    files = [part.file for part in parts]
    if files[0].location.uri.startswith("file:"):
        _check_files(spark, files)
    # With a schema, Spark leaves the other columns alone, and the folders' names as they are written.
    reader = spark.read.schema(spark_schema(pa.schema({own: plain_type(types[own]) for own in types if own in read})))
    try:
        frame = (reader.option("basePath", root) if root else reader).parquet(*(own.location.pattern for own in files))
        frame.schema  # noqa: B018 - Spark Connect opens a path only when asked about it
    except Exception as error:
        log.info("Spark cannot open the files (%s), so Arrow reads them", first_line(error))
        return None
    return frame


def _root_of(part: ParquetPart) -> str | None:
    """Return the folder above those that hold columns: nothing if there are none, and None if others lie between."""
    folder = part.file.location.parent
    for _ in part.constants:
        if "=" not in folder.name:
            return None
        folder = folder.parent
    return folder.uri if part.constants else ""


def _is_sparks(kind: pa.DataType) -> bool:
    """Tell whether every release of Spark reads a column of this type."""
    if pa.types.is_dictionary(kind) or arrays.is_list(kind):
        return _is_sparks(kind.value_type)
    if pa.types.is_struct(kind) or pa.types.is_map(kind):
        return all(_is_sparks(kind.field(place).type) for place in range(kind.num_fields))
    if pa.types.is_timestamp(kind):
        return bool(kind.unit != "ns")
    plain = (pa.bool_(), pa.float32(), pa.float64(), pa.date32(), pa.binary())
    return arrays.is_text(kind) or kind in plain or pa.types.is_signed_integer(kind) or pa.types.is_decimal128(kind)


def _check_table(spark: SparkSession, place: Location) -> None:
    """Check that the executors see a table's folder.

    A table never rewrites a file, so a copy can lack one but cannot differ in it.
    """

    def check() -> None:
        if not place.exists():
            raise not_as_planned(place, "it does not exist")

    check_executors(spark, check)


def _check_files(spark: SparkSession, files: list[DataFile]) -> None:
    """Check that the executors see the files that the driver saw.

    Spark's reader takes whichever copy an executor has. Any executor may get any file, so each looks at all.
    """
    step = math.ceil(len(files) / MOST_CHECKSUMS)
    files = [replace(file, checksum=None) if place % step else file for place, file in enumerate(files)]

    def check() -> None:
        for file in files:
            with file.stored():
                pass

    check_executors(spark, check)


def _load(spark: SparkSession, kind: str, name: str) -> DataFrame:
    frame = spark.read.format(kind).load(name)
    frame.schema  # noqa: B018 - Spark Connect opens a path only when asked about it
    return frame


def _read_table(spark: SparkSession, table: StoredTable, uri: str) -> tuple[DataFrame, dict[str, Any]]:
    try:
        return _load(spark, table.format, uri), {"source": table.root, "format": table.format}
    except Exception as error:
        raise MaxentError(
            f"This Spark session cannot read {table} by its path ({first_line(error)}), and its files alone include "
            f"deleted rows. Use a session that has {table.format.title()}, or name the table with --input-table."
        ) from None


def _read_unreachable(spark: SparkSession, refusal: Unreachable) -> tuple[DataFrame, dict[str, Any]]:
    uri = refusal.uri
    is_glob = bool(re.search(r"[*?\[{]", uri))
    if not is_glob and (table := _table_at(spark, uri)):
        return _read_table(spark, table, uri)
    try:
        frame = _load(spark, "parquet", uri)
        files = list(map(unquote, frame.inputFiles()))
    except Exception as error:
        raise MaxentError(
            f"pyarrow cannot open {uri} ({refusal.cause}), and Spark cannot read it as Parquet ({first_line(error)}). "
            "Text needs pyarrow: give it credentials or a mounted path, or read the text with Spark and pass the "
            "DataFrame."
        ) from None
    for folder in _folders_above(files):
        if table := _table_at(spark, folder):
            raise table.refusal(uri)
    return frame, {"source": uri, "format": "parquet"}


def _table_at(spark: SparkSession, folder: str) -> StoredTable | None:
    for kind, (name, entries) in LOGS.items():
        try:
            if files_under(spark, f"{glob_escaped(folder)}/{name}", entries):
                return StoredTable(folder, kind)
        except Exception:  # the right to read often ends at some folder above the data
            continue
    return None


def _folders_above(files: Iterable[str]) -> Iterator[str]:
    """Yield each folder above the files, once. Partitions, which may be thousands, are passed over."""
    seen = set()
    for folder in files:
        while (folder := folder.rpartition("/")[0]) not in seen and not folder.endswith((":", "/")):
            seen.add(folder)
            if "=" not in folder.rpartition("/")[2]:
                yield folder
