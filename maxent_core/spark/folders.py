"""Destinations for results on Spark. A folder is written by whichever of Spark's writer and Arrow's can reach it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.base.locations import Location, Unreachable, glob_escaped
from maxent_core.errors import MaxentError
from maxent_core.pipeline.ranking import RankedItemsets
from maxent_core.pipeline.run import Finish
from maxent_core.progress import log
from maxent_core.results.folder import NOT_SHARED, Folder
from maxent_core.results.record import RECORD_FILE
from maxent_core.spark.engine import SparkEngine
from maxent_core.spark.executors import files_under
from maxent_core.spark.failures import first_line
from maxent_core.spark.frame import dataframe_of, spark_schema
from maxent_core.spark.session import local_cores

# Nearly every value differs, so trying a dictionary first only doubles the time to write.
PARQUET_OPTIONS = {"parquet.enable.dictionary": "false"}

_FAULT = pa.schema({"fault": pa.string()})
_MARK_SUCCESS = "mapreduce.fileoutputcommitter.marksuccessfuljobs"


class Destination(ABC):
    """A place for a run's results.

    It is tried when it is made, so that a run fails before mining and not after. A rerun has the same `name`.
    """

    name: str

    @property
    def item_type(self) -> pa.DataType | None:
        """The type of the items of the other runs that it holds, if it holds any."""
        return None

    @abstractmethod
    def write(self, itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        """Store the rows and then the record. Return a function that reads the rows back."""


def _append(rows: DataFrame, uri: str) -> None:
    rows.write.mode("append").options(**PARQUET_OPTIONS).option(_MARK_SUCCESS, "false").parquet(uri)


class SharedFolder(Destination):
    """A folder that the driver opens with Arrow.

    On a plain file system tasks write with Arrow too, several times faster than Spark writes rows. Elsewhere Spark's
    writer comes first, as executors often have credentials that their Python workers lack.
    """

    def __init__(self, spark: SparkSession, folder: Folder) -> None:
        self._spark, self._folder, self.name = spark, folder, folder.name
        with folder.staging() as probe:
            is_plain = probe.uri.startswith("file:")
            spark_fault = None if is_plain else self._spark_fault(probe)
            self._by_arrow = is_plain or spark_fault is not None
            is_ours = is_plain and local_cores(spark)  # the tasks can write wherever this process can
            if self._by_arrow and not is_ours and (fault := self._arrow_fault(probe)):
                also = f" Nor can Spark's own writer ({spark_fault})." if spark_fault else ""
                raise MaxentError(f"An executor cannot write to {probe.parent} ({fault}).{also} {NOT_SHARED}")
        if spark_fault:
            log.info("Spark cannot write to %s (%s), so its tasks write with pyarrow", self.name, spark_fault)

    def _spark_fault(self, probe: Location) -> str | None:
        try:
            _append(self._spark.range(0, 1, 1, 1), probe.uri)
        except Exception as error:
            return first_line(error)
        return None if any(file.name.endswith(".parquet") for file in probe.children()) else "it writes elsewhere"

    def _arrow_fault(self, probe: Location) -> str | None:
        def write(task: int) -> Iterator[pa.RecordBatch]:
            try:
                (probe / f"_started_{task}").write(b"")
            except OSError as error:
                yield pa.RecordBatch.from_pydict({"fault": [first_line(error)]})

        engine = SparkEngine(self._spark)
        return next((fault for (fault,) in engine.tasks(engine.cores, write, _FAULT).collect()), None)

    def write(self, itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        def by_spark(staging: Location) -> list[str]:
            _append(dataframe_of(itemsets.rows()), staging.uri)
            return _committed(self._spark, staging.uri)

        files = self._folder.write(itemsets.write_parquet if self._by_arrow else by_spark, finish)
        if self._by_arrow and not self.name.startswith("file:"):
            return lambda: _read_by_arrow(self._spark, files, itemsets.schema)
        return lambda: self._spark.read.schema(spark_schema(itemsets.schema)).parquet(*(f.pattern for f in files))


def _committed(spark: SparkSession, folder: str) -> list[str]:
    """Name the files that Spark's writer committed.

    Some committers leave the files of failed attempts in place, and only Spark's reader tells them apart.
    """
    return [unquote(uri).rpartition("/")[2] for uri in spark.read.parquet(glob_escaped(folder)).inputFiles()]


def _read_by_arrow(spark: SparkSession, files: list[Location], schema: pa.Schema) -> DataFrame:
    def read(task: int) -> Iterator[pa.RecordBatch]:
        yield from pq.read_table(files[task].path, filesystem=files[task].filesystem, schema=schema).to_batches()

    return dataframe_of(SparkEngine(spark).tasks(len(files), read, schema))


class SparkOnlyFolder(Destination):
    """A folder that Arrow cannot open. Spark can neither rename nor name a file, so this never replaces results.

    The record is a folder of text. It is made empty before mining, which marks the place as a run's that is not over.
    """

    def __init__(self, spark: SparkSession, refusal: Unreachable, overwrite: bool) -> None:
        self._spark, self.name, self._record = spark, refusal.uri, f"{refusal.uri}/{RECORD_FILE}"
        lead = f"pyarrow cannot open {self.name} ({refusal.cause})"
        try:
            if self._is_taken():
                cause = ", and Spark alone cannot replace files safely" if overwrite else ""
                raise MaxentError(f"{lead}{cause}. It is not empty: give a new --output, or use --output-table.")
            self._write_record("", 0)
        except MaxentError:
            raise
        except Exception as error:
            raise MaxentError(
                f"{lead}, and Spark cannot write there ({first_line(error)}). Give either of them the driver and "
                "credentials for it, or use a mounted path or --output-table."
            ) from None

    def _is_taken(self) -> bool:
        """Clear away what a run that never finished had written."""
        files, marks = (files_under(self._spark, glob_escaped(uri)) for uri in (self.name, self._record))
        if marks and self._spark.read.text(glob_escaped(self._record)).take(1):
            return True
        if files and not (marks and all(re.search(r"/part-[^/]+\.parquet$", file) for file in files)):
            return True
        if files:
            self._write_nothing("overwrite", mark_success=False)
        return False

    def _write_nothing(self, mode: str, mark_success: bool) -> None:
        """Clear the folder or leave `_SUCCESS` in it, by writing an empty table with partitions, which has no files."""
        nothing = self._spark.range(0).withColumn("part", F.lit(0)).write.partitionBy("part").mode(mode)
        nothing.option("partitionOverwriteMode", "static").option(_MARK_SUCCESS, mark_success).parquet(self.name)

    def _write_record(self, text: str, rows: int) -> None:
        writer = self._spark.range(0, rows, 1, 1).select(F.lit(text)).write
        writer.mode("append").option("compression", "none").text(self._record)

    def write(self, itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        _append(dataframe_of(itemsets.rows()), self.name)
        record = finish()
        record.parts = _committed(self._spark, self.name)
        self._write_record(record.to_json(), 1)
        self._write_nothing("append", mark_success=True)
        files = [glob_escaped(f"{self.name}/{name}") for name in record.parts]
        return lambda: self._spark.read.schema(spark_schema(itemsets.schema)).parquet(*files)
