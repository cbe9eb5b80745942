"""Rewrite a sheet of an xlsx workbook as CSV, so that it is read like any other table."""

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape

from maxent_core.errors import MaxentError
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.detection.columns import listing, matching
from maxent_core.formats.readers.memory import check_fits_memory

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""")
_MISSING = "#N/A"


def _decoded(text: str) -> str:
    """Undo the escapes in a cell's text.

    A workbook writes a carriage return as _x000D_, and may write any character so, in UTF-16.
    """
    text = unescape(text).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return re.sub(r"\r\n?", "\n", text).replace("\0", "")


def _shown(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "e":
        return _MISSING
    if isinstance(value, str):
        return _decoded(value) if "_x" in value else value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    # A code such as 007 is often a number that is formatted with zeros.
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}}"
    return "" if value is None else str(value)


def _chosen(book: Any, name: str | None, file: DataFile) -> Any:
    sheets = book.worksheets
    for sheet in sheets:
        # Some writers state a size that leaves rows out.
        sheet.reset_dimensions()
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        if not (places := matching(name, titles)):
            raise MaxentError(f"{file} has no sheet {name!r}. Give --sheet one of {listing(titles)}.")
        return sheets[places[0]]
    filled = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible" and any(value is not None for row in sheet.values for value in row)
    ]
    if len(filled) > 1:
        raise MaxentError(
            f"{file} has the sheets {listing([sheet.title for sheet in filled])}. Choose one with --sheet."
        )
    return (filled or sheets)[0]


def _merged(sheet: Any) -> dict[tuple[int, int], int]:
    """Return the last row of the merged cells that start at each (row, column). A read-only sheet does not say."""
    found, tail = {}, b""
    with sheet._get_source() as stream:
        while read := stream.read(1 << 20):
            text, tail = tail + read, read[-200:]
            for reference in _MERGED.findall(text) if b"mergeCell" in text else ():
                column, first, _, last = range_boundaries(reference.decode())
                found[first, column] = last
    return found


def _rows(sheet: Any) -> Iterator[list[str]]:
    """Yield a sheet's rows.

    A merged cell's value holds for all of its rows. Across columns it is a title, and is not repeated.
    """
    merged = _merged(sheet)
    running: dict[int, tuple[int, str]] = {}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [_shown(cell) for cell in cells]
        if merged:
            running = {column: run for column, run in running.items() if run[0] >= number}
            for column, (_, value) in running.items():
                row += [""] * (column - len(row))
                row[column - 1] = value
            running |= {at: (merged[number, at], value) for at, value in enumerate(row, 1) if (number, at) in merged}
        yield row


def sheet_text(file: DataFile, name: str | None, most_rows: int | None = None) -> tuple[bytes, str, bool]:
    """Return the sheet as comma-separated UTF-8, its name, and whether it has more than `most_rows`."""
    written = io.StringIO()
    writer = csv.writer(written, lineterminator="\n")
    empty = 0
    with file.stored() as stored, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            sheet = _chosen(openpyxl.load_workbook(stored, read_only=True, data_only=True), name, file)
            rows = _rows(sheet)
            for row in itertools.islice(rows, most_rows):
                if not any(row):
                    empty += 1
                    continue
                # An empty row between others may be a basket with no box ticked. Those at the end are only formatted.
                writer.writerows([["", ""]] * empty + [row])
                empty = 0
                check_fits_memory(written.tell(), file, "Save it as CSV")
            return written.getvalue().encode(), sheet.title, next(rows, None) is not None
        except (KeyError, ValueError, TypeError, IndexError, ParseError, zipfile.BadZipFile) as error:
            raise MaxentError(f"{file} is a damaged workbook ({error}). Save it again, or as CSV.") from None
