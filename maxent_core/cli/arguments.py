"""The command line and the --config file, both made from the declared options."""

import argparse
import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, fields
from pathlib import Path
from typing import Any, NoReturn

from maxent_core import __version__
from maxent_core.base.options import flag, listed, names_of, refuse_unknown, switch, takes_several
from maxent_core.errors import MaxentError, near_match


@dataclass(frozen=True)
class Command:
    """A command's help, its positionals with theirs, the dataclasses of its options, and what runs it.

    `run` takes the values that were given and the engine to use without --engine, and returns what to print.
    """

    help: str
    positionals: dict[str, str]
    options: tuple[type, ...]
    run: Callable[[dict[str, Any], str | None], str]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise MaxentError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")


def _add_flag(group: Any, declared: Field[Any]) -> None:
    default, settings = declared.default, {"help": declared.metadata["help"].replace("%", "%%")}
    if declared.metadata["parse"] is switch:
        settings["action"] = argparse.BooleanOptionalAction
    else:
        settings["metavar"] = declared.metadata["metavar"]
        settings |= {"nargs": "+", "action": "extend", "type": listed} if takes_several(declared) else {}
    if default and not takes_several(declared):
        settings["help"] += f" (default: {'on' if default is True else default})"
    group.add_argument(flag(declared.name), default=argparse.SUPPRESS, **settings)


def make_parser(commands: Mapping[str, Command]) -> argparse.ArgumentParser:
    parser = _Parser(prog="maxent-itemsets", description="Find the itemsets that their own subsets do not explain.")
    parser.add_argument("--version", action="version", version=__version__)
    parsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in commands.items():
        # An abbreviation that works today would break when a later release adds a flag.
        own = parsers.add_parser(name, help=command.help, description=command.help, allow_abbrev=False)
        for positional, meaning in command.positionals.items():
            own.add_argument(positional, nargs="*" if positional == "items" else "?", help=meaning)
        own.add_argument("--config", metavar="FILE", help="a YAML file with any of these options; flags override it")
        for kind in command.options:
            group = own.add_argument_group((kind.__doc__ or "").splitlines()[0].rstrip("."))
            for declared in fields(kind):
                _add_flag(group, declared)
    return parser


def parse(commands: Mapping[str, Command], arguments: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """Return the command, and the values given for its positionals and options."""
    parsed, unknown = make_parser(commands).parse_known_args(arguments)
    values = {name: value for name, value in vars(parsed).items() if value not in (None, [])}
    name = values.pop("command")
    command = commands[name]
    known = names_of(*command.options)
    if unknown:
        cure = near_match(unknown[0].partition("=")[0], map(flag, known)) or f" See maxent-itemsets {name} --help."
        raise MaxentError(f"{name} does not take {unknown[0]}.{cure}")
    lists = []
    for declared in (declared for kind in command.options for declared in fields(kind)):
        if takes_several(declared) and declared.name in values:
            lists.append(declared.name)
            values[declared.name] = [value for word in values[declared.name] for value in word]
    if "config" in values:
        configured = read_config(values.pop("config"))
        refuse_unknown(configured, [*command.positionals, *known])
        values = configured | values
    for positional, meaning in command.positionals.items():
        if not values.get(positional) and not values.get("input_table"):
            swallowed = _swallowed(arguments, [known for known in lists if len(values[known]) > 1], positional)
            raise MaxentError(f"{name} needs {positional.upper()}: {meaning}.{swallowed}")
    return name, values


def _swallowed(arguments: Sequence[str], lists: list[str], positional: str) -> str:
    """Say which word a flag that takes several may have taken in place of the positional."""
    runs = (
        (word, list(itertools.takewhile(lambda later: not later.startswith("--"), arguments[place + 1 :])))
        for place, word in enumerate(arguments)
        if word in map(flag, lists)
    )
    taken = [(word, run[-1]) for word, run in runs if len(run) > 1]
    if not taken:
        return ""
    word, last = max(taken, key=lambda found: os.path.exists(found[1]))
    return f" {word} takes every word up to the next flag, so it took {last!r}. Put {positional.upper()} before it."


def read_config(path: str) -> dict[str, Any]:
    """Read every value as text, as on the command line: YAML's guesses would turn 007 into 7 and no into false."""
    import yaml

    try:
        content = Path(path).expanduser().read_bytes()
        document = yaml.compose(content, yaml.SafeLoader)
    except OSError as error:
        raise MaxentError(f"Cannot read --config {path}: {error.strerror}. Check the path.") from None
    except yaml.YAMLError as error:
        raise MaxentError(f"{path} is not valid YAML in UTF-8: {' '.join(str(error).split())}") from None
    if document is None:
        return {}
    if not isinstance(document, yaml.MappingNode):
        raise MaxentError(f"{path} must hold one option a line, such as 'width_threshold: 100'.")
    configured: dict[str, Any] = {}
    for key, node in document.value:
        name = str(key.value).replace("-", "_")
        if name in configured:
            raise MaxentError(f"{path} sets {name} twice. Remove one.")
        parts = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if not all(isinstance(part, yaml.ScalarNode) for part in parts):
            raise MaxentError(f"In {path}, {name} must be one value or a plain list.")
        texts = [part.value for part in parts]
        configured[name] = (
            None if node.tag.endswith(":null") else texts if isinstance(node, yaml.SequenceNode) else texts[0]
        )
    return configured
