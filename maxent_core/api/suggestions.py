"""`apply_rules` for Python programs and notebooks."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, overload

from maxent_core.base.frames import is_pandas, is_pandas_on_spark, is_spark_frame
from maxent_core.base.options import build
from maxent_core.errors import MaxentError
from maxent_core.findings.options import SuggestionOptions
from maxent_core.findings.suggestions import ranked_rules, rule_columns, suggest_in_pandas

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame


@overload
def apply_rules(
    rules: "pd.DataFrame | DataFrame", baskets: "DataFrame", *, top: int = ..., by: str = ..., items_col: str = ...
) -> "DataFrame": ...


@overload
def apply_rules(
    rules: "pd.DataFrame | DataFrame",
    baskets: "pd.DataFrame | Iterable[Iterable[Any]]",
    *,
    top: int = ...,
    by: str = ...,
    items_col: str = ...,
) -> "pd.DataFrame": ...


def apply_rules(
    rules: Any, baskets: Any, *, top: int = 3, by: str = "confidence", items_col: str = "items"
) -> "pd.DataFrame | DataFrame":
    """Return the baskets with a column `suggestions`: up to `top` items that each basket lacks, best first.

    `rules` is what `companions` or `rules` returned, or some of its rows, or the association rules of FPGrowth or
    mlxtend. `baskets` is a pandas or Spark DataFrame with a list of items in `items_col`, or a list of lists. Spark
    gives Spark, lazily; anything else gives pandas.

    A rule applies where the basket has its whole antecedent, and the best is that with the largest value in the column
    `by`. A "less" rule suggests nothing. Each suggestion has its rule's consequent, antecedent and measures.
    """
    options = build(SuggestionOptions, {"top": top, "by": by, "items_col": items_col})
    ranked = ranked_rules(_rule_values(rules, options.by), options.by)
    if is_spark_frame(baskets):
        from maxent_core.spark.suggestions import suggest_on_spark

        return suggest_on_spark(ranked, baskets, options)
    return suggest_in_pandas(ranked, baskets, options)


def _rule_values(rules: Any, by: str) -> dict[str, Any]:
    if is_pandas_on_spark(rules):
        rules = rules.to_spark()
    if is_spark_frame(rules):
        from maxent_core.spark.suggestions import collect_rules

        return collect_rules(rules, rule_columns(rules.columns, by))
    if is_pandas(rules) and rules.ndim == 2:
        return {name: rules[name] for name in rule_columns(list(rules.columns), by)}
    raise MaxentError(
        f"Give the DataFrame that maxent_core.companions or maxent_core.rules returned; got a {type(rules).__name__}."
    )
