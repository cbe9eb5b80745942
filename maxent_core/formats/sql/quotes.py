"""Quote names, and quotes inside literals, in the one way that every release of Spark and sqlglot reads alike."""

import re
from collections.abc import Iterator

_PIECE = re.compile(
    r"""
    (?P<literal> '(?:[^'\\]|\\.|'')*' | "(?:[^"\\]|\\.|"")*" )
    | (?P<comment> /\* )
    | \b[rR](?:'[^']*'|"[^"]*")  # a raw literal has no escapes
    | `[^`]*`
    | --(?:\\\n|[^\r\n])*
    """,
    re.DOTALL | re.VERBOSE,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")


def quote_column(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def quote_text(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def with_escaped_quotes(sql: str) -> str:
    r"""Rewrite the doubled quotes inside literals with a backslash: 'O''Brien' becomes 'O\'Brien'.

    Spark 4 reads both as O'Brien. Spark 3.5 takes the first for two literals, and joins them to OBrien.
    """
    pieces, done = [], 0
    for found, end in _pieces(sql):
        pieces.append(sql[done : found.start()] + _escaped(found[0]) if found["literal"] else sql[done:end])
        done = end
    return "".join(pieces) + sql[done:]


def without_text(sql: str) -> str:
    """Put a space in place of each literal and each comment, which name no column."""
    pieces, done = [], 0
    for found, end in _pieces(sql):
        pieces.append(sql[done:end] if found[0].startswith("`") else sql[done : found.start()] + " ")
        done = end
    return "".join(pieces) + sql[done:]


def _pieces(sql: str) -> Iterator[tuple[re.Match[str], int]]:
    """Yield each literal, comment and quoted name, with where it ends."""
    end = 0
    while found := _PIECE.search(sql, end):
        end = _end_of_comment(sql, found.start()) if found["comment"] else found.end()
        yield found, end


def _escaped(literal: str) -> str:
    quote = literal[0]
    inside = re.sub(rf"(?s)(\\.)|{quote}{quote}", lambda found: found[1] or "\\" + quote, literal[1:-1])
    return quote + inside + quote


def _end_of_comment(sql: str, start: int) -> int:
    """Return where the comment that opens at `start` ends. It may have others inside it."""
    depth = 0
    for mark in _COMMENT_MARK.finditer(sql, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(sql)
