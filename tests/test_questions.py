"""Every list has the same rows as JSON, as CSV and in Python."""

import csv
import json
import math

import pandas as pd
import pytest

import maxent_core
from maxent_core import cli
from maxent_core.cli.commands import COMMANDS
from maxent_core.cli.questions import ListOptions
from tests.commands import printed

LISTS = [name for name, command in COMMANDS.items() if ListOptions in command.options]
FUNCTIONS = {"show": "top_findings"}
OPTIONS = {"compare": {"max_q": 1}, "trace": {"by": "customer", "worth": "quantity * price", "engine": "embedded"}}


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for seed in (0, 1):
        printed("generate", "orders", seed=seed, rows=2000, output=folder / f"{seed}.csv")
        reading = {"basket_cols": "order", "item_col": "product", "engine": "embedded"}
        printed("mine", folder / f"{seed}.csv", **reading, max_size=2, models="all_subsets", output=folder / str(seed))
    return folder / "0", folder / "1"


@pytest.mark.parametrize("command", LISTS)
def test_json_csv_and_python_have_the_same_rows(runs, tmp_path, command):
    results, options = runs[: len(COMMANDS[command].positionals)], OPTIONS.get(command, {})
    rows = strict(printed(command, *results, **options, json=True, csv=tmp_path / "list.csv"))
    frame = getattr(maxent_core, FUNCTIONS.get(command, command))(*results, **options)
    assert len(rows) > 3
    pd.testing.assert_frame_equal(pd.DataFrame(rows).replace("Infinity", math.inf), frame, check_dtype=False)
    with open(tmp_path / "list.csv", encoding="utf-8-sig") as file:
        header, *saved = csv.reader(file)
    assert ([name.replace("minus_log10_p", "log_p") for name in header], len(saved)) == (list(frame), len(rows))


def test_what_the_screen_would_say_goes_to_standard_error(runs, capsys):
    assert cli.main(["show", str(runs[0]), "--json", "--item", "tonik water"]) == 0
    out, err = capsys.readouterr()
    assert (out, "Did you mean 'tonic water'" in err) == ("[]\n", True)
    assert len(strict(printed("show", runs[0], json=True))) == 20
    assert "These are the first 20 of" in capsys.readouterr().err
    assert len(strict(printed("show", runs[0], json=True, top=30))) == 30
    assert "warning: These are" not in capsys.readouterr().err


def test_json_spells_any_item_and_any_number(tmp_path):
    odd = 'caf\xe9 "\x1b\x7f\u2028\U0001f375'.strip()
    baskets = [[odd, "tea"]] * 30 + [["tea"], ["jam"], ["jam"]] * 30 + [[odd, "jam", "tea"]]
    maxent_core.rank(baskets, [[odd, "tea"], ["none", "tea"]], engine="embedded", output=tmp_path / "out")
    text = printed("rules", tmp_path / "out", max_q=1, json=True)
    rules = {(*rule["antecedent"], rule["consequent"]): rule for rule in strict(text)}
    assert text.isascii() and rules[odd, "tea"]["conviction"] == "Infinity"
    assert rules["none", "tea"]["confidence"] is None


def test_explain_lists_every_group(runs, capsys):
    rows = strict(printed("explain", runs[0], "ham", "honey", by="customer", engine="embedded", json=True))
    assert rows == maxent_core.breakdown(runs[0], ["ham", "honey"], "customer", engine="embedded").to_dict("records")
    assert len(rows) > 60
    assert cli.main(["explain", str(runs[0]), "ham", "honey", "--json"]) == 2
    assert "Give --by too" in capsys.readouterr().err
