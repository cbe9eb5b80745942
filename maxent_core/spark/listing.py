"""List files with Spark's own drivers and credentials, through calls that Spark Connect has too."""

from urllib.parse import unquote

from pyspark.sql import SparkSession


def files_under(spark: SparkSession, pattern: str, names: str = "*") -> list[str]:
    """Return the URIs of the files at any depth whose names match. Spark passes over hidden names below `pattern`."""
    reader = spark.read.format("binaryFile").options(recursiveFileLookup="true", pathGlobFilter=names)
    try:
        return sorted(map(unquote, reader.load(pattern).inputFiles()))
    except Exception as error:
        if "PATH_NOT_FOUND" in str(error):
            return []
        raise
