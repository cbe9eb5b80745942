"""Arrays that wait on disk, so that a join holds only the part that it works on."""

import tempfile
import threading
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from maxent_core.errors import MaxentError


class Stored(NamedTuple):
    start: int
    dtype: np.dtype
    shape: tuple[int, ...]


class Spill:
    """One temporary file for all threads. It has no name, so nothing is left of it even if the process is killed."""

    def __init__(self) -> None:
        self._lock, self._end = threading.Lock(), 0
        self._pieces: defaultdict[Hashable, list[list[Stored]]] = defaultdict(list)
        try:
            self._file = tempfile.TemporaryFile(prefix="maxent-compare-")  # noqa: SIM115
        except OSError as error:
            raise _no_room(error) from None

    def close(self) -> None:
        self._file.raw.close()  # what is still in the buffer is of no use, and may not fit

    def add(self, key: Hashable, columns: Sequence[np.ndarray]) -> None:
        """Append rows to those under `key`. The columns are contiguous arrays of one length."""
        if not len(columns[0]):
            return
        with self._lock:
            piece = []
            try:
                self._file.seek(self._end)
                for values in columns:
                    piece.append(Stored(self._end, values.dtype, values.shape))
                    self._end += self._file.write(values.data)
                self._file.flush()
            except OSError as error:
                raise _no_room(error) from None
            self._pieces[key].append(piece)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._pieces

    def read(self, key: Hashable) -> list[np.ndarray]:
        """Return each column under `key`, whole."""
        return [np.concatenate(list(map(self._load, pieces))) for pieces in zip(*self._pieces[key], strict=True)]

    def _load(self, stored: Stored) -> np.ndarray:
        values = np.empty(stored.shape, stored.dtype)
        with self._lock:
            self._file.seek(stored.start)
            self._file.readinto(values.data)
        return values


def _no_room(error: OSError) -> MaxentError:
    return MaxentError(f"compare cannot write its temporary file ({error}). Set TMPDIR to a folder with more room.")
