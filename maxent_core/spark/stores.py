"""Where a run keeps the DataFrames that it reads more than once: Spark's cache, a folder or a schema."""

import hashlib
import logging
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable

from pyspark.sql import DataFrame, SparkSession

from maxent_core.errors import MaxentError
from maxent_core.locations import locate
from maxent_core.pipeline.options import names_a_folder
from maxent_core.spark.failures import first_line
from maxent_core.spark.read.names import quote_table

log = logging.getLogger("maxent_core")


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


class Store(ABC):
    @abstractmethod
    def keep(self, name: str, frame: DataFrame) -> DataFrame:
        """Return the frame in a form that is computed only once."""

    @abstractmethod
    def clear(self) -> None:
        """Remove all that was kept."""

    def keep_partitioned(self, frame: DataFrame) -> DataFrame:
        """Keep a frame only if its partitions stay as they are."""
        return frame

    def resume(self, signature: str) -> None:  # noqa: B027
        """Take over what a killed run of the same signature had finished, and drop any other's."""

    def finished(self, name: str) -> DataFrame | None:
        return None


class Cache(Store):
    """Lineage is kept, so Spark recomputes what a lost executor held."""

    def __init__(self) -> None:
        self._frames: list[DataFrame] = []

    def keep(self, name: str, frame: DataFrame) -> DataFrame:
        return self.keep_partitioned(frame)

    def keep_partitioned(self, frame: DataFrame) -> DataFrame:
        try:
            self._frames.append(frame.persist())
        except Exception as error:
            raise MaxentError(
                f"Spark cannot cache here ({first_line(error)}). Set scratch to a folder or a schema that the "
                "executors can write to."
            ) from error
        return self._frames[-1]

    def clear(self) -> None:
        # Last first, or Spark replans each frame that was built on the one it drops.
        while self._frames:
            self._frames.pop().unpersist()


class Scratch(Store):
    """Entries are named maxent_<job>_<signature>_<name>. A job is one destination, so a rerun finds them."""

    def __init__(self, spark: SparkSession, job: str | None) -> None:
        self._spark = spark
        self._job = f"maxent_{digest(job or uuid.uuid4())}_"
        self._prefix = self._first_prefix = f"{self._job}{uuid.uuid4().hex[:12]}_"

    def keep(self, name: str, frame: DataFrame) -> DataFrame:
        self._write(self._prefix + name, frame)
        return self._read(self._prefix + name)

    def resume(self, signature: str) -> None:
        self._prefix = f"{self._job}{signature}_"
        for entry in self._own():
            if not entry.startswith((self._prefix, self._first_prefix)) or not self._is_complete(entry):
                self._remove(entry)

    def finished(self, name: str) -> DataFrame | None:
        return self._read(self._prefix + name) if self._prefix + name in self._own() else None

    def clear(self) -> None:
        for entry in self._own():
            self._remove(entry)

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


class ScratchFolder(Scratch):
    MARK = "_complete"

    def __init__(self, spark: SparkSession, job: str | None, place: str) -> None:
        super().__init__(spark, job)
        self._folder = locate(place)
        self._folder.make_folder("--scratch")

    def _entries(self) -> Iterable[str]:
        return [child.name for child in self._folder.children()]

    def _write(self, entry: str, frame: DataFrame) -> None:
        folder = self._folder / entry
        frame.write.mode("overwrite").parquet(folder.uri)
        folder.filesystem.open_output_stream((folder / self.MARK).path).close()

    def _read(self, entry: str) -> DataFrame:
        return self._spark.read.parquet((self._folder / entry).pattern)

    def _is_complete(self, entry: str) -> bool:
        return (self._folder / entry / self.MARK).exists()

    def _remove(self, entry: str) -> None:
        (self._folder / entry).remove()


class ScratchSchema(Scratch):
    MARK = "maxent.complete"

    def __init__(self, spark: SparkSession, job: str | None, schema: str) -> None:
        super().__init__(spark, job)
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
        self._spark.sql(f"DROP TABLE IF EXISTS {self._table(entry)}").collect()


def open_store(spark: SparkSession, scratch: str | None, job: str | None = None) -> Store:
    """`job` names the run's destination. Without one the store is the run's alone and is never resumed."""
    if scratch is None:
        return Cache()
    return ScratchFolder(spark, job, scratch) if names_a_folder(scratch) else ScratchSchema(spark, job, scratch)


def clear_quietly(store: Store) -> None:
    """Clear a store without hiding the error that ended the run, which may have taken the session along."""
    try:
        store.clear()
    except Exception as error:
        if isinstance(store, Scratch):
            log.warning("Scratch data named maxent_* could not be removed: %s", first_line(error))
