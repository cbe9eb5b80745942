"""The one type of a column of text. tests/pipeline/test_typed_text.py holds it to typed Parquet on both engines."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.formats.sql import uses
from maxent_core.formats.sql.condition import Condition
from maxent_core.formats.values.spellings import TEXT
from maxent_core.pipeline.read.values import typed
from tests.formats.reading import as_csv, opened, planned, read, refusal, warnings_of


@pytest.fixture
def table(saved):
    """Save columns as text, with each row's number as its basket."""

    def save(**columns):
        rows = enumerate(zip(*columns.values(), strict=True))
        return saved(as_csv([("items", *columns), *((f"r{number}", *row) for number, row in rows)], ";"))

    return save


def kept(source, where, split_bytes=None, **options):
    return [int(item[1:]) for (item,) in read(source, split_bytes, items_col="items", where=where, **options)]


def doubts(source, where, **options):
    found = opened(source, items_col="items", where=where, **options).reading.warnings
    return " ".join(found)


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *((text, 1234.5) for text in ("1234.5", "1,234.50", "1.234,50", "1 234,5", "1\xa0234,5", "1'234.5", "+1234,5")),
        *((text, 9.5) for text in ("$9.50", "9,50 €", "€ 9,50", "R$ 9,50", "9.50 USD", "CHF 9.50", "9,5 zł", "95e-1")),
        *((text, -9.5) for text in ("-$9.50", "$-9.50", "($9.50)", "(9,50 €)", "9,50-", "\u22129,5", "-9,50 €")),
        ("1,23,456.5", 123456.5),
        ("1.000.000", 1e6),
        ("007", 7),
        ("12345678901234567891", 12345678901234567891),
    ],
)
def test_numbers_as_people_write_them(table, written, value):
    path = table(x=[written, "0", "", "NA", "-"])
    assert kept(path, f"x = {value}") == [0]
    assert kept(path, "x is null") == [2, 3, 4]
    assert not doubts(path, "x > 0")


def test_long_whole_numbers_are_not_rounded(table):
    assert kept(table(x=["12345678901234567891", "12345678901234567892"]), "x = 12345678901234567892") == [1]


COLUMNS = {
    "code": ["007", "7", "10"],
    "price": ["10,20", "100,00", "9,50"],
    "cost": ["9,00", "3,00", "13,00"],
    "day": ["1/20/24", "9/25/24", "10/14/24"],
    "due": ["1/25/24", "10/2/24", "10/3/24"],
    "stamp": ["20240120", "20240925", "20241014"],
    "invoice": ["536365", "C536379", "7"],
    "term": ["2024-01", "2024-09", "2024-10"],
    "paid": ["TRUE", "False", ""],
}


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("price > cost", [0, 1]),
        ("(price) - cost > 3", [1]),
        ("coalesce(price, 0) > '10,5'", [1]),
        ("price between '9.6' and 50", [0]),
        ("try_cast(price as double) < 10", [2]),
        ("try_cast(invoice as double) > 7", [0]),
        ("due > day", [0, 1]),
        ("day >= '9/1/24' and day < '2024-10'", [1]),
        ("day between '9/1/24' and date '2024-10-14'", [1, 2]),
        ("month(day) = 9 or dayofweek(DUE) = 5 and year(due) = 2024", [0, 1, 2]),
        ("day = '2024-09-25'", [1]),
        ("day = stamp and stamp > 20240120 and stamp < '2024-10-01' and month(stamp) = 9", [1]),
        ("term >= '2024-09' and month(term) < 10", [1]),
        ("paid or paid is null", [0, 2]),
        # The text as it is written, beside the type in one condition.
        ("code = 7", [0, 1]),
        ("code = '007' and code < 8", [0]),
        ("code < 8 and '7' = (code)", [1]),
        ("code in ('007', '10') and length(code) = 2 and code > 9", [2]),
        ("coalesce(code, 'none') != '7'", [0, 2]),
        ("price like '%,20' and price > 10", [0]),
        ("day = '9/25/24' and substr(day, 1, 2) = '9/' and cast(day as string) = '9/25/24' and day < due", [1]),
        ("code = invoice", []),
        ("invoice < 'C' and invoice > '6'", [2]),
    ],
)
@pytest.mark.parametrize("split_bytes", [None, 60])
def test_a_column_has_one_type_whatever_the_sql_around_it(table, where, rows, split_bytes):
    assert kept(table(**COLUMNS), where, split_bytes) == rows


@pytest.mark.parametrize(
    ("columns", "where", "said"),
    [
        ({"x": ["$9.50", "€3.00"]}, "x > 1", r"both $ and €"),
        ({"x": ["1,5", "2,5", "n.a."], "y": ["1", "2", "3"]}, "x > y", "'n.a.', which is no number"),
        ({"x": ["1,5", "2,5", "n.a."]}, "x > '10,5'", "'n.a.', which is no number"),
        ({"x": ["9/28/24", "9/29/24", "soon"]}, "x != '2024-09-28'", "'soon', which is no date"),
        ({"x": ["1,500"], "y": ["1500"]}, "x = y", "--decimal"),
        ({"x": ["1,5", "2.25"]}, "x > 1", "no number written like its others"),
        ({"x": ["9/28/24", "9/29/24", "soon"]}, "x > '9/1/24'", "'soon', which is no date"),
        ({"x": ["9/28/24", "2024-09-29"]}, "month(x) = 9", "no date written like its others"),
        ({"x": ["9/28/24"]}, "x > '28/9/24'", "holds dates with the month first"),
        ({"x": ["9/28/24"]}, "x > 5", "needs numbers"),
        ({"x": ["jam"]}, "month(x) = 9", "needs dates"),
    ],
)
def test_a_column_that_is_not_what_the_sql_needs_is_refused(table, columns, where, said):
    assert said in refusal(table(**columns), items_col="items", where=where)


@pytest.mark.parametrize(
    ("texts", "where", "is_refused", "answers"),
    [
        (["1.500", "990"], "x < 1000", False, {"point": [0, 1], "comma": [1]}),
        (["1,500", "990"], "x < 1000", True, {"point": [1], "comma": [0, 1]}),
        (["$1.500", "$990"], "x < 1000", True, {"point": [0, 1], "comma": [1]}),
        (["24.03.13", "12.03.25"], "year(x) > 2020", False, {"dmy": [1], "ymd": [0]}),
        (["13/01/24", "24/01/13"], "year(x) > 2020", True, {"dmy": [0], "ymd": [1]}),
        (["1/2/2024", "2/1/2024"], "month(x) = 1", True, {"dmy": [1], "mdy": [0]}),
    ],
)
def test_two_readings_name_the_flag_that_settles_them(table, texts, where, is_refused, answers):
    path, option = table(x=texts), "decimal" if "point" in answers else "date_order"
    said = refusal(path, items_col="items", where=where) if is_refused else doubts(path, where)
    for setting, rows in answers.items():
        assert f"--{option.replace('_', '-')} {setting}" in said
        assert kept(path, where, **{option: setting}) == rows
        assert not doubts(path, where, **{option: setting})
    assert is_refused or kept(path, where) == next(iter(answers.values()))


def test_what_both_readings_agree_on_needs_no_flag(table):
    path = table(x=["1/2/2024", "2/1/2023", ""], y=["01/02/2024", "1/1/2023", "1/1/2023"])
    assert kept(path, "x is null or year(x) = 2023") == [1, 2]
    assert kept(path, "x = y or x like '2/%'") == [0, 1]


def test_a_flag_that_the_values_contradict_is_refused_and_leaves_evident_dates_alone(table):
    path = table(x=["2.55"], day=["1/13/2024"], iso=["2024-01-13"], named=["24-Mar-01"])
    assert "under --decimal comma" in refusal(path, items_col="items", where="x > 1", decimal="comma")
    assert "under --date-order dmy" in refusal(path, items_col="items", where="month(day) = 1", date_order="dmy")
    assert kept(path, "month(iso) = 1 and year(named) = 2001", date_order="mdy") == [0]
    assert kept(path, "month(iso) = 1 and year(named) = 2024", date_order="ymd") == [0]


def test_other_columns_are_evidence_unless_they_disagree(table):
    columns = {"qty": ["1.000", "2"], "day": ["1/2/2024", "2/1/2024"], "sum": ["1.250,00", "3"], "due": ["1/13/24", ""]}
    path = table(**columns)
    assert kept(path, "qty > 5 and month(day) = 1") == [0] and not doubts(path, "qty > 5")
    assert "--decimal" in doubts(table(**columns, latitude=["52.52", "48.1"]), "qty > 5")


def test_a_late_value_settles_a_long_column(table):
    path = table(x=[f"{number % 900 + 1}.{number % 1000:03}" for number in range(5000)] + ["0,5"])
    assert kept(path, "x < 1000", 9000) == [5000] and not doubts(path, "x < 1000")


@pytest.mark.parametrize(
    ("where", "rows"),
    [("price > cost", [0, 1]), ("month(day) = 9", [1]), ("code > '7'", []), ("code > stock", [0, 1, 2])],
)
def test_text_in_parquet_is_left_to_sql_unless_that_would_misread_it(tmp_path, where, rows):
    pq.write_table(pa.table({"items": ["r0", "r1", "r2"], **COLUMNS, "stock": ["5"] * 3}), tmp_path / "a.parquet")
    assert kept(tmp_path / "a.parquet", where) == rows


def test_a_value_column_is_read_in_every_spelling(saved):
    amounts = ["1.250,00 €", "0,00 €", "-3,00 €", "1.000 €"]
    path = saved(as_csv([("order", "item", "amount"), *zip("1111", "abcd", amounts, strict=True)], ";"))
    assert read(path, basket_cols="order", item_col="item", value_col="amount") == [["a", "d"]]
    assert not any("amount" in own for own in warnings_of(path, basket_cols="order", item_col="item"))


@pytest.mark.parametrize(
    "call",
    [
        *(f"{name}(x)" for name in ("ascii", "btrim", "char_length", "initcap", "lcase", "ltrim", "md5", "string")),
        *(f"{name}(x, 'a')" for name in ("concat", "endswith", "instr", "regexp", "split", "to_date", "to_number")),
        *("try_to_timestamp(x, 'M')", "unix_timestamp(x, 'M')", "lpad(x, 3, '0')", "x || 'a'", "x rlike 'a'"),
    ],
)
def test_text_functions_that_only_spark_has_see_the_text(call):
    assert [use.role for use in uses.uses_in(f"{call} is null", {"x": TEXT}, "other")] == [TEXT]


@pytest.mark.parametrize("order", [1, -1])
def test_numbers_among_much_other_text_are_found_wherever_they_stand(table, order):
    values = [*(f"X{number}" for number in range(3000)), "50,5", "123,5", "1.200,5"][::order]
    found = kept(table(x=values), "try_cast(x as double) > 100")
    assert {values[row] for row in found} == {"123,5", "1.200,5"}


@pytest.mark.parametrize("comment", ["/* don't count /* any */ y's */", "-- don't count y\n"])
def test_a_comment_neither_hides_a_column_nor_names_one(table, comment):
    where = f"{comment} x > 2 and z = 'S'"
    assert Condition.of(where, ["x", "y", "z"]).columns == ("x", "z")
    assert kept(table(x=["1", "3", "4"], z=["S", "S", "T"]), where) == [1]


def test_a_mention_with_two_uses_is_rewritten_once(table):
    path = table(a=["1,5", "12,5"], b=["1,5", "2"])
    reading = typed(
        EmbeddedEngine(), planned(path, items_col="items", where="nullif(a, b) > 2 and a like '1%'")
    ).reading
    assert reading.condition.plain_sql == "nullif(`a as number`, b) > 2 and a like '1%'"
