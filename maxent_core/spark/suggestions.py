"""Apply rules to baskets on Spark."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.findings.options import SuggestionOptions
from maxent_core.findings.suggestions import ADDED, Matcher, items_place, no_lists
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.results.schema import sql_type

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame
    from pyspark.sql.types import DataType

MOST_RULES_COLLECTED = 1_000_000


def collect_rules(rules: "DataFrame", names: list[str]) -> dict[str, list[Any]]:
    rows = rules.select(*map(quote_column, names)).limit(MOST_RULES_COLLECTED + 1).collect()
    if len(rows) > MOST_RULES_COLLECTED:
        raise MaxentError(f"Every task holds all the rules, and there are over {MOST_RULES_COLLECTED:,}. Give fewer.")
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def require_lists(items_col: str, kind: str) -> None:
    """Refuse a column whose SQL type is not an array of plain values."""
    if not kind.startswith("array<") or kind.count("<") > 1:
        raise no_lists(items_col, kind)


def suggest_on_spark(rules: pa.StructArray, baskets: "DataFrame", options: SuggestionOptions) -> "DataFrame":
    names = baskets.columns
    place = items_place(names, options.items_col)
    require_lists(*baskets.dtypes[place])
    matcher = Matcher.of(rules, options.top)

    def suggest(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield pa.RecordBatch.from_arrays([*batch.columns, matcher(batch[place])], [*batch.schema.names, ADDED])

    item = sql_type(rules.field("consequent").type)
    measures = "".join(f", {quote_column(measure.name)}: double" for measure in list(rules.type)[2:])
    added = f"cast(null as array<struct<consequent: {item}, antecedent: array<{item}>{measures}>>) as {ADDED}"
    # Spark looks each column up by its name, which fails for one that is repeated or has a dot.
    numbered = baskets.toDF(*(f"c{at}" for at in range(len(names))))
    return numbered.mapInArrow(suggest, numbered.selectExpr("*", added).schema).toDF(*names, ADDED)


def suggested_items(rules: pa.StructArray, baskets: "Column", top: int, kind: "DataType") -> "Column":
    """Return each basket's suggestions as an array of the type `kind`, without their rules. A null basket gets none.

    Only this column passes through Python, so the others may be of any type, and Spark can filter by them first.
    """
    import pandas as pd
    from pyspark.sql import functions as F

    matcher = Matcher.of(rules, top)

    def suggest(lists: pd.Series) -> pd.Series:
        found = matcher(pa.array([[] if items is None else list(items) for items in lists]))
        return arrays.with_values(found, found.flatten().field("consequent")).to_pandas()

    # A null item would make pandas turn the whole numbers around it into floats.
    return F.pandas_udf(suggest, kind)(F.array_compact(baskets))  # type: ignore[call-overload]
