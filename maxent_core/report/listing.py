"""How much of a list of rules or changes goes to the screen, to a CSV file and to Python."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from maxent_core.errors import counted
from maxent_core.progress import log
from maxent_core.report.listing_options import AS_DATA, ON_SCREEN, CsvOptions
from maxent_core.report.spreadsheet import csv_bytes, item_cell, items_cell
from maxent_core.saving import free_target, save

if TYPE_CHECKING:
    import pandas as pd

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
        if len(rows) == matching:
            return ["", f"Wrote {counted(matching, noun)} to {self._target}"]
        return [
            "",
            f"Wrote the first {len(rows):,} of {counted(matching, noun)} to {self._target}; --top sets how many.",
        ]


def _number(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def as_frame(
    rows: Sequence[Any], kinds: Mapping[str, str], top: int | None, matching: int, noun: str
) -> "pd.DataFrame":
    """Return these fields of the rows, and warn if only the default `top` cut them short."""
    import pandas as pd

    if top is None and matching > len(rows):
        message = f"These are the first {len(rows):,} of {counted(matching, noun)}. Give `top` for more."
        log.warning("%s", message)
    values = [[getattr(row, name) for name in kinds] for row in rows]
    return pd.DataFrame(values, range(len(rows)), list(kinds)).astype(kinds)
