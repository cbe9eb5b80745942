"""A table of awkward values, and seeded expressions over it."""

import datetime
import math
import random
from decimal import Decimal
from functools import partial

import pyarrow as pa

DAYS = [datetime.date(2024, 2, 29), datetime.date(2024, 3, 1), datetime.date(2023, 12, 31), datetime.date(1969, 7, 20)]
STAMPS = [
    datetime.datetime(2024, 3, 1),
    datetime.datetime(2024, 3, 1, 12, 30),
    datetime.datetime(2024, 2, 29, 23, 59, 59, 500000),
    datetime.datetime(1969, 7, 20, 20, 17, 40),
]
WORDS = ["jam", "Jam", "", " tea ", "a_b", "a%b", "a.b", "a\\b", "it's", "é", "straße", "two\nlines", "😀x", "C536"]
COLUMNS = {
    "Qty": (pa.int64(), [-7, -1, 0, 1, 2, 3, 10, 12]),
    "small": (pa.int32(), [-2, 0, 1, 3, 7]),
    "unit price": (pa.float64(), [-1.5, -0.0, 0.0, 0.1, 0.3, 2.55, 3.0, math.nan, math.inf]),
    "single": (pa.float32(), [0.1, 0.5, 3.0]),
    "cost": (pa.decimal128(6, 2), list(map(Decimal, ["-1.50", "0.00", "0.10", "0.30", "2.55", "3.00"]))),
    "name": (pa.string(), WORDS),
    "code": (pa.string(), ["007", "7", "10", " 3", "-1", "+2"]),
    "a`b.c": (pa.string(), ["2024-03-01", "2024-3-1", "2024-02-29 12:00:00", "2024-03"]),
    "date": (pa.date32(), DAYS),
    "sold": (pa.timestamp("us"), STAMPS),
    "instant": (pa.timestamp("us", "UTC"), STAMPS),
    "paid": (pa.bool_(), [True, False]),
    "shop": (pa.struct({"Size": pa.int64()}), [{"Size": 1}, {"Size": 3}, {"Size": None}]),
}
_WHOLE = ["qty", "QTY", "small", "shop.size", "0", "1", "2", "3", "10", "-1", "length(name)", "month(date)"]
_NUMBER = [*_WHOLE, "`Unit Price`", "cost", "0.1", "0.3", "2.55", "3.0", ".5", "1e-1", "null", "hour(sold)"]
_TEXT = ["name", "`NAME`", "code", "'jam'", '"Jam"', "''", r"'it\'s'", r"'a\\b'", "'7'", "'é'", "null"]
_TEXT += ["lower(name)", "upper(name)", "trim(name)", "substr(name, 2, 2)", "substr(name, -4, 2)", "substr(name, 0)"]
_TEXT += ["coalesce(name, code)", "cast(sold as string)", "cast(qty as string)"]
_TIME = ["date", "sold", "instant", "date '2024-03-01'", "timestamp '2024-03-01 12:30:00'", "cast(sold as date)"]
_TIME += ["to_date(instant)"]
_WRITTEN = ["'2024-03-01'", "'2024-3-1'", "'2024-03-01 12:30'", "'2024-02-29T23:59:59.5'", "'2024'", "`a``b.c`"]
_PATTERNS = [
    "j%",
    "%a%",
    "_am",
    r"a\_b",
    r"a\%b",
    "a.b",
    "%",
    "_",
    "",
    "two%s",
    "_x",
    r"a\\\\b",
    "C5%",
    "1%",
    "2024-03%",
]
_SIGNS = ["=", "==", "!=", "<>", "<", "<=", ">", ">=", "<=>"]


def table(rows=150, seed=0):
    rng = random.Random(seed)
    drawn = {name: pa.array(rng.choices([*own, None], k=rows), kind) for name, (kind, own) in COLUMNS.items()}
    return pa.table({"row": pa.array(range(rows)), **drawn})


def number(rng, depth=2):
    if not depth or rng.random() < 0.3:
        return rng.choice(_NUMBER)
    left, right, sign = number(rng, depth - 1), number(rng, depth - 1), rng.choice("+-*/")
    remainder = f"({rng.choice(_WHOLE)} + {rng.choice([*_WHOLE, '`unit price`'])} % {rng.choice(_WHOLE)} * 2)"
    plain = f"{left} {sign} {right}"
    return rng.choice([plain, plain, f"({plain})", f"-({plain})", f"abs({plain})", remainder])


def _test(rng):
    sign, negated = rng.choice(_SIGNS), rng.choice(["", "not "])
    draw = rng.choice([partial(number, rng, rng.randint(1, 2)), *(partial(rng.choice, own) for own in (_TEXT, _TIME))])
    pair = rng.choice(
        [
            [rng.choice(_TIME), rng.choice(_WRITTEN)],
            [rng.choice(["code", "'3'"]), rng.choice(["qty", "7", "2.55", "`unit price`", "code * 2", "code / 2"])],
            [rng.choice(["single", "try_cast(name as double)", "dayofweek(sold)", "year(instant)"]), number(rng, 0)],
            ["paid", rng.choice(["true", "false", "'yes'", "(qty > 1)"])],
        ]
    )
    rng.shuffle(pair)
    return rng.choice(
        [
            f"{draw()} {sign} {draw()}",
            f"{draw()} {sign} {draw()}",
            f" {sign} ".join(pair),
            f"{draw()} {negated}between {draw()} and {draw()}",
            f"{draw()} {negated}in ({', '.join(draw() for _ in range(rng.randint(1, 3)))})",
            f"{rng.choice([*_TEXT, 'qty', 'date'])} {negated}{rng.choice(['like', 'ILIKE'])} '{rng.choice(_PATTERNS)}'",
            rng.choice([f"{draw()} is {negated}null", f"paid is {negated}true", f"{draw()} is distinct from {draw()}"]),
        ]
    )


def condition(rng, depth=2):
    if not depth or rng.random() < 0.5:
        return _test(rng)
    left, right, word = condition(rng, depth - 1), condition(rng, depth - 1), rng.choice(["and", "OR"])
    return rng.choice([f"{left} {word} {right}", f"not {left} {word} {right}", f"not ({left} {word} {right})"])
