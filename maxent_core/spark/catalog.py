"""Write results to a catalog table that holds many runs, with their records in a second table."""

import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.errors import MaxentError
from maxent_core.locations import locate
from maxent_core.results.record import FORMAT_VERSION, RunRecord, check_format
from maxent_core.spark.failures import first_line
from maxent_core.spark.ranked import PARQUET_OPTIONS, Ranked
from maxent_core.spark.read.names import quote_column, quote_table
from maxent_core.spark.stores import digest

ATOMIC_PROVIDERS = ("delta", "iceberg")

log = logging.getLogger("maxent_core")


def literal(text: str) -> str:
    """Return an SQL string. Everything but letters and digits is escaped, which also stops ${...} substitution."""
    units = text.encode("utf-16-be")
    codes = (int.from_bytes(units[at : at + 2], "big") for at in range(0, len(units), 2))
    return "'" + "".join(chr(code) if code < 128 and chr(code).isalnum() else f"\\u{code:04x}" for code in codes) + "'"


class Catalog:
    """A run is complete when the table of runs has a row with its `run_id` and `started_at`."""

    def __init__(self, table: str, run_id: str, started_at: str) -> None:
        self._results = quote_table(table)
        self._runs = f"{self._results[:-1]}_runs`"
        self._run_id, self._started_at = run_id, started_at
        self.name = f"{self._results} {run_id}"

    def prepare(self, spark: SparkSession) -> None:
        """Fail now, not after mining, where the tables cannot be used."""
        if (results := RunsTable(spark, self._results, self._run_id)).exists():
            results.describe()
        RunsTable(spark, self._runs, self._run_id).make_room_for(self._record_row(spark, ""))
        check_format(spark.table(self._runs).agg(F.max("format_version")).collect()[0][0] or 0, self._results)

    def write(self, ranked: Ranked, finish: Callable[[], RunRecord]) -> DataFrame:
        """`finish` gives the record, once the rows are written."""
        results, spark = ranked.rows(), ranked.packed.sparkSession
        RunsTable(spark, self._results, self._run_id).replace(self._labelled(results))
        RunsTable(spark, self._runs, self._run_id).replace(self._record_row(spark, finish().to_json()))
        # Compared as bytes, since Hive's partition filter refuses text with both kinds of quote.
        is_this_run = F.col("run_id").cast("binary") == F.lit(self._run_id).cast("binary")
        return spark.table(self._results).where(is_this_run).select(*results.columns)

    def _labelled(self, frame: DataFrame) -> DataFrame:
        return frame.withColumns({"started_at": F.lit(self._started_at), "run_id": F.lit(self._run_id)})

    def _record_row(self, spark: SparkSession, record: str) -> DataFrame:
        values = (F.lit(FORMAT_VERSION).alias("format_version"), F.lit(record).alias("record"))
        return self._labelled(spark.range(0, 1, 1, 1).select(*values))


class RunsTable:
    """A table partitioned by `run_id`, in which one run's rows are replaced in one step."""

    def __init__(self, spark: SparkSession, table: str, run_id: str) -> None:
        self._spark, self._table, self._run_id = spark, table, run_id

    def _sql(self, statement: str) -> list[tuple[str, ...]]:
        return [tuple(found) for found in self._spark.sql(statement).collect()]

    @contextmanager
    def _creating(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise MaxentError(
                f"Cannot create {self._table}: {first_line(error)} Check the schema in --output-table, and your rights."
            ) from None

    def exists(self) -> bool:
        with self._creating():
            return self._spark.catalog.tableExists(self._table)

    def describe(self) -> dict[str, str]:
        """Return the table's details, having checked that it can hold runs."""
        lines = self._sql(f"DESCRIBE TABLE EXTENDED {self._table}")
        details = {name: value for name, value, _ in lines}
        details["Provider"] = details.get("Provider", "unknown").lower()
        # Partition columns are described twice.
        partitioned = [line[0] for line in lines].count("run_id") == 2 and details["Provider"] == "parquet"
        if not (partitioned or details["Provider"] in ATOMIC_PROVIDERS) or not {"run_id", "started_at"} <= set(details):
            raise MaxentError(
                f"{self._table} is not a table of runs: that takes run_id and started_at columns, and Delta, Iceberg "
                "or Parquet partitioned by run_id. Name a new table, and it is made for you."
            )
        return details

    def make_room_for(self, rows: DataFrame) -> DataFrame:
        """Create the table or add the columns that it lacks, and return the rows in its columns."""
        if not self.exists():
            with self._creating():
                rows.limit(0).write.mode("ignore").partitionBy("run_id").saveAsTable(self._table)
        self.describe()
        stored = dict(self._spark.table(self._table).dtypes)
        for name, kind in rows.dtypes:
            if stored.get(name, kind) != kind:
                raise MaxentError(
                    f"{self._table} has {name} as {stored[name]}, and this run as {kind}. Use another --output-table."
                )
        if added := [f"{quote_column(name)} {kind}" for name, kind in rows.dtypes if name not in stored]:
            self._sql(f"ALTER TABLE {self._table} ADD COLUMNS ({', '.join(added)})")
        own = set(rows.columns)
        return rows.select(
            *(
                F.col(quote_column(column.name))
                if column.name in own
                else F.lit(None).cast(column.dataType).alias(column.name)
                for column in self._spark.table(self._table).schema
            )
        )

    def replace(self, rows: DataFrame) -> None:
        rows, details = self.make_room_for(rows), self.describe()
        if details["Provider"] in ATOMIC_PROVIDERS:
            rows.writeTo(self._table).overwrite(F.col("run_id") == F.lit(self._run_id))
            return
        # An overwrite would delete first. So the files go to a new folder, and the partition is then pointed at it.
        prefix = f"run-{digest(self._run_id)}-"
        folder = f"{prefix}{uuid.uuid4().hex[:8]}"
        rows.drop("run_id").write.options(**PARQUET_OPTIONS).parquet(f"{details['Location']}/{folder}")
        partition = f"PARTITION (run_id = {literal(self._run_id)})"
        location = f"LOCATION {literal(details['Location'] + '/' + folder)}"
        self._sql(f"ALTER TABLE {self._table} ADD IF NOT EXISTS {partition} {location}")
        self._sql(f"ALTER TABLE {self._table} {partition} SET {location}")
        self._sql(f"REFRESH TABLE {self._table}")
        try:
            for found in locate(details["Location"]).children():
                if found.name.startswith(prefix) and found.name != folder:
                    found.remove()
        except (MaxentError, OSError) as error:
            log.warning("Replaced files in %s/%s* could not be removed: %s", details["Location"], prefix, error)
