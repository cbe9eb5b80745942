"""Find what some SQL does with the columns that it names, be it SQL that only Spark can work out.

sqlglot is slow to import, so this module is imported only where there is SQL on columns of text.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import sqlglot
from sqlglot import exp
from sqlglot.tokens import Token, TokenType

from maxent_core.formats.sql.types import CAST, EQUAL, MISSING, ORDER, OTHER, SUM, YEAR, Mention, Use
from maxent_core.formats.values.spellings import DATE, NUMBER, TEXT

# Each by Spark's name, and by sqlglot's where that differs, without underscores.
_TEXT_FUNCTIONS = re.compile(
    r"[blr]?trim|[lr]?pad|(bit|octet)?length|lower|upper|initcap|substr(ing(index)?)?|left|right|overlay|mask"
    r"|concat(ws)?|dpipe|contains|(starts|ends)with|findinset|strposition|i?like|regexp\w*|split(part)?|repeat|replace"
    r"|reverse|translate|soundex|levenshtein|ascii|unicode|(to|un|from)?base64|encode|md5|sha[12]?|crc32|(xx)?hash(64)?"
    r"|(try)?tonumber|strto(date|time|unix)|luhncheck|collate"
)
_DATE_FUNCTIONS = re.compile(
    r"(try)?to(date|timestamp\w*)|tsords\w+|timestrtotime|date(diff|trunc|add|sub)|timestamptrunc|lastday|nextday"
    r"|addmonths|monthsbetween|extract|quarter|month|day(of\w+)?|week(ofyear|day)|hour|minute|second"
)
_PARSING_FUNCTIONS = re.compile(r"tsordstodate|(try)?to(date|timestamp\w*)")
_OPERATORS = (
    ((exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, exp.In, exp.Nullif, exp.ArrayContains), EQUAL),
    ((exp.LT, exp.LTE, exp.GT, exp.GTE, exp.Between), ORDER),
    ((exp.Add, exp.Sub), SUM),
    ((exp.Mul, exp.Div, exp.IntDiv, exp.Mod, exp.Neg, exp.Abs, exp.Round, exp.Floor, exp.Ceil), NUMBER),
)


def uses_in(sql: str, kinds: Mapping[str, str], outcome: str) -> list[Use] | None:
    """Return each place where columns of text are used, or None where sqlglot cannot read the SQL.

    `kinds` has the kind of value that each column is stored as. `outcome` is the role of the whole expression.
    """
    try:
        tree, literals = _parsed(sql)
    except (sqlglot.errors.SqlglotError, ValueError, RecursionError):
        return None
    names = {name.lower(): name for name in kinds}
    uses: dict[int, Use] = {}
    for column in tree.find_all(exp.Column):
        if kinds.get(_name_of(column, names)) != TEXT or column.find_ancestor(exp.Select):
            continue
        operand: exp.Expr = column
        while operand.parent is not None and any(own is operand for own in _passed_on(operand.parent)):
            operand = operand.parent
        role, operands = _role_of(operand, outcome)
        leaves = [leaf for own in operands for leaf in _leaves(own)]
        texts = [leaf for leaf in leaves if kinds.get(_name_of(leaf, names)) == TEXT]
        uses[id(operands[0])] = Use(
            role,
            tuple(Mention(_name_of(leaf, names), _span(leaf.this)) for leaf in texts),
            tuple(literals[leaf.this] for leaf in leaves if leaf.is_string and leaf.this in literals),
            frozenset(kinds.get(_name_of(leaf, names)) or _kind_of(leaf) for leaf in leaves) - {TEXT, OTHER},
        )
    return list(uses.values())


def _parsed(sql: str) -> tuple[exp.Expr, dict[str, Mention]]:
    """Return the tree, in which a number is added to each quoted text, and by those texts where they stand.

    Only recent releases of sqlglot keep the place of a literal themselves.
    """
    dialect = sqlglot.Dialect.get_or_raise("spark")
    tokens, literals = list(dialect.tokenize(sql)), {}
    for place, token in enumerate(tokens):
        if token.token_type == TokenType.STRING:
            literals[numbered := f"{token.text}_{place}"] = Mention(token.text, (token.start, token.end + 1))
            tokens[place] = Token(TokenType.STRING, numbered, token.line, token.col, token.start, token.end)
    (tree,) = dialect.parser().parse(tokens, sql)
    if tree is None:
        raise ValueError("there is only a comment")
    return tree, literals


def _name_of(node: exp.Expr, names: Mapping[str, str]) -> str:
    """Return the table's spelling of a whole column, and nothing for anything else."""
    return names.get(node.name.lower(), "") if isinstance(node, exp.Column) and not node.table else ""


def _span(node: exp.Expr) -> tuple[int, int] | None:
    return (node.meta["start"], node.meta["end"] + 1) if "start" in node.meta else None


def _function(node: exp.Expr) -> str:
    return (node.name if isinstance(node, exp.Anonymous) else node.key).lower().replace("_", "")


def _passed_on(node: exp.Expr) -> list[exp.Expr]:
    """Return the arguments whose values a node hands on as they are, as brackets and coalesce do."""
    if isinstance(node, exp.Paren | exp.Coalesce | exp.Array | exp.Greatest | exp.Least):
        return list(node.iter_expressions())
    if isinstance(node, exp.If):
        return [own for name in ("true", "false") if (own := node.args.get(name))]
    if isinstance(node, exp.Case):
        return [*node.args["ifs"], *filter(None, [node.args.get("default")])]
    return [node.this] if isinstance(node, exp.Nullif) else []


def _leaves(node: exp.Expr) -> Iterator[exp.Expr]:
    if not (inner := _passed_on(node)):
        yield node
    for own in inner:
        yield from _leaves(own)


def _role_of(operand: exp.Expr, outcome: str) -> tuple[str, list[exp.Expr]]:
    """Return what an operand's parent does with it, and all the operands that must then be of one type."""
    parent = operand.parent
    if parent is None:
        return outcome, [operand]
    if isinstance(parent, exp.Case):
        return EQUAL, [operand, *(branch.this for branch in parent.args["ifs"])]
    if isinstance(parent, exp.Is):
        return MISSING if isinstance(parent.expression, exp.Null) else OTHER, [operand]
    if isinstance(parent, exp.Cast):
        return TEXT if _kind_of(parent) == TEXT else f"{CAST}{_kind_of(parent)}", [operand]
    for kinds, role in _OPERATORS:
        if isinstance(parent, kinds):
            return role, list(parent.iter_expressions()) if role in (EQUAL, ORDER) else [operand]
    function = _function(parent)
    has_format = _PARSING_FUNCTIONS.fullmatch(function) and len(list(parent.iter_expressions())) > 1
    if has_format or _TEXT_FUNCTIONS.fullmatch(function):
        return TEXT, [operand]
    if isinstance(parent, exp.Year) or (isinstance(parent.parent, exp.Year) and isinstance(parent, exp.TsOrDsToDate)):
        return YEAR, [operand]
    if isinstance(parent, exp.TsOrDsAdd | exp.DateAdd | exp.DateSub | exp.AddMonths) and parent.this is not operand:
        return NUMBER, [operand]
    return DATE if _DATE_FUNCTIONS.fullmatch(function) else OTHER, [operand]


def _kind_of(node: exp.Expr) -> str:
    """Return the kind of a value that is no column, where that is evident."""
    if isinstance(node, exp.Cast):
        types = {NUMBER: exp.DataType.NUMERIC_TYPES, DATE: exp.DataType.TEMPORAL_TYPES, TEXT: exp.DataType.TEXT_TYPES}
        return next((kind for kind, own in types.items() if node.to.this in own), OTHER)
    if isinstance(node, exp.TsOrDsToDate | exp.CurrentDate | exp.CurrentTimestamp):
        return DATE
    return NUMBER if node.is_number or isinstance(node, exp.Neg | exp.Mul | exp.Div | exp.Mod) else OTHER
