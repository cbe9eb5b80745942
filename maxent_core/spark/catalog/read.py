"""Read one run back from a table of runs."""

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.errors import MaxentError, near_match
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.results.opening import MOST_RUNS_NAMED
from maxent_core.results.record import RECORD_ATTRIBUTE, RunRecord
from maxent_core.results.schema import CUSTOMER_COLUMNS
from maxent_core.spark.failures import first_line
from maxent_core.spark.tables import quote_table


def read_run(spark: SparkSession, table: str, run_id: str) -> DataFrame:
    """Return the results that `mine` or `rank` wrote with this `output_table` and `run_id`, with their run record."""
    name, run_id = quote_table(table), str(run_id)
    results, runs = (_table(spark, own, table) for own in (name, f"{name[:-1]}_runs`"))
    # Compared as bytes, since Hive's partition filter refuses text with both kinds of quote.
    is_this_run = F.col("run_id").cast("binary") == F.lit(run_id).cast("binary")
    if not (stored := runs.where(is_this_run).select("record", "started_at").collect()):
        known = [row[0] for row in runs.orderBy(F.desc("started_at")).select("run_id").limit(MOST_RUNS_NAMED).collect()]
        latest = f"The latest are {', '.join(map(repr, known))}." if known else "It has none yet."
        raise MaxentError(f"{table} has no complete run {run_id!r}.{near_match(run_id, known)} {latest}")
    text, started_at = stored[0]
    record = RunRecord.from_json(text, table)
    rows = results.where(is_this_run & (F.col("started_at") == started_at))
    filled = rows.agg(*(F.count(rows[quote_column(column)]) for column in rows.columns)).collect()[0]
    if (found := filled[rows.columns.index("run_id")]) != record.itemsets:
        raise MaxentError(
            f"{table} holds {found:,} of the {record.itemsets:,} itemsets of run {run_id!r}: a job is replacing it, or "
            "failed to. Wait for that job, or run it again."
        )
    # The columns that only other runs fill would pass for models and controls of this one.
    others = [column for column, values in zip(rows.columns, filled, strict=True) if found and not values]
    frame = rows.drop("run_id", "started_at", *(column for column in others if not _is_own(column, record)))
    vars(frame)[RECORD_ATTRIBUTE] = text
    return frame


def _is_own(column: str, record: RunRecord) -> bool:
    """Whether the run wrote a column that it left empty, as it does past a size limit."""
    if column.startswith("controlled_"):
        return bool(record.controlled_for)
    if column in dict(CUSTOMER_COLUMNS):
        return record.customers is not None
    return column in ("cells", "lower_bound", "upper_bound") or column.startswith(tuple(record.models))


def _table(spark: SparkSession, quoted: str, table: str) -> DataFrame:
    try:
        frame = spark.table(quoted)
        is_ours = {"run_id", "started_at"} <= set(frame.columns)
    except PySparkException as error:
        cause = first_line(error).partition(". ")[0]
        raise MaxentError(f"Cannot read {quoted} ({cause}). Give the name that --output-table was given.") from None
    if not is_ours:
        raise MaxentError(f"{table} is not a table of runs. Give the name that --output-table was given.")
    return frame
