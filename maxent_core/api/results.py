"""Open results from wherever the caller has them, and give rows back as pandas DataFrames."""

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from maxent_core.base.frames import is_pandas, is_pandas_on_spark, is_spark_frame
from maxent_core.base.locations import locate
from maxent_core.base.options import in_python_terms
from maxent_core.errors import MaxentError
from maxent_core.findings.categories import Options, read_category_map
from maxent_core.formats.options import ReadOptions
from maxent_core.progress import log
from maxent_core.report.listing import Listing
from maxent_core.results.opening import carried_record, open_folder, open_pandas
from maxent_core.results.record import RunRecord, read_record
from maxent_core.results.table import Results

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame, SparkSession

    from maxent_core.formats.baskets.chunks import ItemMap

ResultsSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | DataFrame"

_TYPES = {
    **dict.fromkeys(("items", "antecedent", "consequent", "item", "companion"), "object"),
    **dict.fromkeys(("direction", "examples", "kind", "segment", "first_theme"), "object"),
    **dict.fromkeys(("size", "support", "old_support", "new_support", "observed", "baskets"), "int64"),
    **dict.fromkeys(("theme", "place", "discoveries", "groups", "ungrouped"), "int64"),
    **dict.fromkeys(("customers", "missing_customers"), "Int64"),
    "concentrated": "bool",
    "too_small": "bool",
}
"""Every other column holds doubles."""


def open_results(results: ResultsSource) -> Results:
    """Open a results folder, or a pandas or Spark DataFrame of one run."""
    if isinstance(results, str | os.PathLike):
        return open_folder(results)[0]
    if is_spark_frame(results):
        from maxent_core.spark.results import open_spark

        return open_spark(results)
    return open_pandas(_pandas_frame(results))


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
    from maxent_core.spark.session import job_session

    catalog = map_is_table(options)
    with nullcontext(session(catalog)) if session else job_session(catalog=catalog) as spark:
        from maxent_core.spark.read.frames import collect_item_map

        return collect_item_map(spark, options)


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


def typed_frame(rows: Sequence[Sequence[Any]], columns: Sequence[str]) -> "pd.DataFrame":
    """Return the rows as a DataFrame whose columns have their types, also where there is no row."""
    import pandas as pd

    frame = pd.DataFrame(list(rows), range(len(rows)), list(columns))
    return frame.astype({name: _TYPES.get(name, "float64") for name in columns})


def as_frame(listing: Listing) -> "pd.DataFrame":
    """Return a list as a DataFrame, with its heading in `.attrs`."""
    frame = typed_frame(listing.rows, listing.columns)
    frame.attrs["heading"] = listing.heading
    return frame


def warn_about(listing: Listing, top: int | None) -> None:
    """Log what a program's user would miss in the bare rows. A `top` that the user gave needs no warning."""
    for remark in listing.remarks:
        log.warning("%s", remark)
    if top is None and listing.cut:
        log.warning("These are %s. Give --top for more.", listing.cut)
