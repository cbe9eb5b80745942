"""The same pairs and themes from every form of results, the limit, and results that lack pairs."""

import datetime
import itertools
import logging
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError
from maxent_core.api.results import open_results
from maxent_core.findings.themes.pairs import NoPairs, read_pairs
from tests.conftest import CHECKOUT
from tests.findings.themes.planted import BEST, recovered

SMALL = [[1, 2, 3], [1, 2], [2, 3], [1], [3], [1, 3], [4, 1], [4, 2], []] * 4


def counted(pairs):
    ends = zip(pairs.a, pairs.b, pairs.observed.tolist(), strict=True)
    return {(pairs.items[a], pairs.items[b]): support for a, b, support in ends}


def mined(baskets=SMALL, **options):
    return maxent_core.mine(baskets, engine="embedded", **options)


def test_the_arrays_hold_what_the_baskets_do(few, folder):
    pairs, (baskets, _) = read_pairs(open_results(folder)), few
    supports = Counter(itertools.chain(*baskets))
    together = Counter(pair for basket in baskets for pair in itertools.combinations(basket, 2))
    assert list(zip(pairs.items, pairs.supports, strict=True)) == sorted(supports.items())
    assert list(counted(pairs).items()) == [(pair, together[pair]) for pair in itertools.combinations(pairs.items, 2)]
    assert (pairs.baskets, pairs.remarks) == (len(baskets), [])

    for controlled in (True, False):
        pairs = read_pairs(open_results(folder), controlled)
        for row in maxent_core.top_findings(folder, size=2, controlled=controlled).itertuples():
            a, b = sorted(pairs.numbers[item] for item in row.items)
            (at,) = np.flatnonzero((pairs.a == a) & (pairs.b == b))
            read = pairs.expected[at], pairs.log_p[at], pairs.q[at], pairs.strength[at]
            assert read == (row.expected, row.log_p, row.q_value, row.strength)


def test_the_order_of_rows_and_the_kind_of_columns_change_nothing(folder):
    wanted, frame = maxent_core.themes(folder), pd.read_parquet(folder)
    forms = [frame, frame.sample(frac=1, random_state=0), frame[frame["size"] == 2]]
    if pd.__version__ >= "2":
        forms += [pd.read_parquet(folder, dtype_backend=backend) for backend in ("pyarrow", "numpy_nullable")]
    assert len(wanted) == 5
    for form in forms:
        pd.testing.assert_frame_equal(maxent_core.themes(form), wanted, check_exact=True)


def test_spark_gives_the_same_in_any_partitions_and_within_the_limit(spark, few, folder):
    wanted = maxent_core.themes(folder)
    stored = spark.read.parquet(*map(str, folder.glob("part-*"))).repartition(5)
    pd.testing.assert_frame_equal(maxent_core.themes(stored), wanted, check_exact=True)
    cut, expected = (read_pairs(open_results(source), limit=300) for source in (stored, folder))
    assert (counted(cut), cut.remarks) == (counted(expected), expected.remarks)

    baskets = spark.createDataFrame([(basket,) for basket in few[0]], "items array<string>").repartition(3)
    results = maxent_core.mine(baskets, **BEST)
    pd.testing.assert_frame_equal(maxent_core.themes(results), wanted)
    maxent_core.release(results)


@pytest.mark.parametrize("limit", [3, 54, 55, 300, 1829])
def test_past_the_limit_the_commonest_items_are_taken_and_that_is_said(folder, limit):
    whole, cut = read_pairs(open_results(folder), limit=1830), read_pairs(open_results(folder), limit=limit)
    kept = max(count for count in range(60) if count * (count + 1) // 2 <= limit)
    commonest = sorted(zip(whole.supports, whole.items, strict=True))[-kept:]
    assert whole.remarks == [] and cut.items == sorted(item for _, item in commonest)
    assert counted(cut) == {pair: count for pair, count in counted(whole).items() if set(pair) <= set(cut.items)}
    (remark,) = cut.remarks
    assert "1,830 pairs and single items" in remark and f"at most {limit:,}. So they are of the {kept} items" in remark


def test_items_that_all_tie_at_the_limit_are_refused():
    results = mined([list(pair) for pair in itertools.combinations(range(6), 2)], width_threshold=0)
    with pytest.raises(NoPairs, match=r"tie .* --top-items"):
        read_pairs(open_results(results), limit=10)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_size": 1}, "had max_size=1"),
        ({"min_size": 3}, "had min_size=3"),
        ({"must_contain": [1, 2, 3]}, "had `must_contain`"),
        ({"top_items": 1}, "had top_items=1"),
        ({"min_item_support": 20}, "had `min_item_support`"),
        ({"min_support": 12}, "had `min_support`"),
        ({"width_threshold": 30}, "`width_threshold` of 30. Lower it, or run mine with `all_pairs`"),
    ],
)
def test_results_without_pairs_name_the_option_that_left_them_out(options, cause):
    with pytest.raises(MaxentError, match=f"hold no pairs.*{cause}"):
        maxent_core.themes(mined(**options))


def test_a_threshold_of_0_is_not_blamed():
    with pytest.raises(MaxentError, match="follows from those of its items"):
        maxent_core.themes(mined([[1, 2], [1]]))


def test_results_with_only_some_pairs_say_so(few, caplog):
    baskets, planted = few
    with caplog.at_level(logging.WARNING):
        found = maxent_core.themes(mined(baskets, **BEST, min_support=20))
        maxent_core.themes(mined(baskets, **BEST, must_contain="item 00"))
        maxent_core.themes(maxent_core.rank(SMALL, [[1, 2], [1, 9], [1, 2, 3]], engine="embedded"))
    assert min(recovered(planted[:3], list(found.itertuples()))[0]) >= 0.8
    assert "`min_support` left out the pairs in fewer than 20 baskets" in caplog.text
    assert "`must_contain` left out all pairs without its items" in caplog.text
    assert "ranked only the itemsets that it was given, so themes know no other" in caplog.text


def test_frames_that_are_not_one_whole_run_are_refused(folder):
    frame = pd.read_parquet(folder)
    refused = {
        "mix several runs: item 00, item 01 is in them twice": pd.concat([frame, frame]),
        "need the column cells": frame.drop(columns="cells"),
        "hold no pairs.*Give all the rows": frame[frame["size"] != 2],
        "has a value in controlled_log_p": frame.assign(controlled_log_p=float("nan")),
    }
    for message, results in refused.items():
        with pytest.raises(NoPairs, match=message):
            maxent_core.themes(results)
    with pytest.raises(NoPairs, match="ranked only the itemsets that it was given"):
        maxent_core.themes(maxent_core.rank(SMALL, [[1, 2, 3]], engine="embedded"))


def test_results_without_q_values_or_single_items_have_themes(few):
    results = mined(few[0], max_size=2, min_size=2, models="independence", exact_test=False)
    assert min(recovered(few[1], list(maxent_core.themes(results).itertuples()))[0]) >= 0.8


def test_results_of_format_1_open():
    results = open_results(CHECKOUT / "tests" / "fixtures" / "format1")
    pairs = read_pairs(results)
    rows = pd.read_parquet(results.folder.path).query("size == 2")
    assert counted(pairs) == dict(zip(map(tuple, rows["items"]), rows["support"], strict=True))
    assert maxent_core.themes(results.folder.path).empty


@pytest.mark.parametrize("named", [float, lambda item: datetime.date(2020, 1, 1) + datetime.timedelta(item)])
def test_items_keep_their_type(few, named):
    baskets, planted = few
    results = mined([[named(int(item[5:])) for item in basket] for basket in baskets], **BEST)
    wanted = [(kind, {named(int(item[5:])) for item in members}) for kind, members in planted]
    assert recovered(wanted, list(maxent_core.themes(results).itertuples())) == ([1.0] * 5, [])
