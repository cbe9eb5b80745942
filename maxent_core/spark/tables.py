"""Quote the names of tables and columns so that they stay text, and ask the catalogs about a table or a schema."""

import re
from collections import Counter

from pyspark.sql import SparkSession

from maxent_core.errors import MaxentError
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.spark.session import setting

_PART = r"`(?:[^`]|``)+`(?=\.|$)|[^.]+"

SESSION_CATALOG = "spark_catalog"


def quote_table(name: str) -> str:
    """Split at the dots outside backticks, and quote each part."""
    parts = re.findall(_PART, name)
    if not parts or ".".join(parts) != name:
        raise MaxentError(f"{name!r} is no table name. Write schema.table, with backticks around a part that has dots.")
    return ".".join(part if re.fullmatch(r"`(?:[^`]|``)+`", part) else quote_column(part) for part in parts)


def name_parts(name: str) -> list[str]:
    return [part.replace("``", "`") for part in re.findall(r"`((?:[^`]|``)+)`", quote_table(name))]


def describe(spark: SparkSession, table: str) -> tuple[dict[str, str], set[str]]:
    """Return a table's columns and details, with its `Provider` in lower case, and what it is partitioned by."""
    lines = [(line[0], line[1]) for line in spark.sql(f"DESCRIBE TABLE EXTENDED {table}").collect()]
    details = dict(lines)
    details["Provider"] = details.get("Provider", "unknown").lower()
    # Partition columns are described twice, unless a transform is among them.
    twice = {name for name, times in Counter(name for name, _ in lines).items() if times == 2}
    return details, twice | {value for name, value in lines if re.fullmatch(r"Part \d+", name)}


def is_forgetful(spark: SparkSession, schema: list[str]) -> bool:
    """Say whether a new table in this schema, given by its parts, would be known only in Spark's memory."""
    if setting(spark, "spark.sql.catalogImplementation") != "in-memory":
        return False
    is_named = schema and (schema[0] == SESSION_CATALOG or setting(spark, f"spark.sql.catalog.{schema[0]}"))
    if (schema[0] if is_named else spark.catalog.currentCatalog()) != SESSION_CATALOG:
        return False
    # Delta's catalog, and Iceberg's for tables of other formats, hand the names on to the built-in one.
    extension = setting(spark, f"spark.sql.catalog.{SESSION_CATALOG}").rpartition(".")[2]
    if extension == "SparkSessionCatalog":
        return setting(spark, "spark.sql.sources.default").lower() != "iceberg"
    return extension in ("", "builtin", "DeltaCatalog")
