"""`discover`, as a command and as a function: its run, its files and what it returns."""

import json
import re
import runpy
import shlex
import sys
from datetime import date

import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, cli
from maxent_core.cli.runs import _stem
from maxent_core.findings.naming import itemset_label
from maxent_core.generate import ALTERNATIVES, BOUGHT_ALONE, OCCASIONS, THREE_WAY, draw_baskets, draw_stores
from maxent_core.pipeline.count import all_pairs
from tests.commands import printed
from tests.conftest import CHECKOUT
from tests.results import by_itemset, record_of

MARKET = list(draw_baskets("market"))
QUICK = {"engine": "embedded", "max_size": 2}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sales.csv").write_text("".join(",".join(basket) + "\n" for basket in MARKET[:1500]), "utf-8")
    return tmp_path


def command(capsys, *arguments):
    assert cli.main(["discover", *arguments, "--max-size=2"]) == 0
    return capsys.readouterr().out


def names_in(folder):
    return {path.name for path in folder.iterdir()} - {"sales.csv"}


def test_it_finds_what_the_market_has_and_writes_nothing_unasked(engine, folder):
    found = maxent_core.discover(engine.frame(MARKET, kind="string"), max_size=3, **engine.options)
    themes = {(theme.kind, frozenset(theme.items)) for theme in found.themes.itertuples()}
    planted = {"together": OCCASIONS, "apart": ALTERNATIVES, "alone": [[BOUGHT_ALONE]]}
    assert themes == {(kind, frozenset(items)) for kind, groups in planted.items() for items in groups}
    assert list(THREE_WAY) in found.findings["items"].tolist()
    assert found.findings["log_p"].is_monotonic_increasing and (found.findings["q_value"] < 0.05).all()
    assert ", ".join(THREE_WAY) in str(found) and "mango chutney</bdi>" in found._repr_html_()
    assert found.record == maxent_core.run_record(found.results)
    assert found.report is None and not names_in(folder)
    maxent_core.release(found.results)


@pytest.mark.parametrize("kind", [int, float, lambda number: bytes([number]), date.fromordinal])
def test_items_keep_their_type(kind, folder):
    numbers = {name: number for number, name in enumerate(sorted({name for own in MARKET for name in own}), 1)}
    baskets = pd.DataFrame({"items": [[kind(numbers[name]) for name in basket] for basket in MARKET]})
    found = maxent_core.discover(baskets, engine="embedded", max_size=3, width_threshold=60, report="page.html")
    assert [kind(numbers[BOUGHT_ALONE])] in found.themes["items"].tolist()
    assert itemset_label(kind(numbers[name]) for name in THREE_WAY) in str(found)


def test_it_is_mine_with_other_defaults():
    defaults = {"control_for": "size-bands", "all_pairs": True, "correction": "by-size", "models": "all_subsets"}
    found = maxent_core.discover("sales.csv", width_threshold=40, **QUICK)
    mined = maxent_core.mine("sales.csv", width_threshold=40, **defaults, **QUICK)
    assert by_itemset(found.results) == by_itemset(mined)
    assert found.record.options == maxent_core.run_record(mined).options


def test_options_override_its_defaults_and_groups_are_added_to_basket_size():
    stores = pd.DataFrame(draw_stores(rows=600), columns=["store", "items"])
    asked = {"all_pairs": False, "correction": "holm", "models": ["tree"]}
    record = maxent_core.discover(stores, items_col="items", control_for="store", **asked, **QUICK).record
    assert record.controlled_for == ["size-bands", "store"]
    assert {name: record.options[name] for name in asked} == asked


@pytest.mark.parametrize(
    ("baskets", "options", "reason"),
    [
        ([basket[:2] for basket in MARKET[:900] if len(basket) > 1], {}, "every basket has 2 items"),
        (
            pd.DataFrame({"a": [*"abcdef"] * 20, "b": [*"ghijk", None] * 20}),
            {"layout": "categories"},
            "table of categories",
        ),
        ([["a", "b"], ["a"], ["b"], ["a", "b"], []] * 30, {}, "only 2 items"),
        ([[a, b, *[c] * (c < 4)] for a in range(4, 8) for b in range(8, 12) for c in range(8)], {}, "no more pairs"),
    ],
)
def test_it_leaves_basket_size_out_where_that_suits_the_data_badly(baskets, options, reason):
    found = maxent_core.discover(baskets, **options, **QUICK)
    assert found.record.controlled_for == found.record.options["control_for"] == []
    assert reason in " ".join(str(found).split())


def test_basket_size_that_is_asked_for_stands():
    found = maxent_core.discover([["a", "b"], ["a"], ["c"]] * 30, control_for="basket-size", **QUICK)
    assert found.record.controlled_for == ["basket-size"]


def test_past_the_limit_of_all_pairs_it_does_without_unless_they_are_asked_for(monkeypatch):
    monkeypatch.setattr(all_pairs, "MOST_MEETINGS", 1000)
    monkeypatch.setattr(all_pairs, "MOST_MEETINGS_EACH", 0)
    found = maxent_core.discover("sales.csv", **QUICK)
    assert found.record.options["all_pairs"] is False and "too many pairs" in " ".join(str(found).split())
    found = maxent_core.discover("sales.csv", width_threshold=40, **QUICK)
    assert "out of every pair" in " ".join(str(found).split()) and "all_pairs" not in str(found)
    assert maxent_core.discover("sales.csv", top_items=4, **QUICK).record.options["all_pairs"] is True
    with pytest.raises(MaxentError, match="past the limit"):
        maxent_core.discover("sales.csv", all_pairs=True, **QUICK)


@pytest.mark.parametrize("options", [{"min_size": 3, "max_size": 3}, {"max_size": 1}, {"min_support": 1400}])
def test_a_run_without_pairs_says_so(options, folder):
    found = maxent_core.discover("sales.csv", engine="embedded", output="out", **options)
    assert "hold no" in " ".join(str(found).split()) and found.themes.empty and "--" not in str(found)
    assert names_in(folder) == {"out", "out.html"}


def test_the_command_names_its_files_and_replaces_none_unasked(capsys, folder):
    (folder / "sales-results.html").write_text("precious")
    assert "Results: sales-results-2\nReport: sales-results-2.html\n" in command(capsys, "sales.csv")
    assert (folder / "sales-results.html").read_text() == "precious"
    assert "What goes together" in (folder / "sales-results-2.html").read_text("utf-8")
    assert json.loads(command(capsys, "sales.csv", "--json", "--overwrite")) == record_of(folder / "sales-results")
    assert (folder / "sales-results.html").read_text("utf-8") != "precious"
    assert len(names_in(folder)) == 4


def test_the_report_goes_beside_the_results_or_where_it_is_told(capsys, folder):
    command(capsys, "sales.csv", "--output", "march/out/")
    assert names_in(folder / "march") == {"out", "out.html"}
    assert maxent_core.discover("sales.csv", report=folder / "page.html", **QUICK).report.endswith("page.html")
    assert names_in(folder) == {"march", "page.html"}


def test_a_report_that_cannot_be_written_is_an_error_only_if_it_was_named(capsys, folder):
    (folder / "out.html").mkdir()
    arguments = ["discover", "sales.csv", "--max-size=2", "--output=out", "--overwrite"]
    assert cli.main(arguments) == 0
    out, err = capsys.readouterr()
    assert "What goes together" in out and "Report:" not in out and "There is no report" in err
    assert cli.main([*arguments, "--report=out.html"]) == 2
    assert "Give --report a writable file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.csv", "missing.csv"),
        ("sales.csv --output taken", "taken.html exists"),
        ("sales.csv --report taken.html", "another --report"),
        ("sales.csv --output out --report out", "are the same"),
        ("sales.csv --report sales.csv --overwrite", "are the same"),
        ("sales.csv --no-exact-test", "or use mine"),
        ("sales.csv --all-pairs --min-size 3", "Leave out --all-pairs"),
    ],
)
def test_a_mistake_is_refused_before_any_work(monkeypatch, capsys, folder, arguments, words):
    monkeypatch.setattr("maxent_core.api.engines.on_engine", lambda *_: pytest.fail("an engine was started"))
    (folder / "taken.html").touch()
    assert cli.main(["discover", *arguments.split()]) == 2
    assert words in capsys.readouterr().err and names_in(folder) == {"taken.html"}


@pytest.mark.parametrize(
    ("source", "table", "stem"),
    [
        ("data/sales.csv.gz", None, "sales"),
        ("sales.feb.csv", None, "sales.feb"),
        ("sales.snappy.parquet", None, "sales"),
        ("s3://bucket/orders/", None, "orders"),
        ("orders/*.csv", None, "orders"),
        ("C:\\Mes données\\été 2026.03.xlsx", None, "été-2026.03"),
        ("./-rf $(x).csv", None, "rf-x"),
        ("*", None, "baskets"),
        (None, "shop.`order lines`", "order-lines"),
    ],
)
def test_results_are_named_after_the_input(source, table, stem):
    assert _stem(source, table) == stem


def test_the_readme_shows_what_its_commands_print(capsys):
    commands, shown = (CHECKOUT / "README.md").read_text("utf-8").split("```")[1:4:2]
    for line in commands.splitlines():
        if line.startswith("maxent-itemsets"):
            capsys.readouterr()
            assert cli.main(line.partition("#")[0].split()[1:]) == 0
    assert capsys.readouterr().out.strip() == shown.strip()


def test_the_guide_shows_what_its_commands_print(folder):
    guide = (CHECKOUT / "docs" / "guide.md").read_text("utf-8")
    examples = re.findall(r"^    \$ maxent-itemsets (.*)\n((?:    .*\n|\n)*)", guide, re.M)
    assert len(examples) == 9
    for command_line, shown in examples:
        lines = iter(printed(*shlex.split(command_line)).splitlines())
        assert [line for line in shown.splitlines() if line.strip() not in ("", "...") and line[4:] not in lines] == []
    exec(guide.split("```")[1].removeprefix("python"))


def test_the_job_writes_to_a_table_and_leaves_its_report_in_the_current_folder(spark, capsys, folder, monkeypatch):
    arguments = ["sales.csv", "--max-size=2", "--output-table=digests.found", "--run-id=march"]
    monkeypatch.setattr(sys, "argv", ["discover.py", *arguments])
    spark.sql("CREATE SCHEMA digests").collect()
    try:
        with pytest.raises(SystemExit, match=r"^0$"):
            runpy.run_path(str(CHECKOUT / "jobs" / "discover.py"), run_name="__main__")
        assert spark.table("digests.found").where("controlled_q_value < 0.05").count() > 10
    finally:
        spark.sql("DROP SCHEMA digests CASCADE").collect()
    digest, _, places = capsys.readouterr().out.rpartition("\n\n")
    assert places.splitlines() == [
        "Results: table digests.found, run march",
        "Report: sales-results.html",
        "Every theme: maxent-itemsets themes march --table digests.found",
    ]
    assert digest == str(maxent_core.discover("sales.csv", **QUICK))
    assert "What goes together" in (folder / "sales-results.html").read_text("utf-8")
