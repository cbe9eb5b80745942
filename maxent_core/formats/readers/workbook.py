"""Rewrite a sheet of an xlsx workbook as CSV, so that it is read like any other table."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from typing import Any
from xml.etree.ElementTree import ParseError

from maxent_core.errors import MaxentError
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.detection.columns import listing, matching
from maxent_core.formats.readers.memory import check_fits_memory


def _shown(cell: Any) -> str:
    value = cell.value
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


def sheet_text(file: DataFile, name: str | None) -> tuple[bytes, str]:
    """Return the sheet as comma-separated UTF-8, and its name."""
    import openpyxl

    written = io.StringIO()
    writer = csv.writer(written, lineterminator="\n")
    with file.stored() as stored, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            sheet = _chosen(openpyxl.load_workbook(stored, read_only=True, data_only=True), name, file)
            for row in sheet.iter_rows():
                writer.writerow([_shown(cell) for cell in row])
                check_fits_memory(written.tell(), file, "Save it as CSV")
        except (KeyError, ValueError, TypeError, IndexError, ParseError, zipfile.BadZipFile) as error:
            raise MaxentError(f"{file} is a damaged workbook ({error}). Save it again, or as CSV.") from None
    return written.getvalue().encode(), sheet.title
