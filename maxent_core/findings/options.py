"""The options that choose findings. This module loads no numerical library, so that the command starts quickly."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from maxent_core.errors import MaxentError
from maxent_core.option_fields import Parser, listed, one_of, option, redeclared, switch, text, whole

ORDERS = ("surprise", "effect", "strength")
BY_WORTH = "worth"
ON_SCREEN, AS_DATA = 20, 10_000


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
class FilterOptions:
    """What every list of itemsets can be filtered and ordered by."""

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


@dataclass(frozen=True)
class FindingOptions(FilterOptions):
    """Which itemsets count as findings, and in what order."""

    exclude_item: tuple[Any, ...] = option((), listed, "ITEM", "only itemsets with none of these items")
    min_support: int | None = option(None, whole(0), "N", "only itemsets in at least N baskets")
    max_per_item: int | None = option(None, whole(1), "N", "list each item at most N times")


def by_option(help: str) -> Any:
    return option(None, text, "COLUMN", f"{help}; COLUMN:day, :week, :month or :year gives periods")


def worth_option() -> Any:
    return option(None, text, "SQL", 'order lines: add up what each line is worth, such as "Quantity * UnitPrice"')


@dataclass(frozen=True)
class TraceOptions(FindingOptions):
    """Which findings to trace, and what to ask of their baskets."""

    order: str = option(
        "surprise",
        one_of(*ORDERS, BY_WORTH),
        "|".join((*ORDERS, BY_WORTH)),
        "as in show; or with --worth, the most surprising findings in order of their extra worth",
    )
    by: str | None = by_option("count the groups of this column, such as customers, that have each finding")
    worth: str | None = worth_option()

    def __post_init__(self) -> None:
        if self.order == BY_WORTH and not self.worth:
            raise MaxentError('--order worth needs what a line is worth. Give --worth, such as "Quantity * UnitPrice".')


@dataclass(frozen=True)
class DigestTracing:
    """What to ask of the baskets behind the digest's lines."""

    by: str | None = by_option("say how many groups of this column, such as customers, have each line of the digest")
    worth: str | None = worth_option()
    show_ids: bool = option(False, switch, "", "name the groups of --by, and example baskets, in the digest and report")

    @property
    def is_asked(self) -> bool:
        return bool(self.by or self.worth or self.show_ids)


class _ChoosingKeywords(TypedDict, total=False):
    model: str | None
    size: int | None
    item: Any
    direction: Literal["more", "less"] | None
    max_q: float | None
    min_effect: float | None
    top: int
    controlled: bool
    exclude_item: Any
    min_support: int | None
    max_per_item: int | None


class FindingKeywords(_ChoosingKeywords, total=False):
    """FindingOptions as Python callers give them."""

    order: Literal["surprise", "effect", "strength"]


class TraceKeywords(_ChoosingKeywords, total=False):
    """TraceOptions as Python callers give them."""

    order: Literal["surprise", "effect", "strength", "worth"]
    by: str | None
    worth: str | None


def reworded(name: str, help: str | None = None, default: Any = None) -> Any:
    """Return one of `show`'s options with another default, and with other help if that is given."""
    return redeclared(FindingOptions, name, default, help)


def top_of_list() -> Any:
    """Return the option `top` of a list that is as often used by a program as it is read."""
    return reworded("top", f"the first N (otherwise {ON_SCREEN} on screen, and {AS_DATA:,} in CSV and in Python)")
