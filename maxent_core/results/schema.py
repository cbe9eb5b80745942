"""The columns of results. docs/results.md says what each means."""

import pyarrow as pa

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


def results_schema(measures: Measures, exact_test: bool, controlled: bool = False) -> pa.Schema:
    """Items are positions in the dictionary here. They get their own type as they are written."""
    return pa.schema(
        [*COUNT_COLUMNS, *measures.schema(), *EXACT_COLUMNS * exact_test, *CONTROLLED_COLUMNS * controlled]
    )
