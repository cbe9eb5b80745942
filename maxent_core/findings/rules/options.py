"""The options of `rules` and `apply_rules`. This module loads no numerical library."""

from dataclasses import dataclass
from typing import Any

from maxent_core.findings.options import FindingKeywords, FindingOptions, number, reworded, top_of_list
from maxent_core.option_fields import listed, option, text, whole


@dataclass(frozen=True)
class RuleOptions(FindingOptions):
    """Which rules to list."""

    size: int | None = option(None, whole(2), "K", "only rules of K items, the consequent included")
    max_q: float | None = reworded("max_q", "only findings with a q-value of at most Q (otherwise 0.05); 1 takes all")
    order: str = reworded("order", default="strength")
    top: int | None = top_of_list()  # type: ignore[assignment]
    consequent: tuple[Any, ...] = option((), listed, "ITEM", "only rules whose consequent is one of these items")
    min_confidence: float | None = option(
        None,
        number(lambda share: 0 <= share <= 1, "from 0 to 1, such as 0.3"),
        "C",
        "only rules with a confidence of at least C",
    )


class RuleKeywords(FindingKeywords, total=False):
    """RuleOptions as Python callers give them."""

    consequent: Any
    min_confidence: float | None


@dataclass(frozen=True)
class SuggestionOptions:
    """How rules are applied to baskets."""

    top: int = option(3, whole(1), "N", "at most N suggestions a basket")
    by: str = option("confidence", text, "COLUMN", "the rule with the largest value in this column is the best")
    items_col: str = option("items", text, "COLUMN", "the column with each basket's list of items")
