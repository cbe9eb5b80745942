"""Write results to a folder. Earlier ones stay as they are until the new ones are complete."""

import contextlib
import ctypes
import os
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core.errors import MaxentError
from maxent_core.locations import Location, locate
from maxent_core.results.record import RECORD_FILE, RunRecord, write_record

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from maxent_core.spark.ranked import Ranked

NOT_SHARED = "Give --output a place that the driver and all executors share, or use --output-table."
AT_FDCWD, RENAME_EXCHANGE = -100, 2


class Folder:
    """Checked when it is made, which is before Spark starts."""

    def __init__(self, place: str, overwrite: bool) -> None:
        target = locate(place)
        self._target = (
            locate(os.path.realpath(target.path)) if target.is_local and os.path.islink(target.path) else target
        )
        self._overwrite = overwrite
        self.name = self._target.uri
        self._target.parent.make_folder("--output")
        for previous in self._beside("previous"):
            # A run was killed between its two renames.
            if not self._target.exists() and (previous / RECORD_FILE).exists():
                _move(previous, self._target)
        self._check()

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

    def _beside(self, kind: str) -> list[Location]:
        prefix = f".{self._target.name}.{kind}-"
        return [found for found in self._target.parent.children() if found.name.startswith(prefix)]

    def _new_beside(self, kind: str) -> Location:
        return self._target.parent / f".{self._target.name}.{kind}-{uuid.uuid4().hex[:8]}"

    def prepare(self, spark: "SparkSession") -> None:
        """Fail now, not after mining, where nothing can be written."""
        probe = self._new_beside("partial")
        probe.make_folder("--output")
        probe.remove()

    def write(self, ranked: "Ranked", finish: Callable[[], RunRecord]) -> "DataFrame":
        """`finish` gives the record, once the rows are written."""
        staging = self._new_beside("partial")
        try:
            staging.make_folder("--output")
            ranked.write_parquet(staging)
            record = finish()
            _check_rows(staging, record.itemsets)
            write_record(staging, record)
            self._check()
            self._publish(staging)
        finally:
            with contextlib.suppress(OSError):
                staging.remove()
        for leftover in self._beside("partial") + self._beside("previous"):
            leftover.remove()
        return ranked.packed.sparkSession.read.schema(ranked.schema).parquet(self._target.pattern)

    def _publish(self, staging: Location) -> None:
        if self._target.exists():
            if self._target.is_local and _exchange(staging.path, self._target.path):
                return
            _move(self._target, self._new_beside("previous"))
        _move(staging, self._target)


def _check_rows(folder: Location, expected: int) -> None:
    files = [found for found in folder.children() if found.name.endswith(".parquet")]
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
    try:
        source.filesystem.move(source.path, target.path)
    except (OSError, pa.ArrowNotImplementedError):
        # Object stores cannot rename a folder. The record goes last, as the mark of a complete one.
        target.make_folder("--output")
        for found in sorted(source.children(), key=lambda found: found.name == RECORD_FILE):
            source.filesystem.move(found.path, (target / found.name).path)
        source.remove()
