"""Naming items, and being told why nothing came."""

import datetime
import decimal
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core import MaxentError
from maxent_core.report.summary import summarize
from maxent_core.results.record import RunRecord
from tests import twins
from tests.results import by_itemset, record_of

BASKETS = [*twins.random_baskets(5, rows=200, items=8), [2, 99], [5, 99], [2, 5, 99]]
QUICK = {"models": "independence"}


def test_a_rare_item_under_a_chosen_threshold_gets_advice_that_works(embedded, tmp_path, caplog):
    assert list(by_itemset(embedded.mine(BASKETS, must_contain=99, target_itemsets=30, output=tmp_path / "out"))) == [
        (99,)
    ]
    (warning,) = (text for text in record_of(tmp_path / "out")["warnings"] if text.startswith("No itemset"))
    assert "99 is in 3 of 204 baskets" in warning and "chosen" in warning and "99 is in 3" in caplog.text
    advised = re.search(r"--width-threshold (\d+)", warning)[1]
    assert (2, 99) in by_itemset(embedded.mine(BASKETS, must_contain=99, width_threshold=advised, **QUICK))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"must_contain": 99, "min_support": 4}, "Lower `min_support`"),
        ({"min_size": 5, "width_threshold": 30}, "No itemset of 5 or more items was found. The width threshold is 30"),
        ({"min_size": 9}, "follows from its subsets"),
    ],
)
def test_other_runs_that_find_nothing_say_why(embedded, caplog, options, words):
    embedded.mine(BASKETS, **options, **QUICK)
    assert words in caplog.text


def test_a_run_that_finds_nothing_stores_the_columns(engine, tmp_path):
    assert not by_itemset(
        engine.mine(BASKETS, min_size=9, max_size=9, min_support=199, output=tmp_path / "out", **QUICK)
    )
    stored = pq.read_table(tmp_path / "out")
    assert (len(stored), stored.schema.field("items").type) == (0, pa.list_(pa.int64()))


def test_a_run_that_finds_something_has_no_such_warning(embedded, caplog):
    embedded.mine(BASKETS, must_contain=2, **QUICK)
    assert "No itemset" not in caplog.text


@pytest.mark.parametrize(
    ("items", "names"),
    [
        ([1.0, 2.5], ["1.0", "1", 1, 1.0]),
        ([decimal.Decimal("1.50"), decimal.Decimal("2.00")], ["1.5", "1.50"]),
        ([datetime.datetime(2026, 1, 1, 9), datetime.datetime(2026, 1, 2)], ["2026-01-01 09:00:00"]),
        ([True, False], ["True", True]),
    ],
)
def test_items_of_any_type_can_be_named(embedded, items, names):
    baskets = pa.table({"items": [items, items[:1], items[1:], []]})
    for name in names:
        assert set(by_itemset(embedded.mine(baskets, must_contain=[name], **QUICK))) == {
            (items[0],),
            tuple(sorted(items)),
        }
    with pytest.raises(MaxentError, match="'tea', which is not in the input"):
        embedded.mine(baskets, must_contain=[names[0], "tea"])


def test_the_summary_has_one_of_a_kind_in_the_singular():
    skipped = {"blank lines": 1, "order lines without a basket": 1, "NUL bytes": 1, "null items": 2}
    record = RunRecord("rank", {}, {}, [], baskets=1, distinct_items=1, skipped=skipped, itemsets_by_size={"2": 1})
    record.correction, record.hypotheses, record.discoveries = "holm", 1, 1
    assert summarize(record).splitlines() == [
        "1 itemset from 1 basket of 1 item: 1 of size 2",
        "Skipped: 1 blank line, 1 order line without a basket, 1 NUL byte, 2 null items",
        "1 discovery at q < 0.05 among 1 test (holm)",
    ]
