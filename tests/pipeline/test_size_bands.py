"""Size bands: what they equal, what they explain, and where `discover` does without them."""

import numpy as np
import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError
from maxent_core.pipeline.significance import groups
from tests.results import by_itemset

CONTROLLED = ["controlled_log_p", "controlled_expected", "controlled_q_value"]


def habits(rows=1500, stores=2):
    """Items 0 to 3 are as likely in a small basket as in a large one. Beyond that, nothing goes with anything."""
    random = np.random.default_rng(0)
    chances = np.outer(random.choice([0.02, 0.1, 0.6], rows), np.ones(24))
    chances[:, :4] = 0.2
    items = [np.flatnonzero(row).tolist() for row in random.random(chances.shape) < chances]
    return pd.DataFrame({"items": items, "store": random.integers(stores, size=rows)})


def discovered(table, **options):
    return maxent_core.discover(table, items_col="items", engine="embedded", **{"max_size": 2} | options)


def check_against_a_column_of_bands(engine, others):
    table = habits()
    table["band"] = [len(basket).bit_length() for basket in table["items"]]
    options = {"items_col": "items", "max_size": 3, "top_items": 8, "all_pairs": True, "width_threshold": 60}
    options |= {"models": "all_subsets", "correction": "by-size"}
    got = by_itemset(engine.mine(table, control_for=["size-bands", *others], **options))
    want, plain = (
        by_itemset(maxent_core.mine(table, engine="embedded", control_for=["basket-size", *columns], **options))
        for columns in (["band", *others], others)
    )
    assert got.keys() == want.keys() and {2, 3} < set(map(len, got))
    for itemset, row in got.items():
        assert [row[name] for name in CONTROLLED] == pytest.approx([want[itemset][name] for name in CONTROLLED])
        assert row["controlled_offset"] == pytest.approx(plain[itemset]["controlled_offset"])


@pytest.mark.every_spark
def test_bands_equal_basket_size_with_a_column_of_bands(engine, several_shards):
    several_shards(3)
    check_against_a_column_of_bands(engine, ["store"])


def test_bands_alone_do_too_and_keep_the_offset_of_basket_size(embedded):
    check_against_a_column_of_bands(embedded, [])


def test_items_with_one_habit_are_found_by_basket_size_and_not_by_the_bands():
    table = habits(20_000)
    by_size, by_bands = discovered(table, control_for="basket-size"), discovered(table)
    assert (by_size.record.controlled_for, by_bands.record.controlled_for) == (["basket-size"], ["size-bands"])
    assert by_size.record.controlled_discoveries > 5 * max(1, by_bands.record.controlled_discoveries)
    assert by_bands.record.groups is None and "given size bands" in str(by_bands)


def test_naming_both_is_naming_the_bands_and_one_size_needs_neither():
    record = discovered(habits(), control_for=["basket-size", "store", "size-bands"]).record
    assert (record.controlled_for, record.groups) == (["store", "size-bands"], 2)
    record = maxent_core.discover([[0, 1], [1, 2], [0, 2]] * 9, control_for="size-bands", engine="embedded").record
    assert record.controlled_for == [] and "Every basket has 2 items" in record.warnings[0]


@pytest.mark.parametrize(
    ("stores", "limits", "options", "reason"),
    [
        (100, {}, {}, "in groups of fewer than 10"),
        (2, {"MOST_TABLES": 2 * 276}, {}, "too many groups"),
        (2, {"MOST_TABLES": 2 * 276}, {"width_threshold": 0}, "too many groups"),
        (2, {"MOST_TABLES": 2 * 276}, {"width_threshold": 10_000}, "too many groups"),
        (2, {"MOST_CELLS": 8}, {}, "too many groups"),
        (2, {"MAX_GROUPS": 5}, {}, "too many groups"),
    ],
    ids=["small groups", "a target", "a threshold", "rare pairs", "cells", "groups"],
)
def test_discover_does_without_bands_that_do_not_fit(monkeypatch, stores, limits, options, reason):
    for name, limit in limits.items():
        monkeypatch.setattr(groups, name, limit)
    table = habits(stores=stores)
    table["items"] = [[*basket, *{2 * item % 24 for item in basket if item > 3}] for basket in table["items"]]
    found = discovered(table, control_for="store", **options)
    assert found.record.controlled_for == found.record.options["control_for"] == ["basket-size", "store"]
    assert "without size bands" in found.record.warnings[-1] and reason in found.record.warnings[-1]
    as_before = discovered(table, control_for=["basket-size", "store"], **options)
    assert by_itemset(found.results) == by_itemset(as_before.results)
    if limits:
        with pytest.raises(MaxentError, match="size-bands"):
            discovered(table, control_for=["size-bands", "store"], **options)
    else:
        assert reason in discovered(table, control_for=["size-bands", "store"]).record.warnings[-1]


def test_online_retail_with_only_its_habits_left_has_nothing(shared):
    found = maxent_core.discover(shared / "data" / "made" / "online-retail-traded.parquet", engine="embedded")
    assert found.record.controlled_discoveries <= 5 and found.record.discoveries > 1_000_000


def test_two_kinds_of_item_that_are_drawn_apart_are_not_joined(shared):
    found = maxent_core.discover(shared / "data" / "made" / "two-kinds.csv", engine="embedded")
    joined = [items for items in found.findings["items"] if len({item[:3] for item in items}) > 1]
    assert found.record.controlled_for == [] and len(joined) <= 0.05 * len(found.findings) > 0
