"""Write one file for the user: never over another unless asked, and only once the new one is whole."""

import contextlib
import errno
import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterable

from maxent_core.base.locations import Location, locate
from maxent_core.errors import MaxentError, is_disk_full


class WriteFailed(MaxentError):
    """The place may be written to, but the disk is full or failing."""


def free_target(path: str, overwrite: bool, flag: str) -> Location:
    """Return the place for a file, having checked that it is free. `flag` is what the user gave the path with."""
    target = locate(path)
    try:
        is_taken = target.exists()
    except OSError as error:
        raise _unwritable(target, error, flag) from None
    if is_taken and not overwrite:
        raise MaxentError(f"{target} exists. Give --overwrite to replace it, or another {flag}.")
    return target


def save(target: Location, pieces: Iterable[bytes], flag: str) -> None:
    """Write the pieces as one file. A name such as NAME.gz gets it compressed."""
    target.parent.make_folder(flag)
    try:
        if target.is_local:
            _save_local(target, pieces)
        elif target.exists():
            with contextlib.ExitStack() as cleanup:
                draft = _draft_in(target.parent, target, cleanup)
                _write(draft, pieces)
                target.filesystem.move(draft.path, target.path)
        else:
            _write(target, pieces)
    except OSError as error:
        raise _unwritable(target, error, flag) from None


def _save_local(target: Location, pieces: Iterable[bytes]) -> None:
    """Write a draft beside the file, with the file's access, and rename it into place. A link stays a link."""
    is_taken = os.path.exists(target.path)
    if is_taken and not os.path.isfile(target.path):  # a pipe or a device has nothing to lose
        return _write(target, pieces)
    if is_taken and not os.access(target.path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    real = locate(os.path.realpath(target.path))
    with contextlib.ExitStack() as cleanup:
        folder = real.parent
        if is_taken and not os.access(folder.path, os.W_OK):
            folder = locate(cleanup.enter_context(tempfile.TemporaryDirectory()))
        draft = _draft_in(folder, target, cleanup)
        os.close(os.open(draft.path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600 if is_taken else 0o666))
        _write(draft, pieces)
        with open(draft.path, "ab") as written:
            os.fsync(written.fileno())  # some file systems report a full disk only now
        if is_taken:
            with contextlib.suppress(OSError):
                shutil.copymode(real.path, draft.path)
                copy_access(real.path, draft.path)
        _put_in_place(draft.path, real.path)


def _put_in_place(draft: str, path: str) -> None:
    """Rename the draft. A file that is mounted by itself, or whose folder is another's, can only be written over."""
    try:
        os.replace(draft, path)
    except OSError as error:
        if is_disk_full(error):
            raise
        with open(draft, "rb") as source, open(path, "r+b" if os.path.exists(path) else "wb") as sink:
            _reserve(sink.fileno(), os.path.getsize(draft))
            shutil.copyfileobj(source, sink)
            sink.truncate()


def _reserve(file: int, size: int) -> None:
    """Take the room that a file will need, so that a full disk shows while its old content is still there."""
    old_size = os.fstat(file).st_size
    if size > old_size and hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(file, old_size, size - old_size)
        except OSError as error:
            if is_disk_full(error):
                os.ftruncate(file, old_size)
                raise


def _draft_in(folder: Location, target: Location, cleanup: contextlib.ExitStack) -> Location:
    """Name a hidden file that `cleanup` removes. It ends as the target does, which decides its compression."""
    draft = folder / f".partial-{uuid.uuid4().hex[:8]}{os.path.splitext(target.name)[1]}"

    def remove() -> None:
        with contextlib.suppress(OSError):
            draft.remove()

    cleanup.callback(remove)
    return draft


def _write(file: Location, pieces: Iterable[bytes]) -> None:
    with file.filesystem.open_output_stream(file.path, buffer_size=1 << 20) as sink:
        for piece in pieces:
            sink.write(piece)


def _unwritable(target: Location, error: OSError, flag: str) -> MaxentError:
    if is_disk_full(error) or error.errno == errno.EIO:
        return WriteFailed(f"Cannot write {target} ({error}). Make room on its disk, or give another {flag}.")
    return MaxentError(f"Cannot write {target} ({error}). Give {flag} a writable file.")


def copy_access(source: str, target: str) -> None:
    """Give a file or folder the group, ACLs, mode and owner of another, or raise OSError where that is not allowed.

    The owner comes last, so a member of the group who cannot give a folder away still shares it.
    """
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
    """Return the extended attributes, among which are the ACLs."""
    return {name: os.getxattr(path, name) for name in os.listxattr(path)}
