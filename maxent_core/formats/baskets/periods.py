"""The day, week, month or year of a date, asked for as in `InvoiceDate:month`."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.dates import FORMS, YEAR_FIRST, moments
from maxent_core.formats.baskets.items import NULL_WORDS, PLACEHOLDERS, as_text, tidy

LABELS: dict[str, Callable[[datetime.date], str]] = {
    "day": datetime.date.isoformat,
    "week": lambda day: "{:04}-W{:02}".format(*day.isocalendar()),
    "month": lambda day: day.isoformat()[:7],
    "year": lambda day: day.isoformat()[:4],
}
"""Labels sort as their periods do. A week is ISO's, which starts on Monday."""
_MISSING = ("", *NULL_WORDS, *PLACEHOLDERS)


def split_period(name: str) -> tuple[str, str | None]:
    """Return the column and the unit of a name such as `sold:month`, and any other name with None."""
    column, _, unit = name.rpartition(":")
    return (column, unit.lower()) if column and unit.lower() in LABELS else (name, None)


def _texts(values: pa.Array) -> pa.Array:
    texts = tidy(as_text(values))
    return pc.if_else(pc.is_in(texts, pa.array(_MISSING)), None, texts)


@dataclass(frozen=True)
class Period:
    """`form` is how the column's dates are written. It is None, where they are text, until it is `settled`.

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
