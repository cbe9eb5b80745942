"""Write one file for the user, never over another unless asked."""

from collections.abc import Iterable

from maxent_core.base.locations import Location, locate
from maxent_core.errors import MaxentError


def free_target(path: str, overwrite: bool, flag: str) -> Location:
    """Check the place before the work is done."""
    target = locate(path)
    try:
        is_taken = target.exists()
    except OSError as error:
        raise _unwritable(target, error, flag) from None
    if is_taken and not overwrite:
        raise MaxentError(f"{target} exists. Give --overwrite to replace it, or another {flag}.")
    return target


def save(target: Location, pieces: Iterable[bytes], flag: str) -> None:
    target.parent.make_folder(flag)
    try:
        with target.filesystem.open_output_stream(target.path, buffer_size=1 << 20) as sink:
            for piece in pieces:
                sink.write(piece)
    except OSError as error:
        raise _unwritable(target, error, flag) from None


def _unwritable(target: Location, error: OSError, flag: str) -> MaxentError:
    return MaxentError(f"Cannot write {target} ({error}). Give {flag} a writable file.")
