"""Write what follows from the declared options: the types of the Python keywords, and the reference's tables of flags.
Write also the widths of DejaVu Sans, from matplotlib's copy of it.

In docs/reference.md a comment such as `<!-- MineOptions -->` stands above the table of what that class declares itself.
"""

import dataclasses
import inspect
import itertools
import json
import re
import types
import typing
from pathlib import Path
from typing import Any

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

import maxent_core
from maxent_core.base.options import flag, takes_several
from maxent_core.cli.commands import COMMANDS
from maxent_core.report.plots.style import UNITS_PER_EM

CHECKOUT = Path(__file__).parents[1]
KEYWORDS, REFERENCE = CHECKOUT / "maxent_core" / "base" / "keywords.py", CHECKOUT / "docs" / "reference.md"
WIDTHS = CHECKOUT / "maxent_core" / "report" / "templates" / "widths.json"
HEADER = '''"""The keywords of each public function, for mypy and editors. `make generated` writes this file."""

import os
from collections.abc import Sequence
from typing import Any, Literal, TypedDict
'''


def type_text(kind: Any) -> str:
    """Write a type as it is written in source."""
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        return " | ".join(map(type_text, members))
    if origin is typing.Literal:
        return "Literal[" + ", ".join(f'"{choice}"' for choice in members) + "]"
    text = inspect.formatannotation(None if kind is types.NoneType else kind)
    return text.removeprefix("collections.abc.")


def keywords_source() -> str:
    """Return a TypedDict for each public function that takes `**options`, under the name in its annotation."""
    typed = {}
    for function in (getattr(maxent_core, name) for name in maxent_core.__all__):
        if named := re.fullmatch(r"Unpack\[(\w+)]", str(getattr(function, "__annotations__", {}).get("options"))):
            own = inspect.signature(inspect.unwrap(function)).parameters
            keywords = inspect.signature(function).parameters.values()
            typed[named[1]] = [
                f"{word.name}: {type_text(word.annotation)}" for word in keywords if word.name not in own
            ]
    classes: dict[str, set[str]] = {"TypedDict": set()}
    source = HEADER
    for name, lines in sorted(typed.items(), key=lambda entry: (len(entry[1]), entry[0])):
        # It extends the largest class that it has all of.
        base = max((known for known in classes if classes[known] <= set(lines)), key=lambda known: len(classes[known]))
        body = [line for line in lines if line not in classes[base]] or ["pass"]
        source += f"\n\nclass {name}({base}, total=False):\n" + "".join(f"    {line}\n" for line in body)
        classes[name] = set(lines)
    return source


def flag_row(declared: dataclasses.Field[Any]) -> str:
    """Return an option's row: its flag, its help and its default."""
    usage = f"{flag(declared.name)} {declared.metadata['metavar']}{'...' if takes_several(declared) else ''}".strip()
    meaning = re.sub(r"--[a-z-]+|\S+\*'?", r"`\g<0>`", declared.metadata["help"])
    default = declared.default
    if isinstance(default, bool):
        default = "on" if default else ""
    elif isinstance(default, int):
        default = f"{default:,}"
    elif isinstance(default, tuple):
        default = ", ".join(default)
    cells = [f"`{usage}`", meaning[0].upper() + meaning[1:], "" if default is None else str(default)]
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


def reference_text() -> str:
    """Return the reference with each table of flags up to date."""
    text = REFERENCE.read_text(encoding="utf-8")
    kinds = {base for command in COMMANDS.values() for kind in command.options for base in kind.__mro__[:-1]}
    by_name = {kind.__name__: kind for kind in kinds}
    marker = re.compile(r"^<!-- ([\w ]+) -->\n(?:\n?\|.*\n)*", re.MULTILINE)
    marked = {name for names in marker.findall(text) for name in names.split()}
    if unmatched := sorted(marked ^ set(by_name)):
        raise SystemExit(f"{REFERENCE} must have a comment for each class of options, and no other: {unmatched}")

    def table(found: re.Match[str]) -> str:
        rows = [
            flag_row(declared)
            for kind in map(by_name.__getitem__, found[1].split())
            for declared in dataclasses.fields(kind)
            if declared.name in inspect.get_annotations(kind)
        ]
        return f"<!-- {found[1]} -->\n\n| Option | Meaning | Default |\n|---|---|---|\n{''.join(rows)}"

    return marker.sub(table, text)


def widths_text() -> str:
    """Return the font's widths as JSON, with a line for each run of code points that follow each other."""
    font, lines = FT2Font(font_manager.findfont("DejaVu Sans")), []
    font.set_size(UNITS_PER_EM, 72)
    for _, run in itertools.groupby(enumerate(sorted(font.get_charmap())), lambda own: own[1] - own[0]):
        codes = [code for _, code in run]
        widths = [round(font.load_char(code).linearHoriAdvance / 65536) for code in codes]
        lines.append(f'"{codes[0]}":{json.dumps(widths, separators=(",", ":"))}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    KEYWORDS.write_text(keywords_source(), encoding="utf-8")
    REFERENCE.write_text(reference_text(), encoding="utf-8")
    WIDTHS.write_text(widths_text(), encoding="ascii")
