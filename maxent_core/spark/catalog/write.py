"""Write runs to a catalog table, with the dashboard's tables beside it and their records in a last one."""

from collections.abc import Callable, Collection, Mapping, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core import progress
from maxent_core.errors import MaxentError
from maxent_core.findings.dashboard import dashboard_schemas
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.ranking import RankedItemsets
from maxent_core.pipeline.run import Finish
from maxent_core.results.record import FORMAT_VERSION, RunRecord, check_format
from maxent_core.spark.catalog.table import RUNS, RunsTable, beside, is_run, starts_with
from maxent_core.spark.folders import Destination
from maxent_core.spark.frame import dataframe_of, held_frame
from maxent_core.spark.read.frames import arrow_type
from maxent_core.spark.session import ends_with_job
from maxent_core.spark.tables import is_forgetful, name_parts, quote_table

RECORDS = pa.schema({"format_version": pa.int32(), "record": pa.string(), "run_id": pa.string()})


class Catalog(Destination):
    """A table of runs as a destination.

    A run is complete when the table of runs has a row with its `run_id` and `started_at`. The dashboard's tables have
    no `started_at`, so that row is taken out before they change, and it is always written last.
    """

    def __init__(self, spark: SparkSession, job: Job) -> None:
        table, run_id = job.output.output_table, job.output.run_id
        assert table is not None and run_id is not None
        self._spark, self._run_id, self._started_at = spark, run_id, job.started_at
        self._is_segment, quoted = job.segment is not None, quote_table(table)
        self.name = f"{quoted} {run_id}"
        self._replaced: set[str] = set()
        self._results = RunsTable(spark, quoted, ["started_at"])
        self._runs = RunsTable(spark, beside(table, RUNS), ["started_at"])
        self._dashboard = {
            kind: RunsTable(spark, beside(table, kind), ["segment", *schema.names])
            for kind, schema in dashboard_schemas(pa.string(), has_customers=False).items()
        }
        if self._results.exists():
            self._results.describe()
        elif is_forgetful(spark, name_parts(table)[:-1]):
            self._refuse_or_warn()
        for own in self._dashboard.values():
            if job.command == "discover" and own.exists():
                own.describe()
        self._runs.make_room_for(self._record_rows([]))
        newest = spark.table(self._runs.name).where(F.col("format_version") > FORMAT_VERSION).select("format_version")
        for (version,) in newest.take(1):
            check_format(version, quoted)

    def _refuse_or_warn(self) -> None:
        cause = f"{self._results.name} would be made in Spark's in-memory catalog, which forgets it when Spark stops."
        if ends_with_job(self._spark):
            raise MaxentError(
                f"{cause} Submit with --conf spark.sql.catalogImplementation=hive, name a table of another catalog, "
                "or give --output."
            )
        progress.log.warning("%s", cause)

    @property
    def item_type(self) -> pa.DataType | None:
        if not (self._results.exists() and "items" in (schema := self._spark.table(self._results.name).schema).names):
            return None
        return getattr(arrow_type(schema["items"].dataType), "value_type", None)

    def write(self, itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        return self.write_run(dataframe_of(itemsets.rows()), {}, finish)

    def write_run(self, rows: DataFrame, dashboard: Mapping[str, DataFrame], finish: Finish) -> Callable[[], DataFrame]:
        """Store the job's one run, in place of any segments that its id had. Return a function that reads it back."""
        labelled = {kind: own.withColumn("run_id", F.lit(self._run_id)) for kind, own in dashboard.items()}
        earlier = set() if self._is_segment else self._recorded_segments()
        self.replace([self._run_id], rows.withColumn("run_id", F.lit(self._run_id)), labelled, lambda: [finish()])
        self._remove(earlier)
        columns = [F.col(name).cast(kind).alias(name) for name, kind in rows.dtypes]
        return lambda: self._spark.table(self._results.name).where(is_run(self._run_id)).select(*columns)

    def replace(
        self,
        run_ids: Sequence[str],
        rows: DataFrame,
        dashboard: Mapping[str, DataFrame],
        records: Callable[[], Sequence[RunRecord]],
    ) -> None:
        """Replace these runs in every table. The frames have `run_id`, and `records` is called once they are stored.

        Where `dashboard` is empty, the runs lose what they had in its tables.
        """
        self._replaced.update(run_ids)
        written = {self._results: self._results.make_room_for(self._started(rows))}
        written |= {self._dashboard[kind]: self._dashboard[kind].make_room_for(own) for kind, own in dashboard.items()}
        emptied = {own: own.run_ids(self._run_id) & set(run_ids) for own in self._tables() if own not in written}
        if dashboard or len(run_ids) > 1 or any(emptied.values()):
            with progress.bar("Withdrawing earlier runs", None, "runs"):
                self._runs.remove(self._runs.run_ids(self._run_id) & set(run_ids))
        for table, own in written.items():
            with progress.bar(f"Writing {table.name}", None, "rows"):
                table.replace(run_ids, own, self._run_id)
        for table, held in emptied.items():
            table.remove(held)
        with progress.bar(f"Writing {self._runs.name}", None, "runs"):
            self._runs.replace(run_ids, self._runs.make_room_for(self._record_rows(records())), self._run_id)

    def keep_only_segments(self, run_ids: Collection[str]) -> None:
        """Remove all else that the job's id had: a run of that id, and segments, also those that a kill left half done.

        A run that only has an id like a segment's stays.
        """
        found = {own for table in self._tables() for own in table.run_ids(self._run_id)}
        unfinished = {own for own in found - self._runs.run_ids(self._run_id) if own.startswith(f"{self._run_id}/")}
        self._remove(({self._run_id} | self._recorded_segments() | unfinished).difference(run_ids))

    def rows_of_job(self) -> DataFrame:
        """Return the results of all the job's segments, with their `run_id`."""
        is_of_job = starts_with(self._run_id) & (F.col("started_at") == self._started_at)
        return self._spark.table(self._results.name).where(is_of_job).drop("started_at")

    def _tables(self) -> list[RunsTable]:
        """Return those of the tables of rows that exist. One that only has such a name is the user's own."""
        return [own for own in (self._results, *self._dashboard.values()) if own.exists() and not own.fault()]

    def _recorded_segments(self) -> set[str]:
        if not self._runs.run_ids(f"{self._run_id}/"):
            return set()
        is_segment = F.get_json_object("record", "$.segment_of") == F.lit(self._run_id)
        found = self._spark.table(self._runs.name).where(starts_with(f"{self._run_id}/") & is_segment)
        return {run_id for (run_id,) in found.select("run_id").collect()}

    def _remove(self, run_ids: set[str]) -> None:
        """Remove these runs, and then the files of all that was removed or replaced. It is a job's last step."""
        for table in (self._runs, *self._tables()):
            if run_ids:
                table.remove(table.run_ids(self._run_id) & run_ids)
            table.remove_replaced_files(run_ids | self._replaced, None if self._is_segment else self._run_id)

    def _started(self, rows: DataFrame) -> DataFrame:
        others = (name for name in rows.columns if name != "run_id")
        return rows.select(*others, F.lit(self._started_at).alias("started_at"), "run_id")

    def _record_rows(self, records: Sequence[RunRecord]) -> DataFrame:
        rows = [{"format_version": FORMAT_VERSION, "record": own.to_json(), "run_id": own.run_id} for own in records]
        return self._started(held_frame(self._spark, pa.Table.from_pylist(rows, RECORDS)))
