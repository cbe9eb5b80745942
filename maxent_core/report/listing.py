"""A list of rows, as every question gives it, and its forms for programs: CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from maxent_core.errors import number_of
from maxent_core.findings.naming import item_text, looks_like_formula
from maxent_core.results.schema import ITEM_COLUMNS


@dataclass(frozen=True)
class Listing:
    """The answer to a question. Each of the `rows` is a `noun`, and has a value for each of the `columns`.

    `text` lays it out for the terminal, where a list that `is_short_on_screen` may have only its first rows.
    A program gets the rows, and as warnings the `remarks`. `cut` is what `cut_of` says of a list that `top` ended.
    `types` has those of the columns, other than items, whose type depends on the input.
    """

    noun: str
    columns: Sequence[str]
    rows: list[list[Any]]
    heading: str
    text: Callable[[], list[str]]
    remarks: Sequence[str] = ()
    cut: str = ""
    is_short_on_screen: bool = False
    types: Mapping[str, pa.DataType] = field(default_factory=dict)


def values_of(rows: Iterable[Any], columns: Sequence[str]) -> list[list[Any]]:
    """Return these attributes of each row."""
    return [[getattr(row, name) for name in columns] for row in rows]


def cut_of(listed: int, top: int, matching: int, noun: str) -> str:
    """Write "the first 20 of 134 rules", or nothing where `top` left no row out."""
    return f"the first {listed:,} of {number_of(matching, noun)}" if top == listed < matching else ""


def saved_text(listing: Listing, file: object) -> list[str]:
    """Say what went into a CSV file."""
    lines = [""] if listing.is_short_on_screen else []
    if listing.is_short_on_screen and listing.cut:
        return [*lines, f"Wrote {listing.cut} to {file}; --top sets how many."]
    return [*lines, f"Wrote {number_of(len(listing.rows), listing.noun)} to {file}"]


def json_array(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Write the rows as one array, an object a line. It is ASCII, and so the same in any terminal's encoding."""
    objects = (dict(zip(columns, map(_json_value, row), strict=True)) for row in rows)
    return "[" + ",\n ".join(json.dumps(own, default=item_text, allow_nan=False) for own in objects) + "]"


def _json_value(value: Any) -> Any:
    """Spell the numbers that JSON lacks: NaN is null, and an infinity is the text that Spark writes and reads."""
    if isinstance(value, list | tuple):
        return list(map(_json_value, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def as_csv(listing: Listing) -> bytes:
    """Write the rows so that no cell can start a formula. The byte-order mark makes spreadsheets keep accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow("minus_log10_p" if name == "log_p" else name for name in listing.columns)
    writer.writerows(map(_csv_cell, listing.columns, row) for row in listing.rows)
    return text.getvalue().encode("utf-8-sig")


def _csv_cell(column: str, value: Any) -> Any:
    if isinstance(value, list):
        return items_cell(value)
    if column in ITEM_COLUMNS:
        return _item_cell(value)
    if column == "log_p":
        return abs(value) / math.log(10)
    if column == "expected":  # which may be -0.0
        return abs(value)
    return None if isinstance(value, float) and math.isnan(value) else value


def items_cell(items: Iterable[Any]) -> str:
    """Write items as a JSON array, which `rank` reads back."""
    return json.dumps(list(items), ensure_ascii=False, default=item_text)


def _item_cell(item: Any) -> str:
    """Write an item as it is, or behind an apostrophe where a spreadsheet would take it for a formula."""
    text = item_text(item)
    return f"'{text}" if isinstance(item, str) and looks_like_formula(text) else text
