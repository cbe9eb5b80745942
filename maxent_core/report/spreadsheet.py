"""CSV in which no cell can start a formula."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from maxent_core.findings.naming import item_text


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
