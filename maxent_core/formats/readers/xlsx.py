"""Copy one sheet of an xlsx workbook into a workbook of its own, from which calamine can read it without loss.

calamine gives no number formats, takes every number for a float, and in some releases fails at an error value such
as #SPILL!. So the copy has such cells as text. calamine also holds a whole sheet at once, so the copy is measured.
"""

import datetime
import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree

from maxent_core.errors import MaxentError
from maxent_core.formats.readers.memory import check_fits_memory

MISSING = "#N/A"
MOST_CELLS = 50_000_000
"""calamine takes 32 bytes for each cell up to a sheet's last row and column, be it empty or not."""
_PIECE_BYTES = 1 << 20
_CHARACTER_BYTES = 4
_CURE = "Save it as CSV"

_ROW_OR_CELL = re.compile(
    rb"(?s)<(?P<prefix>\w+:|)(?:row(?P<row>\s[^>]*|/?)>|c(?P<cell>\s[^>]*|/?)>(?:(?<=/>)|(?P<inside>.*?)</\1c>))"
)
_BEFORE_LAST_ROW = re.compile(rb"(?s).*(?=<(?:\w+:)?row[\s/>])")
_ATTRIBUTE = re.compile(rb"""\s([rst])\s*=\s*["']([^"']*)""")
_VALUE = re.compile(rb"<(?:\w+:)?[vt](?:\s[^>]*)?(?<!/)>([^<]+|<!\[)")
_DATE_FORMATS = dict.fromkeys(["14", "15", "16", "17", "22"], "d")

_SCHEMAS = "http://schemas.openxmlformats.org"
_LINK_TYPES = f"{_SCHEMAS}/officeDocument/2006/relationships"
_LINK = (
    f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
    f'<Relationship Id="rId1" Type="{_LINK_TYPES}/{{}}" Target="{{}}"/></Relationships>'
)
_WORKBOOK = (
    f'<workbook xmlns="{_SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{_LINK_TYPES}"><workbookPr date1904="{{:d}}"/>'
    '<sheets><sheet name="copy" sheetId="1" r:id="rId1"/></sheets></workbook>'
)


@functools.lru_cache(1 << 14)
def _column_of(letters: bytes) -> int:
    return functools.reduce(lambda number, letter: 26 * number + letter - ord("@"), letters.upper(), 0)


def _keeping_spaces(xml: bytes) -> bytes:
    """Mark the spaces at the ends of texts as meant. Not every writer does so between two words in different fonts."""
    return xml.replace(b"<t>", b'<t xml:space="preserve">')


def _formats(styles: bytes) -> dict[bytes, str]:
    """Return the number format of each style of cell, by the style's number."""
    root = ElementTree.fromstring(styles or b"<none/>")
    own = {found.get("numFmtId"): found.get("formatCode", "") for found in root.iterfind("{*}numFmts/{*}numFmt")}
    used = [found.get("numFmtId", "") for found in root.iterfind("{*}cellXfs/{*}xf")]
    return {b"%d" % style: own.get(key) or _DATE_FORMATS.get(key, "") for style, key in enumerate(used)}


class Copy(NamedTuple):
    """A workbook of one sheet. `ends` has the last column of each row that has a cell, be that empty, both from 1."""

    content: bytes
    ends: dict[int, int]
    is_cut: bool


class Xlsx:
    """The worksheets of a workbook, by their titles. The namespaces differ in Strict OOXML, so none is asked for."""

    def __init__(self, archive: zipfile.ZipFile, source: object) -> None:
        self._archive, self._source = archive, source
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        kinds = {link.get("Id"): posixpath.basename(link.get("Type", "")) for link in links}
        paths = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:] for link in links
        }
        self._shared = {kinds[key]: path for key, path in paths.items()}
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        self._from_1904 = any(own.get("date1904") in ("1", "true") for own in book.iterfind("{*}workbookPr"))
        self._paths: dict[str, str] = {}
        self.visible: dict[str, bool] = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            key = next((value for name, value in sheet.items() if name.endswith("}id")), None)
            if kinds.get(key) == "worksheet":
                self._paths[sheet.attrib["name"]] = paths[key]
                self.visible[sheet.attrib["name"]] = sheet.get("state", "visible") == "visible"

    def is_filled(self, title: str) -> bool:
        return any(map(_VALUE.search, self._pieces(title)))

    def copy(self, title: str, most_rows: int | None) -> Copy:
        """Copy a sheet, or only its first `most_rows`."""
        styles, strings = self._shared_part("styles"), self._shared_part("sharedStrings")
        cells = _Cells(
            _formats(styles),
            [len(string) for string in re.split(rb"<(?:\w+:)?si\b", strings)[1:]],
            datetime.datetime(1904, 1, 1) if self._from_1904 else datetime.datetime(1899, 12, 30),
            most_rows,
        )
        parts = {
            "_rels/.rels": _LINK.format("officeDocument", "xl/workbook.xml").encode(),
            "xl/_rels/workbook.xml.rels": _LINK.format("worksheet", "worksheets/sheet1.xml").encode(),
            "xl/workbook.xml": _WORKBOOK.format(self._from_1904).encode(),
            "xl/styles.xml": styles,
            "xl/sharedStrings.xml": _keeping_spaces(strings),
        }
        with zipfile.ZipFile(written := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name, content in parts.items():
                if content:
                    copy.writestr(name, content)
            with copy.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet:
                for piece in self._pieces(title):
                    # The merged ranges come after the last row.
                    if not cells.is_cut or b"sheetData>" in piece:
                        sheet.write(_keeping_spaces(_ROW_OR_CELL.sub(cells.copied, piece)))
                        self._check_size(title, cells)
        return Copy(written.getvalue(), cells.ends, cells.is_cut)

    def _shared_part(self, kind: str) -> bytes:
        path = self._shared.get(kind, f"xl/{kind}.xml")
        if path not in self._archive.namelist():
            return b""
        check_fits_memory(self._archive.getinfo(path).file_size // _CHARACTER_BYTES, self._source, _CURE)
        return self._archive.read(path)

    def _pieces(self, title: str) -> Iterator[bytes]:
        """Yield a sheet's XML in pieces that end between rows."""
        rest = b""
        with self._archive.open(self._paths[title]) as stream:
            while read := stream.read(max(_PIECE_BYTES, len(rest))):
                rest += read
                check_fits_memory(len(rest), self._source, _CURE)
                if found := _BEFORE_LAST_ROW.match(rest):
                    yield found[0]
                    rest = rest[found.end() :]
        yield rest

    def _check_size(self, title: str, cells: "_Cells") -> None:
        check_fits_memory(cells.size // _CHARACTER_BYTES, self._source, _CURE)
        if cells.height * cells.width > MOST_CELLS:
            raise MaxentError(
                f"The sheet {title!r} of {self._source} has values as far as row {cells.height:,} and column "
                f"{cells.width:,}, which spans more than the {MOST_CELLS:,} cells that the driver may hold. Delete any "
                "stray cells outside the table, or save it as CSV."
            )


@dataclass
class _Cells:
    """Copies a sheet's rows and cells in their order, and measures those with a value.

    `lengths` are the bytes of each shared string, and `size` those of all values so far.
    """

    formats: dict[bytes, str]
    lengths: list[int]
    day_zero: datetime.datetime
    most_rows: int | None
    row: int = 0
    column: int = 0
    height: int = 0
    width: int = 0
    size: int = 0
    ends: dict[int, int] = field(default_factory=dict)

    @property
    def is_cut(self) -> bool:
        return self.most_rows is not None and self.row > self.most_rows

    def copied(self, found: re.Match[bytes]) -> bytes:
        prefix, row, cell, inside = found.groups()
        attributes = dict(_ATTRIBUTE.findall(row or cell or b""))
        if row is not None:
            self.row, self.column = int(attributes.get(b"r", self.row + 1)), 0
            return found[0]
        place, kind = attributes.get(b"r", b""), attributes.get(b"t", b"n")
        letters = place.rstrip(b"0123456789")
        self.column = _column_of(letters) or self.column + 1
        if self.is_cut:
            return b""
        row_number = int(place[len(letters) :] or self.row)
        self.ends[row_number] = max(self.ends.get(row_number, 0), self.column)
        if not inside or not ((written := _VALUE.search(inside)) or kind == b"e"):
            # calamine would count an empty text as a value. The cell stays if only its order gives others their place.
            return b"" if place else b"<%bc/>" % prefix
        value = written[1] if written else b""
        self.height = max(self.height, row_number)
        self.width = max(self.width, self.column)
        self.size += self.lengths[int(value)] if kind == b"s" else len(value)
        if (text := self._as_text(value, kind, self.formats.get(attributes.get(b"s", b"0"), ""))) is None:
            return found[0]
        reference = b' r="%b"' % place if place else b""
        return b'<%bc%b t="inlineStr"><is><t>%b</t></is></%bc>' % (prefix, reference, text.encode(), prefix)

    def _as_text(self, value: bytes, kind: bytes, number_format: str) -> str | None:
        """Return the text of a cell that calamine would not read rightly, and None for any other."""
        if kind == b"e":
            return MISSING
        if kind == b"str" and b"_x" in value:
            return value.decode()  # some releases undo escapes in plain text, but not in that of a formula
        if kind == b"d" and value.endswith(b"Z"):
            return moment_text(datetime.datetime.fromisoformat(value[:-1].decode()))
        if kind != b"n":
            return None
        # A code such as 007 is often a number that is formatted with zeros.
        zeros = len(number_format) if number_format.startswith("00") and not number_format.strip("0") else 0
        if len(value) > 15 and value.removeprefix(b"-").isdigit():
            return f"{int(value):0{zeros}}"
        if zeros and float(value).is_integer():
            return f"{int(float(value)):0{zeros}}"
        if value.startswith(b"-") and re.search("(?i)[dy]", re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", number_format)):
            # A date before 1900, of which calamine gives only the time of day.
            return moment_text(self.day_zero + datetime.timedelta(milliseconds=round(float(value) * 86_400_000)))
        return None


def moment_text(moment: datetime.datetime) -> str:
    return str(moment.date() if moment.time() == datetime.time() else moment)
