"""Find the files of an input, and open them whatever their compression.

Delta, Iceberg and Hudi tables are recognised, since only a table's log says which of its files and rows count.
"""

import hashlib
import io
import lzma
import os
import re
import socket
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import IO, Any

import pyarrow as pa
from pyarrow import fs

from maxent_core.base.locations import Location, locate, unreachable
from maxent_core.errors import MaxentError, NoBaskets, near_match
from maxent_core.progress import log

_KINDS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2",
    rb"\x28\xb5\x2f\xfd": "zstd",
    rb"\x04\x22\x4d\x18": "lz4",
    rb"\xfd7zXZ\x00": "xz",
    rb"PK\x03\x04": "zip",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PAR1[\x00-\x08\x15]": "parquet",
}
_GLOB = re.compile(r"[*?\[]")
SAMPLES, SAMPLE_BYTES = 16, 1 << 14

# For each format as Spark names it: the folder of its log, and a glob for what is in there.
LOGS = {"delta": ("_delta_log", "*"), "iceberg": ("metadata", "*.metadata.json*"), "hudi": (".hoodie", "*")}


def not_as_planned(place: Location, difference: str) -> MaxentError:
    return MaxentError(
        f"{place} is not what the run planned to read: on {socket.gethostname()} {difference}. Leave the input as it "
        "is during a run, and on a cluster put it in a place that the driver and all executors share."
    )


def _checksum(stored: pa.NativeFile) -> bytes:
    """Hash all of a file of up to 256 KiB, and of a larger one both ends and stretches at even steps between them.

    So a copy of the same size that differs only between those stretches goes unnoticed.
    """
    last = max(0, stored.size() - SAMPLE_BYTES)
    checksum = hashlib.sha256()  # a CRC would cancel against the one that an archive holds
    for start in sorted({min(last, max(step * SAMPLE_BYTES, step * last // (SAMPLES - 1))) for step in range(SAMPLES)}):
        stored.seek(start)
        checksum.update(stored.read(SAMPLE_BYTES))
    stored.seek(0)
    return checksum.digest()


@dataclass(frozen=True)
class DataFile:
    """One file of an input.

    `kind` is plain, parquet, xlsx, xls or a compression. `content` stands in for the bytes of a converted file.
    Each machine may have a copy of its own at a local path, so whoever opens the file holds it to `size` and
    `checksum`. Its time would not do, as true copies differ in that.
    """

    location: Location
    size: int
    kind: str = "plain"
    content: bytes | None = field(default=None, repr=False)
    checksum: bytes | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return str(self.location)

    @property
    def is_workbook(self) -> bool:
        return self.kind in ("xlsx", "xls")

    @contextmanager
    def stored(self) -> Iterator[Any]:
        """Open the bytes as they are stored, for random access."""
        try:
            if self.content is not None:
                yield io.BytesIO(self.content)
            else:
                with self.location.filesystem.open_input_file(self.location.path) as stored:
                    self._check(stored)
                    yield stored
        except (FileNotFoundError, NotADirectoryError):
            raise not_as_planned(self.location, "it does not exist") from None
        except (OSError, EOFError, pa.ArrowInvalid, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
            cause = " ".join(str(error).split())
            raise MaxentError(f"Cannot read {self} ({cause}). Check that it is whole and may be read.") from None

    def _check(self, stored: pa.NativeFile) -> None:
        if stored.size() != self.size:
            raise not_as_planned(self.location, f"it has {stored.size():,} bytes, not {self.size:,}")
        if self.checksum is not None and _checksum(stored) != self.checksum:
            raise not_as_planned(self.location, "it has the same size but other contents")

    @contextmanager
    def unpacked(self) -> Iterator[IO[bytes]]:
        with self.stored() as stored, self.unpacking(stored) as stream:
            yield stream

    @contextmanager
    def unpacking(self, stored: Any) -> Iterator[IO[bytes]]:
        with ExitStack() as opened:
            if self.kind == "plain":
                yield stored
            elif self.kind == "xz":
                yield opened.enter_context(lzma.open(stored))
            elif self.kind == "zip":
                archive = opened.enter_context(zipfile.ZipFile(stored))
                yield opened.enter_context(archive.open(self._only_member(archive)))
            else:
                yield opened.enter_context(pa.CompressedInputStream(stored, self.kind))

    def _only_member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
        members = [found for found in archive.infolist() if not found.is_dir() and _is_visible(found.filename)]
        if len(members) != 1:
            raise MaxentError(f"{self} is an archive of {len(members)} files. Unpack it and give the file or folder.")
        if members[0].flag_bits & 1 or members[0].compress_type not in (0, 8, 12, 14):
            raise MaxentError(f"{self} has a password or an unusual compression. Unpack it and give the file.")
        return members[0]


def _names_in(archive: Any) -> list[str]:
    try:
        return zipfile.ZipFile(archive).namelist()
    except (NotImplementedError, UnicodeDecodeError) as error:  # a damaged list of contents
        raise zipfile.BadZipFile(error) from None


def identified(file: DataFile) -> DataFile:
    """Tell the kind of a file from its first bytes, since names mislead, and note its checksum."""
    with file.stored() as stored:
        # A remote store has one copy for all, and each stretch would cost a request.
        checksum = _checksum(stored) if file.location.is_local else None
        start = stored.read(16)
        kind = next((kind for magic, kind in _KINDS.items() if re.match(magic, start)), "plain")
        if kind == "plain" and start.startswith(b"PAR1") and file.size >= 12:
            # Without rows there is no page to begin with. A line of text may start with PAR1 too.
            stored.seek(file.size - 5)
            kind = "parquet" if stored.read(5) == b"\0PAR1" else kind
        if kind == "zip" and "xl/workbook.xml" in _names_in(stored):
            kind = "xlsx"
    return replace(file, kind=kind, checksum=checksum)


def _is_visible(relative: str) -> bool:
    """Tell whether a file in a folder is data.

    Spark's markers, checksums, and the lock files and thumbnails of desktops are no data.
    """
    return not any(
        name.startswith((".", "~$"))
        or (name.startswith("_") and "=" not in name)
        or name in ("Thumbs.db", "desktop.ini")
        for name in relative.split("/")
    )


def _natural(file: DataFile) -> list[Any]:
    """Sort part-2 before part-10."""
    path = file.location.path
    return [[int(run) if odd % 2 else run for odd, run in enumerate(re.split(r"([0-9]+)", path))], path]


def _files_in(place: Location) -> list[DataFile]:
    found = place.filesystem.get_file_info(place.path)
    if found.type == fs.FileType.File:
        return [DataFile(place, found.size)]
    if found.type != fs.FileType.Directory:
        raise MaxentError(f"{place} is a pipe or a device, which executors cannot read. Save the data to a file.")
    files = []
    for info in place.filesystem.get_file_info(fs.FileSelector(place.path, recursive=True)):
        relative = info.path.removeprefix(place.path).lstrip("/")
        if re.search(r"(^|/)(_delta_log|\.hoodie)(/|$)|(^|/)metadata/.*\.metadata\.json$", relative):
            raise MaxentError(
                f"{place} holds a Delta, Iceberg or Hudi table, whose files include deleted rows. "
                "Give it as --input-table, or read it with Spark and pass the DataFrame."
            )
        if info.type == fs.FileType.File and _is_visible(relative):
            files.append(DataFile(place / relative, info.size))
    return files


def _matches(pattern: Location) -> list[Location]:
    if not _GLOB.search(pattern.path):
        return [pattern] if pattern.exists() else []
    return [
        child
        for folder in _matches(pattern.parent)
        if folder.is_folder()
        for child in folder.children()
        if child.name == pattern.name or (fnmatchcase(child.name, pattern.name) and _is_visible(child.name))
    ]


def find_files(source: str) -> list[DataFile]:
    """Return the files of a path, folder or glob that are not empty, in the order of their names."""
    place = locate(source)
    try:
        places = [place] if place.exists() else _matches(place)
        files = [file for found in places for file in _files_in(found)]
        if not places:
            beside = [child.name for child in place.parent.children()] if place.parent.is_folder() else []
            cause = "matches no file" if _GLOB.search(place.path) else "does not exist"
            raise MaxentError(f"{place} {cause}.{near_match(place.name, beside) or ' Check the path.'}")
    except OSError as error:
        raise MaxentError(f"Cannot list {place} ({error}). Check the path and its permissions.") from None
    if not any(file.size for file in files):
        raise NoBaskets(f"{place} is empty. Give a file or a folder with data in it.")
    return sorted((file for file in files if file.size), key=_natural)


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
        return f"an input that pyarrow cannot open ({refusal.cause})"
    table = table_at(locate(source)) if os.fspath(source) else None
    return f"a table in {table.format.title()} format" if table else None


def refuse_table_files(source: Location, files: Iterable[Location]) -> None:
    """Look upward from the Parquet files that `source` stands for. One file, named by itself, gets only a warning."""
    if not (table := next(filter(None, map(table_at, _folders_above(source, files))), None)):
        return
    if not source.exists() or source.is_folder():
        raise table.refusal(source)
    log.warning("%s is a file of %s, which may have deleted its rows.", source, table)


def _folders_above(source: Location, files: Iterable[Location]) -> Iterator[Location]:
    """Yield the folders that may be a table's root.

    Listing a folder shows the logs inside it, so only a glob's matches and links need a look of their own.
    """
    seen, is_glob = set(), not source.exists()
    for place in files if is_glob or source.is_local else [source]:
        folder = (locate(os.path.realpath(place.path)) if place.is_local else place).parent
        while folder.path not in seen:
            seen.add(folder.path)
            yield folder
            folder = folder.parent
