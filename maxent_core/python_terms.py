"""Messages are written once, with flags. A Python caller reads them with the keywords that the flags stand for."""

import functools
import logging
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from maxent_core import progress
from maxent_core.errors import MaxentError

Function = TypeVar("Function", bound=Callable[..., Any])
Choices = Mapping[str, tuple[Any, ...]]
"""For a keyword, the words that are surely its value where they follow its flag. A switch has (True, False)."""

_QUOTED = r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*")(?!\w)"""
# Users' own text, commands for a shell, and the flags of spark-submit.
_KEPT = rf"{_QUOTED}|^\s*maxent-itemsets .*|--(?:archives|conf|master|py-files)\b"
_FLAG = r"(?<![\w/.-])--(?P<no>no-)?(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w/-])(?: \([a-z_]+(?:=False)?\))?"
_NEXT = rf"(?P<next>[ =](?P<word>{_QUOTED}|(?!--)[^\s'\"`(]*[^\s'\"`().,;:]))?"
_FORM = r"  \S.*[^.]"  # an indented line that is no sentence: it has flags and their values, and nothing between

_caller: ContextVar[Choices | None] = ContextVar("caller", default=None)


def with_keywords(message: str, choices: Choices) -> str:
    return "\n".join(_line_with_keywords(line, choices) for line in message.split("\n"))


def _line_with_keywords(line: str, choices: Choices) -> str:
    is_form = bool(re.fullmatch(_FORM, line))

    def reword(found: re.Match[str]) -> str:
        if not found["name"]:
            return found[0]
        name, word, rest = found["name"].replace("-", "_"), found["word"] or "", found["next"] or ""
        comma = "," * (is_form and line[found.end() :].startswith(" --"))
        if found["no"] or True in choices.get(name, ()):
            return f"{name}={not found['no']}{rest}{comma}"
        if not word or (re.fullmatch("[a-z]+", word) and not is_form and word not in choices.get(name, ())):
            return f"`{name}`{rest}"
        is_literal = re.fullmatch(rf"{_QUOTED}|[0-9]+(\.[0-9]+)?|[A-Z]|COLUMN|FILE", word)
        return f"{name}={word}{comma}" if is_literal else f'{name}="{word}"{comma}'

    return re.sub(f"{_KEPT}|{_FLAG}{_NEXT}", reword, line)


def in_python_terms(function: Function, choices: Choices | None = None) -> Function:
    """Reword what the function raises and logs, unless the command calls it."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if progress.is_command.get():
            return function(*arguments, **keywords)
        token = _caller.set(choices or {})
        try:
            return function(*arguments, **keywords)
        except MaxentError as error:
            error.args = (with_keywords(str(error), choices or {}),)
            raise
        finally:
            _caller.reset(token)

    return cast(Function, call)


def _reword_line(record: logging.LogRecord) -> bool:
    if (choices := _caller.get()) is not None:
        record.msg, record.args = with_keywords(record.getMessage(), choices), ()
    return True


progress.log.addFilter(_reword_line)
