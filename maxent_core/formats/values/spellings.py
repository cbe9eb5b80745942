"""The ways in which people write numbers, dates and truth values, each with its parser."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.formats.baskets.items import NULL_WORDS, PLACEHOLDERS, as_text, tidy
from maxent_core.formats.options import COMMA, DMY, MDY, POINT, YMD

NUMBER, DATE, TRUTH, TEXT = "number", "date", "truth value", "text"
"""The kinds of value."""
USUAL, UNLIKELY, RARE = range(3)
"""Of two spellings that both fit, the likelier is taken: with a warning, unless the other is rare."""

_MISSING = ("", *NULL_WORDS, *PLACEHOLDERS)
CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|kr\.?|zł|Kč|Ft)"

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_NUMBERS = {name: number for number, month in enumerate(_MONTHS, 1) for name in (month, month[:3])} | {"sept": 9}
_YEAR, _SHORT_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d\d)", r"(?P<year>\d{4}|\d\d)"
_MONTH, _DAY, _NAME = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)", f"(?P<month>{'|'.join(_NUMBERS)})"
_FULL_MONTH, _FULL_DAY = r"(?P<month>\d\d)", r"(?P<day>\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:[t:]|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?"
    r"(?: ?(?P<half>[ap])m)?(?: ?(?:z|[a-z]{3,4}|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?))?)?"
)
_LAST_SHORT_YEAR = 68  # as in POSIX


@dataclass(frozen=True)
class Spelling:
    """One way to write values of a kind. `parse` gives null for any other text.

    `setting` is the value of --decimal or --date-order that it goes with. Without one it goes with any.
    """

    name: str
    kind: str
    parse: Callable[[pa.Array], pa.Array]
    setting: str | None = None
    rarity: int = USUAL


def matched(texts: pa.Array, pattern: str) -> pa.Array:
    """Return the texts that match as a whole, and null for the others."""
    return arrays.null_unless(pc.match_substring_regex(texts, f"^(?:{pattern})$"), texts)


def stated(values: pa.Array) -> pa.Array:
    """Return values as trimmed text, with null for each way to write a missing number or date."""
    texts = tidy(as_text(values))
    return pc.if_else(pc.is_in(texts, pa.array(_MISSING)), None, texts)


def _plain_numbers(pattern: str, kind: pa.DataType, texts: pa.Array) -> pa.Array:
    return pc.utf8_ltrim(matched(texts, f"[-+]?(?:{pattern})"), "+").cast(kind)


def _numbers(sign: str, texts: pa.Array) -> pa.Array:
    """Parse numbers with this decimal sign, and perhaps thousands, a currency, or an accountant's minus."""
    other = "," if sign == "." else "."
    for written, plain in (
        ("\u2212", "-"),
        (rf"^([-+(]?){CURRENCY} ?(.*)$|^(.*?) ?{CURRENCY}(\)?)$", r"\1\2\3\4"),
        (r"^\((.*)\)$|^(.*)-$", r"-\1\2"),
    ):
        texts = pc.replace_substring_regex(texts, written, plain)
    thousands = [rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in (other, " ", "'\u2019")]
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    whole = "|".join([r"\d+", *thousands, lakhs])
    texts = matched(texts, rf"[-+]?(?:(?:{whole})(?:[{sign}]\d+)?|[{sign}]\d+)(?:[eE][-+]?\d\d?)?")
    texts = pc.replace_substring_regex(texts, f"^[+]|[{other} '\u2019]", "")
    return pc.replace_substring(texts, sign, ".").cast(pa.float64())


def _truths(texts: pa.Array) -> pa.Array:
    return pc.equal(matched(pc.utf8_lower(texts), "true|false"), "true")


def _moments(form: str, texts: pa.Array) -> pa.Array:
    """Return time stamps, which are null for text of another form and for a day such as 30 February.

    The time is that on the writer's clock: a zone after it is passed over.
    """
    found = pc.extract_regex(pc.utf8_lower(texts), f"^{form}{_TIME}$")
    if found.null_count == len(found):
        return pa.nulls(len(texts), pa.timestamp("us"))
    fields = dict(zip((field.name for field in found.type), found.flatten(), strict=True))

    def numbers(name: str, width: int = 1) -> np.ndarray:
        return arrays.to_numpy(pc.utf8_rpad(fields[name].fill_null(""), width, "0").cast(pa.int64()))

    year, day, hour, minute, second = map(numbers, ("year", "day", "hour", "minute", "second"))
    is_short = arrays.to_numpy(pc.utf8_length(fields["year"]).fill_null(0)) == 2
    year = year + is_short * np.where(year > _LAST_SHORT_YEAR, 1900, 2000)
    if _NAME in form:
        places = pc.index_in(fields["month"], pa.array(list(_NUMBERS))).fill_null(0)
        month = np.array(list(_NUMBERS.values()))[arrays.to_numpy(places)]
    else:
        month = numbers("month")
    half = fields["half"].fill_null("")
    has_half, is_late = arrays.to_numpy(pc.not_equal(half, "")), arrays.to_numpy(pc.equal(half, "p"))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    is_real = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    is_real &= (hour <= np.where(has_half, 12, 23)) & (minute < 60) & (second < 60)
    seconds = (np.where(has_half, hour % 12 + 12 * is_late, hour) * 60 + minute) * 60 + second
    return pa.array(days.astype("datetime64[us]") + seconds * 1_000_000 + numbers("fraction", 6), mask=~is_real)


def _dates(how: str, form: str, setting: str | None = None, rarity: int = USUAL) -> Spelling:
    return Spelling(f"dates {how}", DATE, partial(_moments, form), setting, rarity)


PLAIN_NUMBERS = (
    Spelling("whole numbers", NUMBER, partial(_plain_numbers, r"\d{1,18}", pa.int64())),
    Spelling("whole numbers", NUMBER, partial(_plain_numbers, r"\d{1,38}", pa.decimal128(38))),
    Spelling(
        "numbers with a decimal point",
        NUMBER,
        partial(_plain_numbers, r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", pa.float64()),
        POINT,
    ),
)
"""These are numbers to SQL too."""
YEAR_FIRST = _dates("with the year first", f"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}")
DIGITS_ALONE = _dates("in digits alone", rf"(?P<year>(?:19|20)\d\d){_FULL_MONTH}{_FULL_DAY}")
SPELLINGS = (
    *PLAIN_NUMBERS,
    Spelling("numbers with a decimal point", NUMBER, partial(_numbers, "."), POINT, UNLIKELY),
    Spelling("numbers with a decimal comma", NUMBER, partial(_numbers, ","), COMMA, UNLIKELY),
    Spelling("true or false", TRUTH, _truths),
    YEAR_FIRST,
    DIGITS_ALONE,
    _dates("with the day first", f"{_DAY}[-/.]{_MONTH}[-/.]{_ANY_YEAR}", DMY),
    _dates("with the month first", f"{_MONTH}[-/]{_DAY}[-/]{_ANY_YEAR}", MDY),
    _dates("with the year first", f"{_SHORT_YEAR}[-/]{_FULL_MONTH}[-/]{_FULL_DAY}", YMD),
    _dates("with the day before the month's name", rf"{_WEEKDAY}{_DAY}[-/ ]?{_NAME}[-/ ]?{_ANY_YEAR}"),
    _dates("with the month's name first", rf"{_WEEKDAY}{_NAME}\.? {_DAY},? {_YEAR}"),
    _dates("with the year first", f"{_SHORT_YEAR}[-/.]{_MONTH}[-/.]{_DAY}", YMD, UNLIKELY),
    _dates("with the month first", f"{_MONTH}[-/.]{_DAY}[-/.]{_ANY_YEAR}", MDY, RARE),
    _dates("with the year before the month's name", rf"{_ANY_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}", YMD, RARE),
)
"""Those of one kind are in the order of their likelihood."""


def with_plain_numbers(values: pa.Array) -> pa.Array:
    """Rewrite the numbers among some text so that Python reads them, and leave the rest.

    Where a number can be read in two ways only its sign is sure, and whether it is 0.
    """

    def rewritten(texts: pa.Array) -> pa.Array:
        numbers = pc.coalesce(*(_numbers(sign, tidy(as_text(texts))) for sign in ".,"))
        return pc.coalesce(as_text(numbers), as_text(texts))

    return arrays.renamed(arrays.compacted(values), rewritten) if arrays.is_text(values.type) else values
