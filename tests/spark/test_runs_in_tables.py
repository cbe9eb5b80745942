"""A run in a table answers as the same run in a folder does."""

import re
import textwrap
from dataclasses import replace
from functools import reduce
from types import SimpleNamespace

import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, run_record
from maxent_core.cli import main
from maxent_core.spark.catalog.read import read_run
from tests.commands import printed

TABLE, RECORDS = "shop_runs.found", "shop_runs.found_runs"
MARCH = "2026-03/Cote d'Ivoire"
READING = {"basket_cols": "order", "item_col": "product", "max_size": 2}


@pytest.fixture(scope="module")
def stored(spark, tmp_path_factory):
    """A table in the documented format, of two runs with different columns and one without rows. Each has a folder."""
    from pyspark.sql import functions as F

    folder = tmp_path_factory.mktemp("runs")
    for seed in (0, 1):
        printed("generate", "orders", seed=seed, rows=600, output=folder / f"{seed}.csv")
    runs = {
        "march": (MARCH, 0, {"models": "all_subsets"}),
        "april": (
            "202604",
            1,
            {"models": "tree", "customer_col": "customer", "control_for": "basket-size", "top_items": 9},
        ),
        "closed": ("closed", 1, {"models": "all_subsets", "where": "quantity < -99", "allow_empty": True}),
    }
    frames, records = [], []
    for name, (run_id, seed, options) in runs.items():
        maxent_core.mine(folder / f"{seed}.csv", **READING, **options, engine="embedded", output=folder / name)
        record = replace(run_record(folder / name), run_id=run_id)
        key = {"started_at": F.lit(record.started_at), "run_id": F.lit(run_id)}
        frames.append(spark.read.parquet(str(folder / name)).withColumns(key))
        records.append((1, record.to_json(), record.started_at, run_id))
    tables = {
        TABLE: reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), frames).repartition(2),
        RECORDS: spark.createDataFrame(pd.DataFrame(records, columns=["format_version", "record", *key])),
    }
    spark.sql("CREATE SCHEMA shop_runs").collect()
    for name, frame in tables.items():
        frame.write.partitionBy("run_id").saveAsTable(name)
    rows = spark.table(TABLE)
    yield SimpleNamespace(folder=folder / "march", march=rows.where(rows.run_id == MARCH))
    spark.sql("DROP SCHEMA shop_runs CASCADE").collect()


@pytest.mark.parametrize(
    "arguments",
    [
        ["show"],
        ["themes"],
        ["rules", "--json"],
        ["companions"],
        ["explain", "ham", "honey"],
        ["explain", "ham", "honey", "--by=customer", "--engine=embedded"],
        ["trace", "--by=customer", "--engine=embedded"],
    ],
    ids=" ".join,
)
def test_a_command_says_of_a_table_what_it_says_of_a_folder(stored, arguments):
    command, *rest = arguments
    assert printed(command, MARCH, *rest, table=TABLE, master="local[2]") == printed(command, stored.folder, *rest)


def test_the_report_of_a_table_is_that_of_the_folder(stored, tmp_path):
    printed("report", MARCH, table=TABLE, output=tmp_path / "table.html")
    printed("report", stored.folder, output=tmp_path / "folder.html")
    of_table, of_folder = ((tmp_path / f"{name}.html").read_text().splitlines() for name in ("table", "folder"))
    assert [line for line in of_table if "<dt>Run id" not in line] == of_folder


@pytest.mark.every_spark
def test_rows_find_their_record_through_joins_filters_and_views(spark, stored):
    joined = stored.march.join(spark.table(RECORDS), ["run_id", "started_at"]).where("size = 1").repartition(2)
    joined.cache().createTempView("march")
    views = spark.catalog.listTables()
    assert run_record(spark.sql("SELECT * FROM march")) == run_record(MARCH, table=TABLE)
    assert run_record(joined).run_id == MARCH
    assert (spark.catalog.listTables(), joined.storageLevel.useMemory) == (views, True)
    spark.catalog.dropTempView("march")
    with pytest.raises(MaxentError, match=f"'2026-03' as a run for each segment. Give one, such as .{MARCH}"):
        run_record("2026-03", table=TABLE)


def test_each_way_to_name_the_run_gives_the_folders_answer(stored):
    options = {"by": "customer", "engine": "embedded"}
    expected = maxent_core.trace(stored.folder, **options)
    assert len(expected) == 20
    for results, table in [(stored.march, None), (stored.march.toPandas(), TABLE), (MARCH, TABLE)]:
        pd.testing.assert_frame_equal(maxent_core.trace(results, table=table, **options), expected)
    assert maxent_core.explain(stored.march, ["ham", "honey"]) == maxent_core.explain(stored.folder, ["ham", "honey"])


@pytest.mark.parametrize(
    ("name", "more"),
    [
        *((name, ()) for name in ("top_findings", "themes", "rules", "companions", "trace", "plot", "run_record")),
        ("explain", (["ham"],)),
        ("breakdown", (["ham"], "customer")),
        ("write_report", ("unwritten.html",)),
        ("compare", (MARCH,)),
    ],
)
def test_every_function_looks_for_a_run_id_in_the_table(stored, name, more):
    with pytest.raises(MaxentError, match=r"no complete run '202605'\. Did you mean '202604'"):
        getattr(maxent_core, name)(202605, *more, table=TABLE)


def test_rows_never_get_the_record_of_another_start(spark, stored):
    from pyspark.sql import functions as F

    earlier = stored.march.withColumn("started_at", F.lit("2020-01-01"))
    for rows in (earlier, earlier.union(stored.march), stored.march.drop("started_at"), stored.march.toPandas()):
        with pytest.raises(MaxentError, match=r"carries no run record.*as `table`"):
            run_record(rows)
    refusals = {
        "are from 2020-01-01": earlier,
        "Choose one by started_at": earlier.union(stored.march),
        "run_id and started_at": stored.march.drop("started_at"),
        "holds several runs: '2026-03|holds several runs: \"2026-03": spark.table(TABLE),
    }
    for message, rows in refusals.items():
        with pytest.raises(MaxentError, match=message):
            run_record(rows, table=TABLE)


def test_a_run_without_rows_opens(spark, stored):
    assert run_record("closed", table=TABLE).baskets == 0
    for command in ("show", "rules"):
        assert printed(command, "closed", table=TABLE) == printed(command, stored.folder.with_name("closed"))
    assert maxent_core.top_findings(spark.table(TABLE).where("run_id = 'closed'")).empty
    assert "controlled_log_p" not in read_run(spark, TABLE, "closed").columns


def test_the_python_that_compare_suggests_for_a_table_reads_the_run(spark, stored):
    text = printed("compare", MARCH, 202604, table=TABLE, controlled=False)
    reading, names = re.search(r"  runs = .*\n  old = .*", text)[0], {"spark": spark}
    exec(textwrap.dedent(reading), names)
    assert run_record(names["old"]).run_id == MARCH
    assert f"{reading}\n  maxent_core.compare(old, maxent_core.rank(new_baskets, old))" in text


@pytest.mark.parametrize("arguments", [["show"], ["report", "--output=page.html"], ["compare", "new"]])
def test_a_master_is_refused_without_a_table(arguments, capsys):
    assert main([*arguments, "old", "--master=local"]) == 2
    assert "--master is for runs in a --table" in capsys.readouterr().err


@pytest.mark.parametrize("table", [None, "found"])
@pytest.mark.parametrize(
    ("kind", "columns"),
    [("findings", "items size support label"), ("themes", "theme item size"), ("companions", "item companion support")],
)
def test_the_tables_for_sql_are_no_results(kind, columns, table):
    with pytest.raises(MaxentError, match=f"such as T_{kind}, .* rows of T"):
        maxent_core.themes(pd.DataFrame(columns=["run_id", "segment", *columns.split()]), table=table)
