"""Themes as rows. This module loads no compiler, so that whatever lays themes out can import it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maxent_core.findings.themes.pairs import Pairs

TOGETHER, APART, ALONE = "together", "apart", "alone"


class Theme(NamedTuple):
    """`observed` and `expected` are sums over its pairs. `discoveries` counts the pairs that it accounts for."""

    theme: int
    kind: str
    items: list[Any]
    size: int
    observed: int
    expected: float
    ratio: float
    discoveries: int


@dataclass(frozen=True)
class Themes:
    """`of_pair` has, for each of `pairs`, the number of the theme that accounts for it, or 0."""

    pairs: Pairs
    rows: list[Theme]
    of_pair: np.ndarray
    remarks: list[str]

    @cached_property
    def _by_item(self) -> dict[Any, list[Theme]]:
        themes: dict[Any, list[Theme]] = {}
        for theme in self.rows:
            for item in theme.items:
                themes.setdefault(item, []).append(theme)
        return themes

    def having(self, item: Any) -> list[Theme]:
        return self._by_item.get(item, [])

    def holding(self, items: Iterable[Any]) -> Theme | None:
        """Return the first theme that has all these items, other than that of the items bought alone."""
        first, *others = ({theme.theme for theme in self.having(item) if theme.kind != ALONE} for item in items)
        shared = first.intersection(*others)
        return self.rows[min(shared) - 1] if shared else None
