"""The data from which the page's script opens a theme and looks up an item. Each part has its share of the page."""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Template
from jinja2.utils import htmlsafe_json_dumps

from maxent_core.findings.companions import Companions
from maxent_core.findings.grid import Grid
from maxent_core.findings.page import Explorable, ThemeDetail
from maxent_core.findings.themes.pairs import ALONE, APART, TOGETHER, Pairs
from maxent_core.report.spaces import Labeller, marks_in

THEME_BYTES, LOOKUP_BYTES = 1_000_000, 2_300_000
NAMED_MEMBERS = 2000
COMPANIONS, FEWEST_COMPANIONS = 10, 2


def fitted(write: Callable[[int], str], most: int, room: int, fewest: int = 0) -> tuple[str, int]:
    """Return the text for a count of up to `most` that takes at most `room` bytes, or for `fewest`, with that count."""
    count = most
    while True:
        text = write(count)
        size = len(text.encode())
        if size <= room or count <= fewest:
            return text, count
        count = max(fewest, int(count * min(0.9, room / size)))


class Packed(NamedTuple):
    """A list, cut to its share of the page. `text` is safe in a page. It holds the first `kept` of `total`."""

    text: str
    kept: int
    total: int


class Explorer(NamedTuple):
    """The page's themes and lookup.

    `kinds` are those of the listed themes.
    The `lookup` has up to so many `companions` for an item, and as many that it avoids. Its rarest has `least_support`.
    `is_partial` says that there may be discoveries beyond the stored pairs.
    """

    themes: Packed
    kinds: list[str]
    lookup: Packed
    companions: int
    least_support: int
    has_customers: bool
    has_marked_names: bool
    is_partial: bool


def explorer_of(found: Explorable, listing: Template, label_of: Labeller) -> Explorer:
    """Pack as much as fits. `listing` writes the list of themes, given `rows` and their `data`."""
    themes, pairs, items = found.themes, found.themes.pairs, found.items
    first = [detail.theme for detail in found.details]
    opened = [_opened(pairs, detail, label_of) for detail in found.details]
    listed = fitted(
        lambda count: listing.render(rows=first[:count], data=_json(opened[:count])), len(first), THEME_BYTES
    )

    names = [label_of(pairs.items[number]) for number in items.tolist()]
    lookup = _lookup(pairs, found.companions, items, names)
    # Every item with a few companions serves better than some items with many.
    text, each = fitted(lambda each: lookup(len(items), each), COMPANIONS, LOOKUP_BYTES, FEWEST_COMPANIONS)
    count = len(items)
    if len(text.encode()) > LOOKUP_BYTES:
        text, count = fitted(lambda count: lookup(count, each), count, LOOKUP_BYTES, 1)
    least = int(pairs.supports[items[count - 1]])
    kinds = [kind for kind in (TOGETHER, APART, ALONE) if any(theme.kind == kind for theme in first[: listed[1]])]
    return Explorer(
        themes=Packed(*listed, len(themes.rows)),
        kinds=kinds,
        lookup=Packed(text, count, len(pairs.items)),
        companions=each,
        least_support=least,
        has_customers=_has_customers(pairs),
        has_marked_names=any(map(marks_in, names)),
        is_partial=found.is_partial,
    )


def _opened(pairs: Pairs, detail: ThemeDetail, label_of: Labeller) -> dict[str, Any]:
    theme, closest, grid = detail
    members = [pairs.numbers[item] for item in theme.items[:NAMED_MEMBERS]]
    named = {*members, *grid.numbers.tolist(), *pairs.a[closest].tolist(), *pairs.b[closest].tolist()}
    return {
        "kind": theme.kind,
        "size": theme.size,
        "discoveries": theme.discoveries,
        "members": members,
        "names": {number: label_of(pairs.items[number]) for number in named},
        "closest": _columns(pairs, np.array(closest, int)),
        "map": {"items": grid.numbers.tolist(), "reach": grid.reach, "cells": _cells(grid)},
    }


def _cells(grid: Grid) -> list[tuple[Any, ...]]:
    """List each stored pair once: row, column, observed, expected, doublings and whether it is a discovery."""
    above = np.nonzero(np.triu(~np.isnan(grid.observed)))
    observed, discovered = grid.observed[above].astype(int), grid.discovered[above].astype(int)
    columns = [*above, observed, _rounded(grid.expected[above]), grid.doublings[above].round(2), discovered]
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _lookup(pairs: Pairs, companions: Companions, items: np.ndarray, names: list[str]) -> Callable[[int, int], str]:
    """Return what writes the first so many of these items, with so many companions of each kind."""
    counts = {"supports": pairs.supports, "more": companions.more, "less": companions.less, "stored": companions.stored}

    def write(count: int, each: int) -> str:
        kept, places = items[:count], companions.places[companions.ranks < each]
        places = places[np.isin(pairs.a[places], kept) & np.isin(pairs.b[places], kept)]
        known = {name: values[kept].tolist() for name, values in counts.items()}
        columns = _columns(pairs, places)
        if _has_customers(pairs):
            known["customers"] = _whole(pairs.singles["customers"][kept])
            columns.append(_whole(pairs.counts["shared_customers"][places]))
        return _json({"numbers": kept.tolist(), "names": names[:count], **known, "each": each, "pairs": columns})

    return write


def _has_customers(pairs: Pairs) -> bool:
    return "customers" in pairs.singles and "shared_customers" in pairs.counts


def _whole(counts: np.ndarray) -> list[int | None]:
    return [None if math.isnan(count) else int(count) for count in counts.tolist()]


def _columns(pairs: Pairs, places: np.ndarray) -> list[list[Any]]:
    columns = pairs.a[places], pairs.b[places], pairs.observed[places], _rounded(pairs.expected[places])
    return [column.tolist() for column in columns]


def _rounded(expected: np.ndarray) -> np.ndarray:
    """Round to four figures, and to one decimal at least: enough to write the number and a factor of it."""
    scales = 10 ** np.clip(3 - np.floor(np.log10(np.maximum(expected, 1e-12))), 1, None)
    return np.round(expected * scales) / scales


def _json(data: Any) -> str:
    return htmlsafe_json_dumps(data, json.dumps, ensure_ascii=False, separators=(",", ":"))
