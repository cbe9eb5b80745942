"""A whole job of --for-each: split the input, run the small segments side by side and the large ones in turn."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core import progress
from maxent_core.api.digest import writing_report
from maxent_core.api.engines import Launch
from maxent_core.api.segments.outcome import OUTCOMES, PAGE, RESULTS, Outcome, SegmentWork, Wanted
from maxent_core.base.arrays import in_columns
from maxent_core.base.frames import is_spark_frame
from maxent_core.embedded.run import EmbeddedRunner, open_embedded
from maxent_core.errors import MaxentError, NoBaskets, number_of
from maxent_core.findings.options import AS_DATA
from maxent_core.formats.baskets.layouts import OrderLines
from maxent_core.formats.baskets.periods import split_period
from maxent_core.formats.inputs import gathered
from maxent_core.mining.packing import unpack_batch
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Frame
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.precompile import compiling_side_by_side
from maxent_core.pipeline.read.sources import Source
from maxent_core.pipeline.segments import Runner, number_of_segment, split
from maxent_core.report.summary import file_name
from maxent_core.report.text.segments import Overview
from maxent_core.results.opening import open_folder
from maxent_core.results.record import NOTHING_MINED, RunRecord
from maxent_core.results.segments import SegmentFolder, SegmentsFolder

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from maxent_core.report.page.segments import SegmentPages

SMALL_BYTES = 16 << 20
"""A segment whose rows take no more is tried in a task. With twice as many, `discover` comes close to its memory."""
MOST_FINDINGS = 1_000_000
"""Of all segments, for a Python caller."""


@dataclass(frozen=True)
class SegmentRuns:
    """The segments' outcomes, in the order of the overview. `results` has all their rows, for a Python caller."""

    overview: Overview
    outcomes: list[Outcome]
    item_type: pa.DataType
    results: Any
    report: str | None


def run_segments(launch: Launch, wanted: Wanted) -> SegmentRuns:
    job = launch.job

    def embedded() -> SegmentRuns:
        engine, source = open_embedded(launch.prepared, job)
        with compiling_side_by_side(job):
            return _run(EmbeddedRunner(engine, job), source, job, wanted)

    def on_spark(spark: "SparkSession", source: Source) -> SegmentRuns:
        from maxent_core.spark.segments import spark_runner

        with spark_runner(spark, source, job) as runner:
            return _run(runner, source, job, wanted)

    with job.claim():
        return launch.on_engine(embedded, on_spark)


def _run(runner: Runner, source: Source, job: Job, wanted: Wanted) -> SegmentRuns:
    if wanted.tracing.show_ids and not isinstance(source.reading.layout, OrderLines):
        raise MaxentError(
            "--show-ids knows these baskets only by their order, which --for-each does not keep. Leave it out, and "
            "give a segment to trace."
        )
    segments = _Segments(runner, source, job, wanted)
    if not segments.values and not job.segmenting.allow_empty:
        raise NoBaskets(f"{source.description['source']} has no rows. Check the input and its filters.")
    with ExitStack() as held:
        segments.begin(held)
        segments.mine_small()
        segments.mine_large()
        segments.refuse_if_all_failed()
        segments.store_small()
    return segments.finish()


class _Segments:
    """The steps of the job, with what each leaves for the next."""

    def __init__(self, runner: Runner, source: Source, job: Job, wanted: Wanted) -> None:
        self._runner, self._engine, self._job = runner, runner.engine, job
        self._folder = job.folder if isinstance(job.folder, SegmentsFolder) else None
        self._split = split(self._engine, source)
        self.values = list(self._split.sizes)
        most_findings = min(AS_DATA, MOST_FINDINGS // max(1, len(self.values)))
        self._work = SegmentWork(_for_tasks(job), wanted, self._split.reading, most_findings, runner.task_memory)
        self._pages: SegmentPages | None = None
        self._small: dict[str | None, Outcome] = {}
        self._large: dict[str | None, Outcome] = {}
        self._of_small: Frame | None = None
        self._rows: list[Callable[[], Frame]] = []

    def begin(self, held: ExitStack) -> None:
        """Try the places of the pages and the folders, before any mining."""
        work, names = self._work, list(map(self._work.name_of, self.values))
        if len(set(names)) < len(names):
            raise MaxentError("One value of --for-each is written as the name that another was given. Rename it.")
        if work.wanted.page:
            from maxent_core.report.page.segments import SegmentPages

            with writing_report(work.wanted.is_page_asked):
                self._pages = SegmentPages(work.wanted.page, names)
            work = work if self._pages else replace(work, wanted=replace(work.wanted, page=None))
        if self._folder:
            self._folder.begin(names)
            work = replace(work, staging=held.enter_context(self._folder.staging()))
        self._work = work

    def mine_small(self) -> None:
        sizes = self._split.sizes
        # Only Spark itself reads a family that is one of its DataFrames.
        small = [] if is_spark_frame(self._job.family) else [own for own in sizes if sizes[own] <= SMALL_BYTES]
        progress.log.info("Found %s, %s of them small", number_of(len(sizes), "segment"), f"{len(small):,}")
        if not small:
            return
        with progress.bar("Mining small segments", None, "segments"):
            frame = self._split.side_by_side(small, self._engine.cores, self._work.in_task, OUTCOMES)
            self._of_small = self._engine.keep("small_segments", frame)
            outcomes = (pickle.loads(own) for (own,) in self._of_small.select("outcome").collect())
            self._small = {own.record.segment: own for own in outcomes}

    def mine_large(self) -> None:
        """Give each of the others the whole engine. Each is an ordinary run, and is stored as soon as it is done."""
        for value in (own for own in self.values if own not in self._small):
            name = self._work.name_of(value)
            progress.log.info("Segment %s", name)
            with self._work.naming_errors(value), self._runner.working_on(name):
                self._large[value] = self._run_large(value, name)

    def _run_large(self, value: str | None, name: str) -> Outcome:
        work, engine, digester = self._work, self._engine, self._work.digester()
        job = replace(work.job_of(value), family=self._job.family)
        if self._folder:
            place = str(self._folder.place_of(name))
            job = replace(job, output=replace(job.output, output=place), folder=SegmentFolder(place, overwrite=True))
        pieces, size = self._split.pieces_of(value, engine.cores), self._split.sizes[value]
        held_tables = digester.held_tables if job.command == "discover" else None
        read, record = self._runner.run(work.reading.source(engine, pieces, size), job, held_tables)
        results = open_folder(place)[0] if self._folder else engine.results_in(read(), record)
        outcome, page = work.outcome_of(results, digester, engine, pieces, size)
        if self._pages and page:
            self._pages.add(name, page)
        self._rows.append(lambda: self._labelled(read(), value))
        return outcome

    def _labelled(self, rows: Frame, value: str | None) -> Frame:
        schema = self._work.schemas()[RESULTS]
        return rows.map(partial(map, partial(in_columns, schema, **self._work.labels_of(value))), schema)

    def refuse_if_all_failed(self) -> None:
        """One segment may lack what the options ask for. If all do, the options are at fault."""
        records = [own.record for own in (self._small | self._large).values()]
        causes = [own.why_empty for own in records if own.why_empty]
        is_allowed = self._job.segmenting.allow_empty and not any(own.baskets for own in records)
        if len(causes) == len(records) and not is_allowed:
            raise MaxentError(f"No segment could be mined. In the first: {causes[0].removeprefix(NOTHING_MINED)}")

    def store_small(self) -> None:
        if not self._small:
            return
        progress.log.info("Storing %s", number_of(len(self._small), "segment"))
        if self._folder and (staging := self._work.staging):
            for own in self._small.values():
                self._folder.bring_in(own.line.name, staging / str(own.part), own.record)
        else:
            tables = {name: self._table_of_small(name, schema) for name, schema in self._work.schemas().items()}
            self._rows.append(partial(tables.__getitem__, RESULTS))
            dashboard = {name: own for name, own in tables.items() if name != RESULTS}
            self._runner.store(tables[RESULTS], dashboard, self._small_records)
        if self._pages:
            with progress.bar("Writing the report", None, "pages"):
                self._save_small_pages(self._pages)

    def _small_records(self) -> list[RunRecord]:
        """Return the records to store. Spark mines again what it lost, and a segment may then outgrow its task."""
        assert self._of_small is not None
        found = {number for _, number in self._of_small.select("is_done", "segment").collect()}
        if not found.issuperset(map(number_of_segment, self._small)):
            raise MaxentError("Spark lost some segments before they were stored. Run the job again, with --scratch.")
        return [own.record for own in self._small.values()]

    def _table_of_small(self, name: str, schema: pa.Schema) -> Frame:
        assert self._of_small is not None
        packed = self._of_small.among("segment", list(map(number_of_segment, self._small))).select(name)
        if (size := sum(own.sizes[name] for own in self._small.values())) > tasks.TASK_BYTES:
            packed = packed.deal(tasks.enough_tasks(size, tasks.TASK_BYTES, self._engine.cores))
        return packed.map(lambda rows: (unpack_batch(own) for (own,) in tasks.rows(rows)), schema)

    def _save_small_pages(self, pages: "SegmentPages") -> None:
        """Bring the pages to the driver a few at a time, as their place may be on its own disk."""
        assert self._of_small is not None
        with_page = (own for own in self._small.values() if own.sizes[PAGE])
        for some in gathered(with_page, lambda own: own.sizes[PAGE], tasks.TASK_BYTES):
            names = {number_of_segment(own.record.segment): own.line.name for own in some}
            for page, number in self._of_small.among("segment", names).select(PAGE, "segment").collect():
                pages.add(names[number], bytes(page))

    def finish(self) -> SegmentRuns:
        """Remove the segments that are gone, and write the index."""
        job, reading = self._job, self._split.reading
        column = str(job.segmenting.for_each)
        outcomes = _in_order([*self._small.values(), *self._large.values()], bool(split_period(column)[1]))
        source = file_name(reading.description["source"])
        overview = Overview(source, column, [own.line for own in outcomes], reading.skipped)
        if self._folder:
            self._folder.finish({line.name: line.row() for line in overview.lines}, job.started_at)
        if outcomes:
            self._runner.keep_only([own.record for own in outcomes])
        else:
            self._store_empty_run()
        report = self._pages.finish(overview, job.output.run_id) if self._pages else None
        results = self._results(outcomes) if self._work.wanted.in_python else None
        return SegmentRuns(overview, outcomes, reading.item_type, results, report)

    def _store_empty_run(self) -> None:
        """Without segments, a table gets an empty run under the job's own id, which shows that the job has run."""
        job, source = self._job, self._split.reading.source(self._engine, self._split.pieces)
        job = replace(job, folder=None, output=replace(job.output, output=None))
        read, _ = self._runner.run(
            source, job, self._work.digester().held_tables if job.command == "discover" else None
        )
        self._rows.append(lambda: self._labelled(read(), None))

    def _results(self, outcomes: list[Outcome]) -> Any:
        if self._folder and outcomes:
            rows = self._rows_in(self._folder, outcomes)
        else:
            rows = reduce(lambda one, other: one.union(other), (own() for own in self._rows))
        return self._runner.returned(rows, [own.record for own in outcomes])

    def _rows_in(self, folder: SegmentsFolder, outcomes: list[Outcome]) -> Frame:
        schema = self._work.schemas()[RESULTS]
        files = [
            (folder.place_of(own.line.name) / part, self._work.labels_of(own.record.segment))
            for own in outcomes
            for part in own.record.parts or ()
        ]
        count = min(len(files), 4 * self._engine.cores)

        def read(task: int) -> Iterator[pa.RecordBatch]:
            for file, labels in files[task::count]:
                with file.filesystem.open_input_file(file.path) as stored:
                    yield from (in_columns(schema, own, **labels) for own in pq.ParquetFile(stored).iter_batches())

        return self._engine.tasks(count, read, schema)


def _for_tasks(job: Job) -> Job:
    """Return the job without what cannot be sent to a task. An item map has been read by now."""
    if is_spark_frame(job.reading.item_map):
        unread = pa.table(dict.fromkeys(job.reading.key_and_name, pa.nulls(0)))
        job = replace(job, reading=replace(job.reading, item_map=unread))
    if is_spark_frame(job.family):
        job = replace(job, family=None, measuring=replace(job.measuring, family="a DataFrame"))
    return replace(job, folder=None)


def _in_order(outcomes: list[Outcome], are_periods: bool) -> list[Outcome]:
    """Put periods in the order of time, and other segments with the largest first."""
    by_value = sorted(outcomes, key=lambda own: (own.record.segment is None, own.record.segment))
    return by_value if are_periods else sorted(by_value, key=lambda own: -own.record.baskets)
