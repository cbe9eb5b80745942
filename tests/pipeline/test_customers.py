"""`--customer-col`: the customers' test against a slow twin, and what is made of it."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import maxent_core
from maxent_core import MaxentError
from maxent_core.pipeline import run
from maxent_core.pipeline.significance import customers
from maxent_core.report.wording import overlap_meaning
from tests.commands import printed
from tests.models import twins
from tests.results import by_itemset

COLUMNS = ["design_effect", "customer_log_p", "customers", "shared_customers", "customer_overlap"]
OPTIONS = {"items_col": "items", "customer_col": "customer", "models": "all_subsets"}


def regulars(seed, rows, items=7):
    """Customers with tastes of their own. One has a third of the baskets, and a tenth have no customer."""
    random = np.random.default_rng(seed)
    who = random.choice(25, rows, p=[0.33, 0.1, *[0.57 / 23] * 23])
    held = random.random((rows, items)) < random.beta(0.7, 1.2, (25, items))[who]
    names = [None if number == 1 else f"secret-{number}" for number in who]
    baskets = [np.flatnonzero(row).tolist() for row in held]
    return pd.DataFrame({"items": baskets, "customer": names, "store": random.integers(2, size=rows)})


def twin(table, row):
    """Work out a row's COLUMNS from their definitions, basket by basket."""
    items = row["items"]
    held = np.array([[item in basket for item in items] for basket in table["items"]])
    is_known, sizes = table["customer"].notna().to_numpy(), table["items"].map(len).to_numpy()
    known = [(table["customer"] == name).to_numpy() for name in table["customer"].dropna().unique()]
    buyers = sum(held[own].all(axis=1).any() for own in known)
    if len(items) == 1:
        return [None, None, buyers, None, None]
    test = (
        ("controlled_log_p", "controlled_expected")
        if "controlled_log_p" in row
        else ("exact_log_p", "all_subsets_expected")
    )
    log_p, expected = (row[name] for name in test)
    signs, cells = twins.signs(len(items)), np.array(row["cells"])
    fitted = cells + (expected - row["support"]) * signs
    if log_p >= math.log(0.05) or fitted.min() <= 0:
        return [None, log_p, None, None, None]
    scores = (signs / fitted)[held @ (1 << np.arange(len(items)))]
    squares = sum(scores[own].sum() ** 2 for own in known) + (scores[~is_known] ** 2).sum()
    single = (cells / fitted**2).sum()
    effect = max(1, 1 + (squares - single) / max(single, (1 / fitted).sum()))
    log_p = math.log(2 * stats.norm.cdf(stats.norm.ppf(math.exp(log_p) / 2) / math.sqrt(effect)))

    def meetings(own):
        return held[own].sum(axis=0).prod() * (sizes[own] * (sizes[own] - 1)).sum() / max(1, sizes[own].sum()) ** 2

    overlap = sum(map(meetings, known)) / meetings(is_known) if len(items) == 2 else None
    return [effect, log_p, buyers, sum(held[own].any(axis=0).all() for own in known), overlap]


def check_against_twin(results, table):
    rows = by_itemset(results)
    for row in rows.values():
        got, want = (np.array(values, float) for values in ([row[name] for name in COLUMNS], twin(table, row)))
        assert got == pytest.approx(want, rel=1e-7, nan_ok=True)
        if row["design_effect"]:
            interval = twins.support_interval(np.array(row["cells"]), row["design_effect"])
            assert [row["support_low"], row["support_high"]] == pytest.approx(interval, rel=1e-3, abs=1e-3)
    assert max(row["design_effect"] or 0 for row in rows.values()) > 2
    assert any(row["design_effect"] for row in rows.values() if row["size"] > 2)
    tested = [row for row in rows.values() if row["size"] > 1]
    q_values = stats.false_discovery_control(np.exp([row["customer_log_p"] for row in tested]))
    assert [row["customer_q_value"] for row in tested] == pytest.approx(q_values, rel=1e-3)
    record = maxent_core.run_record(results)
    assert sum(record.discoveries_by_size.values()) == sum(row["customer_q_value"] < 0.05 for row in tested)
    assert record.customers == 24


@pytest.mark.every_spark
def test_it_equals_its_definition_with_one_customer_split_over_shards(engine, several_shards, monkeypatch):
    several_shards(4)
    monkeypatch.setattr(customers, "PARTS_PER_CORE", 3)
    table, profiled = regulars(0, 900), []
    tested = customers.Customers.tested
    monkeypatch.setattr(customers.Customers, "tested", lambda own, *more: profiled.append(own) or tested(own, *more))
    check_against_twin(engine.mine(table, max_size=3, top_items=6, **OPTIONS), table)
    assert np.diff(profiled[0].edges).tolist() == [2] and profiled[0].whole_shards > 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("control_for", [[], ["basket-size"], ["size-bands", "store"]])
def test_it_equals_its_definition_in_one_shard(embedded, seed, control_for, monkeypatch):
    monkeypatch.setattr("maxent_core.mining.by_customer.TILE_BASKETS", 10 ** (seed + 1))
    table = regulars(seed, 900)
    check_against_twin(embedded.mine(table, max_size=4, top_items=6, control_for=control_for, **OPTIONS), table)


def test_rank_has_it_too_and_adds_the_model_that_it_needs(embedded):
    table = regulars(0, 900)
    mined = by_itemset(embedded.mine(table, max_size=3, **OPTIONS))
    itemsets = [*map(list, mined), [0, 99], list(range(17))]
    ranked = by_itemset(embedded.rank(table, itemsets, **OPTIONS | {"models": "tree"}))
    for items, row in mined.items():
        got, want = (np.array([own[name] for name in COLUMNS], float) for own in (ranked[items], row))
        assert got == pytest.approx(want, nan_ok=True)
    assert ranked[0, 99]["customer_log_p"] == 0 and ranked[tuple(range(17))]["customer_log_p"] is None


@pytest.mark.parametrize("case", [0, 1], ids=["coop", "online retail"])
def test_real_data_has_its_expected_values(engine, shared, case):
    case = json.loads((shared / "expected" / "customers.json").read_text())[case]
    itemsets = [row["items"] for row in case["itemsets"]]
    found = by_itemset(engine.rank(shared / "data" / case["data"], itemsets, models="all_subsets", **case["options"]))
    for want in case["itemsets"]:
        got = found[tuple(want.pop("items"))]
        assert {name: got[name] for name in want} == pytest.approx(want, rel=1e-3)


def test_no_finding_joins_the_halves_of_stitched_customers(shared):
    path, reading = shared / "data" / "made" / "coop-stitched.parquet", {"basket_cols": "basket", "item_col": "product"}
    found = maxent_core.discover(path, customer_col="customer", engine="embedded", **reading)
    pairs, themes = (
        rows["items"].map(lambda own: len({item[0] for item in own}) > 1) for rows in (found.findings, found.themes)
    )
    assert len(pairs) > 100 and pairs.mean() <= 0.05 and len(themes) > 20 and not themes.any()


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Order lines of 300 customers. Only one buys the `list` items, all of them, every week."""
    random, lines = np.random.default_rng(0), []
    for order in range(6000):
        who = order % 300
        basket = [f"other {number}" for number in np.flatnonzero(random.random(20) < random.choice([0.05, 0.3]))]
        basket += ["gin", "tonic"] * (random.random() < 0.05) + ["list a", "list b", "list c"] * (who == 7)
        basket += [random.choice(["butter", "margarine"])] * (random.random() < 0.4)
        basket += [("meat", "tofu")[who % 2]] * (random.random() < 0.4)
        basket += [item for item in ("bib", "nappies") if who < 60 and random.random() < 0.5]
        lines += [(order, f"secret-{who}", f"2025-{order % 12 + 1:02}-20", item) for item in basket]
    folder = tmp_path_factory.mktemp("shop")
    pd.DataFrame(lines, columns=["order", "Customer ID", "sold", "item"]).to_csv(folder / "lines.csv", index=False)
    reading = {"basket_cols": "order", "item_col": "item", "max_size": 3, "output": folder / "out"}
    return folder, printed("discover", folder / "lines.csv", customer_col="Customer ID", **reading)


def test_the_digest_drops_one_customers_list_and_says_what_each_line_is(shop):
    folder, digest = shop
    assert "given size bands and repeat customers" in " ".join(digest.split()) and "list a" not in digest
    assert "list a" in printed("themes", folder / "out", controlled=False)
    themes = digest.partition("The strongest pairs")[0]
    notes = dict(re.findall(r"  (\w+), \w+\n +(.*customers.*)", themes))
    assert {item: re.split(r",|:| by| buy", note)[0] for item, note in notes.items()} == {
        "gin": "bought together",
        "bib": "the same customers",
        "butter": "substitutes",
        "meat": "different customers",
    }


@pytest.mark.parametrize(
    ("observed", "overlap", "words"),
    [(5, 0.7, "substitutes"), (5, 0.69, "different customers"), (35, 3, "different trips"), (37, 3, "bought together")],
)
def test_what_an_overlap_means(observed, overlap, words):
    assert words in overlap_meaning(observed, 10, overlap)


def test_every_list_and_the_page_go_by_the_customers_test_and_say_so(shop):
    folder = shop[0] / "out"
    rows = by_itemset(folder)
    listed = rows["list a", "list b"]
    assert listed["controlled_q_value"] < 1e-40 and listed["customer_q_value"] > 0.01 and listed["customers"] == 1
    for finding in maxent_core.top_findings(folder).itertuples():
        assert finding.q_value == rows[tuple(finding.items)]["customer_q_value"]
    assert "list a" not in set(maxent_core.rules(folder, max_q=0.01)["consequent"])
    for command in ["show"], ["rules"], ["themes"], ["explain", "gin", "tonic"], ["trace", "--by", "Customer ID"]:
        assert "size bands and repeat customers" in printed(command[0], folder, *command[1:])
    page = folder.with_suffix(".html").read_text("utf-8")
    discoveries = sum((row["customer_q_value"] or 1) < 0.05 or row["customer_q_value"] == 0 for row in rows.values())
    assert "Controlling for size bands and repeat customers" in page and "Bought together" in page
    assert f"{discoveries} discoveries at" in " ".join(shop[1].split())


def test_no_customers_id_is_stored(shop):
    stored = [shop[0] / "out.html", *(shop[0] / "out").iterdir()]
    assert not any(b"secret" in path.read_bytes() for path in stored)
    assert "secret" not in pd.read_parquet(shop[0] / "out").to_csv()


def test_nor_is_one_that_is_part_of_a_baskets_key(shop, embedded):
    reading = {"basket_cols": ["Customer ID", "sold"], "item_col": "item", "max_size": 2}
    records = (
        maxent_core.run_record(embedded.mine(shop[0] / "lines.csv", customer_col=column, **reading)).to_json()
        for column in (None, "customer id")
    )
    assert ["secret" in record for record in records] == [True, False]


def test_unused_columns_are_named_and_not_taken(shop):
    path, reading = shop[0] / "lines.csv", {"basket_cols": "order", "item_col": "item"}
    assert "--customer-col" not in shop[1] and "Add --control-for sold:month to tell" in shop[1]
    assert "Add --customer-col 'Customer ID' to tell" in printed("preview", path, **reading)
    assert "Add --" not in printed("preview", path, customer_col="Customer ID", control_for="sold:year", **reading)
    found = maxent_core.discover(path, max_size=2, engine="embedded", **reading)
    assert (found.record.customers, found.record.controlled_for) == (None, ["size-bands"])
    assert [line.partition(" to ")[0] for line in str(found).splitlines()[-2:]] == [
        "Add customer_col='Customer ID'",
        'Add control_for="sold:month"',
    ]


@pytest.mark.parametrize(
    ("columns", "basket_cols", "unused"),
    [
        (
            {"Member_number": 7, "Date": "21-07-2015"},
            ["Member_number", "Date"],
            {"customer": "Member_number", "date": "Date"},
        ),
        ({"user_id": 7, "created_at": pd.Timestamp("2025-01-01")}, ["user_id"], {"date": "created_at"}),
        ({"order": 7, "time": "09:58:11", "code": "10-11-12", "birth date": "1980-01-31"}, ["order"], {}),
        ({"order": 7, "day": 20250131, "customer_segment": "a"}, ["order"], {"date": "day"}),
    ],
)
def test_what_looks_like_a_customer_or_a_date(embedded, columns, basket_cols, unused):
    results = embedded.mine(pd.DataFrame({"item": ["a", "b"], **columns}), basket_cols=basket_cols, item_col="item")
    assert maxent_core.run_record(results).unused_columns == unused


@pytest.mark.parametrize(
    ("cells", "number", "warning"),
    [
        (["1", "NA", "", "2", "NaN", "1"] + [str(number) for number in range(3, 20)], 19, None),
        (["0"] * 3 + [str(number) for number in range(1, 21)], 21, "has 3 baskets, 12% of them all"),
        ([str(number) for number in range(20)], 20, "has two baskets"),
        ([""] * 20, 0, "No basket has a value"),
    ],
)
def test_missing_customers_and_doubtful_columns(embedded, tmp_path, cells, number, warning):
    lines = [f"{order},{cell},{item}" for order, cell in enumerate(cells) for item in ("ab", "c", "bc")[order % 3]]
    (tmp_path / "lines.csv").write_text("\n".join(["order,who,item", *lines]))
    options = {"basket_cols": "order", "item_col": "item", "customer_col": "who", "total_baskets": len(cells) + 1}
    record = maxent_core.run_record(embedded.mine(tmp_path / "lines.csv", **options))
    said = [own for own in record.warnings if "'who'" in own]
    assert record.customers == number and [warning in own for own in said] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("baskets", "options", "words"),
    [
        (regulars(0, 20), {"customer_col": "client"}, "no column 'client'"),
        (regulars(0, 20), {"customer_col": "items", "items_col": "items"}, "holds the items. Give `?customer_col"),
        (regulars(0, 20), {"customer_col": "customer", "exact_test": False}, "works through the exact test"),
        ([[1, 2], [2]], {"customer_col": "customer"}, "has no columns"),
        (
            pd.DataFrame({"order": [1, 1], "item": ["a", "b"], "who": [1, 2]}),
            {"basket_cols": "order", "item_col": "item", "customer_col": "who"},
            "disagree on who",
        ),
    ],
)
def test_mistakes(embedded, baskets, options, words):
    with pytest.raises(MaxentError, match=words):
        embedded.mine(baskets, **options)


def test_a_retry_on_spark_takes_the_pass_over_unless_the_customers_changed(spark, tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "maxent_core")
    table = regulars(0, 900)
    options = OPTIONS | {"max_size": 3, "top_items": 6, "scratch": tmp_path / "scratch", "output": tmp_path / "out"}
    with monkeypatch.context() as failing:
        failing.setattr(run, "rank_all", lambda *_: 1 / 0)
        for given in (table.assign(customer=table["customer"].to_numpy()[::-1]), table):
            with pytest.raises(ZeroDivisionError):
                maxent_core.mine(given, spark=spark, **options)
    assert "resumed" not in caplog.text
    assert not any(b"secret" in path.read_bytes() for path in (tmp_path / "scratch").rglob("*.parquet"))
    check_against_twin(maxent_core.mine(table, spark=spark, **options), table)
    assert "Repeat customers: resumed from scratch" in caplog.text


def test_read_baskets_keeps_the_customers_and_a_table_keeps_their_columns(spark, tmp_path):
    table = regulars(0, 900)
    table.explode("items").reset_index().to_parquet(tmp_path / "lines.parquet")
    reading = {"basket_cols": "index", "item_col": "items", "customer_col": "customer"}
    baskets = maxent_core.read_baskets(spark, tmp_path / "lines.parquet", **reading)
    assert baskets.columns == ["items", "customer"]
    options = {"customer_col": "customer", "max_size": 3, "top_items": 6, "models": "all_subsets"}
    try:
        results = maxent_core.mine(baskets.repartition(3), output_table="regulars", run_id="one", **options)
        check_against_twin(results, table)
        assert "repeat customers" in maxent_core.top_findings(results).attrs["heading"]
    finally:
        for name in ("regulars", "regulars_runs"):
            spark.sql(f"DROP TABLE IF EXISTS {name}").collect()
