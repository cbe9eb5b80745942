"""The day, week, month or year of a date, as in `InvoiceDate:month`."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.base.zones import on_clock
from maxent_core.formats.values.column_types import ColumnType, Doubt, misfit_error
from maxent_core.formats.values.spellings import DATE, DIGITS_ALONE, Spelling, stated

LABELS: dict[str, Callable[[datetime.date], str]] = {
    "day": datetime.date.isoformat,
    "week": lambda day: "{:04}-W{:02}".format(*day.isocalendar()),
    "month": lambda day: day.isoformat()[:7],
    "year": lambda day: day.isoformat()[:4],
}
"""Labels sort as their periods do. A week is ISO's, which starts on Monday."""
_CURE = "Write them all one way, such as 2024-03-01"


def split_period(name: str) -> tuple[str, str | None]:
    """Return the column and the unit of a name such as `sold:month`, and any other name with None."""
    column, _, unit = name.rpartition(":")
    return (column, unit.lower()) if column and unit.lower() in LABELS else (name, None)


@dataclass(frozen=True)
class Period:
    """The periods of one column. Instants count on the clock of `zone`.

    Text is read in the `spelling` that its values and the flags that were `given` have settled.
    Numbers are dates in digits alone.
    """

    column: str
    unit: str
    zone: str | None = None
    spelling: Spelling = DIGITS_ALONE
    given: Mapping[str, str | None] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.column}:{self.unit}"

    def typed(self, column: ColumnType) -> "Period":
        return replace(self, spelling=column.readings(DATE)[0], given=column.given)

    def doubt(self, column: ColumnType, is_filtered: bool) -> Doubt | None:
        """Say so if the dates can be read in two ways that give other periods.

        What is no date is refused when its row is read, which a condition may prevent. No flag would cure it.
        """
        doubt = column.doubt(DATE, str(self), only_year=self.unit == "year")
        if doubt and doubt.is_fatal and not (is_filtered or column.holds_only(DATE)):
            raise column.refusal(DATE, str(self), _CURE)
        return doubt

    def labels(self, values: pa.Array) -> pa.Array:
        """Return each value's period as text, or null where the value is missing."""

        def written(days: pa.Array) -> pa.Array:
            return pa.array(map(LABELS[self.unit], days.to_pylist()), pa.string())

        return arrays.decoded(arrays.renamed(arrays.renamed(arrays.compacted(values), self._days), written))

    def _days(self, values: pa.Array) -> pa.Array:
        if pa.types.is_timestamp(values.type) and values.type.tz:
            values = on_clock(values, self.zone or values.type.tz)
        elif not (pa.types.is_timestamp(values.type) or pa.types.is_date(values.type)):
            texts = stated(values)
            values = self.spelling.parse(texts)
            if len(odd := texts.filter(values.is_null()).drop_null()):
                other = next(iter(texts.filter(values.is_valid())[:1].to_pylist()), None)
                raise misfit_error(self.column, odd[0].as_py(), other, self.given, DATE, str(self), _CURE)
        # A mark for "never" or "always" lies at the edge of Python's years, and a zone may move it past that.
        days = values.cast(pa.date32(), safe=False)
        days = pc.min_element_wise(days, pa.scalar(datetime.date.max), skip_nulls=False)
        return pc.max_element_wise(days, pa.scalar(datetime.date.min), skip_nulls=False)
