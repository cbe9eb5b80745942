"""An answer without rows has the types of one with rows, in pandas and on Spark."""

import pandas as pd
import pytest

import maxent_core
from maxent_core.api.dataframes import typed_frame
from maxent_core.generate import draw_baskets

ARROW = "spark.sql.execution.arrow.pyspark.enabled"
READING = {"basket_cols": ["till", "order"], "item_col": "product", "engine": "embedded"}


def order_lines(seed, numbered):
    """Return a shop's order lines, with a key of two types. Some customers are unknown."""
    rows = [
        ("left", order, order % 90 or None, product)
        for order, basket in enumerate(draw_baskets("shop", rows=1500, seed=seed))
        for product in basket
    ]
    lines = pd.DataFrame(rows, columns=["till", "order", "customer", "product"]).astype({"customer": "Int64"})
    return lines.assign(product=pd.factorize(lines["product"], sort=True)[0]) if numbered else lines


@pytest.fixture(scope="module", params=["text", "numbers"])
def answers(request):
    """Each function's answer, and the same without rows."""
    lines, later = (order_lines(seed, request.param == "numbers") for seed in (0, 1))
    found = maxent_core.discover(lines, **READING, customer_col="customer", max_size=2)
    other = maxent_core.discover(later, **READING, customer_col="customer", max_size=2)
    nothing = maxent_core.discover(lines, **READING, max_size=1)
    tracing = {"baskets": lines, "by": "customer", "engine": "embedded"}
    calls = {
        "top_findings": {},
        "themes": {},
        "rules": {},
        "companions": {},
        "trace": tracing,
        "compare": {"new": other.results, "max_q": 1, "controlled": False},
    }
    pairs = {
        name: [getattr(maxent_core, name)(found.results, **options, **more) for more in ({}, {"item": "absent"})]
        for name, options in calls.items()
    }
    pairs |= {"found themes": [found.themes, nothing.themes], "found": [found.findings, nothing.findings]}
    groups = maxent_core.breakdown(found.results, found.findings["items"][0], **tracing)
    return pairs | {"breakdown": [groups, groups[:0]]}


def test_an_empty_answer_has_the_types_of_a_full_one(answers):
    for name, (full, empty) in answers.items():
        assert (name, full.empty, empty.empty) == (name, False, True)
        assert (name, dict(empty.dtypes), empty.attrs["schema"]) == (name, dict(full.dtypes), full.attrs["schema"])


def test_items_have_the_type_of_the_rows_where_none_is_given():
    schemas = [typed_frame(rows, ["items"]).attrs["schema"] for rows in ([[[1, 2]]], [])]
    assert schemas == ["`items` array<bigint>", "`items` array<string>"]


@pytest.mark.every_spark
@pytest.mark.parametrize("arrow", ["true", "false"])
def test_spark_takes_every_answer_with_its_schema(answers, spark, arrow, request):
    before = spark.conf.get(ARROW)
    request.addfinalizer(lambda: spark.conf.set(ARROW, before))
    spark.conf.set(ARROW, arrow)
    for name, (full, empty) in answers.items():
        schema = full.attrs["schema"]
        if name == "breakdown" and arrow == "false":  # only through Arrow does Spark take a missing whole number
            full = full.astype(object).where(full.notna(), None)
        on_spark = spark.createDataFrame(full, schema)
        assert len(on_spark.collect()) == len(full)
        assert spark.createDataFrame(empty, empty.attrs["schema"]).dtypes == on_spark.dtypes
        if name != "trace":  # Spark cannot infer its keys of two types through Arrow
            assert spark.createDataFrame(full).dtypes == on_spark.dtypes
