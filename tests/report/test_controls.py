"""The readers on the results of --control-for."""

import re

import pandas as pd
import pytest

from maxent_core import explain, mine, plot, top_findings
from maxent_core.api.questions import write_report
from maxent_core.api.results import open_results
from maxent_core.findings.overviews import survival
from maxent_core.report.summary import survival_text

# Items, support, and the expected support and q without the control and with it.
FATES = [
    ("ab", 50, 20.0, 0.001, 30.0, 0.01),
    ("ac", 50, 20.0, 0.002, 80.0, 0.01),
    ("ad", 50, 20.0, 0.004, 48.0, 0.9),
    ("ae", 50, 20.0, 0.003, 47.0, 0.05),
    ("af", 50, 45.0, 0.5, 20.0, 0.01),
    ("ag", 50, 45.0, 0.5, 45.0, 0.5),
    ("a", 50, 500.0, None, None, None),
]


@pytest.fixture
def fates(store):
    rows = [(list(items), support, expected, q and q - 9, q) for items, support, expected, q, _, _ in FATES]
    *_, expected, q = zip(*FATES, strict=True)
    columns = {"controlled_expected": expected, "controlled_log_p": [p and p - 9 for p in q], "controlled_q_value": q}
    return store(rows, columns=columns, controlled_for=["<i>"], discoveries=4, controlled_discoveries=3)


def check_survival(results):
    found = survival(open_results(results), 5)
    assert survival_text(found) == (
        "Of the 4 discoveries without the control, 1 survives it, 1 changes direction and 2 are explained away. "
        "The control brings 1 other to light."
    )
    assert [row["items"] for row in found.chief] == [["a", "e"], ["a", "d"]]


def test_the_page_says_what_survives(fates, tmp_path):
    check_survival(fates)
    write_report(fates, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<dt>Discoveries at q &lt; 0.05</dt><dd>3 controlled for &lt;i&gt;;" in page and "1 survives it" in page
    assert re.findall(r">(\w)</bdi>", page.partition('id="explained"')[2]) == list("aead")
    write_report(fates, tmp_path / "page.html", controlled=False, overwrite=True)
    assert "controlled for" not in (tmp_path / "page.html").read_text("utf-8")


def test_what_survives_on_spark(fates, spark):
    check_survival(spark.read.parquet(str(fates)))


def test_explain_and_the_plot_on_a_pair_that_the_store_explains():
    cells = {"north": (64, 16, 16, 4), "south": (4, 16, 16, 64)}
    baskets = [
        {"store": store, "items": ["bag", *items]}
        for store, counts in cells.items()
        for items, count in zip([[], ["gin"], ["tea"], ["gin", "tea"]], counts, strict=True)
        for _ in range(count)
    ]
    results = mine(pd.DataFrame(baskets), engine="embedded", control_for="store", models="all_subsets")
    text = explain(results, ["tea", "gin"])
    assert re.search(r"against all subsets: p \S+e-7, q \S+, expected 50.0, strength 1.23", text)
    assert "Controlled for store: p 1, q 1, expected 68.0, strength 1.00." in text
    figure = plot(results, item=["gin", "tea"], size=2)
    assert "controlled for store" in figure.texts[0].get_text()
    ((interval,),) = [bars.get_segments() for bars in figure.axes[0].containers[0].lines[2]]
    (row,) = results[results["items"].map(tuple) == ("gin", "tea")].itertuples()
    assert interval[:, 0] == pytest.approx([row.support_low, row.support_high])
    assert top_findings(results, item=["gin", "tea"], controlled=False)["expected"][0] == pytest.approx(50)
