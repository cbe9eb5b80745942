"""What going back to the baskets reads beside them: the column of --by, and what each line is worth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import PLACEHOLDERS, as_text, is_missing
from maxent_core.formats.baskets.layouts import Layout, OrderLines, Transposed
from maxent_core.formats.detection.columns import Columns, listing, matching, period_in
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.segments import SegmentReadOptions, plain_options
from maxent_core.formats.sql.condition import Condition
from maxent_core.formats.sql.expression import Expression
from maxent_core.formats.sql.types import Unsupported, is_number


@dataclass(frozen=True)
class TraceReadOptions(SegmentReadOptions):
    """A run's options for reading, two that have no say in what the baskets are, and the zone that its record names.

    A run whose record names none took the `stated_zones` of its columns.
    """

    by: str | None = None
    worth: str | None = None
    time_zone: str | None = None
    stated_zones: bool = False

    @property
    def of_the_run(self) -> ReadOptions:
        return ReadOptions(**plain_options(self))

    def columns_among(self, names: Sequence[str]) -> tuple[str, ...]:
        """Return those of the names that --by or --worth mention."""
        by = [names[place] for place in matching(period_in(self.by, names)[0], names)] if self.by else []
        return (*by, *Condition.of(self.worth or "", names, "--worth").columns)

    def refuse_columns(self, source: object) -> None:
        if self.by or self.worth:
            flag = "--by" if self.by else "--worth"
            raise MaxentError(
                f"{flag} needs a column beside the items, but {source} has only baskets of items. Leave it out, or "
                "mine the order lines that the baskets were made from."
            )
        super().refuse_columns(source)

    def check(self, layout: Layout) -> None:
        if self.by and isinstance(layout, Transposed):
            raise MaxentError("With --transpose a column is a basket, so no column can give its group. Leave out --by.")
        if self.worth and (isinstance(layout, Transposed) or not isinstance(layout, OrderLines)):
            raise MaxentError(
                "--worth adds up an itemset's own lines, but this input has no line for each item of a basket. Leave "
                "it out, or mine the order lines that the baskets were made from."
            )
        if self.worth and isinstance(layout, OrderLines) and layout.slots > 1:
            raise MaxentError(
                "--worth adds up an itemset's own lines, but with several columns in --item-col one line's worth "
                "would count for each of its items. Leave it out, or mine order lines with one item each."
            )


def words_for_missing(table: Columns, column: str) -> tuple[str, ...]:
    """Return the words that mean no value in this column.

    A word such as NA is no value among numbers. Among names it may be one.
    """
    if not (table.placeholders and arrays.is_text(table.type_of(column))):
        return ()
    sample = table.sample(column)
    texts = as_text(sample.filter(pa.array(~is_missing(sample, True))))
    fits = pc.or_(pc.match_substring_regex(texts, r"^-?[0-9.]+$"), pc.is_in(texts, pa.array(PLACEHOLDERS)))
    return () if arrays.any_true(pc.invert(fits)) else PLACEHOLDERS


@dataclass(frozen=True)
class Worth:
    """The `expression` of --worth, and the columns that it `mentions`."""

    mentions: Condition
    expression: Expression

    @classmethod
    def of(cls, mentions: Condition, zone: str | None = None) -> "Worth":
        names = list(dict.fromkeys((*mentions.names, *mentions.views)))
        try:
            return cls(mentions, Expression.of(mentions.plain_sql, names, "--worth", zone))
        except Unsupported as refusal:
            raise _beyond_us(mentions.sql, refusal, mentions.names) from None

    def values(self, columns: Sequence[pa.Array], rows: int) -> pa.Array:
        """Return the worth of each line, which is NaN where it is missing."""
        try:
            found = self.expression.values(self.mentions.seen(columns), rows)
        except Unsupported as refusal:
            raise _beyond_us(self.mentions.sql, refusal, self.mentions.names) from None
        kind = found.type
        if not is_number(kind):
            raise MaxentError(
                f"--worth {self.mentions.sql!r} gives values of type {kind}, not numbers. Name columns that hold "
                "only numbers, or write try_cast(COLUMN as double) to pass over other text."
            )
        return found.cast(pa.float64(), safe=False).fill_null(np.nan)


def _beyond_us(sql: str, refusal: Unsupported, names: Sequence[str]) -> MaxentError:
    cure = f" Write it as arithmetic on the columns, which are {listing(names)}." * ("sqlglot" not in refusal.what)
    return MaxentError(f"--worth {sql!r} cannot be worked out: there is no way to {refusal.what}.{cure}")
