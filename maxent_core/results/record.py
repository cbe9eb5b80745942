"""The record of a run, and the files that it lists as its own."""

import json
import os
import re
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core.base.locations import Location
from maxent_core.errors import MaxentError
from maxent_core.progress import log
from maxent_core.results.schema import COUNT_COLUMNS

FORMAT_VERSION = 1
RISK = 0.05
"""An itemset with a q-value below this is a discovery."""
LARGE_BLOCK, BLOCK_BASKETS = 11, 20
"""The record lists each set of so many identical items or more, if so many baskets have them and as many do not."""
FEWEST_BASKETS = 7
"""A segment with fewer is too small: in so few baskets no exact test reaches a p-value below RISK."""
NOTHING_MINED = "Nothing was mined: "
"""Starts the warning that gives the reason."""
RECORD_ATTRIBUTE = "maxent_run"  # where a DataFrame of results carries its record, as JSON
RECORD_FILE = "_run.json"  # Parquet readers pass over names that start with an underscore
SEGMENTS_FILE = "_segments.json"  # marks the folder of --for-each, and lists its segments

SUCCESS_FILE = "_SUCCESS"  # schedulers wait for it
PLAN_FILE = "_publishing.json"  # marks staged results as complete, and lists the files to remove and to bring in

_BY_ARROW, _BY_SPARK = r"part-[0-9a-f]{32}\.parquet", r"part-[0-9]{5}-[\w.-]+\.parquet"
_MARKS = rf"{RECORD_FILE}|{PLAN_FILE}|{SUCCESS_FILE}|\.{SUCCESS_FILE}\.crc|_temporary|_(started|committed)_\w+"


def check_format(version: int, source: object) -> None:
    if version > FORMAT_VERSION:
        raise MaxentError(
            f"{source} holds results of format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade maxent-itemsets."
        )


@dataclass
class RunRecord:
    """What was run on what, and what came of it. docs/results.md describes each field."""

    command: str
    input: dict[str, Any]
    options: dict[str, Any]
    models: list[str]
    baskets: int = 0
    distinct_items: int = 0
    fingerprint: str | None = None
    pair_excess: float | None = None
    warnings: list[str] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)
    missing_items: list[str] = field(default_factory=list)
    width_threshold: int | None = None
    min_support: int | None = None
    paired_items: int | None = None
    unpaired_items: int | None = None
    itemsets_by_size: dict[str, int] = field(default_factory=dict)
    past_limit: dict[str, int] = field(default_factory=dict)
    correction: str | None = None
    hypotheses: int | None = None
    discoveries: int | None = None
    controlled_for: list[str] = field(default_factory=list)
    groups: int | None = None
    controlled_discoveries: int | None = None
    discoveries_by_size: dict[str, int] = field(default_factory=dict)
    rare_pairs_left_out: int | None = None
    engine: str = "spark"
    seconds: dict[str, float] = field(default_factory=dict)
    parts: list[str] | None = None
    run_id: str | None = None
    started_at: str = ""
    version: str = ""
    format_version: int = FORMAT_VERSION
    item_map_held: bool | None = None
    too_many_pairs: bool = False
    customers: int | None = None
    unused_columns: dict[str, str] = field(default_factory=dict)
    identical_items: list[list[str]] = field(default_factory=list)
    time_zone: str | None = None
    sketch: dict[str, str] | None = field(default=None, repr=False)
    for_each: str | None = None
    segment: str | None = None
    segment_of: str | None = None
    too_small: bool = False

    @property
    def itemsets(self) -> int:
        return sum(self.itemsets_by_size.values())

    @property
    def why_empty(self) -> str | None:
        """The warning of a run that was stored although it had nothing to mine."""
        return next((warning for warning in self.warnings if warning.startswith(NOTHING_MINED)), None)

    @property
    def allows_all_pairs(self) -> bool:
        """Whether --all-pairs could be added to this run's options, and so may be advised."""
        return self.options.get("exact_test", True) and not self.too_many_pairs

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1, default=str)

    @classmethod
    def from_json(cls, stored: str | bytes, source: object) -> "RunRecord":
        """Parse a stored record; `source` names where it is from."""
        try:
            values = json.loads(stored)
            check_format(values["format_version"], source)
            return cls(**{known.name: values[known.name] for known in fields(cls) if known.name in values})
        except (ValueError, KeyError, TypeError) as error:
            raise MaxentError(f"The run record of {source} is damaged ({error!r}). Run the job again.") from None


def held_baskets(record: RunRecord) -> bool:
    """Whether the run's baskets were held in Python, so that the record only describes them."""
    return record.input.get("format") in ("pandas", "arrow", "matrix", "list", "dict", "spark")


def held_item_map(record: RunRecord) -> bool:
    """Whether the run had an item map that was held in Python, so that the record has only its type."""
    if record.item_map_held is not None:
        return record.item_map_held
    return bool(re.fullmatch(r"a \w+", record.options.get("item_map") or ""))  # a record from before that field


def reading_options(record: RunRecord, with_order_lines: bool = True) -> dict[str, Any]:
    """Return the run's options, and those that it lacks because only `read_baskets` was given them."""
    values, described = dict(record.options), record.input
    if described.get("format") == "table":
        values["input_table"] = described["source"]
    if with_order_lines and described.get("layout") == "order-lines" and not values.get("item_col"):
        values |= {name: described.get(name) for name in ("basket_cols", "item_col", "value_col", "where")}
    return values


def warn(record: RunRecord, warning: str) -> None:
    """Say it now, once, and keep it with the results."""
    if warning not in record.warnings:
        log.warning("%s", warning)
        record.warnings.append(warning)


def read_record(results: Location) -> RunRecord:
    """Read the record in a results folder. Every reader of results starts here, for the version check."""
    if not results.is_folder() or not (results / RECORD_FILE).exists():
        if results.is_folder() and (results / SEGMENTS_FILE).exists():
            first = next((f", such as {own}" for own in results.children() if "=" in own.name), "")
            raise MaxentError(f"{results} holds a run for each segment. Give the folder of one of them{first}.")
        cause = f"has no {RECORD_FILE}" if results.exists() else "does not exist"
        raise MaxentError(f"{results} {cause}. Give the folder that mine or rank wrote with --output.")
    stored = results / RECORD_FILE
    if not stored.is_folder():
        return RunRecord.from_json(stored.read(), results)
    # Spark's own writer makes a folder of text, which is empty until the run ends.
    if not (text := b"".join(part.read() for part in stored.children() if part.name.startswith("part-"))):
        raise MaxentError(f"The run that writes {results} has not finished. Wait for it, or run it again.")
    return RunRecord.from_json(text, results)


def write_record(results: Location, record: RunRecord) -> None:
    (results / RECORD_FILE).write(record.to_json().encode())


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
    """Tell the parts by their names, for a record that lists none. Beside Arrow's files, Spark's are the user's."""
    for pattern in (_BY_ARROW, _BY_SPARK):
        if parts := [file for file in found if re.fullmatch(pattern, file.name, re.ASCII) and _may_be_part(file)]:
            return parts
    return []


def _may_be_part(file: Location) -> bool:
    try:
        return set(dict(COUNT_COLUMNS)) <= set(pq.read_schema(file.path, filesystem=file.filesystem).names)
    except (pa.ArrowInvalid, OSError):  # a damaged part, or the stub of a killed task
        return not file.is_folder()
