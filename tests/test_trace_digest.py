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


def holding(lines, items, least=2):
    """Return these items' lines in the baskets that hold enough of them."""
    own = lines[lines["product"].isin(items)]
    return own[own.groupby("order")["product"].transform("nunique") >= least]


def recount(lines, theme):
    own = holding(lines, theme.items, 1 if theme.kind == "alone" else 2)
    baskets = own.drop_duplicates("order")
    return {
        "baskets": len(baskets),
        "groups": baskets["customer"].nunique(),
        "top_share": baskets["customer"].value_counts().max() / len(baskets),
        "ungrouped": baskets["customer"].isna().sum(),
        "worth": (own["quantity"] * own["price"]).sum(),
    }


def check_themes(themes, lines):
    for theme in themes.itertuples():
        wanted = recount(lines, theme)
        assert {name: getattr(theme, name) for name in wanted} == pytest.approx(wanted, rel=1e-9, nan_ok=True)


@pytest.mark.every_spark
def test_each_theme_equals_a_recount_and_no_id_is_passed_on(engine, orders, tmp_path):
    lines, path = orders
    asked = {"by": "customer", "worth": "quantity * price", "report": tmp_path / "page.html"}
    found = maxent_core.discover(path, **LINES, **asked, **engine.options)
    themes, text, page = found.themes, str(found), (tmp_path / "page.html").read_text()
    assert set(themes["kind"]) == {"together", "apart", "alone"} and themes["size"].max() >= 5
    check_themes(themes, lines)
    assert [sorted(items) for items in themes["items"][themes["concentrated"]]] == [sorted(HABIT)]

    together = themes[themes["kind"] == "together"]
    assert not together["worth"].is_monotonic_decreasing
    heading, *rows = text.split("\n\n")[1].splitlines()
    assert heading.split("  ")[0] == "What goes together (by worth)"
    assert heading.split()[-5:] == ["baskets", "customers", "top", "customer", "worth"]
    wanted = [
        [f"{own.baskets:,}", f"{own.groups:,}", f"{own.top_share:.0%}", f"{own.worth:,.0f}"]
        for own in together.sort_values("worth", ascending=False).itertuples()
    ]
    assert [row.split()[-4:] for row in rows if " more  " in row] == wanted
    figures = re.findall(r'<span class="figure"><i>[^<]*</i><b>([^<]*)', page)
    assert figures[: 4 * len(wanted)] == [figure for row in wanted for figure in row]

    habit = holding(lines, HABIT).drop_duplicates("order")["customer"].value_counts()
    note = f"just 1 customer has {habit.iloc[0]} of its {habit.sum()} baskets"
    assert note in text and note in page and text.count("caution") == 1
    assert f"top 12 customers, up to {habit.iloc[0]}" in page
    assert not re.search(r"who-\d|key-\d", page)


def test_the_themes_of_online_retail_equal_a_recount(shared):
    names = {"InvoiceNo": "order", "Description": "product", "Quantity": "quantity", "UnitPrice": "price"}
    lines = pd.read_csv(shared / "data/wild/online_retail.csv.gz", dtype={"InvoiceNo": str}, nrows=30_000)
    lines = lines.rename(columns=names)
    lines = lines.assign(product=lines["product"].str.strip(), customer=lines["CustomerID"]).dropna(subset="product")
    asked = {"by": "customer", "worth": "quantity * price"}
    themes = maxent_core.discover(lines, **LINES, **asked, engine="embedded").themes
    assert themes["size"].max() > 2 and lines.duplicated(["order", "product"]).any()
    check_themes(themes, lines)


def test_a_pair_has_the_figures_of_trace(orders):
    asked = {"by": "customer", "worth": "quantity * price"}
    found = maxent_core.discover(orders[1], **LINES, **asked, engine="embedded")
    (row,) = maxent_core.trace(found.results, item=SEASONAL, **asked, engine="embedded").itertuples()
    wanted = f"{', '.join(row.items)} {row.support} {row.groups} {row.top_share:.0%} {row.worth:,.0f}"
    assert wanted in " ".join(str(found).split())


@pytest.mark.parametrize("named", [0, 10])
def test_a_note_says_where_most_baskets_have_no_customer(orders, named):
    lines, _ = orders
    keys = holding(lines, HABIT)["order"].unique()
    lines = lines.assign(customer=lines["customer"].mask(lines["order"].isin(keys[named:])))
    found = maxent_core.discover(lines, **LINES, by="customer", engine="embedded")
    some = f"{len(keys) - named} of " if named else ""
    assert re.search(rf"jam, tuna .*\n +{some}its {len(keys)} baskets have no known customer", str(found))
    assert str(found).count("no known") == 1


@pytest.mark.parametrize(
    ("by", "options", "headings"),
    [
        ("Client No.", {}, "customers top customer"),
        ("<b>card", {"customer_col": "<b>card"}, "customers top customer"),
        ("<b>card", {}, "<b>card values top <b>card"),
        ("day:week", {}, "weeks top week"),
    ],
)
def test_groups_are_called_customers_or_by_their_own_name(orders, tmp_path, by, options, headings):
    lines = orders[0].assign(**dict.fromkeys(["Client No.", "<b>card"], orders[0]["customer"]))
    found = maxent_core.discover(lines, **LINES, by=by, **options, report=tmp_path / "page.html", engine="embedded")
    assert f"baskets {headings} " in " ".join(str(found).split())
    assert "<b>card" not in (tmp_path / "page.html").read_text() + found._repr_html_()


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
    page = (tmp_path / "page.html").read_text()
    (chart,) = [chart for chart in page.split('class="bars"') if titles[-1] in chart and titles[0] in chart]
    assert re.findall(r'<i style="--height:[^"]*" title="([^"]*)"', chart) == titles
    scale = [f"{(held / months).max():.1%}", "0", months.index[0], months.index[-1]]
    assert re.findall(r"<span>([^<]+)</span>", chart)[:4] == scale


def test_a_wrong_column_is_refused_before_the_run(orders, tmp_path):
    with pytest.raises(maxent_core.MaxentError, match="no column 'client'"):
        maxent_core.discover(orders[1], **LINES, by="client", output=tmp_path / "out", engine="embedded")
    assert not list(tmp_path.iterdir())


def test_a_theme_has_a_lower_bound_on_its_customers_only_where_they_are_not_counted(orders):
    def text_by(by):
        return str(maxent_core.discover(orders[1], **LINES, customer_col="customer", by=by, engine="embedded"))

    assert "bought together by at least" in text_by("day:month")
    counted = text_by("customer")
    assert "bought together by at least" not in counted and "bought together\n" in counted
