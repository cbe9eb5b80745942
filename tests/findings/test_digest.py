"""What the digest chooses to say."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from maxent_core import MaxentError, discover, mine
from maxent_core.api.results import open_results
from maxent_core.findings.digest import digest_of
from maxent_core.generate import ACROSS_OCCASIONS, ALTERNATIVES, BOUGHT_ALONE, OCCASIONS, THREE_WAY, draw_baskets
from maxent_core.report.text.digest import worded
from maxent_core.report.text.digest_layout import digest_text
from tests.conftest import CHECKOUT

BEST = {"control_for": "basket-size", "all_pairs": True, "correction": "by-size", "models": "all_subsets"}


def mined(baskets, **options):
    return mine(baskets, engine="embedded", **{"max_size": 3} | options)


def sets_of(part):
    return {frozenset(row.items) for row in part.rows}


@pytest.fixture(scope="module")
def market():
    return mined(list(draw_baskets("market")), **BEST)


def test_the_market_has_a_line_for_each_effect_and_none_for_chance(market):
    digest = digest_of(open_results(market))
    planted = OCCASIONS, ALTERNATIVES, [[BOUGHT_ALONE]], [ACROSS_OCCASIONS], [THREE_WAY]
    parts = digest.together, digest.apart, digest.alone, digest.pairs, digest.larger
    assert list(map(sets_of, parts)) == [set(map(frozenset, groups)) for groups in planted]
    discoveries = market[market["controlled_q_value"] < 0.05]
    assert digest.discoveries == len(discoveries) and digest.larger.total == (discoveries["size"] > 2).sum() > 1
    accounted_for = sum(theme.discoveries for theme in digest.themes.rows)
    assert digest.pairs.total == (discoveries["size"] == 2).sum() - accounted_for > 1


def test_a_pair_has_the_figures_of_its_row(market):
    (pair,) = digest_of(open_results(market)).pairs.rows
    row = market[market["items"].map(list).map(pair.items.__eq__)].iloc[0]
    assert (pair.support, pair.expected, pair.q_value) == tuple(
        row[["support", "controlled_expected", "controlled_q_value"]]
    )
    assert pair.strength == pytest.approx(row["support_low"] / row["controlled_expected"])


def test_the_level_and_the_plain_test_are_heeded(market):
    digest = digest_of(open_results(market), controlled=False, max_q=1e-6)
    assert digest.discoveries == (market["q_value"] < 1e-6).sum() and not digest.yardstick.controls


def with_noise(random, **bought):
    rows = len(next(iter(bought.values())))
    bought |= {f"other {number}": random.random(rows) < 0.15 for number in range(20)}
    return [[name for name, held in bought.items() if held[row]] for row in range(rows)]


def test_less_triples_inside_a_theme_belong_to_it():
    random = np.random.default_rng(0)
    likes_clocks = random.random(8000) < 0.1
    clocks = {colour: random.random(8000) < np.where(likes_clocks, 0.5, 0.02) for colour in ("blue", "green", "red")}
    results = mined(with_noise(random, **clocks))
    triple = results[results["items"].map(set) == set(clocks)].iloc[0]
    assert triple["q_value"] < 1e-6 and 1.2 * triple["support_high"] < triple["all_subsets_expected"]
    digest = digest_of(open_results(results))
    assert sets_of(digest.together) == {frozenset(clocks)} and frozenset(clocks) not in sets_of(digest.larger)


def test_no_item_fills_the_digest():
    random = np.random.default_rng(0)
    bought = {"hub": random.random(3000) < 0.5}
    for number in range(4):
        bought[f"left {number}"] = left = random.random(3000) < 0.5
        bought[f"right {number}"] = left ^ bought["hub"] ^ (random.random(3000) < 0.1)
    digest = digest_of(open_results(mined(with_noise(random, **bought))))
    assert digest.larger.total >= 4 and [row.items[0] for row in digest.larger.rows] == ["hub", "hub"]


def test_the_values_of_one_column_are_no_news():
    random = np.random.default_rng(0)
    table = pd.DataFrame({name: random.choice(["<=1", "b", "c"], 2000) for name in ("age", "job", "pet", "car")})
    table.loc[table["age"] == "c", "job"] = "retired"
    digest = digest_of(open_results(mined(table, layout="categories")))
    assert any(theme.observed == 0 for theme in digest.themes.rows)
    lines = [row.items for part in (digest.together, digest.apart, digest.pairs) for row in part.rows]
    assert {"age=c", "job=retired"} in map(set, lines) and not any("pet" in items[0] for items in lines)


def test_a_slight_effect_has_a_line_where_there_is_nothing_else():
    baskets = [["a", "b"]] * 2750 + [["a"], ["b"]] * 2250 + [[]] * 2750
    (pair,) = digest_of(open_results(mined(baskets))).pairs.rows
    assert pair.items == ["a", "b"] and 1 < pair.strength < 1.1


def test_a_section_stays_empty_rather_than_take_a_line_that_may_be_chance():
    baskets = [["a", "b"]] * 37 + [["a"], ["b"]] * 63 + [[]] * 237
    digest = digest_of(open_results(mined(baskets)))
    assert digest.pairs.total == 1 and digest.pairs.rows == []
    assert "Not listed: 1 other pair" in digest_text(worded(digest))


@pytest.mark.parametrize("dropped", [["q_value", "controlled_q_value"], ["cells", "support_low", "support_high"]])
def test_results_that_lack_columns_give_what_they_can(market, dropped):
    digest = digest_of(open_results(market.drop(columns=dropped)))
    if "cells" in dropped:
        assert digest.themes is None and "cells" in digest.remarks[0] and frozenset(THREE_WAY) in sets_of(digest.larger)
    else:
        assert digest.discoveries is None and digest.together.rows and digest.larger.rows == []


def test_no_line_lies_inside_one_category():
    barbecue, curry, *_ = OCCASIONS
    inside = {"curry": [*curry, *ACROSS_OCCASIONS], "baking": THREE_WAY, "milks": ALTERNATIVES[0]}
    categories = {item: name for name, items in inside.items() for item in items}
    categories |= dict.fromkeys(barbecue, "barbecue") | {"ketchup": "sauces", BOUGHT_ALONE: "fuel"}
    baskets, options = list(draw_baskets("market")), {"engine": "embedded", "max_size": 3}
    found, whole = discover(baskets, exclude_within=categories, **options), discover(baskets, **options)
    lines, _, run = str(found).partition("The run")
    for items in (curry[:1], ACROSS_OCCASIONS[:1], THREE_WAY, ALTERNATIVES[0]):
        assert all(item in str(whole) and item not in lines for item in items)
    assert BOUGHT_ALONE in lines and "burger buns, ketchup, " in lines and "inside one category are left out" in lines
    assert "left out 4 findings" in " ".join(run.split()) and found.themes.equals(whole.themes)


def test_a_map_is_checked_before_the_run_and_one_that_does_not_fit_loses_nothing(tmp_path):
    baskets, options = list(draw_baskets("market", rows=1000)), {"engine": "embedded", "output": tmp_path / "out"}
    with pytest.raises(MaxentError, match=r"missing\.csv"):
        discover(baskets, exclude_within=str(tmp_path / "missing.csv"), **options)
    assert not list(tmp_path.iterdir())
    found = discover(baskets, exclude_within={"nails": "tools", "saws": "tools"}, max_size=2, **options)
    assert "Note: `exclude_within`" in str(found) and "What goes together" in str(found)
    assert "has none of these results" in (tmp_path / "out.html").read_text("utf-8")


def test_results_of_the_first_release_have_a_digest():
    digest = digest_of(open_results(CHECKOUT / "tests" / "fixtures" / "format1"))
    assert digest.discoveries == 0 and digest.record.baskets == 11


def test_on_online_retail_the_herb_markers_take_at_most_one_line(shared, tmp_path):
    reading = {"basket_cols": "InvoiceNo", "item_col": "Description"}
    mine(shared / "data/wild/online_retail.csv.gz", engine="embedded", output=tmp_path / "out", **reading, **BEST)
    digest = digest_of(open_results(tmp_path / "out"))
    lines = [row.items for part in (digest.together, digest.apart, digest.pairs, digest.larger) for row in part.rows]
    assert len(lines) >= 18 and sum(any("HERB MARKER" in item for item in items) for items in lines) <= 1
    assert [row.direction for row in digest.larger.rows].count("less") == 2
    assert len(digest_text(worded(digest)).splitlines()) <= 45
    assert max(Counter(item for items in lines for item in items[:6]).values()) <= 2
