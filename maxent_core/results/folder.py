"""Write results to a folder. Earlier ones stay until the new ones are complete, and the user's own files always."""

import contextlib
import ctypes
import json
import os
import re
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core.errors import MaxentError
from maxent_core.locations import Location, locate
from maxent_core.progress import log
from maxent_core.results.record import RECORD_FILE, RunRecord, write_record
from maxent_core.results.schema import COUNT_COLUMNS

NOT_SHARED = "Give --output a place that the driver and all executors share, or use --output-table."
AT_FDCWD, RENAME_EXCHANGE = -100, 2
PLAN_FILE = "_publishing.json"  # marks staged results as complete, and lists the files to copy

_PART = r"part-([0-9a-f]{32}|[0-9]{5}-[\w.-]+)\.parquet"  # as we name a file, and as Spark does
_MARKS = rf"{RECORD_FILE}|{PLAN_FILE}|_SUCCESS|_temporary|_(started|committed)_\w+|\.(_SUCCESS|{_PART})\.crc"


class Folder:
    """Checked when it is made, which is before any work."""

    def __init__(self, place: str, overwrite: bool) -> None:
        self._target, self._overwrite = _resolved(place), overwrite
        self.name = self._target.uri
        self._check_replaceable()
        self._target.parent.make_folder("--output")
        self._repair()
        self._check()
        with self.staging():
            pass

    def _repair(self) -> None:
        """Undo or finish the publishing of a run that was killed."""
        for staged in self._beside("partial"):
            if plan := _plan_in(staged):
                log.info("Finishing the results that an earlier run was publishing to %s", self._target)
                # Results that never arrived are no reason to refuse that run's retry.
                self._overwrite |= plan["is_first"] and not (self._target / RECORD_FILE).exists()
                self._copy_in(staged, plan["parts"])
        for previous in self._beside("previous"):
            if not self._target.exists() and (previous / RECORD_FILE).exists():
                _move(previous, self._target)
        for leftover in self._leftovers():
            self._give_back(leftover)

    def _check_replaceable(self) -> None:
        target = self._target
        if not target.is_local:
            if target.parent == target:
                raise MaxentError(f"--output {target} is a whole bucket. Give a folder, such as {target / 'results'}.")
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

    @contextlib.contextmanager
    def staging(self) -> Iterator[Location]:
        """Lend an empty folder beside the results. It stays only if it holds results that a later run can publish."""
        staging = self._new_beside("partial")
        staging.make_folder("--output")
        try:
            yield staging
        finally:
            with contextlib.suppress(OSError):  # a task that lost its race may still be writing there
                if not _plan_in(staging):
                    staging.remove()

    def write(self, write_parts: Callable[[Location], list[str]], finish: Callable[[], RunRecord]) -> list[Location]:
        """Return the Parquet files. `write_parts` writes them into an empty folder and names them.

        Only those are published, whatever failed or duplicate tasks add, and whenever. `finish` then gives the record.
        """
        with self.staging() as staging:
            parts = write_parts(staging)
            record = finish()
            _check_rows(staging, parts, record.itemsets)
            write_record(staging, record)
            self._check()
            self._publish(staging, parts)
        for leftover in self._leftovers():
            with contextlib.suppress(OSError):
                if self._give_back(leftover):
                    leftover.remove()
        return [self._target / name for name in parts]

    def _publish(self, staging: Location, parts: list[str]) -> None:
        if staging.filesystem.type_name in ("local", "hdfs"):
            (whole := self._new_beside("partial")).make_folder("--output")
            with contextlib.suppress(OSError):  # a mounted bucket renames no folders, and some not even files
                for name in (*parts, RECORD_FILE):
                    _move(staging / name, whole / name)
                return self._swap(whole)
            for found in whole.children():
                _move(found, staging / found.name)
        plan = {"parts": parts, "is_first": not (self._target / RECORD_FILE).exists()}
        (staging / PLAN_FILE).write(json.dumps(plan).encode())
        self._copy_in(staging, parts)

    def _swap(self, whole: Location) -> None:
        if self._target.exists():
            if self._target.is_local and _exchange(whole.path, self._target.path):
                return
            _move(self._target, self._new_beside("previous"))
        _move(whole, self._target)

    def _copy_in(self, staged: Location, parts: list[str]) -> None:
        """Publish file by file. It can be begun again after any step, and readers find a record only on a whole."""
        target = self._target
        target.make_folder("--output")
        (target / RECORD_FILE).remove()
        for earlier in filter(_is_ours, target.children()):
            earlier.remove()
        for name in (*parts, RECORD_FILE):
            target.filesystem.copy_file((staged / name).path, (target / name).path)
        (staged / PLAN_FILE).remove()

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
    except (pa.ArrowInvalid, FileNotFoundError):  # the stub of a killed task
        return True


def _plan_in(staged: Location) -> dict[str, Any] | None:
    try:
        return dict(json.loads((staged / PLAN_FILE).read()))
    except (FileNotFoundError, ValueError):  # nothing is touched until the plan is whole
        return None


def _check_rows(folder: Location, parts: list[str], expected: int) -> None:
    files = [found for found in folder.children() if found.name in parts]
    written = sum(pq.read_metadata(found.path, filesystem=found.filesystem).num_rows for found in files)
    if written != expected or not files:
        raise MaxentError(f"{written:,} of {expected:,} results arrived in {folder.parent}. {NOT_SHARED}")


def _exchange(one: str, other: str) -> bool:
    """Swap two folders in one step, where the system can."""
    try:
        rename = ctypes.CDLL(None).renameat2
    except (AttributeError, OSError, TypeError):
        return False
    return bool(rename(AT_FDCWD, os.fsencode(one), AT_FDCWD, os.fsencode(other), RENAME_EXCHANGE) == 0)


def _move(source: Location, target: Location) -> None:
    source.filesystem.move(source.path, target.path)
