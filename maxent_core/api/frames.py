"""Rows of findings as pandas DataFrames."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from maxent_core.errors import number_of
from maxent_core.progress import log

if TYPE_CHECKING:
    import pandas as pd

_TYPES = {
    **dict.fromkeys(("items", "antecedent", "consequent", "direction", "examples", "kind"), "object"),
    **dict.fromkeys(("size", "support", "old_support", "new_support", "observed"), "int64"),
    **dict.fromkeys(("theme", "discoveries", "groups", "ungrouped"), "int64"),
    "concentrated": "bool",
}
"""Every other column holds doubles."""


def typed_frame(rows: Sequence[Any], columns: Sequence[str]) -> "pd.DataFrame":
    """A row has its values in the order of `columns`, or by their names."""
    import pandas as pd

    frame = pd.DataFrame(list(rows), range(len(rows)), list(columns))
    return frame.astype({name: _TYPES.get(name, "float64") for name in columns})


def as_frame(rows: Sequence[Any], columns: Sequence[str], heading: str) -> "pd.DataFrame":
    """Return these fields of the rows."""
    frame = typed_frame([[getattr(row, name) for name in columns] for row in rows], columns)
    frame.attrs["heading"] = heading
    return frame


def warn_of(remarks: Sequence[str]) -> None:
    for remark in remarks:
        log.warning("%s", remark)


def warn_if_cut(listed: int, matching: int, noun: str) -> None:
    """For a list that only the default `top` limits."""
    if matching > listed:
        log.warning("%s", f"These are the first {listed:,} of {number_of(matching, noun)}. Give `top` for more.")
