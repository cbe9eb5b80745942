"""The line above a list, which says what it holds and what that is held against."""

from typing import Any

from maxent_core.errors import number_of
from maxent_core.findings.top import Top
from maxent_core.findings.yardstick import Yardstick

FIRST = {"surprise": "most surprising", "effect": "largest effect", "strength": "strongest"}
PREDICTORS = {
    "all_subsets": "all their subsets",
    "greedy": "their greedily chosen subsets",
    "pairwise": "their items and pairs",
    "tree": "the best tree of their pairs",
    "up_to": "their subsets up to the given size",
    "family": "the given known itemsets",
    "independence": "their single items",
}
"""What each model predicts from."""


def heading(top: Top[Any]) -> str:
    listed = top_of(len(top.rows), number_of(top.matching, top.noun), top.order)
    listed += f", no item in more than {top.max_per_item:,}" if top.max_per_item else ""
    return f"{listed}, against {prediction(top.yardstick)}"


def top_of(listed: int, among: str, order: str) -> str:
    return f"Top {listed:,} of {among}, {FIRST[order]} first"


def prediction(yardstick: Yardstick) -> str:
    predictors = PREDICTORS.get(yardstick.model, "the subsets")
    if yardstick.controls:
        return f"what {predictors} predict, controlled for {yardstick.controls} (exact test)"
    return f"what {predictors} predict ({yardstick.model}, {'exact' if yardstick.is_exact else 'chi-square'} test)"
