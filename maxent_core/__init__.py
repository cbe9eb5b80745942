"""Find the itemsets in basket data that their own subsets do not explain."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from maxent_core.errors import MaxentError

if TYPE_CHECKING:
    from maxent_core.api import mine, rank
    from maxent_core.models.public import rank_cells
    from maxent_core.report.comparison.changes import compare
    from maxent_core.report.explain import explain
    from maxent_core.report.findings import top_findings
    from maxent_core.report.plots import plot
    from maxent_core.report.rules.selection import rules
    from maxent_core.report.rules.suggestions import apply_rules
    from maxent_core.report.writing import write_report
    from maxent_core.results.opening import run_record
    from maxent_core.spark.read import read_baskets
    from maxent_core.spark.retained import release
    from maxent_core.spark.udf import rank_udf

__version__ = "0.1.0"
__all__ = [
    "MaxentError",
    "apply_rules",
    "compare",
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
    "top_findings",
    "write_report",
]

# Each is imported on first use, so that importing the package needs neither pyspark nor numba.
_HOMES = {
    "mine": "api",
    "rank": "api",
    "rank_cells": "models.public",
    "top_findings": "report.findings",
    "explain": "report.explain",
    "plot": "report.plots",
    "rules": "report.rules.selection",
    "apply_rules": "report.rules.suggestions",
    "compare": "report.comparison.changes",
    "write_report": "report.writing",
    "run_record": "results.opening",
    "release": "spark.retained",
    "read_baskets": "spark.read",
    "rank_udf": "spark.udf",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
