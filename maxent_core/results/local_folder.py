"""Lock a local folder against other runs, and exchange it for another in one step.

Each function raises OSError where the system or the user's rights do not allow it.
"""

import contextlib
import ctypes
import os
import stat
import sys
from collections.abc import Iterable, Iterator

from maxent_core.errors import MaxentError

LOCK_FILE = ".maxent.lock"  # only on Windows, which cannot lock a folder

AT_FDCWD, RENAME_EXCHANGE = -100, 2


@contextlib.contextmanager
def locked(folder: str) -> Iterator[None]:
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


def copy_access(source: str, target: str) -> None:
    """Access comes before the owner, so a member of the group who cannot give a folder away still shares it."""
    if sys.platform != "linux" or not hasattr(os, "geteuid"):
        raise OSError("only Linux shows its ACLs")
    model = os.stat(source)
    if os.geteuid() and model.st_gid not in (os.getegid(), *os.getgroups()):
        raise PermissionError("a change of mode by someone outside the group would clear the setgid bit")
    os.chown(target, -1, model.st_gid)
    wanted, inherited = _attributes(source), _attributes(target)
    for name in inherited.keys() - wanted.keys():
        os.removexattr(target, name)
    for name, value in wanted.items() - inherited.items():
        os.setxattr(target, name, value)
    os.chmod(target, stat.S_IMODE(model.st_mode))
    os.chown(target, model.st_uid, -1)


def _attributes(path: str) -> dict[str, bytes]:
    """ACLs are kept among the extended attributes."""
    return {name: os.getxattr(path, name) for name in os.listxattr(path)}


def check_movable(paths: Iterable[str]) -> None:
    """Moving a folder rewrites its link to its parent, which takes the right to write in it."""
    for path in paths:
        if os.path.ismount(path) or (stat.S_ISDIR(os.lstat(path).st_mode) and not os.access(path, os.W_OK)):
            raise PermissionError(f"{path} cannot be moved")


def exchange(one: str, other: str) -> None:
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    if not rename or rename(AT_FDCWD, os.fsencode(one), AT_FDCWD, os.fsencode(other), RENAME_EXCHANGE):
        raise OSError(f"{one} and {other} cannot be exchanged")
