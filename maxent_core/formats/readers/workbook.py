"""Rewrite a sheet of an Excel workbook as CSV, so that it is read like any other table."""

import csv
import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import ParseError

import python_calamine as calamine

from maxent_core.errors import MaxentError
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.detection.columns import listing, matching
from maxent_core.formats.readers.memory import check_fits_memory
from maxent_core.formats.readers.xlsx import Xlsx, moment_text
from maxent_core.progress import log

_DAMAGE = (calamine.CalamineError, LookupError, ValueError, OverflowError, RuntimeError, ParseError)
_SURROGATES = re.compile("_x(D[89AB][0-9A-F]{2})__x(D[C-F][0-9A-F]{2})_")
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
# The record of a number format in an xls file, where that is two or more zeros, in 8 bits or in 16.
_ZEROS_FORMAT = re.compile(rb"(?s)\x1e\x04.\0..([\x02-\x40])\0(?:\0(0+)|\x01((?:0\0)+))")


def _text(text: str) -> str:
    """Return a cell's text with plain line ends.

    Older releases of calamine leave a character that is escaped as two halves of UTF-16, such as an emoji.
    """
    if "_xD" in text:
        text = _SURROGATES.sub(lambda found: bytes.fromhex(found[1] + found[2]).decode("utf-16-be"), text)
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return value and _text(value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return moment_text(value) if isinstance(value, datetime.datetime) else str(value)


def _sheet(book: calamine.CalamineWorkbook, title: str) -> calamine.CalamineSheet:
    # Python 3.10 has only releases that always load merged cells, and that take no word about it.
    asked: dict[str, Any] = {"load_merged_cells": True} if hasattr(calamine, "MergedCellsNotLoaded") else {}
    return book.get_sheet_by_name(title, **asked)


class _Xls:
    """The worksheets of an Excel 97 workbook, by their titles."""

    def __init__(self, stored: Any, file: DataFile) -> None:
        check_fits_memory(file.size // 8, file, "Save it as CSV")
        content = stored.read()
        if _ENCRYPTED in content:
            raise calamine.PasswordError
        self.book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.visible = {
            sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
            for sheet in self.book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }
        formats = _ZEROS_FORMAT.findall(content)
        if any(ord(length) <= len(narrow) + len(wide) // 2 for length, narrow, wide in formats):
            _warn_of_zeros(file)

    def is_filled(self, title: str) -> bool:
        return _sheet(self.book, title).start is not None


def _warn_of_zeros(file: DataFile) -> None:
    log.warning(
        "%s has a number format of zeros, which cannot be read from an xls file, so a number that is shown as 007 is "
        "read as 7. Save it as xlsx to keep the zeros.",
        file,
    )


def _chosen(book: Xlsx | _Xls, name: str | None, file: DataFile) -> str:
    titles = list(book.visible)
    if not titles:
        raise MaxentError(f"{file} has no sheet with cells. Give a workbook with a table in it.")
    if name is not None:
        if not (places := matching(name, titles)):
            raise MaxentError(f"{file} has no sheet {name!r}. Give --sheet one of {listing(titles)}.")
        return titles[places[0]]
    filled = [title for title in titles if book.visible[title] and book.is_filled(title)]
    if len(filled) > 1:
        raise MaxentError(f"{file} has the sheets {listing(filled)}. Choose one with --sheet.")
    return (filled or titles)[0]


def _rows(sheet: calamine.CalamineSheet, ends: dict[int, int] | None = None) -> Iterator[list[str]]:
    """Yield a sheet's rows, each as far as `ends` says, so that a note below a table is no full row of it.

    A merged cell's value holds for all of its rows. Across columns it is a title, and is not repeated.
    """
    if sheet.end is None:
        return
    merged: dict[int, list[tuple[int, int]]] = {}
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        merged.setdefault(first, []).append((column, last))
    height, width = sheet.end[0] + 1, sheet.end[1] + 1
    stored = sheet.iter_rows()
    running: list[tuple[int, int, str]] = []
    for number in itertools.count():
        running = [(column, last, value) for column, last, value in running if last >= number]
        if number >= height and not running:
            return
        # calamine gives the empty rows at the top, but not the empty columns on the left.
        values = next(stored, [])
        row = [""] * (width - len(values)) + list(map(_shown, values))
        for column, _, value in running:
            row[column] = value
        running += [(column, last, row[column]) for column, last in merged.get(number, ()) if column < width]
        end = width if ends is None else ends.get(number + 1, 0)
        yield row[: max([end, *(column + 1 for column, _, _ in running)])]


@contextmanager
def _refusing_damage(file: DataFile) -> Iterator[None]:
    try:
        yield
    except calamine.PasswordError:
        raise MaxentError(f"{file} has a password. Save it without one, or as CSV.") from None
    except BaseException as error:
        # A panic in Rust is no Exception, and its class cannot be imported.
        if isinstance(error, MaxentError) or not (
            isinstance(error, _DAMAGE) or type(error).__name__ == "PanicException"
        ):
            raise
        what = "a damaged workbook" if file.kind == "xlsx" else "a damaged workbook, or another kind of Office file"
        raise MaxentError(f"{file} is {what} ({' '.join(str(error).split())}). Save it again, or as CSV.") from None


def _opened(file: DataFile, name: str | None, most_rows: int | None) -> tuple[Iterator[list[str]], str, bool]:
    """Return the rows of the chosen sheet, its name, and whether rows after `most_rows` were left out."""
    with file.stored() as stored:
        book = Xlsx(zipfile.ZipFile(stored), file) if file.kind == "xlsx" else _Xls(stored, file)
        title = _chosen(book, name, file)
        if isinstance(book, _Xls):
            return _rows(_sheet(book.book, title)), title, False
        copy = book.copy(title, most_rows)
    loaded = calamine.CalamineWorkbook.from_filelike(io.BytesIO(copy.content))
    return _rows(_sheet(loaded, loaded.sheet_names[0]), copy.ends), title, copy.is_cut


def sheet_text(file: DataFile, name: str | None, most_rows: int | None = None) -> tuple[bytes, str, bool]:
    """Return the sheet as comma-separated UTF-8, its name, and whether it has more than `most_rows`."""
    written = io.StringIO()
    writer = csv.writer(written, lineterminator="\n")
    empty = 0
    with _refusing_damage(file):
        rows, title, is_cut = _opened(file, name, most_rows)
        for row in itertools.islice(rows, most_rows):
            if not any(row):
                empty += 1
                continue
            # An empty row between others may be a basket with no box ticked. Those at the end are only formatted.
            writer.writerows([["", ""]] * empty + [row])
            empty = 0
            check_fits_memory(written.tell(), file, "Save it as CSV")
        return written.getvalue().encode(), title, is_cut or next(rows, None) is not None
