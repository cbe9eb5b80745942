"""Rules and comparisons of controlled results."""

import shlex

import numpy as np
import pandas as pd
import pytest

from maxent_core import MaxentError, compare, rules
from maxent_core.cli import main
from tests import twins
from tests.findings.test_compare import assert_enumerated, bare, mined
from tests.results import by_itemset


def trips(seed, sizes, rows=3000):
    """Baskets of these sizes, in which nothing goes with anything."""
    random = np.random.default_rng(seed)
    return [random.permutation(12)[:size].tolist() for size in random.choice(sizes, rows)]


def in_stores(seed, **options):
    baskets = trips(seed, [2, 5], rows=300)
    frame = pd.DataFrame({"items": baskets, "store": np.arange(300) % 2, "till": np.arange(300) % 3})
    return mined(frame, items_col="items", max_size=2, **options)


def test_rules_use_the_controlled_test():
    results = mined(trips(0, [1, 8]), max_size=2, control_for="basket-size")
    assert (len(rules(results)), len(rules(results, controlled=False))) == (0, 12 * 11)
    stored = by_itemset(results)
    for rule in rules(results, max_q=1).itertuples():
        own = stored[tuple(sorted([*rule.antecedent, rule.consequent]))]
        expected = own["controlled_expected"] / stored[tuple(rule.antecedent)]["support"]
        assert (rule.expected_confidence, rule.log_p) == pytest.approx((expected, own["controlled_log_p"]))


@pytest.mark.parametrize("as_given", [lambda results: results, bare])
def test_the_offset_is_the_new_run_s_less_the_old_run_s(as_given):
    old, new = (mined(twins.random_baskets(seed, rows=120), control_for="basket-size") for seed in (0, 1))
    found = compare(as_given(old), new, max_q=1)
    assert_enumerated(found, old, new, offsets=True)
    stored = by_itemset(new)
    assert found["new_expected"].tolist() == [stored[tuple(items)]["controlled_expected"] for items in found["items"]]
    assert_enumerated(compare(as_given(old), new, max_q=1, controlled=False), old, new)


def test_a_change_in_the_sizes_of_baskets_is_no_change_once_controlled():
    old, new = (mined(trips(*how), max_size=2, control_for="basket-size") for how in [(1, [3, 5]), (2, [1, 8])])
    assert [len(compare(old, new, max_q=0.01, controlled=use)) for use in (True, False)] == [0, 66]


@pytest.mark.parametrize("as_given", [lambda results: results, bare])
def test_groups_are_pooled(as_given, caplog):
    old, new = (as_given(in_stores(seed, control_for=["store", "basket-size"])) for seed in (0, 1))
    assert_enumerated(compare(old, new, max_q=1), old, new)
    assert "pools the groups" in caplog.text


def test_controls_must_match():
    new = in_stores(1, control_for="store")
    for old, words in [
        (in_stores(0), "nothing and the new one for store"),
        (in_stores(0, control_for="till"), "till and the new one for store"),
        (bare(in_stores(0, control_for="basket-size")), "basket size and the new one for store"),
    ]:
        with pytest.raises(MaxentError, match=f"The old run controls for {words}.*controlled=False"):
            compare(old, new)
        assert compare(old, new, controlled=False).attrs["compared"] == 66


def test_the_printed_command_keeps_the_controls(tmp_path, capsys):
    for seed, side in enumerate(("old", "new")):
        lines = [(at, at % 2, item) for at, basket in enumerate(trips(seed, [2, 5], 300)) for item in basket]
        pd.DataFrame(lines, columns=["order", "the store", "item"]).to_csv(tmp_path / f"{side}.csv", index=False)
        options = {"basket_cols": "order", "item_col": "item", "control_for": ["the store", "basket-size"]}
        mined(tmp_path / f"{side}.csv", output=tmp_path / side, max_size=2, top_items=12 - seed, **options)
    assert main(["compare", str(tmp_path / "old"), str(tmp_path / "new")]) == 0
    ranking, comparing = (shlex.split(line)[1:] for line in capsys.readouterr().out.splitlines() if "  maxent" in line)
    assert main([*ranking, "--models=all_subsets"]) == main(comparing) == 0
    assert "among the 66 itemsets in both runs" in capsys.readouterr().out
