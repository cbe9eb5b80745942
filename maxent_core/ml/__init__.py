"""`discover` as an estimator and a model of pyspark.ml, to stand where FPGrowth does.

A saved stage names the module of its class, so both classes stay in this one.
"""

from collections.abc import Mapping
from typing import Any

from pyspark.ml import Estimator, Model
from pyspark.ml.util import MLReadable, MLReader, MLWritable, MLWriter
from pyspark.sql import DataFrame

from maxent_core import progress
from maxent_core.api.engines import Launch
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.options import in_python_terms
from maxent_core.errors import MaxentError, near_match
from maxent_core.findings.options import SuggestionOptions
from maxent_core.findings.suggestions import ranked_rules
from maxent_core.formats.sql.quotes import quote_column
from maxent_core.ml.frames import SIDES, companions_frame, itemsets_frame, rules_frame, themes_frame
from maxent_core.ml.params import (
    DECLARED,
    ItemsetParams,
    discover_options,
    in_terms_of_params,
    set_params,
    with_accessors,
)
from maxent_core.ml.saving import StageReader, StageWriter
from maxent_core.pipeline.job import Job
from maxent_core.report.summary import summarize
from maxent_core.spark.retained import release
from maxent_core.spark.session import jobs_named
from maxent_core.spark.suggestions import collect_rules, require_lists, suggested_items

__all__ = ["ItemsetMiner", "ItemsetModel"]


@with_accessors("itemsCol", "predictionCol", "minConfidence", "maxSuggestions")
class ItemsetModel(Model, ItemsetParams, MLReadable["ItemsetModel"], MLWritable):
    """What `ItemsetMiner` found. `transform` adds to each basket the best companions that it lacks.

    Make one with `ItemsetMiner.fit` or `ItemsetModel.load`. `tables` are the DataFrames that it saves.
    """

    def __init__(self, tables: Mapping[str, DataFrame] | None = None, uid: str | None = None) -> None:
        super().__init__(uid)
        self.tables = dict(tables or {})

    @property
    def results(self) -> DataFrame:
        """The run's results, as `top_findings`, `write_report`, `release` and the other functions take them."""
        return self.tables["results"]

    @property
    def freqItemsets(self) -> DataFrame:
        """Every itemset: FPGrowth's items and freq, then size, expected, direction, ratio, log_p, q_value, strength."""
        return itemsets_frame(self.results)

    @property
    def associationRules(self) -> DataFrame:
        """The rules of all discoveries: FPGrowth's antecedent, consequent, confidence, lift and support, then ours."""
        return self._confident(rules_frame(self.results))

    @property
    def themes(self) -> DataFrame:
        """Every theme, in the columns of `maxent_core.themes`."""
        return self.tables["themes"]

    @property
    def companions(self) -> DataFrame:
        """What is bought with each item, in the columns of `maxent_core.companions`."""
        return self.tables["companions"]

    def _confident(self, rules: DataFrame) -> DataFrame:
        least = self.getMinConfidence()
        return rules if least is None else rules.where(rules["confidence"] >= least)

    def _transform(self, dataset: DataFrame) -> DataFrame:
        _check_columns(self, dataset)
        by = SuggestionOptions.by
        rules = self._confident(self.companions).selectExpr("array(item) as antecedent", "companion as consequent", by)
        ranked = ranked_rules(collect_rules(rules, [*SIDES, by]), by)
        baskets = dataset[quote_column(self.getItemsCol())]
        suggested = suggested_items(ranked, baskets, self.getMaxSuggestions(), self.results.schema["items"].dataType)
        return dataset.withColumn(self.getPredictionCol(), suggested)

    def write(self) -> MLWriter:
        return StageWriter(self, self.tables)

    @classmethod
    def read(cls) -> MLReader["ItemsetModel"]:
        return StageReader(cls)


@with_accessors(*DECLARED)
class ItemsetMiner(Estimator[ItemsetModel], ItemsetParams, MLReadable["ItemsetMiner"], MLWritable):
    """Runs `discover` on a DataFrame with an array of items in `itemsCol`.

    Each Param is a keyword, and has a getter and a setter. `explainParams()` lists them with their defaults.
    """

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self.setParams(**params)

    def setParams(self, **params: Any) -> "ItemsetMiner":
        """Set the Params that are named. None stands for the default."""
        return set_params(self, params)

    def _fit(self, dataset: DataFrame) -> ItemsetModel:
        _check_columns(self, dataset)
        with progress.shown(), in_terms_of_params():
            tables = _discover(dataset, discover_options(self), self.getCompanionsPerItem())
        given = {param.name: self.getOrDefault(param) for param in self.params if self.isSet(param)}
        return set_params(ItemsetModel(tables, self.uid), given)

    def write(self) -> MLWriter:
        return StageWriter(self, {})

    @classmethod
    def read(cls) -> MLReader["ItemsetMiner"]:
        return StageReader(cls)


@in_python_terms
def _discover(baskets: DataFrame, options: Mapping[str, Any], per_item: int) -> dict[str, DataFrame]:
    """Run `discover`, and return the tables of its model."""
    read, record = Launch.in_python(Job.of("discover", baskets, options), baskets, None).run()
    progress.log.info("%s", summarize(record))
    results = read()
    try:
        with jobs_named(results.sparkSession), progress.bar("Finding themes and companions", None, "themes"):
            themes, companions = themes_frame(results), companions_frame(results, per_item)
    except BaseException:
        release(results)
        raise
    return {"results": results, "themes": themes, "companions": companions}


def _check_columns(stage: ItemsetParams, baskets: DataFrame) -> None:
    """Refuse baskets that lack the array of items, or that have the column of predictions already."""
    if not is_spark_frame(baskets):
        raise MaxentError(
            f"Give the baskets as a Spark DataFrame; got a {type(baskets).__name__}. maxent_core.discover and "
            "maxent_core.apply_rules take pandas and lists."
        )
    items_col, prediction_col, types = stage.getItemsCol(), stage.getPredictionCol(), dict(baskets.dtypes)
    if items_col not in types:
        raise MaxentError(
            f"The baskets have no column {items_col!r}.{near_match(items_col, types)} Set itemsCol to the one with "
            "each basket's array of items. maxent_core.read_baskets makes those from order lines."
        )
    require_lists(items_col, types[items_col])
    if prediction_col.lower() in map(str.lower, types):  # Spark would replace a column that differs only in case
        raise MaxentError(f"The baskets already have a column {prediction_col!r}. Set predictionCol to another name.")
