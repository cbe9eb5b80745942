"""How much of a list of rules or changes goes to the screen, and how much to a CSV file."""

import math
from collections.abc import Sequence
from typing import Any

from maxent_core.errors import number_of
from maxent_core.findings.options import AS_DATA, ON_SCREEN
from maxent_core.report.options import CsvOptions
from maxent_core.report.spreadsheet import csv_bytes, item_cell, items_cell
from maxent_core.saving import free_target, save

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
