"""Write results to a catalog table that holds many runs, with their records in a second table."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.base.locations import locate
from maxent_core.errors import MaxentError
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.pipeline.ranking import RankedItemsets
from maxent_core.pipeline.run import Finish
from maxent_core.progress import log
from maxent_core.results.record import FORMAT_VERSION, check_format
from maxent_core.spark.failures import first_line
from maxent_core.spark.folders import PARQUET_OPTIONS, Destination
from maxent_core.spark.frame import dataframe_of
from maxent_core.spark.session import ends_with_job
from maxent_core.spark.stores import digest
from maxent_core.spark.tables import describe, is_forgetful, name_parts, quote_table

ATOMIC_PROVIDERS = ("delta", "iceberg")
WHOLE_NUMBERS = ("tinyint", "smallint", "int", "bigint")
# Iceberg would shuffle a partition, which here is the whole run, into one task.
ICEBERG_OPTIONS = {"distribution-mode": "none", "fanout-enabled": "true"}


def literal(text: str) -> str:
    """Return an SQL string. Everything but letters and digits is escaped, which also stops ${...} substitution."""
    units = text.encode("utf-16-be")
    codes = (int.from_bytes(units[at : at + 2], "big") for at in range(0, len(units), 2))
    written = (chr(code) if code < 128 and chr(code).isalnum() else f"\\u{code:04x}" for code in codes)
    return f"'{''.join(written)}'"


def _fits(kind: str, stored: str) -> bool:
    """Tell whether values of one type can go in a stored column.

    Whole numbers fit a wider column. Iceberg, which has no short ones, makes it so by itself.
    """
    if kind.startswith("array<") and stored.startswith("array<"):
        return _fits(kind[6:-1], stored[6:-1])
    return kind == stored or (kind in WHOLE_NUMBERS and stored in WHOLE_NUMBERS[WHOLE_NUMBERS.index(kind) :])


class Catalog(Destination):
    """A table of runs as a destination.

    A run is complete when the table of runs has a row with its `run_id` and `started_at`.
    """

    def __init__(self, spark: SparkSession, table: str, run_id: str, started_at: str) -> None:
        self._spark, self._table, self._run_id, self._started_at = spark, quote_table(table), run_id, started_at
        self._results = RunsTable(spark, self._table, run_id)
        self._runs = RunsTable(spark, runs := f"{self._table[:-1]}_runs`", run_id)
        self.name = f"{self._table} {run_id}"
        if self._results.exists():
            self._results.describe()
        elif is_forgetful(spark, name_parts(table)[:-1]):
            self._refuse_or_warn()
        self._runs.make_room_for(self._record_row(""))
        check_format(spark.table(runs).agg(F.max("format_version")).collect()[0][0] or 0, self._table)

    def _refuse_or_warn(self) -> None:
        cause = f"{self._table} would be made in Spark's in-memory catalog, which forgets it when Spark stops."
        if ends_with_job(self._spark):
            raise MaxentError(
                f"{cause} Submit with --conf spark.sql.catalogImplementation=hive, name a table of another catalog, "
                "or give --output."
            )
        log.warning("%s", cause)

    def write(self, itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        results = dataframe_of(itemsets.rows())
        self._results.replace(self._labelled(results))
        self._runs.replace(self._record_row(finish().to_json()))
        # Compared as bytes, since Hive's partition filter refuses text with both kinds of quote.
        is_this_run = F.col("run_id").cast("binary") == F.lit(self._run_id).cast("binary")
        columns = [F.col(name).cast(kind).alias(name) for name, kind in results.dtypes]
        return lambda: self._spark.table(self._table).where(is_this_run).select(*columns)

    def _labelled(self, frame: DataFrame) -> DataFrame:
        return frame.withColumns({"started_at": F.lit(self._started_at), "run_id": F.lit(self._run_id)})

    def _record_row(self, record: str) -> DataFrame:
        values = (F.lit(FORMAT_VERSION).alias("format_version"), F.lit(record).alias("record"))
        return self._labelled(self._spark.range(0, 1, 1, 1).select(*values))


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
        details, partitions = describe(self._spark, self._table)
        provider = details["Provider"]
        is_known = provider in ATOMIC_PROVIDERS or (provider == "parquet" and "run_id" in partitions)
        if not is_known or not {"run_id", "started_at"} <= set(details):
            raise MaxentError(
                f"{self._table} is not a table of runs: that takes run_id and started_at columns, and Delta, or "
                "Iceberg or Parquet partitioned by run_id. Name a new table, and it is made for you."
            )
        if provider == "iceberg" and "run_id" not in partitions:
            raise MaxentError(
                f"{self._table} is not partitioned by run_id, and Iceberg replaces only whole files. Name a new "
                "table, or add run_id as a partition field and rewrite the table's data files."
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
            if not _fits(kind, stored.get(name, kind)):
                raise MaxentError(
                    f"{self._table} has {name} as {stored[name]}, and this run as {kind}. Use another --output-table."
                )
        if added := [f"{quote_column(name)} {kind}" for name, kind in rows.dtypes if name not in stored]:
            self._sql(f"ALTER TABLE {self._table} ADD COLUMNS ({', '.join(added)})")
        own = set(rows.columns)
        return rows.select(
            *(
                (F.col(quote_column(column.name)) if column.name in own else F.lit(None))
                .cast(column.dataType)
                .alias(column.name)
                for column in self._spark.table(self._table).schema
            )
        )

    def replace(self, rows: DataFrame) -> None:
        rows, details = self.make_room_for(rows), self.describe()
        if details["Provider"] in ATOMIC_PROVIDERS:
            options = ICEBERG_OPTIONS if details["Provider"] == "iceberg" else {}
            rows.writeTo(self._table).options(**options).overwrite(F.col("run_id") == F.lit(self._run_id))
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
