"""One catalog table that is partitioned by `run_id`, and how each format replaces the rows of some runs."""

import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from urllib.parse import unquote

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.base.locations import locate
from maxent_core.errors import MaxentError
from maxent_core.findings.yardstick import in_a_list
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.progress import log
from maxent_core.spark.failures import first_line
from maxent_core.spark.folders import PARQUET_OPTIONS
from maxent_core.spark.stores import digest
from maxent_core.spark.tables import describe, quote_table

RUNS = "runs"
ATOMIC_PROVIDERS = ("delta", "iceberg")
WHOLE_NUMBERS = ("tinyint", "smallint", "int", "bigint")
PARTITIONS_A_STATEMENT = 500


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


def beside(table: str, kind: str) -> str:
    """Return the quoted name of a table that belongs to another, such as T_runs for T."""
    return f"{quote_table(table)[:-1]}_{kind}`"


def is_run(run_id: str) -> Column:
    # Compared as bytes, since Hive's partition filter refuses text with both kinds of quote.
    return F.col("run_id").cast("binary") == F.lit(run_id).cast("binary")


def starts_with(prefix: str) -> Column:
    return F.substring("run_id", 1, len(prefix)).cast("binary") == F.lit(prefix).cast("binary")


class RunsTable:
    """A table in which a run's rows are replaced in one step. `marks` are the columns by which it is known as ours."""

    def __init__(self, spark: SparkSession, name: str, marks: Sequence[str]) -> None:
        self._spark, self.name, self._marks = spark, name, ["run_id", *marks]
        self._folders: set[str] = set()

    def _sql(self, statement: str) -> list[tuple[str, ...]]:
        return [tuple(found) for found in self._spark.sql(statement).collect()]

    @contextmanager
    def _creating(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise MaxentError(
                f"Cannot create {self.name}: {first_line(error)} Check the schema in --output-table, and your rights."
            ) from None

    def exists(self) -> bool:
        with self._creating():
            return self._spark.catalog.tableExists(self.name)

    @cached_property
    def _described(self) -> tuple[dict[str, str], set[str]]:
        return describe(self._spark, self.name)

    def fault(self) -> str | None:
        """Say why a table that exists cannot hold runs, if it cannot."""
        details, partitions = self._described
        provider = details["Provider"]
        is_known = provider in ATOMIC_PROVIDERS or (provider == "parquet" and "run_id" in partitions)
        if not is_known or not set(self._marks) <= set(details):
            return (
                f"{self.name} is not a table of runs: that takes the columns {in_a_list(self._marks)}, and Delta, or "
                "Iceberg or Parquet partitioned by run_id. Name a new table in --output-table, and it is made for you."
            )
        if provider == "iceberg" and "run_id" not in partitions:
            return (
                f"{self.name} is not partitioned by run_id, and Iceberg replaces only whole files. Name a new "
                "table, or add run_id as a partition field and rewrite the table's data files."
            )
        return None

    def describe(self) -> dict[str, str]:
        """Return the table's details, having checked that it can hold runs."""
        if fault := self.fault():
            raise MaxentError(fault)
        return self._described[0]

    @property
    def _is_atomic(self) -> bool:
        return self.describe()["Provider"] in ATOMIC_PROVIDERS

    def make_room_for(self, rows: DataFrame) -> DataFrame:
        """Create the table or add the columns that it lacks, and return the rows in its columns."""
        if not self.exists():
            with self._creating():
                rows.limit(0).write.mode("ignore").partitionBy("run_id").saveAsTable(self.name)
        self.describe()
        stored = dict(self._spark.table(self.name).dtypes)
        for name, kind in rows.dtypes:
            if not _fits(kind, stored.get(name, kind)):
                raise MaxentError(
                    f"{self.name} has {name} as {stored[name]}, and this run as {kind}. Use another --output-table."
                )
        if added := [f"{quote_column(name)} {kind}" for name, kind in rows.dtypes if name not in stored]:
            self._sql(f"ALTER TABLE {self.name} ADD COLUMNS ({', '.join(added)})")
        own = set(rows.columns)
        return rows.select(
            *(
                (F.col(quote_column(column.name)) if column.name in own else F.lit(None))
                .cast(column.dataType)
                .alias(column.name)
                for column in self._spark.table(self.name).schema
            )
        )

    def run_ids(self, job_id: str) -> set[str]:
        """Return those of its run ids that start with this one."""
        if self._is_atomic:
            found = self._spark.table(self.name).where(starts_with(job_id)).select("run_id").distinct()
            return {run_id for (run_id,) in found.collect()}
        partitions = (unquote(name.partition("=")[2]) for (name,) in self._sql(f"SHOW PARTITIONS {self.name}"))
        return {run_id for run_id in partitions if run_id.startswith(job_id)}

    def replace(self, run_ids: Sequence[str], rows: DataFrame, job_id: str) -> None:
        """Make these all the rows of these runs of one job. They are in the columns that `make_room_for` gave them."""
        if self._is_atomic:
            self._overwrite(run_ids, rows)
            return
        if len(run_ids) == 1:
            self._replace_partition(run_ids[0], rows)
        else:
            self._replace_partitions(run_ids, rows, job_id)
        self._sql(f"REFRESH TABLE {self.name}")

    def remove(self, run_ids: Collection[str]) -> None:
        """Remove the rows of these runs, which the table has."""
        if not run_ids:
            return
        if self._is_atomic:
            self._overwrite(sorted(run_ids), self._spark.table(self.name).limit(0))
        else:
            self._alter("DROP IF EXISTS", list(map(_partition, run_ids)), ", ")

    def _overwrite(self, run_ids: Sequence[str], rows: DataFrame) -> None:
        writer = rows.writeTo(self.name)
        if self.describe()["Provider"] == "iceberg":
            # Iceberg would shuffle a partition, which here is a whole run, into one task. With fanout it keeps a file
            # open for each run, and without it sorts.
            writer = writer.options(**{"distribution-mode": "none", "fanout-enabled": str(len(run_ids) == 1).lower()})
        writer.overwrite(F.col("run_id").isin(list(run_ids)))

    def _alter(self, action: str, partitions: Sequence[str], between: str) -> None:
        for first in range(0, len(partitions), PARTITIONS_A_STATEMENT):
            some = between.join(partitions[first : first + PARTITIONS_A_STATEMENT])
            self._sql(f"ALTER TABLE {self.name} {action} {some}")

    def _new_folder(self, stem: str) -> str:
        """Name a folder for Parquet files, as an overwrite would delete first. It replaces the others of its stem."""
        self._folders.add(name := f"{stem}-{uuid.uuid4().hex[:8]}")
        return f"{self.describe()['Location']}/{name}"

    def _replace_partition(self, run_id: str, rows: DataFrame) -> None:
        """Point one run's partition at new files, so that it is whole at every moment."""
        rows.drop("run_id").write.options(**PARQUET_OPTIONS).parquet(folder := self._new_folder(_run_stem(run_id)))
        self._sql(f"ALTER TABLE {self.name} ADD IF NOT EXISTS {_partition(run_id)} LOCATION {literal(folder)}")
        self._sql(f"ALTER TABLE {self.name} {_partition(run_id)} SET LOCATION {literal(folder)}")

    def _replace_partitions(self, run_ids: Sequence[str], rows: DataFrame, job_id: str) -> None:
        """Drop the runs' partitions and add those that have rows. A metastore does that for many in one statement."""
        folder, rows = self._new_folder(_job_stem(job_id)), rows.withColumn("run", F.sha2("run_id", 256))
        rows.drop("run_id").write.partitionBy("run").options(**PARQUET_OPTIONS).parquet(folder)
        places = {run_id: f"{folder}/run={name}" for run_id, name in rows.select("run_id", "run").distinct().collect()}
        self.remove(self.run_ids(job_id).intersection(run_ids))
        self._alter("ADD IF NOT EXISTS", [f"{_partition(own)} LOCATION {literal(places[own])}" for own in places], " ")

    def remove_replaced_files(self, run_ids: Collection[str], job_id: str | None) -> None:
        """Remove the earlier folders of these runs, and of this job's segments, once no partition points at them."""
        if self._is_atomic:
            return
        location = self.describe()["Location"]
        stems = {*map(_run_stem, run_ids), job_id and _job_stem(job_id)}
        try:
            for found in locate(location).children():
                if found.name.rpartition("-")[0] in stems and found.name not in self._folders:
                    found.remove()
        except (MaxentError, OSError) as error:
            log.warning("Replaced files in %s could not be removed: %s", location, error)


def _run_stem(run_id: str) -> str:
    return f"run-{digest(run_id)}"


def _job_stem(job_id: str) -> str:
    """Name the folder of a job's small segments. It is not that of a run, as its id may be another job's segment."""
    return f"segments-{digest(job_id)}"


def _partition(run_id: str) -> str:
    return f"PARTITION (run_id = {literal(run_id)})"
