"""Seeking in a stream that can only be read forwards, such as one that is being decompressed."""

from typing import IO

_STEP = 1 << 20


class Rewinding:
    """It goes forward by reading, and back by at most `reach` bytes from the furthest place that it has read."""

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
