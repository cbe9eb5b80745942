"""From sqlglot's syntax tree to ours. sqlglot is slow to import, so this module is imported only where there is SQL."""

import re
from decimal import Decimal

import pyarrow as pa
import sqlglot
from sqlglot import exp
from sqlglot.helper import ensure_list

from maxent_core.formats.sql.types import Call, Column, Node, Unsupported

_ONE, _TWO = ("this",), ("this", "expression")
_CALLS: dict[type[exp.Expr], tuple[str, tuple[str, ...]]] = {
    exp.EQ: ("=", _TWO),
    exp.NEQ: ("!=", _TWO),
    exp.LT: ("<", _TWO),
    exp.LTE: ("<=", _TWO),
    exp.GT: (">", _TWO),
    exp.GTE: (">=", _TWO),
    exp.NullSafeEQ: ("<=>", _TWO),
    exp.Is: ("<=>", _TWO),
    exp.NullSafeNEQ: ("is distinct from", _TWO),
    exp.In: ("in", ("this", "expressions")),
    exp.Between: ("between", ("this", "low", "high")),
    exp.Like: ("like", _TWO),
    exp.ILike: ("ilike", _TWO),
    exp.And: ("and", _TWO),
    exp.Or: ("or", _TWO),
    exp.Not: ("not", _ONE),
    exp.Add: ("+", _TWO),
    exp.Sub: ("-", _TWO),
    exp.Mul: ("*", _TWO),
    exp.Div: ("/", _TWO),
    exp.Mod: ("%", _TWO),
    exp.Neg: ("negative", _ONE),
    exp.Abs: ("abs", _ONE),
    exp.Coalesce: ("coalesce", ("this", "expressions")),
    exp.Lower: ("lower", _ONE),
    exp.Upper: ("upper", _ONE),
    exp.Trim: ("trim", _ONE),
    exp.Length: ("length", _ONE),
    exp.Substring: ("substr", ("this", "start", "length")),
    exp.TsOrDsToDate: ("date", _ONE),
    exp.Year: ("year", _ONE),
    exp.Month: ("month", _ONE),
    exp.Day: ("day", _ONE),
    exp.DayOfWeek: ("dayofweek", _ONE),
    exp.Hour: ("hour", _ONE),
}
"""Each operation, and the names that sqlglot has for its arguments."""
_CASTS = {"DOUBLE": "try double", "DATE": "date", "TIMESTAMP": "timestamp", "STRING": "string"}
_NOTES = {"negate", "safe", "zero_start"}
"""What else a node may have. With anything more, such as a format or a subquery, it means something else."""


def parse(sql: str) -> Node:
    if odd := re.search(r"""\\[^\\'"%_]""", sql.replace("\\\\", "")):
        raise Unsupported(f"read the escape {odd[0]}")
    try:
        (tree,) = sqlglot.parse(sql, read="spark")
        if tree is not None:
            return _node(tree)
    except (sqlglot.errors.SqlglotError, ValueError, RecursionError):
        pass
    raise Unsupported(f"read {sql[:200]!r}; check its quotes and brackets")


def _node(tree: exp.Expr) -> Node:
    if isinstance(tree, exp.Paren):
        return _node(tree.this)
    if isinstance(tree, exp.Null | exp.Boolean):
        return pa.scalar(tree.this)
    if isinstance(tree, exp.Literal):
        return pa.scalar(tree.this) if tree.is_string else _number(tree.this)
    if isinstance(tree, exp.Column) and tree.parts[0].name != "_metadata":  # Spark's own column about the file
        name, *fields = (part.name for part in tree.parts)
        return Column(name, tuple(fields))
    operation, names = _CALLS.get(type(tree), ("", _ONE))
    given = {name for name, value in tree.args.items() if value} - _NOTES
    if isinstance(tree, exp.Cast):
        operation, given = _CASTS.get(tree.to.sql("spark"), ""), given - {"to"}
    if not operation or given - set(names):
        raise Unsupported(f"work out {tree.sql('spark', unsupported_level=sqlglot.ErrorLevel.IGNORE)[:200]}")
    parts = [part for name in names for part in ensure_list(tree.args.get(name))]
    # sqlglot may group these otherwise than Spark does, as in a = b is null.
    if isinstance(tree, exp.Predicate) and any(isinstance(part, exp.Predicate | exp.Not) for part in parts):
        raise Unsupported("test the outcome of a comparison, unless that is in brackets")
    call = Call(operation, tuple(map(_node, parts)))
    return Call("not", (call,)) if tree.args.get("negate") else call


def _number(written: str) -> pa.Scalar:
    """Parse a number. As in Spark, 0.1 is exact, and only 1e-1 is a float."""
    if "e" in written.lower():
        return pa.scalar(float(written))
    if written.isdecimal() and int(written) < 2**63:
        return pa.scalar(int(written), pa.int32() if int(written) < 2**31 else pa.int64())
    return pa.scalar(Decimal(written))
