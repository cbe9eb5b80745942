"""Where the segments of --for-each are stored: their names, their run ids, and the folder that holds their folders."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from maxent_core.base.locations import Location
from maxent_core.errors import UNPRINTABLE, MaxentError
from maxent_core.results.folder import Folder, move_or_copy, remove_if_empty
from maxent_core.results.record import RECORD_FILE, SEGMENTS_FILE, SUCCESS_FILE, RunRecord, read_record, written_in

NULL_NAME = "__HIVE_DEFAULT_PARTITION__"
LONGEST_NAME = 120
"""In bytes. File systems allow 255 for a column's name and a value together, and metastores little more for an id."""
KEPT_CHARACTERS = 24
_ESCAPED_BY_HIVE = re.compile(r"""[\x00-\x1f"#%'*/:=?\\\x7f{\[\]^]""")


@dataclass(frozen=True)
class Segment:
    """The rows that have one `value` in the column of --for-each. `of_run` is the run id that the job was given."""

    value: str | None
    of_run: str | None = None


def hive_escaped(text: str) -> str:
    return _ESCAPED_BY_HIVE.sub(lambda found: f"%{ord(found[0]):02X}", text)


def _name(value: str | None, escaped: Callable[[str], str]) -> str:
    """Write a value as a name that no other value has. One that cannot be a name gives its start and a hash.

    Those are the empty text, a long one, null's own name, one with a character that no terminal shows, and one that
    ends in a space, which metastores pass over when they compare.
    """
    if value is None:
        return NULL_NAME
    name = escaped(value)
    is_usable = 0 < len(name.encode()) <= LONGEST_NAME and not UNPRINTABLE.search(name) and not name.endswith(" ")
    if is_usable and name != NULL_NAME:
        return name
    start = UNPRINTABLE.sub("", value)[:KEPT_CHARACTERS]
    return f"{escaped(start)}~{hashlib.sha256(value.encode()).hexdigest()[:16]}"


def segment_run_id(run_id: str, value: str | None) -> str:
    return f"{run_id}/{_name(value, str)}"


def segment_folder_name(column: str, value: str | None) -> str:
    """Return COLUMN=VALUE, as Hive would name the partition."""
    return f"{_name(column, hive_escaped)}={_name(value, hive_escaped)}"


def refuse_alike_names(folder: Location, names: Collection[str]) -> None:
    """Refuse names that would be one in a folder that exists, as on macOS and Windows, which pass over case."""
    swapped = folder.parent / folder.name.swapcase()
    if not (folder.is_local and swapped != folder and swapped.exists()):
        return
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(unicodedata.normalize("NFC", name).casefold(), name)) != name:
            raise MaxentError(
                f"The file system of {folder.parent} cannot tell the segments {other} and {name} apart. Write the "
                "values one way, or give a place on another file system."
            )


class SegmentFolder(Folder):
    """The folder of one segment. It is replaced in place, as a swap would list all the others each time."""

    def _beside(self, kinds: str = "") -> list[Location]:
        return []

    def _swap(self, staging: Location, parts: list[str]) -> bool:
        return False


class SegmentsFolder(Folder):
    """The folder of --output under --for-each, which holds a folder of results for each segment.

    Each of those is replaced by itself, so `_SUCCESS` is absent from the first to the last.
    """

    MARK = SEGMENTS_FILE

    def _refuse_earlier_results(self) -> None:
        mark = self._target / self.MARK
        if mark.exists() and mark.read():  # it is empty until the first job has finished
            super()._refuse_earlier_results()

    def begin(self, names: Collection[str]) -> None:
        """Mark the folder as one that is being written, with segments of these names."""
        with self.staging() as probe:
            refuse_alike_names(probe, names)
        with self._plain_errors():
            (self._target / SUCCESS_FILE).remove()
            if not (self._target / self.MARK).exists():
                (self._target / self.MARK).write(b"")

    def place_of(self, name: str) -> Location:
        return self._target / name

    def bring_in(self, name: str, part: Location, record: RunRecord) -> None:
        """Make a file that a task has staged the results of the segment of this name."""

        def move(staging: Location) -> list[str]:
            move_or_copy(part, staging / part.name)
            return [part.name]

        folder = SegmentFolder(str(self.place_of(name)), overwrite=True)
        with folder.claimed(), self._plain_errors():
            folder.write(move, lambda: record)

    def finish(self, listed: Mapping[str, Mapping[str, Any]], started_at: str) -> None:
        """Store what is `listed` for each folder's name, and remove the segments that only earlier jobs had."""
        with self._plain_errors():
            for found in self._target.children():
                if found.name not in listed and _is_earlier_segment(found, started_at):
                    for name in sorted(written_in(found), key=lambda name: name == RECORD_FILE):
                        (found / name).remove()
                    remove_if_empty(found)
            rows = [{"folder": name, **row} for name, row in listed.items()]
            (self._target / self.MARK).write(json.dumps(rows, indent=1, default=str).encode())
            self._remove_leftovers()
            (self._target / SUCCESS_FILE).write(b"")


def _is_earlier_segment(folder: Location, started_at: str) -> bool:
    try:
        record = read_record(folder)
    except MaxentError:  # one of the user's own
        return False
    return "=" in folder.name and record.for_each is not None and record.started_at != started_at
