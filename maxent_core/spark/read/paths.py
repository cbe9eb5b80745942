"""Paths that Spark's own readers open: a table, Parquet to filter, or a place that Arrow cannot reach."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession

from maxent_core.base.locations import Location, Unreachable, glob_escaped, locate, unreachable
from maxent_core.errors import MaxentError
from maxent_core.formats.bytes.files import LOGS, StoredTable, find_files, identified, not_as_planned, table_at
from maxent_core.spark.executors import check_executors, files_under
from maxent_core.spark.failures import first_line

MOST_CHECKSUMS = 64


def read_path(spark: SparkSession, source: str | os.PathLike[str]) -> tuple[DataFrame, dict[str, Any]]:
    """Return the rows, and their description for the run's record."""
    if refusal := unreachable(source):
        return _read_unreachable(spark, refusal)
    place = locate(source)
    is_plain = place.uri.startswith("file:")
    if table := table_at(place):
        if is_plain:
            _check_table(spark, place)
        return _read_table(spark, table, re.sub("^file:/", "file:///", place.uri))
    if is_plain:
        _check_files(spark, os.fspath(source))
    try:
        frame = _load(spark, "parquet", place.pattern if place.exists() else place.uri)
    except Exception as error:
        raise MaxentError(
            f"Spark cannot read {place} ({first_line(error)}), and --where needs it to. Give Spark the driver and "
            "credentials for that place, or leave out --where."
        ) from None
    return frame, {"source": str(place), "format": "parquet"}


def _check_table(spark: SparkSession, place: Location) -> None:
    """Check that the executors see a table's folder.

    A table never rewrites a file, so a copy can lack one but cannot differ in it.
    """

    def check() -> None:
        if not place.exists():
            raise not_as_planned(place, "it does not exist")

    check_executors(spark, check)


def _check_files(spark: SparkSession, source: str) -> None:
    """Check that the executors see the files that the driver saw.

    Spark's reader takes whichever copy an executor has. Any executor may get any file, so each looks at all.
    """
    files = find_files(source)
    step = math.ceil(len(files) / MOST_CHECKSUMS)
    files[::step] = map(identified, files[::step])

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
