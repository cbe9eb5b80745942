"""The command line and the --config file, both made from the declared options."""

import argparse
import glob
import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, fields
from pathlib import Path
from typing import Any, NoReturn

from maxent_core import __version__
from maxent_core.base.options import flag, listed, names_of, one_or_several, refuse_unknown, switch, takes_several
from maxent_core.errors import MaxentError, near_match
from maxent_core.progress import log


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


class _Once(argparse.Action):
    """Stores a value. A later one overrides it with a warning, but a second column of baskets is refused."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, given: str | None = None) -> None:
        if (earlier := getattr(namespace, self.dest, value)) != value:
            cause = f"{given} is given twice, as {earlier!r} and as {value!r}, but takes one value."
            if self.dest == "items_col":
                raise MaxentError(f"{cause} For an item in each of several columns give --basket-cols and --item-col.")
            log.warning("%s Only the last is used.", cause)
        setattr(namespace, self.dest, value)


def _add_flag(group: Any, declared: Field[Any]) -> None:
    default, settings = declared.default, {"help": declared.metadata["help"].replace("%", "%%")}
    if declared.metadata["parse"] is switch:
        settings["action"] = argparse.BooleanOptionalAction
    else:
        settings["metavar"] = declared.metadata["metavar"]
        if takes_several(declared):
            settings |= {"nargs": "+", "action": "append"}
        elif settings["metavar"] in ("COLUMN", "SQL"):
            settings["action"] = _Once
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
    configured = read_config(values.pop("config")) if "config" in values else {}
    refuse_unknown(configured, [*command.positionals, *known])
    lists = []
    for declared in (declared for kind in command.options for declared in fields(kind)):
        if not takes_several(declared) or declared.name not in values:
            continue
        runs = values[declared.name]
        if declared.metadata["parse"] is one_or_several:
            values |= _input_after(runs, values, configured)
            words = [word for run in runs for word in run]
            values[declared.name] = words[0] if len(words) == 1 else words
        else:
            lists.append(declared.name)
            values[declared.name] = [value for run in runs for word in run for value in listed(word)]
    values = configured | values
    for positional, meaning in command.positionals.items():
        if not values.get(positional) and not values.get("input_table"):
            swallowed = _swallowed(arguments, [known for known in lists if len(values[known]) > 1], positional)
            raise MaxentError(f"{name} needs {positional.upper()}: {meaning}.{swallowed}")
    return name, values


def _input_after(runs: list[list[str]], values: Mapping[str, Any], configured: Mapping[str, Any]) -> dict[str, str]:
    """Take the input off the words of a flag, as in `--item-col item INPUT`, where the command line has no other.

    It overrides the input of --config only if it is plainly a path.
    """
    longer = [run for run in runs if len(run) > 1]
    if "input" in values or "input_table" in values or not longer:
        return {}
    paths = [run for run in longer if _is_path(run[-1])]
    if not paths and (configured.get("input") or configured.get("input_table")):
        return {}
    return {"input": (paths or longer)[-1].pop()}


def _is_path(word: str) -> bool:
    path = os.path.expanduser(word)
    return ":/" in word or os.path.exists(path) or any(glob.iglob(path))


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
