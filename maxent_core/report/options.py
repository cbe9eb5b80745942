"""The options of `show` and `report`. This module loads no numerical library, so that the command starts quickly."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from maxent_core.option_fields import Parser, listed, one_of, option, switch, text, whole

ORDERS = {"surprise": "most surprising", "effect": "largest effect", "strength": "strongest"}


def number(is_allowed: Callable[[float], bool], allowed: str) -> Parser:
    def parse(value: Any) -> float:
        try:
            if not isinstance(value, bool) and is_allowed(float(value)):
                return float(value)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"a number {allowed}")

    return parse


@dataclass(frozen=True)
class FindingOptions:
    """Which itemsets count as findings, and in what order."""

    model: str | None = option(
        None, text, "MODEL", "compare with this model (all_subsets, by the exact test, where the results have it)"
    )
    size: int | None = option(None, whole(1), "K", "only itemsets of K items (otherwise all of 2 or more)")
    item: tuple[Any, ...] = option((), listed, "ITEM", "only itemsets with all of these items")
    direction: str | None = option(
        None, one_of("more", "less"), "more|less", "only itemsets in more, or in fewer, baskets than expected"
    )
    max_q: float | None = option(
        None,
        number(lambda q: 0 < q <= 1, "above 0 and at most 1, such as 0.05"),
        "Q",
        "only itemsets with a q-value of at most Q",
    )
    min_effect: float | None = option(
        None,
        number(lambda factor: 1 <= factor < math.inf, "of at least 1, such as 1.5"),
        "R",
        "only itemsets with a strength of at least R: surely R times more, or less, than expected",
    )
    order: str = option(
        "surprise",
        one_of(*ORDERS),
        "|".join(ORDERS),
        "first the smallest p-value, the largest ratio between observed and expected, or the largest such ratio "
        "that the data can vouch for",
    )
    top: int = option(20, whole(1), "N", "the first N findings")
    controlled: bool = option(True, switch, "", "use the controlled test where the run had --control-for")


class FindingKeywords(TypedDict, total=False):
    """FindingOptions as Python callers give them."""

    model: str | None
    size: int | None
    item: Any
    direction: Literal["more", "less"] | None
    max_q: float | None
    min_effect: float | None
    order: Literal["surprise", "effect", "strength"]
    top: int
    controlled: bool


@dataclass(frozen=True)
class ShowOptions(FindingOptions):
    """Which findings to list."""

    csv: str | None = option(None, text, "FILE", "also write the listed findings to this CSV file, which rank reads")
    overwrite: bool = option(False, switch, "", "replace the CSV file if it exists")


@dataclass(frozen=True)
class PageOptions:
    """What the page lists."""

    overwrite: bool = option(False, switch, "", "replace the file if it exists")
    model: str | None = option(None, text, "MODEL", "list findings against this model, as in show")
    top: int = option(500, whole(1), "N", "list the N surest and the N strongest findings, or as many as fit the page")
    title: str | None = option(None, text, "TEXT", "the page's heading (otherwise named after the input)")
    controlled: bool = option(True, switch, "", "use the controlled test where the run had --control-for")


@dataclass(frozen=True)
class ReportOptions(PageOptions):
    """Where the page goes and what it lists."""

    output: str = option("report.html", text, "FILE", "the HTML file to write")


class ReportKeywords(TypedDict, total=False):
    """PageOptions as Python callers give them."""

    overwrite: bool
    model: str | None
    top: int
    title: str | None
    controlled: bool
