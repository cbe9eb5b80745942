"""What the first rows of a table show of its columns of text, before any scan."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.detection.columns import Columns, plain_type
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.values.column_types import ColumnType
from maxent_core.formats.values.spellings import DATE, NUMBER
from maxent_core.formats.values.survey import Survey

MOST_COLUMNS = 50
"""Of the columns that nobody asked for, only the first so many are looked at."""


def holds_text(table: Columns, name: str) -> bool:
    return bool(plain_type(table.type_of(name)) == pa.string())


@dataclass(frozen=True)
class TextSamples:
    """The first distinct values of columns of text, and by kind of value what --decimal and --date-order say.

    Of the columns that are `complete`, these are all the values.
    """

    samples: Mapping[str, pa.Array]
    given: Mapping[str, str | None]
    complete: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls, table: Columns, options: ReadOptions, needed: Sequence[str], others: Sequence[str] = ()
    ) -> "TextSamples":
        """Sample the columns that are `needed`, and some `others`, which may show how those are written."""
        samples = {}
        for name in others[:MOST_COLUMNS]:
            with contextlib.suppress(MaxentError):  # a column that nobody asked for may hold anything
                if holds_text(table, table.find(name)):
                    samples[name] = table.sample(name)
        complete = table.all_values
        samples |= {name: complete[name] if name in complete else table.sample(name) for name in needed}
        distinct = {name: arrays.decoded(values).cast(pa.string()).unique() for name, values in samples.items()}
        return cls(distinct, {NUMBER: options.decimal, DATE: options.date_order}, frozenset(complete))

    def type_of(self, name: str, survey: Survey | None = None) -> ColumnType:
        """Return a column's type by a survey of all its values, or else by its first ones."""
        survey = survey or Survey().extended(self.samples[name])
        return ColumnType(name, survey, self.given, partial(self._settings_beside, name))

    def _settings_beside(self, name: str, kind: str) -> set[str | None]:
        """Return the settings that suit all other columns of this kind: 1.250,00 in one settles 1.000 in the next."""
        found = []
        for other in (own for own in self._each_alone if own.name != name and own.kind == kind):
            settings = {spelling.setting for spelling in other.readings(kind)}
            if None not in settings and (kind != NUMBER or other.survey.marked):
                found.append(settings)
        return set.intersection(*found) if found else set()

    @cached_property
    def _each_alone(self) -> list[ColumnType]:
        return [ColumnType(name, Survey().extended(values), self.given) for name, values in self.samples.items()]
