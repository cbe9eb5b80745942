"""The one type of a column of text, which its values settle, and how to read it as that type."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import NULL_WORDS
from maxent_core.formats.options import YMD
from maxent_core.formats.values.spellings import (
    DATE,
    NUMBER,
    PLAIN_NUMBERS,
    RARE,
    SPELLINGS,
    TEXT,
    TRUTH,
    Spelling,
    stated,
)
from maxent_core.formats.values.survey import Survey

FLAGS = {NUMBER: "--decimal", DATE: "--date-order"}


class WrongGuess(MaxentError):
    """A value is not written as the first ones of its column are, which its type was guessed from."""


@dataclass(frozen=True)
class Doubt:
    """A column can be read in two ways. Where neither is likelier, that `is_fatal`."""

    message: str
    is_fatal: bool


def warnings_for(doubts: Iterable[Doubt], is_start: bool) -> list[str]:
    """Word doubts as warnings. A fatal one is raised, unless only the start of the input was seen."""
    warnings = []
    for doubt in doubts:
        if doubt.is_fatal and not is_start:
            raise MaxentError(doubt.message)
        warnings.append("Unless later rows settle it, mining will stop: " * doubt.is_fatal + doubt.message)
    return warnings


@dataclass(frozen=True)
class Converter:
    """Reads text in a `spelling`, or without one leaves it as written. What is missing or does not fit is null.

    Where the spelling `is_guess`, what does not fit raises WrongGuess.
    """

    spelling: Spelling | None = None
    has_times: bool = False
    is_guess: bool = False

    def __call__(self, texts: pa.Array) -> pa.Array:
        texts = arrays.compacted(texts.cast(pa.string()) if pa.types.is_null(texts.type) else texts)
        if self.spelling is None:
            written = texts.dictionary.cast(pa.string())
            is_missing = pc.is_in(written, pa.array(["", *NULL_WORDS]))
            return arrays.null_unless(pc.invert(is_missing), written).take(texts.indices)
        values = self.spelling.parse(distinct := stated(texts.dictionary))
        if self.is_guess and values.null_count > distinct.null_count:
            raise WrongGuess("A column of --worth has a value of another kind than those at its start.")
        if self.spelling.kind == DATE and not self.has_times:
            values = values.cast(pa.date32(), safe=False)
        return values.take(texts.indices)


@dataclass(frozen=True)
class ColumnType:
    """What the column `name` holds.

    By kind of value, `given` has the setting of --decimal or --date-order, and `beside` gives those that suit the
    table's other columns. A type that `is_guess` rests on the first rows, and is checked as the others are read.
    """

    name: str
    survey: Survey
    given: Mapping[str, str | None] = field(default_factory=dict)
    beside: Callable[[str], set[str | None]] | None = None
    is_guess: bool = False

    @cached_property
    def kind(self) -> str:
        return next((kind for kind in (NUMBER, TRUTH, DATE) if self.holds_only(kind)), TEXT)

    def holds_only(self, kind: str) -> bool:
        """Tell whether all values are of this kind. Those such as 20240301 are numbers, and serve as dates too."""
        is_one_unit = kind != NUMBER or len(self.survey.currencies) < 2
        return is_one_unit and self._count(kind) == self.survey.values

    def holds_some(self, kind: str) -> bool:
        return self._count(kind) > 0 and (kind != NUMBER or len(self.survey.currencies) < 2)

    def holds_mostly(self, kind: str) -> bool:
        return 2 * self._count(kind) >= self.survey.values

    def _count(self, kind: str) -> int:
        return self.survey.fit(self._best_fits(kind)[0]).count

    def _best_fits(self, kind: str) -> list[Spelling]:
        """Return the spellings of this kind that the flags allow and that most values fit, the likeliest first."""
        setting = self.given.get(kind)
        allowed = [own for own in SPELLINGS if own.kind == kind and (not setting or own.setting in (None, setting))]
        most = max(self.survey.fit(own).count for own in allowed)
        fitting = [own for own in allowed if self.survey.fit(own).count == most]
        # The flag says that 24-Mar-01 is a day of 2024.
        return sorted(fitting, key=lambda own: (setting, own.setting) != (YMD, YMD))

    def readings(self, kind: str) -> list[Spelling]:
        """Return the likeliest spelling, and then any others that fit as well and give other values."""
        best, *others = self._best_fits(kind)
        if not (best.setting and self.survey.fit(best).count) or (kind == NUMBER and not self.survey.marked):
            return [best]
        # Where values are written in several ways, spellings may fit as many and yet not the same.
        misfit = self.survey.fit(best).misfit
        rivals = [own for own in others if own.rarity != RARE and self.survey.fit(own).misfit == misfit]
        by_setting = {best.setting: best}
        for own in rivals:
            by_setting.setdefault(own.setting or best.setting, own)
        found = list(by_setting.values())
        if len(found) > 1 and self.beside:
            settings = self.beside(kind)
            return [own for own in found if own.setting in settings] or found
        return found

    @property
    def has_one_order(self) -> bool:
        """Whether the values are dates, and leave no choice in how the rest of them is to be read."""
        settings = {own.setting for own in self._best_fits(DATE)}
        return self.holds_some(DATE) and self.holds_only(DATE) and len(settings) == 1

    def converter(self, kind: str) -> Converter:
        return Converter(self.readings(kind)[0], self.survey.has_times, self.is_guess)

    def doubt(self, kind: str, needed_by: str, only_year: bool = False) -> Doubt | None:
        """Say so if there are two readings, as the flag or period `needed_by` reads the column."""
        if kind not in FLAGS:
            return None
        best, *rivals = self.readings(kind)
        rivals = [own for own in rivals if not only_year or YMD in (best.setting, own.setting)]
        if not rivals:
            return None
        example = self.survey.marked if kind == NUMBER else self.survey.fit(best).example
        flags = " or ".join(f"{FLAGS[kind]} {own.setting}" for own in (best, *rivals))
        start = f"{needed_by} reads the column {self.name!r}, whose values such as {example!r} may be"
        if best.rarity < rivals[0].rarity:
            taken = f"They are taken for {best.name}"
            return Doubt(f"{start} {rivals[0].name}. {taken}; to say which they are, give {flags}.", False)
        return Doubt(f"{start} {best.name} or {rivals[0].name}. Give {flags}.", True)

    def refusal(self, kind: str, needed_by: str, cure: str) -> MaxentError:
        """Return the error for a column that is needed as numbers or dates, and is not that."""
        best = self._best_fits(kind)[0]
        if (misfit := self.survey.fit(best).misfit) is None:
            one, other, *_ = self.survey.currencies
            return MaxentError(
                f"{needed_by} needs numbers, but {self.name!r} holds amounts in both {one} and {other}. Convert them "
                "to one currency."
            )
        return misfit_error(self.name, misfit, self.survey.fit(best).example, self.given, kind, needed_by, cure)

    @property
    def has_plain_numbers(self) -> bool:
        """Whether the values are numbers with one reading, which is SQL's own."""
        return self.kind == NUMBER and all(own in PLAIN_NUMBERS for own in self.readings(NUMBER))

    @property
    def starts_as_iso(self) -> bool:
        return is_iso(self.survey.first or "")

    @property
    def is_plain(self) -> bool:
        """Whether SQL's own casts read the values as they are meant, or they are only text."""
        if self.kind == DATE:
            return self.starts_as_iso
        return self.kind != NUMBER or self.has_plain_numbers


def described(types: Iterable[ColumnType]) -> dict[str, str]:
    """Say for an input's description what its columns were taken for."""
    said = [f"{own.name} holds {TEXT if own.kind == TEXT else own.readings(own.kind)[0].name}" for own in types]
    return {"values": "; ".join(said)} if said else {}


def is_iso(text: str) -> bool:
    """Tell whether text starts as the dates of SQL do, with a year, a dash and a month."""
    return text[:4].isdecimal() and text[4:5] == "-" and text[5:6].isdecimal()


def misfit_error(
    column: str, value: str, other: str | None, given: Mapping[str, str | None], kind: str, needed_by: str, cure: str
) -> MaxentError:
    """Return the error for a value that is no number or date. `other` is one of its column that is."""
    like = f" written like its others, such as {other!r}" if other else ""
    setting = f" under {FLAGS[kind]} {given[kind]}" if given.get(kind) else ""
    return MaxentError(
        f"{needed_by} needs {kind}s, but {column!r} holds {value[:60]!r}, which is no {kind}{like}{setting}. {cure}."
    )
