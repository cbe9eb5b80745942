"""The columns of results and of answers, and their types. docs/results.md says what each means."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import to_arrow, to_numpy
from maxent_core.errors import MaxentError
from maxent_core.models.measures import Measures

COUNT_COLUMNS = [
    ("items", pa.list_(pa.int32())),
    ("size", pa.int32()),
    ("support", pa.int64()),
    ("frequency", pa.float64()),
    ("lower_bound", pa.int64()),
    ("upper_bound", pa.int64()),
    ("cells", pa.list_(pa.int64())),
]
EXACT_COLUMNS = [(name, pa.float64()) for name in ("exact_log_p", "q_value", "support_low", "support_high")]
CONTROLLED_COLUMNS = [(f"controlled_{name}", pa.float64()) for name in ("expected", "log_p", "q_value", "offset")]
CUSTOMER_COLUMNS = [
    *((name, pa.float64()) for name in ("customer_log_p", "customer_q_value", "design_effect")),
    *((name, pa.int64()) for name in ("customers", "shared_customers")),
    ("customer_overlap", pa.float64()),
]
ALONE_SUPPORT = "alone_support"

ITEM_COLUMNS = ("consequent", "item", "companion")
"""The columns of answers that hold one item."""
NULLABLE_COUNTS = ("customers", "missing_customers")

_NAMES = {
    "string": (pa.types.is_string, pa.types.is_large_string),
    "bigint": (pa.types.is_integer,),
    "double": (pa.types.is_floating,),
    "binary": (pa.types.is_binary, pa.types.is_large_binary),
    "boolean": (pa.types.is_boolean,),
    "date": (pa.types.is_date,),
}

INTERVAL = ("support_low", "support_high")


def results_schema(
    measures: Measures, exact_test: bool, controlled: bool = False, customers: bool = False, alone: bool = False
) -> pa.Schema:
    """Return the columns of results.

    Items are positions in the dictionary here. They get their own type as they are written.
    """
    tests = [*EXACT_COLUMNS * exact_test, *CONTROLLED_COLUMNS * controlled, *CUSTOMER_COLUMNS * customers]
    return pa.schema([*COUNT_COLUMNS, *measures.schema(), *tests, *[(ALONE_SUPPORT, pa.int64())] * alone])


def sql_type(kind: pa.DataType) -> str:
    """Return the widest type of its kind: every whole number is a bigint."""
    if pa.types.is_decimal(kind):
        return f"decimal({kind.precision},{kind.scale})"
    if pa.types.is_timestamp(kind):
        return "timestamp" if kind.tz else "timestamp_ntz"
    for name, tests in _NAMES.items():
        if any(test(kind) for test in tests):
            return name
    raise MaxentError(f"Items cannot be of type {kind}. Make them text or numbers.")


def intervals_of(cells: pa.Array) -> np.ndarray:
    """Return the lows and the highs, (2, n), of a list column of cells. They are NaN where the cells are null."""
    from maxent_core.models.all_subsets import support_interval

    ends = np.full((2, len(cells)), np.nan)
    if cells.null_count < len(cells):
        lengths = to_numpy(pc.list_value_length(cells), float)
        for length in np.unique(lengths[lengths > 0]):
            chosen = lengths == length
            tables = to_numpy(cells.filter(to_arrow(chosen)).flatten(), int)
            ends[:, chosen] = support_interval(tables.reshape(-1, int(length)))
    return ends


def interval_columns(batch: pa.RecordBatch) -> list[pa.Array]:
    return [pa.array(values, from_pandas=True) for values in intervals_of(batch["cells"])]


def answer_schema(columns: Sequence[str], item_type: pa.DataType) -> pa.Schema:
    """Return the types of the columns that questions about results answer with. Most hold doubles."""
    types = {
        **dict.fromkeys(ITEM_COLUMNS, item_type),
        **dict.fromkeys(("items", "antecedent"), pa.list_(item_type)),
        **dict.fromkeys(("direction", "kind", "label", "segment", "first_theme"), pa.string()),
        **dict.fromkeys(("size", "support", "old_support", "new_support", "observed", "baskets"), pa.int64()),
        **dict.fromkeys(("theme", "place", "discoveries", "groups", "ungrouped", *NULLABLE_COUNTS), pa.int64()),
        **dict.fromkeys(("concentrated", "too_small"), pa.bool_()),
    }
    return pa.schema({name: types.get(name, pa.float64()) for name in columns})
