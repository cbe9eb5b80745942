"""Open results from wherever the caller has them."""

import os
from typing import TYPE_CHECKING, Any, TypeAlias

from maxent_core.errors import MaxentError
from maxent_core.frame_kinds import is_pandas, is_pandas_on_spark, is_spark_frame
from maxent_core.locations import locate
from maxent_core.python_terms import in_python_terms
from maxent_core.results.opening import carried_record, open_folder, open_pandas
from maxent_core.results.record import RunRecord, read_record
from maxent_core.results.table import Results

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame

ResultsSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | DataFrame"


def open_results(results: ResultsSource) -> Results:
    """Open a results folder, or a pandas or Spark DataFrame of one run."""
    if isinstance(results, str | os.PathLike):
        return open_folder(results)[0]
    if is_spark_frame(results):
        from maxent_core.spark.results import open_spark

        return open_spark(results)
    return open_pandas(_pandas_frame(results))


@in_python_terms
def run_record(results: ResultsSource) -> RunRecord:
    """Return what was run on what, and what came of it: the fields of `_run.json`, as attributes.

    `results` is a results folder, or the DataFrame that `mine` or `rank` returned.
    """
    if isinstance(results, str | os.PathLike):
        return read_record(locate(results))
    record = carried_record(vars(results) if is_spark_frame(results) else _pandas_frame(results).attrs)
    if record is None:
        raise MaxentError(
            "This DataFrame carries no run record: only the one that mine or rank returned does. Give that one, or "
            "the results folder. The records of an --output-table T are in the table T_runs."
        )
    return record


def _pandas_frame(results: Any) -> "pd.DataFrame":
    if is_pandas_on_spark(results):
        raise MaxentError("This is a pandas-on-Spark DataFrame. Give its .to_spark() instead.")
    if not is_pandas(results) or results.ndim != 2:
        raise MaxentError(f"Give a results folder, or a pandas or Spark DataFrame; got a {type(results).__name__}.")
    return results
