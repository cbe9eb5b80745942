"""Find the itemsets in basket data that their own subsets do not explain."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from maxent_core.base.machine import check_pyarrow
from maxent_core.errors import MaxentError

if TYPE_CHECKING:
    from maxent_core.api.discover import discover
    from maxent_core.api.plots import plot
    from maxent_core.api.questions import companions, compare, explain, rules, themes, top_findings, write_report
    from maxent_core.api.results import run_record
    from maxent_core.api.runs import mine, rank
    from maxent_core.api.suggestions import apply_rules
    from maxent_core.api.trace import breakdown, trace
    from maxent_core.models.batch import rank_cells
    from maxent_core.spark.read import read_baskets
    from maxent_core.spark.retained import release
    from maxent_core.spark.udf import rank_udf

__version__ = "0.1.0"
__all__ = [
    "MaxentError",
    "apply_rules",
    "breakdown",
    "companions",
    "compare",
    "discover",
    "explain",
    "mine",
    "plot",
    "rank",
    "rank_cells",
    "rank_udf",
    "read_baskets",
    "release",
    "rules",
    "run_record",
    "themes",
    "top_findings",
    "trace",
    "write_report",
]

# Each is imported on first use, so that importing the package needs neither pyspark nor numba.
_HOMES = {
    "discover": "api.discover",
    "mine": "api.runs",
    "rank": "api.runs",
    "rank_cells": "models.batch",
    "top_findings": "api.questions",
    "themes": "api.questions",
    "explain": "api.questions",
    "trace": "api.trace",
    "breakdown": "api.trace",
    "plot": "api.plots",
    "companions": "api.questions",
    "rules": "api.questions",
    "apply_rules": "api.suggestions",
    "compare": "api.questions",
    "write_report": "api.questions",
    "run_record": "api.results",
    "release": "spark.retained",
    "read_baskets": "spark.read",
    "rank_udf": "spark.udf",
}


def __getattr__(name: str) -> Any:
    if name == "ml":
        check_pyarrow()
        return import_module(f"{__name__}.ml")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    check_pyarrow()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
