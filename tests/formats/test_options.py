import pyarrow as pa
import pytest

from maxent_core.base.options import build
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import whole_numbers
from maxent_core.formats.inputs import task_bytes
from maxent_core.formats.options import ReadOptions


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"item_col": "a"}, "--basket-cols"),
        ({"layout": "order-lines"}, "--basket-cols"),
        ({"basket_cols": "a", "item_col": "b", "items_col": "c"}, "one or the other"),
        ({"basket_cols": "a", "item_col": "a"}, "different columns"),
        ({"items_col": "a", "layout": "one-hot"}, "--layout list"),
        ({"items_col": "a", "ignore_cols": "a"}, "--ignore-cols"),
        ({"separator": "and"}, "other signs"),
        ({"encoding": "hex"}, "name of an encoding"),
        ({"first_rows": 0}, "at least 1"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(MaxentError, match=words):
        build(ReadOptions, options)


def test_whole_numbers():
    assert whole_numbers(pa.array(["0", "-7", str(2**63 - 1)]))
    for odd in ["007", "+7", "1e3", "-0", "0x1f", "1.0", " 1", "", str(2**63), "\u0663"]:
        assert not whole_numbers(pa.array(["1", odd])), odd


@pytest.mark.parametrize(("size", "tasks"), [(30 << 20, 2), (100 << 30, 800)])
def test_tasks_follow_the_size(size, tasks):
    assert size / task_bytes(size) == tasks
