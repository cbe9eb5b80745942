"""Open results in a folder or in pandas, and check that a DataFrame of either engine holds one run's results."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from maxent_core.base.locations import locate
from maxent_core.errors import MaxentError
from maxent_core.models.measures import MODELS, Measures
from maxent_core.results.record import RECORD_ATTRIBUTE, RunRecord, read_record
from maxent_core.results.schema import ALONE_SUPPORT, COUNT_COLUMNS, CUSTOMER_COLUMNS, results_schema
from maxent_core.results.streamed import REQUIRED, StreamedResults
from maxent_core.results.table import models_in

if TYPE_CHECKING:
    import pandas as pd

MOST_RUNS_NAMED = 10
LIST_COLUMNS = ("items", "cells")
RUN_KEY = ("run_id", "started_at")
"""The columns by which a row of a table of runs finds its record."""

_EVERY_MEASURE = Measures(MODELS, baselines=True, exact_test=True, subsets_up_to=1, family=True)
_EVERY_COLUMN = results_schema(_EVERY_MEASURE, exact_test=True, controlled=True, customers=True, alone=True).names
_DASHBOARD_COLUMNS = {"label": "findings", "theme": "themes", "companion": "companions"}
"""For each table that `discover` writes beside the results, a column that only it has."""


def open_folder(results: str | os.PathLike[str]) -> tuple[StreamedResults, RunRecord]:
    folder = locate(results)
    record = read_record(folder)
    return StreamedResults.of_folder(folder, record), record


def open_pandas(frame: "pd.DataFrame", record: RunRecord | None) -> StreamedResults:
    from pandas.api.types import is_list_like

    def holds_lists(name: str) -> bool:
        filled = frame[name].notna().to_numpy()
        return not filled.any() or is_list_like(frame[name].iloc[filled.argmax()])

    def runs_and_counts(names: list[str]) -> tuple[list[Any], list[int]]:
        return frame["run_id"].drop_duplicates().tolist(), [frame[name].count() for name in names]

    opened = StreamedResults.of_pandas(frame, record)
    columns = run_columns(opened.columns, record, holds_lists, runs_and_counts, 'results[results["run_id"] == {!r}]')
    return replace(opened, columns=columns)


def pandas_run_keys(frame: "pd.DataFrame") -> list[Sequence[Any]]:
    """Return up to two of the values that the RUN_KEY has, which tells one run from several."""
    return frame[list(RUN_KEY)].drop_duplicates().head(2).to_numpy().tolist()


def carried_record(attributes: Mapping[Any, Any]) -> RunRecord | None:
    text = attributes.get(RECORD_ATTRIBUTE)
    return None if text is None else RunRecord.from_json(text, "the DataFrame")


def run_columns(
    columns: Sequence[str],
    record: RunRecord | None,
    holds_lists: Callable[[str], bool],
    runs_and_counts: Callable[[list[str]], tuple[list[Any], list[int]]],
    choosing: str,
) -> list[str]:
    """Refuse a DataFrame that is not one run's results. Return its columns, less those that only other runs fill.

    `runs_and_counts` gives the run ids, and how many values each named column has. `choosing` is the code that picks
    one run, with a place for its id.
    """
    refuse_dashboard(columns)
    _require(columns, REQUIRED)
    if flat := [name for name in LIST_COLUMNS if name in columns and not holds_lists(name)]:
        raise MaxentError(
            f"The DataFrame's column {flat[0]} does not hold lists, as happens when results are saved as CSV. "
            "Give the results folder, or keep results as Parquet or in a table, which preserve lists."
        )
    if "run_id" in columns:
        optional = [name for name in columns if may_be_of_other_runs(name, record)]
        runs, counts = runs_and_counts(optional)
        if len(runs) > 1:
            named = ", ".join(map(repr, runs[:MOST_RUNS_NAMED])) + (" and more" if len(runs) > MOST_RUNS_NAMED else "")
            cure = choosing.format(runs[0])
            raise MaxentError(f"The DataFrame holds several runs: {named}. Choose one, as in {cure}.")
        empty = {name for name, count in zip(optional, counts, strict=True) if runs and not count}
        columns = [name for name in columns if name not in empty]
    _require(columns, [f"{model}_log_p" for model in models_in(columns)])
    return list(columns)


def may_be_of_other_runs(column: str, record: RunRecord | None) -> bool:
    """Whether a column of a table of runs is only other runs', if this run's rows have no value in it.

    It would then pass for a model or a control of this one. A run can leave its own columns empty too, as it does past
    a size limit, and only its record tells those.
    """
    if record is None:
        return column.endswith(("_expected", "_log_p", "_low", "q_value", ALONE_SUPPORT))
    if column.startswith("controlled_"):
        return not record.controlled_for
    if column in dict(CUSTOMER_COLUMNS):
        return record.customers is None
    if column in ("exact_log_p", "q_value"):
        return not record.options.get("exact_test", True)
    is_own = column in dict(COUNT_COLUMNS) or column.startswith(tuple(record.models))
    return column in _EVERY_COLUMN and not is_own


def refuse_dashboard(columns: Sequence[str]) -> None:
    """Refuse the columns of a table that `discover` writes beside the results."""
    if "segment" not in columns or "frequency" in columns:
        return
    for column, kind in _DASHBOARD_COLUMNS.items():
        if column in columns:
            raise MaxentError(
                f"These are the rows of a table such as T_{kind}, which are answers for SQL and not a run's results. "
                "Give the run's rows of T, the table that --output-table named."
            )


def _require(columns: Sequence[str], needed: Sequence[str]) -> None:
    if missing := [name for name in needed if name not in columns]:
        raise MaxentError(f"The DataFrame has no column {', '.join(missing)}. Give the results of mine or rank.")
