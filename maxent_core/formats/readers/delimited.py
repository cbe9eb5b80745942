"""Delimited text: baskets on lines, or a table under a header."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import without_decimals
from maxent_core.formats.baskets.layouts import told_apart
from maxent_core.formats.detection.columns import place_of
from maxent_core.formats.inputs import BATCH_VALUES, WHOLE_ROW, Batch
from maxent_core.formats.readers import text_rows
from maxent_core.formats.readers.text_parts import TextPart


@dataclass(frozen=True)
class Delimited:
    """The syntax of delimited text.

    `names` are the file's columns. A row that ends before one of the first `needed` wanted ones is skipped.
    In baskets on lines, the places that are `ignored` hold no items, nor with `only_named` those past the names.
    With `empty_rows` a row of empty values is data, with `bare_na` an NA outside quotes is null, and with
    `padded_numbers` 102.0 is 102.
    """

    separator: str
    names: tuple[str, ...] = ()
    has_header: bool = False
    ignored: tuple[int, ...] = ()
    keep_blank_lines: bool = False
    needed: int = 0
    comments: tuple[bytes, ...] = ()
    only_named: bool = False
    empty_rows: bool = False
    bare_na: bool = False
    padded_numbers: bool = False

    def batches(self, part: TextPart, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        exact = {name: place for place, name in enumerate(told_apart(self.names)) if name}
        places = [
            exact[name] if name in exact else place_of(name, self.names, part) for name in columns if name != WHOLE_ROW
        ]
        for rows in text_rows.rows_of(
            part.passages(skipped, self.comments), self.separator, part, part.end is None, self.bare_na
        ):
            if self.has_header:
                rows = text_rows.without(rows, self._repeats_header(rows, part), "repeated headers", skipped)
            if columns[0] == WHOLE_ROW:
                yield [self._baskets(rows), *(arrays.value_at(rows, place) for place in places)]
                continue
            # Short rows under a wide header grow when they are filled out.
            step = max(1, BATCH_VALUES // len(columns))
            for start in range(0, len(rows), step):
                yield self._table(rows[start : start + step], places, part, skipped)

    def _repeats_header(self, rows: pa.Array, part: TextPart) -> np.ndarray:
        """Mark the rows that repeat the header. Files that were joined end to end have a header in the middle."""
        names = [name for name in self.names if name]
        is_name = arrays.among(rows.flatten(), names)
        if not is_name.any():
            return np.zeros(len(rows), bool)
        same = arrays.count_in_each(rows, is_name) >= len(names)
        headers = np.flatnonzero(same)
        for place, row in zip(headers, rows.take(headers).to_pylist(), strict=True):
            same[place] = all(
                name in ("", value) for name, value in zip(self.names, [*row, *[""] * len(self.names)], strict=False)
            )
            if (
                not same[place]
                and len(names) > 1
                and sorted(filter(None, row)) == sorted(names)
                and len(row) == len(self.names)
            ):
                raise MaxentError(
                    f"{part} has a second header with another order of columns, {self.separator.join(row)[:80]!r}. "
                    "Give the files that were joined as a folder, where each is read by its own header."
                )
        return same

    def _baskets(self, rows: pa.Array) -> pa.Array:
        blank = text_rows.is_blank(rows)
        if self.ignored or self.only_named:
            places = arrays.places_of(rows)
            rows = arrays.keep_values(
                rows, ~np.isin(places, self.ignored) & ((places < len(self.names)) | (not self.only_named))
            )
        if self.padded_numbers:
            rows = arrays.with_values(rows, arrays.renamed(rows.flatten(), without_decimals))
        return text_rows.as_baskets(rows, self.keep_blank_lines, blank)

    def _table(self, rows: pa.Array, places: list[int], part: TextPart, skipped: Counter[str]) -> Batch:
        blank = text_rows.is_blank(rows)
        if self.empty_rows:
            blank &= arrays.lengths_of(rows) < 2
        if self.needed:
            short = ~blank & (arrays.lengths_of(rows) <= max(places[: self.needed]))
            rows, blank = text_rows.without(rows, short, "incomplete lines", skipped), blank[~short]
        if not self.keep_blank_lines:
            rows = text_rows.without(rows, blank, "blank lines", skipped)
        lengths, values = arrays.lengths_of(rows), rows.flatten()
        if lengths.max(initial=0) > len(self.names):
            extra = (arrays.places_of(rows) >= len(self.names)) & ~arrays.among(values, [""])
            if extra.any():
                row = rows[int(arrays.count_in_each(rows, extra).argmax())].as_py()
                raise MaxentError(
                    f"{part} has {len(self.names)} columns, but more cells in {self.separator.join(row)[:80]!r}. Put "
                    "quotes around cells that hold the separator; for baskets of any length give --layout lines."
                )
        starts = arrays.offsets_of(lengths)[:-1]
        # A cell past the end of its row is an empty one.
        values = pa.concat_arrays([values, pa.array([""]).dictionary_encode()])
        wanted = np.array(places, np.int32)[:, None]
        by_column = values.take(np.where(lengths > wanted, starts + wanted, len(values) - 1).ravel())
        return [by_column.slice(number * len(rows), len(rows)) for number in range(len(places))]


@dataclass(frozen=True)
class WholeLines:
    """The syntax in which each line is the one cell of a list column."""

    keep_blank_lines: bool

    def batches(self, part: TextPart, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        for passage in part.passages(skipped):
            rows = text_rows.tidied(
                pa.ListArray.from_arrays(
                    np.arange(passage.count(b"\n") + 1, dtype=np.int32), text_rows.lines_of(passage)
                )
            )
            if not self.keep_blank_lines:
                rows = text_rows.without(rows, text_rows.is_blank(rows), "blank lines", skipped)
            yield [rows.flatten()]
