"""Where a run keeps the DataFrames that it reads more than once: Spark's cache, a folder or a schema."""

import hashlib
import socket
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, StructType

from maxent_core.base.locations import locate, unreachable
from maxent_core.errors import MaxentError, number_of
from maxent_core.pipeline.options import names_a_folder
from maxent_core.progress import log
from maxent_core.spark.executors import Check, check_executors, checked
from maxent_core.spark.failures import first_line
from maxent_core.spark.session import ends_with_job, is_connect
from maxent_core.spark.tables import describe, is_forgetful, name_parts, quote_table


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


class Store(ABC):
    @abstractmethod
    def keep(self, name: str, frame: DataFrame) -> DataFrame:
        """Return the frame in a form that is computed only once."""

    @abstractmethod
    def keep_partitioned(self, frame: DataFrame) -> DataFrame:
        """Keep a frame only if the rows of each partition stay together."""

    @abstractmethod
    def clear(self, for_retry: bool = False) -> None:
        """Remove all that was kept, or all but what a retry of this failed run could take over."""

    def resume(self, signature: str) -> None:  # noqa: B027
        """Take over what a failed run of the same signature had finished, and drop any other's."""

    def finished(self, name: str) -> DataFrame | None:
        return None


class CannotCache(MaxentError):
    pass


class Cache(Store):
    """Spark's cache as a store.

    Lineage is kept, so Spark recomputes what a lost executor held.
    Spark Connect sends a frame's whole plan with every request, and so the frontier of every level so far, in a message
    of at most 128 MiB. There a kept frame becomes a temporary view, whose plan stays on the server. The views of a
    `lasting` cache outlive it, so that their frames can still be recomputed.
    """

    def __init__(self, spark: SparkSession, lasting: bool = False) -> None:
        self._spark, self._lasting = spark, lasting
        self._frames: list[DataFrame] = []
        self._views: list[str] = []

    def keep(self, name: str, frame: DataFrame) -> DataFrame:
        if is_connect(self._spark):
            self._views.append(view := f"maxent_{uuid.uuid4().hex}")
            frame.createTempView(view)
            frame = self._spark.table(view)
        return self.keep_partitioned(frame)

    def keep_partitioned(self, frame: DataFrame) -> DataFrame:
        try:
            self._frames.append(frame.persist())
        except Exception as error:
            raise CannotCache(
                f"Spark cannot cache here ({first_line(error)}). Set scratch to a folder or a schema that the "
                "executors can write to."
            ) from error
        return self._frames[-1]

    def clear(self, for_retry: bool = False) -> None:
        # Last first, or Spark replans each frame that was built on the one it drops.
        while self._frames:
            self._frames.pop().unpersist()
        while self._views and not self._lasting:
            self._spark.catalog.dropTempView(self._views.pop())


class Scratch(Store):
    """A store that outlives the run.

    Entries are named maxent_<job>_<signature>_<name>. A job is one destination, so a rerun finds them.
    """

    def __init__(self, spark: SparkSession, job: str | None, place: str) -> None:
        self._spark, self._place, self._has_retries = spark, place, job is not None
        self._job = f"maxent_{digest(job or uuid.uuid4())}_"
        self._prefix = self._first_prefix = f"{self._job}{uuid.uuid4().hex[:12]}_"
        self._cache = Cache(spark)

    def keep(self, name: str, frame: DataFrame) -> DataFrame:
        if (entry := self._prefix + name) in self._own():  # an earlier attempt's, which this one does not take over
            self._remove(entry)
        return self._keep(entry, frame)

    def _keep(self, entry: str, frame: DataFrame) -> DataFrame:
        self._write(entry, frame)
        return self._read(entry)

    def keep_partitioned(self, frame: DataFrame) -> DataFrame:
        try:
            return self._cache.keep_partitioned(frame)
        except CannotCache:
            return self._store_partitioned(frame)

    def _store_partitioned(self, frame: DataFrame) -> DataFrame:
        """A table's format may merge files, and so tasks. That would cost more than shuffling again for each use."""
        return frame

    def resume(self, signature: str) -> None:
        self._prefix = f"{self._job}{signature}_"
        for entry in self._own():
            if not entry.startswith((self._prefix, self._first_prefix)) or not self._is_complete(entry):
                self._remove(entry)

    def finished(self, name: str) -> DataFrame | None:
        return self._read(self._prefix + name) if self._prefix + name in self._own() else None

    def clear(self, for_retry: bool = False) -> None:
        self._cache.clear()
        left, spares = 0, for_retry and self._has_retries
        for entry in self._own():
            # An earlier attempt's levels stay too, where this one failed before it could take them over.
            if spares and not entry.startswith(self._first_prefix) and self._is_complete(entry):
                left += 1
            else:
                self._remove(entry)
        if left:
            log.warning(
                "--scratch %s keeps %s named %s*, for a retry. The next run to the same destination that succeeds "
                "clears that away; if none will come, remove it yourself.",
                self._place,
                number_of(left, "entry"),
                self._job,
            )

    def _own(self) -> list[str]:
        return [entry for entry in self._entries() if entry.startswith(self._job)]

    @abstractmethod
    def _entries(self) -> Iterable[str]: ...

    @abstractmethod
    def _write(self, entry: str, frame: DataFrame) -> None: ...

    @abstractmethod
    def _read(self, entry: str) -> DataFrame: ...

    @abstractmethod
    def _is_complete(self, entry: str) -> bool: ...

    @abstractmethod
    def _remove(self, entry: str) -> None: ...


def _as_one_row(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    if parts := [pa.StructArray.from_arrays(batch.columns, batch.schema.names) for batch in batches]:
        rows = pa.concat_arrays(parts)
        yield pa.RecordBatch.from_arrays([pa.ListArray.from_arrays([0, len(rows)], rows)], ["rows"])


class ScratchFolder(Scratch):
    MARK = "_complete"

    def __init__(self, spark: SparkSession, job: str | None, place: str) -> None:
        super().__init__(spark, job, place)
        if refusal := unreachable(place):
            raise MaxentError(
                f"pyarrow cannot open --scratch {place} ({refusal.cause}), so nothing could be removed from it. Give a "
                "schema or a mounted path."
            )
        self._folder = locate(place)
        self._folder.make_folder("--scratch")
        self._is_plain = self._folder.uri.startswith("file:")
        if self._is_plain:
            with self._sharing_check() as check:
                check_executors(spark, check)
        else:
            self._probe(self._first_prefix + "probe")

    @contextmanager
    def _sharing_check(self) -> Iterator[Check]:
        """Lend a check that a machine can write in this very folder, and not just in one of the same name."""
        probe = self._folder / f"{self._first_prefix}{uuid.uuid4().hex[:8]}"

        def check() -> None:
            try:
                (probe / uuid.uuid4().hex).write(b"")
            except OSError as error:
                raise MaxentError(
                    f"The executor on {socket.gethostname()} cannot write to the driver's --scratch {probe.parent} "
                    f"({first_line(error)}). Give a place that the driver and all executors share, or a schema."
                ) from None

        probe.make_folder("--scratch")
        try:
            yield check
        finally:
            with suppress(OSError):  # a task that lost its race may still be writing there
                probe.remove()

    def _probe(self, entry: str) -> None:
        try:
            self._write(entry, self._spark.range(1))
        except Exception as error:
            raise MaxentError(
                f"Spark cannot write to --scratch {self._folder} ({first_line(error)}). Give it the driver and "
                "credentials for that place, or give a schema or a mounted path."
            ) from None

    def _store_partitioned(self, frame: DataFrame) -> DataFrame:
        """Readers split files, but never a row. So each partition is stored as one row."""
        packed = frame.mapInArrow(_as_one_row, StructType().add("rows", ArrayType(frame.schema)))
        return self._keep(f"{self._first_prefix}{uuid.uuid4().hex[:8]}", packed).select(F.inline("rows"))

    def _entries(self) -> Iterable[str]:
        return [child.name for child in self._folder.children()]

    def _write(self, entry: str, frame: DataFrame) -> None:
        folder = self._folder / entry
        if self._is_plain:
            # Spark's writer would leave a task's rows on an executor's own disk, and report success.
            with self._sharing_check() as check:
                checked(self._spark, frame, check).write.mode("overwrite").parquet(folder.uri)
        else:
            frame.write.mode("overwrite").parquet(folder.uri)
        (folder / self.MARK).write(b"")

    def _read(self, entry: str) -> DataFrame:
        return self._spark.read.parquet((self._folder / entry).pattern)

    def _is_complete(self, entry: str) -> bool:
        return (self._folder / entry / self.MARK).exists()

    def _remove(self, entry: str) -> None:
        (self._folder / entry).remove()


class ScratchSchema(Scratch):
    MARK = "maxent.complete"

    def __init__(self, spark: SparkSession, job: str | None, schema: str) -> None:
        if job and ends_with_job(spark) and is_forgetful(spark, name_parts(schema)):
            log.warning("--scratch %s is in Spark's in-memory catalog, so a retry of this job cannot resume.", schema)
            job = None
        super().__init__(spark, job, schema)
        self._schema = quote_table(schema)
        try:
            self._entries()
        except Exception as error:
            raise MaxentError(
                f"--scratch {schema} is no schema that can be used ({first_line(error)}). Create the schema, or "
                f"write a folder with a slash, as in ./{schema}."
            ) from None

    def _table(self, entry: str) -> str:
        return f"{self._schema}.{entry}"

    def _entries(self) -> Iterable[str]:
        return [table["tableName"] for table in self._spark.sql(f"SHOW TABLES IN {self._schema}").collect()]

    def _write(self, entry: str, frame: DataFrame) -> None:
        # The table comes before its rows, so that a killed write leaves something that DROP TABLE removes.
        frame.limit(0).write.saveAsTable(self._table(entry))
        frame.write.insertInto(self._table(entry))
        self._spark.sql(f"ALTER TABLE {self._table(entry)} SET TBLPROPERTIES ('{self.MARK}' = 'true')").collect()

    def _read(self, entry: str) -> DataFrame:
        return self._spark.table(self._table(entry))

    def _is_complete(self, entry: str) -> bool:
        properties = self._spark.sql(f"SHOW TBLPROPERTIES {self._table(entry)}").collect()
        return any(found["key"] == self.MARK for found in properties)

    def _remove(self, entry: str) -> None:
        # Iceberg leaves a dropped table's files unless told otherwise, and other catalogs refuse the word.
        is_iceberg = describe(self._spark, self._table(entry))[0]["Provider"] == "iceberg"
        self._spark.sql(f"DROP TABLE IF EXISTS {self._table(entry)}{' PURGE' * is_iceberg}").collect()


def open_store(spark: SparkSession, scratch: str | None, job: str | None = None, lasting: bool = False) -> Store:
    """Open the store that --scratch names, or else the cache.

    `job` names the run's destination. Without one the store is the run's alone and is never resumed.
    What a `lasting` store keeps is handed to the user.
    """
    if scratch is None:
        return Cache(spark, lasting)
    return ScratchFolder(spark, job, scratch) if names_a_folder(scratch) else ScratchSchema(spark, job, scratch)


def compute(results: DataFrame) -> None:
    """Have Spark compute results that are kept. Asking for none of the rows spares the shuffle of a count."""
    results.select("size").where("size < 0").collect()


def clear_quietly(store: Store, for_retry: bool = False) -> None:
    """Clear a store without hiding the error that ended the run, which may have taken the session along."""
    try:
        store.clear(for_retry)
    except Exception as error:
        if isinstance(store, Scratch):
            log.warning("Scratch data named maxent_* could not be removed: %s", first_line(error))
