"""Open results from wherever the caller has them, with their record, and read a map of categories beside them."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from maxent_core.base.frames import is_pandas, is_pandas_on_spark, is_spark_frame
from maxent_core.base.locations import locate
from maxent_core.base.options import in_python_terms, text
from maxent_core.errors import MaxentError
from maxent_core.findings.categories import Options, read_category_map
from maxent_core.formats.options import ReadOptions
from maxent_core.progress import log
from maxent_core.report.listing import Listing
from maxent_core.results.opening import (
    RUN_KEY,
    carried_record,
    open_folder,
    open_pandas,
    pandas_run_keys,
    refuse_dashboard,
)
from maxent_core.results.record import RunRecord, read_record
from maxent_core.results.table import Results
from maxent_core.spark.results import open_spark, spark_run_keys
from maxent_core.spark.session import get_session, job_session

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame, SparkSession

    from maxent_core.formats.baskets.chunks import ItemMap

ResultsSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | DataFrame"

WAYS_TO_A_RECORD = (
    "Give the results folder, or the very DataFrame that the run returned. For a complete run of an `output_table`, "
    "give its run id, and that table's name as `table`."
)


def open_results(results: ResultsSource, table: str | None = None, spark: "SparkSession | None" = None) -> Results:
    """Open a results folder, a pandas or Spark DataFrame of one run, or with `table` a run id.

    `table` is the table of runs that has the run's record. Only for that is `spark` used, or a session started.
    """
    if table is not None and (run_id := _run_id(results)):
        spark = _session_for(table, spark)
        from maxent_core.spark.catalog.read import read_run

        opened = open_spark(read_run(spark, table, run_id))
        opened.table = table
        return opened
    if isinstance(results, str | os.PathLike):
        return open_folder(results)[0]
    record = _carried_record(results) or _stored_record(results, table, spark)
    return open_spark(results, record) if is_spark_frame(results) else open_pandas(results, record)


def _run_id(results: Any) -> str | None:
    """Return the run id that stands in the place of results. A `Path` is a folder even beside a table."""
    if not isinstance(results, str | int):
        return None
    try:
        return text(results)
    except ValueError as allowed:
        raise MaxentError(f"A run id must be {allowed}; got {results!r}.") from None


def _session_for(table: Any, spark: "SparkSession | None") -> "SparkSession":
    if not isinstance(table, str) or not table:
        raise MaxentError(f"--table must be the name that --output-table was given; got {table!r}.")
    return spark or get_session(None, catalog=True)


def _carried_record(frame: Any) -> RunRecord | None:
    return carried_record(vars(frame) if is_spark_frame(frame) else _pandas_frame(frame).attrs)


def _stored_record(frame: Any, table: str | None, spark: "SparkSession | None") -> RunRecord | None:
    """Find the record of some rows of a table of runs: beside `table`, or else beside the one that Spark reads."""
    is_on_spark = is_spark_frame(frame)
    if table is None and not is_on_spark:
        return None
    if any(list(frame.columns).count(name) != 1 for name in RUN_KEY):
        if table is None:
            return None
        refuse_dashboard(list(frame.columns))
        raise MaxentError(
            "A DataFrame finds its record by the columns run_id and started_at, and must have each of them once. "
            "Keep them, or give the run id in its place."
        )
    keys = spark_run_keys(frame) if is_on_spark else pandas_run_keys(frame)
    if len(keys) != 1:
        if table is not None and len({run_id for run_id, _ in keys}) == 1:
            raise MaxentError(f"The DataFrame holds several runs with the id {keys[0][0]!r}. Choose one by started_at.")
        return None
    run_id, started_at = map(str, keys[0])
    if table is None:
        from maxent_core.spark.catalog.read import record_behind

        return record_behind(frame, run_id, started_at)
    spark = _session_for(table, frame.sparkSession if is_on_spark else spark)
    from maxent_core.spark.catalog.read import record_in

    return record_in(spark, table, run_id, started_at)


def with_category_map(options: Options, session: Callable[[bool], "SparkSession"] | None = None) -> Options:
    """Read the map of --exclude-within, and put it in the option's place. This needs no results.

    A table, a Spark DataFrame or a place that only Spark reaches is read with the `session` of the work that follows,
    which is told whether a catalog is needed. Without one, a session is borrowed for the map alone.
    """
    return replace(options, exclude_within=read_category_map(options, partial(_read_any_map, session)))


def _read_any_map(session: Callable[[bool], "SparkSession"] | None, options: ReadOptions) -> "ItemMap | None":
    from maxent_core.formats.plan import map_is_table, map_needs_spark, read_item_map

    if not map_needs_spark(options):
        return read_item_map(options)
    catalog = map_is_table(options)
    with nullcontext(session(catalog)) if session else job_session(catalog=catalog) as spark:
        from maxent_core.spark.read.frames import collect_item_map

        return collect_item_map(spark, options)


@in_python_terms
def run_record(results: ResultsSource, *, table: str | None = None) -> RunRecord:
    """Return what was run on what, and what came of it: the fields of `_run.json`, as attributes.

    `results` is a results folder, the DataFrame that a run returned, or one run's rows of an `output_table` on Spark.
    With that `table` named, it may also be those rows in pandas, or the run id.
    """
    if table is not None and (run_id := _run_id(results)):
        spark = _session_for(table, None)
        from maxent_core.spark.catalog.read import record_in

        return record_in(spark, table, run_id)
    if isinstance(results, str | os.PathLike):
        return read_record(locate(results))
    record = _carried_record(results) or open_results(results, table).record
    if record is None:
        raise MaxentError(f"This DataFrame carries no run record. {WAYS_TO_A_RECORD}")
    return record


def _pandas_frame(results: Any) -> "pd.DataFrame":
    if is_pandas_on_spark(results):
        raise MaxentError("This is a pandas-on-Spark DataFrame. Give its .to_spark() instead.")
    if not is_pandas(results) or results.ndim != 2:
        raise MaxentError(f"Give a results folder, or a pandas or Spark DataFrame; got a {type(results).__name__}.")
    return results


def warn_about(listing: Listing, top: int | None) -> None:
    """Log what a program's user would miss in the bare rows. A `top` that the user gave needs no warning."""
    for remark in listing.remarks:
        log.warning("%s", remark)
    if top is None and listing.cut:
        log.warning("These are %s. Give --top for more.", listing.cut)
