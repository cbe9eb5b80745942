"""Run each notebook on real Spark, with stand-ins for what Databricks defines."""

import runpy
from types import SimpleNamespace

import pytest

from maxent_core.generate import BOUGHT_TOGETHER, SUBSTITUTES, THREE_WAY, draw_baskets
from tests import twins
from tests.conftest import CHECKOUT
from tests.results import write_baskets


def run_notebook(name, spark, folder=CHECKOUT / "notebooks", **filled_in):
    path, values, shown = folder / f"{name}.py", {}, []
    assert path.read_text().startswith("# Databricks notebook source\n")

    def text(widget, default, label):
        values[widget] = str(filled_in.pop(widget, default))

    def display(thing):
        shown.append(thing.collect() if hasattr(thing, "collect") else thing)

    dbutils = SimpleNamespace(widgets=SimpleNamespace(text=text, get=values.__getitem__))
    names = runpy.run_path(str(path), {"spark": spark, "dbutils": dbutils, "display": display})
    assert not filled_in
    return names, [type(thing).__name__ for thing in shown]


@pytest.fixture
def shop(spark):
    baskets = spark.createDataFrame(list(enumerate(draw_baskets("shop"))), "order_id long, items array<string>")
    baskets.createOrReplaceTempView("shop")
    baskets.selectExpr("order_id", "explode(items) AS product").createOrReplaceTempView("order_lines")


def first(findings, count):
    return {tuple(items) for items in findings["items"][:count]}


def test_quick_start(serverless, shop, tmp_path):
    names, shown = run_notebook("quick_start", serverless, table="order_lines", scratch=tmp_path)
    assert first(names["found"].findings, 5) > {BOUGHT_TOGETHER, SUBSTITUTES, THREE_WAY}
    assert ", ".join(THREE_WAY) in repr(names["found"])
    assert shown == ["Discovery", "DataFrame", "DataFrame", "Figure", "Figure"]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("module", "estimator"),
    [pytest.param("pyspark.ml.fpm", "FPGrowth", marks=pytest.mark.every_spark), ("maxent_core.ml", "ItemsetMiner")],
)
def test_rerank_fpgrowth_runs_with_either_estimator(spark, shop, tmp_path, module, estimator):
    source = (CHECKOUT / "notebooks" / "rerank_fpgrowth.py").read_text()
    source = source.replace("from pyspark.ml.fpm import FPGrowth", f"from {module} import {estimator}")
    (tmp_path / "swapped.py").write_text(source.replace("= FPGrowth(", f"= {estimator}("))
    names, shown = run_notebook("swapped", spark, tmp_path, baskets="shop", min_support=0.02)
    assert type(names["miner"]).__name__ == estimator
    assert (["gin"], ["tonic water"]) in [rule[:2] for rule in names["rules"].collect()]
    assert names["suggested"].where("array_contains(prediction, 'tonic water')").take(1)
    assert BOUGHT_TOGETHER in first(names["findings"], 3)
    assert shown == ["list", "list", "list", "DataFrame"]


def test_rules_and_changes(spark):
    names, shown = run_notebook("rules_and_changes", spark)
    assert shown == ["DataFrame", "DataFrame", "list", "DataFrame"]
    assert ["gin"] in names["rules"].query("consequent == 'tonic water'")["antecedent"].tolist()
    assert names["changes"][["items", "direction"]].to_numpy().tolist() == [[["chicken", "coffee"], "up"]]


def test_paper_study(spark, tmp_path):
    baskets = [basket for basket in twins.random_baskets(1, rows=100, items=5) if basket]
    write_baskets(tmp_path / "paleo.dat", baskets)
    names, shown = run_notebook("paper_study", spark, data_folder=tmp_path, output=tmp_path / "out", datasets="paleo")
    assert names["statistics"]["paleo"]["itemsets"] == len(twins.mine(baskets, 0))
    assert shown == ["Figure", "Figure"]
