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
EXACT_COLUMNS = [("exact_log_p", pa.float64()), ("q_value", pa.float64())]


def results_schema(measures: Measures, exact_test: bool) -> pa.Schema:
    """Items are positions in the dictionary here. They get their own type as they are written."""
    return pa.schema([*COUNT_COLUMNS, *measures.schema(), *(EXACT_COLUMNS if exact_test else [])])
