"""Ask Spark for its cores, for the files that its own drivers see, and whether executors see what the driver sees."""

from collections.abc import Callable, Iterator
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.errors import MaxentError
from maxent_core.spark.failures import plain_errors
from maxent_core.spark.session import local_cores

Check = Callable[[], None]
"""Raises a MaxentError on a machine where something is amiss."""


def count_cores(spark: SparkSession) -> int:
    """Count the cluster's cores.

    Spark splits a range by its cores, which shows their number where no setting may be read.
    """
    if cores := local_cores(spark):
        return cores
    (last_row,) = spark.range(1 << 14).select(F.spark_partition_id()).tail(1)
    return int(last_row[0]) + 1


def check_executors(spark: SparkSession, check: Check) -> None:
    """Run a task for each core, which reaches every executor that is there and idle. Local Spark has none to ask.

    A task reports its refusal, since Spark would retry a failed one until it came to a sound executor.
    """
    if local_cores(spark):
        return

    def report(_: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        try:
            check()
        except MaxentError as refusal:
            yield pa.RecordBatch.from_pydict({"refusal": [str(refusal)]})

    with plain_errors():
        cores = count_cores(spark)
        refusals = spark.range(0, cores, 1, cores).mapInArrow(report, "refusal string").collect()
    if refusals:
        raise MaxentError(refusals[0][0])


def checked(spark: SparkSession, frame: DataFrame, check: Check) -> DataFrame:
    """Let only an executor that passes the check compute the frame, however late it joins."""

    def rows(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        check()
        yield from batches

    return frame if local_cores(spark) else frame.mapInArrow(rows, frame.schema)


def files_under(spark: SparkSession, pattern: str, names: str = "*") -> list[str]:
    """Return the URIs of the files at any depth whose names match. Spark passes over hidden names below `pattern`."""
    reader = spark.read.format("binaryFile").options(recursiveFileLookup="true", pathGlobFilter=names)
    try:
        return sorted(map(unquote, reader.load(pattern).inputFiles()))
    except Exception as error:
        if "PATH_NOT_FOUND" in str(error):
            return []
        raise
