"""Links to items and themes, and the browser's Back, in a real browser."""

import pytest

from tests.report.browsing import Page
from tests.report.gift_shop import THEMES


@pytest.fixture
def page(browser, gift_page):
    yield Page(browser, gift_page)
    assert browser.get_log("browser") == []


def is_in_view(page, selector):
    script = """const { top, height } = document.querySelector(arguments[0]).getBoundingClientRect();
        return height > 0 && top > -1 && top < innerHeight"""
    return page.browser.execute_script(script, selector)


def test_back_leads_from_a_companion_to_the_typed_item_and_then_to_none(page, gift_page):
    browser, (search,) = page.browser, page.find("#lookup-search")
    entries = browser.execute_script("return history.length")
    assert page.look_up("herb marker") == "HERB MARKER BASIL"
    assert browser.execute_script("return history.length") == entries + 1
    typed = browser.current_url
    assert page.find("#item .link-to a")[0].get_property("href") == typed

    companion = page.visible("#item-more bdi")[0]
    page.find("#item-more a")[0].click()
    assert (page.item, search.get_property("value")) == (companion, "")
    browser.back()
    page.wait_until(lambda: page.item == "HERB MARKER BASIL")
    assert (browser.current_url, search.get_property("value")) == (typed, "herb marker")
    browser.back()
    page.wait_until(lambda: page.item == "")
    assert (browser.current_url, search.get_property("value"), page.visible("#matches bdi")) == (gift_page, "", [])

    assert Page(browser, typed).item == "HERB MARKER BASIL" and is_in_view(page, "#item")


def test_back_returns_to_the_table_from_which_an_item_was_opened(page):
    page.find("#rules bdi")[0].click()
    assert is_in_view(page, "#item") and not is_in_view(page, "#rules")
    page.browser.back()
    page.wait_until(lambda: is_in_view(page, "#rules"))
    assert page.item == ""


def test_a_link_opens_a_theme_past_the_first_ten(browser, gift_page):
    page = Page(browser, f"{gift_page}#theme-125")
    assert is_in_view(page, "#theme-125 .opened") and len(page.visible("#theme-list .theme")) == 11
    assert page.find("#theme-125 .link-to a")[0].get_property("href") == browser.current_url


def test_a_themes_link_is_copied_and_leads_to_it_whatever_kind_is_listed(page, gift_page):
    page.find("#themes button[data-kind=apart]")[0].click()
    theme = page.open("#together .theme")
    (link,), (copy,) = page.find(".link-to a", theme), page.find(".link-to button", theme)
    address = link.get_property("href").removeprefix(gift_page)
    page.browser.execute_script("navigator.clipboard.writeText = async (text) => (window.copied = text)")
    copy.click()
    assert page.browser.execute_script("return copied") == gift_page + address and page.visible(address) == []
    link.click()
    assert is_in_view(page, f"{address} .opened") and page.texts("#themes [aria-pressed=true]") == ["All"]


def test_an_unknown_theme_or_item_says_so(page, gift_page):
    for address, words in {f"theme-{THEMES + 1}": f"no theme {THEMES + 1}", "item-99999": "not among those"}.items():
        page.browser.get(f"{gift_page}#{address}")
        page.wait_until(lambda words=words: words in "".join(page.visible("#unknown")))
        assert is_in_view(page, "#unknown")
    assert page.look_up("bread") == "bread" and page.find("#unknown") == []
