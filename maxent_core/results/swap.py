"""Put a local folder in the place of another in one step, with the same owner, group, mode and ACLs. Linux only.

Each function raises OSError where the system or the user's rights do not allow it.
"""

import ctypes
import os
import stat
import sys
from collections.abc import Iterable

AT_FDCWD, RENAME_EXCHANGE = -100, 2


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
