"""Lock a local folder against other runs, and exchange it for another in one step."""

import contextlib
import ctypes
import os
from collections.abc import Iterator

from maxent_core.errors import MaxentError

LOCK_FILE = ".maxent.lock"  # only on Windows, which cannot lock a folder

AT_FDCWD, RENAME_EXCHANGE = -100, 2


@contextlib.contextmanager
def locked(folder: str) -> Iterator[None]:
    """Let one run at a time write to a folder. The system ends the lock with its process, however that ends."""
    with contextlib.ExitStack() as held:
        try:
            _lock(folder, held)
        except (BlockingIOError, FileExistsError, FileNotFoundError):
            raise MaxentError(
                f"Another run is writing to {folder}. Wait for it to end, or choose another --output."
            ) from None
        yield


def _lock(folder: str, held: contextlib.ExitStack) -> None:
    try:
        import fcntl
    except ImportError:
        if until_closed := getattr(os, "O_TEMPORARY", 0):
            held.callback(os.close, os.open(f"{folder}/{LOCK_FILE}", os.O_CREAT | os.O_EXCL | until_closed))
        return
    handle = os.open(folder, os.O_RDONLY)
    held.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:  # some mounts have no locks
        return
    held.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # closing is not enough if the host has forked meanwhile
    if not os.path.samestat(os.fstat(handle), os.stat(folder)):  # another run swapped it just now
        raise BlockingIOError


def exchange(one: str, other: str) -> None:
    """Swap two folders in one step, or raise OSError where the system or the user's rights do not allow it."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    if not rename or rename(AT_FDCWD, os.fsencode(one), AT_FDCWD, os.fsencode(other), RENAME_EXCHANGE):
        raise OSError(f"{one} and {other} cannot be exchanged")
