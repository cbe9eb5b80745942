"""A `mine`, `discover` or `rank` job, checked as far as it can be before any engine starts."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields, replace
from datetime import datetime, timezone
from typing import Any

from maxent_core import __version__
from maxent_core.base.locations import unreachable
from maxent_core.base.options import build, names_of, refuse_unknown
from maxent_core.errors import MaxentError
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import is_path, map_is_table
from maxent_core.models.measures import parse_models
from maxent_core.pipeline.options import (
    DiscoverMeasures,
    DiscoverSearch,
    EngineOptions,
    MeasureOptions,
    MineOptions,
    OutputOptions,
    RankOptions,
    SegmentOptions,
    names_a_folder,
)
from maxent_core.pipeline.read.itemsets import prepare_itemsets
from maxent_core.results.folder import Folder
from maxent_core.results.record import RunRecord
from maxent_core.results.segments import Segment, SegmentsFolder, segment_run_id

OPTIONS: dict[str, tuple[type, ...]] = {
    "mine": (MineOptions, MeasureOptions, ReadOptions, OutputOptions, EngineOptions, SegmentOptions),
    "discover": (DiscoverSearch, DiscoverMeasures, ReadOptions, OutputOptions, EngineOptions, SegmentOptions),
    "rank": (RankOptions, MeasureOptions, ReadOptions, OutputOptions, EngineOptions),
}


@dataclass(frozen=True)
class Job:
    """A run's checked options.

    `itemsets` and `family` are what `prepare_itemsets` made of those options. `engine` is the one asked for.
    `may_drop_bands` says that the size bands are `discover`'s own choice, and not the user's. The job of one
    `segment` of --for-each has that segment's run id in `output`.
    """

    command: str
    search: MineOptions | RankOptions
    measuring: MeasureOptions
    reading: ReadOptions
    output: OutputOptions
    engine: str | None
    itemsets: Any
    family: Any
    folder: Folder | None
    started_at: str
    segmenting: SegmentOptions
    segment: Segment | None = None
    may_drop_bands: bool = False

    @classmethod
    def of(cls, command: str, baskets: Any, options: Mapping[str, Any]) -> "Job":
        refuse_unknown(options, names_of(*OPTIONS[command]))
        groups: list[Any] = [build(kind, options) for kind in OPTIONS[command]]
        search, measuring, reading, output, launch, *_ = groups
        segmenting = build(SegmentOptions, options)
        if reading.control_for and not measuring.exact_test:
            raise MaxentError("--control-for works through the exact test. Leave out --no-exact-test.")
        if reading.customer_col:
            if not measuring.exact_test:
                raise MaxentError("--customer-col works through the exact test. Leave out --no-exact-test.")
            # Without a control, the customers' test is held against this model's expected support.
            measuring = replace(measuring, models=parse_models([*measuring.models, "all_subsets"]))
        if isinstance(search, MineOptions) and search.all_pairs and not measuring.exact_test:
            raise MaxentError("--all-pairs chooses pairs by the exact test. Leave out --no-exact-test.")
        folder = _folder(output, segmenting.for_each)
        if folder and output.scratch and names_a_folder(output.scratch):
            folder.refuse_scratch_inside(output.scratch)
        if folder and is_path(baskets):
            folder.refuse_as_input(baskets)
        itemsets, family = (prepare_itemsets(options.get(name)) for name in ("itemsets", "family"))
        now = datetime.now(timezone.utc).isoformat()
        return cls(
            command, search, measuring, reading, output, launch.engine, itemsets, family, folder, now, segmenting
        )

    def of_segment(self, segment: Segment) -> "Job":
        """Return the job of one segment. It has no folder, so that a task can be given it."""
        run_id = self.output.run_id and segment_run_id(self.output.run_id, segment.value)
        return replace(self, segment=segment, folder=None, output=replace(self.output, output=None, run_id=run_id))

    @property
    def uses_catalog(self) -> bool:
        in_schema = self.output.scratch is not None and not names_a_folder(self.output.scratch)
        return bool(self.reading.input_table or self.output.output_table or in_schema or map_is_table(self.reading))

    def claim(self) -> AbstractContextManager[None]:
        """Keep other runs out of the job's folder. An engine holds this while it runs the job."""
        return self.folder.claimed() if self.folder else nullcontext()

    def new_record(self, described_input: dict[str, Any], engine: str) -> RunRecord:
        """Start the run's record. Its options are those that shape the results, as plain values."""
        groups = (self.search, self.measuring, self.reading)
        options = {known.name: _plain(getattr(group, known.name)) for group in groups for known in fields(group)}
        return RunRecord(
            self.command,
            described_input,
            options,
            list(self.measuring.models),
            engine=engine,
            run_id=self.output.run_id,
            started_at=self.started_at,
            version=__version__,
            item_map_held=not (self.reading.item_map is None or is_path(self.reading.item_map)),
            for_each=self.segmenting.for_each if self.segment else None,
            segment=self.segment.value if self.segment else None,
            segment_of=self.segment.of_run if self.segment else None,
        )


def _folder(output: OutputOptions, for_each: str | None) -> Folder | None:
    """Check the folder of --output. A place that only Spark can reach is checked once Spark has started."""
    if not output.output:
        return None
    if not (refusal := unreachable(output.output)):
        return (SegmentsFolder if for_each else Folder)(output.output, output.overwrite)
    if for_each:
        raise MaxentError(
            f"pyarrow cannot open {refusal.uri} ({refusal.cause}), and Spark alone cannot replace the folders of "
            "--for-each. Give pyarrow the credentials, or use a mounted path or --output-table."
        )
    return None


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if hasattr(value, "columns") or isinstance(value, list):
        return f"a {type(value).__name__}"
    return int(str(value)) if str(value).isdigit() else str(value)
