"""How the lookup and the tables' filters find names, in a real browser."""

import pytest

from maxent_core.report.spaces import labeller_for
from tests.report.browsing import Page
from tests.report.gift_shop import MEAT, PLAYHOUSE, THEMES, TWINS

MARKED = ["RED MUG", "RED ␣MUG", "RED MUG␣", "RED⍽MUG"]


@pytest.fixture(scope="module")
def page(browser, gift_page):
    yield Page(browser, gift_page)
    assert browser.get_log("browser") == []


def filtered(page, typed):
    (search,) = page.find("#findings-search")
    search.clear()
    search.send_keys(typed)
    names = page.visible("#findings bdi")
    return list(zip(names[::2], names[1::2], strict=True))


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("poppys playhouse", PLAYHOUSE[:2]),
        ("poppy\N{RIGHT SINGLE QUOTATION MARK}s kitch", PLAYHOUSE[:1]),
        ("herb markers", ["HERB MARKER BASIL"]),
        ("t light box", ["T-LIGHT BOXES"]),
        ("cherries", ["Cherry jam"]),
        ("hams", ["ham", "smoked ham"]),
    ],
)
def test_the_lookup_and_a_table_find_a_name_as_people_type_it(typed, names, page):
    assert {page.look_up(typed), *page.visible("#matches bdi")} == set(names)
    rows = filtered(page, typed)
    assert all(set(row) & set(names) for row in rows) and set(names) <= {name for row in rows for name in row}


def test_a_main_item_opens_before_a_rare_one_of_the_very_name_which_is_offered_first(page):
    assert page.look_up("tomato") == "Field Tomatoes"
    assert page.visible("#matches div") == ["By that very name: Tomato", "Also: Tomatoes Roma"]
    page.find("#matches a")[0].click()
    assert page.item == "Tomato" and page.visible("#matches bdi") == ["Field Tomatoes", "Tomatoes Roma"]
    assert page.look_up("ham") == "ham" and page.visible("#matches bdi") == ["smoked ham", "hamburger meat"]


def test_the_rest_of_the_matches_can_be_opened(page):
    first = page.look_up("ivory")
    assert page.visible("#matches button") == [f"and {THEMES - 5 - 13} more"]
    page.find("#matches button")[0].click()
    assert len({first, *page.visible("#matches bdi")}) == THEMES - 5 and page.find("#matches button") == []


def test_whole_words_leave_out_hamburger_meat(page):
    loose = filtered(page, "ham")
    assert {name for row in loose for name in row} == set(MEAT) and ("hamburger meat", "bread") in loose
    page.find("#findings-whole")[0].click()
    assert page.visible("#top .tools [role=status]") == [f"Showing 5 of {len(page.find('#findings tbody tr'))} rows."]
    assert set(loose) - set(filtered(page, "ham")) == {("hamburger meat", "bread")}
    page.find("#findings-whole")[0].click()


def test_all_white_space_but_a_space_between_words_is_marked():
    assert list(map(labeller_for(TWINS), TWINS)) == MARKED
    odd = ["  a   b  ", " ", "a\u200bb", "a\tb", "no  twin"]
    label_of = labeller_for([*odd, *odd, "a b", "", "ab"])
    assert list(map(label_of, odd)) == ["␣␣a ␣␣b␣␣", "␣", "a⍽b", r"a\tb", "no  twin"]


def test_the_lookup_and_an_opened_theme_tell_names_apart_by_their_white_space(page):
    assert [page.look_up(name) for name in TWINS[1:3]] == MARKED[1:3]
    assert {page.look_up("red mug"), *page.visible("#item-more bdi")} == set(MARKED)
    page.open("#item .theme")
    for part in (".members", ".pairs", ".heat"):
        assert set(page.visible(f"#item .opened {part} bdi")) == set(MARKED)
    assert "␣ is an extra space" in page.texts("#lookup-extent")[0]


def test_the_tables_and_a_themes_line_tell_names_apart_by_their_white_space(page):
    assert {name for row in filtered(page, "mug") for name in row} == set(MARKED)
    page.look_up("red mug")
    assert set(page.visible("#item summary bdi")) == set(MARKED)
