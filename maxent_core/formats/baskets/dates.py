"""Dates and times as people write them, and their day, week, month or year, as in `InvoiceDate:month`."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import NULL_WORDS, PLACEHOLDERS, as_text, tidy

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

LABELS: dict[str, Callable[[datetime.date], str]] = {
    "day": datetime.date.isoformat,
    "week": lambda day: "{:04}-W{:02}".format(*day.isocalendar()),
    "month": lambda day: day.isoformat()[:7],
    "year": lambda day: day.isoformat()[:4],
}
"""Labels sort as their periods do. A week is ISO's, which starts on Monday."""
_MISSING = ("", *NULL_WORDS, *PLACEHOLDERS)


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
    """Read text that has no time as dates, as `moments` does."""
    return moments(texts, form, with_time=False).cast(pa.date32())


def split_period(name: str) -> tuple[str, str | None]:
    """Return the column and the unit of a name such as `sold:month`, and any other name with None."""
    column, _, unit = name.rpartition(":")
    return (column, unit.lower()) if column and unit.lower() in LABELS else (name, None)


def _texts(values: pa.Array) -> pa.Array:
    texts = tidy(as_text(values))
    return pc.if_else(pc.is_in(texts, pa.array(_MISSING)), None, texts)


def are_dates(values: pa.Array, only_plain: bool) -> bool:
    """Tell whether there are values, and all are dates of one form."""
    texts = _texts(values).drop_null().unique()
    forms = PLAIN_FORMS if only_plain else FORMS
    return len(texts) > 0 and any(not moments(texts, form).null_count for form in forms)


@dataclass(frozen=True)
class Period:
    """The periods of one column.

    `form` is how the column's dates are written. It is None, where they are text, until it is `settled`.
    `zone` is that of time stamps which have one.
    """

    column: str
    unit: str
    form: str | None = None
    zone: str | None = None

    @classmethod
    def of(cls, column: str, unit: str, kind: pa.DataType) -> "Period":
        is_date = pa.types.is_date(kind) or pa.types.is_timestamp(kind)
        return cls(column, unit, YEAR_FIRST if is_date else None, getattr(kind, "tz", None))

    def __str__(self) -> str:
        return f"{self.column}:{self.unit}"

    def settled(self, column: Iterable[pa.Array]) -> "Period":
        """Find how the dates are written. The column is read only as far as the first that settles it, as 13/1 does."""
        if self.form:
            return self
        forms, example = list(FORMS), None
        for values in column:
            texts = _texts(arrays.compacted(values).dictionary).drop_null()
            if not len(texts):
                continue
            fitting = {form: len(texts) - moments(texts, form).null_count for form in forms}
            example = example or texts[0].as_py()
            if not (most := max(fitting.values())):
                raise self._no_date(texts[0].as_py())
            # What fits no form is refused when its row is read, which --where may prevent.
            forms = [form for form in forms if fitting[form] == most]
            if len(forms) == 1 or (self.unit == "year" and "short year first" not in forms):
                return replace(self, form=forms[0])
        if example:
            raise MaxentError(
                f"{self} needs dates, but those in {self.column!r}, such as {example!r}, can all be read with the "
                f"{forms[0]} or with the {forms[1]}. Write them as 2024-03-01."
            )
        return replace(self, form=YEAR_FIRST)

    def labels(self, values: pa.Array) -> pa.Array:
        """Return each value's period as text, or null where the value is missing."""

        def written(days: pa.Array) -> pa.Array:
            return pa.array(map(LABELS[self.unit], days.to_pylist()), pa.string())

        return arrays.decoded(arrays.renamed(arrays.renamed(arrays.compacted(values), self._days), written))

    def _days(self, values: pa.Array) -> pa.Array:
        if pa.types.is_timestamp(values.type) and values.type.tz:
            # UTC needs no database of zones, which executors may lack.
            zone = None if self.zone == "UTC" else self.zone
            values = values.cast(pa.timestamp(values.type.unit, zone))
            values = pc.local_timestamp(values) if zone else values
        elif not (pa.types.is_timestamp(values.type) or pa.types.is_date(values.type)):
            assert self.form, "the period is not settled"
            texts = _texts(values)
            values = moments(texts, self.form)
            if len(odd := texts.filter(values.is_null()).drop_null()):
                raise self._no_date(odd[0].as_py())
        return values.cast(pa.date32(), safe=False)

    def _no_date(self, text: str) -> MaxentError:
        others = f" written like its others, with the {self.form}" if self.form else ""
        return MaxentError(
            f"{self} needs dates, but {self.column!r} holds {text[:60]!r}, which is no date{others}. Write them all "
            "one way, such as 2024-03-01."
        )
