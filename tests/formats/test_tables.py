"""The three questions of a table: what a basket is, what an item is, and what counts as present."""

import json
import random

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.io
from scipy import sparse

from maxent_core.base.options import build
from maxent_core.cli.preview import preview
from maxent_core.formats.options import ReadOptions
from tests.formats.reading import NAMES, advice_in, as_csv, read, refusal, shop, skipped_in, warnings_of

BASKETS = [*shop(29, seed=2), []]
SITES = [f"site{number + 1}" for number in range(len(BASKETS))]
FLAGS = pd.DataFrame([[int(name in basket) for name in NAMES] for basket in BASKETS], SITES, NAMES)
MELTED = (3 * FLAGS).rename_axis("site").reset_index().melt("site", var_name="item", value_name="count")
SITE_LINES = {"basket_cols": "site", "item_col": "item"}
LINES = [(site, item) for site, basket in zip(SITES, BASKETS, strict=True) for item in basket]


def said(source, **options):
    return preview(source, build(ReadOptions, options)).splitlines()[1]


@pytest.mark.parametrize(
    ("text", "options", "basket", "item"),
    [
        ("jam,tea\njam\n", {}, "line is a basket, such as the one with 'jam', 'tea'", "value in it"),
        ("site,item\nb,jam\nb,tea\na,jam\n", SITE_LINES, "value of 'site' is a basket, such as 'b'", "value of 'item'"),
        (",jam,tea\nann,1,1\nbo,1,0\n", {}, "row is a basket, such as 'ann'", "column"),
        (",ann,bo\njam,1,1\ntea,1,0\n", {"transpose": True}, "column is a basket, such as 'ann'", "row"),
        (
            "n,all\n1,jam\n",
            {"items_col": "all"},
            "row is a basket, such as the one with 'jam'",
            "value listed in 'all'",
        ),
    ],
)
def test_the_sentence_has_an_example_of_each(saved, text, options, basket, item):
    assert said(saved(text), **options) == f"Each {basket}, and each {item} is an item, such as 'jam'."


def test_a_table_is_turned_from_any_source(saved, tmp_path):
    turned = FLAGS.T
    named = turned.rename_axis("species").reset_index()
    turned.to_parquet(tmp_path / "index.parquet")
    turned.to_excel(tmp_path / "a.xlsx")
    saved(named[:3].to_csv(index=False), "parts/1.csv")
    saved(named[3:].iloc[:, ::-1].to_csv(index=False, columns=["species", *SITES[::-1]]), "parts/2.csv")
    texts = (turned.to_csv(), turned.to_csv(sep="\t", index_label=False), named.to_csv(), named.to_csv(index=False))
    sources = [saved(text, f"{at}.csv") for at, text in enumerate(texts)]
    sources += [saved(named.to_json(orient="records", lines=True), "a.jsonl"), pl.DataFrame(named.to_dict("list"))]
    for source in (*sources, turned, turned == 1, named, tmp_path / "index.parquet", tmp_path / "a.xlsx"):
        assert read(source, transpose=True) == read(source, 100, transpose=True) == BASKETS, source
        assert warnings_of(source, transpose=True) == []
    assert sorted(read(tmp_path / "parts", transpose=True)) == sorted(BASKETS)
    assert read(named, transpose=True, use_cols="site?") == BASKETS[:9]
    assert read(named.assign(code=range(8)), transpose=True, item_col="code", ignore_cols="species") == [
        sorted(map(NAMES.index, basket)) for basket in BASKETS
    ]


def test_rows_without_labels_are_numbered(saved):
    path = saved(FLAGS.T.to_csv(index=False, header=False))
    numbered = [sorted(str(NAMES.index(item) + 1) for item in basket) for basket in BASKETS]
    assert read(path, 100, transpose=True, header=False) == numbered


def test_numbers_below_0_are_absent_and_that_is_said(saved):
    path = saved(FLAGS.T.mul([1, -2] * 15).set_axis(range(1971, 2001), axis=1).to_csv(index_label="gene"))
    assert "a number below 0 is absent" in said(path, transpose=True)
    assert read(path, **advice_in(refusal(path), "--transpose --any-mark")) == BASKETS


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix])
def test_a_matrix_is_turned(kind):
    assert read(kind(5 * FLAGS.T.to_numpy()), transpose=True) == read(FLAGS.to_numpy())


@pytest.mark.parametrize("kind", [np.array, sparse.coo_matrix])
def test_matrix_market(kind, tmp_path, saved):
    scipy.io.mmwrite(tmp_path / "a.mtx", kind(4 * FLAGS.to_numpy()), comment="counts")
    assert read(tmp_path / "a.mtx") == [(np.flatnonzero(row) + 1).tolist() for row in FLAGS.to_numpy()]
    assert read(tmp_path / "a.mtx", transpose=True) == [(np.flatnonzero(FLAGS[name]) + 1).tolist() for name in NAMES]
    banner = "%%MatrixMarket matrix coordinate pattern symmetric\n"
    assert read(saved(banner + "3 3 1\n2 1\n")) == [[2], [1], []]
    assert "not valid Matrix Market" in refusal(saved(banner + "3 3 2\n9 1\n"))
    assert "128 MiB" in refusal(saved(banner + "3 3 900000000\n2 1\n"))


def test_a_table_that_looks_turned_is_doubted(saved):
    genes = FLAGS.T.set_axis([first + second for first in "abcde" for second in "uvwxyz"], axis=1)
    for source in (saved(FLAGS.T.to_csv()), FLAGS.T, genes.rename_axis("Gene")):
        (warning,) = (found for found in warnings_of(source) if "--transpose" in found)
        assert "'apples'" in warning
        assert not any("transpose" in found for found in warnings_of(source, transpose=False))
    assert warnings_of(FLAGS) == warnings_of(FLAGS.add_prefix("Q1_")) == []


def test_one_message_names_all_that_stands_in_the_way(saved):
    extra = {"year": [1990 + at % 7 for at in range(30)], "town": ["Arn", "Bek"] * 15, "user id": range(30)}
    marked = FLAGS.replace({1: "MUT", 0: ""}).astype(str)
    for table, flag in ((FLAGS, "--layout one-hot"), (marked, "--any-mark")):
        path = saved(table.assign(**extra).to_csv(index_label="site"))
        message = refusal(path)
        assert " 2 distinct values, such as 'Arn', 'Bek'" in message
        assert read(path, **advice_in(message, flag)) == BASKETS
    path = saved((2 * FLAGS.T).assign(family=list("abcdabcd")).to_csv(index_label="taxon"))
    assert read(path, **advice_in(refusal(path), "--transpose")) == BASKETS


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        ([("order id", "item"), *enumerate(item for _, item in LINES)], "COLUMN --item-col item"),
        ([("gene", "case"), *sorted((f"G{NAMES.index(item)}", site) for site, item in LINES)], "COLUMN --item-col COL"),
        ([("Name", "sku", *"abcdef"), *((*line, *["true"] * 6) for line in LINES)], "Name --item-col sku"),
    ],
)
def test_a_column_gets_a_role_only_on_firm_evidence(saved, rows, advice):
    message = refusal(saved(as_csv(rows)))
    assert f"--basket-cols {advice}" in message.partition("Give the options")[2].splitlines()[1]


def test_a_value_column_says_what_is_present(saved, tmp_path):
    MELTED.to_parquet(tmp_path / "a.parquet")
    records = saved(MELTED.to_json(orient="records", lines=True), "a.jsonl")
    for source in (MELTED, saved(MELTED.to_csv(index=False)), tmp_path / "a.parquet", records):
        (warning,) = warnings_of(source, **SITE_LINES)
        assert f"in {240 - len(LINES)} of the 240 lines" in warning
        for flag, baskets in (("--value-col", BASKETS), ("--where", BASKETS[:-1])):
            assert sorted(read(source, 300, **SITE_LINES, **advice_in(warning, flag))) == sorted(baskets)
            assert warnings_of(source, **SITE_LINES, **advice_in(warning, flag)) == []
    assert "--value-col" in warnings_of(MELTED.rename(columns={"count": "cn"}), **SITE_LINES)[0]


def test_one_rule_of_presence_for_long_and_wide_tables(saved):
    cells = {"a": "Checked", "b": "2,5", "c": "-2", "d": "0", "e": "Unchecked", "f": "#REF!", "g": "", "h": "V600E"}
    wide, long = saved(as_csv([cells, cells.values()], ";")), pd.DataFrame(cells.items(), columns=["item", "v"])
    lines = {"source": long.assign(site=1), "value_col": "v", **SITE_LINES}
    assert read(wide, any_mark=True) == read(**lines, any_mark=True) == [list("abch")]
    assert read(wide, layout="one-hot", ignore_cols="h") == read(**lines, where="item != 'h'") == [list("ab")]
    assert "--any-mark" in refusal(**lines)


def test_a_late_return_is_noticed_and_an_unused_column_may_hold_anything(saved, tmp_path):
    rows = [(*line, 1) for line in LINES] * 40
    path = saved(as_csv([("site", "item", "Qty"), *rows, ("x", "jam", "many"), ("y", "jam", -1)]), "all/1.csv")
    (warning,) = warnings_of(path, 5000, **SITE_LINES)
    assert "is 0 or less in 1 of" in warning
    assert warnings_of(path, **SITE_LINES, **advice_in(warning, "--ignore-cols")) == []
    saved("site,item\nz,tea\n", "all/2.csv")
    assert len(read(tmp_path / "all", **SITE_LINES)) == 32
    records = [{"site": site, "item": item, "qty": 1} for site, item in LINES] * 200 + [{"site": "z", "qty": "two"}]
    assert len(read(saved("\n".join(map(json.dumps, records)), "a.jsonl"), **SITE_LINES)) == 30
    assert len(read(pd.DataFrame({"site": [1, 2], "item": ["a", "b"], "qty": [1.5, "?"]}), **SITE_LINES)) == 2
    for number, qty in enumerate((1, "one")):
        pd.DataFrame({"site": [number], "item": "a", "qty": qty}).to_parquet(tmp_path / f"{number}.parquet")
    assert len(read(f"{tmp_path}/*.parquet", **SITE_LINES)) == 2


def test_baskets_with_nothing_in_them(saved):
    path = saved(as_csv([("site", "item"), *LINES, *((f"none{at}", "") for at in range(100))]))
    assert read(path, **SITE_LINES) == BASKETS[:-1] + [[]] * 100
    assert warnings_of(path, **SITE_LINES) == []
    assert read(path, 200, **SITE_LINES, total_baskets=140) == BASKETS[:-1] + [[]] * 111
    assert said(path, **SITE_LINES, total_baskets=140).endswith(
        "140 baskets are empty, 11 of them from --total-baskets."
    )
    assert "has 129 baskets already" in refusal(path, **SITE_LINES, total_baskets=128)
    path = saved(as_csv([("site", "item"), *LINES, *((site, "") for site in SITES[:-1])]))
    assert "have no 'item'" in warnings_of(path, **SITE_LINES)[0]


def cohort(seed):
    rng = np.random.default_rng(seed)
    return rng, pd.DataFrame(rng.integers(0, 2, (300, 8)), columns=NAMES).astype("Int64")


def test_na_cells_in_blocks_are_doubted(saved):
    rng, table = cohort(0)
    table.iloc[200:, ::2] = None
    table = table.mask(rng.random(table.shape) < 0.03)
    gaps = int(table.isna().sum().sum())
    for source in (table, saved(table.to_csv(index=False, na_rep="NA")), saved(table.to_csv(), "blank.csv")):
        assert skipped_in(source, 900) == {"NA cells": gaps}
        (warning,) = warnings_of(source, 900)
        assert f"The {gaps} NA cells come in blocks" in warning and "--control-for" in warning
    assert "come in blocks" in warnings_of(table.T.astype(float), transpose=True)[0]
    assert warnings_of(table.assign(panel=table.index >= 200), control_for="panel") == []


def test_scattered_na_and_na_for_absent_are_not_doubted():
    for seed in range(10):
        rng, table = cohort(seed)
        assert warnings_of(table.mask(rng.random(table.shape) < 0.3)[: 30 * seed + 20]) == []
    table["jam"] = table["tea"]
    assert warnings_of(table.mask(table == 0)) == []


@pytest.mark.parametrize(
    ("options", "items"),
    [
        ({"use_cols": "3-5"}, ["Q5_a", "Q5_b", "Q6 [c]"]),
        ({"use_cols": ["q5_*", "Q6 [*]"]}, ["Q5_a", "Q5_b", "Q6 [c]"]),
        ({"ignore_cols": ["1-2", "Q?_*"]}, ["2-3", "35", "Q*", "Q6 [c]"]),
        ({"use_cols": ["2-3", "Q*"]}, ["2-3", "Q*"]),
    ],
)
def test_ranges_and_patterns_choose_columns(saved, options, items):
    table = pd.DataFrame(
        [["ann", "x y", *[1] * 6]] * 2, columns=["who", "note", "Q5_a", "Q5_b", "Q6 [c]", "2-3", "Q*", "35"]
    )
    assert read(table, **options) == read(saved(table.to_csv(index=False)), **options) == [items] * 2
    assert "1-8" in refusal(table, use_cols="5-9")
    assert "no column 'Z*'" in refusal(table, ignore_cols="Z*")


@pytest.mark.parametrize("sign", ["$", "^", "~|~", "::", "\x01", "\u00a6"])
def test_named_columns_settle_the_separator(saved, sign):
    rows = [("site", "cost (net)", "item"), *((site, "1,5", item) for site, item in LINES)]
    assert read(saved("".join(sign.join(row) + "\n" for row in rows)), **SITE_LINES) == BASKETS[:-1]


def test_a_sign_between_words_is_asked_about(saved):
    baskets = [sorted(random.Random(seed).sample(["fig", "jam", "rye", "tea"], 1 + seed % 3)) for seed in range(30)]
    path = saved("".join(" / ".join(basket) + "\n" for basket in baskets))
    assert "--separator / " in refusal(path)
    assert read(path, separator="/") == baskets


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (FLAGS, {"value_col": "jam"}, "--value-col is for order lines"),
        (MELTED, {**SITE_LINES, "value_col": "item"}, "another column"),
        (MELTED, {**SITE_LINES, "transpose": True}, "--basket-cols does not apply"),
        (MELTED, {**SITE_LINES, "any_mark": True}, "only for one-hot"),
        (FLAGS, {"transpose": True, "layout": "categories"}, "only for one-hot"),
        (FLAGS, {"transpose": True, "control_for": "jam"}, "no group"),
        (FLAGS, {"total_baskets": 40, "control_for": "jam"}, "in no group"),
        (FLAGS, {"total_baskets": 40, "first_rows": 3}, "one or the other"),
        (FLAGS.to_dict("records"), {"transpose": True}, "needs a column that names the items"),
        (BASKETS, {"transpose": True}, "turns a table or a matrix"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_options_that_do_not_go_together(source, options, words):
    assert words in refusal(source, **options)
