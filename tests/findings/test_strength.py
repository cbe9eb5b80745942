"""Strength and the controlled test, from every source, with intervals stored and without."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from maxent_core import MaxentError, rules, top_findings
from maxent_core.api.results import open_results
from maxent_core.models.all_subsets import support_interval
from tests.commands import printed


def made_up():
    """Rows as `store` takes them, and their other columns. The last itemset is too large to have cells."""
    random = np.random.default_rng(0)
    itemsets = [list(items) for size in (1, 2, 3) for items in combinations("abcdefg", size)]
    cells = [random.integers(0, random.choice([4, 300]), 1 << len(items)) for items in itemsets]
    ends = [[float(end[0]) for end in support_interval(table[None])] for table in cells]

    def verdicts():
        return [(random.uniform(0.1, 200), -random.exponential(9), random.choice([0.01, 0.5])) for _ in itemsets]

    rows = [(items, int(table[-1]), *plain) for items, table, plain in zip(itemsets, cells, verdicts(), strict=True)]
    names = ["controlled_expected", "controlled_log_p", "controlled_q_value", "support_low", "support_high"]
    columns = dict(zip(names, [*zip(*verdicts(), strict=True), *zip(*ends, strict=True)], strict=True))
    columns["cells"] = [table.tolist() for table in cells]
    rows.append((list("abcdefg"), 0, 5.0, -99.0, 0.0))
    return rows, {name: [*values, None] for name, values in columns.items()}


ROWS, COLUMNS = made_up()


def strongest(controlled, least=1, max_q=1):
    found = []
    for at, (items, _, *plain) in enumerate(ROWS[:-1]):
        *test, low, high, _ = (values[at] for values in COLUMNS.values())
        expected, log_p, q = test if controlled else plain
        strength = max(1, low / expected, expected / high if high else math.inf)
        if len(items) > 1 and strength >= least and q <= max_q:
            found.append((strength, -log_p, items, expected))
    return sorted(found, key=lambda row: (-min(row[0], 1e100), -row[3] * (row[0] == math.inf), -row[1]))


def check_strength(results):
    for options, wanted in [
        ({"top": 100}, strongest(True)),
        ({"top": 5, "controlled": False, "min_effect": 1.5, "max_q": 0.05}, strongest(False, 1.5, 0.05)[:5]),
    ]:
        found = top_findings(results, order="strength", **options)
        assert found["items"].tolist() == [row[2] for row in wanted]
        assert found["strength"].tolist() == pytest.approx([row[0] for row in wanted])
        assert found["expected"].tolist() == [row[3] for row in wanted]


def stored(store, intervals):
    columns = {name: values for name, values in COLUMNS.items() if intervals or "support_" not in name}
    return store(ROWS, columns=columns, controlled_for=["basket-size", "store"])


@pytest.mark.parametrize("intervals", [True, False])
def test_strength_in_a_folder_and_in_pandas(intervals, store):
    folder = stored(store, intervals)
    check_strength(folder)
    check_strength(pd.read_parquet(folder))
    assert len(top_findings(folder, min_effect=2, top=100)) == len(strongest(True, 2))
    surest = top_findings(folder, controlled=False, top=100)
    strengths = {tuple(row[2]): row[0] for row in strongest(False)}
    assert surest["strength"].isna().tolist()[:2] == [True, False]
    assert surest["strength"][1:].tolist() == pytest.approx([strengths[tuple(items)] for items in surest["items"][1:]])


@pytest.mark.parametrize("intervals", [True, False])
@pytest.mark.every_spark
def test_strength_on_spark(intervals, store, spark):
    check_strength(spark.read.parquet(str(stored(store, intervals))))


def test_show_says_what_was_controlled_for(store):
    folder = stored(store, True)
    assert open_results(folder).models == ["all_subsets"]
    text = printed("show", folder, order="strength")
    assert "strongest first" in text and "controlled for basket size and store" in text and " strength " in text
    plain = printed("show", folder, order="strength", controlled=False)
    assert "controlled" not in plain and "1 itemset is too large for a strength and is left out" in plain
    assert "none have a strength of at least 1e+09" in printed("show", folder, min_effect=1e9, direction="more")
    assert "store" in top_findings(folder).attrs["heading"]


def test_when_the_controlled_test_is_not_used(store):
    assert "controlled" not in printed("show", store(ROWS, columns=COLUMNS))
    folder = store(ROWS, models=["tree"], columns=COLUMNS, controlled_for=["store"])
    assert "controlled for store (exact" in printed("show", folder)
    assert "not controlled for store" in printed("show", folder, model="tree")
    assert "Top 7 of 7" in printed("show", folder, size=1)


def test_refusals(store):
    with pytest.raises(MaxentError, match="or else cells"):
        top_findings(store(ROWS), order="strength")
    for least in (0.5, "nan", "much"):
        with pytest.raises(MaxentError, match="at least 1"):
            top_findings(store(ROWS), min_effect=least)


@pytest.mark.parametrize("source", ["folder", "pandas", pytest.param("spark", marks=pytest.mark.spark)])
def test_by_strength_findings_on_few_baskets_come_last(store, source, request):
    # Each is a support, what is expected, and the interval. They are in the order that is wanted.
    wanted = [(0, 30.0, 0, 3), (5, 0.5, 2, 9), (4, 12.0, 2, 8), (50, 49.0, 40, 60), (4, 0.001, 1, 8), (0, 4.9, 0, 2)]
    rows = [([f"a{at}", "b"], seen, due, -9.0 - at, 0.01) for at, (seen, due, *_) in enumerate(wanted)]
    low, high = ([float(row[at]) for row in wanted] for at in (2, 3))
    cells = [[800, 100, 100, row[0]] for row in wanted]
    results = folder = store(rows, columns={"support_low": low, "support_high": high, "cells": cells})
    if source != "folder":
        read = pd.read_parquet if source == "pandas" else request.getfixturevalue("spark").read.parquet
        results = read(str(folder))
    for top in (2, 5, 6):
        found = top_findings(results, order="strength", top=top)
        assert found["items"].tolist() == [row[0] for row in rows[:top]]
    listed = rules(results)
    assert listed["support"].tolist()[::2] == [row[0] for row in wanted]
    assert all("but those on under 5 baskets last" in own.attrs["heading"] for own in (found, listed))
    assert "baskets last" not in top_findings(results).attrs["heading"]
