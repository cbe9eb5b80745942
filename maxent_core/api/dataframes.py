"""Give answers back as pandas DataFrames whose types do not depend on their rows, and with their schema for Spark.

Spark infers no schema from a pandas DataFrame without rows, whatever its types. So each carries its own, as SQL, in
`.attrs["schema"]`.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from maxent_core.formats.sql.quotes import quote_column
from maxent_core.report.listing import Listing
from maxent_core.results.schema import ITEM_COLUMNS, NULLABLE_COUNTS, answer_schema, sql_type

if TYPE_CHECKING:
    import pandas as pd

_DTYPES = {pa.int64(): "int64", pa.float64(): "float64", pa.bool_(): "bool"}


def as_frame(listing: Listing, item_type: pa.DataType | None = None) -> "pd.DataFrame":
    """Return a list as `typed_frame` does, with its heading in `.attrs` too."""
    frame = typed_frame(listing.rows, listing.columns, item_type, listing.types)
    frame.attrs["heading"] = listing.heading
    return frame


def typed_frame(
    rows: Sequence[Sequence[Any]],
    columns: Sequence[str],
    item_type: pa.DataType | None = None,
    other_types: Mapping[str, pa.DataType] | None = None,
) -> "pd.DataFrame":
    """Return the rows as a DataFrame whose columns have their types, also where there is no row.

    Without `item_type`, items have the type of those in the rows. `other_types` has those that only the input settles.
    """
    import pandas as pd

    frame = pd.DataFrame(list(rows), range(len(rows)), list(columns))
    usual = answer_schema(columns, item_type or _type_of_items(frame))
    schema = pa.schema({column.name: (other_types or {}).get(column.name, column.type) for column in usual})
    frame = frame.astype({column.name: _dtype(column, frame[column.name]) for column in schema})
    frame.attrs["schema"] = _spark_schema(schema)
    return frame


def frame_of_table(table: pa.Table) -> "pd.DataFrame":
    """Return an Arrow table as a DataFrame, in which whole numbers stay whole beside a missing one."""
    import pandas as pd

    frame = table.to_pandas()
    for name, values in zip(table.column_names, table.columns, strict=True):
        if values.null_count and pa.types.is_integer(values.type):  # doubles would round long ids
            frame[name] = pd.array(values.to_pylist(), "Int64")
    frame.attrs["schema"] = _spark_schema(table.schema)
    return frame


def _type_of_items(frame: "pd.DataFrame") -> pa.DataType:
    items = [item for itemset in frame.get("items", ()) for item in itemset]
    return pa.array(items).type if items else pa.string()


def _dtype(column: pa.Field, values: "pd.Series") -> Any:
    if column.name in NULLABLE_COUNTS:
        return "Int64"
    if column.name not in ITEM_COLUMNS:
        return _DTYPES.get(column.type, "object")
    if len(values):
        return values.infer_objects().dtype
    return "int64" if pa.types.is_integer(column.type) else pa.array([], column.type).to_pandas().dtype


def _spark_schema(schema: pa.Schema) -> str:
    return ", ".join(f"{quote_column(column.name)} {_spark_type(column.type)}" for column in schema)


def _spark_type(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"array<{_spark_type(kind.value_type)}>"
    if pa.types.is_struct(kind):
        return f"struct<{', '.join(f'{part.name}: {_spark_type(part.type)}' for part in kind)}>"
    return sql_type(kind)
