"""Run a job in this process, into a folder or a pandas DataFrame."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from maxent_core import progress
from maxent_core.base.frames import is_spark_frame
from maxent_core.embedded.engine import EmbeddedEngine, LocalFrame, TooLarge
from maxent_core.errors import MaxentError
from maxent_core.formats.inputs import Input
from maxent_core.formats.plan import is_path, plan
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.precompile import compiling_side_by_side
from maxent_core.pipeline.ranking import RankedItemsets
from maxent_core.pipeline.read.sources import Prepared, Source, open_input
from maxent_core.pipeline.read.values import with_worth_guessed
from maxent_core.pipeline.run import Finish, run
from maxent_core.pipeline.segments import Runner
from maxent_core.pipeline.significance.batches import result_bytes
from maxent_core.results.record import RECORD_ATTRIBUTE, RunRecord

if TYPE_CHECKING:
    import pandas as pd

Answer = TypeVar("Answer")
MOST_INPUT_BYTES = 4 << 30
LEAST_TASK_BYTES = 1 << 20
PANDAS_ROW_BYTES = 300
"""pandas makes an array of each row's items and of its cells."""


def input_bytes(planned: Input) -> int:
    """Return about how many bytes the input would take as plain text."""
    return sum(part.size for parts in planned.tasks for part in parts)


def needs_spark(prepared: Prepared, job: Job) -> str | None:
    """Name what only Spark can do for this job, if there is anything."""
    needs = {
        "--input-table": prepared.options.input_table,
        "--output-table": job.output.output_table,
        "an --output that pyarrow cannot open": job.output.output and job.folder is None,
        "--scratch": job.output.scratch,
        "this --item-map": prepared.map_needs_spark,
        "a Spark DataFrame": any(map(is_spark_frame, (prepared.source, job.itemsets, job.family))),
        "this input": prepared.planned is None,
    }
    return next((name for name, is_used in needs.items() if is_used), None)


def trace_embedded(prepared: Prepared, job: Job, ask: Callable[[Engine, Source], Answer]) -> Answer:
    """Put a query to the baskets of a finished run."""
    _refuse_spark_only(prepared, job)
    engine = EmbeddedEngine()
    planned, first_rows = _split_for(engine.cores, prepared), prepared.options.first_rows
    return with_worth_guessed(planned, lambda own: ask(engine, open_input(engine, own, first_rows)))


def _refuse_spark_only(prepared: Prepared, job: Job) -> None:
    if need := needs_spark(prepared, job):
        raise MaxentError(f"The embedded engine has no support for {need}. Give --engine spark.")


def open_embedded(prepared: Prepared, job: Job) -> tuple[EmbeddedEngine, Source]:
    _refuse_spark_only(prepared, job)
    engine = EmbeddedEngine()
    with progress.bar("Reading", None, "baskets"):  # the types of text may take a scan
        return engine, open_input(engine, _split_for(engine.cores, prepared), prepared.options.first_rows)


def run_source(engine: EmbeddedEngine, source: Source, job: Job) -> tuple[Callable[[], pa.Table], RunRecord]:
    """Run the job. Return a function that gives the results, which are read only on demand, and their record."""

    def deliver(ranked: RankedItemsets, finish: Finish) -> Callable[[], pa.Table]:
        schema = ranked.schema
        if job.folder:
            files = job.folder.write(ranked.write_parquet, finish)
            paths = [file.path for file in files]
            return lambda: pq.read_table(paths, filesystem=files[0].filesystem, schema=schema)
        table = _table_of(ranked.rows())
        return lambda: table

    with job.claim():
        return run(engine, source, job, deliver)


def _table_of(rows: Frame) -> pa.Table:
    assert isinstance(rows, LocalFrame)
    return rows.table()


def run_embedded(prepared: Prepared, job: Job) -> tuple[Callable[[], "pd.DataFrame"], RunRecord]:
    """Run the job. Return a function that gives the results in pandas, and their record."""
    engine, source = open_embedded(prepared, job)
    with compiling_side_by_side(job):
        table, record = run_source(engine, source, job)

    def results() -> "pd.DataFrame":
        frame = _in_pandas(table, engine, job, [record])
        frame.attrs[RECORD_ATTRIBUTE] = record.to_json()
        return frame

    return results, record


def _in_pandas(
    table: Callable[[], pa.Table], engine: EmbeddedEngine, job: Job, records: Sequence[RunRecord]
) -> "pd.DataFrame":
    """Read the results of these runs, having checked that they fit in memory."""
    size = sum(count * result_bytes(int(size)) for own in records for size, count in own.itemsets_by_size.items())
    rows = sum(own.itemsets for own in records)
    what = f"The results are in {job.output.output}, but reading them" if job.folder else "The results in pandas"
    engine.allowance.check((2 if job.folder else 1) * size + PANDAS_ROW_BYTES * rows, what)
    return table().to_pandas()


class EmbeddedRunner(Runner):
    engine: EmbeddedEngine

    def __init__(self, engine: EmbeddedEngine, job: Job) -> None:
        self.engine, self._job = engine, job

    def run(self, source: Source, job: Job, held_tables: Any) -> tuple[Callable[[], Frame], RunRecord]:
        read, record = run_source(self.engine, source, job)

        def rows() -> Frame:
            table = read()
            return self.engine.tasks(1, lambda _: iter(table.to_batches()), table.schema)

        return rows, record

    def returned(self, rows: Frame, records: Sequence[RunRecord]) -> "pd.DataFrame":
        return _in_pandas(lambda: _table_of(rows), self.engine, self._job, records)


def _split_for(cores: int, prepared: Prepared) -> Input:
    """Check the input's size, and cut files finer where they were planned for fewer cores than there are."""
    planned = prepared.planned
    assert planned is not None
    size = input_bytes(planned)
    if size > MOST_INPUT_BYTES:
        raise TooLarge(
            f"The input is about {size / 2**30:.1f} GiB as plain text, and the embedded engine takes at most "
            f"{MOST_INPUT_BYTES >> 30} GiB"
        )
    if 1 < len(planned.tasks) < cores and is_path(prepared.source):
        return plan(prepared.source, prepared.options, max(LEAST_TASK_BYTES, math.ceil(size / cores)))
    return planned
