"""What --where needs of a file: the columns that it names, and text as the numbers and dates that it stands for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.dates import FORMS, PLAIN_FORMS, dates, moments
from maxent_core.formats.baskets.items import NULL_WORDS

_LITERAL = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_COMPARED = r"(?:<=>|[<>]=?|[!=]?=|<>|(?:not\s+)?(?:between\s|in\s*\())"
_NUMBER, _DATE = r"[-+]?\.?[0-9]", r"""(?:date|timestamp)?\s*['"][0-9]{4}-[0-9]"""


class AmbiguousText(MaxentError):
    """All the values that were seen can be read in two ways."""


def _matched(texts: pa.Array, pattern: str) -> pa.Array:
    return pc.if_else(pc.match_substring_regex(texts, f"^(?:{pattern})$"), texts, None)


def _whole(texts: pa.Array, digits: str = "0|[1-9][0-9]{0,17}") -> pa.Array:
    return _matched(texts, f"-?(?:{digits})").cast(pa.int64())


def _decimal(texts: pa.Array) -> pa.Array:
    return _matched(texts, r"[-+]?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?").cast(
        pa.float64()
    )


def _grouped(texts: pa.Array, thousands: str, point: str) -> pa.Array:
    texts = _matched(texts, rf"-?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} ][0-9]{{3}})+)(?:[{point}][0-9]+)?")
    return pc.replace_substring(pc.replace_substring_regex(texts, f"[{thousands} ]", ""), point, ".").cast(pa.float64())


def _truth(texts: pa.Array) -> pa.Array:
    return pc.equal(_matched(pc.utf8_lower(texts), "true|false"), "true")


Parser = Callable[[pa.Array], pa.Array]
"""Gives null for text that is not of its kind."""
_NUMBERS: dict[str, Parser] = {"whole": _whole, "decimal": _decimal}
# These may as well be codes or lists, so they count as numbers only where they are compared with one.
_LOOSE_NUMBERS: dict[str, Parser] = {
    "padded": partial(_whole, digits="[0-9]{1,18}"),
    "decimal point": partial(_grouped, thousands=",", point="."),
    "decimal comma": partial(_grouped, thousands=".", point=","),
}
_WITH_TIME = " with time"
_DATES: dict[str, Parser] = {
    **{form: partial(dates, form=form) for form in FORMS},
    **{form + _WITH_TIME: partial(moments, form=form) for form in FORMS},
}
KINDS: dict[str, Parser] = {**_NUMBERS, **_LOOSE_NUMBERS, "truth": _truth, **_DATES}
_PLAIN_DATES = [kind for kind in _DATES if kind.removesuffix(_WITH_TIME) in PLAIN_FORMS]


def _rivals(fitting: list[str]) -> list[str]:
    """Return the kinds that fit as well as the first, and would give other values."""
    if fitting[0] in _DATES:
        return list(dict.fromkeys(kind.removesuffix(_WITH_TIME) for kind in fitting))[1:]
    return fitting[1:] if fitting[0] == "decimal point" else []


def _values(texts: pa.Array, kind: str | None) -> pa.Array:
    missing = pa.array(["", *NULL_WORDS, *(("NA", "?") if kind else ())])
    return pc.if_else(pc.is_in(texts, missing), None, texts)


def converted(texts: pa.Array, kind: str | None) -> pa.Array:
    """Read text as values of this kind. Without a kind text stays text, though a missing value is null."""
    texts = arrays.compacted(texts)
    distinct = _values(texts.dictionary.cast(pa.string()), kind)
    return (KINDS[kind](distinct) if kind else distinct).take(texts.indices)


def note_misfits(texts: pa.Array, misfits: dict[str, str]) -> None:
    """Add to `misfits` a value for each kind that does not fit all of these."""
    distinct = _values(arrays.compacted(texts).dictionary.cast(pa.string()), "any").drop_null()
    for kind, parse in KINDS.items():
        if kind not in misfits and len(odd := distinct.filter(parse(distinct).is_null())):
            misfits[kind] = odd[0].as_py()


@dataclass(frozen=True)
class Condition:
    """Some SQL about the input's rows. `columns` are those among the input's `names` that the SQL mentions."""

    sql: str
    names: tuple[str, ...]
    columns: tuple[str, ...]
    flag: str = "--where"

    @classmethod
    def of(cls, sql: str, names: Sequence[str], flag: str = "--where") -> "Condition":
        found = re.findall(rf"{_LITERAL}|`((?:[^`]|``)+)`|(?<![\w.])([^\W\d]\w*)", sql)
        words = {(quoted.replace("``", "`") or bare).lower() for quoted, bare in found} - {""}
        named = [name for name in names if name.lower() in words]
        lowered = [name.lower() for name in named]
        if twice := [name for name in named if lowered.count(name.lower()) > 1]:
            raise MaxentError(
                f"{flag} names {twice[0]!r}, and several columns are called that. Give them different names."
            )
        return cls(sql, tuple(names), tuple(named), flag)

    def _is_compared(self, column: str, operator: str, literal: str) -> bool:
        name = rf"(?:`{re.escape(column.replace('`', '``'))}`" + (
            rf"|\b{re.escape(column)}\b)" if column.isidentifier() else ")"
        )
        mirrored = rf"""(?<![\w`'"-])(?:{literal})[\w.:-]*['"]?\s*{operator}\s*{name}"""
        return bool(re.search(rf"(?i){name}\s*{operator}\s*(?:{literal})|{mirrored}", self.sql))

    def kind_of(self, column: str, misfits: dict[str, str]) -> str | None:
        """Choose how a column of text is compared, given the kinds that some value of it does not fit."""
        with_number, with_date = (self._is_compared(column, _COMPARED, literal) for literal in (_NUMBER, _DATE))
        kinds = list(_DATES)
        if with_number:
            kinds = [*_NUMBERS, *_LOOSE_NUMBERS]
        elif self._is_compared(column, r"(?:not\s+)?[ri]?like", "['\"]"):
            kinds = []
        elif not with_date and not self._is_compared(column, r"(?:[!=]?=|<>|(?:not\s+)?in\s*\()", "['\"]"):
            is_factor = self._is_compared(column, "[*/]", r"[\w`(.]")
            kinds = [*_NUMBERS, *_LOOSE_NUMBERS] if is_factor else [*_NUMBERS, "truth", *_PLAIN_DATES]
        elif not with_date:
            kinds = []
        fitting = [kind for kind in kinds if kind not in misfits]
        if fitting and "whole" in misfits and (rivals := _rivals(fitting)):
            raise AmbiguousText(
                f"{self.flag} compares the column {column!r}, whose values such as {misfits['whole']!r} can be read "
                f"with the {fitting[0].removesuffix(_WITH_TIME)} or with the {rivals[0]}. Write numbers as 1234.5 "
                "and dates as 2024-03-01."
            )
        if not fitting and with_number:
            raise MaxentError(
                f"{self.flag} compares the column {column!r} with a number, but it holds {misfits['decimal']!r}. Put "
                f"the number in single quotes to compare text, or write try_cast(`{column}` as double)."
            )
        if not fitting and with_date and self._is_compared(column, r"(?:[<>]=?|between\s)", _DATE):
            raise MaxentError(
                f"{self.flag} compares the column {column!r} with a date, but it holds "
                f"{misfits['year first with time']!r}. Correct that, or compare text, as with "
                f"substr(`{column}`, 1, 10)."
            )
        return fitting[0] if fitting else None
