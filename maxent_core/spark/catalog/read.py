"""Read one run back from a table of runs, and find the record of rows that come from such a table."""

import re
import uuid
from contextlib import suppress

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from maxent_core.errors import MaxentError, near_match
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.results.opening import MOST_RUNS_NAMED, RUN_KEY, may_be_of_other_runs
from maxent_core.results.record import RECORD_ATTRIBUTE, RunRecord
from maxent_core.spark.catalog.table import RUNS, beside, is_run, starts_with
from maxent_core.spark.failures import first_line
from maxent_core.spark.tables import quote_table

# In a plan, Spark names a table or a view of a catalog in full. The name of a temporary view has no dot.
_TABLE_IN_PLAN = re.compile(r"^[ :+-]*SubqueryAlias (.+\..+)$", re.MULTILINE)


def read_run(spark: SparkSession, table: str, run_id: str) -> DataFrame:
    """Return the results that a job wrote with this `output_table` and `run_id`, with their run record."""
    results, run_id = _table(spark, quote_table(table), table), str(run_id)
    text, started_at = _complete_run(spark, table, run_id)
    record = RunRecord.from_json(text, table)
    rows = results.where(is_run(run_id) & (F.col("started_at") == started_at))
    counts = rows.agg(*(F.count(rows[quote_column(column)]) for column in rows.columns)).collect()[0]
    filled = dict(zip(rows.columns, counts, strict=True))
    if filled["run_id"] != record.itemsets:
        raise MaxentError(
            f"{table} holds {filled['run_id']:,} of the {record.itemsets:,} itemsets of run {run_id!r}: a job is "
            "replacing it, or failed to. Wait for that job, or run it again."
        )
    others = [column for column, values in filled.items() if not values and may_be_of_other_runs(column, record)]
    frame = rows.drop(*RUN_KEY, *others)
    vars(frame)[RECORD_ATTRIBUTE] = text
    return frame


def record_in(spark: SparkSession, table: str, run_id: str, started_at: str | None = None) -> RunRecord:
    """Return the record of a run of this table. With `started_at`, it must be of the run that started then."""
    text, recorded = _complete_run(spark, table, run_id)
    if started_at not in (None, recorded):
        raise MaxentError(
            f"These rows of run {run_id!r} are from {started_at}, and {table} has the record of one from {recorded}. "
            "They are of another table, or the run was replaced or did not finish. Read them again from that table."
        )
    return RunRecord.from_json(text, table)


def record_behind(rows: DataFrame, run_id: str, started_at: str) -> RunRecord | None:
    """Look for a run's record beside each table that the rows are read from.

    The plan only suggests where to look. What makes a record theirs is its id and its start, to the microsecond.
    """
    spark = rows.sparkSession
    for table in _tables_behind(rows):
        stored = None
        with suppress(MaxentError, PySparkException):  # it may be any table, and one that the user may not read
            if spark.catalog.tableExists(beside(table, RUNS)):
                stored = _stored(_table(spark, beside(table, RUNS), table), run_id)
        if stored and stored[1] == started_at:
            return RunRecord.from_json(stored[0], table)
    return None


def _tables_behind(rows: DataFrame) -> list[str]:
    """Name the tables in a DataFrame's plan, or none where the server does not give it in Spark's own form."""
    spark, view = rows.sparkSession, f"maxent_{uuid.uuid4().hex}"
    try:
        # `DataFrame.explain` only prints. Dropping a view uncaches its plan, so this one is like none of the user's.
        rows.select(F.lit(view)).createTempView(view)
        try:
            plan = spark.sql(f"EXPLAIN EXTENDED SELECT * FROM {view}").collect()[0][0]
        finally:
            spark.catalog.dropTempView(view)
    except PySparkException:
        return []
    return list(dict.fromkeys(_TABLE_IN_PLAN.findall(plan)))


def _complete_run(spark: SparkSession, table: str, run_id: str) -> tuple[str, str]:
    """Return a run's record as JSON, and its start. Refuse a run that has no record."""
    runs = _table(spark, beside(table, RUNS), table)
    if stored := _stored(runs, run_id):
        return stored
    newest_first = runs.orderBy(F.desc("started_at"), "run_id").select("run_id")
    if segments := newest_first.where(starts_with(f"{run_id}/")).take(1):
        raise MaxentError(f"{table} has {run_id!r} as a run for each segment. Give one, such as {segments[0][0]!r}.")
    known = [own for (own,) in newest_first.take(MOST_RUNS_NAMED)]
    latest = f"The latest are {', '.join(map(repr, known))}." if known else "It has none yet."
    raise MaxentError(f"{table} has no complete run {run_id!r}.{near_match(run_id, known)} {latest}")


def _stored(runs: DataFrame, run_id: str) -> tuple[str, str] | None:
    found = runs.where(is_run(run_id)).select("record", "started_at").collect()
    return tuple(found[0]) if found else None


def _table(spark: SparkSession, quoted: str, table: str) -> DataFrame:
    try:
        frame = spark.table(quoted)
        is_ours = set(RUN_KEY) <= set(frame.columns)
    except PySparkException as error:
        cause = first_line(error).partition(". ")[0]
        raise MaxentError(f"Cannot read {quoted} ({cause}). Give the name that --output-table was given.") from None
    if not is_ours:
        raise MaxentError(f"{table} is not a table of runs. Give the name that --output-table was given.")
    return frame
