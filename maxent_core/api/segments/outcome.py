"""What comes of one segment: its run, where that fits in a task, and its line, page and rows, wherever it ran."""

import pickle
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from maxent_core import progress
from maxent_core.api.digest import Digester, is_to_trace, theme_rows
from maxent_core.api.trace import traced_digest
from maxent_core.base.arrays import in_columns
from maxent_core.base.locations import Location
from maxent_core.embedded.engine import Allowance, EmbeddedEngine
from maxent_core.embedded.run import run_source
from maxent_core.errors import MaxentError, NeedsSpark
from maxent_core.findings.dashboard import COMPANIONS, FINDINGS, THEMES, Dashboard, dashboard_schemas
from maxent_core.findings.options import CategoryOptions, DigestTraceOptions
from maxent_core.findings.top import COLUMNS
from maxent_core.mining.packing import pack_batch
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.ranking import with_item_type, write_part
from maxent_core.pipeline.run import widest_schema
from maxent_core.pipeline.segments import SegmentReading, number_of_segment
from maxent_core.pipeline.tasks import NUMBER, PACKED
from maxent_core.report.listing import values_of
from maxent_core.report.text.segments import SegmentLine
from maxent_core.results.record import RunRecord
from maxent_core.results.segments import Segment, segment_folder_name, segment_run_id
from maxent_core.results.streamed import BATCH_ROWS, StreamedResults
from maxent_core.results.table import Results

RESULTS, PAGE = "results", "page"
OUTCOMES = pa.schema(
    {
        "segment": NUMBER,
        "is_done": pa.bool_(),
        **dict.fromkeys(("outcome", PAGE, RESULTS, FINDINGS, THEMES, COMPANIONS), PACKED),
    }
)
"""A row has one of these for its segment: a mark, its pickled `Outcome`, its page, or a batch of one of its tables."""
LABELS = pa.schema({"segment": pa.string(), "run_id": pa.string()})

_drawing = threading.Lock()  # matplotlib's settings and fonts belong to the whole process


@dataclass(frozen=True)
class Wanted:
    """What is asked for beside the runs. `page` is the place of the index. A caller `in_python` gets rows back."""

    categories: CategoryOptions = field(default_factory=CategoryOptions)
    tracing: DigestTraceOptions = field(default_factory=DigestTraceOptions)
    page: str | None = None
    is_page_asked: bool = False
    in_python: bool = False


@dataclass
class Outcome:
    """What the driver learns of a segment.

    Of one that a task ran, `sizes` has the bytes in each column of OUTCOMES, and `part` names the file for its folder.
    """

    line: SegmentLine
    themes: list[tuple[Any, ...]] = field(default_factory=list)
    theme_columns: list[str] = field(default_factory=list)
    findings: list[list[Any]] = field(default_factory=list)
    sizes: Counter[str] = field(default_factory=Counter)
    part: str | None = None

    @property
    def record(self) -> RunRecord:
        return self.line.record


@dataclass(frozen=True)
class SegmentWork:
    """The work on any one segment of a job, which a task can be given.

    A segment that would add more than `task_memory` to its process is left to the whole engine. The results of the
    others go to `staging`, if there is one.
    """

    job: Job
    wanted: Wanted
    reading: SegmentReading
    most_findings: int
    task_memory: float
    staging: Location | None = None

    def name_of(self, value: str | None) -> str:
        return segment_folder_name(str(self.job.segmenting.for_each), value)

    def job_of(self, value: str | None) -> Job:
        return self.job.of_segment(Segment(value, self.job.output.run_id))

    def labels_of(self, value: str | None) -> dict[str, str | None]:
        """Return a segment's LABELS. Without a run id its name serves, so that no question mixes two segments."""
        run_id = self.job.output.run_id
        return {"segment": value, "run_id": segment_run_id(run_id, value) if run_id else self.name_of(value)}

    def schemas(self) -> dict[str, pa.Schema]:
        """Return the columns that all segments share, in the results and in the dashboard's tables."""
        kind = self.reading.item_type
        schemas = {RESULTS: with_item_type(widest_schema(self.job), kind)}
        if self.job.command == "discover" and self.job.output.output_table:
            schemas |= dashboard_schemas(kind, bool(self.job.reading.customer_col))
        return {name: pa.schema([*LABELS, *own]) for name, own in schemas.items()}

    @contextmanager
    def naming_errors(self, value: str | None) -> Iterator[None]:
        try:
            yield
        except MaxentError as error:
            error.args = (f"In the segment {self.name_of(value)}: {error}",)
            raise

    def in_task(self, value: str | None, pieces: list[pa.Buffer]) -> Iterator[pa.RecordBatch]:
        """Run a segment on one core and yield its OUTCOMES, or nothing where it proves too large for that."""
        try:
            with progress.muted(), self.naming_errors(value):
                values = self._run(value, pieces)
        except NeedsSpark:
            return
        for name, packed in values:
            yield tasks.row(OUTCOMES, segment=number_of_segment(value), **{name: packed})

    def _run(self, value: str | None, pieces: list[pa.Buffer]) -> list[tuple[str, Any]]:
        engine, schema = EmbeddedEngine(1, Allowance(self.task_memory)), pa.schema({"piece": PACKED})
        frame = engine.tasks(1, lambda _: (tasks.row(schema, piece=piece) for piece in pieces), schema)
        read, record = run_source(engine, self.reading.source(engine, frame), self.job_of(value))
        results, digester = StreamedResults.of_arrow(table := read(), record), self.digester()
        schemas, tables, item_type = self.schemas(), {}, self.reading.item_type
        if FINDINGS in schemas:
            tables = Dashboard.of(results, digester.held_tables(results, item_type), item_type).tables()
        outcome, page = self.outcome_of(results, digester, engine, frame)
        if self.staging:
            outcome.part = write_part(table, self.staging)
        else:
            tables[RESULTS] = table
        values = [
            (name, pack_batch(in_columns(schemas[name], batch, **self.labels_of(value))))
            for name, own in tables.items()
            for batch in own.combine_chunks().to_batches(BATCH_ROWS)
        ]
        values += [(PAGE, page)] if page else []
        for name, packed in values:
            outcome.sizes[name] += len(packed)
        return [("is_done", True), ("outcome", pickle.dumps(outcome)), *values]

    def digester(self) -> Digester:
        lists_findings = self.wanted.in_python and self.job.command == "discover"
        return Digester(self.wanted.categories, bool(self.wanted.page), self.most_findings if lists_findings else None)

    def outcome_of(
        self, results: Results, digester: Digester, engine: Engine, pieces: Frame, size: int = 0
    ) -> tuple[Outcome, bytes | None]:
        """Sum up a segment's run, and make its page. Its `pieces`, of `size` bytes, are read again for tracing."""
        tracing, record, answers = self.wanted.tracing, results.record, digester.answers(results)
        assert record is not None
        if is_to_trace(answers.digest, tracing):
            source = self.reading.source(engine, pieces, size, for_tracing=True)
            answers = answers.with_digest(
                traced_digest(answers.digest, tracing, lambda ask: ask(engine, source, record))
            )
        outcome, page = Outcome(SegmentLine.of(self.name_of(record.segment), record, answers.digest)), None
        if answers.findings:
            outcome.themes, outcome.theme_columns = theme_rows(answers.digest)
            outcome.findings = values_of(answers.findings.rows, COLUMNS)
        if answers.page and record.itemsets:
            from maxent_core.report.page.render import page_html

            with progress.bar("Writing the report", None, "pages"), _drawing:
                page = page_html(answers.page, None).encode()
        return outcome, page
