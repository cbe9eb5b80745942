"""The column of --for-each, which is read beside the baskets, and the segment that it gives each row."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import as_text, is_missing
from maxent_core.formats.baskets.periods import Period
from maxent_core.formats.options import ReadOptions

SEGMENT = -1
"""The place of the segments' period among the periods of a reading."""


def plain_options(options: ReadOptions) -> dict[str, Any]:
    """Return the values of the options that any reading has."""
    return {known.name: getattr(options, known.name) for known in fields(ReadOptions)}


@dataclass(frozen=True)
class SegmentReadOptions(ReadOptions):
    """The options for reading, and the column of --for-each. `only_segments` are the values whose rows are wanted."""

    for_each: str | None = None
    only_segments: tuple[str | None, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.for_each:
            self.refuse(("first_rows", "total_baskets"), "the segments of --for-each")
            if self.transpose:
                raise MaxentError("With --transpose a column is a basket, and no segment. Leave out --for-each.")

    @property
    def label_columns(self) -> tuple[str, ...]:
        return (*super().label_columns, self.for_each) if self.for_each else super().label_columns

    def flag_of(self, label_column: str) -> str:
        return "--for-each" if label_column == self.for_each else super().flag_of(label_column)

    def refuse_columns(self, source: object) -> None:
        if self.for_each:
            raise MaxentError(
                f"--for-each names the column {self.for_each!r}, but {source} has no columns. Give the baskets as a "
                "table with that column."
            )
        super().refuse_columns(source)


def segments_of(column: pa.Array, placeholders: bool, period: Period | None) -> pa.DictionaryArray:
    """Return each row's segment as text. The dictionary has a null for all ways to write a missing value."""
    column = arrays.encoded(period.labels(column) if period else column)
    distinct = as_text(column.dictionary)
    distinct = arrays.null_unless(pa.array(~is_missing(distinct, placeholders)), distinct)
    return distinct.take(column.indices).dictionary_encode(null_encoding="encode")


def are_among(segments: pa.DictionaryArray, wanted: tuple[str | None, ...]) -> pa.Array:
    is_wanted = np.array([value in wanted for value in segments.dictionary.to_pylist()], bool)
    return pa.array(is_wanted[arrays.to_numpy(segments.indices)])
