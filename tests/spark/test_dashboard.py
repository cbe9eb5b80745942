"""The tables beside a table of runs, segments in tables, and what a scheduled job needs of them."""

import json
import re

import pandas as pd
import pytest

from maxent_core import MaxentError, discover, mine
from maxent_core.api.segments import job as segments_job
from maxent_core.cli import main
from maxent_core.spark.results import DistributedResults
from maxent_core.spark.session import JOB_DESCRIPTION
from tests.conftest import CHECKOUT
from tests.stores import AWKWARD_VALUES, ORDERS, store_orders
from tests.warehouse import tables

QUICK = {"models": "independence", "max_size": 1}
TABLE = "sales.found"


@pytest.mark.every_spark
def test_segments_are_replaced_whole_or_are_absent(spark, schema):
    tables.check_segments_are_replaced_whole(spark, TABLE)


def test_one_run_has_its_dashboard_until_mine_replaces_it(spark, schema, tmp_path, capsys):
    store_orders().query("store == 'North'").to_csv(path := tmp_path / "orders.csv", index=False)
    options = {"customer_col": "customer", "max_size": 2, **ORDERS}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = ["discover", str(path), *flags, f"--output-table={TABLE}", f"--report={tmp_path / 'page.html'}"]
    assert main([*command, "--run-id=<1>"]) == 0
    tables.check_dashboard(spark, TABLE, "<1>", None, discover(path, engine="embedded", **options))
    assert f": {spark.table(f'{TABLE}_findings').count()} discoveries" in " ".join(capsys.readouterr().out.split())

    assert main([*command, "--run-id=2"]) == 2
    assert "page.html exists" in capsys.readouterr().err
    with tables.killed_before("_companions"):  # so the page of its own run id was no obstacle
        main([*command, "--run-id=<1>", "--max-size=1"])
    assert tables.runs_in(spark, TABLE)["_runs"] == set()

    mine(path, spark=spark, output_table=TABLE, run_id="<1>", **ORDERS, **QUICK)
    assert {ending for ending, ids in tables.runs_in(spark, TABLE).items() if ids} == {"", "_runs"}


def test_a_large_segment_has_the_same_tables_on_serverless_compute(serverless, schema, monkeypatch, tmp_path):
    spark = serverless
    monkeypatch.setattr(segments_job, "SMALL_BYTES", 10_000)
    orders = store_orders().query("store in ('North', 'Kiosk')")
    options = {"max_size": 2, **ORDERS}
    found = discover(
        orders, spark=spark, for_each="store", output_table=TABLE, run_id="1", scratch=tmp_path / "scratch", **options
    )
    assert {value: own.engine for value, own in found.records.items()} == {"North": "spark", "Kiosk": "embedded"}
    alone = discover(orders, where="store = 'North'", engine="embedded", **options)
    tables.check_dashboard(spark, TABLE, "1/North", "North", alone)
    assert found.results.count() == sum(own.itemsets for own in found.records.values())
    assert list((tmp_path / "scratch").iterdir()) == []

    (queries,) = re.findall(r"(?s)```sql\n(.*?);\n```", (CHECKOUT / "docs" / "deployment.md").read_text())
    for documented, own in {"sales.itemsets": TABLE, "2026-03": "1", "Leeds": "North", "'gin'": "'tea'"}.items():
        queries = queries.replace(documented, own)
    findings, themes, companions, runs = (spark.sql(query).collect() for query in queries.split(";"))
    assert {row["label"] for row in findings} == set(alone.findings["items"].map(", ".join))
    assert [row["items"] for row in themes] == alone.themes["items"].tolist()
    assert {"milk", "sugar"} <= {row["companion"] for row in companions}
    assert runs == [("1/Kiosk", "2", "true"), ("1/North", "400", "false")]


def test_any_value_is_a_run_id_and_a_job_removes_only_its_own_segments(spark, schema):
    rows = [(value, [number]) for number, value in enumerate(AWKWARD_VALUES)]
    baskets = spark.createDataFrame(rows, "store string, items array<int>").repartition(3)
    options = {"items_col": "items", "output_table": TABLE, **QUICK}

    def recorded():
        records = (json.loads(text) for (text,) in spark.table(f"{TABLE}_runs").select("record").collect())
        return {own["run_id"]: own["segment"] for own in records}

    mine(baskets, run_id="2026/03", **options)
    mine(baskets.where("store in ('a', 'A')"), run_id="2026/null", for_each="store", **options)
    results = mine(baskets, run_id="2026", for_each="store", **options)
    assert sorted(results.select("items", "segment").collect()) == [(items, value) for value, items in rows]
    assert len(recorded()) == len(AWKWARD_VALUES) + 3
    assert recorded()["2026/a/b=c%"] == "a/b=c%"

    mine(baskets, run_id="2026", **options)
    assert recorded() == {"2026": None, "2026/03": None, "2026/null/a": "a", "2026/null/A": "A"}
    assert spark.table(TABLE).count() == 2 * len(rows) + 2


def test_text_codes_and_empty_runs_take_the_tables_type(spark, schema, tmp_path):
    for number, codes in enumerate(["", "7\n10\n", "7a\n"]):
        (path := tmp_path / f"{number}.dat").write_text(codes)
        mine(path, spark=spark, output_table=TABLE, run_id=str(number), allow_empty=True, **QUICK)
    assert sorted(items for (items,) in spark.table(TABLE).select("items").collect()) == [["10"], ["7"], ["7a"]]
    for baskets in ([[1]], []):
        mine(baskets, spark=spark, output_table="sales.numbers", run_id="1", allow_empty=True, **QUICK)
    assert (spark.table("sales.numbers").count(), spark.table("sales.numbers_runs").count()) == (0, 1)


def test_a_table_of_the_users_own_with_such_a_name_is_left_alone(spark, schema):
    spark.sql("SELECT 'mine' AS note, '1' AS run_id").write.partitionBy("run_id").saveAsTable(f"{TABLE}_themes")
    with pytest.raises(MaxentError, match=r"found_themes` is not a table of runs"):
        discover([[1]], spark=spark, output_table=TABLE, run_id="1")
    mine([[1]], spark=spark, output_table=TABLE, run_id="1", **QUICK)
    assert spark.table(f"{TABLE}_themes").collect() == [("mine", "1")]


def test_every_job_is_named_by_its_step_and_the_host_gets_its_description_back(spark, schema, monkeypatch):
    frame = spark.createDataFrame(store_orders().query("store == 'South'"))
    context, seen = spark.sparkContext, []

    def noting(action):
        def noted(*arguments, **keywords):
            seen.append(context.getLocalProperty(JOB_DESCRIPTION))
            return action(*arguments, **keywords)

        return noted

    for owner, name in [(type(frame), "collect"), (type(frame), "count"), (type(frame.write), "parquet")]:
        monkeypatch.setattr(owner, name, noting(getattr(owner, name)))
    context.setJobDescription("the host's")
    try:
        discover(frame, output_table=TABLE, run_id="1", max_size=2, by="customer", **ORDERS)
        with pytest.raises(MaxentError, match="no baskets"):
            mine(frame.limit(0), **ORDERS)
        assert context.getLocalProperty(JOB_DESCRIPTION) == "the host's"
    finally:
        context.setJobDescription(None)
    steps = {description.removeprefix("maxent-itemsets: ") for description in seen}
    assert {"Reading", "Level 2", "Finding themes", "Writing `sales`.`found_findings`", "Tracing"} <= steps
    assert all(description.startswith("maxent-itemsets: ") for description in seen)


@pytest.mark.every_spark
def test_one_task_answers_all_questions_unless_the_results_are_too_large(spark, schema, tmp_path, monkeypatch):
    orders, asked = store_orders().query("store == 'North'"), []
    options = {"customer_col": "customer", "max_size": 3, "target_itemsets": 2000, **ORDERS}
    alone, tally = discover(orders, engine="embedded", **options), DistributedResults.tally
    monkeypatch.setattr(DistributedResults, "tally", lambda *given: asked.append(given) or tally(*given))
    for run_id, most in ("held", alone.record.itemsets), ("large", alone.record.itemsets - 1):
        monkeypatch.setattr("maxent_core.spark.results.MOST_ROWS_HELD", most)
        page = tmp_path / f"{run_id}.html"
        found = discover(orders, spark=spark, output_table=TABLE, run_id=run_id, report=page, **options)
        assert bool(asked) == (run_id == "large")
        assert str(found).partition("The run:")[0] == str(alone).partition("The run:")[0]
        pd.testing.assert_frame_equal(found.findings, alone.findings)
        tables.check_dashboard(spark, TABLE, run_id, None, alone)
        assert "spoon" in page.read_text("utf-8")
