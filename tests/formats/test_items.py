"""Items from several columns, in any case, as tags and in nested lists, and the advice for such tables."""

import json
import random

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import maxent_core
from maxent_core.base.options import build
from maxent_core.errors import MaxentError
from maxent_core.formats.options import ReadOptions
from tests.commands import parsed
from tests.formats.reading import NAMES, advice_in, as_csv, planned, read, refusal, shop, skipped_in, warnings_of

_RNG = random.Random(3)
REPORTS = [_RNG.sample(NAMES, _RNG.randint(1, 7)) for _ in range(60)]
BASKETS = list(map(sorted, REPORTS))
SLOTS = ["dx1", "dx2", "dx3"]
ROWS = [
    [100 + number, *[*items[start : start + 3], None, None][:3]]
    for number, items in enumerate(REPORTS)
    for start in range(0, len(items), 3)
]
TABLE = pd.DataFrame(ROWS, columns=["report", *SLOTS])
KEYED = {"basket_cols": "report", "item_col": "dx*"}
SMALL_RUN = {"width_threshold": 0, "max_size": 2, "min_size": 1, "models": "independence"}


def supports_in(results):
    rows = pq.read_table(results, columns=["items", "support"]).to_pylist()
    return {tuple(row["items"]): row["support"] for row in rows}


def are_supports_of(baskets, found):
    return bool(found) and all(count == sum(set(own) <= set(b) for b in baskets) for own, count in found.items())


@pytest.mark.parametrize("item_col", [SLOTS, "dx1,dx2,dx3", "DX?", "2-4", "*", ["dx3", "2,dx2", "dx1"]], ids=str)
def test_several_item_columns_in_every_source(saved, tmp_path, item_col):
    TABLE.to_parquet(tmp_path / "a.parquet")
    ragged = as_csv([list(TABLE), *([cell for cell in row if cell] for row in ROWS)])
    texts = [saved(TABLE.to_csv(index=False)), saved(ragged, "b.csv"), saved(TABLE.to_json(orient="records"), "a.json")]
    for source in (*texts, tmp_path / "a.parquet", TABLE, pa.table(TABLE.fillna(""))):
        options = {"basket_cols": "report", "item_col": item_col}
        assert read(source, 200, **options) == BASKETS
        assert not skipped_in(source, **options) and not warnings_of(source, **options)


def test_item_columns_by_number_in_arff_and_in_fields(saved):
    assert read(saved(as_csv(ROWS)), header=False, basket_cols="1", item_col="2,3,4") == BASKETS
    assert "--no-header" in refusal(saved(as_csv(ROWS)), basket_cols="1", item_col="2,3,4")
    arff = "@relation r\n@attribute k numeric\n@attribute d1 string\n@attribute d2 string\n@data\n1,a,b\n1,c,?\n"
    assert read(saved(arff, "a.arff"), basket_cols="k", item_col="d*") == [["a", "b", "c"]]
    records = [{"k": 1, "seen": {"drug": "a", "event": "b", "x,y": "c"}}]
    assert read(records, basket_cols="k", item_col="seen.drug,seen.event") == [["a", "b"]]
    assert read(records, basket_cols="k", item_col="seen.x,y") == [["c"]]
    assert read(TABLE.set_index(["report", "dx1"]), basket_cols="report", item_col="dx1,dx2,dx3") == BASKETS


@pytest.mark.parametrize("name", ["a,b", "a, b", "a b", "a*", "2-3", '"a"'])
def test_a_real_column_wins(saved, name):
    path = saved(as_csv([["k", "a", "b", name], [1, "x", "y", "z"]]))
    given = parsed(["mine", "--item-col", name, str(path), "--basket-cols", "k", "--header"])[1]
    assert given.pop("input") == str(path)
    assert read(path, **given) == [["z"]]
    assert planned(path, **given).description["item_col"] == build(ReadOptions, given).item_col == name


def test_the_input_may_follow_the_item_columns(saved):
    path, config = str(saved("")), str(saved("input: other.csv\nitem_col: [x, y]\n", "job.yaml"))
    for words, found, columns in [
        ("--item-col a b in.csv", "in.csv", ["a", "b"]),
        ("in.csv --item-col a b", "in.csv", ["a", "b"]),
        (f"--item-col a {path} --item-col b c", path, ["a", "b", "c"]),
        ("--input-table t --item-col a b", None, ["a", "b"]),
        (f"--config {config}", "other.csv", ["x", "y"]),
        (f"--config {config} --item-col a b", "other.csv", ["a", "b"]),
        (f"--config {config} --item-col a {path}", path, "a"),
    ]:
        given = parsed(["mine", *words.split()])[1]
        assert (given.get("input"), given["item_col"]) == (found, columns)


@pytest.mark.parametrize("flag", ["--value-col", "--customer-col", "--where", "--by", "--worth"])
def test_a_flag_that_is_given_twice_is_not_dropped_in_silence(flag, caplog):
    with pytest.raises(MaxentError, match="--items-col is given twice, as 'a' and as 'b'"):
        parsed(["discover", "in.csv", "--items-col", "a", "--items-col", "b"])
    parsed(["discover", "in.csv", flag, "a", flag, "a"])
    assert not caplog.text
    assert parsed(["discover", "in.csv", flag, "a", flag, "b"])[1][flag[2:].replace("-", "_")] == "b"
    assert "given twice" in caplog.text


def test_item_columns_of_different_types(saved):
    def items(**columns):
        found = maxent_core.mine(
            pd.DataFrame({"k": [1, 2], **columns}), basket_cols="k", item_col="a,b", engine="embedded", **SMALL_RUN
        )
        return sorted(own[0] for own in found["items"] if len(own) == 1)

    assert items(a=pd.array([1, 2], "int8"), b=[300, 2]) == [1, 2, 300]
    assert items(a=[1, 2], b=[3, None]) == [1, 2, 3]
    assert items(a=["x", "y"], b=[3, None]) == ["3", "x", "y"]
    assert items(a=["x", "y"], b=[float("nan")] * 2) == ["x", "y"]
    assert read(saved("k,a,b\n1,1,2.0\n2,2,\n"), basket_cols="k", item_col="a,b") == [["1", "2"], ["2"]]
    assert "'b'" in refusal([{"k": 1, "a": 1, "b": [1]}], basket_cols="k", item_col="a,b")


def test_a_value_holds_for_the_whole_row_and_a_pattern_passes_over_other_roles(saved):
    path = saved("d_key,d1,d2,d_note,d_n,d_shop\n1,a,b,x,1,s\n1,c,d,x,0,s\n2,e,,x,0,t\n3,,,x,1,t\nTotal,,,,2,\n")
    options = {"basket_cols": "d_key", "value_col": "d_n", "ignore_cols": "d_note", "control_for": "d_shop"}
    assert read(path, item_col="d*", **options) == [["a", "b"], [], []]
    counts = {"lines of absent items": 2, "order lines without an item": 1, "total lines": 1}
    assert skipped_in(path, item_col="d*", **options) == counts
    assert "another role" in refusal(path, item_col="d_n*", **options)
    assert "both --item-col and in --basket-cols" in refusal(path, item_col="d1,d_key", **options)
    assert "--control-for" in refusal(path, item_col="d_shop,d1", **options)
    assert "no column 'd3'" in refusal(path, item_col="d1,d3", **options)
    assert "one column names the items" in refusal(path, item_col="d1,d2", transpose=True)
    assert "Name only two" in refusal([["a"]], item_map=path, map_cols="d_key,d?")


def test_rows_without_any_item_are_still_doubted():
    (warning,) = warnings_of(pd.concat([TABLE, TABLE[["report"]]]), **KEYED)
    assert "have no 'dx1', 'dx2' or 'dx3'" in warning


def test_no_column_that_fits_the_pattern_is_passed_over(saved, tmp_path):
    wider = pd.DataFrame([[1, *"abcd"]], columns=[*TABLE, "dx4"])
    for name, table in (("1", TABLE), ("2", TABLE[:2].assign(report=1, note="x").iloc[:, ::-1]), ("3", wider)):
        saved(table.to_csv(index=False), f"{name}.csv")
        table.to_parquet(tmp_path / f"{name}.parquet", index=False)
        saved(table.to_json(orient="records", lines=True), f"{name}.jsonl")
    pd.concat([TABLE] * 20).to_parquet(tmp_path / "1.parquet", index=False, compression=None, use_dictionary=False)
    for suffix in ("csv", "parquet", "jsonl"):
        assert len(read(f"{tmp_path}/[12].{suffix}", **KEYED)) == len(BASKETS) + 1
        assert "'dx4'" in refusal(f"{tmp_path}/*.{suffix}", **KEYED)


def test_a_run_with_several_item_columns(engine, saved, tmp_path):
    table = TABLE.assign(ward=TABLE.report % 2, patient=TABLE.report // 2)
    options = {**KEYED, "where": "report >= 110", "control_for": "ward", "customer_col": "patient"}
    path, out = saved(table.to_csv(index=False)), tmp_path / "out"
    engine.mine(path, output=out, **options, **SMALL_RUN)
    assert are_supports_of(BASKETS[10:], supports_in(out))
    record = json.loads((out / "_run.json").read_text())
    assert (record["input"]["item_col"], record["options"]["item_col"]) == (SLOTS, "dx*")
    assert "each value of 'dx1', 'dx2' or 'dx3' is an item" in record["input"]["reading"]
    groups = maxent_core.breakdown(out, ["jam", "tea"], by="ward", engine="embedded")
    assert sum(groups.support) == supports_in(out)["jam", "tea"]
    with pytest.raises(MaxentError, match="would count for each of its items"):
        maxent_core.trace(out, worth="ward", engine="embedded")


@pytest.mark.spark
@pytest.mark.every_spark
def test_a_spark_dataframe(spark):
    def baskets(rows, schema, **options):
        frame = maxent_core.read_baskets(spark, spark.createDataFrame(rows, schema), **options)
        return sorted(sorted(row.items) for row in frame.collect())

    rows = [(1, "Tea", 7), (1, "tea", None), (2, None, 8)]
    found = baskets(rows, "k int, a string, b int", basket_cols="k", item_col=["a", "b"], ignore_case=True)
    assert found == [["7", "tea"], ["8"]]
    assert baskets([([[1], None, [2, 3]],)], "a array<array<int>>", items_col="a") == [[1, 2, 3]]


@pytest.mark.parametrize("key", ["report", "VAERS_ID", "order"])
def test_a_key_that_repeats_is_advised_and_not_left_out_in_silence(saved, key):
    table = TABLE.rename(columns={"report": key})
    for source, header in ((saved(table.to_csv(index=False)), {"header": True}), (table, {})):
        assert read(source, **advice_in(refusal(source), "--basket-cols")) == BASKETS
        for leaving_out in ({"ignore_cols": key}, {"use_cols": "dx*"}):
            (warning,) = warnings_of(source, layout="lines", **header, **leaving_out)
            assert read(source, **advice_in(warning, "--basket-cols")) == BASKETS
    path = saved(as_csv(ROWS))
    assert read(path, **advice_in(refusal(path), "--no-header --basket-cols")) == BASKETS
    assert "--basket-cols 1 --item-col '2,3,4'" in warnings_of(path, ignore_cols="1")[0]


def test_an_id_that_repeats_only_further_down_is_advised_too(saved):
    path = saved(
        as_csv([["case_id", "age", *SLOTS], *([at, 7, *REPORTS[at % 60][:3]] for at in range(1200)), [1199, 7, "x"]])
    )
    baskets = read(path, **advice_in(refusal(path), "--basket-cols"))
    assert len(baskets) == 1200 and "x" in baskets[-1]


def test_a_sorted_column_is_no_key(saved):
    slots = pd.DataFrame(REPORTS).add_prefix("sign_")
    for beside in ({"year": slots.index // 20}, {"customer_id": slots.index // 2}, {"ward": ["Oak", "Elm"] * 30}):
        path = saved(pd.concat([pd.DataFrame(beside), slots], axis=1).to_csv(index=False))
        assert warnings_of(path, layout="lines", header=True, ignore_cols=list(beside)) == []
    message = refusal(path)
    assert "--any-mark" not in message and "--any-mark" not in refusal(path, layout="one-hot")
    assert read(path, **advice_in(message, "--layout lines")) == BASKETS


def test_a_few_columns_of_numbers_are_no_items(saved):
    baskets = shop(60)
    rows = [[500 + at, at % 3, at % 4, ";".join(own[:: at % 2 * 2 - 1]), at % 2] for at, own in enumerate(baskets)]
    path = saved(as_csv([["post", "votes", "replies", "topics", "open"], *rows]))
    message = refusal(path)
    assert "--ignore-cols" not in message
    assert read(path, **advice_in(message, "--items-col")) == baskets


def test_ignore_case_on_every_layout(saved):
    for text, options, items in [
        ("Tea,tea,JAM\n", {}, ["jam", "tea"]),
        ("k,item\n1,Tea\n1,Nan\n1,NaN\n1,ΟΔΟΣ\n", {"basket_cols": "k", "item_col": "item"}, ["nan", "tea", "οδος"]),
        ("k,all\n1,Tea;KÄSE\n", {"items_col": "all"}, ["käse", "tea"]),
        ("Tea,tea,Jam\n1,0,1\n", {"layout": "one-hot"}, ["jam", "tea"]),
        ("name,A\nTea,1\n", {"transpose": True, "item_col": "name"}, ["tea"]),
        ("Size\nXL\n", {"layout": "categories", "header": True}, ["size=xl"]),
    ]:
        assert read(saved(text), ignore_case=True, **options) == [items]
    assert read([[2, 1]], ignore_case=True) == [[1, 2]]


def test_ignore_case_holds_for_ignored_items_and_the_map():
    options = {"ignore_case": True, "ignore_items": "BAG,Misc", "item_map": {"TEA": "Drinks", "Pin": "MISC"}}
    assert read([["Tea", "tea", "Bag", "pin", "Jam"]], **options) == [["drinks", "jam"]]
    assert "--ignore-case" in refusal([["a"]], ignore_case=True, item_map={"Tea": "a", "tea": "b"})


def test_ignore_case_holds_for_itemsets_and_tracing(tmp_path):
    baskets = [["Tea", "Jam"], ["tea", "JAM"], ["tea"], ["rye"]]
    options = {"ignore_case": True, "engine": "embedded"}
    found = maxent_core.rank(baskets, [["TEA", "tea", "jam"]], family=[["Tea"], ["Jam"]], **options)
    assert [(list(row.items), row.support) for row in found.itertuples()] == [(["jam", "tea"], 2)]
    assert not maxent_core.run_record(found).missing_items
    path = tmp_path / "a.csv"
    path.write_text(as_csv([["k", "item"], *((at, item) for at, own in enumerate(baskets * 30) for item in own)]))
    maxent_core.mine(path, basket_cols="k", item_col="item", output=tmp_path / "out", **options)
    assert 60 in list(maxent_core.trace(tmp_path / "out", engine="embedded").support)


@pytest.mark.parametrize(
    ("spellings", "has_flag", "has_map"),
    [(["Tea"], True, False), (["oat  milk"], False, True), (["oatmilk", "TEA"], True, True)],
)
def test_spellings_name_their_cure(spellings, has_flag, has_map):
    (warning,) = warnings_of(shop(40) + [[*spellings, "jam"]] * 3)
    assert ("--ignore-case" in warning, "--item-map" in warning) == (has_flag, has_map)


def test_a_rare_stray_space_is_not_doubted():
    assert warnings_of([*shop(400), ["oatmilk", "jam"]]) == []


@pytest.mark.parametrize("tag", ["<{}>", "<{}> ", "[{}]", "{{{}}}"])
def test_tags(saved, tag):
    baskets = shop(30)
    cells = ["".join(map(tag.format, own)) for own in baskets]
    path = saved(as_csv([["post", "topics"], *enumerate(cells), [30, ""]]))
    assert read(path, items_col="topics") == read(path, **advice_in(refusal(path), "--items-col")) == [*baskets, []]
    assert read(path, items_col="topics", item_separator=tag.strip()[-1] + tag[0]) == [*baskets, []]


def test_tags_that_are_cut_short_or_have_no_header(saved):
    assert "'<a><b'" in refusal(saved("k,t\n1,<a><b>\n2,<c>\n3,<a><b\n"), items_col="t")
    assert read(saved("k,t\n1,<5\n2,<5;>9\n"), items_col="t") == [["<5"], ["<5", ">9"]]
    baskets = [[item.replace(" ", "-") for item in own] for own in shop(60)]
    path = saved("".join(f"<{'><'.join(own)}>\n" for own in baskets))
    assert read(path, **advice_in(warnings_of(path)[0], "--no-header")) == baskets


@pytest.mark.parametrize(
    ("cell", "items"),
    [
        ("[a, [b c, [d]], [], e]", ["a", "b c", "d", "e"]),
        ("[['a', 'b, [c], d'], ['e]']]", ["a", "b, [c], d", "e]"]),
        ("{{a,b},{c}}", ["a", "b", "c"]),
        ("[[1 2]\n [3 4]]", ["1", "2", "3", "4"]),
        (
            "[[new] tea, size [L], [baker's dozen, cook's knife]]",
            ["[new] tea", "baker's dozen", "cook's knife", "size [L]"],
        ),
    ],
)
def test_a_list_inside_a_list_in_text(saved, cell, items):
    assert read(saved(as_csv([["k", "all"], [1, cell], [2, "NULL"]])), items_col="all") == [items]


def test_pairs_of_an_item_and_a_count_are_not_taken_for_items(saved):
    cells = [str([[item, 2] for item in own]) for own in shop(30)]
    assert "brackets" in warnings_of(saved(as_csv([["k", "all"], *enumerate(cells)])), items_col="all")[0]
    assert "inner lists" in refusal([[(7, 2), (8, 1)]])


def test_nested_arrays(saved, tmp_path):
    rows = [{"all": [[["a"], None], [["b", "c"]]]}, {"all": None}, {"all": []}, {"all": [[["d"]]]}]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "a.parquet")
    for source in (rows, pd.DataFrame(rows), tmp_path / "a.parquet", saved("\n".join(map(json.dumps, rows)), "a.json")):
        assert read(source, items_col="all") == [["a", "b", "c"], [], ["d"]]
    assert read(pd.DataFrame({"all": [["a", ["b", ["c"]]], ["d"]]}), items_col="all") == [["a", "b", "c"], ["d"]]
    with pytest.raises(MaxentError, match="each itemset as one list"):
        maxent_core.rank([["a"]], tmp_path / "a.parquet", engine="embedded")


def test_columns_of_one_name(saved, tmp_path):
    marks = pd.DataFrame([[1, 0, 0], [0, 1, 1], [0, 0, 0]], ["a", "b", "c"], ["jam", "tea", "jam"])
    for source in (marks, saved(marks.to_csv())):
        assert read(source) == [["jam"], ["jam", "tea"], []]
        assert sorted(read(source, transpose=True)) == [["a"], ["b"], ["b"]]
        assert read(source, layout="categories")[0] == ["jam=0", "jam=1", "tea=0"]
    assert read(saved("k,sign,sign\n1,a,b\n"), basket_cols="k", item_col="sign") == [["a", "b"]]
    assert read(pd.DataFrame([[5, 1, 5, 0]], columns=["Unnamed: 0", "jam", "Unnamed: 0", "tea"])) == [["jam"]]
    saved("jam,tea,jam\n1,0,1\n0,1,0\n0,0,1\n", "all/1.csv")
    saved("jam,jam,tea\n0,1,0\n", "all/2.csv")
    assert read(tmp_path / "all") == [["jam"], ["tea"], ["jam"], ["jam"]]
    saved("jam,jam,jam,tea\n0,0,1,0\n", "all/2.csv")
    assert "how many columns are called 'jam'" in refusal(tmp_path / "all")
    pq.write_table(pa.table([[1], [0]], ["jam", "jam"]), tmp_path / "a.parquet")
    assert "different names" in refusal(tmp_path / "a.parquet")


@pytest.mark.parametrize(
    ("yes", "no"),
    [("Sí", "No"), ("si", "no"), ("SIM", "NÃO"), ("sim", "nao"), ("sì", "no"), ("Ja", "Nee"), ("WAAR", "ONWAAR")],
)
def test_yes_and_no_in_other_languages(saved, yes, no):
    assert read(saved(as_csv([["jam", "tea"], [yes, no], [no, no], [yes, yes]]))) == [["jam"], [], ["jam", "tea"]]


def test_cells_that_repeat_their_name_or_say_no(saved):
    baskets = shop(30)
    rows = [[at, *(name if name in own else "não" for name in NAMES)] for at, own in enumerate(baskets)]
    path = saved(as_csv([["n", *NAMES], *rows]))
    assert read(path, **advice_in(refusal(path), "--any-mark")) == baskets


def test_such_words_among_items_make_no_header(saved):
    baskets = [["Fe", "Si"], ["Si"], ["Si", "sim", "vero"], ["Fe", "nee"]]
    assert read(saved(as_csv(baskets))) == baskets
