"""The values and the parsed tree of an expression, and how Spark casts values. A task needs only Arrow for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.zones import as_instants, on_clock
from maxent_core.errors import NeedsSpark
from maxent_core.formats.values.spellings import YEAR_FIRST, matched

Values: TypeAlias = pa.Array | pa.Scalar
"""A column, or a constant that stands for each of its rows."""

TEXT, TRUTH, DATE, MOMENT = pa.string(), pa.bool_(), pa.date32(), pa.timestamp("us")
INT, WHOLE, FLOAT = pa.int32(), pa.int64(), pa.float64()
MOST_DIGITS = 38
_DIGITS = {pa.int8(): 3, pa.int16(): 5, INT: 10, WHOLE: 20}
_NAMES = {TEXT: "text", TRUTH: "true or false", DATE: "a date", MOMENT: "a time stamp", WHOLE: "a whole number"}
_CURES = {
    **dict.fromkeys((WHOLE, FLOAT), "write a number without quotes; try_cast(name as double) makes other text null"),
    **dict.fromkeys((DATE, MOMENT), "write it as in '2024-03-01 12:30'"),
    TRUTH: "compare text with text, in single quotes",
}


class Unsupported(NeedsSpark):
    """Only Spark can say what the SQL means."""

    def __init__(self, what: str) -> None:
        super().__init__(f"The embedded engine's SQL cannot {what}")
        self.what = what


@dataclass(frozen=True)
class Column:
    name: str
    fields: tuple[str, ...] = ()


@dataclass(frozen=True)
class Call:
    """An operation on some arguments. `operation` is a key of `expression.OPERATIONS`."""

    operation: str
    arguments: tuple["Node", ...]


Node: TypeAlias = Column | Call | pa.Scalar


EQUAL, ORDER, SUM, YEAR, MISSING, CAST, OTHER = "equal", "order", "sum", "year", "missing", "cast to ", "other"
"""The roles of a `Use`, beside the kinds of value. After CAST comes a kind."""


@dataclass(frozen=True)
class Mention:
    """A column's name or some quoted text, and where in the SQL it starts and ends."""

    text: str
    span: tuple[int, int] | None


@dataclass(frozen=True)
class Use:
    """Columns of text in one `role`, with the `quoted` text and the other kinds of value that they are set `beside`."""

    role: str
    columns: tuple[Mention, ...]
    quoted: tuple[Mention, ...] = ()
    beside: frozenset[str] = frozenset()


def name_of(kind: pa.DataType) -> str:
    return _NAMES.get(MOMENT if is_instant(kind) else kind) or ("a number" if is_number(kind) else str(kind))


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def each_distinct(values: Values, convert: Callable[[pa.Array], pa.Array]) -> Values:
    """Convert values by way of the distinct ones. `convert` gets no null, and each value once."""
    if isinstance(values, pa.Scalar):
        return each_distinct(pa.repeat(values, 1), convert)[0]
    encoded = values.dictionary_encode()
    return convert(encoded.dictionary).take(encoded.indices)


def is_instant(kind: pa.DataType) -> bool:
    """Tell whether it is a time stamp with a zone. In an expression that zone is the one whose clock shows it."""
    return bool(pa.types.is_timestamp(kind) and kind.tz)


def _matched(texts: pa.Array, pattern: str) -> pa.Array:
    return matched(texts, f"(?i){pattern}")


def _moments(texts: pa.Array) -> pa.Array:
    for short, full in ((r"^\d{4}$", r"\0-1"), (r"^\d{4}-\d\d?$", r"\0-1"), (r"^[^ T]+[ T]\d\d?$", r"\0:00")):
        texts = pc.replace_substring_regex(texts, short, full)
    return YEAR_FIRST.parse(_matched(texts, r"\d+-\d+-\d+(?:[ T][\d:.]+)?"))


_PARSERS: dict[pa.DataType, Callable[[pa.Array], pa.Array]] = {
    WHOLE: lambda texts: pc.utf8_ltrim(_matched(texts, r"[-+]?\d{1,18}"), "+").cast(WHOLE),
    FLOAT: lambda texts: pc.replace_substring_regex(
        _matched(texts, r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?[df]?|inf|infinity)|nan"), r"([\d.])[dfDF]$", r"\1"
    ).cast(FLOAT),
    TRUTH: lambda texts: pc.match_substring_regex(_matched(texts, "t|true|y|yes|1|f|false|n|no|0"), "(?i)^[ty1]"),
    MOMENT: _moments,
    DATE: lambda texts: _moments(texts).cast(DATE, safe=False),
}


def parsed(texts: Values, kind: pa.DataType, or_null: bool = False) -> Values:
    """Read text as this type, and refuse any that is not, or with `or_null` make it null.

    Spark 3.5 makes a null of text that is no such value, or cuts it short, and Spark 4 stops. So does this.
    """

    def convert(distinct: pa.Array) -> pa.Array:
        values = _PARSERS[kind](pc.ascii_trim_whitespace(distinct))
        if values.null_count and not or_null:
            odd = distinct.filter(values.is_null())[0].as_py()[:60]
            raise Unsupported(f"take the text {odd!r} for {name_of(kind)}; {_CURES[kind]}")
        return values

    return each_distinct(texts, convert)


def cast(values: Values, kind: pa.DataType) -> Values:
    own = values.type
    if own == kind:
        return values
    if pa.types.is_null(own):
        return pa.scalar(None, kind) if isinstance(values, pa.Scalar) else pa.nulls(len(values), kind)
    if is_instant(own) and not is_number(kind):
        return cast(each_distinct(values, partial(on_clock, zone=own.tz)), kind)
    if is_instant(kind):
        return each_distinct(cast(values, MOMENT), partial(as_instants, zone=kind.tz))
    if own == TEXT and kind in _PARSERS:
        return parsed(values, kind)
    if pa.types.is_decimal(own) and kind == FLOAT:
        # Arrow's own cast may miss the nearest float, so that 2.55 would differ from 2.55.
        return each_distinct(values, lambda distinct: distinct.cast(TEXT).cast(FLOAT))
    if pa.types.is_integer(own) and pa.types.is_decimal(kind):
        return pc.cast(pc.cast(values, pa.decimal256(_DIGITS[WHOLE], 0)), kind)
    if (
        (is_number(own) and is_number(kind))
        or {own, kind} == {DATE, MOMENT}
        or (kind == TEXT and (pa.types.is_integer(own) or own in (DATE, TRUTH)))
    ):
        return pc.cast(values, kind, safe=False)
    if (own, kind) == (MOMENT, TEXT):
        return pc.replace_substring_regex(pc.cast(values, TEXT), r"\.?0*$", "", max_replacements=1)
    raise Unsupported(f"take {name_of(own)} for {name_of(kind)}")


def digits_of(values: Values) -> tuple[int, int]:
    """Return the digits before and after the point that Spark allows for a whole number or a decimal."""
    if pa.types.is_decimal(values.type):
        return values.type.precision - values.type.scale, values.type.scale
    if isinstance(values, pa.Scalar) and values.is_valid:
        return len(str(abs(values.as_py() if pa.types.is_integer(values.type) else 0))), 0
    return _DIGITS.get(values.type, 1), 0


def common_type(*operands: Values) -> pa.DataType:
    """Return the type to bring all the operands to.

    Text takes the type of what it stands beside. A number takes the widest kind: whole, decimal, float.
    """
    kinds = {values.type for values in operands} - {pa.null()}
    others = kinds - {TEXT}
    if not others:
        return TEXT if kinds else pa.null()
    if all(map(pa.types.is_integer, others)):
        return WHOLE if TEXT in kinds else max(others, key=_DIGITS.__getitem__)
    if len(kinds) == 1 or (len(others) == 1 and others <= {TRUTH, DATE, MOMENT}):
        return others.pop()
    if (instants := set(filter(is_instant, others))) and others - instants <= {DATE, MOMENT}:
        return instants.pop()
    if others == {DATE, MOMENT}:
        return MOMENT
    if not all(map(is_number, others)):
        raise Unsupported(f"set {' beside '.join(sorted(set(map(name_of, kinds))))}")
    if TEXT in kinds or any(map(pa.types.is_floating, others)):
        return FLOAT
    before, after = map(max, zip(*map(digits_of, operands), strict=True))
    return pa.decimal256(before + after, after)


def alike(*operands: Values) -> list[Values]:
    kind = common_type(*operands)
    return [cast(values, kind) for values in operands]
