"""What a message tells the user to run can be run, and does what it says."""

import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, cli
from tests import twins
from tests.commands import printed, tool
from tests.results import by_itemset, record_of, write_baskets

QUICK = {"engine": "embedded", "models": "all_subsets", "max_size": 2}
BASKETS = [basket for basket in twins.random_baskets(3, rows=300, items=7) if basket]
ESCAPES = "end\x1b[2J'\x9b\u202e"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def paste(*lines):
    """Run lines in a shell, as a user who copied them would."""
    script = "\n".join(lines).replace("maxent-itemsets", f"{sys.executable} -m maxent_core")
    subprocess.run([tool("bash"), "-ec", script], check=True, env=os.environ | {"LC_ALL": "C.UTF-8"})


def test_explain_prints_a_rank_command_that_reads_the_baskets_as_the_run_did(folder):
    lines = [(order, f"p{item}", order % 3) for order, basket in enumerate(BASKETS) for item in basket]
    pd.DataFrame(lines, columns=["the order", "product", "qty"]).to_csv("my lines.csv", index=False)
    reading = {"basket_cols": "the order", "item_col": "product", "where": "qty > 0", "ignore_items": "p6"}
    printed("mine", "my lines.csv", output="out", **reading, **QUICK)
    paste(*printed("explain", "out", "p0", "p1", "p2").splitlines()[-2:])
    assert record_of(folder / "ranked")["fingerprint"] == record_of(folder / "out")["fingerprint"]
    assert list(by_itemset("ranked")) == [("p0", "p1", "p2")]


def test_explain_has_a_placeholder_for_baskets_that_python_held():
    command = maxent_core.explain(maxent_core.mine(BASKETS, **QUICK), [0, 1, 2]).splitlines()[-1]
    assert command == "  maxent-itemsets rank INPUT --itemsets itemsets.txt --output ranked"


def test_a_control_character_is_escaped_in_advice_and_the_advice_still_works(folder, capsys, caplog):
    baskets = [[*map("p{}".format, basket), ESCAPES] for basket in BASKETS]
    (folder / "in.jsonl").write_text("".join(json.dumps(basket) + "\n" for basket in baskets))
    assert cli.main(["mine", "in.jsonl", "--max-size=1", "--output=out"]) == 0
    said = "".join(capsys.readouterr())
    assert all(line.isprintable() for line in said.split("\n"))
    flag = re.search(r"give (--ignore-items \S+)\.", said)[1]
    paste(f"maxent-itemsets mine in.jsonl --max-size=1 --output=again {flag}")
    assert record_of(folder / "again")["distinct_items"] == 7
    maxent_core.mine(baskets, **QUICK)
    assert eval(re.search(r"give ignore_items=(\S+)\.", caplog.text)[1]) == ESCAPES


def test_a_control_character_in_a_column_or_a_path_is_escaped_too(folder, capsys):
    pd.DataFrame({"items": BASKETS, ESCAPES: 1}).to_parquet(f"{ESCAPES}.parquet")
    assert cli.main(["mine", f"{ESCAPES}.parquet", "--max-size=2", "--control-for", ESCAPES, "--output=out"]) == 0
    assert cli.main(["show", ESCAPES]) == 2
    assert all(line.isprintable() for line in "".join(capsys.readouterr()).split("\n"))


@pytest.mark.parametrize("obstacle", ["none", "no exact test", "too many pairs"])
def test_all_pairs_is_advised_only_where_it_would_run(folder, obstacle):
    huge = [list(range(10, 70_000))] if obstacle == "too many pairs" else []
    write_baskets(folder / "in.dat", [*BASKETS, [0, 9], [9], *huge])
    options = {**QUICK, "width_threshold": 5, "exact_test": obstacle != "no exact test"}
    summary = printed("mine", "in.dat", output="out", **options)
    assert "out of every pair" in summary
    advice = [summary, printed("show", "out", item=9), printed("explain", "out", 0, 9)]
    assert ["--all-pairs" in text for text in advice] == [obstacle == "none"] * 3
    if obstacle != "none":
        with pytest.raises(MaxentError, match="all_pairs"):
            maxent_core.mine("in.dat", all_pairs=True, **options)


def test_the_warning_counts_all_the_items_that_are_in_every_basket():
    baskets = [[*range(100, 2600), *basket] for basket in BASKETS]
    record = maxent_core.run_record(maxent_core.mine(baskets, **QUICK | {"max_size": 1}))
    assert any("and 2,495 more are in every basket" in warning for warning in record.warnings)


class Catalogue(pd.DataFrame):
    pass


@pytest.mark.parametrize("is_old_record", [False, True])
def test_trace_asks_for_an_item_map_of_any_type_that_python_held(folder, is_old_record):
    names = Catalogue({"key": range(7), "name": [*"abcdefg"]})
    maxent_core.mine(write_baskets(folder / "in.dat", BASKETS), item_map=names, output="out", **QUICK)
    if is_old_record:
        record = {name: value for name, value in record_of(folder / "out").items() if name != "item_map_held"}
        (folder / "out" / "_run.json").write_text(json.dumps(record))
    with pytest.raises(MaxentError, match="give it again as item_map"):
        maxent_core.trace("out", engine="embedded")
    assert len(maxent_core.trace("out", item_map=names, top=2, engine="embedded")) == 2
    assert "--item-map=MAP" in printed("explain", "out", *"abc")
