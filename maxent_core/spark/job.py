"""A `mine` or `rank` job, checked as far as it can be without Spark."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime, timezone
from typing import Any

from maxent_core.formats.options import ReadOptions
from maxent_core.option_fields import build, names_of, refuse_unknown
from maxent_core.pipeline.options import MeasureOptions, MineOptions, OutputOptions, RankOptions, names_a_folder
from maxent_core.spark.folder import Folder
from maxent_core.spark.read import check_itemsets

OPTIONS: dict[str, tuple[type, ...]] = {
    "mine": (MineOptions, MeasureOptions, ReadOptions, OutputOptions),
    "rank": (RankOptions, MeasureOptions, ReadOptions, OutputOptions),
}


@dataclass(frozen=True)
class Job:
    command: str
    search: MineOptions | RankOptions
    measures: MeasureOptions
    reading: ReadOptions
    output: OutputOptions
    folder: Folder | None
    started_at: str

    @classmethod
    def of(cls, command: str, options: Mapping[str, Any]) -> "Job":
        refuse_unknown(options, names_of(*OPTIONS[command]))
        groups: list[Any] = [build(kind, options) for kind in OPTIONS[command]]
        search, measures, reading, output = groups
        for itemsets in (options.get("itemsets"), options.get("family")):
            if itemsets is not None:
                check_itemsets(itemsets)
        folder = Folder(output.output, output.overwrite) if output.output else None
        return cls(command, search, measures, reading, output, folder, datetime.now(timezone.utc).isoformat())

    @property
    def uses_catalog(self) -> bool:
        in_schema = self.output.scratch is not None and not names_a_folder(self.output.scratch)
        return bool(self.reading.input_table or self.output.output_table or in_schema)

    def settings(self) -> dict[str, Any]:
        """Return the options that shape the results, as plain values."""
        groups = (self.search, self.measures, self.reading)
        return {known.name: _plain(getattr(group, known.name)) for group in groups for known in fields(group)}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if hasattr(value, "columns") or isinstance(value, list):
        return f"a {type(value).__name__}"
    return int(str(value)) if str(value).isdigit() else str(value)
