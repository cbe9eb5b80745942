"""The command `themes`, and the function of that name."""

import csv
import json
import logging

import pytest

import maxent_core
from maxent_core.cli import main
from maxent_core.report.text.lists import members_lines, members_text
from tests.findings.themes.conftest import few, folder  # noqa: F401

COLUMNS = ["theme", "kind", "items", "size", "observed", "expected", "ratio", "discoveries"]


@pytest.fixture
def listed(folder):  # noqa: F811
    return maxent_core.themes(folder)


@pytest.fixture
def run(folder, capsys):  # noqa: F811
    def printed(*arguments, status=0):
        assert main(["themes", str(folder), *map(str, arguments)]) == status
        return "".join(capsys.readouterr())

    return printed


def test_the_screen_has_a_line_for_each_theme(run, listed):
    lines = run().splitlines()
    assert lines[0] == "Top 5 of 5 themes, most surprising first, from 1,770 pairs, controlled for basket size:"
    for line, theme in zip(lines[3:8], listed.itertuples(), strict=True):
        assert line.split()[:3] == [str(theme.theme), theme.kind, str(theme.size)]
        assert line.endswith(members_text(theme.items)) and len(line) <= 120
    assert [line.partition(":")[0] for line in lines[9:12]] == ["together", "apart", "alone"]
    assert run("--top", 2).startswith("Top 2 of 5") and "controlled" not in run("--no-controlled")


def test_an_item_shows_its_themes_in_full_under_their_own_numbers(run, listed, folder):  # noqa: F811
    largest = listed.loc[listed["size"].idxmax()]
    printed = run("--item", largest["items"][-1])
    assert printed.splitlines()[3].split()[0] == str(largest["theme"])
    assert all(item in printed for item in largest["items"]) and "more\n" not in printed
    assert maxent_core.themes(folder, item=largest["items"][:2])["theme"].tolist() == [largest["theme"]]

    outsider = min({f"item {item:02}" for item in range(60)} - set(listed["items"].sum()))
    assert run("--item", outsider).startswith(f"No theme has {outsider}.")
    assert "Did you mean" in run("--item", "itme 01")


def test_the_csv_file_has_every_theme_and_replaces_nothing_unasked(run, listed, tmp_path):
    path = tmp_path / "themes.csv"
    assert f"Wrote 5 themes to {path}" in run("--csv", path)
    with open(path, encoding="utf-8-sig") as lines:
        header, *rows = csv.reader(lines)
    assert header == COLUMNS
    assert [(json.loads(row[2]), float(row[6])) for row in rows] == list(
        zip(listed["items"], listed["ratio"], strict=True)
    )
    assert "--overwrite" in run("--csv", path, status=2)
    assert "Wrote the first 2 of 5 themes" in run("--csv", path, "--overwrite", "--top", 2)


def test_the_function_returns_typed_columns_also_when_empty(listed, folder, caplog):  # noqa: F811
    with caplog.at_level(logging.WARNING):
        empty = maxent_core.themes(folder, item="absent")
    assert list(listed.columns) == COLUMNS and listed["theme"].tolist() == [1, 2, 3, 4, 5]
    assert empty.empty and empty.dtypes.equals(listed.dtypes) and "absent" in caplog.text
    assert maxent_core.themes(folder, top=2).equals(listed[:2])
    with pytest.raises(maxent_core.MaxentError, match="Did you mean 'item'"):
        maxent_core.themes(folder, items="item 01")


def test_members_fit_their_width_and_stay_text():
    items = ["tea", "a, b", "\x1b[2J", "milk", "sugar"]
    assert members_text(items) == r'tea, "a, b", \x1b[2J, milk, sugar'
    assert members_text(items, 31) == r'tea, "a, b", \x1b[2J and 2 more'
    assert members_text(items, 5) == 'tea, "a, b" and 3 more'
    assert members_text(items[:1], 1) == "tea"
    assert members_lines(items, 14) == ['tea, "a, b",', r"\x1b[2J, milk,", "sugar"]
