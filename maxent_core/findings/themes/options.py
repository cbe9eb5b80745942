"""The options of `themes`. This module loads no numerical library, so that the command starts quickly."""

from dataclasses import dataclass
from typing import Any, TypedDict

from maxent_core.findings.options import reworded, top_of_list


@dataclass(frozen=True)
class ThemeOptions:
    """Which themes to list."""

    item: tuple[Any, ...] = reworded("item", "only the themes with all of these items, and every member of those", ())
    top: int | None = top_of_list()
    controlled: bool = reworded("controlled", default=True)


class ThemeKeywords(TypedDict, total=False):
    """ThemeOptions as Python callers give them."""

    item: Any
    top: int | None
    controlled: bool
