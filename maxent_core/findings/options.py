"""The options of every question. The command reads them all as it starts, so this module imports little."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from maxent_core.base.options import Parser, listed, one_of, option, redeclared, switch, text, whole
from maxent_core.errors import MaxentError
from maxent_core.formats.options import column_names, map_source
from maxent_core.mining.adjust import CORRECTIONS
from maxent_core.results.record import RISK

ORDERS = ("surprise", "effect", "strength")
BY_WORTH = "worth"
ON_SCREEN, AS_DATA = 20, 10_000
PER_ITEM, PER_ITEM_ON_SCREEN, ITEMS_ON_SCREEN = 10, 3, 10

DIRECTIONS = {"up": 1, "down": -1, "more": 1, "less": -1}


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
    controlled: bool = option(True, switch, "", "allow for what the run's --control-for and --customer-col named")


@dataclass(frozen=True)
class CategoryOptions:
    """The items' categories, inside which findings are left out."""

    exclude_within: Any = option(
        None, map_source, "MAP", "leave out findings whose items are all in one category of this file or table"
    )
    category_cols: tuple[str, ...] = option(
        (), column_names, "COLUMN", "the columns of --exclude-within with the item and its category, if it has others"
    )

    def __post_init__(self) -> None:
        if self.category_cols and self.exclude_within is None:
            raise MaxentError("--category-cols names the columns of --exclude-within. Give that too.")


@dataclass(frozen=True)
class FindingOptions(CategoryOptions, FilterOptions):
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
        super().__post_init__()
        if self.order == BY_WORTH and not self.worth:
            raise MaxentError('--order worth needs what a line is worth. Give --worth, such as "Quantity * UnitPrice".')


@dataclass(frozen=True)
class DigestTraceOptions:
    """What to ask of the baskets behind the digest's lines."""

    by: str | None = by_option("say how many groups of this column, such as customers, have each theme and each line")
    worth: str | None = worth_option()
    show_ids: bool = option(False, switch, "", "name the groups of --by, and example baskets, in the digest and report")

    @property
    def is_asked(self) -> bool:
        return bool(self.by or self.worth or self.show_ids)


def reworded(name: str, help: str | None = None, default: Any = None) -> Any:
    """Return one of `show`'s options with another default, and with other help if that is given."""
    return redeclared(FindingOptions, name, default, help)


def list_lengths(top: int | None, as_data: bool) -> tuple[int, int]:
    """Return how many rows a list with the option `top_of_list` has, and how many of them go on screen."""
    return top or (AS_DATA if as_data else ON_SCREEN), top or ON_SCREEN


def top_of_list() -> Any:
    """Return the option `top` of a list that is as often used by a program as it is read."""
    return reworded("top", f"the first N (otherwise {ON_SCREEN} on screen, and {AS_DATA:,} in CSV, JSON and Python)")


@dataclass(frozen=True)
class RuleOptions(FindingOptions):
    """Which rules to list."""

    size: int | None = option(None, whole(2), "K", "only rules of K items, the consequent included")
    max_q: float | None = reworded(
        "max_q", f"only findings with a q-value of at most Q (otherwise {RISK}); 1 takes all"
    )
    order: str = reworded("order", default="strength")
    top: int | None = top_of_list()  # type: ignore[assignment]
    antecedent: tuple[Any, ...] = option((), listed, "ITEM", "only rules whose antecedent has any of these items")
    consequent: tuple[Any, ...] = option((), listed, "ITEM", "only rules whose consequent is one of these items")
    min_confidence: float | None = option(
        None,
        number(lambda share: 0 <= share <= 1, "from 0 to 1, such as 0.3"),
        "C",
        "only rules with a confidence of at least C",
    )


@dataclass(frozen=True)
class CompanionOptions(CategoryOptions):
    """Whose companions to list, and how many."""

    item: tuple[Any, ...] = reworded("item", "only the companions of each of these items", ())
    per_item: int | None = option(
        None,
        whole(1),
        "N",
        f"at most N for each item (otherwise {PER_ITEM}, of which the overview on screen has {PER_ITEM_ON_SCREEN})",
    )
    direction: str = reworded("direction", "more gives what is bought with an item, and less its substitutes", "more")
    top: int | None = reworded(
        "top", f"the first N rows (otherwise all, and on screen an overview of the {ITEMS_ON_SCREEN} best-sellers)"
    )
    controlled: bool = reworded("controlled", default=True)


@dataclass(frozen=True)
class SuggestionOptions:
    """How rules are applied to baskets."""

    top: int = option(3, whole(1), "N", "at most N suggestions a basket")
    by: str = option("confidence", text, "COLUMN", "the rule with the largest value in this column is the best")
    items_col: str = option("items", text, "COLUMN", "the column with each basket's list of items")


@dataclass(frozen=True)
class ThemeOptions:
    """Which themes to list."""

    item: tuple[Any, ...] = reworded("item", "only the themes with all of these items, and every member of those", ())
    top: int | None = top_of_list()
    controlled: bool = reworded("controlled", default=True)


@dataclass(frozen=True)
class ChangeOptions(FilterOptions):
    """Which changes to list."""

    model: str | None = reworded("model", "take each run's expected supports from this model; the test stays the same")
    size: int | None = option(None, whole(2), "K", "only itemsets of K items")
    direction: str | None = option(
        None, one_of(*DIRECTIONS), "up|down", "only itemsets whose effect went up (or more), or down (or less)"
    )
    max_q: float | None = reworded("max_q", f"only changes with a q-value of at most Q (otherwise {RISK}); 1 lists all")
    min_effect: float | None = reworded("min_effect", "only changes that are surely by a factor of at least R")
    controlled: bool = option(True, switch, "", "allow for what both runs controlled for, and for their customers")
    top: int | None = top_of_list()  # type: ignore[assignment]
    correction: str | None = option(
        None,
        one_of(*CORRECTIONS),
        "NAME",
        f"how q_value is adjusted: {', '.join(CORRECTIONS)} (otherwise as in the new run)",
    )


@dataclass(frozen=True)
class PageOptions:
    """What the page lists."""

    overwrite: bool = option(False, switch, "", "replace the file if it exists")
    model: str | None = option(None, text, "MODEL", "list findings against this model, as in show")
    top: int = option(500, whole(1), "N", "list the N surest and the N strongest findings, or as many as fit the page")
    max_q: float = reworded("max_q", "an itemset counts as a discovery where its q-value is below Q", RISK)
    title: str | None = option(None, text, "TEXT", "the page's heading (otherwise named after the input)")
    controlled: bool = reworded("controlled", default=True)


@dataclass(frozen=True)
class ReportOptions(PageOptions):
    """Where the page goes and what it lists."""

    output: str = option("report.html", text, "FILE", "the HTML file to write")


@dataclass(frozen=True)
class PlotOptions(FindingOptions):
    """Which findings, or which pairs, to draw."""

    theme: int | None = option(None, whole(1), "N", 'for "pairs", the items of this theme')
