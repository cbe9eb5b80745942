"""Write results to a folder. Earlier ones stay until the new ones are complete, and the user's own files always."""

import contextlib
import ctypes
import os
import re
import uuid
from collections.abc import Callable

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core.errors import MaxentError
from maxent_core.locations import Location, locate
from maxent_core.results.record import RECORD_FILE, RunRecord, write_record
from maxent_core.results.schema import COUNT_COLUMNS

NOT_SHARED = "Give --output a place that the driver and all executors share, or use --output-table."
AT_FDCWD, RENAME_EXCHANGE = -100, 2

_PART = r"part-([0-9a-f]{32}|[0-9]{5}-[\w.-]+)\.parquet"  # as we name a file, and as Spark does
_MARKS = rf"{re.escape(RECORD_FILE)}|_SUCCESS|_temporary|_(started|committed)_\w+|\.(_SUCCESS|{_PART})\.crc"


class Folder:
    """Checked when it is made, which is before any work."""

    def __init__(self, place: str, overwrite: bool) -> None:
        self._target, self._overwrite = _resolved(place), overwrite
        self.name = self._target.uri
        self._check_replaceable()
        self._target.parent.make_folder("--output")
        for previous in self._beside("previous"):
            # A run was killed between its two renames.
            if not self._target.exists() and (previous / RECORD_FILE).exists():
                _move(previous, self._target)
        for leftover in self._leftovers():
            self._give_back(leftover)
        self._check()
        probe = self._new_beside("partial")
        probe.make_folder("--output")
        probe.remove()

    def _check_replaceable(self) -> None:
        target = self._target
        if not target.is_local:
            return
        is_current = _lies_in(_resolved(os.getcwd()), target)
        if is_current or os.path.ismount(target.path):
            cause = "is or holds the current folder" if is_current else "is a mount point"
            raise MaxentError(
                f"--output {target} {cause}, and results take the place of their folder. Give a folder of their own, "
                f"such as {target / 'results'}."
            )

    def _check(self) -> None:
        target = self._target
        if not target.exists() or (target.is_folder() and not target.children()):
            return
        if not target.is_folder() or not (target / RECORD_FILE).exists():
            raise MaxentError(
                f"{target} exists and holds no results of this program, so even --overwrite leaves it alone. "
                "Choose another --output, or remove it."
            )
        if not self._overwrite:
            raise MaxentError(
                f"{target} already holds results. Add --overwrite to replace them, or choose another --output."
            )

    def refuse_scratch_inside(self, scratch: str) -> None:
        if _lies_in(_resolved(scratch), self._target):
            raise MaxentError(f"--scratch {scratch} lies in --output, which is replaced. Give it a place outside.")

    def refuse_as_input(self, baskets: str | os.PathLike[str]) -> None:
        """A folder of baskets is read whole, so earlier results inside it would be taken for baskets."""
        place = _resolved(baskets)
        if _lies_in(self._target, place) and (self._target / RECORD_FILE).exists():
            below = self._target.path.removeprefix(place.path)
            if not re.search(r"/[._]", below):  # names that readers pass over
                raise MaxentError(
                    f"The input {place} holds the results in {self._target}, which are no baskets. Name the input's "
                    "files with a glob, or give an --output outside it."
                )

    def _beside(self, kind: str) -> list[Location]:
        own = re.compile(rf"\.{re.escape(self._target.name)}\.{kind}-[0-9a-f]{{8}}")
        return [found for found in self._target.parent.children() if own.fullmatch(found.name)]

    def _leftovers(self) -> list[Location]:
        return self._beside("partial") + self._beside("previous")

    def _new_beside(self, kind: str) -> Location:
        return self._target.parent / f".{self._target.name}.{kind}-{uuid.uuid4().hex[:8]}"

    def write(self, write_parts: Callable[[Location], None], finish: Callable[[], RunRecord]) -> list[Location]:
        """Return the Parquet files. `write_parts` fills an empty folder with them; `finish` then gives the record."""
        staging = self._new_beside("partial")
        try:
            staging.make_folder("--output")
            write_parts(staging)
            record = finish()
            parts = _check_rows(staging, record.itemsets)
            write_record(staging, record)
            self._check()
        except BaseException:
            with contextlib.suppress(OSError):
                staging.remove()
            raise
        self._publish(staging)
        for leftover in self._leftovers():
            if self._give_back(leftover):
                leftover.remove()
        return [self._target / name for name in parts]

    def _publish(self, staging: Location) -> None:
        if self._target.exists():
            if self._target.is_local and _exchange(staging.path, self._target.path):
                return
            _move(self._target, self._new_beside("previous"))
        _move(staging, self._target)

    def _give_back(self, replaced: Location) -> bool:
        """Move what we did not write from a replaced folder to the new one. Return whether nothing of it is left."""
        theirs = [found for found in replaced.children() if not _is_ours(found)]
        free = [found for found in theirs if self._target.exists() and not (self._target / found.name).exists()]
        for found in free:
            _move(found, self._target / found.name)
        return len(free) == len(theirs)


def _resolved(place: str | os.PathLike[str]) -> Location:
    found = locate(place)
    is_linked = found.is_local and os.path.realpath(found.path) != os.path.abspath(found.path)
    return locate(os.path.realpath(found.path)) if is_linked else found


def _lies_in(inner: Location, outer: Location) -> bool:
    return inner.is_local == outer.is_local and f"{inner}/".startswith(f"{str(outer).rstrip('/')}/")


def _is_ours(entry: Location) -> bool:
    if not re.fullmatch(_PART, entry.name):
        return bool(re.fullmatch(_MARKS, entry.name))
    try:
        return set(dict(COUNT_COLUMNS)) <= set(pq.read_schema(entry.path, filesystem=entry.filesystem).names)
    except pa.ArrowInvalid:  # the stub of a killed task
        return True


def _check_rows(folder: Location, expected: int) -> list[str]:
    files = [found for found in folder.children() if found.name.endswith(".parquet")]
    written = sum(pq.read_metadata(found.path, filesystem=found.filesystem).num_rows for found in files)
    if written != expected or not files:
        raise MaxentError(f"{written:,} of {expected:,} results arrived in {folder.parent}. {NOT_SHARED}")
    return [file.name for file in files]


def _exchange(one: str, other: str) -> bool:
    """Swap two folders in one step, where the system can."""
    try:
        rename = ctypes.CDLL(None).renameat2
    except (AttributeError, OSError, TypeError):
        return False
    return bool(rename(AT_FDCWD, os.fsencode(one), AT_FDCWD, os.fsencode(other), RENAME_EXCHANGE) == 0)


def _move(source: Location, target: Location) -> None:
    try:
        source.filesystem.move(source.path, target.path)
    except (OSError, pa.ArrowNotImplementedError):
        if not source.is_folder():
            raise
        # Object stores cannot rename a folder. The record goes last, as the mark of a complete one.
        target.make_folder("--output")
        for found in sorted(source.children(), key=lambda found: found.name == RECORD_FILE):
            _move(found, target / found.name)
        source.remove()
