"""The corners of ARFF, xlsx and JSON documents."""

import json

import openpyxl
import pytest

from maxent_core.formats.readers import arff
from tests.formats.reading import read, refusal, skipped_in, warnings_of

HEADER = "@relation r %\n@attribute\tside\t{x,y} % {a,b}\n@attribute 'cut %' {'10%', 'a\tb', none} {0.5}\n@data %\n"


def test_arff_has_comments_anywhere_and_tabs_or_spaces_between_values(saved):
    rows = "x,'10%' % it's first\n  % none\ny\t'a\tb'\nx ,\tnone%\ny none\n{0\ty, 1 none} % sparse\n"
    values = [("x", "10%"), ("y", "a\tb"), ("x", "none"), ("y", "none"), ("y", "none")]
    assert read(saved(HEADER + rows)) == [[f"cut %={cut}", f"side={side}"] for side, cut in values]
    assert "quotes around a value with %" in refusal(saved("@relation r\n@attribute a {5%,9%}\n@data\n5%\n"))


@pytest.mark.parametrize(
    ("values", "items"),
    [("x,y", ["a=x", "a=y"]), ("n,f", ["a=n", "a=f"]), ("y,n", ["a"]), ("0,1", ["a"]), ("t,?", ["a"]), ("0", [])],
)
def test_an_arff_attribute_is_an_item_only_if_it_says_yes_or_no(saved, values, items):
    text = f"@relation r\n@attribute a {{{values}}}\n@data\n" + values.replace(",", "\n")
    assert [item for basket in read(saved(text)) for item in basket] == items


def test_an_arff_row_counts_as_often_as_it_weighs(saved, monkeypatch):
    monkeypatch.setattr(arff, "_BATCH_ROWS", 4)
    path = saved(HEADER + "x,?,{3}\ny,?\nx,none, {0}\n{0 y, 1 ?}, {2.0} % twice\nx\t?\t{1}\n")
    assert read(path) == read(path, 9) == [[f"side={side}"] for side in "xxxyyyx"]
    for weight in ("0.5", "-1", "2000000"):
        assert f"the weight {weight}." in refusal(saved(f"{HEADER}x,?,{{{weight}}}\n"))


def test_arff_counts_what_was_not_measured(saved):
    header = "@relation r\n@attribute a {n,y}\n@attribute b {n,y}\n@attribute c {t}\n@data\n"
    path = saved(header + "?,?,t\ny,y,?\nn,y,t\ny,n,t\ny,y,t\n" * 10)
    assert skipped_in(path)["NA cells"] == 20
    assert any("'a' and 'b' both lack a value in 10 baskets" in warning for warning in warnings_of(path))


def test_the_attributes_inside_a_relational_one_are_no_columns(saved):
    text = "@relation r\n@attribute bag relational\n@attribute f real\n@end bag\n@attribute a {0,1}\n@data\n'1\\n2',1\n"
    assert read(saved(text), ignore_cols="bag") == [["a"]]


@pytest.mark.parametrize(
    ("written", "value"),
    [
        (r"'2\%'", "2%"),
        (r'"2\%"', "2%"),
        (r"'it\'s 5\% \"off\"'", 'it\'s 5% "off"'),
        (r"'a\\%b'", r"a\%b"),
        (r"'a\\\%b'", r"a\%b"),
        (r"'a\tb\nc\rd\u001Ee\%'", "a\tb\nc\rd\x1ee%"),
        ("'?'", "?"),
    ],
)
def test_arff_undoes_wekas_escapes_in_names_and_values(saved, written, value):
    header = f"@relation r\n@attribute {written} {{{written},z}}\n@attribute b {{0,1}}\n@data\n"
    rows = f"{written},0\n?,0\n{{0 {written}}}\n{{0 ?}}\n{{}}\n"
    item = f"{value}={value}"
    assert read(saved(header + rows)) == [[item], [], [item], [], [item]]


def test_a_question_mark_in_quotes_is_a_value_only_where_it_can_be_one(saved):
    header = "@relation r\n@attribute k numeric\n@attribute word string\n@attribute side {l,r}\n@data\n"
    path = saved(header + "1,'?','?'\n1,jam,l\n2,?,r\n2,tea,r\n")
    assert read(path, basket_cols="k", item_col="word") == [["?", "jam"], ["tea"]]
    assert read(path, use_cols="side") == [[], ["side=l"], ["side=r"], ["side=r"]]


@pytest.mark.parametrize("gaps", [(", ", ", "), (" ", " "), ("\t", "  "), (" ", ","), (",", " ")])
def test_a_sparse_row_needs_no_commas(saved, gaps):
    header = "@relation r\n@attribute a {0,1}\n@attribute b {x,'y 2 z'}\n@attribute c {0,1}\n@data\n"
    rows = "{0 1" + gaps[0] + "1 'y 2 z'" + gaps[1] + "2 1} {2}\n{ 2 1 }\n"
    assert read(saved(header + rows)) == [["a", "b=y 2 z", "c"]] * 2 + [["b=x", "c"]]


def test_a_workbook_decodes_escapes_and_takes_every_error_for_missing(tmp_path):
    book = openpyxl.Workbook()
    errors = ["#NAME?", "#NUM!", "#NULL!", "#DIV/0!", "#SPILL!"]
    for row in [("order", "item"), (1, "jam_x000D_"), (1, "oat_x000D_\nmilk"), (1, "_xD83C__xDF75_"), (1, "size_xl")]:
        book.active.append(row)
    for error in errors:
        book.active.append((1, error))
        book.active.cell(book.active.max_row, 2).data_type = "e"
    book.save(path := tmp_path / "a.xlsx")
    assert read(path, basket_cols="order", item_col="item") == [["jam", "oat\nmilk", "size_xl", "\U0001f375"]]
    assert skipped_in(path, basket_cols="order", item_col="item") == {"null items": len(errors)}


@pytest.mark.parametrize("indent", [None, 1])
def test_a_dotted_path_reaches_into_one_json_object(saved, indent):
    def document(**inside):
        return saved(json.dumps({"info": {"tags": ["x"]}, "data": inside}, indent=indent))

    lists = [{"id": 1, "tracks": [{"name": "a"}, {"name": "b"}]}, {"id": 2, "tracks": [{"name": "b"}]}]
    lines = [{"order": 1, "sku": "a"}, {"order": 2, "sku": "b"}, {"order": 1, "sku": "b"}]
    expected = [["a", "b"], ["b"]]
    assert read(document(lists=lists), items_col="data.lists.tracks.name") == expected
    assert read(document(baskets=expected), items_col="data.baskets") == read(document(baskets=expected)) == expected
    assert read(document(lines=lines), basket_cols="data.lines.order", item_col="data.lines.sku") == expected
    assert "'data.lists', 'data.lines'" in refusal(document(lists=lists, lines=lines))
    assert read(document(lists=lists, lines=lines), items_col="data.lists.tracks.name") == expected


def test_one_line_of_json_may_still_be_one_basket(saved):
    assert read(saved('{"lines": [{"sku": "a"}, {"sku": "b"}]}\n'), items_col="lines.sku") == [["a", "b"]]
