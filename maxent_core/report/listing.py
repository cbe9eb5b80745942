"""Rows as CSV."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from maxent_core.base.saving import free_target, save
from maxent_core.errors import number_of
from maxent_core.findings.naming import item_text
from maxent_core.findings.options import AS_DATA, ON_SCREEN, CsvOptions


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """The byte-order mark makes spreadsheets keep accents. Items must come as `items_cell` or `item_cell`."""
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue().encode("utf-8-sig")


def items_cell(items: Iterable[Any]) -> str:
    """A JSON array, which `rank` reads back."""
    return json.dumps(list(items), ensure_ascii=False, default=item_text)


def item_cell(item: Any) -> str:
    """The item as it is, or behind an apostrophe where a spreadsheet would take it for a formula."""
    text = item_text(item)
    return f"'{text}" if isinstance(item, str) and text.lstrip().startswith(("=", "+", "-", "@", "'")) else text


_CELLS = {
    "items": items_cell,
    "antecedent": items_cell,
    "consequent": item_cell,
    "log_p": lambda log_p: abs(log_p) / math.log(10),
}


class Listing:
    """The CSV file's place is checked when this is made, which is before the work."""

    def __init__(self, top: int | None, saving: CsvOptions) -> None:
        self._target = free_target(saving.csv, saving.overwrite, "--csv") if saving.csv else None
        self.on_screen = top or ON_SCREEN
        self.wanted = top or (AS_DATA if saving.csv else ON_SCREEN)

    def save(self, columns: Sequence[str], rows: Sequence[Any], matching: int, noun: str) -> list[str]:
        """Write these fields of the rows, if a file was asked for, and return the lines that say so."""
        if self._target is None:
            return []
        header = ["minus_log10_p" if name == "log_p" else name for name in columns]
        cells = ([_CELLS.get(name, _number)(getattr(row, name)) for name in columns] for row in rows)
        save(self._target, [csv_bytes(header, cells)], "--csv")
        if len(rows) == matching or len(rows) < self.wanted:
            return ["", f"Wrote {number_of(len(rows), noun)} to {self._target}"]
        return [
            "",
            f"Wrote the first {len(rows):,} of {number_of(matching, noun)} to {self._target}; --top sets how many.",
        ]


def _number(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
