"""Work out an expression over the columns of a table. Each operator and function gives what Spark 4's does.

A division by zero, at which Spark stops, gives null.
"""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.base.zones import machine_zone
from maxent_core.errors import MaxentError, near_match
from maxent_core.formats.detection.columns import fields_of, listing, plain_type, values_at
from maxent_core.formats.sql import types
from maxent_core.formats.sql.types import (
    DATE,
    FLOAT,
    INT,
    MOMENT,
    TEXT,
    TRUTH,
    WHOLE,
    Call,
    Column,
    Node,
    Unsupported,
    Values,
    alike,
    cast,
    each_distinct,
    is_instant,
)

_LEAST_QUOTIENT_SCALE = 6


def _compared(function: str, left: Values, right: Values) -> Values:
    left, right = alike(left, right)
    if pa.types.is_null(left.type):
        return pa.scalar(None, TRUTH)
    outcome = pc.call_function(function, [left, right])
    if not pa.types.is_floating(left.type):
        return outcome
    # To Spark, NaN equals itself and is above every number.
    nans = [pc.is_nan(left), pc.is_nan(right)]
    return pc.if_else(pc.or_(*nans), pc.call_function(function, nans), outcome)


def _same(left: Values, right: Values) -> Values:
    both_null = pc.and_(pc.is_null(left), pc.is_null(right))
    if pa.null() in (left.type, right.type):
        return both_null
    return pc.coalesce(_compared("equal", left, right), both_null)


def _among(values: Values, *choices: Values) -> Values:
    if not choices:
        raise Unsupported("look for a value in an empty list")
    values, *others = alike(values, *choices)
    if values.type in (TEXT, INT, WHOLE) and all(isinstance(other, pa.Scalar) and other.is_valid for other in others):
        return each_distinct(values, lambda distinct: pc.is_in(distinct, pa.array([own.as_py() for own in others])))
    return functools.reduce(pc.or_kleene, (_compared("equal", values, other) for other in others))


def _between(values: Values, low: Values, high: Values) -> Values:
    return pc.and_kleene(_compared("greater_equal", values, low), _compared("less_equal", values, high))


def _like(values: Values, pattern: Values) -> Values:
    if not isinstance(pattern, pa.Scalar):
        raise Unsupported("take the pattern of like from a column")
    if (written := cast(pattern, TEXT).as_py()) is None:
        return pa.scalar(None, TRUTH)
    signs = re.findall(r"(?s)\\[\\%_]|.", written)
    if "\\" in signs:
        raise Unsupported(f"read the backslash in the pattern {written!r}")
    regex = "".join({"%": ".*", "_": "."}.get(sign) or rf"\x{{{ord(sign[-1]):x}}}" for sign in signs)
    return pc.match_substring_regex(cast(values, TEXT), f"(?s)^{regex}$")


def truth(values: Values) -> Values:
    if values.type not in (TRUTH, pa.null()):
        raise Unsupported(f"take {types.name_of(values.type)} for a condition; compare it with something")
    return cast(values, TRUTH)


def _number(values: Values) -> Values:
    if pa.types.is_null(values.type):
        return cast(values, INT)
    return values if types.is_number(values.type) else cast(values, FLOAT)


def _remainder(left: Values, right: Values) -> Values:
    """Return the remainder of a division, with the sign of `left`."""
    if pa.types.is_integer(left.type):
        return pc.subtract(left, pc.multiply(pc.divide(left, right), right))
    sides = [pa.repeat(own, 1) if isinstance(own, pa.Scalar) else own for own in (left, right)]
    with np.errstate(invalid="ignore"):
        found = np.fmod(*map(arrays.to_numpy, sides))
    found = pa.array(found, mask=np.logical_or(*(arrays.to_numpy(side.is_null()) for side in sides)))
    return found[0] if isinstance(left, pa.Scalar) and isinstance(right, pa.Scalar) else found


_ARITHMETIC = {"+": pc.add_checked, "-": pc.subtract_checked, "*": pc.multiply_checked, "/": pc.divide, "%": _remainder}


def _arithmetic(sign: str, left: Values, right: Values) -> Values:
    kind = types.common_type(*map(_number, (left, right)))
    if pa.types.is_decimal(kind):
        return _decimal_arithmetic(sign, left, right)
    left, right = (cast(own, FLOAT if sign == "/" else kind) for own in (left, right))
    return _ARITHMETIC[sign](left, _unless_zero(right) if sign in "/%" else right)


def _unless_zero(values: Values) -> Values:
    return pc.if_else(_compared("equal", values, pa.scalar(0)), pa.scalar(None, values.type), values)


def _decimal_arithmetic(sign: str, left: Values, right: Values) -> Values:
    """Work out an operator on decimals.

    Decimals are exact, but for the rounding to the digits that Spark gives the outcome.
    """
    if sign == "%":
        raise Unsupported("take the remainder of decimals")
    (before, after), (other_before, other_after) = types.digits_of(left), types.digits_of(right)
    if sign == "/":
        whole, scale = before + other_after, max(_LEAST_QUOTIENT_SCALE, after + other_before + other_after + 1)
    elif sign == "*":
        whole, scale = before + other_before + 1, after + other_after
    else:
        whole, scale = max(before, other_before) + 1, max(after, other_after)
    if whole + scale > types.MOST_DIGITS:
        scale = max(types.MOST_DIGITS - whole, min(scale, _LEAST_QUOTIENT_SCALE))
    # A quotient is cut off, so it needs a digit more than is kept. Rounding up may need one in front.
    after = max(after, scale - other_before) if sign == "/" else after
    left = cast(left, pa.decimal256(before + after + 1, after))
    right = cast(right, pa.decimal256(other_before + other_after, other_after))
    outcome = _ARITHMETIC[sign](left, _unless_zero(right) if sign == "/" else right)
    rounded = pc.round(outcome, scale, "half_towards_infinity")
    return pc.cast(rounded, pa.decimal256(min(whole + scale, types.MOST_DIGITS), scale))


def _on_text(change: Callable[[str], str], values: Values) -> Values:
    return each_distinct(cast(values, TEXT), lambda texts: pa.array(map(change, texts.to_pylist()), TEXT))


def _substring(values: Values, *span: Values) -> Values:
    if not span or not all(isinstance(own, pa.Scalar) and own.type == INT and own.is_valid for own in span):
        raise Unsupported("cut text with substr at anything but fixed places")
    place, *length = (own.as_py() for own in span)

    def cut(text: str) -> str:
        start = len(text) + place if place < 0 else max(place - 1, 0)
        return text[max(start, 0) : max(start + length[0], 0) if length else None]

    return _on_text(cut, values)


def _try_double(values: Values) -> Values:
    return types.parsed(values, FLOAT, or_null=True) if values.type == TEXT else cast(values, FLOAT)


def _coalesce(*operands: Values) -> Values:
    operands = tuple(alike(*operands))
    return operands[0] if pa.types.is_null(operands[0].type) else pc.coalesce(*operands)


OPERATIONS: dict[str, Callable[..., Values]] = {
    "=": partial(_compared, "equal"),
    "!=": partial(_compared, "not_equal"),
    "<": partial(_compared, "less"),
    "<=": partial(_compared, "less_equal"),
    ">": partial(_compared, "greater"),
    ">=": partial(_compared, "greater_equal"),
    "<=>": _same,
    "is distinct from": lambda left, right: pc.invert(_same(left, right)),
    "in": _among,
    "between": _between,
    "like": _like,
    "ilike": lambda values, pattern: _like(_on_text(str.lower, values), _on_text(str.lower, pattern)),
    "and": lambda left, right: pc.and_kleene(truth(left), truth(right)),
    "or": lambda left, right: pc.or_kleene(truth(left), truth(right)),
    "not": lambda values: pc.invert(truth(values)),
    **{sign: partial(_arithmetic, sign) for sign in _ARITHMETIC},
    "negative": lambda values: pc.negate_checked(_number(values)),
    "abs": lambda values: pc.abs_checked(_number(values)),
    "coalesce": _coalesce,
    "lower": partial(_on_text, str.lower),
    "upper": partial(_on_text, str.upper),
    "trim": lambda values: pc.utf8_trim(cast(values, TEXT), " "),
    "length": lambda values: pc.utf8_length(cast(values, TEXT)),
    "substr": _substring,
    "try double": _try_double,
    "string": lambda values: cast(values, TEXT),
    "date": lambda values: cast(values, DATE),
    "timestamp": lambda values: values if is_instant(values.type) else cast(values, MOMENT),
    "year": lambda values: cast(pc.year(cast(values, DATE)), INT),
    "month": lambda values: cast(pc.month(cast(values, DATE)), INT),
    "day": lambda values: cast(pc.day(cast(values, DATE)), INT),
    "dayofweek": lambda values: cast(pc.day_of_week(cast(values, DATE), count_from_zero=False, week_start=7), INT),
    "hour": lambda values: cast(pc.hour(cast(values, MOMENT)), INT),
}


@dataclass(frozen=True)
class Expression:
    """Parsed SQL that the embedded engine works out on Arrow arrays.

    The columns in `tree` have the table's own spelling. Instants are shown on the clock of `zone`.
    """

    sql: str
    tree: Node
    zone: str

    @classmethod
    def of(cls, sql: str, names: Sequence[str], flag: str = "--where", zone: str | None = None) -> "Expression":
        """Parse SQL over these columns. As in Spark, a name in the SQL may differ from the column's in case."""
        try:
            from maxent_core.formats.sql.parse import parse
        except ImportError:
            raise Unsupported("run without sqlglot, which is not installed (run: pip install sqlglot)") from None

        def resolved(node: Node) -> Node:
            if isinstance(node, Call):
                return Call(node.operation, tuple(map(resolved, node.arguments)))
            if not isinstance(node, Column):
                return node
            if own := _spelled(node.name, names):
                return Column(own, node.fields)
            raise MaxentError(
                f"{flag} names {node.name!r}, which is no column. Those are {listing(names)}. Put text in single "
                f"quotes, and backticks around a name with spaces or dots.{near_match(node.name, names)}"
            )

        return cls(sql, resolved(parse(sql)), zone or machine_zone())

    def values(self, columns: Mapping[str, pa.Array], rows: int) -> pa.Array:
        """Return the expression's value in each row. Text is text: a `Condition` makes numbers of it."""
        try:
            found = _evaluated(self.tree, columns, self.zone)
        except pa.ArrowException as error:
            raise Unsupported(f"work out {self.sql[:200]!r} on these values ({error})") from None
        return pa.repeat(found, rows) if isinstance(found, pa.Scalar) else found

    def holds(self, columns: Mapping[str, pa.Array], rows: int) -> pa.Array:
        """Mark the rows in which a condition is true, and so neither false nor null."""
        return truth(self.values(columns, rows)).fill_null(False)


def _spelled(name: str, names: Sequence[str]) -> str | None:
    return next((own for own in names if own.lower() == name.lower()), None)


def _evaluated(node: Node, columns: Mapping[str, pa.Array], zone: str) -> Values:
    if isinstance(node, Call):
        return OPERATIONS[node.operation](*(_evaluated(argument, columns, zone) for argument in node.arguments))
    if not isinstance(node, Column):
        return node
    values = columns[node.name]
    for field in node.fields:
        values = values_at(values, [_spelled(field, fields_of(values.type)) or field], node.name)
    if pa.types.is_nested(values.type):
        return values
    values = arrays.decoded(values).cast(plain_type(values.type), safe=not pa.types.is_timestamp(values.type))
    return values.cast(pa.timestamp("us", zone)) if is_instant(values.type) else values
