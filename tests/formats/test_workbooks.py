"""What is read from the cells of a workbook, and which workbooks are refused."""

import zipfile
from pathlib import Path

import openpyxl
import pytest

from maxent_core.formats.plan import files_of
from maxent_core.formats.readers import memory, workbook, xlsx
from tests.formats.reading import planned, read, refusal

ORDERS = {"basket_cols": "order", "item_col": "item"}
# Written by xlwt. Between a hidden sheet and an empty one, Sales has order lines from B2: a merged 1 with Käse and a 7
# formatted as 000, and 2 with a date, 1.5, #DIV/0! and TRUE.
EXCEL_97 = Path(__file__).with_name("excel97.xls")
USUAL = (
    "http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    "http://schemas.openxmlformats.org/officeDocument/2006/relationships",
)
STRICT = ("http://purl.oclc.org/ooxml/spreadsheetml/main", "http://purl.oclc.org/ooxml/officeDocument/relationships")
STYLES = (
    '<numFmts><numFmt numFmtId="164" formatCode="000"/><numFmt numFmtId="165" formatCode="0.0;[Red]-0.0"/></numFmts>'
    '<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="14"/><xf numFmtId="165"/></cellXfs>'
)


@pytest.fixture
def written(tmp_path):
    """Write a sheet's XML as it is. Style 1 is 000, 2 a date, and 3 a number in red."""

    def write(rows, strings="", after="", settings="", names=USUAL, prefix=""):
        main, links = names
        sheet = f"<worksheet><sheetData>{rows}</sheetData>{after}</worksheet>"
        if prefix:
            sheet = sheet.replace("<", f"<{prefix}:").replace(f"<{prefix}:/", f"</{prefix}:")
        with zipfile.ZipFile(path := tmp_path / "book.dat", "w") as book:
            sheets = '<sheets><sheet name="S" sheetId="1" r:id="a"/></sheets>'
            book.writestr(
                "xl/workbook.xml", f'<workbook xmlns="{main}" xmlns:r="{links}">{settings}{sheets}</workbook>'
            )
            link = f'<Relationship Id="a" Type="{links}/worksheet" Target="/xl/s.xml"/>'
            book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{link}</Relationships>")
            book.writestr("xl/styles.xml", f'<styleSheet xmlns="{main}">{STYLES}</styleSheet>')
            book.writestr("xl/sharedStrings.xml", f'<sst xmlns="{main}">{strings}</sst>')
            book.writestr("xl/s.xml", sheet.replace(">", f' xmlns{":" * bool(prefix)}{prefix}="{main}">', 1))
        return path

    return write


def text_of(path, most_rows=None):
    content, _, is_cut = workbook.sheet_text(files_of(path)[0], None, most_rows)
    return content.decode() + "..." * is_cut


@pytest.mark.parametrize(("names", "prefix"), [(USUAL, ""), (USUAL, "x"), (STRICT, "")])
@pytest.mark.parametrize(
    ("attributes", "value", "text"),
    [
        ("", "3.0", "3"),
        ("", "2.5", "2.5"),
        ("", "9007199254740993", "9007199254740993"),
        ('s="1"', "7", "007"),
        ('s="1"', "7.5", "7.5"),
        ('s="2"', "45352", "2024-03-01"),
        ('s="2"', "45352.5", "2024-03-01 12:00:00"),
        ('s="2"', "0.5", "12:00:00"),
        ('s="2"', "-7", "1899-12-23"),
        ('s="3"', "-7", "-7"),
        ('t="d"', "2024-03-01T00:00:00", "2024-03-01"),
        ('t="d"', "2024-03-01T12:30:00.000Z", "2024-03-01 12:30:00"),
        ('t="b"', "1", "True"),
        ('t="e"', "#SPILL!", "#N/A"),
        ('t="str"', "a_x000D_&amp;b", '"a\n&b"'),
        ('t="s"', "0", "poster_x1080_matte"),
        ('t="s" s="1"', "1", "oat milk"),
    ],
)
def test_the_text_of_a_cell(written, names, prefix, attributes, value, text):
    strings = "<si><t>poster_x005F_x1080_matte</t></si><si><r><t>oat </t></r><r><t>milk</t></r></si>"
    rows = f'<row r="2"><c r="B2" {attributes}><f>A1</f><v>{value}</v></c></row>'
    assert text_of(written(rows, strings, names=names, prefix=prefix)) == f",\n,{text}\n"


def test_dates_may_count_from_1904(written):
    path = written('<row><c s="2"><v>2</v></c><c s="2"><v>-2</v></c></row>', settings='<workbookPr date1904="1"/>')
    assert text_of(path) == "1904-01-03,1903-12-30\n"


def test_cells_need_not_say_where_they_are(written):
    rows = '<row><c><v>1</v></c><c/><c s="1"><v>2</v></c></row><row/><row><c s="1"></c><c t="e"><v>#REF!</v></c></row>'
    assert text_of(written(rows)) == "1,,002\n,\n,#N/A\n"


@pytest.mark.parametrize("piece_bytes", [7, 1 << 20])
def test_the_first_rows_have_their_merged_cells(written, monkeypatch, piece_bytes):
    monkeypatch.setattr(xlsx, "_PIECE_BYTES", piece_bytes)
    rows = "".join(f'<row r="{row}"><c r="A{row}" s="1"><v>{row}</v></c></row>' for row in range(1, 10))
    path = written(rows, after='<mergeCells><mergeCell ref="A2:A4"/><mergeCell ref="A9:A10"/></mergeCells>')
    assert text_of(path, 3).split() == ["001", "002", "002", "..."]
    assert text_of(path, 10).split() == ["001", "002", "002", "002", "005", "006", "007", "008", "009", "009"]


def test_a_far_away_value_is_refused_and_a_far_away_format_is_not(written):
    rows = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="XFD1048576" {}</c></row>'
    assert "row 1,048,576 and column 16,384" in refusal(written(rows.format("><v>1</v>")))
    for empty in ('s="1">', 't="str"><f>A2</f><v></v>', 't="inlineStr"><is><t/></is>'):
        assert text_of(written(rows.format(empty))) == "1\n"


@pytest.mark.parametrize("rows", [1500, 15_000])
def test_a_sheet_has_a_limit_on_size_however_small_its_file(written, monkeypatch, rows):
    monkeypatch.setattr(memory, "MAX_MEMORY_BYTES", 1 << 20)
    path = written('<row><c t="s"><v>0</v></c></row>' * rows, f"<si><t>{'a' * 1000}</t></si>")
    assert "more than the 1 MiB" in refusal(path)


def test_a_note_below_a_table_is_no_basket_and_hidden_sheets_wait_to_be_named(tmp_path):
    book = openpyxl.Workbook()
    for row in [("order", "item", "note"), (1, "jam", "new"), (1, "tea"), (), ("Source: tills",)]:
        book.active.append(row)
    hidden = book.create_sheet("old")
    hidden.append(["figs", "rice"])
    hidden.sheet_state = "hidden"
    book.save(path := tmp_path / "a.xlsx")
    assert read(path, **ORDERS) == [["jam", "tea"]]
    assert read(path, sheet="old") == [["figs", "rice"]]


def test_excel_97(tmp_path, caplog):
    (path := tmp_path / "named wrongly.csv").write_bytes(EXCEL_97.read_bytes())
    assert read(path, **ORDERS) == [["7", "Käse"], ["1.5", "2024-03-01", "True"]]
    assert "shown as 007 is read as 7" in caplog.text
    assert planned(path, **ORDERS).description.items() >= {"format": "xls", "sheet": "Sales"}.items()
    assert read(path, sheet="old") == [["figs"]]
    assert "empty" in refusal(path, sheet="empty")


def test_a_workbook_may_be_an_item_map(tmp_path):
    book = openpyxl.Workbook()
    for row in [("code", "name"), (7, "jam"), (12, "tea")]:
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(path := tmp_path / "a.xlsx")
    assert read([["007", "12"]], item_map=str(path), map_cols="code,name") == [["jam", "tea"]]


def test_damaged_and_locked_workbooks_are_refused(written, tmp_path):
    for rows in ('<row><c t="s"><v>5</v></c></row>', "<row><c><v>1</v></c", '<row r="x"/>'):
        assert "damaged workbook" in refusal(written(rows))
    whole = EXCEL_97.read_bytes()
    for size in (8, 600, 3000):
        (path := tmp_path / "a.xls").write_bytes(whole[:size])
        assert "damaged workbook" in refusal(path)
    path.write_bytes(whole + "EncryptedPackage".encode("utf-16-le"))
    assert "has a password" in refusal(path)


def test_a_panic_is_damage_but_an_interruption_is_not(written, monkeypatch):
    def failing(error):
        def sheet(*_):
            raise error

        monkeypatch.setattr(workbook, "_sheet", sheet)
        return written("")

    assert "damaged workbook (index)" in refusal(failing(type("PanicException", (BaseException,), {})("index")))
    with pytest.raises(KeyboardInterrupt):
        read(failing(KeyboardInterrupt()))
