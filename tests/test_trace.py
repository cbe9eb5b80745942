"""`trace` and `breakdown` against plain recounts, on both engines."""

import csv
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

import maxent_core
from maxent_core import MaxentError
from maxent_core.cli import main
from maxent_core.findings.top import COLUMNS
from maxent_core.mining import trace
from maxent_core.pipeline import tasks

LINES = {"basket_cols": "order", "item_col": "item"}
HERE = {"engine": "embedded"}


def made_up(baskets=600, seed=0):
    """Order lines in no order, with repeated items, returns, and baskets without a customer."""
    random = np.random.default_rng(seed)
    orders = random.permutation(np.repeat(np.arange(baskets), random.integers(1, 7, baskets)))
    customers = np.where(random.random(baskets) < 0.1, None, random.integers(0, 40, baskets).astype(str))
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 150, baskets), "D")
    return pd.DataFrame(
        {
            "order": orders + 1,
            "item": random.choice(list("abcdefg"), len(orders)),
            "units": random.integers(-1, 5, len(orders)),
            "price": random.integers(1, 900, len(orders)) / 100,
            "customer": customers[orders],
            "store": np.array(["north", "south", "NA"])[orders % 3],
            "day": days.strftime("%Y-%m-%d")[orders],
        }
    )


@pytest.fixture
def sales(tmp_path):
    """The lines, and a folder that has them in three files."""
    lines, folder = made_up(), tmp_path / "sales"
    folder.mkdir()
    for part in range(3):
        lines[part::3].to_csv(folder / f"{part}.csv", index=False, na_rep="NA")
    return lines, folder


def check_traced(traced, lines, key, item, by, worth):
    holders = {name: own.groupby(key)["worth"].sum() for name, own in lines.assign(worth=worth).groupby(item)}
    groups = lines.drop_duplicates(key).set_index(key)[by]
    assert len(traced)
    for row in traced.itertuples():
        own = pd.concat([holders[name] for name in row.items], axis=1, join="inner")
        counts, total = groups[own.index].value_counts(), own.to_numpy().sum()
        assert (row.support, row.groups, row.ungrouped) == (len(own), len(counts), len(own) - counts.sum())
        assert list(map(str, row.examples)) == sorted(map(str, own.index), key=lambda text: (len(text), text))[:5]
        assert row.worth == pytest.approx(total)
        if len(counts):
            assert row.top_share == pytest.approx(counts.max() / len(own))
            assert row.extra_worth == pytest.approx(total * (1 - row.expected / len(own)))


def check_breakdown(found, lines, key, item, groups, pair):
    marks = pd.DataFrame({name: lines[item] == name for name in pair}).groupby(lines[key]).any()
    by_basket = groups.fillna("none").groupby(lines[key]).first()
    assert sorted(found["group"].fillna("none")) == sorted(set(by_basket))
    for row in found.fillna({"group": "none"}).itertuples():
        one, other = marks[by_basket == row.group].to_numpy().T
        table = [[(one & other).sum(), (one & ~other).sum()], [(~one & other).sum(), (~one & ~other).sum()]]
        assert (row.baskets, row.support) == (len(one), table[0][0])
        assert row.expected == pytest.approx(one.sum() * other.sum() / len(one))
        assert np.exp(row.log_p) == pytest.approx(fisher_exact(table)[1], rel=1e-6, abs=1e-300)


def test_matches_equal_a_search_of_every_basket(monkeypatch):
    monkeypatch.setattr(trace, "HITS_AT_ONCE", 7)
    random = np.random.default_rng(1)
    offsets = np.r_[0, np.cumsum(random.integers(0, 9, 200))]
    slots, worths = random.integers(-1, 6, offsets[-1]), random.integers(-5, 50, offsets[-1]).astype(float)
    itemsets = [random.choice(7, random.integers(1, 7), replace=False) for _ in range(60)]
    spans, edges = np.column_stack([offsets[:-1], offsets[1:]]), np.cumsum([0, *map(len, itemsets)])
    least = np.array([random.integers(1, len(items) + 1) for items in itemsets])
    pieces = list(trace.matches(spans, slots, worths, edges, np.concatenate(itemsets), least))
    assert len(pieces) > 1
    assert sorted(hit for piece in pieces for hit in zip(*piece, strict=True)) == [
        (basket, number, worths[start:stop][np.isin(slots[start:stop], items)].sum())
        for basket, (start, stop) in enumerate(spans)
        for number, items in enumerate(itemsets)
        if len(set(items) & set(slots[start:stop])) >= least[number]
    ]


def test_online_retail_equals_a_recount(engine, shared, tmp_path_factory):
    path, results = shared / "data/wild/online_retail.csv.gz", tmp_path_factory.getbasetemp() / "online-retail-traced"
    if not results.exists():
        reading = {"basket_cols": "InvoiceNo", "item_col": "StockCode"}
        maxent_core.mine(path, **reading, **HERE, target_itemsets=10_000, models="all_subsets", output=results)
    lines = pd.read_csv(path, dtype={"InvoiceNo": str, "StockCode": str})
    traced = maxent_core.trace(results, top=1000, by="CustomerID", worth="Quantity * UnitPrice", **engine.options)
    assert len(traced) == 1000
    check_traced(traced, lines, "InvoiceNo", "StockCode", "CustomerID", lines["Quantity"] * lines["UnitPrice"])
    pair = next(items for items in traced["items"] if len(items) == 2)
    for by, groups in {"InvoiceDate:month": lines["InvoiceDate"].str[:7], "Country": lines["Country"]}.items():
        found = maxent_core.breakdown(results, pair, by, **engine.options)
        check_breakdown(found, lines, "InvoiceNo", "StockCode", groups, pair)


def test_the_runs_options_hold_and_groups_are_added_up_in_many_tasks(engine, sales, tmp_path, monkeypatch):
    lines, folder = sales
    options = {"where": "price > 1", "value_col": "units", "ignore_items": "g", "control_for": "store"}
    maxent_core.mine(folder, **LINES, **options, **HERE, item_map={"a": "b"}, output=tmp_path / "out")
    monkeypatch.setattr(tasks, "TASK_BYTES", 40_000)
    monkeypatch.setattr("maxent_core.pipeline.trace.baskets.ENTRIES_AT_ONCE", 10)
    asked = {"item_map": {"a": "b"}, **engine.options}
    traced = maxent_core.trace(tmp_path / "out", by="customer", worth="units * price", **asked)
    pd.testing.assert_frame_equal(traced[COLUMNS], maxent_core.top_findings(tmp_path / "out"))
    lines = lines[lines["price"] > 1]
    lines = lines.assign(item=lines["item"].replace("a", "b").where(lines["units"] > 0))
    check_traced(traced, lines, "order", "item", "customer", lines["units"] * lines["price"])
    found = maxent_core.breakdown(tmp_path / "out", ["b", "c"], "customer", **asked)
    check_breakdown(found, lines, "order", "item", lines["customer"], ["b", "c"])
    assert pd.isna(found["group"].iloc[-1])
    with pytest.raises(MaxentError, match="give it again as item_map"):
        maxent_core.trace(tmp_path / "out")


def test_a_dataframe_keeps_the_types_of_its_keys(engine):
    lines = made_up().assign(shop=lambda own: own["order"] % 4).drop(columns="customer")
    frame = engine.spark.createDataFrame(lines).repartition(3) if engine.name == "spark" else lines
    results = engine.mine(frame, **LINES, max_size=2, models="all_subsets")
    traced = maxent_core.trace(results, baskets=frame, by="shop", worth="price", order="worth")
    check_traced(traced, lines, "order", "item", "shop", lines["price"])
    assert traced["extra_worth"].is_monotonic_decreasing and isinstance(traced["examples"][0][0], int)
    assert sorted(maxent_core.breakdown(results, ["a", "b"], "shop", frame)["group"]) == [0, 1, 2, 3]
    with pytest.raises(MaxentError, match=r"which no file holds\. Give the same baskets as `baskets`"):
        maxent_core.trace(results)


@pytest.mark.parametrize(
    ("suffix", "options"),
    [("parquet", {"where": "units > 0"}), ("jsonl", {"first_rows": 200}), ("csv", {"total_baskets": 700})],
)
@pytest.mark.every_spark
def test_other_formats_and_keys_of_two_columns(engine, tmp_path, suffix, options):
    lines, path = made_up(), tmp_path / f"in.{suffix}"
    writers = {"parquet": lines.to_parquet, "jsonl": partial(lines.to_json, orient="records", lines=True)}
    writers.get(suffix, lines.to_csv)(path)
    results = maxent_core.mine(path, basket_cols=["order", "store"], item_col="item", max_size=2, **options, **HERE)
    traced = maxent_core.trace(results, by="day:week", worth="-units * price", top=5, **engine.options)
    assert all(store == ["north", "south", "NA"][(int(order) - 1) % 3] for order, store in traced["examples"][0])
    lines = lines[lines["order"].isin(lines["order"].unique()[: options.get("first_rows")])]
    lines = lines.assign(week=pd.to_datetime(lines["day"]).dt.strftime("%G-%V"))
    lines = lines[lines["units"] > 0] if "where" in options else lines
    # Keys of two columns go in another order than their first column alone.
    by_order = maxent_core.trace(maxent_core.mine(path, **LINES, max_size=2, **options, **HERE), top=5)
    traced["examples"] = by_order["examples"]
    check_traced(traced, lines, "order", "item", "week", -lines["units"] * lines["price"])


def test_a_turned_table_has_its_columns_as_keys_and_no_groups():
    held = np.random.default_rng(5).random((6, 40)) < 0.5
    table = pd.DataFrame(held.astype(int), list("abcdef"), [f"site{number}" for number in range(40)])
    results = maxent_core.mine(table, transpose=True, **HERE)
    for row in maxent_core.trace(results, baskets=table).itertuples():
        assert row.examples == list(table.columns[table.loc[row.items].all()][:5])
    with pytest.raises(MaxentError, match="a column is a basket"):
        maxent_core.trace(results, baskets=table, by="site1")


def test_a_table_and_what_read_baskets_returned_are_found_again(spark, sales):
    lines, folder = sales
    spark.createDataFrame(lines.drop(columns="customer")).repartition(3).createOrReplaceTempView("traced_sales")
    frame = maxent_core.read_baskets(spark, folder, **LINES)
    for given, baskets in (({"input_table": "traced_sales", **LINES}, None), ({}, frame)):
        results = maxent_core.mine(baskets, **given, max_size=2, models="all_subsets", spark=spark)
        traced = maxent_core.trace(results, baskets=baskets, by="store", worth="price", top=5)
        check_traced(traced, lines, "order", "item", "store", lines["price"])


def test_rows_are_numbered_across_files(engine, tmp_path):
    random = np.random.default_rng(2)
    baskets = [random.choice(30, 4, replace=False).tolist() for _ in range(300)]
    (tmp_path / "in").mkdir()
    for part in range(3):
        rows = (" ".join(map(str, basket)) + "\n" for basket in baskets[100 * part :][:100])
        (tmp_path / "in" / f"{part}.dat").write_text("".join(rows))
    results = maxent_core.mine(tmp_path / "in", **HERE, total_baskets=320)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("maxent_core.formats.readers.text_parts.task_bytes", lambda total: 1000)
        traced = maxent_core.trace(results, top=50, **engine.options)
    assert list(traced) == [*COLUMNS, "examples"] and len(traced) == 50
    for row in traced.itertuples():
        assert row.examples == [place for place, own in enumerate(baskets, 1) if set(row.items) <= set(own)][:5]
    for asked in ({"by": "customer"}, {"worth": "price"}):
        with pytest.raises(MaxentError, match="has only baskets of items"):
            maxent_core.trace(results, **asked)


def test_a_pair_of_two_customers_is_marked_and_one_of_all_is_not(engine, tmp_path, capsys):
    random = np.random.default_rng(3)
    customers = np.r_[np.repeat(np.arange(2000), 5), np.repeat([7, 1234], 30)]
    held = random.random((len(customers), 12)) < 0.05
    held[-60:, :2] = True
    held[random.choice(10_000, 300, replace=False), 2:4] = True
    held[:, -1] = True
    orders, items = np.nonzero(held)
    lines = pd.DataFrame({"order": orders, "item": items, "customer": customers[orders]})
    lines.assign(land=np.where(lines["customer"] % 20, "home", "abroad")).to_csv(tmp_path / "in.csv", index=False)
    maxent_core.mine(tmp_path / "in.csv", **LINES, **HERE, max_size=2, output=tmp_path / "out")
    traced = maxent_core.trace(tmp_path / "out", by="customer", top=2, **engine.options)
    assert {tuple(row.items): row.concentrated for row in traced.itertuples()} == {(0, 1): True, (2, 3): False}
    assert not maxent_core.trace(tmp_path / "out", by="land", top=2)["concentrated"].any()
    assert set(maxent_core.breakdown(tmp_path / "out", [0, 1], "customer")["group"][:2]) == {"7", "1234"}
    assert main(["trace", str(tmp_path / "out"), "--by", "customer", "--top", "2"]) == 0
    assert capsys.readouterr().out.count("! rests on one or two: customer ") == 1


def test_a_late_value_decides_how_the_worth_is_read(engine, tmp_path, caplog):
    caplog.set_level("INFO", "maxent_core")
    lines = made_up(12_000).assign(price=2.0, note="x" * 80)
    lines.loc[len(lines) - 1, "price"] = 1234.5
    lines.assign(price=lines["price"].map("{:,g}".format)).to_csv(tmp_path / "in.csv", index=False)
    results = maxent_core.mine(tmp_path / "in.csv", **LINES, **HERE, max_size=1)
    traced = maxent_core.trace(results, size=1, worth="price", **engine.options)
    assert traced["worth"].sum() == lines["price"].sum() and "Reading all of it first" in caplog.text


def test_tracing_takes_the_flags_that_its_run_did_not_need(tmp_path, capsys):
    (path := tmp_path / "in.csv").write_text(
        "order;item;day;price\n1;a;1/2/24;1,500\n1;b;1/2/24;2\n2;a;1/3/24;2\n3;b;1/3/24;2\n"
    )
    maxent_core.mine(path, **LINES, **HERE, width_threshold=0, output=(out := tmp_path / "out"))
    assert main(["trace", str(out), "--worth", "price"]) == 2
    assert "--decimal comma" in " ".join(capsys.readouterr().err.split())
    assert main(["explain", str(out), "a", "b", "--by", "day:month", "--date-order", "dmy"]) == 0
    assert "2024-03" in capsys.readouterr().out
    assert list(maxent_core.trace(out, size=2, worth="price", decimal="comma")["worth"]) == [3.5]
    assert list(maxent_core.breakdown(out, ["a", "b"], "day:month", date_order="mdy")["group"]) == ["2024-01"]
    with pytest.raises(MaxentError, match='date_order="dmy"'):
        maxent_core.discover(path, **LINES, by="day:month", engine="embedded", output=tmp_path / "never")
    assert not (tmp_path / "never").exists()


def test_other_baskets_are_an_error_and_moved_ones_are_not(sales, tmp_path):
    lines, folder = sales
    results = maxent_core.mine(folder, **LINES, **HERE, separator="comma")
    before = maxent_core.trace(results)
    moved = folder.rename(tmp_path / "moved")
    with pytest.raises(MaxentError, match=r"is not there now\. Give its new place as `baskets`"):
        maxent_core.trace(results)
    pd.testing.assert_frame_equal(maxent_core.trace(results, baskets=moved), before)
    assert maxent_core.trace(results, baskets=lines)["support"].equals(before["support"])
    with pytest.raises(MaxentError, match="it has 599 baskets, and the run had 600"):
        maxent_core.trace(results, baskets=lines[lines["order"] > 1])
    with pytest.raises(MaxentError, match="as many, but their items or groups differ"):
        maxent_core.breakdown(results, ["a", "b"], "store", lines.assign(item=["new", *lines["item"][1:]]))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"by": "costumer"}, "has no column 'costumer'.*Did you mean"),
        ({"by": "item"}, "holds the items. Give `by` another"),
        ({"by": "store:month"}, "needs dates"),
        ({"by": "price"}, "disagree on price"),
        ({"worth": "units * prise"}, "`worth` names 'prise'"),
        ({"worth": "store"}, "needs numbers, but 'store' holds"),
        ({"worth": "units > 0"}, "not numbers"),
        ({"worth": "levenshtein(store, item)"}, "cannot be worked out"),
        ({"order": "worth"}, "needs what a line is worth"),
    ],
)
def test_what_cannot_work_is_refused(sales, asked, message):
    with pytest.raises(MaxentError, match=message):
        maxent_core.trace(maxent_core.mine(sales[1], **LINES, **HERE, max_size=2), **asked)


def test_a_table_of_baskets_has_groups_but_no_lines():
    random = np.random.default_rng(4)
    table = pd.DataFrame({name: random.choice(["x", "y"], 200) for name in "abc"})
    results = maxent_core.mine(table, layout="categories", **HERE)
    found = maxent_core.breakdown(results, ["a=x", "b=y"], "c", table).set_index("group")
    assert found["support"].to_dict() == table[(table["a"] == "x") & (table["b"] == "y")]["c"].value_counts().to_dict()
    assert maxent_core.trace(results, baskets=table, by="c", min_support=1000).empty
    with pytest.raises(MaxentError, match="no line for each item"):
        maxent_core.trace(results, baskets=table, worth="1")


def test_an_index_may_hold_the_groups_and_the_worth():
    lines = made_up()
    indexed = lines.set_index(["customer", "price"])
    traced = maxent_core.trace(
        maxent_core.mine(indexed, **LINES, **HERE), baskets=indexed, by="customer", worth="price"
    )
    check_traced(traced, lines, "order", "item", "customer", lines["price"])


def test_a_larger_itemset_gets_the_test_of_its_group_alone(sales):
    lines, folder = sales
    found = maxent_core.breakdown(maxent_core.mine(folder, **LINES, **HERE), list("abc"), "day:month")
    assert list(found["group"]) == [f"2024-0{month}" for month in range(1, 6)]
    alone = maxent_core.rank(lines[lines["day"] < "2024-02"], [list("abc")], **LINES, **HERE)
    expected = alone[["support", "all_subsets_expected", "exact_log_p"]].iloc[0].tolist()
    assert found[["support", "expected", "log_p"]].iloc[0].tolist() == pytest.approx(expected)


def test_the_commands_say_what_they_leave_out(sales, tmp_path, capsys):
    lines, folder = sales
    lines.assign(price=lines["price"].where(lines["units"] > 0)).to_csv(folder := folder / "all.csv", index=False)
    out, saved = str(tmp_path / "out"), tmp_path / "traced.csv"
    maxent_core.mine(folder, **LINES, **HERE, output=out)
    worth = "units * price"
    assert main(["trace", out, "--by", "customer", "--worth", worth, "--csv", str(saved)]) == 0
    text, nobody = capsys.readouterr().out, lines[lines["customer"].isna()]["order"].nunique()
    assert f"{nobody} of 600 baskets have no customer" in text and "no forecast" in text
    assert f"no worth for {(lines['units'] <= 0).sum():,} lines" in text
    rows, traced = list(csv.DictReader(saved.open(encoding="utf-8-sig"))), maxent_core.trace(out, worth=worth)
    assert [json.loads(row["examples"]) for row in rows] == list(traced["examples"])
    assert [float(row["worth"]) for row in rows] == pytest.approx(list(traced["worth"]))
    assert main(["trace", out, "--by", "store"]) == 0
    assert "of the 3 values of store" in capsys.readouterr().out
    assert main(["explain", out, "a", "b", "--by", "customer"]) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in ("Exact test", "The 20 of 40 groups", "(20 others)", "(no value)"))
    assert main(["explain", out, "a", "b", "--input", str(folder)]) == 2


def test_the_text_names_one_example_in_the_singular(tmp_path, capsys):
    (data := tmp_path / "in.csv").write_text("a,c\n" * 2 + "a,b\n" + "a\n" * 20 + "b\n" * 20 + "c\n" * 20 + "d\n" * 20)
    assert main(["mine", str(data), "--output", str(out := tmp_path / "out"), "--engine=embedded"]) == 0
    assert main(["trace", str(out), "--engine=embedded"]) == 0
    printed = capsys.readouterr().out
    assert "    row 3\n" in printed and "    rows 1, 2\n" in printed
