"""Declare an option once, as a dataclass field, and have it as a keyword, a flag and a YAML key.

Messages are written once, with flags. A Python caller reads them with the keywords that the flags stand for.
"""

import functools
import inspect
import logging
import numbers
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import Field, dataclass, field, fields
from typing import Any, Literal, TypeVar, cast, get_args, get_origin

from maxent_core import progress
from maxent_core.errors import MaxentError, near_match

Options = TypeVar("Options")
Function = TypeVar("Function", bound=Callable[..., Any])
Parser = Callable[[Any], Any]
"""Turns a Python, YAML or command-line value into the option's value, or raises ValueError(what is allowed)."""

Choices = Mapping[str, tuple[Any, ...]]
"""For a keyword, the words that are surely its value where they follow its flag. A switch has (True, False)."""

_QUOTED = r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*")(?!\w)"""
# Users' own text, commands for a shell, and the flags of spark-submit.
_KEPT = rf"{_QUOTED}|^\s*maxent-itemsets .*|--(?:archives|conf|master|py-files)\b"
_FLAG = r"(?<![\w/.-])--(?P<no>no-)?(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w/-])(?: \([a-z_]+(?:=False)?\))?"
_NEXT = rf"(?P<next>[ =](?:\$(?='))?(?P<word>{_QUOTED}|(?!--)[^\s'\"`(]*[^\s'\"`().,;:]))?"
_FORM = r"  \S.*[^.]"  # an indented line that is no sentence: it has flags and their values, and nothing between

_caller: ContextVar[Choices | None] = ContextVar("caller", default=None)


def option(default: Any, parse: Parser, metavar: str, help: str) -> Any:
    """Return the dataclass field of one option."""
    return field(default=default, metadata={"parse": parse, "metavar": metavar, "help": help})


def redeclared(kind: Any, name: str, default: Any, help: str | None = None, more_help: str = "") -> Any:
    """Return an option of `kind` with another default, and with other or more help if that is given."""
    known = next(declared.metadata for declared in fields(kind) if declared.name == name)
    return option(default, known["parse"], known["metavar"], (help or known["help"]) + more_help)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def names_of(*kinds: Any) -> list[str]:
    return [declared.name for kind in kinds for declared in fields(kind)]


def refuse_unknown(names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            cure = near_match(str(name), known) or f" The options are {', '.join(known)}."
            raise MaxentError(f"There is no option {name!r}.{cure}")


def build(kind: type[Options], supplied: Mapping[str, Any]) -> Options:
    """Check and convert the values in `supplied` that `kind` declares. None stands for the default."""
    values = {}
    for declared in fields(kind):  # type: ignore[arg-type]
        if (value := supplied.get(declared.name)) is not None:
            try:
                values[declared.name] = declared.metadata["parse"](value)
            except ValueError as allowed:
                raise MaxentError(
                    f"{flag(declared.name)} ({declared.name}) must be {allowed}; got {value!r}."
                ) from None
    return kind(**values)


def takes_options(*kinds: Any) -> Callable[[Function], Function]:
    """Mark a public function whose `**options` are those that the dataclasses `kinds` declare.

    They are spelled out for help() and notebooks, and a misspelt one gets a MaxentError with the nearest name. For mypy
    and editors, `make generated` writes them as the TypedDict that the function's annotation names.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = {name: found for name, found in signature.parameters.items() if found.kind is not found.VAR_KEYWORD}
        options = [declared for kind in kinds for declared in fields(kind) if declared.name not in own]
        keywords = [
            inspect.Parameter(
                declared.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=declared.default,
                annotation=keyword_type(declared),
            )
            for declared in options
        ]

        @functools.wraps(function)
        def checked(*arguments: Any, **given: Any) -> Any:
            refuse_unknown((name for name in given if name not in own), names_of(*kinds))
            return function(*arguments, **given)

        lines = (f"{declared.name}: {declared.metadata['help']}" for declared in options)
        described = (textwrap.fill(line, 116, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines)
        checked.__signature__ = signature.replace(parameters=[*own.values(), *keywords])  # type: ignore[attr-defined]
        checked.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *described])
        choices = {declared.name: _choices(declared) for kind in kinds for declared in fields(kind)}
        return in_python_terms(cast(Function, checked), choices)

    return decorate


def takes_several(declared: Field[Any]) -> bool:
    """Tell whether an option's value is a list, or may be one."""
    return any(get_origin(kind) is tuple for kind in (declared.type, *get_args(declared.type)))


def keyword_type(declared: Field[Any]) -> Any:
    """Return the type of what a Python caller may give for an option, which is wider than that of its parsed value."""
    parse = declared.metadata["parse"]
    parsed = get_args(declared.type)[0] if get_args(declared.type) else declared.type
    accepted: Any
    if parsed is Any:
        return Any
    if takes_several(declared):
        accepted = str | Sequence[str] | None
    elif isinstance(parse, _OneOf):
        accepted = Literal[parse.choices]
    elif parsed is str and declared.metadata["metavar"] in ("FILE", "DIR", "PATH", "PLACE"):
        accepted = str | os.PathLike[str]
    elif parsed in (bool, int, float, str):
        accepted = parsed
    else:  # a count or a share, such as 0.28 or "28%"
        accepted = int | float | str
    return accepted | None if declared.default is None else accepted


def _choices(declared: Field[Any]) -> tuple[Any, ...]:
    parse = declared.metadata["parse"]
    return (True, False) if parse is switch else parse.choices if isinstance(parse, _OneOf) else ()


def whole(least: int) -> Parser:
    def parse(value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"[0-9]+(_[0-9]+)*", value.strip()):
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) < 2**62:
            raise ValueError(f"a whole number of at least {least}")
        return int(value)

    return parse


@dataclass(frozen=True)
class _OneOf:
    choices: tuple[str, ...]

    def __call__(self, value: Any) -> str:
        if value not in self.choices:
            raise ValueError(f"one of {', '.join(self.choices)}")
        return str(value)


def one_of(*choices: str) -> Parser:
    return _OneOf(choices)


def switch(value: Any) -> bool:
    """Parse true or false. On the command line a switch is `--name` or `--no-name`."""
    if str(value).lower() not in ("true", "false"):
        raise ValueError("true or false")
    return str(value).lower() == "true"


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike) or value == "":
        raise ValueError("text that is not empty")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def listed(value: Any) -> tuple[Any, ...]:
    """Parse a list.

    A list is taken as it is. Text is split at commas, but not inside double quotes or before a space.
    """
    if isinstance(value, str):
        parts = re.findall(r'"((?:[^"]|"")*)"(?=,|$)|((?:[^,]|,(?= ))+)', value)
        return tuple(plain or quoted.replace('""', '"') for quoted, plain in parts)
    if isinstance(value, Mapping):
        raise ValueError("a list")
    return tuple(value) if isinstance(value, Iterable) else (value,)


def one_or_several(value: Any) -> str | tuple[str, ...] | None:
    """Parse one text or a list of them. Text is not split here, since only the input can tell a name from a list."""
    words = tuple(dict.fromkeys(map(text, [value] if isinstance(value, str) else listed(value))))
    return words[0] if len(words) == 1 else words or None


def list_member(word: str) -> str:
    """Write a word so that `listed` takes it as one member, also between others."""
    return word if listed(f"{word},{word}") == (word, word) else '"' + word.replace('"', '""') + '"'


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
