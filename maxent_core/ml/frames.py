"""A run's itemsets, rules, themes and companions as Spark DataFrames, with FPGrowth's columns first."""

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructField, StructType

from maxent_core.findings.companions import select_companions
from maxent_core.findings.options import CompanionOptions, ThemeOptions
from maxent_core.findings.rules import rules_of
from maxent_core.findings.shortlist import ratio
from maxent_core.findings.themes import select_themes
from maxent_core.findings.themes.pairs import NoPairs, Theme
from maxent_core.findings.top import Finding
from maxent_core.findings.yardstick import INFINITE, ROUNDING, choose_yardstick
from maxent_core.progress import log
from maxent_core.results.record import RISK
from maxent_core.results.schema import INTERVAL, answer_schema
from maxent_core.spark.frame import spark_schema
from maxent_core.spark.results import open_spark

SIDES = ("antecedent", "consequent")
RULE_MEASURES = pa.schema(
    {
        "confidence": pa.float64(),
        "lift": pa.float64(),
        "support": pa.float64(),
        "freq": pa.int64(),
        "expected_confidence": pa.float64(),
        "leverage": pa.float64(),
        "conviction": pa.float64(),
        "direction": pa.string(),
        "strength": pa.float64(),
        "log_p": pa.float64(),
        "q_value": pa.float64(),
    }
)
"""The columns of a rule after its two sides. `support` is a share, as in FPGrowth, and `freq` the count."""


def itemsets_frame(results: DataFrame) -> DataFrame:
    """Return every itemset, lazily, with the measures of `top_findings`. A single item has none of those."""
    opened = open_spark(results)
    yardstick = choose_yardstick(opened)
    assert yardstick.q
    seen, due = results["support"], results[yardstick.expected]
    strength = opened.column(yardstick.strength)
    measures = {
        "expected": due,
        "direction": F.when(F.abs(seen - due) <= ROUNDING, "equal").when(seen > due, "more").when(seen < due, "less"),
        "ratio": ratio(seen, due),
        "log_p": results[yardstick.log_p],
        "q_value": results[yardstick.q],
        "strength": F.when(strength >= INFINITE, float("inf")).otherwise(strength),
    }
    tested = (F.when(results["size"] > 1, values).alias(name) for name, values in measures.items())
    return results.select("items", seen.alias("freq"), "size", *tested)


def rules_frame(results: DataFrame) -> DataFrame:
    """Return the rules of every discovery, lazily. They are those of `maxent_core.rules`, made where the rows are."""
    yardstick = choose_yardstick(open_spark(results))
    assert yardstick.q
    discoveries = results.where((results[yardstick.q] < RISK) & results["cells"].isNotNull())
    read = discoveries.select("items", "size", "support", "cells", *INTERVAL, *yardstick.columns)

    def make_rules(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            rules = [
                rule._asdict() | {"consequent": [rule.consequent], "support": rule.frequency, "freq": rule.support}
                for row in batch.to_pylist()
                for rule in rules_of(Finding.of(row, yardstick), row["cells"])
            ]
            sides = [(name, batch["items"].type) for name in SIDES]
            yield pa.RecordBatch.from_pylist(rules, pa.schema([*sides, *RULE_MEASURES]))

    sides = [StructField(name, results.schema["items"].dataType) for name in SIDES]
    return read.mapInArrow(make_rules, StructType([*sides, *spark_schema(RULE_MEASURES)]))


def themes_frame(results: DataFrame) -> DataFrame:
    """Find all the themes, in the columns of `maxent_core.themes`."""
    try:
        found = select_themes(open_spark(results), ThemeOptions())
        themes, remarks = found.matching, found.remarks
    except NoPairs as reason:
        themes, remarks = [], [str(reason)]
    table = pa.table({name: [getattr(theme, name) for theme in themes] for name in Theme._fields})
    return _as_frame(results, table, remarks)


def companions_frame(results: DataFrame, per_item: int) -> DataFrame:
    """List the first companions of every item, in the columns of `maxent_core.companions`."""
    found = select_companions(open_spark(results), CompanionOptions(per_item=per_item))
    return _as_frame(results, found.table, found.remarks)


def _as_frame(results: DataFrame, table: pa.Table, remarks: Sequence[str]) -> DataFrame:
    """Hand a list of `findings/` to Spark, with types that do not depend on its rows, and log what it left out."""
    for remark in remarks:
        log.warning("%s", remark)
    schema = spark_schema(answer_schema(table.column_names, open_spark(results).item_type))
    return results.sparkSession.createDataFrame(list(zip(*table.to_pydict().values(), strict=True)), schema)
