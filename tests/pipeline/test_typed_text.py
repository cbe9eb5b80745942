"""Text in any spelling of numbers and dates gives what its typed Parquet does, or a message that names the flag."""

import datetime
import pickle
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import maxent_core
from maxent_core.errors import MaxentError
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.trace import TraceReadOptions
from maxent_core.pipeline import tasks
from maxent_core.pipeline.read.sources import prepare
from tests.engines import OnSpark
from tests.formats.reading import as_csv


def number_spelling(thousands, point, form="{}"):
    def write(value):
        digits = f"{abs(value):,.2f}".removesuffix(".00").translate(str.maketrans({",": thousands, ".": point}))
        return "-" * (value < 0) + form.format(digits)

    return write, "point" if point == "." else "comma"


NUMBERS = [
    number_spelling("", "."),
    number_spelling("", ","),
    number_spelling(",", "."),
    number_spelling(".", ","),
    number_spelling("\xa0", ","),
    number_spelling("'", "."),
    number_spelling(",", ".", "${}"),
    number_spelling(".", ",", "{} €"),
]
DATES = [
    ("{0:%Y-%m-%d}", "ymd"),
    ("{0:%Y/%m/%d}", "ymd"),
    ("{0:%Y%m%d}", "ymd"),
    ("{0:%y-%m-%d}", "ymd"),
    ("{0:%y.%m.%d}", "ymd"),
    ("{0:%d/%m/%Y}", "dmy"),
    ("{0:%d/%m/%y}", "dmy"),
    ("{0:%d.%m.%Y}", "dmy"),
    ("{0:%d.%m.%y}", "dmy"),
    ("{0.day}-{0.month}-{0.year}", "dmy"),
    ("{0:%d-%b-%y}", "dmy"),
    ("{0:%m/%d/%Y}", "mdy"),
    ("{0.month}/{0.day}/{0:%y}", "mdy"),
    ("{0:%m-%d-%y}", "mdy"),
    ("{0:%B %d, %Y}", "mdy"),
]
TIMES = ["", " {0:%H:%M}", " {0:%I:%M:%S %p}"]
_GATHERED = pa.schema({"chunk": pa.binary()})


class Case:
    """Order lines as text and as Parquet. A `narrow` table has no cents and no day above 12, which would settle it."""

    def __init__(self, folder, seed, numbers, dates, narrow):
        self.rng, self.narrow = random.Random(seed), narrow
        (self.write_number, decimal), (form, order) = numbers, dates
        time = "" if form == "{0:%Y%m%d}" else TIMES[seed % len(TIMES)]
        self.write_date, self.has_times = (form + time).format, bool(time)
        self.flags = {"--decimal": {"decimal": decimal}, "--date-order": {"date_order": order}}
        draws = {"price": self.number, "cost": self.number, "day": self.date, "due": self.date}
        columns = {
            name: [draw() if self.rng.random() < 0.9 else None for _ in range(60)] for name, draw in draws.items()
        }
        lines = {"order": [f"o{row // 3}" for row in range(60)], "item": [f"i{row}" for row in range(60)]}
        self.parquet, self.text = folder / f"{seed}.parquet", folder / f"{seed}.csv"
        pq.write_table(pa.table(lines | columns), self.parquet)
        for name, values in columns.items():
            write = self.write_date if name in ("day", "due") else self.write_number
            lines[name] = ["" if value is None else write(value) for value in values]
        self.text.write_text(as_csv([list(lines), *zip(*lines.values(), strict=True)], ";"), encoding="utf-8")

    def number(self):
        size = self.rng.randrange(10 ** self.rng.randint(1, 5)) + (0 if self.narrow else self.rng.randrange(4) / 4)
        return float(size if self.rng.random() < 0.85 else -size)

    def date(self):
        days = 12 if self.narrow else 28
        day = datetime.datetime(self.rng.randint(2023, 2024), self.rng.randint(1, 12), self.rng.randint(1, days))
        return day + datetime.timedelta(minutes=self.rng.randrange(1440)) if self.has_times else day.date()

    def comparison(self):
        """Return one for the Parquet, and the same with its constants as the text writes them."""
        rng, day, number = self.rng, self.date(), self.number()
        amount, when, sign = (
            rng.choice(["price", "cost"]),
            rng.choice(["day", "due"]),
            rng.choice(["<", "<=", ">", ">="]),
        )
        quoted = self.write_number(number).replace("'", "\\'")
        same = [
            f"price {sign} cost",
            f"day {sign} due",
            f"(price) - cost {sign} {number}",
            f"coalesce({amount}, 0) * 2 {sign} abs(cost)",
            f"{number} {sign} {amount}",
            f"{amount} between -5 and {abs(number)}",
            f"{when} {sign} '{day}'",
            f"{when} {sign} date '{day:%Y-%m-%d}'",
            f"month({when}) {sign} {day.month}",
            f"year({when}) = {day.year}",
            f"dayofweek({when}) in (1, 3, 7)",
            f"{rng.choice([when, amount])} is not null",
        ]
        return rng.choice(
            [
                *zip(same, same, strict=True),
                (f"{when} {sign} '{day}'", f"{when} {sign} '{self.write_date(day)}'"),
                (f"{amount} {sign} {number}", f"{amount} {sign} '{quoted}'"),
            ]
        )

    def question(self):
        """Return the options for the Parquet and for the text."""
        joined = self.rng.choice(["{} and {}", "{} or {}", "not ({}) or {}"])
        worth = self.rng.choice(["price", "price - cost", "(price) * cost / 4", "coalesce(cost, price)"])
        by = f"{self.rng.choice(['day', 'due'])}:{self.rng.choice(['day', 'week', 'month', 'year'])}"
        conditions = zip(self.comparison(), self.comparison(), strict=True)
        return [{"where": joined.format(*own), "worth": worth, "by": by} for own in conditions]


def answer(engine, source, **options):
    """Return each line that is kept, with its basket's period and its worth, and the warnings."""

    def gather(chunks):
        for chunk in (chunk for chunk in chunks if len(chunk.baskets)):
            columns = [own.to_pylist() for own in (chunk.groups, chunk.baskets, chunk.worths)]
            yield tasks.row(_GATHERED, chunk=pickle.dumps(list(zip(*columns, strict=True))))

    opened = engine.open(prepare(source, TraceReadOptions(basket_cols=("order",), item_col="item", **options)))
    baskets = [own for (chunk,) in opened.map_chunks(gather, _GATHERED).collect() for own in pickle.loads(chunk)]
    lines = {item: (group, str(worth + 0)) for group, *own in baskets for item, worth in zip(*own, strict=True)}
    return lines, " ".join(opened.reading.warnings)


def check(engine, embedded, case):
    """Return the flags that the text needed."""
    typed, written = case.question()
    given = {}
    while True:
        try:
            found, said = answer(engine, case.text, **written, **given)
        except MaxentError as refusal:
            said = str(refusal)
        if not said:
            assert found == answer(embedded, case.parquet, **typed)[0], (written, given)
            return given
        named = {name: value for flag, own in case.flags.items() if flag in said for name, value in own.items()}
        assert named.keys() - given.keys(), (written, said)
        given |= named


@pytest.mark.parametrize("dates", range(len(DATES)))
def test_every_spelling_gives_the_answers_of_typed_parquet(embedded, tmp_path, dates):
    for place, numbers in enumerate(NUMBERS):
        case = Case(tmp_path, 100 * dates + place, numbers, DATES[dates], narrow=(dates + place) % 3 == 0)
        needed = check(embedded, embedded, case)
        has_short_year = "%y" in DATES[dates][0]
        assert case.narrow or needed.keys() <= ({"date_order"} if has_short_year else set())


def test_every_spelling_gives_them_on_spark(spark, embedded, tmp_path):
    needed = set()
    for seed, dates in enumerate(DATES):
        case = Case(tmp_path, seed, NUMBERS[seed % len(NUMBERS)], dates, narrow=seed % 4 == 3)
        needed |= check(OnSpark(spark), embedded, case).keys()
    assert needed == {"decimal", "date_order"}


@pytest.mark.every_spark
def test_a_dataframe_of_text_is_read_as_its_file_is(spark, embedded, tmp_path):
    case = Case(tmp_path, 1, NUMBERS[-1], DATES[-3], narrow=False)
    frame = spark.read.csv(str(case.text), sep=";", header=True).repartition(3)
    asked = {"worth": "price - cost", "by": "day:month"}
    for where in ("price > cost and due >= '6/1/23' and item != 'i3'", "item like 'i1%'"):
        expected, _ = answer(embedded, case.text, where=where, **asked)
        assert answer(OnSpark(spark), frame, where=where, **asked) == (expected, "") and expected


@pytest.mark.every_spark
def test_sql_that_only_spark_has_sees_the_same_types(spark, tmp_path):
    rows = [("items", "code", "day", "due"), ("a", "007", "9/28/24", "10/2/24"), ("b", "7", "9/28/24", "10/2/24")]
    (path := tmp_path / "a.csv").write_text(as_csv([*rows, ("c", "008", "9/28/24", "9/29/24")]))
    where = "datediff(due, day) > 3 and startswith(code, '00') and sqrt(code) > 2 and to_date(day, 'M/d/yy') < due"
    assert [
        list(own) for (own,) in maxent_core.read_baskets(spark, path, items_col="items", where=where).collect()
    ] == [["a"]]


@pytest.mark.every_spark
def test_a_long_condition_with_a_doubled_quote(engine, tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "items;shop;code;price\na;O'Brien;007;1,5\nb;OBrien;007;1,5\nc;O'Brien;7;1,5\n"
    )
    terms = " or ".join(f"code = '{number:03}' and price > '0,{number}' and code < 8" for number in range(500))
    options = ReadOptions(items_col="items", where=f"shop = 'O''Brien' and ({terms})")
    assert [list(items) for (items,) in engine.open(prepare(path, options)).frame().collect()] == [["a"]]


def test_a_run_keeps_what_it_took_a_column_for_and_its_doubt(embedded, tmp_path):
    (path := tmp_path / "a.csv").write_text("order;item;price\n1;fig;1.500\n1;rye;990\n")
    embedded.mine(path, basket_cols="order", item_col="item", where="price < 1000", output=tmp_path / "out")
    record = maxent_core.run_record(tmp_path / "out")
    assert record.input["values"] == "price holds numbers with a decimal point"
    assert "--decimal comma" in record.warnings[0]
