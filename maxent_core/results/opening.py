"""Open results from wherever the caller has them."""

import os
from typing import Any

from maxent_core.errors import MaxentError
from maxent_core.locations import locate
from maxent_core.results.distributed import DistributedResults
from maxent_core.results.record import RunRecord, read_record
from maxent_core.results.streamed import StreamedResults
from maxent_core.results.table import Results

REQUIRED = ("items", "size", "support")


def open_folder(results: str | os.PathLike[str]) -> tuple[StreamedResults, RunRecord]:
    folder = locate(results)
    record = read_record(folder)
    return StreamedResults.of_folder(folder, record), record


def open_results(results: Any) -> Results:
    """Open a results folder, a pandas DataFrame or a Spark DataFrame."""
    if isinstance(results, str | os.PathLike):
        return open_folder(results)[0]
    # The class is asked, because a Spark Connect DataFrame answers any attribute with a column.
    is_pandas, is_spark = (hasattr(type(results), name) for name in ("iloc", "selectExpr"))
    if not is_pandas and not is_spark:
        raise MaxentError(f"Give a results folder, or a pandas or Spark DataFrame; got a {type(results).__name__}.")
    opened = StreamedResults.of_pandas(results) if is_pandas else DistributedResults(results)
    needed = [*REQUIRED, *(f"{model}_log_p" for model in opened.models)]
    if missing := [name for name in needed if name not in opened.columns]:
        raise MaxentError(f"The DataFrame has no column {', '.join(missing)}. Give the results of mine or rank.")
    return opened
