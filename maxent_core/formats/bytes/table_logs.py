"""Recognise Delta, Iceberg and Hudi tables. Only a table's log says which of its files and rows count."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

from maxent_core.errors import MaxentError
from maxent_core.locations import Location, locate, unreachable
from maxent_core.progress import log

# For each format as Spark names it: the folder of its log, and a glob for what is in there.
LOGS = {"delta": ("_delta_log", "*"), "iceberg": ("metadata", "*.metadata.json*"), "hudi": (".hoodie", "*")}


@dataclass(frozen=True)
class StoredTable:
    root: str
    format: str

    def __str__(self) -> str:
        return f"the {self.format.title()} table {self.root}"

    def refusal(self, inside: object) -> MaxentError:
        return MaxentError(
            f"{inside} reads files of {self}, which include deleted rows and writes that never committed. Give the "
            "table's own path or --input-table, and choose rows with --where."
        )


def table_at(folder: Location) -> StoredTable | None:
    for kind, (name, entries) in LOGS.items():
        try:
            found = (folder / name).children() if (folder / name).is_folder() else []
        except OSError:  # the right to read often ends at some folder above the data
            continue
        if any(fnmatchcase(entry.name, entries) for entry in found):
            return StoredTable(str(folder), kind)
    return None


def left_to_spark(source: str | os.PathLike[str]) -> str | None:
    """Say what kind of input a path is, if only Spark can read it."""
    if refusal := unreachable(source):
        return f"An input that pyarrow cannot open ({refusal.cause})"
    table = table_at(locate(source)) if os.fspath(source) else None
    return f"A table in {table.format.title()} format" if table else None


def refuse_table_files(source: Location, files: Iterable[Location]) -> None:
    """Look upward from the Parquet files that `source` stands for. One file, named by itself, gets only a warning."""
    if not (table := next(filter(None, map(table_at, _folders_above(source, files))), None)):
        return
    if not source.exists() or source.is_folder():
        raise table.refusal(source)
    log.warning("%s is a file of %s, which may have deleted its rows.", source, table)


def _folders_above(source: Location, files: Iterable[Location]) -> Iterator[Location]:
    """Listing a folder shows the logs inside it, so only a glob's matches and links need a look of their own."""
    seen, is_glob = set(), not source.exists()
    for place in files if is_glob or source.is_local else [source]:
        folder = (locate(os.path.realpath(place.path)) if place.is_local else place).parent
        while folder.path not in seen:
            seen.add(folder.path)
            yield folder
            folder = folder.parent
