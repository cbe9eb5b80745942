import csv
import json
import math
import subprocess
import sys

import pytest

import maxent_core
from maxent_core.cli import main
from maxent_core.report.wording import p_text
from tests.commands import printed

ROWS = [
    (["a"], 900, 500.0, -400.0, None),
    (["a", "b"], 1200, 300.25, -2000.0, 0.0),
    (["=1+1", "crème"], 2, 40.0, math.log(2e-9), 6e-7),
    (["-2", "@x", "a,b"], 7, 7.0, 0.0, 1.0),
    (["a", "b", "c", "d"], 3, None, None, None),
]


def test_the_table(store):
    assert printed("show", store(ROWS)).splitlines()[2:] == [
        "items          observed  expected                p        q",
        "a, b              1,200     300.2   more  2.6e-869  <1e-300",
        "=1+1, crème           2      40.0   less    2.0e-9   6.0e-7",
        '-2, @x, "a,b"         7      7.00  equal         1        1',
        "",
        "Chance can explain 1 of these: its q is 0.05 or more.",
        "1 itemset is too large for all_subsets and is left out. independence and tree reach further.",
    ]


def test_it_says_what_it_lists(store):
    assert "Top 1 of 3 itemsets" in printed("show", store(ROWS), top=1)
    assert "ratio" in printed("show", store(ROWS), order="effect")
    plain = printed("show", store(ROWS, models=["independence", "tree"], exact=False))
    assert "(tree, chi-square test)" in plain and "not adjusted" in plain


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([], {}, "hold no itemsets"),
        (ROWS[:1], {}, "lower --width-threshold"),
        (ROWS, {"size": 7}, "only of size 1, 2, 3, 4"),
        (ROWS, {"item": ("creme",)}, "Did you mean 'crème'"),
        (ROWS, {"item": ("a", "crème")}, "no itemset with a, crème"),
        (ROWS, {"size": 4}, "none have a rank"),
        (
            ROWS,
            {"size": 2, "direction": "less", "max_q": 1e-9},
            "1 occurs less often than expected; of those, none have q",
        ),
    ],
)
def test_an_empty_result_is_explained(rows, options, words, store):
    assert words in printed("show", store(rows), **options)


def test_names_cannot_drive_the_terminal(store):
    shown = printed("show", store([(["\x1b[2J\x9b", "a\nb\u202e", "y" * 10_000], 1, 2.0, -1.0, 1.0)]))
    assert r"\x1b[2J\x9b, a\nb\u202e, yyy" in shown and "y…" in shown
    assert all(line.isprintable() for line in shown.split("\n"))


def test_p_rounds_across_a_power_of_ten():
    assert [p_text(math.log(p)) for p in (9.99e-6, 1e-5, 0.0499, 1)] == ["1.0e-5", "1.0e-5", "0.05", "1"]


def test_csv_is_safe_in_a_spreadsheet(store, tmp_path):
    path, results = tmp_path / "findings.csv", store(ROWS)
    printed("show", results, csv=str(path))
    assert path.read_bytes().startswith(b"\xef\xbb\xbfitems,") and "crème".encode() in path.read_bytes()
    _, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert [json.loads(row[0]) for row in rows] == [row[0] for row in ROWS[1:4]]
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@"))]
    assert main(["show", str(results), "--csv", str(path)]) == 2


def test_rank_reads_the_csv_back(store, tmp_path):
    printed("show", store(ROWS), csv=str(tmp_path / "findings.csv"))
    baskets = [["a", "b", "=1+1", "crème"], ["a", "b", "-2", "@x", "a,b"]]
    ranked = maxent_core.rank(baskets, str(tmp_path / "findings.csv"), engine="embedded", models="independence")
    supports = dict(zip(ranked["items"].map(tuple), ranked["support"], strict=True))
    assert supports == {("a", "b"): 2, ("=1+1", "crème"): 1, ("-2", "@x", "a,b"): 1}


def test_readers_load_only_what_they_need(store):
    program = f"""
import sys
import maxent_core.generate
from maxent_core.api import questions
assert questions.list_findings(questions.open_results({str(store(ROWS))!r}), questions.FindingOptions(), False).text()
assert not {{"matplotlib", "numba", "pandas", "scipy", "jinja2"}} & set(sys.modules)
maxent_core.top_findings({str(store(ROWS))!r})
assert not {{"matplotlib", "numba", "jinja2", "maxent_core.pipeline"}} & set(sys.modules)
from maxent_core import apply_rules, compare, explain, write_report
assert "pyspark" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_commands_load_only_what_they_need(store, tmp_path):
    program = f"""
import sys
from maxent_core.cli import main
assert main(["show", {str(store(ROWS))!r}]) == 0
assert not {{"matplotlib", "numba", "pandas", "pyspark", "scipy"}} & set(sys.modules)
import scipy.sparse  # Older versions load csgraph with it.
before = set(sys.modules)
assert main(["generate", "market", "--output", "market.csv"]) == 0
assert main(["discover", "market.csv", "--max-size", "2"]) == 0
assert not {{"matplotlib", "pyspark", "scipy.sparse.csgraph"}} & (set(sys.modules) - before)
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 0
    assert "<svg" in (tmp_path / "market-results.html").read_text("utf-8")
