"""The estimator and the model for pyspark.ml, held against FPGrowth and against the package's own functions."""

import json
import logging
import shutil
from dataclasses import replace

import pytest

import maxent_core
from maxent_core import MaxentError
from maxent_core.generate import THREE_WAY, draw_baskets
from tests.conftest import CHECKOUT

pytestmark = pytest.mark.spark

SHOP = list(draw_baskets("shop"))
SAVED_BY_SPARK_3 = CHECKOUT / "tests" / "fixtures" / "pipeline_model"
FRAMES = ("freqItemsets", "associationRules", "themes", "companions")


@pytest.fixture(scope="module")
def ml():
    return maxent_core.ml


@pytest.fixture(scope="module")
def baskets(spark):
    rows = list(enumerate([*SHOP, None, []]))
    return spark.createDataFrame(rows, "id long, bought array<string>").repartition(3)


@pytest.fixture(scope="module")
def miner(ml):
    return ml.ItemsetMiner(itemsCol="bought", minSupport=0.004, maxSize=3, controlFor="basket-size")


@pytest.fixture(scope="module")
def pipeline_model(miner, baskets):
    from pyspark.ml import Pipeline

    fitted = Pipeline(stages=[miner]).fit(baskets, {miner.maxSuggestions: 2})
    yield fitted
    maxent_core.release(fitted.stages[0].results)


@pytest.fixture(scope="module")
def model(pipeline_model):
    return pipeline_model.stages[0]


@pytest.fixture(scope="module")
def fpgrowth(baskets):
    from pyspark.ml.fpm import FPGrowth

    return FPGrowth(itemsCol="bought", minSupport=0.004, minConfidence=0.3).fit(baskets)


def rows_of(frame):
    return sorted(map(repr, frame.collect()))


def by_sides(rules):
    return {(frozenset(rule.antecedent), *rule.consequent): rule for rule in rules.collect()}


def predictions(model, spark, *baskets):
    frame = spark.createDataFrame(list(enumerate(baskets)), "id long, bought array<string>").repartition(2)
    return [row.prediction for row in sorted(model.transform(frame).collect())]


@pytest.mark.every_spark
def test_itemsets_have_the_columns_and_counts_of_fpgrowth(model, fpgrowth):
    assert model.freqItemsets.dtypes[:2] == fpgrowth.freqItemsets.dtypes
    ours, theirs = ({frozenset(row.items): row.freq for row in own.freqItemsets.collect()} for own in (model, fpgrowth))
    assert len(ours) > 300
    assert ours.items() <= theirs.items()
    # The bag is in every filled basket, so the subsets settle the support of what holds it.
    assert all(len(items) > 3 or "carrier bag" in items for items in theirs.keys() - ours.keys())


@pytest.mark.every_spark
def test_rules_have_the_columns_and_measures_of_fpgrowth(model, fpgrowth):
    confident = model.copy().setMinConfidence(0.3).associationRules
    assert confident.dtypes[:5] == fpgrowth.associationRules.dtypes
    every, ours, theirs = map(by_sides, (model.associationRules, confident, fpgrowth.associationRules))
    assert set(ours) == set(every) & set(theirs) != set(every)
    assert (frozenset({"flour", "sugar"}), "eggs") in ours
    for sides, rule in ours.items():
        assert rule[2:5] == pytest.approx(theirs[sides][2:5], rel=1e-12)


def test_itemsets_and_rules_have_the_measures_of_the_functions(model):
    itemsets = {tuple(row.items): row for row in model.freqItemsets.collect()}
    findings = maxent_core.top_findings(model.results, top=len(itemsets))
    assert "basket size" in findings.attrs["heading"]
    assert len(findings) == sum(row.size > 1 for row in itemsets.values())
    for found in findings.rename(columns={"support": "freq"}).to_dict("records"):
        row = itemsets[tuple(found.pop("items"))]
        assert {name: row[name] for name in found} == pytest.approx(found)
    assert itemsets[("gin",)][3:] == (None,) * 6

    rules, listed = by_sides(model.associationRules), maxent_core.rules(model.results)
    assert len(rules) == len(listed) > 5
    for found in listed.rename(columns={"support": "freq", "frequency": "support"}).to_dict("records"):
        rule = rules[frozenset(found.pop("antecedent")), found.pop("consequent")]
        assert rule.asDict() | found == rule.asDict()


@pytest.mark.parametrize("name", ["themes", "companions"])
def test_themes_and_companions_are_those_of_the_functions(model, name):
    listed = getattr(maxent_core, name)(model.results).to_dict("records")
    assert [row.asDict() for row in getattr(model, name).collect()] == listed != []


def test_suggestions_are_those_of_apply_rules_with_the_companions(model, baskets):
    applied = maxent_core.apply_rules(model.companions, SHOP, top=2)["suggestions"]
    suggested = [row.prediction for row in sorted(model.transform(baskets).collect())]
    assert suggested[: len(SHOP)] == [[rule["consequent"] for rule in rules] for rules in applied]
    assert max(map(len, suggested)) == 2


@pytest.mark.every_spark
def test_null_and_empty_baskets_get_what_fpgrowth_gives_them(model, fpgrowth, spark, baskets):
    assert model.transform(baskets).dtypes == fpgrowth.transform(baskets).dtypes
    odd = (None, [], ["unheard of"])
    assert predictions(model, spark, *odd) == predictions(fpgrowth, spark, *odd) == [[], [], []]
    assert predictions(model, spark, ["gin", None], ["gin", "tonic water"]) == [["tonic water"], []]


def test_transform_takes_the_miners_params_and_leaves_the_model_as_it_was(miner, model, spark):
    gin = spark.createDataFrame([(["gin"],)], "bought array<string>")
    strict = model.transform(gin, {miner.minConfidence: 0.9, miner.predictionCol: "next"})
    assert strict.first().asDict() == {"bought": ["gin"], "next": []}
    assert (model.getMinConfidence(), model.getPredictionCol(), miner.getMaxSuggestions()) == (None, "prediction", 3)


def test_transform_is_lazy_and_keeps_columns_of_any_type_or_name(model, spark):
    from pyspark.ml.linalg import Vectors

    failing = spark.range(4).selectExpr("array(cast(raise_error('read too soon') as string)) as bought")
    assert model.transform(failing).columns == ["bought", "prediction"]
    row = (Vectors.dense([1, 2]), "kept", ["gin"])
    frame = spark.createDataFrame([row], ["a.vector", "suggestions", "the.items"])
    assert model.copy().setItemsCol("the.items").transform(frame).collect() == [(*row, ["tonic water"])]


@pytest.mark.every_spark
def test_a_model_that_found_nothing_has_every_column_with_the_items_type(ml, model, spark, tmp_path, caplog):
    numbers = spark.createDataFrame([([1, 2],), ([1],), ([2],), ([3],)], "items array<int>").repartition(2)
    with caplog.at_level(logging.WARNING, "maxent_core"):
        fitted = ml.ItemsetMiner(minSupport=1).fit(numbers)
    assert "`minSupport`" in caplog.text and "min_support" not in caplog.text
    fitted.save(str(tmp_path / "empty"))
    maxent_core.release(fitted.results)
    empty = ml.ItemsetModel.load(str(tmp_path / "empty"))
    for name in FRAMES:
        of_text = getattr(model, name).dtypes
        as_numbers = [
            (own, kind if own in ("kind", "direction") else kind.replace("string", "int")) for own, kind in of_text
        ]
        assert (getattr(empty, name).dtypes, getattr(empty, name).collect()) == (as_numbers, [])
    assert empty.transform(numbers).dtypes[1] == ("prediction", "array<int>")
    assert [row.prediction for row in empty.transform(numbers).collect()] == [[]] * 4


@pytest.mark.every_spark
def test_a_model_is_saved_whole_and_replaces_another_only_if_asked(ml, miner, model, spark, tmp_path):
    path = str(tmp_path / "model")
    miner.save(path)
    with pytest.raises(MaxentError, match="holds a saved ItemsetMiner, and no ItemsetModel"):
        ml.ItemsetModel.load(path)
    with pytest.raises(Exception, match="already exists"):
        model.save(path)
    model.write().overwrite().save(path)
    loaded = ml.ItemsetModel.load(path)
    with pytest.raises(MaxentError, match="still reads it"):
        loaded.write().overwrite().save(path)
    assert (loaded.uid, loaded.extractParamMap()) == (model.uid, model.extractParamMap())
    assert maxent_core.run_record(loaded.results) == maxent_core.run_record(model.results)
    for name in FRAMES:
        assert rows_of(getattr(loaded, name)) == rows_of(getattr(model, name))
    assert THREE_WAY in {tuple(row.items) for row in loaded.freqItemsets.where("q_value < 0.05").collect()}


@pytest.mark.every_spark
def test_pipelines_save_and_load_the_miner_and_the_model(miner, pipeline_model, spark, tmp_path):
    from pyspark.ml import Pipeline, PipelineModel

    path = str(tmp_path / "pipeline")
    Pipeline(stages=[miner]).save(path)
    (loaded,) = Pipeline.load(path).getStages()
    assert (type(loaded), loaded.extractParamMap()) == (type(miner), miner.extractParamMap())
    pipeline_model.write().overwrite().save(path)
    assert predictions(PipelineModel.load(path), spark, ["gin"]) == [["tonic water"]]


def test_what_another_process_saved_on_spark_3_still_loads(spark):
    from pyspark.ml import PipelineModel

    assert predictions(PipelineModel.load(str(SAVED_BY_SPARK_3)), spark, ["gin"]) == [["tonic water"]]


def test_a_later_format_is_refused(ml, spark, tmp_path):
    (stage,) = (SAVED_BY_SPARK_3 / "stages").iterdir()
    stored = shutil.copytree(stage, tmp_path / "later") / "metadata" / "part-00000"
    metadata = json.loads(stored.read_text())
    metadata["maxent"]["format_version"] += 1
    stored.write_text(json.dumps(metadata))
    with pytest.raises(MaxentError, match=r"format version 2.*Upgrade"):
        ml.ItemsetModel.load(str(tmp_path / "later"))


def test_the_params_default_to_what_discover_does(ml):
    from maxent_core.ml.params import discover_options
    from maxent_core.pipeline.job import Job

    ours, its = (Job.of("discover", None, own) for own in (discover_options(ml.ItemsetMiner()), {"items_col": "items"}))
    assert replace(ours, started_at=its.started_at) == its


def test_params_are_set_copied_explained_and_documented(ml):
    miner = ml.ItemsetMiner(widthThreshold="2%", minItemSupport=5).setControlFor("store,month").setMaxSize(3)
    assert (miner.getWidthThreshold(), miner.getMinItemSupport()) == (0.02, 5)
    assert miner.getControlFor() == ["store", "month"]
    assert (miner.copy({miner.maxSize: 2}).getMaxSize(), miner.getMaxSize()) == (2, 3)
    assert "maxSize: stop at itemsets of maxSize items (default: None, current: 3)" in miner.explainParams()
    assert miner.setParams(maxSize=None, itemsCol=None).getItemsCol() == "items"
    manual = (CHECKOUT / "docs" / "ml.md").read_text()
    assert [param.name for param in miner.params if f"`{param.name}`" not in manual] == []


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"minSupport": 5}, "minSupport must be a number from 0 to 1"),
        ({"min_support": 0.1}, "Did you mean 'minSupport'"),
        ({"widthThreshold": 5, "targetItemsets": 10}, "`targetItemsets` chooses the width threshold.*`widthThreshold`"),
        ({"itemsCol": "bough"}, "no column 'bough'. Did you mean 'bought'.*Set itemsCol"),
        ({"itemsCol": "id"}, "'id' is of type bigint"),
        ({"predictionCol": "ID"}, "already have a column 'ID'. Set predictionCol"),
    ],
)
def test_mistakes_are_named_by_their_params(ml, baskets, params, message):
    with pytest.raises(MaxentError, match=message):
        ml.ItemsetMiner(**{"itemsCol": "bought", **params}).fit(baskets)


def test_baskets_that_are_not_on_spark_are_refused(miner):
    with pytest.raises(MaxentError, match=r"got a list\. maxent_core\.discover"):
        miner.fit(SHOP)
