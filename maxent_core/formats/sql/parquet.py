"""The columns to which Spark's reader of Parquet gives another type than Arrow's does."""

from collections.abc import Callable, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.formats.inputs import Part
from maxent_core.formats.readers.parquet import ParquetPart, open_parquet
from maxent_core.formats.sql.casts import DATE, FLOAT, MOMENT, TEXT, WHOLE, cast

_FOLDER_TYPES = {
    WHOLE: r"[-+]?\d{1,18}",
    FLOAT: r"[-+]?(\d{1,18}|\d+\.\d*|\.\d+)([eE][-+]?\d+)?",
    DATE: r"\d{4}-\d\d-\d\d",
    MOMENT: r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d)?)?",
}


def spark_typing(parts: Sequence[Part], columns: Sequence[str]) -> dict[str, Callable[[pa.Array], pa.Array]]:
    """Spark infers the type of a column in folders' names, and its own INT96 time stamps are instants."""
    files = [part for part in parts if isinstance(part, ParquetPart)]
    with files[0].file.stored() as stored:
        schema = open_parquet(stored).schema
        instants = {column.path for column in map(schema.column, range(len(schema))) if column.physical_type == "INT96"}
    typing = {name: partial(pc.cast, target_type=pa.timestamp("us", "UTC"), safe=False) for name in instants}
    for name in files[0].constants:
        texts = pa.array({part.constants.get(name) for part in files}, TEXT)
        fitting = (
            kind
            for kind, pattern in _FOLDER_TYPES.items()
            if pc.all(pc.match_substring_regex(texts, f"^({pattern})$")).as_py()
        )
        typing[name] = partial(cast, kind=next(fitting, TEXT))
    return {name: convert for name, convert in typing.items() if name in columns}
