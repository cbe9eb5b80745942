"""--exclude-within leaves out the findings whose items are all in one category."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import maxent_core
from maxent_core import MaxentError, top_findings
from maxent_core.api.results import open_results, with_category_map
from maxent_core.findings.categories import Categories
from maxent_core.findings.options import CategoryOptions
from maxent_core.formats.options import map_source
from maxent_core.generate import OCCASIONS, THREE_WAY, draw_baskets
from tests.commands import printed

AISLES = {"gin": "bar", "tonic water": "bar", "flour": "baking", "sugar": "baking", "eggs": "baking", "absent": "bar"}


def is_inside(items, aisles=AISLES):
    return len(items) > 1 and len({aisles.get(item, object()) for item in items}) == 1 and items[0] in aisles


def listed(frame):
    return [list(items) for items in frame["items"]]


def pairs_of(store, *pairs, **record):
    return store([(list(pair), 9, 3.0, -9.0 + place, 0.01) for place, pair in enumerate(pairs)], **record)


@pytest.mark.parametrize("seed", range(5))
def test_the_filter_and_the_test_of_one_itemset_equal_their_twin(seed):
    random = np.random.default_rng(seed)
    itemsets = [random.permutation(7)[: random.integers(1, 5)].tolist() for _ in range(200)]
    aisles = {item: random.choice(["a", "b"]) for item in random.permutation(9)[:6].tolist()}
    results = open_results(pd.DataFrame({"items": itemsets, "size": map(len, itemsets), "support": 1}))
    item_map = with_category_map(CategoryOptions(map_source(aisles))).exclude_within
    categories = Categories.of(item_map, results.distinct_items(), None)
    kept = [items for batch in categories.across(results).batches(["items"]) for items in batch["items"].to_pylist()]
    assert kept == [items for items in itemsets if not is_inside(items, aisles)]
    assert list(map(categories.are_one, itemsets)) == [is_inside(items, aisles) for items in itemsets]


@pytest.mark.parametrize("options", [{}, {"order": "strength", "max_per_item": 40}])
def test_show_lists_the_other_findings_and_counts_those_left_out(shop, caplog, options):
    every = listed(top_findings(shop, top=10**6, order=options.get("order")))
    wanted = [items for items in every if not is_inside(items)]
    assert listed(top_findings(shop, exclude_within=AISLES, **options)) == wanted[:20] != every[:20]
    items = len({item for own in pd.read_parquet(shop)["items"] for item in own})
    assert f"left out {len(every) - len(wanted)} findings inside one category" in caplog.text
    assert f"Its map has no category for {items - 5} of the {items} items" in caplog.text


@pytest.mark.parametrize("options", [{}, {"min_confidence": 0.02}])
def test_rules_leave_them_out(shop, options):
    def itemsets(**more):
        return [[*rule.antecedent, rule.consequent] for rule in maxent_core.rules(shop, **options, **more).itertuples()]

    assert itemsets(exclude_within=AISLES) == [items for items in itemsets() if not is_inside(items)] != itemsets()


def test_plots_and_traces_leave_them_out(shop):
    assert ["gin", "tonic water"] not in listed(maxent_core.trace(shop, exclude_within=AISLES, engine="embedded"))
    for kind in ("findings", "network"):
        for aisles in (None, AISLES):
            labels = maxent_core.plot(shop, kind, top=3, exclude_within=aisles).findobj(Text)
            assert any("tonic water" in label.get_text() for label in labels) == (aisles is None)


def test_every_form_of_map_gives_the_same(store, tmp_path):
    results = pairs_of(store, (1, 2), (1, 3), (3, 4))
    frame = pd.DataFrame({"id": [1.0, 2.0, 3.0], "aisle": ["x", "x", "y"]})
    frame.to_parquet(tmp_path / "map.parquet")
    (tmp_path / "headed.csv").write_text("id;aisle\n1;x\n 2 ;x\n3;y\n")
    (tmp_path / "bare.tsv").write_text("1\tx\n2\tx\n")
    for aisles in [frame, frame.set_index("id")["aisle"].rename(int), {"1": 7, 2: 7}, *tmp_path.iterdir()]:
        assert listed(top_findings(results, exclude_within=aisles)) == [[1, 3], [3, 4]]


def test_a_wider_map_must_name_its_columns(store, tmp_path):
    results, file = pairs_of(store, "ab", "ac"), tmp_path / "products.csv"
    file.write_text("id,name,aisle\n1,a,x\n2,b,x\n3,c,y\n")
    text = printed("show", results, exclude_within=file, category_cols="name,aisle")
    assert "a, c" in text and "a, b" not in text and "--exclude-within left out 1 finding inside" in text
    with pytest.raises(MaxentError, match=r"more than two columns.*category_cols"):
        top_findings(results, exclude_within=file)
    with pytest.raises(MaxentError, match="a category of its own"):
        top_findings(results, exclude_within=file, category_cols="name,id")


@pytest.mark.parametrize(
    ("options", "record", "message"),
    [
        (
            {"exclude_within": {"A": "x", "B": "x"}},
            {},
            "none of these results' items, such as 'a' and 'b'.*'A' and 'B'",
        ),
        ({"exclude_within": {1: "x", 2: "x"}}, {"item_map": "names.csv"}, "The run had `item_map`"),
        ({"exclude_within": {"a": "x", "A": "y"}}, {"ignore_case": True}, "^`?exclude_within.* two names"),
        ({"exclude_within": "no/such.csv"}, {}, "^In `exclude_within`: .*such.csv"),
        ({"exclude_within": {"a": None}}, {}, "exclude_within.* has no row .*category_cols"),
        ({"exclude_within": 3}, {}, "must be a file"),
        ({"category_cols": "a,b"}, {}, "Give that too"),
    ],
)
def test_a_map_that_cannot_work_is_refused(store, options, record, message):
    with pytest.raises(MaxentError, match=message):
        top_findings(pairs_of(store, "ab", "ac", options=record), **options)


def test_the_map_is_read_in_lower_case_where_the_run_ignored_case(store, caplog):
    results = pairs_of(store, "ab", options={"ignore_case": True})
    assert top_findings(results, exclude_within={"A": "Tea", "b": "TEA"}).empty
    assert "No other finding passes" in caplog.text


@pytest.mark.every_spark
def test_spark_gives_the_same_and_may_hold_the_map(spark, shop):
    results, aisles = spark.read.parquet(str(shop)).repartition(3), spark.createDataFrame(list(AISLES.items()))
    wanted = maxent_core.rules(shop, exclude_within=AISLES)
    pd.testing.assert_frame_equal(maxent_core.rules(results, exclude_within=aisles), wanted)
    aisles.createOrReplaceTempView("aisles")
    pd.testing.assert_frame_equal(maxent_core.rules(shop, exclude_within="aisles"), wanted)


def test_the_digest_and_trace_on_spark_may_have_a_dataframe_as_the_map(spark):
    baskets, (_, curry, *_) = list(draw_baskets("market", rows=3000)), OCCASIONS
    aisles = {**dict.fromkeys(curry, "world"), **dict.fromkeys(THREE_WAY, "baking")}
    frame, options = spark.createDataFrame(list(aisles.items())), {"max_size": 3, "width_threshold": 60}
    wanted = str(maxent_core.discover(baskets, exclude_within=aisles, engine="embedded", **options))
    found = maxent_core.discover(baskets, exclude_within=frame, spark=spark, **options)
    assert str(found) == wanted and "butter" in wanted and "naan" not in wanted and "flour" not in wanted
    traced = maxent_core.trace(found.results, baskets=baskets, item="naan", exclude_within=frame, engine="embedded")
    assert len(traced) and not any(set(items) <= set(curry) for items in traced["items"])
    maxent_core.release(found.results)
