"""Open results from wherever the caller has them."""

import os
from typing import TYPE_CHECKING, Any, TypeAlias

from maxent_core.errors import MaxentError
from maxent_core.locations import locate
from maxent_core.results.distributed import DistributedResults
from maxent_core.results.record import RECORD_ATTRIBUTE, RunRecord, read_record
from maxent_core.results.streamed import REQUIRED, StreamedResults
from maxent_core.results.table import Results

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame

ResultsSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | DataFrame"
MOST_RUNS_NAMED = 10


def run_record(results: ResultsSource) -> RunRecord:
    """Return what was run on what, and what came of it: the fields of `_run.json`, as attributes.

    `results` is a results folder, or the DataFrame that `mine` or `rank` returned.
    """
    if isinstance(results, str | os.PathLike):
        return read_record(locate(results))
    if (record := _carried_record(results)) is None:
        raise MaxentError(
            "This DataFrame carries no run record: only the one that mine or rank returned does. Give that one, or "
            "the results folder. The records of an --output-table T are in the table T_runs."
        )
    return record


def open_folder(results: str | os.PathLike[str]) -> tuple[StreamedResults, RunRecord]:
    folder = locate(results)
    record = read_record(folder)
    return StreamedResults.of_folder(folder, record), record


def open_results(results: ResultsSource) -> Results:
    """Open a results folder, or a pandas or Spark DataFrame of one run."""
    if isinstance(results, str | os.PathLike):
        return open_folder(results)[0]
    record = _carried_record(results)
    _require(results, [*REQUIRED])
    frame = _one_run(results) if "run_id" in results.columns else results
    opened = StreamedResults.of_pandas(frame, record) if _is_pandas(frame) else DistributedResults(frame, record)
    _require(frame, [f"{model}_log_p" for model in opened.models])
    return opened


def _is_pandas(frame: Any) -> bool:
    # The class is asked, because a Spark Connect DataFrame answers any attribute with a column.
    if hasattr(type(frame), "selectExpr"):
        return False
    if hasattr(type(frame), "to_spark"):
        raise MaxentError("This is a pandas-on-Spark DataFrame. Give its .to_spark() instead.")
    if hasattr(type(frame), "iloc") and hasattr(type(frame), "columns"):
        return True
    raise MaxentError(f"Give a results folder, or a pandas or Spark DataFrame; got a {type(frame).__name__}.")


def _carried_record(frame: Any) -> RunRecord | None:
    text = (frame.attrs if _is_pandas(frame) else vars(frame)).get(RECORD_ATTRIBUTE)
    return None if text is None else RunRecord.from_json(text, "the DataFrame")


def _require(frame: Any, columns: list[str]) -> None:
    if missing := [name for name in columns if name not in frame.columns]:
        raise MaxentError(f"The DataFrame has no column {', '.join(missing)}. Give the results of mine or rank.")


def _one_run(frame: Any) -> Any:
    """Refuse several runs of a table, and drop the columns that only its other runs fill."""
    optional = [name for name in frame.columns if str(name).endswith(("_expected", "_log_p", "_low", "q_value"))]
    if _is_pandas(frame):
        runs = frame["run_id"].drop_duplicates().tolist()
        filled = [frame[name].count() for name in optional]
        cure = 'results[results["run_id"] == {!r}]'
    else:
        counts = frame.groupBy("run_id").agg(dict.fromkeys([*optional, "size"], "count"))
        found = counts.orderBy("run_id").limit(MOST_RUNS_NAMED + 1).collect()
        runs = [row["run_id"] for row in found]
        filled = [sum(row[f"count({name})"] for row in found) for name in optional]
        cure = 'results.where(results["run_id"] == {!r})'
    if len(runs) > 1:
        named = ", ".join(map(repr, runs[:MOST_RUNS_NAMED])) + (" and more" if len(runs) > MOST_RUNS_NAMED else "")
        raise MaxentError(f"The DataFrame holds several runs: {named}. Choose one, as in {cure.format(runs[0])}.")
    empty = [name for name, values in zip(optional, filled, strict=True) if not values]
    return frame[[name for name in frame.columns if name not in empty]]
