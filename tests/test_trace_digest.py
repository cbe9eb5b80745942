"""`discover` with --by and --worth."""

import re

import pandas as pd
import pytest

import maxent_core
from maxent_core.cli import main
from maxent_core.generate import HABIT, REGULARS, SEASONAL, GenerateOptions, generate

LINES = {"basket_cols": "order", "item_col": "product", "max_size": 2}


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    """The made-up orders, with ids that cannot be taken for anything else in a page."""
    path = tmp_path_factory.mktemp("orders") / "orders.csv"
    generate("orders", GenerateOptions(output=str(path)))
    lines = pd.read_csv(path)
    lines["customer"], lines["order"] = lines["customer"].map("<who-{}>".format), lines["order"].map("key-{}".format)
    lines.to_csv(path, index=False)
    return lines, path


def holding(lines, pair):
    own = lines[lines["product"].isin(pair)]
    return own[own.groupby("order")["product"].transform("size") == 2]


@pytest.mark.every_spark
def test_each_line_is_traced_and_no_id_is_passed_on(engine, orders, tmp_path):
    lines, path = orders
    asked = {"by": "customer", "worth": "quantity * price", "report": tmp_path / "page.html"}
    text = " ".join(str(maxent_core.discover(path, **LINES, **asked, **engine.options)).split())
    own, page = holding(lines, HABIT), (tmp_path / "page.html").read_text()
    share, worth = own["customer"].value_counts().max() / len(own), (own["quantity"] * own["price"]).sum()
    note = f"{own['customer'].nunique()} groups, {share:.0%} in the largest; RESTS ON ONE OR TWO; worth {worth:,.0f},"
    assert note in text and note in page
    assert text.count("RESTS ON") == 1 and "no forecast" in text and "12 largest groups" in page
    assert not re.search(r"who-\d|key-\d", page)


@pytest.mark.parametrize("named", [0, 10])
def test_a_note_counts_the_baskets_that_are_in_no_group(orders, named):
    lines, _ = orders
    keys = holding(lines, HABIT)["order"].unique()
    lines = lines.assign(customer=lines["customer"].mask(lines["order"].isin(keys[named:])))
    text = " ".join(str(maxent_core.discover(lines, **LINES, by="customer", engine="embedded")).split())
    assert re.search(rf"jam, tuna: {'[^:]+; ' if named else ''}{len(keys) - named} baskets in no group", text)


def test_ids_are_named_where_asked_and_stay_text(orders, tmp_path):
    lines, path = orders
    flags = ["--basket-cols", "order", "--item-col", "product", "--max-size", "2", "--by", "customer", "--show-ids"]
    assert main(["discover", str(path), *flags, "--output", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out.html").read_text()
    assert all(f"&lt;who-{number}&gt;" in page for number in REGULARS) and "<who-" not in page
    assert f"baskets {holding(lines, HABIT)['order'].iloc[0]}, " in page


def test_the_chart_has_every_period_in_order(orders, tmp_path):
    lines, _ = orders
    maxent_core.discover(lines, **LINES, by="day:month", report=tmp_path / "page.html", engine="embedded")
    months = lines.groupby(lines["day"].str[:7])["order"].nunique()
    held = holding(lines, SEASONAL)["day"].str[:7].value_counts() // 2
    titles = [f"{month}: {held.get(month, 0)} of {baskets} baskets" for month, baskets in months.items()]
    assert "|".join(titles) in "|".join(
        re.findall(r'<i style="--height:[^"]*" title="([^"]*)"', (tmp_path / "page.html").read_text())
    )


def test_a_wrong_column_is_refused_before_the_run(orders, tmp_path):
    with pytest.raises(maxent_core.MaxentError, match="no column 'client'"):
        maxent_core.discover(orders[1], **LINES, by="client", output=tmp_path / "out", engine="embedded")
    assert not list(tmp_path.iterdir())
