"""Write results to a folder. Earlier ones stay until the new ones are complete, and the user's own files always.

New results are staged inside the folder, where they are as private as it is and need no right to its parent. They are
published by a swap where one is possible, as only that shows a plain Parquet reader all of them or none. Otherwise they
are published in place. Either way the user's files are at their paths at every moment.
"""

import contextlib
import json
import os
import re
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow.parquet as pq

from maxent_core.base.locations import Location, locate
from maxent_core.base.saving import copy_access
from maxent_core.errors import MaxentError, is_disk_full
from maxent_core.progress import log
from maxent_core.results import local_folder
from maxent_core.results.local_folder import LOCK_FILE, locked
from maxent_core.results.record import (
    PLAN_FILE,
    RECORD_FILE,
    SEGMENTS_FILE,
    SUCCESS_FILE,
    RunRecord,
    write_record,
    written_in,
)

NOT_SHARED = "Give --output a place that the driver and all executors share, or use --output-table."

_STAGING = re.compile(r"\.partial-[0-9a-f]{8}")


def unwritable(folder: Location, error: OSError) -> MaxentError:
    """Return the error for results that could not be written to this folder."""
    cure = "Give --output a folder that you may list and write"
    if is_disk_full(error):
        cure = "Make room on its disk, or give another --output"
    return MaxentError(f"Cannot write results to {folder} ({error}). {cure}.")


class Folder:
    """The folder of --output. It is checked when this is made, before any work, and written while it is `claimed`."""

    MARK = RECORD_FILE
    """The file by which the folder is known to hold results."""

    def __init__(self, place: str, overwrite: bool) -> None:
        self._target, self._overwrite = _resolved(place), overwrite
        self.name = self._target.uri
        self._held = contextlib.ExitStack()
        self._check_replaceable()
        with self.claimed(), self.staging():
            pass

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder and keep other runs out of it. A new folder that gets no results goes away again."""
        target = self._target
        with self._held:
            with self._plain_errors():
                for aside in self._beside("previous"):  # by a release that swapped in two steps, and was killed
                    if not target.exists() and (aside / RECORD_FILE).exists():
                        _move(aside, target)
                if is_new := not target.exists():
                    target.make_folder("--output")
                if target.is_local:
                    self._held.enter_context(locked(target.path))
                if is_new:
                    self._held.callback(remove_if_empty, target)
                self._repair()
                self._refuse_other_content()
                self._refuse_earlier_results()
            yield

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise unwritable(self._target, error) from None

    def _repair(self) -> None:
        """Finish the publishing of a run that was killed."""
        for staged in self._inside() + self._beside():
            if plan := _plan_in(staged):
                log.info("Finishing the results that an earlier run was publishing to %s", self._target)
                # Results that never arrived are no reason to refuse that run's retry.
                self._overwrite |= plan["is_first"] and not (self._target / RECORD_FILE).exists()
                self._bring_in(staged, plan)
        for replaced in self._beside():
            self._give_back(replaced)

    def _check_replaceable(self) -> None:
        target = self._target
        if not target.is_local and target.parent == target:
            raise MaxentError(f"--output {target} is a whole bucket. Give a folder, such as {target / 'results'}.")
        if target.is_local and _lies_in(_resolved(os.getcwd()), target):
            raise MaxentError(
                f"--output {target} is or holds the current folder, and results take the place of their folder. Give a "
                f"folder of their own, such as {target / 'results'}."
            )

    def _refuse_other_content(self) -> None:
        target = self._target
        if target.is_folder():
            names = {found.name for found in target.children() if not _STAGING.fullmatch(found.name)}
            if self.MARK in names or names <= {LOCK_FILE, "lost+found"}:  # which a new disk comes with
                return
            if names & {RECORD_FILE, SEGMENTS_FILE}:
                raise MaxentError(
                    f"{target} holds results that were made {'without' if RECORD_FILE in names else 'with'} "
                    "--for-each, so even --overwrite leaves it alone. Choose another --output, or remove it."
                )
        raise MaxentError(
            f"{target} exists and holds no results of this program, so even --overwrite leaves it alone. "
            "Choose another --output, or remove it."
        )

    def _refuse_earlier_results(self) -> None:
        if not self._overwrite and (self._target / self.MARK).exists():
            raise MaxentError(
                f"{self._target} already holds results. Add --overwrite to replace them, or choose another --output."
            )

    def refuse_scratch_inside(self, scratch: str) -> None:
        if _lies_in(_resolved(scratch), self._target):
            raise MaxentError(f"--scratch {scratch} lies in --output, which is replaced. Give it a place outside.")

    def refuse_as_input(self, baskets: str | os.PathLike[str]) -> None:
        """Refuse an input folder that holds these results.

        A folder of baskets is read whole, so earlier results inside it would be taken for baskets.
        """
        place = _resolved(baskets)
        if _lies_in(self._target, place) and (self._target / self.MARK).exists():
            below = self._target.path.removeprefix(place.path)
            if not re.search(r"/[._]", below):  # names that readers pass over
                raise MaxentError(
                    f"The input {place} holds the results in {self._target}, which are no baskets. Name the input's "
                    "files with a glob, or give an --output outside it."
                )

    def _inside(self) -> list[Location]:
        found = self._target.children() if self._target.is_folder() else []
        return [staging for staging in found if _STAGING.fullmatch(staging.name)]

    def _beside(self, kinds: str = "partial|previous") -> list[Location]:
        """Find what a swap left in the parent, if that may be listed."""
        own = re.compile(rf"\.{re.escape(self._target.name)}\.({kinds})-[0-9a-f]{{8}}")
        try:
            return [found for found in self._target.parent.children() if own.fullmatch(found.name)]
        except OSError:
            return []

    @contextlib.contextmanager
    def staging(self) -> Iterator[Location]:
        """Lend an empty folder that readers pass over. It stays only if a later run can publish what it holds."""
        staging = self._target / f".partial-{uuid.uuid4().hex[:8]}"
        with self._plain_errors():
            staging.filesystem.create_dir(staging.path)
        try:
            if staging.is_local:
                with contextlib.suppress(OSError):  # it opens up what the umask closed, to executors of the group
                    copy_access(self._target.path, staging.path)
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
            record.parts = parts
            _check_rows(staging, parts, record.itemsets)
            with self._plain_errors():
                write_record(staging, record)
                self._refuse_earlier_results()
                if not (staging.is_local and self._swap(staging, parts)):
                    is_first = not (self._target / RECORD_FILE).exists()
                    plan = {"parts": parts, "replaced": written_in(self._target), "is_first": is_first}
                    (staging / PLAN_FILE).write(json.dumps(plan).encode())
                    self._bring_in(staging, plan)
        self._remove_leftovers()
        return [self._target / name for name in parts]

    def _remove_leftovers(self) -> None:
        for leftover in self._inside() + self._beside():
            with contextlib.suppress(OSError):
                if leftover.parent == self._target or self._give_back(leftover):
                    leftover.remove()

    def _swap(self, staging: Location, parts: list[str]) -> bool:
        """Exchange the folder for a twin that holds the new results. Return whether that was possible.

        The twin gets hard links to the user's files beforehand. A folder of theirs cannot be linked, and rules it out.
        """
        target = self._target
        twin = target.parent / f".{target.name}{staging.name}"
        try:
            target.parent.children()  # or the replaced folder would not be found again
            os.mkdir(twin.path, 0o700)
            copy_access(target.path, twin.path)
            for name in (RECORD_FILE, *parts):
                os.link((staging / name).path, (twin / name).path)
            for found in _users_files(target):
                os.link(found.path, (twin / found.name).path, follow_symlinks=False)
            (twin / SUCCESS_FILE).write(b"")
            self._held.enter_context(locked(twin.path))
            local_folder.exchange(twin.path, target.path)
        except OSError:
            with contextlib.suppress(OSError):
                twin.remove()
            return False
        return True

    def _bring_in(self, staged: Location, plan: dict[str, Any]) -> None:
        """Publish file by file. It can be begun again after any step, and readers find a record only on a whole."""
        target, waiting = self._target, {found.name for found in staged.children()}
        if RECORD_FILE in waiting:
            for name in (SUCCESS_FILE, RECORD_FILE):
                (target / name).remove()
            for name in plan["replaced"] if "replaced" in plan else written_in(target):
                (target / name).remove()
            for name in (*plan["parts"], RECORD_FILE):
                if name in waiting:
                    move_or_copy(staged / name, target / name)
        (target / SUCCESS_FILE).write(b"")
        (staged / PLAN_FILE).remove()

    def _give_back(self, replaced: Location) -> bool:
        """Move the user's files that only a replaced folder has to the new one. Return whether it may be removed."""
        taken, is_emptied = {found.name for found in self._target.children()}, True
        for found in _users_files(replaced):
            home = self._target / found.name
            if found.name not in taken:
                _move(found, home)
            elif not (found.is_local and os.path.samestat(os.lstat(found.path), os.lstat(home.path))):
                is_emptied = False
        return is_emptied


def _users_files(folder: Location) -> list[Location]:
    """Return all in a folder of results that no run wrote."""
    ours = set(written_in(folder))
    return [found for found in folder.children() if not (found.name in ours or _STAGING.fullmatch(found.name))]


def _resolved(place: str | os.PathLike[str]) -> Location:
    found = locate(place)
    is_linked = found.is_local and os.path.realpath(found.path) != os.path.abspath(found.path)
    return locate(os.path.realpath(found.path)) if is_linked else found


def _lies_in(inner: Location, outer: Location) -> bool:
    return inner.is_local == outer.is_local and f"{inner}/".startswith(f"{str(outer).rstrip('/')}/")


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


def remove_if_empty(folder: Location) -> None:
    with contextlib.suppress(OSError):
        if folder.is_local:
            os.rmdir(folder.path)
        elif not folder.children():
            folder.remove()


def _move(source: Location, target: Location) -> None:
    move = os.replace if source.is_local else source.filesystem.move  # Arrow takes only names in UTF-8
    move(source.path, target.path)


def move_or_copy(source: Location, target: Location) -> None:
    if source.filesystem.type_name in ("local", "hdfs"):
        with contextlib.suppress(OSError):  # a mounted bucket may rename nothing
            return _move(source, target)
    source.filesystem.copy_file(source.path, target.path)
