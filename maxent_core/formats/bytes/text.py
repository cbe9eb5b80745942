"""Read a text file, or a byte range of one, as passages: runs of whole lines in UTF-8."""

import codecs
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from maxent_core.errors import MaxentError
from maxent_core.formats.bytes.encoding import can_seek, detect_encoding, offers
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.options import MAX_LINE_BYTES

_STEP = 1 << 20

PASSAGE_BYTES = 1 << 20
HEAD_BYTES = 1 << 18
_MOST_PACKED_PARTS = 8
_QUICK_TO_UNPACK = ("gzip", "zstd", "lz4", "zip")
_WINDOW = 1 << 16
_LINE_END = re.compile(rb"\r\n?|\n")


class Rewinding:
    """A way to seek in a stream that can only be read forwards, such as one that is being decompressed.

    It goes forward by reading, and back by at most `reach` bytes from the furthest place that it has read.
    """

    def __init__(self, stream: IO[bytes], reach: int) -> None:
        self._stream, self._reach = stream, reach
        self._kept, self._first, self._position = bytearray(), 0, 0

    def seek(self, position: int) -> None:
        assert position >= self._first
        self._position = position

    def read(self, size: int) -> bytes:
        while self._first + len(self._kept) < self._position + size and (read := self._stream.read(_STEP)):
            self._kept += read
            if (past := min(len(self._kept) - self._reach - _STEP, self._position - self._first)) > 0:
                del self._kept[:past]
                self._first += past
        start = self._position - self._first
        read = bytes(self._kept[start : start + size])
        self._position += len(read)
        return read


@dataclass(frozen=True)
class Text:
    file: DataFile
    encoding: str
    size: int
    """That of the unpacked bytes, which for a compressed file is an estimate."""
    starts_unquoted: bool = False

    def __str__(self) -> str:
        return str(self.file)

    @classmethod
    def of(cls, file: DataFile, encoding: str | None) -> "Text":
        with file.stored() as stored, file.unpacking(stored) as stream:
            start = stream.read(PASSAGE_BYTES)
            size = len(start) if len(start) < PASSAGE_BYTES else file.size * len(start) // stored.tell()
        return cls(file, detect_encoding(start, encoding, file), size, b'"' not in start)

    @classmethod
    def rewritten(cls, file: DataFile, content: bytes) -> "Text":
        """Let this UTF-8 stand in for the file's own bytes."""
        return cls(DataFile(file.location, len(content), content=content), "utf-8", len(content))

    @property
    def most_parts(self) -> float:
        """How many parts the file may be cut into.

        A part of a compressed file unpacks all that comes before it, which is quick beside parsing for a few.
        """
        if not can_seek(self.encoding):
            return 1
        if self.file.kind == "plain":
            return math.inf
        return _MOST_PACKED_PARTS if self.file.kind in _QUICK_TO_UNPACK and self.starts_unquoted else 1

    def head(self) -> list[str]:
        """Return the first lines: a sample of data, after however much metadata."""
        lines: list[str] = []
        size = 0
        for passage in self.passages(Counter(), passage_bytes=HEAD_BYTES):
            added = passage.decode().split("\n")[:-1]
            lines += added
            size += sum(len(line) for line in added if not line.startswith(("@", "%")))
            if size > HEAD_BYTES // 8 and (len(lines) > 50 or size > MAX_LINE_BYTES // 2):
                break
        return lines

    def passages(
        self, skipped: Counter[str], start: int = 0, end: int | None = None, passage_bytes: int = PASSAGE_BYTES
    ) -> Iterator[bytes]:
        """Yield the records that begin in [start, end). Every line ends in a line feed."""
        for passage in self._whole_lines(skipped, start, end, passage_bytes):
            # Text that was copied from a page comes with its code fence.
            if passage := without_comments(passage, (b"```",), skipped):
                yield passage

    def _whole_lines(self, skipped: Counter[str], start: int, end: int | None, passage_bytes: int) -> Iterator[bytes]:
        unfinished = b""
        at_start = start == 0
        for read in self._decoded(start, end, passage_bytes):
            if at_start and read:
                read, at_start = read.removeprefix(codecs.BOM_UTF8), False
            if b"\0" in read:
                skipped["NUL bytes"] += read.count(0)
                read = read.replace(b"\0", b"")
            first_end = _LINE_END.search(read)
            if len(unfinished) + (first_end.start() if first_end else len(read)) > MAX_LINE_BYTES:
                raise self._too_long()
            unfinished += read
            # A carriage return at the very end may be half of a line end.
            if cut := max(unfinished.rfind(b"\n"), unfinished.rfind(b"\r", 0, -1)) + 1:
                yield _line_feeds(unfinished[:cut])
                unfinished = unfinished[cut:]
        if unfinished:
            yield _line_feeds(unfinished).removesuffix(b"\n") + b"\n"

    def _decoded(self, start: int, end: int | None, passage_bytes: int) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        with self.file.unpacked() as unpacked:
            seeks = self.file.kind == "plain" or not (start or end)
            stream = unpacked if seeks else Rewinding(unpacked, MAX_LINE_BYTES + 4 * _WINDOW)
            if position := self._record_start(stream, start) if start else 0:
                stream.seek(position)
            stop, is_settled = end, end is None
            while True:
                if not is_settled and stop is not None and position >= stop:
                    stop, is_settled = max(position, self._record_start(stream, stop)), True
                    stream.seek(position)
                read = stream.read(passage_bytes if stop is None else min(passage_bytes, stop - position))
                try:
                    yield decoder.decode(read, final=not read).encode()
                except UnicodeDecodeError as error:
                    near = error.object[max(0, error.start - 20) : error.end + 20]
                    later = error.object[error.object.rfind(b"\n", 0, error.start) + 1 :].splitlines()
                    raise MaxentError(
                        f"{self} is not {self.encoding} at byte {position + error.start:,}, in {near!r}. Save it again "
                        f"in one encoding, or give {offers([line for line in later if not line.isascii()])}."
                    ) from None
                if not read:
                    return
                position += len(read)

    def _record_start(self, stream: IO[bytes] | Rewinding, position: int) -> int:
        """Return the first start of a line after `position` that does not seem to be inside quotes.

        The parts on both sides compute the same place. The earlier one parses up to it, so a wrong guess
        ends in its refusal of an unclosed quote and never in a misreading.
        """
        first = position
        while True:
            if position - first > MAX_LINE_BYTES + _WINDOW:
                raise self._too_long()
            stream.seek(position)
            ahead = stream.read(_WINDOW + 1)
            found = _LINE_END.search(ahead)
            if not found and len(ahead) <= _WINDOW:
                return position + len(ahead)
            if not found or found.start() == _WINDOW:
                position += _WINDOW
                continue
            position += found.end()
            stream.seek(max(0, position - _WINDOW))
            if not _ends_in_quotes(stream.read(min(position, _WINDOW))):
                return position

    def _too_long(self) -> MaxentError:
        return MaxentError(
            f"{self} has a line of more than {MAX_LINE_BYTES >> 20} MiB, which is the limit. Check that each basket "
            "or record is on a line of its own."
        )


def _ends_in_quotes(text: bytes) -> bool:
    before, quote, after = text.replace(b'""', b"").rpartition(b'"')
    edges = b",;\t|\r\n"
    return bool(quote) and before.rstrip(b" ")[-1:] in edges and after[:1] not in edges


def _line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def without_comments(passage: bytes, marks: tuple[bytes, ...], skipped: Counter[str]) -> bytes:
    """Drop the lines that start with one of `marks`."""
    if not any(mark in passage for mark in marks):
        return passage
    passage, count = re.subn(rb"(?m)^[ \t]*(?:%b).*\n" % b"|".join(map(re.escape, marks)), b"", passage)
    skipped["comment lines"] += count
    return passage


def without_lines(passages: Iterator[bytes], count: int) -> Iterator[bytes]:
    for passage in passages:
        if count:
            *dropped, passage = passage.split(b"\n", count)
            count -= len(dropped)
        if passage:
            yield passage
