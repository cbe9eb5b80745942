"""Dates and times as people and their programs write them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.formats import arrays

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_NUMBERS = {name: number for number, month in enumerate(_MONTHS, 1) for name in (month, month[:3])} | {"sept": 9}
_YEAR, _SHORT_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d\d)", r"(?P<year>\d{4}|\d\d)"
_MONTH, _DAY, _NAME = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)", f"(?P<month>{'|'.join(_NUMBERS)})"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:[t:]|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?"
    r"(?: ?(?P<half>[ap])m)?(?: ?(?:z|[a-z]{3,4}|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?))?)?"
)
YEAR_FIRST = "year first"
PLAIN_FORMS = {
    YEAR_FIRST: f"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
    "day first": f"{_DAY}[-/.]{_MONTH}[-/.]{_YEAR}",
    "month first": f"{_MONTH}[-/]{_DAY}[-/]{_YEAR}",
}
"""These are hardly ever anything but dates."""
FORMS = {
    **PLAIN_FORMS,
    "day first and a short year": f"{_DAY}[-/.]{_MONTH}[-/.]{_SHORT_YEAR}",
    "month first and a short year": f"{_MONTH}[-/]{_DAY}[-/]{_SHORT_YEAR}",
    "short year first": rf"{_SHORT_YEAR}[-/](?P<month>\d\d)[-/](?P<day>\d\d)",
    "digits alone": r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    "day before the month's name": rf"{_WEEKDAY}{_DAY}[-/ ]?{_NAME}[-/ ]?{_ANY_YEAR}",
    "month's name first": rf"{_WEEKDAY}{_NAME}\.? {_DAY},? {_YEAR}",
}
_LAST_SHORT_YEAR = 68  # as in POSIX


def moments(texts: pa.Array, form: str, with_time: bool = True) -> pa.Array:
    """Return time stamps, which are null for text of another form and for a day such as 30 February.

    The time is that on the writer's clock: a zone after it is passed over.
    """
    found = pc.extract_regex(pc.utf8_lower(texts), f"^{FORMS[form]}{_TIME * with_time}$")
    fields = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    blank = pa.repeat("", len(texts))

    def numbers(name: str, width: int = 1) -> np.ndarray:
        return arrays.to_numpy(pc.utf8_rpad(fields.get(name, blank).fill_null(""), width, "0").cast(pa.int64()))

    year, day, hour, minute, second = map(numbers, ("year", "day", "hour", "minute", "second"))
    is_short = arrays.to_numpy(pc.utf8_length(fields["year"]).fill_null(0)) == 2
    year = year + is_short * np.where(year > _LAST_SHORT_YEAR, 1900, 2000)
    if _NAME in FORMS[form]:
        places = pc.index_in(fields["month"], pa.array(list(_NUMBERS))).fill_null(0)
        month = np.array(list(_NUMBERS.values()))[arrays.to_numpy(places)]
    else:
        month = numbers("month")
    half = fields.get("half", blank).fill_null("")
    has_half, is_late = arrays.to_numpy(pc.not_equal(half, "")), arrays.to_numpy(pc.equal(half, "p"))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    is_real = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    is_real &= (hour <= np.where(has_half, 12, 23)) & (minute < 60) & (second < 60)
    seconds = (np.where(has_half, hour % 12 + 12 * is_late, hour) * 60 + minute) * 60 + second
    return pa.array(days.astype("datetime64[us]") + seconds * 1_000_000 + numbers("fraction", 6), mask=~is_real)


def dates(texts: pa.Array, form: str) -> pa.Array:
    """As `moments`, for text that has no time."""
    return moments(texts, form, with_time=False).cast(pa.date32())
