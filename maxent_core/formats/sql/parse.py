"""From sqlglot's syntax tree to ours. sqlglot is slow to import, so this module is imported only where there is SQL."""

from __future__ import annotations

import re
from collections.abc import Collection
from decimal import Decimal

import pyarrow as pa
import sqlglot
from sqlglot import exp
from sqlglot.helper import ensure_list

from maxent_core.formats.sql.quotes import with_escaped_quotes
from maxent_core.formats.sql.types import Call, Column, Node, Unsupported

OLDEST_SQLGLOT = (26, 17, 1)
"""The lower bound in setup.py. Where another tool has put an older one in its place, pip only warns."""
MOST_DEPTH = 150
"""How deep a tree may be, so that pickle and whatever else walks it by recursion stay within Python's limit."""
_RUN = 100

_ONE, _TWO = ("this",), ("this", "expression")
_CALLS: dict[str, tuple[str, tuple[str, ...]]] = {
    "EQ": ("=", _TWO),
    "NEQ": ("!=", _TWO),
    "LT": ("<", _TWO),
    "LTE": ("<=", _TWO),
    "GT": (">", _TWO),
    "GTE": (">=", _TWO),
    "NullSafeEQ": ("<=>", _TWO),
    "Is": ("<=>", _TWO),
    "NullSafeNEQ": ("is distinct from", _TWO),
    "In": ("in", ("this", "expressions")),
    "Between": ("between", ("this", "low", "high")),
    "Like": ("like", _TWO),
    "ILike": ("ilike", _TWO),
    "Not": ("not", _ONE),
    "Neg": ("negative", _ONE),
    "Abs": ("abs", _ONE),
    "Coalesce": ("coalesce", ("this", "expressions")),
    "Lower": ("lower", _ONE),
    "Upper": ("upper", _ONE),
    "Trim": ("trim", _ONE),
    "Length": ("length", _ONE),
    "Substring": ("substr", ("this", "start", "length")),
    "TsOrDsToDate": ("date", _ONE),
    "Year": ("year", _ONE),
    "Month": ("month", _ONE),
    "Day": ("day", _ONE),
    "DayOfWeek": ("dayofweek", _ONE),
    "Hour": ("hour", _ONE),
}
"""By the name of sqlglot's class, which not every release has: the operation, and the names of its arguments."""
_WORDS = {"And": "and", "Or": "or"}
_SIGNS = {"Add": "+", "Sub": "-", "Mul": "*", "Div": "/", "Mod": "%"}
_CASTS = {"DOUBLE": "try double", "DATE": "date", "TIMESTAMP": "timestamp", "STRING": "string"}
_NOTES = {"negate", "safe", "zero_start"}
"""What else a node may have. With anything more, such as a format or a subquery, it means something else."""


def parse(sql: str) -> Node:
    _check_version()
    if odd := re.search(r"""\\[^\\'"%_]""", sql.replace("\\\\", "")):
        raise Unsupported(f"read the escape {odd[0]}")
    # Older releases swap the arguments of like where it is written as a function.
    if re.search(r"(?i)\blike\s*\(", sql) and sqlglot.parse_one("like(a, b)", read="spark").this.name != "a":
        raise Unsupported("read like before a bracket; write it as in name like 'a%'")
    try:
        (tree,) = sqlglot.parse(with_escaped_quotes(sql), read="spark")
        node = None if tree is None else _node(tree)
    except (sqlglot.errors.SqlglotError, ValueError, RecursionError) as error:
        if isinstance(error.__cause__ or error, RecursionError):
            raise _too_deep(sql) from None
        node = None
    if node is None:
        raise Unsupported(f"read {sql[:200]!r}; check its quotes and brackets")
    if _depth(node) > MOST_DEPTH:
        raise _too_deep(sql)
    return node


def _check_version() -> None:
    version = getattr(sqlglot, "__version__", "0")
    if tuple(map(int, re.findall("[0-9]+", version)[:3])) < OLDEST_SQLGLOT:
        oldest = ".".join(map(str, OLDEST_SQLGLOT))
        raise Unsupported(f'run with sqlglot {version}, which is too old (run: pip install "sqlglot>={oldest}")')


def _too_deep(sql: str) -> Unsupported:
    return Unsupported(f"read {sql[:60]!r}, which is nested too deeply; use fewer brackets, functions or factors")


def _depth(node: Node) -> int:
    depth, level = 0, [node]
    while level := [argument for own in level if isinstance(own, Call) for argument in own.arguments]:
        depth += 1
    return depth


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
    if isinstance(tree, exp.Anonymous) and tree.name.lower() == "hour" and len(tree.expressions) == 1:
        return Call("hour", (_node(tree.expressions[0]),))  # older releases have no class for it
    kind = type(tree).__name__
    if kind in _WORDS:
        return _balanced(_WORDS[kind], [_node(operand) for _, operand in _chain(tree, [kind])])
    if kind in _SIGNS:
        return _arithmetic(tree)
    operation, names = _CALLS.get(kind, ("", _ONE))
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


def _chain(tree: exp.Expr, kinds: Collection[str], first: str = "") -> list[tuple[str, exp.Expr]]:
    """List the operands of a run of these kinds of operator, each with the kind before it, or else with `first`."""
    links = []
    while (kind := type(tree).__name__) in kinds:
        links.append((kind, tree.expression))
        tree = tree.this
    return [(first, tree), *reversed(links)]


def _balanced(operation: str, operands: list[Node]) -> Node:
    """Join operands by an associative operation, in a tree of the least depth."""
    if len(operands) == 1:
        return operands[0]
    half = (len(operands) + 1) // 2
    return Call(operation, (_balanced(operation, operands[:half]), _balanced(operation, operands[half:])))


def _arithmetic(tree: exp.Expr) -> Node:
    """Group a run of arithmetic as Spark does. Before 30.20, sqlglot may read a + b % 2 * 3 as (a + b) % (2 * 3)."""
    terms: list[tuple[str, Node]] = []
    for before, operand in _chain(tree, _SIGNS, "Add"):
        for kind, factor in _chain(operand, ("Mul", "Div") if before == "Mod" else (), before):
            if _SIGNS[kind] in "+-":
                terms.append((_SIGNS[kind], _node(factor)))
            else:
                sign, product = terms.pop()
                terms.append((sign, Call(_SIGNS[kind], (product, _node(factor)))))
    return _sum(terms)


def _sum(terms: list[tuple[str, Node]]) -> Node:
    """Add up signed terms from the left, as Spark does. The outcome still needs the sign of the first.

    A longer sum than _RUN is added up in runs, which can change the last digit of a float.
    """
    if len(terms) > _RUN:
        return _sum([(terms[at][0], _sum(terms[at : at + _RUN])) for at in range(0, len(terms), _RUN)])
    (first, total), *others = terms
    for sign, term in others:
        total = Call("+" if sign == first else "-", (total, term))
    return total


def _number(written: str) -> pa.Scalar:
    """Parse a number. As in Spark, 0.1 is exact, and only 1e-1 is a float."""
    if "e" in written.lower():
        return pa.scalar(float(written))
    if written.isdecimal() and int(written) < 2**63:
        return pa.scalar(int(written), pa.int32() if int(written) < 2**31 else pa.int64())
    return pa.scalar(Decimal(written))
