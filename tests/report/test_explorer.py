"""The page's digest, themes and lookup, in a real browser."""

import json
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markupsafe import escape

import maxent_core
from maxent_core import write_report
from maxent_core.api.results import open_results
from maxent_core.findings.digest import digest_of
from maxent_core.findings.options import PageOptions
from maxent_core.findings.page import select_page
from maxent_core.report.page.render import page_html
from maxent_core.report.summary import coverage
from maxent_core.report.text.digest import worded
from tests.report import planted
from tests.report.browsing import Page
from tests.report.planted import FRUIT, HOSTILE, TOMATOES


@pytest.fixture
def page(browser, themed, tmp_path):
    yield Page.of(browser, themed, tmp_path)
    assert browser.title != "run" and browser.get_log("browser") == []


def check_counts(items, observed, expected, effect):
    seen, due = planted.counts(*items)
    assert (observed, expected) == (f"{seen:,}", f"{due:.1f}")
    assert float(effect[:-6]) == pytest.approx(max(seen / due, due / seen), rel=0.05)
    assert effect.endswith("more" if seen > due else "less")


def test_the_page_opens_with_the_digest(page, themed):
    digest = worded(digest_of(open_results(themed)))
    assert page.find("section")[0].get_attribute("id") == "digest"
    assert page.texts("header p") == digest.opening and page.texts("#run > p")[-1] == " ".join(digest.run)
    assert {"together", "apart", "alone"} <= {section.key for section in digest.sections}
    for section in digest.sections:
        for shown, line in zip(page.lines(f"#{section.key}"), section.lines, strict=True):
            assert shown == (line.items[: max(1, len(shown[0]))], line.effect, *line.figures)


def test_a_theme_opens_to_its_members_its_closest_pairs_and_a_heat_map(page):
    assert page.find(".opened") == []
    theme = page.open("#together .theme")
    assert sorted(page.texts(".members bdi", theme)) == sorted(FRUIT)
    closest = page.pairs(".pairs", theme)
    assert len(closest) == 8 and "8 of 10 found" in page.texts("h4 small", theme)
    for line in closest:
        check_counts(*line)

    names, rows = page.texts(".heat bdi", theme), page.find(".heat tbody tr", theme)
    assert sorted(names) == sorted(FRUIT)
    assert [page.texts("td", row) for row in rows] == [["+" * (row != column) for column in names] for row in names]
    page.find("td", rows[3])[1].click()
    seen, due = planted.counts(names[3], names[1])
    assert page.texts(".reading", theme)[0].startswith(f"{names[3]} {names[1]} {seen} baskets, {due:.1f} expected")

    assert set(page.texts(".heat td.less", page.open("#apart .theme"))) == {"\N{MINUS SIGN}"}
    alone = page.open("#alone .theme")
    assert page.texts(".heat bdi", alone)[0] == "fuel" and len(page.find(".heat tbody tr", alone)) == 16


def test_any_item_is_looked_up(page):
    assert page.look_up("TOMATOES") == "tomatoes" and sorted(page.texts("#matches bdi")) == TOMATOES[:2]
    assert sorted(page.texts(".members bdi", page.open("#item .theme[data-theme]"))) == sorted(TOMATOES)
    avoided = page.pairs("#item-less")
    assert sorted(name for (name,), *_ in avoided) == ["fuel", *TOMATOES[:2]]
    for names, *numbers in avoided:
        check_counts(["tomatoes", *names], *numbers)

    assert page.look_up("peches") == "pêches"
    assert page.texts("#item h3 small") == [f"in {planted.held()[:, 2].sum()} baskets"]
    assert {*page.texts("#item-more bdi")[:4], "pêches"} == set(FRUIT)
    assert page.look_up("<script") == HOSTILE
    assert page.look_up("fuel") == "fuel" and page.texts("#item-less h4 small") == [
        "10 of 32 found among the stored pairs"
    ]
    assert page.look_up("saffron") == "saffron" and "hold no pair with it" in page.texts("#item")[0]
    assert page.look_up("caviar") == "" and "No item" in page.texts("#matches")[0]
    assert "all 34 items" in page.texts("#lookup-extent")[0]


def test_the_card_counts_the_customers_who_never_bought_a_companion(browser, tmp_path):
    held = pd.DataFrame(planted.held(), columns=planted.NAMES)
    who = np.arange(len(held)) // 3
    baskets = pd.DataFrame({"who": who, "items": planted.baskets()[:-1]})
    options = {"max_size": 2, "width_threshold": 1, "models": "all_subsets", "customer_col": "who"}
    page = Page.of(browser, maxent_core.mine(baskets, engine="embedded", **options), tmp_path)
    bought, own = held.groupby(who).any(), held[held["plums"]]
    page.look_up("plums")
    assert page.texts("#item h3 small") == [f"in {len(own)} baskets, bought by {bought['plums'].sum()} customers"]
    rows = page.pairs("#item-more", columns=".share, .never")
    assert len(rows) >= 4
    for (name,), share, never in rows:
        assert (share, never) == (f"{own[name].mean():.0%}", str((bought["plums"] & ~bought[name]).sum()))


def test_a_name_anywhere_leads_to_its_item(page):
    for selector in ("#findings bdi", "#item-less bdi, #item-more bdi"):
        chip = page.find(selector)[0]
        name, before = chip.text, page.texts("#item h3 bdi")
        chip.click()
        page.wait_for("#item:not([hidden]) h3")
        page.browser.execute_async_script("setTimeout(arguments[0])")
        assert page.texts("#item h3 bdi") == [name] != before


def test_the_list_of_themes_is_narrowed_to_a_kind(page, themed):
    kinds = maxent_core.themes(themed)["kind"].tolist()
    assert [own.get_attribute("data-kind") for own in page.find("#theme-list .theme")] == kinds
    page.find("#themes button[data-kind=apart]")[0].click()
    assert [own.is_displayed() for own in page.find("#theme-list .theme")] == [kind == "apart" for kind in kinds]


def test_a_phone_needs_no_scrolling_sideways(page):
    with page.emulating(360):
        page.open("#together .theme")
        page.open("#alone .theme")
        page.look_up("<script")
        widths = "return [document.documentElement.scrollWidth, document.documentElement.clientWidth]"
        needed, given = page.browser.execute_script(widths)
        assert needed == given <= 360


def test_results_without_pairs_say_why_they_have_no_themes(browser, tmp_path):
    results = maxent_core.rank(planted.baskets(), [FRUIT[:3]], engine="embedded", models="all_subsets")
    page = Page.of(browser, results, tmp_path)
    assert "ranked only the itemsets that it was given" in page.texts("#digest")[0]
    assert page.find("#lookup, #themes") == [] and len(page.find("#findings tbody tr")) == 1
    assert browser.get_log("browser") == []


def text_of(results, folder, **options):
    return Path(write_report(results, folder / "page.html", top=5, overwrite=True, **options)).read_text("utf-8")


def data_of(text, name):
    return json.loads(re.search(f'id="{name}-data">(.*?)</script>', text)[1])


@pytest.mark.parametrize("kind", ["pandas", pytest.param("spark", marks=pytest.mark.spark)])
def test_a_dataframe_gives_the_same_themes_and_lookup(kind, themed, tmp_path, request):
    frame = pd.read_parquet(themed) if kind == "pandas" else request.getfixturevalue("spark").read.parquet(str(themed))
    texts = text_of(frame, tmp_path), text_of(themed, tmp_path)
    for name in ("theme", "lookup"):
        assert data_of(texts[0], name) == data_of(texts[1], name) != []


RARE = {"width_threshold": 800, "all_pairs": True}


@pytest.mark.parametrize(
    ("mined", "shown", "is_partial"),
    [
        ({"width_threshold": 0}, {}, False),
        (RARE, {}, False),
        ({"width_threshold": 800}, {}, True),
        (RARE | {"max_rare_pairs": 3}, {}, True),
        (RARE | {"top_items": 30}, {}, True),
        (RARE | {"min_support": 20}, {}, True),
        (RARE, {"max_q": 0.2}, True),
        (RARE | {"control_for": "basket-size"}, {"controlled": False}, True),
    ],
)
def test_the_page_says_where_there_may_be_more_discoveries_than_it_counts(mined, shown, is_partial, tmp_path):
    results = maxent_core.mine(planted.baskets(), engine="embedded", max_size=2, models="all_subsets", **mined)
    assert ("Only the stored pairs are counted" in text_of(results, tmp_path, **shown)) == is_partial


def test_a_given_digest_is_not_worked_out_again(themed, tmp_path, monkeypatch):
    results, wanted = open_results(themed), text_of(themed, tmp_path)
    digest = digest_of(results)
    monkeypatch.delattr("maxent_core.findings.themes.find.find_themes")
    assert page_html(select_page(results, PageOptions(top=5), digest), None) == wanted


def test_max_q_sets_the_level_of_the_digest_and_the_lookup(themed, tmp_path):
    text, pairs = text_of(themed, tmp_path, max_q=1e-40), maxent_core.top_findings(themed, max_q=1e-40, top=999)
    lookup = data_of(text, "lookup")
    assert sum(lookup["more"]) + sum(lookup["less"]) == 2 * len(pairs) > 0
    assert f"{len(pairs)} discoveries at q &lt; 1e-40" in text


def test_the_page_shows_what_was_read_and_what_was_left_out(tmp_path):
    results = maxent_core.mine(planted.baskets(), engine="embedded", max_size=2, width_threshold=700)
    record = maxent_core.run_record(results)
    record.input["reading"] = "Each <row> is a basket."
    results.attrs["maxent_run"] = record.to_json()
    text = text_of(results[[name for name in results if not name.startswith(("ind", "pair", "tree", "gre"))]], tmp_path)
    assert "Each &lt;row&gt; is a basket." in text
    assert coverage(record) and all(escape(sentence) in text for sentence in coverage(record))


def test_rare_pairs_swell_no_overview_and_no_list_by_strength(tmp_path):
    options = {"max_size": 2, "width_threshold": 800, "models": "all_subsets", "control_for": "basket-size"}
    texts = [
        text_of(maxent_core.mine(planted.baskets(), engine="embedded", all_pairs=all_pairs, **options), tmp_path)
        for all_pairs in (False, True)
    ]
    without, with_rare = (re.search('id="shares">.*?</table>', text, re.S)[0] for text in texts)
    assert without == with_rare and without.count("%</td>") > 2
    assert [text.count("Rare pairs are left out") for text in texts] == [0, 4]
    assert [">fuel<" in re.search('id="strongest".*?class="tools"', text, re.S)[0] for text in texts] == [False, False]
    assert [">fuel<" in re.search('id="rules".*?</table>', text, re.S)[0] for text in texts] == [False, False]
    assert [">fuel<" in re.search('id="digest".*?</section>', text, re.S)[0] for text in texts] == [False, True]


def test_companions_are_cut_before_items_and_the_page_says_what_was_cut(browser, themed, tmp_path, monkeypatch):
    def cut_to(room):
        monkeypatch.setattr("maxent_core.report.page.explorer.LOOKUP_BYTES", room)
        text = text_of(themed, tmp_path)
        assert len(re.search('id="lookup-data">(.*?)</script>', text)[1].encode()) <= room
        return data_of(text, "lookup"), " ".join(text.split())

    whole = re.search('id="lookup-data">(.*?)</script>', text_of(themed, tmp_path))[1]
    lookup, text = cut_to(len(whole) - 20)
    assert len(lookup["names"]) == 34 and lookup["each"] < 10 and f"at most {lookup['each']} companions" in text
    monkeypatch.setattr("maxent_core.report.page.explorer.THEME_BYTES", 3500)
    lookup, text = cut_to(700)
    kept, listed = len(lookup["names"]), len(data_of(text, "theme"))
    assert lookup["supports"] == sorted(planted.held().sum(0), reverse=True)[:kept]
    assert f"Only the {kept} commonest of the 34 items fit the page, each in {min(lookup['supports'])} baskets" in text
    assert f"Only the first {listed} of the {len(maxent_core.themes(themed))} themes" in text

    page = Page.of(browser, themed, tmp_path, overwrite=True)
    assert len(page.find("#digest .theme")) == listed and len(page.lines("#together, #apart, #alone")) >= 3
    assert page.look_up(lookup["names"][0]) == lookup["names"][0] and page.look_up("plums") == ""
    assert browser.get_log("browser") == []


def test_many_long_names_stay_under_5_mb(store, tmp_path):
    names = [f"{at:05} {'<茶' * 40}" for at in range(9000)]
    pairs = [list(pair) for start in range(0, 9000, 3) for pair in combinations(names[start : start + 3], 2)]
    columns = {
        "cells": [[99_880, 40, 40, 40]] * len(pairs),
        "upper_bound": np.full(len(pairs), 80),
        "support_low": np.full(len(pairs), 30.0),
        "support_high": np.full(len(pairs), 50.0),
    }
    results = store([(pair, 40, 0.064, -200.0, 1e-80) for pair in pairs], columns=columns)
    path = Path(write_report(results, tmp_path / "page.html", top=2000))
    text = path.read_text("utf-8")
    assert 4_000_000 < path.stat().st_size < 5_000_000
    assert all(words in text for words in ("of the 9,000 items fit the page", "themes fit the page", "no more fit"))
