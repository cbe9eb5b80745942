import re
from itertools import compress
from pathlib import Path

import numpy as np
import pytest

import maxent_core
from maxent_core import MaxentError, mine, rules, top_findings
from maxent_core.api.questions import write_report

HOSTILE = "<script>document.title='run'</script>"
LEVELS = {"ab": 0.0001, "cd": 0.01, "ef": 0.1, "gh": 0.5}
ROWS = [
    (["crème", "tea"], 90, 10.0, -2000.0, 0.0),
    ([HOSTILE, "tea"], 1000, 700.0, -900.0, 0.0),
    (['"><img src=x onerror="document.title=\'run\'">', "茶\x00"], 200, 400.0, -9.0, 0.01),
]


def report(results, folder, **options):
    return Path(write_report(results, folder / "report.html", **options))


def test_the_page_sorts_searches_and_runs_no_item(browser, store, tmp_path):
    results = store(ROWS, input={"source": "<b>.csv"}, missing_items=[HOSTILE])
    browser.get(report(results, tmp_path).as_uri())

    def find(selector):
        return browser.find_elements("css selector", selector)

    def observed():
        return [cell.text for cell in find("#findings tbody td:nth-child(3)") if cell.is_displayed()]

    assert browser.title == "Surprising itemsets in <b>.csv"
    assert [name.text for name in find("#findings bdi")][2:5] == [HOSTILE, "tea", ROWS[2][0][0]]
    assert len(find("script:not([type])")) == 1
    assert find("img") == []
    assert [cell.text for cell in find(".effect")] == [
        "9.00\N{MULTIPLICATION SIGN} more",
        "1.43\N{MULTIPLICATION SIGN} more",
        "2.00\N{MULTIPLICATION SIGN} less",
    ]

    assert observed() == ["90", "1,000", "200"]
    find("#findings th button")[2].click()
    assert observed() == ["1,000", "200", "90"]
    find("#findings th button")[2].click()
    assert observed() == ["90", "200", "1,000"]
    find("#findings th button")[7].click()
    assert observed() == ["90", "1,000", "200"]

    (search,) = find("#findings-search")
    search.send_keys("TEA")
    assert observed() == ["90", "1,000"]
    search.send_keys(" creme")
    assert observed() == ["90"] and find("#findings-shown")[0].text == "1"
    # A script or a request that the page's policy had to block would be logged.
    assert browser.get_log("browser") == []


def test_the_map_filters_the_findings_and_the_rules(browser, tmp_path):
    names = ["tea", "green tea", "绿茶", "شاي أخضر", "$5 off$", HOSTILE, "jam"]
    held = np.random.default_rng(0).random((3000, 7)) < 0.3
    held[:900, 1] = held[:900, 0]
    held[::2, 3] &= ~held[::2, 2]
    held[:, 6] = held[:, 4] ^ held[:, 5]
    held[::9, 6] ^= True
    results = mine([list(compress(names, row)) for row in held], engine="embedded", max_size=3, models="all_subsets")
    browser.get(report(results, tmp_path).as_uri())

    def find(selector):
        return browser.find_elements("css selector", selector)

    def listed(table):
        script = """return [...document.querySelectorAll(`#${arguments[0]} tbody tr:not([hidden])`)]
            .map((row) => [...row.querySelectorAll("bdi")].map((item) => item.textContent))"""
        return browser.execute_script(script, table)

    nodes = {node.get_property("firstChild").get_property("textContent"): node for node in find("#surest .node")}
    assert set(nodes) == set(names) and len(find("script:not([type])")) == 1
    assert [nodes[name].text for name in names[:5]] == names[:5]
    spills = """return [...document.querySelectorAll("#surest .node text")]
        .filter((text) => text.getBBox().width > text.parentNode.querySelector("rect").getBBox().width).length"""
    assert browser.execute_script(spills) == 0
    for direction in ("more", "less"):
        dashes = {
            line.value_of_css_property("stroke-dasharray") for line in find(f"#surest .link.{direction} polyline")
        }
        assert dashes == {"none" if direction == "more" else "6px, 4px"}

    findings, all_rules = listed("findings"), listed("rules")
    assert all_rules == [[*rule.antecedent, rule.consequent] for rule in rules(results).itertuples()] != []
    for name, choose in [("tea", lambda node: node.click()), ("绿茶", lambda node: node.send_keys("\n"))]:
        choose(nodes[name])
        assert listed("findings") == [items for items in findings if name in items] != []
        assert listed("rules") == [items for items in all_rules if name in items] != []
        assert [button.text for button in find(".chosen")] == [name, name]
    find(".chosen")[0].click()
    assert (listed("findings"), listed("rules")) == (findings, all_rules)
    find("#rules-search")[0].send_keys("jam")
    assert listed("rules") == [items for items in all_rules if "jam" in items]

    find("[data-view=strongest]")[0].click()
    assert [view.is_displayed() for view in find(".view")] == [False, True]
    strongest = top_findings(results, order="strength", max_q=0.05)["items"].tolist()
    assert listed("findings")[: len(strongest)] == strongest != findings[: len(strongest)]
    assert browser.get_log("browser") == []


def test_the_page_lists_the_strongest_beyond_the_surest_and_then_few_baskets_and_chance(browser, store, tmp_path):
    rows = [
        (["a", "b"], 500, 400.0, -90.0, 0.0),
        (["c", "d"], 30, 1.0, -20.0, 0.001),
        (["e", "f"], 2, 0.001, -3.0, 0.5),
        (["g", "h"], 3, 0.001, -10.0, 0.01),
    ]
    results = store(rows, columns={"support_low": [480.0, 20.0, 1.0, 1.5], "support_high": [520.0, 40.0, 5.0, 6.0]})
    table = report(results, tmp_path, top=1).read_text("utf-8").partition("<tbody>")[2]
    assert re.findall(r">(\w)</bdi>", table) == list("abcd")
    browser.get(report(results, tmp_path, overwrite=True).as_uri())
    browser.find_element("css selector", "[data-view=strongest]").click()
    assert [item.text for item in browser.find_elements("css selector", "#findings bdi")] == list("cdabghef")


def test_the_page_gives_the_warnings_the_engine_and_the_advice(store, tmp_path):
    results = store(ROWS, warnings=["Some <b>lines</b> repeat."], engine="embedded", pair_excess=1.46, discoveries=1)
    page = report(results, tmp_path).read_text("utf-8")
    assert "Some &lt;b&gt;lines&lt;/b&gt; repeat." in page and "<dt>Engine</dt><dd>embedded</dd>" in page
    assert "1.46 times the pairs" in page and "--control-for basket-size" in page and "0.05</dt><dd>1</dd>" in page
    top, _, run = page.partition("<main")[2].partition('id="run"')
    assert "1.46 times the pairs" in top and "--control-for" not in top and "baskets.csv" in run


def test_the_shop_page_is_self_contained(shop, tmp_path):
    page = report(shop, tmp_path).read_text("utf-8")
    assert set(re.findall(r'(?:src|href)="(#|\w*)', page)) == {"data", "#"} and "url(" not in page
    assert page.partition('id="rules"')[0].count("<tr class=") == 500 and ">tonic water</bdi>" in page
    with pytest.raises(MaxentError, match="overwrite=True to replace it, or another `path`"):
        report(shop, tmp_path)


def test_the_pictures_of_several_models_load(browser, store, tmp_path):
    browser.get(report(store(ROWS, models=("tree", "all_subsets")), tmp_path).as_uri())
    images = browser.find_elements("css selector", "img")
    assert [image.get_property("naturalWidth") > 0 for image in images] == [True, True]


def test_the_chart_puts_each_dot_at_its_count_and_keeps_names_whole(browser, store, tmp_path):
    names = ["SET OF 3 REGENCY CAKE TINS WITH ROSES AND GREEN LEAVES IN A GIFT BOX", "PINK REGENCY TEACUP AND SAUCER"]
    browser.get(
        report(store([(names, 400, 100.0, -90.0, 0.0), (["a", "b"], 200, 300.0, -9.0, 0.0)]), tmp_path).as_uri()
    )

    def middles(selector):
        return [own.rect["x"] + own.rect["width"] / 2 for own in browser.find_elements("css selector", selector)]

    ticks = dict(zip(range(0, 401, 100), middles(".axis span"), strict=True))
    assert browser.find_element("css selector", ".axis").text.split() == list(map(str, ticks))
    assert middles(".track .observed") == pytest.approx([ticks[400], ticks[200]], abs=8)
    assert middles(".track .expected") == pytest.approx([ticks[100], ticks[300]], abs=8)
    assert [name.text for name in browser.find_elements("css selector", ".chart bdi")] == [*names, "a", "b"]


@pytest.mark.parametrize(("max_q", "discoveries"), [(0.001, 1), (None, 2), (0.2, 3)])
def test_max_q_sets_the_level_of_every_part(max_q, discoveries, store, tmp_path):
    rows = [(list(items), 60, 30.0, -20.0 + at, q) for at, (items, q) in enumerate(LEVELS.items())]
    columns = {"cells": [[900, 20, 20, 60]] * 4, "support_low": [50.0] * 4, "support_high": [70.0] * 4}
    page = report(store(rows, columns=columns, discoveries=2), tmp_path, max_q=max_q).read_text("utf-8")
    assert f"at q &lt; {max_q or 0.05}</dt><dd>{discoveries}</dd>" in page and f"with q below {max_q or 0.05}," in page
    findings, _, rules = page.partition('id="rules"')
    assert re.findall(r'<tr class="(\w+)', findings) == ["more"] * discoveries + ["chance"] * (4 - discoveries)
    assert page.count('<g class="link more"') == rules.count("<tr class=") == 2 * discoveries


def test_no_strength_is_written_above_its_effect(store, tmp_path):
    rows = [
        (["a", "b"], 14400, 10000.0, -90.0, 0.0),
        (["c", "d"], 8, 0.18, -20.0, 0.0),
        (["e", "f"], 1000, 1440.0, -9.0, 0.0),
    ]
    columns = {"support_low": [14200.0, 4.0, 990.0], "support_high": [14600.0, 14.0, 1010.0]}
    page = report(store(rows, columns=columns), tmp_path).read_text("utf-8")
    written = re.findall(r"</i>([\d.]+). \w+</td>\s*<td[^>]*>([\d.]+)<", page)
    assert written == [("1.44", "1.42"), ("44", "22"), ("1.44", "1.43")]


def test_huge_names_and_any_top_stay_under_5_mb(store, tmp_path):
    rows = [([f"{row} {place}" + "<" * 300 for place in range(30)], 5, 1.0, -3.0, 0.5) for row in range(600)]
    rows.append((["x" * 6_000_000, "y"], 5, 1.0, -30.0, 0.5))
    path = report(store(rows, missing_items=["z" * 1000] * 10_000), tmp_path, top=10**9)
    assert 3_000_000 < path.stat().st_size < 5_000_000
    assert "no more fit the page" in path.read_text("utf-8")


def test_empty_results_give_a_page_that_says_so(store, tmp_path):
    assert "hold no itemsets" in report(store([], exact=False), tmp_path).read_text("utf-8")


def test_the_page_tells_a_basket_of_order_lines_by_its_items_and_not_by_its_key(tmp_path):
    lines = "".join(f"customer-{at // 2},{'tea' if at % 2 else f'cake {at % 3}'}\n" for at in range(60))
    (tmp_path / "lines.csv").write_text(f"who,what\n{lines}")
    results = maxent_core.mine(tmp_path / "lines.csv", engine="embedded", basket_cols="who", item_col="what")
    assert "customer-0" in maxent_core.run_record(results).input["reading"]
    maxent_core.write_report(results, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "is a basket, such as the one with" in page and "customer-" not in page
