"""Tell the files that a run wrote from the user's own, which may lie in the same folder."""

import os
import re

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core.errors import MaxentError
from maxent_core.locations import Location
from maxent_core.results.record import RECORD_FILE, RunRecord, read_record
from maxent_core.results.schema import COUNT_COLUMNS

SUCCESS_FILE = "_SUCCESS"  # schedulers wait for it
PLAN_FILE = "_publishing.json"  # marks staged results as complete, and lists the files to remove and to bring in

_BY_ARROW, _BY_SPARK = r"part-[0-9a-f]{32}\.parquet", r"part-[0-9]{5}-[\w.-]+\.parquet"
_MARKS = rf"{RECORD_FILE}|{PLAN_FILE}|{SUCCESS_FILE}|\.{SUCCESS_FILE}\.crc|_temporary|_(started|committed)_\w+"


def parts_of(folder: Location, record: RunRecord) -> list[Location]:
    """Return the Parquet files that hold the results."""
    found = folder.children()
    if record.parts is None:
        return _named_as_parts(found) or [file for file in found if file.name.endswith(".parquet")]
    if missing := set(record.parts) - {file.name for file in found}:
        raise MaxentError(
            f"{folder} is damaged or incomplete (it lacks {min(missing)}). Copy the whole folder, or run the job again."
        )
    return [folder / name for name in record.parts]


def written_in(folder: Location) -> list[str]:
    """Name all that a run wrote there, even if its results are damaged."""
    found = folder.children()
    try:
        listed = read_record(folder).parts
    except MaxentError:
        listed = None
    if listed is None:
        listed = [file.name for file in _named_as_parts(found) if not (file.is_local and os.path.islink(file.path))]
    own = {*listed, *(f".{name}.crc" for name in listed)}
    return [entry.name for entry in found if entry.name in own or re.fullmatch(_MARKS, entry.name)]


def _named_as_parts(found: list[Location]) -> list[Location]:
    """Serve a record that lists no parts. A run has one writer, so beside Arrow's files Spark's are the user's."""
    for pattern in (_BY_ARROW, _BY_SPARK):
        if parts := [file for file in found if re.fullmatch(pattern, file.name, re.ASCII) and _may_be_part(file)]:
            return parts
    return []


def _may_be_part(file: Location) -> bool:
    try:
        return set(dict(COUNT_COLUMNS)) <= set(pq.read_schema(file.path, filesystem=file.filesystem).names)
    except (pa.ArrowInvalid, OSError):  # a damaged part, or the stub of a killed task
        return not file.is_folder()
