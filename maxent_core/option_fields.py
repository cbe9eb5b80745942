"""Declare an option once, as a dataclass field, and have it as a keyword, a flag and a YAML key."""

import inspect
import numbers
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from maxent_core.errors import MaxentError, near_match
from maxent_core.python_terms import in_python_terms

Options = TypeVar("Options")
Function = TypeVar("Function", bound=Callable[..., Any])
Parser = Callable[[Any], Any]
"""Turns a Python, YAML or command-line value into the option's value, or raises ValueError(what is allowed)."""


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


def shows_keywords(typed: type, *kinds: Any) -> Callable[[Function], Function]:
    """Spell out a function's `**options: Unpack[typed]` for help() and notebooks, as mypy and editors see them.

    `typed` is a TypedDict with the type of each option that the dataclasses `kinds` declare. The function still
    collects them itself, so that a misspelt one gets a MaxentError with the nearest name.
    """

    def spell_out(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [found for found in signature.parameters.values() if found.kind is not found.VAR_KEYWORD]
        options = [declared for kind in kinds for declared in fields(kind) if declared.name not in signature.parameters]
        keywords = [
            inspect.Parameter(
                declared.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=declared.default,
                annotation=typed.__annotations__.get(declared.name, Any),
            )
            for declared in options
        ]
        lines = (f"{declared.name}: {declared.metadata['help']}" for declared in options)
        described = (textwrap.fill(line, 116, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines)
        function.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *described])
        return in_python_terms(
            function, {declared.name: _choices(declared) for kind in kinds for declared in fields(kind)}
        )

    return spell_out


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
    """On the command line a switch is `--name` or `--no-name`."""
    if str(value).lower() not in ("true", "false"):
        raise ValueError("true or false")
    return str(value).lower() == "true"


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike) or value == "":
        raise ValueError("text that is not empty")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def listed(value: Any) -> tuple[Any, ...]:
    """A list is taken as it is. Text is split at commas, but not inside double quotes or before a space."""
    if isinstance(value, str):
        parts = re.findall(r'"((?:[^"]|"")*)"(?=,|$)|((?:[^,]|,(?= ))+)', value)
        return tuple(plain or quoted.replace('""', '"') for quoted, plain in parts)
    if isinstance(value, Mapping):
        raise ValueError("a list")
    return tuple(value) if isinstance(value, Iterable) else (value,)
