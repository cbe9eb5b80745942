"""The page on screens of any width and on paper, in a real browser."""

import base64
import re

import pytest

import maxent_core
from tests.report.browsing import Page
from tests.report.gift_shop import THEMES

MOST_PAGES = 20
LAPTOP_HEIGHT = 650  # what a browser leaves of a screen of 1366 by 768
# Each word that is set on more than one line, in the first names of each table, chart and line.
BROKEN_WORDS = """
const firstNames = (part) => [...part.querySelectorAll("bdi")].slice(0, 40);
return [...document.querySelectorAll("table, .chart, .lines")].flatMap(firstNames).flatMap((name) =>
  [...name.textContent.matchAll(/\\w+/g)].filter((word) => {
    const range = new Range();
    range.setStart(name.firstChild, word.index);
    range.setEnd(name.firstChild, word.index + word[0].length);
    return range.getClientRects().length > 1;
  }).map(String))"""
TOO_WIDE = """return [...document.querySelectorAll("html, .scroll, .halves")]
    .filter((own) => own.scrollWidth > own.clientWidth).map((own) => own.outerHTML.slice(0, 60))"""


@pytest.fixture(scope="module")
def opened(browser, gift_page):
    page = Page(browser, f"{gift_page}#theme-125")
    page.look_up("pink saucer")
    return page


def printed_pages(browser):
    pdf = base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", {})["data"])
    return len(re.findall(rb"/Type /Page\b", pdf))


@pytest.mark.parametrize("width", [320, 641, 683, 768, 801, 900, 1001, 1141])
def test_no_word_of_a_name_is_broken_and_no_table_scrolls_sideways(width, opened):
    with opened.emulating(width):
        assert all(opened.visible(f"{table} bdi") for table in ("#findings", "#rules", "#explained", ".pairs", ".heat"))
        assert opened.browser.execute_script(BROKEN_WORDS) == []
        assert opened.browser.execute_script(TOO_WIDE) == []


def test_a_print_has_the_digest_the_themes_and_what_is_open_and_says_what_it_leaves_out(opened):
    assert 3 <= printed_pages(opened.browser) <= MOST_PAGES
    assert opened.visible("#printed-themes, #not-printed") == []
    with opened.emulating(700, "print"):
        assert all(map(opened.visible, ["#digest .theme", "#item-more bdi", "#theme-125 .heat", "#not-printed"]))
        assert opened.visible("#findings, #rules, input, button") == []
        assert len(opened.visible("#theme-list .theme")) == 101
        assert f"has 101 of the page's {THEMES} themes" in opened.visible("#printed-themes")[0]
        assert opened.browser.execute_script(BROKEN_WORDS) == []


def test_a_page_without_themes_prints_its_chart(browser, store, tmp_path):
    page = Page.of(browser, store([(["gin", "lime", "tonic"], 90, 10.0, -20.0, 0.0)]), tmp_path)
    with page.emulating(700, "print"):
        assert page.visible("#top bdi") == page.visible(".chart bdi") == ["gin", "lime", "tonic"]


@pytest.fixture(scope="module")
def online_retail(shared, tmp_path_factory):
    """The address of a real shop's page, with a warning and every column of figures."""
    page = tmp_path_factory.mktemp("online-retail") / "page.html"
    options = {"basket_cols": "InvoiceNo", "item_col": "Description", "where": "Quantity > 0", "max_size": 2}
    traced = {"by": "CustomerID", "worth": "Quantity * UnitPrice"}
    maxent_core.discover(shared / "data/wild/online_retail.csv.gz", **options, **traced, engine="embedded", report=page)
    return page.as_uri()


def test_online_retail_prints_on_at_most_20_pages(browser, online_retail):
    page = Page(browser, online_retail)
    assert len(page.find("#theme-list .theme")) > 400
    assert 3 <= printed_pages(browser) <= MOST_PAGES


def test_the_first_screen_has_three_findings_and_each_number_has_its_words(browser, online_retail):
    page = Page(browser, online_retail)
    with page.emulating(1366):
        third = page.find("#together .theme")[2].rect
        assert len(page.find(".notice")) == 1 and third["y"] + third["height"] <= LAPTOP_HEIGHT
        headings = [text.split("\n")[0] for text in page.visible("#together .columns :is(.factor, .figure)")]
        assert headings == ["In one basket", "Baskets", "Customers", "Top customer", "Worth"]
        assert not re.search(r"--\w|Tested|q <", " ".join(page.visible("header, .notice, #digest")))
    with page.emulating(360):
        first = " ".join(page.visible("#together .theme summary")[0].split())
        assert "more often in one basket than expected" in first
        assert re.search(r"Baskets [\d,]+ Customers [\d,]+ Top customer \d+% Worth [\d,]+", first)
        assert browser.execute_script(TOO_WIDE) == []
