"""Keeping a list readable: items left out, a least support, a quota of lines, and a word where it is cut."""

from collections import Counter

import numpy as np
import pytest

import maxent_core
from maxent_core.cli import main
from maxent_core.findings import shortlist
from maxent_core.findings.naming import near_items

EVERYTHING = 100_000


@pytest.fixture(scope="module")
def baskets():
    random = np.random.default_rng(5)
    present = random.random((400, 12)) < random.random((400, 1)) * np.linspace(0.1, 0.8, 12)
    return [np.flatnonzero(row).tolist() for row in present]


def within_quota(lines, most):
    used, kept = Counter(), []
    for items in lines:
        if all(used[item] < most for item in items):
            used.update(items)
            kept.append(items)
    return kept


def lines_of(rules):
    return [[*rule.antecedent, rule.consequent] for rule in rules.itertuples()]


@pytest.mark.every_spark
def test_filters_and_quotas_equal_a_walk_down_the_whole_list(engine, baskets, monkeypatch):
    monkeypatch.setattr(shortlist, "LEAST_PAGE", 3)
    results = engine.mine(engine.frame(baskets), max_size=3, models="all_subsets")
    whole = maxent_core.top_findings(results, top=EVERYTHING)
    left = whole[(whole.support >= 12) & ~whole["items"].map(lambda items: 11 in items or 9 in items)]
    filters = {"exclude_item": [11, "9"], "min_support": 12}
    assert 20 < len(left) < len(whole) / 2
    assert list(maxent_core.top_findings(results, top=EVERYTHING, **filters)["items"]) == list(left["items"])
    for most, top in [(1, 4), (3, 7), (2, 100)]:
        found = maxent_core.top_findings(results, top=top, max_per_item=most, **filters)
        assert list(found["items"]) == within_quota(left["items"], most)[:top]
    assert "no item in more than 2," in found.attrs["heading"]

    rules = lines_of(maxent_core.rules(results, max_q=1, **filters))
    assert len(rules) == left["size"].sum()
    assert lines_of(maxent_core.rules(results, max_q=1, max_per_item=3, top=9, **filters)) == within_quota(rules, 3)[:9]


def test_the_commands_take_them(shop, tmp_path, capsys):
    first = maxent_core.top_findings(shop, top=1)["items"][0][0]
    for command in ("show", "rules"):
        assert main([command, str(shop), "--exclude-item", first, "--max-per-item", "1", "--min-support", "5"]) == 0
        assert first not in (printed := capsys.readouterr().out) and "no item in more than 1" in printed
    main(["rules", str(shop), "--max-per-item", "1", "--csv", str(tmp_path / "rules.csv")])
    assert f"Wrote {len((tmp_path / 'rules.csv').read_text().splitlines()) - 1} rules" in capsys.readouterr().out
    main(["show", str(shop), "--min-support", "999999", "--exclude-item", "no such thing"])
    printed = capsys.readouterr().out
    assert "none occur in at least 999,999 baskets" in printed and "has the item 'no such thing'" in printed


def test_a_list_that_the_default_cuts_says_so(store, caplog):
    results = store([([f"a{at}", "b"], 30, 10.0, -9.0 - at, 0.01) for at in range(25)])
    assert len(maxent_core.top_findings(results, top=20)) == 20 and caplog.text == ""
    assert len(maxent_core.top_findings(results, max_q=0.05)) == 20
    assert "first 20 of 25 itemsets" in caplog.text


def test_a_strength_above_its_ratio_is_explained(store, capsys, caplog):
    interval = {"support_low": [4.7, 40.0], "support_high": [16.0, 60.0]}
    results = store([(["a", "b"], 9, 0.4, -20.0, 1e-6), (["c", "d"], 50, 25.0, -30.0, 1e-9)], columns=interval)
    main(["show", str(results), "--order", "effect", "--min-effect", "1"])
    assert "strength can exceed ratio" in capsys.readouterr().out
    maxent_core.top_findings(results, item="c")
    assert caplog.text == ""
    maxent_core.top_findings(results)
    assert "strength can exceed ratio" in caplog.text


def test_an_unknown_item_gets_near_matches():
    known = ["HERB MARKER THYME", "HERB MARKER BASIL", "whole milk", "UHT-milk", *(f"bag {at}" for at in range(8))]
    assert near_items("thyme herb", known) == " Did you mean 'HERB MARKER THYME'?"
    assert near_items("Milk", known) == " Did you mean 'UHT-milk' or 'whole milk'?"
    assert near_items("WHOLE MIKL", known) == " Did you mean 'whole milk'?"
    assert near_items("bag", known).endswith("'bag 4' or one of 3 more?")
    assert near_items("zebra", known) == near_items("", known) == ""


def test_a_list_says_where_it_rests_on_a_few_baskets(store, capsys):
    results = store([(["a", "b"], 2, 0.01, -20.0, 1e-6), (["c", "d"], 0, 25.0, -30.0, 1e-9)])
    main(["show", str(results)])
    assert "1 of these rests on under 5 baskets. --min-support" in capsys.readouterr().out
