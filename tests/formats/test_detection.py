"""What is read without options, and what is refused with the flags that settle it."""

import random

import pandas as pd
import pytest

from tests.formats.reading import NAMES, as_csv, planned, read, refusal, shop, skipped_in

BASKETS = shop(40)
LINES = [(number + 100, item) for number, basket in enumerate(BASKETS) for item in basket]
FLAGS = [[int(name in basket) for name in NAMES] for basket in BASKETS]
SHUFFLED = random.Random(0).sample(LINES, len(LINES))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (as_csv([("Invoice No", "Product"), *LINES]), "--basket-cols 'Invoice No' --item-col Product"),
        (as_csv([("Bon", "Artikel"), *LINES], ";"), "--basket-cols"),
        (as_csv([("Kunde", "Ware"), *((NAMES[key % 8].upper(), item) for key, item in LINES)]), "--basket-cols"),
        (as_csv([("Weekly sales",), (), ("Bon", "Artikel"), *LINES]), "--basket-cols"),
        (as_csv(LINES), "--no-header"),
        (as_csv(SHUFFLED), "--no-header"),
        ("1,jam\n1,tea\n2,jam\n", "--no-header"),
        (as_csv([(key, NAMES.index(item)) for key, item in LINES], " "), "--no-header"),
        (as_csv([(key, NAMES.index(item)) for key, item in SHUFFLED], "\t"), "--no-header"),
        (as_csv([(key, item, "" if key % 3 else "gift") for key, item in LINES]), "--no-header"),
        (as_csv([[number, *basket] for number, basket in enumerate(BASKETS)]), "--ignore-cols 1"),
        (as_csv([[f"{number % 9 + 1}/1/2020", *basket] for number, basket in enumerate(BASKETS)]), "--ignore-cols 1"),
        (
            as_csv([[number, *map(NAMES.index, basket)] for number, basket in enumerate(BASKETS)], " "),
            "--ignore-cols 1",
        ),
        (
            as_csv([("id", "items"), *((number, ",".join(basket)) for number, basket in enumerate(BASKETS))]),
            "--items-col items",
        ),
        (
            as_csv([["TID", "Item 1", "Item 2", "Item 3", "Item 4"], *([7, *basket] for basket in BASKETS)]),
            "--ignore-cols TID",
        ),
        (as_csv([["id", *NAMES], *([number, *row] for number, row in enumerate(FLAGS))]), "--ignore-cols id"),
        (as_csv([NAMES, *([3 * flag for flag in row] for row in FLAGS)]), "--layout one-hot"),
        (as_csv(FLAGS), "--layout one-hot --no-header"),
        (as_csv([["Weekly sales"], [], *BASKETS]), "--skip-lines 2"),
        ("goat cheese\noat milk\ntea\nwhole milk\n", "--separator space"),
        ("a,b;c\nd;e,f,g\nh;i;j,k\n", "--separator semicolon"),
        ("1 -1 2 3 -1 -2\n2 -1 -2\n", "sequences"),
        ("# order item\n" + as_csv([(key, NAMES.index(item)) for key, item in LINES], " "), "--no-header"),
        ("sep=;\n", "no values"),
        (" \n\n,,\n", "only blank lines"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_not_plainly_baskets_is_refused(saved, text, words):
    assert words in refusal(saved(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (as_csv(LINES), {"header": False, "basket_cols": 1, "item_col": 2}),
        (
            as_csv([("Order ID", "Item"), *LINES, ("Total", ""), ("printed today",)]),
            {"basket_cols": "order_id", "item_col": "item"},
        ),
        (as_csv([("n", "item"), *LINES[:9], ("n", "item"), *LINES[9:]], "|"), {"basket_cols": "n", "item_col": "item"}),
        (
            as_csv([("n", "item", "price"), ("-", "", "(EUR)"), *((*line, 1) for line in LINES)]),
            {"basket_cols": "n", "item_col": "item"},
        ),
        (as_csv([[number, *basket] for number, basket in enumerate(BASKETS)]), {"ignore_cols": 1}),
        (
            as_csv([("id", "items"), *([number, *basket] for number, basket in enumerate(BASKETS))]),
            {"ignore_cols": "id"},
        ),
        (as_csv([["Weekly sales"], [], *BASKETS]), {"skip_lines": 2}),
        (as_csv([["first", "second"], *BASKETS]), {"layout": "lines", "header": True}),
        (as_csv([["Item 1", "Item 2", "Item 3", "Item 4"], *BASKETS]), {}),
        (as_csv([["items"], *([",".join(basket)] for basket in BASKETS)]), {}),
        (as_csv([["items"], *BASKETS]), {}),
        (as_csv([["items"], *BASKETS]), {"items_col": "items"}),
        (pd.DataFrame(BASKETS).to_csv(), {}),
        (pd.DataFrame(BASKETS).to_csv(index=False), {}),
        ("sep=;\n" + as_csv(BASKETS, ";"), {}),
        ("```csv\n" + as_csv(BASKETS) + "```\n", {}),
        ("".join(f"{basket}\n" for basket in BASKETS), {}),
        (as_csv([["Weekly sales"], NAMES, *FLAGS], ";"), {}),
        (as_csv([[*NAMES, ""], *([*row, number] for number, row in enumerate(FLAGS))]), {}),
        (as_csv([NAMES, *(["x" * flag for flag in row] for row in FLAGS)]), {}),
        (as_csv([NAMES, *([("no", "Yes")[flag] for flag in row] for row in FLAGS)], "\t"), {}),
        (as_csv([NAMES, *([2.5 * flag for flag in row] for row in FLAGS)]), {"layout": "one-hot"}),
        (as_csv([["id", *NAMES], *([number, *row] for number, row in enumerate(FLAGS))]), {"ignore_cols": "ID"}),
    ],
    ids=lambda value: str(value)[:24],
)
def test_every_layout_gives_the_same_baskets(saved, text, options):
    assert read(saved(text), **options) == read(saved(text), 40, **options) == BASKETS


@pytest.mark.parametrize(
    ("text", "baskets"),
    [
        ("1 2\n1 3\n2 3\n", [["1", "2"], ["1", "3"], ["2", "3"]]),
        ("jam,tea\njam,rice\nrice,tea\n", [["jam", "tea"], ["jam", "rice"], ["rice", "tea"]]),
        ("jam tea\njam rice tea\nrice\n", [["jam", "tea"], ["jam", "rice", "tea"], ["rice"]]),
        ("a b c\nd\n", [["a", "b", "c"], ["d"]]),
        ("jam\ntea\njam\n", [["jam"], ["tea"], ["jam"]]),
        ("0,1,2\n1\n0,2\n", [["0", "1", "2"], ["1"], ["0", "2"]]),
        (
            "salt, fine;jam\njam;tea\ntea;salt, fine;jam\n",
            [["jam", "salt, fine"], ["jam", "tea"], ["jam", "salt, fine", "tea"]],
        ),
        ("#1 pen,NA\nNone\n", [["#1 pen", "NA"], ["None"]]),
    ],
)
def test_small_plain_files_need_no_options(saved, text, baskets):
    assert read(saved(text, "input.txt")) == baskets


def test_seeded_baskets_are_never_taken_for_something_else(saved):
    for seed in range(60):
        baskets = shop(5 + seed, seed)
        assert read(saved(as_csv(baskets))) == baskets
        numbered = [sorted(str(NAMES.index(item)) for item in basket) for basket in baskets]
        assert read(saved(as_csv(numbered, " "))) == read(saved(as_csv(numbered))) == numbered


@pytest.mark.parametrize(
    ("cell", "basket"),
    [
        ("""["it's", 'a, b', '\\xe9']""", ["a, b", "it's", "é"]),
        ('["\\ud83c\\udf75", "a\\"b"]', ['a"b', "\U0001f375"]),
        ('{jam,"oat milk"}', ["jam", "oat milk"]),
        ("[jam, oat milk]", ["jam", "oat milk"]),
        ("['jam' 'oat milk']", ["jam", "oat milk"]),
        ("[ 1 22]", ["1", "22"]),
        ("('jam',)", ["jam"]),
        ('c("jam", "tea")', ["jam", "tea"]),
        ("frozenset({np.int64(3), np.str_('a)')})", ["3", "a)"]),
        ("set()", []),
        ("[]", []),
        ("jam | oat milk", ["jam", "oat milk"]),
        ('"salt, fine",jam', ["jam", "salt, fine"]),
    ],
)
def test_lists_in_a_cell(saved, cell, basket):
    path = saved(as_csv([("id", "cart"), (1, cell), (2, ""), (3, "NaN")]))
    assert read(path, items_col="cart") == [basket, []]
    assert skipped_in(path, items_col="cart") == {"null baskets": 1}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,items\n1,[1 2]\n2,[1 2 ... 8 9]\n", {}, "not a whole one"),
        ("id,items\n1,[1]\n2,[2]\n3,[3\n", {}, "not a whole one"),
        ("order,item\n1,jam\n2,salt, fine\n", {"basket_cols": "order", "item_col": "item"}, "more cells"),
        ("order,order,item\n1,a,b\n", {"basket_cols": "order", "item_col": "item"}, "2 columns called"),
        (as_csv(LINES), {"basket_cols": "1", "item_col": "2"}, "--no-header"),
        (as_csv([("order", "item"), *LINES]), {"layout": "lines"}, "--header"),
        (
            as_csv([["n", *NAMES], *([n, *row] for n, row in enumerate(FLAGS))]),
            {"layout": "one-hot"},
            "--ignore-cols n",
        ),
        (as_csv([NAMES, *FLAGS * 30, [2] * 8]), {}, "--layout one-hot"),
        ("1 2\n", {"where": "a = 1"}, "--where"),
        ("1 2\n", {"sheet": "a"}, "--sheet"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_options_that_do_not_fit_the_file(saved, text, options, words):
    assert words in refusal(saved(text), **options)


def test_what_was_detected_is_described(saved):
    path = saved(as_csv([["", *NAMES], *([number, *row] for number, row in enumerate(FLAGS))], ";").encode("cp1252"))
    assert planned(path).description == {
        "source": str(path),
        "format": "text",
        "layout": "one-hot",
        "separator": "semicolon",
        "encoding": "cp1252",
        "header": True,
        "ignored_columns": ["column 1"],
    }
