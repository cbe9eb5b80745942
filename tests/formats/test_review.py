"""The last check: what it notices, that its advice gives the right baskets, and that ordinary baskets pass."""

import datetime
import json
import random

import pytest

from maxent_core.errors import MaxentError
from tests.formats.reading import NAMES, advice_in, as_csv, read, refusal, shop, warnings_of

BASKETS = shop(60)
LINES = [(number + 100, item) for number, basket in enumerate(BASKETS) for item in basket]
COUNTS = [[2 * (name in basket) for name in NAMES] for basket in BASKETS]
NUMBERED = [[number + 1, *basket] for number, basket in enumerate(BASKETS)]
ORDERS = {"basket_cols": "order", "item_col": "item"}
AS_LINES, AS_COUNTS = {"layout": "lines"}, {"layout": "one-hot"}


def cells(write):
    return [(number, write(basket)) for number, basket in enumerate(BASKETS)]


@pytest.mark.parametrize(
    ("rows", "options", "evidence", "flag"),
    [
        ([[*basket, "-1"] for basket in BASKETS], {}, "'-1' is in every", "--ignore-items"),
        ([[*basket, "till 1,2"] for basket in BASKETS], {}, "'till 1,2' is in every", "--ignore-items"),
        ([[*basket, "None"][:3] + basket[3:] for basket in BASKETS], {}, "'None' is an item", "--ignore-items"),
        ([[*NAMES, "All"], *([*row, sum(row)] for row in COUNTS)], AS_COUNTS, "'All'", "--ignore-cols"),
        ([NAMES, *COUNTS, map(sum, zip(*COUNTS, strict=True))], AS_COUNTS, "all 8 items", "--first-rows"),
        ([NAMES, *(["x" * bool(count) for count in row] for row in COUNTS), *[[""] * 8] * 2], {}, "2 empty", "--first"),
        ([*BASKETS, ["Total", 150]], {}, "'Total', '150'", "--first-rows"),
        ([["myGoods"], *BASKETS], {}, "'myGoods'", "--layout"),
        (NUMBERED, AS_LINES, "first item counts", "--ignore-cols"),
        ([["::".join(basket)] for basket in BASKETS], {"separator": "comma"}, "hold '::'", "--separator"),
        ([[",".join(basket)] for basket in BASKETS], {}, "hold ','", "--no-header"),
        (cells(";".join), {"separator": "comma", **AS_LINES}, "hold ';'", "--no-header"),
        (cells(str), AS_LINES, "brackets or quotes", "--no-header"),
        ([("id", "cart"), *cells(" + ".join)], {"items_col": "cart"}, "hold ' + '", "--item-separator"),
        ([("order", "item"), *cells("|".join)], ORDERS, "hold '|'", "--items-col"),
        ([("order", "item"), *cells(str)], ORDERS, "brackets or quotes", "--items-col"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_following_a_warning_gives_the_right_baskets(saved, rows, options, evidence, flag):
    path = saved(as_csv(rows))
    (warning,) = warnings_of(path, **options)
    assert warnings_of(path, 600, **options) == [warning]
    assert evidence in warning
    advice = advice_in(warning, flag)
    kept = {name: value for name, value in options.items() if "items_col" not in advice or name == "separator"}
    assert read(path, **kept | advice)[: int(advice.get("first_rows", 99))] == BASKETS
    assert warnings_of(path, **kept | advice) == []


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        (as_csv([("Invoice No", "Product"), *LINES]), "--basket-cols"),
        (as_csv([("Name", "Goods", "Receipt"), *((*line, "") for line in LINES)]), "--basket-cols"),
        (as_csv([("id", "items"), *cells(",".join)]), "--items-col"),
        (as_csv(NUMBERED), "--ignore-cols"),
        (
            as_csv([["id", *NAMES], *([at, *(count // 2 for count in row)] for at, row in enumerate(COUNTS))]),
            "--ignore",
        ),
        (as_csv([NAMES, *COUNTS]), "--layout one-hot"),
        (as_csv([["Weekly sales"], [], *BASKETS]), "--skip-lines"),
        ("".join(f"T{number}: {text}\n" for number, text in cells(", ".join)), "--separator"),
    ],
    ids=lambda value: value[:16],
)
def test_following_a_refusal_gives_the_right_baskets(saved, text, flag):
    path = saved(text)
    assert read(path, **advice_in(refusal(path), flag)) == BASKETS


def test_categories_that_were_read_as_lines(saved):
    rng = random.Random(0)
    rows = [rng.choices("ynu", k=5) for _ in range(40)]
    path = saved(as_csv(rows))
    right = [[f"{place + 1}={value}" for place, value in enumerate(row)] for row in rows]
    assert read(path, **advice_in(refusal(path), "--layout")) == right
    assert read(path, **advice_in(warnings_of(path, **AS_LINES)[0], "--layout")) == right

    path = saved(as_csv([["who", *"abcde"], *([f"p{rng.random()}", *row] for row in rows)]))
    (warning,) = warnings_of(path, layout="categories")
    assert advice_in(warning, "--ignore-cols") == {"ignore_cols": ["who"]}


@pytest.mark.parametrize(
    ("source", "options", "evidence"),
    [
        ([*BASKETS, ["Jam"], ["JAM."]], {}, "3 items differ"),
        ([*BASKETS, ["\uff54\uff45\uff41"]], {}, "'\uff54\uff45\uff41' (1)"),
        ([["101", "7"], ["101.0"], ["007"]], {}, "2 items differ"),
        ([[item] for _, item in LINES], {}, "only one item"),
        ([{"order": at, "item": item} for at, (_, item) in enumerate(LINES)], ORDERS, "--basket-cols"),
        ([[number**2, number**2 + 5000] for number in range(60)], {}, "120 of the 120 items occur only once"),
        ([*BASKETS, ["bike (own", "hired)"]], {}, "'bike (own' and 'hired)'"),
        ([*BASKETS, ["jam;tea"], ["rice;jam"]], {}, "Their parts are items too"),
        ([*BASKETS, *[None] * 20], {}, "20 of the 80 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_noticed_in_any_source(source, options, evidence):
    (warning,) = warnings_of(source, **options)
    assert evidence in warning


def test_placeholders_in_a_format_that_keeps_them(saved):
    path = saved("".join(json.dumps([*basket, *["", "nan"][: at % 3]]) + "\n" for at, basket in enumerate(BASKETS)))
    (warning,) = warnings_of(path)
    assert read(path, **advice_in(warning, "--ignore-items")) == BASKETS


def test_blank_lines_that_may_be_baskets(saved):
    baskets = [basket if number % 4 else [] for number, basket in enumerate(BASKETS, 1)]
    path = saved(as_csv([*baskets, ["jam"]]))
    (warning,) = warnings_of(path, skip_lines=0)
    assert read(path, skip_lines=0, **advice_in(warning, "--keep"))[:60] == baskets
    assert warnings_of(saved(as_csv(BASKETS, end="\n\n"))) == []


def test_losing_over_half_is_an_error_but_leaving_out_is_not(saved):
    firsts = [(key if at == 0 or LINES[at - 1][0] != key else "", item) for at, (key, item) in enumerate(LINES)]
    with pytest.raises(MaxentError, match=f"{len(LINES) - 60} of the {len(LINES)} rows .* no 'order'"):
        warnings_of(saved(as_csv([("order", "item"), *firsts])), **ORDERS)
    with pytest.raises(MaxentError, match="61 of the 121 rows"):
        warnings_of(saved("".join(json.dumps({"items": basket}) + "\n" for basket in BASKETS + [None] * 61)))
    path = saved(as_csv([("order", "item"), *LINES, *((key, "bag") for key, _ in LINES * 2)]))
    assert warnings_of(path, **ORDERS, ignore_items="bag") == []


@pytest.mark.parametrize(
    "names",
    [
        NAMES,
        list(range(12)),
        ["tea, green", "tea, black", "rice, brown", "rice, white", "beans, black", "beans, green"],
        ["age (0, 10]", "age (10, 20]", "[0,5)", "[5,9)", "set of 3 (red", "rolls/buns", "Total", "12:30"],
        [datetime.date(2024, 1, day) for day in range(1, 9)],
        [b"\xff", b"a", b"b", b"c", b"d", b"e"],
    ],
    ids=lambda names: str(names[0]),
)
def test_ordinary_baskets_draw_no_warning(names):
    for seed in range(12):
        rng = random.Random(seed)
        assert warnings_of([rng.sample(names, rng.randint(1, 3)) for _ in range(3 + seed**2)]) == [], seed


def test_dense_and_sparse_data_draw_no_warning():
    rng = random.Random(0)
    assert warnings_of([[item for item in range(30) if rng.random() > item / 30] for _ in range(200)]) == []
    assert warnings_of([[int(rng.paretovariate(0.3)) % 10**9 + 9 * at for at in range(3)] for _ in range(300)]) == []


def survey(people, shares, seed=0):
    """Return each person's row, in which a ticked cell repeats its column's name."""
    rng = random.Random(seed)
    return [[name * (rng.random() < share) for name, share in zip(NAMES, shares, strict=False)] for _ in range(people)]


def ticked(rows):
    return [sorted(filter(None, row)) for row in rows]


def test_a_choice_that_was_cut_at_its_commas(saved):
    whole = {"jam": "jam, curd, or honey", "tea": "tea, hot"}
    path = saved(as_csv([("id", "cart"), *cells(lambda basket: ", ".join(whole.get(item, item) for item in basket))]))
    (warning,) = warnings_of(path, items_col="cart")
    assert "only ever occur together" in warning
    advice = advice_in(warning, "--ignore-items")
    assert (read(path, items_col="cart", **advice), warnings_of(path, items_col="cart", **advice)) == (BASKETS, [])
    path = saved(as_csv([("id", "cart"), *cells(lambda basket: ";".join(basket).replace("jam", "jam;spoon"))]))
    assert warnings_of(path, items_col="cart") == []


def test_a_header_whose_names_recur_in_its_columns(saved):
    rows = [row for row in survey(12, [0.6] * 4) if any(row)]
    path = saved(as_csv([NAMES[:4], *rows]))
    (warning,) = warnings_of(path, **AS_LINES)
    assert read(path, **advice_in(warning, "--layout")) == ticked(rows)

    path = saved(as_csv([["Which do you buy?", "", "", ""], NAMES[:4], *rows]))
    (warning,) = warnings_of(path, **AS_LINES, header=True)
    options = {**AS_LINES, "header": True, **advice_in(warning, "--skip-lines")}
    assert (read(path, **options), warnings_of(path, **options)) == (ticked(rows), [])


@pytest.mark.parametrize("options", [{"items_col": "Q1"}, {"layout": "categories", "use_cols": "Q2,Q3"}])
def test_questions_under_the_header(saved, options):
    rows = [(";".join(basket), "ab"[at % 2], "cde"[at % 3]) for at, basket in enumerate(BASKETS)]
    (warning,) = warnings_of(saved(as_csv([("Q1", "Q2", "Q3"), ("What do you buy?", "Town", "Age"), *rows])), **options)
    assert "more of the header" in warning
    assert warnings_of(saved(as_csv([("Q1", "Q2", "Q3"), ("Gift basket", "a", "z"), *rows])), **options) == []


@pytest.mark.parametrize("people", [12, 30, 45, 80, 150])
def test_a_small_survey_with_a_few_common_answers_draws_no_warning(saved, people):
    for seed in range(10):
        rows = survey(people, [0.97, 0.97, 0.4, 0.3, 0.3, 0.2], seed)
        path = saved(as_csv([("id", "cart"), *((at, ", ".join(own)) for at, own in enumerate(ticked(rows)))]))
        assert warnings_of(path, items_col="cart") == [], seed


def test_the_commonest_of_many_species_are_no_measures(saved):
    rng = random.Random(0)
    counts = [[rng.randint(1, 9) * (rng.random() > species / 100) for species in range(100)] for _ in range(20)]
    names = [f"sp {number}" for number in range(100)]
    assert warnings_of(saved(as_csv([names, *counts])), **AS_COUNTS) == []
    (warning,) = warnings_of(saved(as_csv([["depth", *names], *([7, *row] for row in counts)])), **AS_COUNTS)
    assert advice_in(warning, "--ignore-cols") == {"ignore_cols": ["depth"]}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"{name}.dat.gz", {}) for name in ("chess", "paleo", "accidents-first10k", "webview-1", "retail")),
        *((f"wild/{name}", {}) for name in ("groceries.csv", "basket_analysis.csv", "fruithut.txt.gz")),
        ("wild/admissions.csv", {"control_for": "department"}),
    ],
)
def test_real_baskets_draw_no_warning(shared, name, options):
    assert warnings_of(shared / "data" / name, **options) == []


def test_a_total_is_noticed_beside_empty_baskets(saved):
    path = saved(as_csv([[*NAMES, "Total"], *([*row, sum(row)] for row in [*[[0] * len(NAMES)] * 20, *COUNTS])]))
    (warning,) = warnings_of(path, **AS_COUNTS)
    assert "'Total' is in every filled basket" in warning
