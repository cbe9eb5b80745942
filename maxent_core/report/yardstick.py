"""What an itemset is held against: the columns of its expected support, p and q, and what follows from them."""

import math
from dataclasses import dataclass
from typing import Any

from maxent_core.errors import MaxentError, near_match
from maxent_core.report.wording import item_label
from maxent_core.results.intervals import INTERVAL
from maxent_core.results.table import Formula, Results, Row, indicator

RISK = 0.05
ROUNDING = 1e-6  # a support this close to its expected value is as expected
EXACT = "exact_log_p"
CONTROLLED = ("controlled_expected", "controlled_log_p", "controlled_q_value")
TINY = 1e-200  # stands in for a divisor of 0, which Spark refuses

PREDICTORS = {
    "all_subsets": "all their subsets",
    "greedy": "their greedily chosen subsets",
    "pairwise": "their items and pairs",
    "tree": "the best tree of their pairs",
    "up_to": "their subsets up to the given size",
    "family": "the given known itemsets",
    "independence": "their single items",
}
"""What each model predicts from. The default model is the first of these that the results have."""


@dataclass(frozen=True)
class Yardstick:
    """`expected`, `log_p` and `q` name columns. `controls` is what the test controls for, in words, if anything."""

    model: str
    expected: str
    log_p: str
    q: str | None
    controls: str = ""

    @property
    def is_exact(self) -> bool:
        return self.log_p == EXACT or bool(self.controls)

    @property
    def columns(self) -> list[str]:
        return [self.expected, self.log_p, *([self.q] if self.q else [])]

    @property
    def words(self) -> str:
        predictors = PREDICTORS.get(self.model, "the subsets")
        if self.controls:
            return f"what {predictors} predict, controlled for {self.controls} (exact test)"
        return f"what {predictors} predict ({self.model}, {'exact' if self.is_exact else 'chi-square'} test)"

    @property
    def strength(self) -> Formula:
        return Formula(_strength, *INTERVAL, self.expected)

    def strength_of(self, row: Row) -> float | None:
        """It is infinite where the subsets rule out what the model expects, and None without an interval."""
        if any(row.get(name) is None for name in self.strength.columns):
            return None
        strength = float(self.strength.of(row.__getitem__))
        return strength if strength < TINY**-0.5 else math.inf

    def direction_of(self, row: Row) -> str:
        excess = row["support"] - row[self.expected]
        return "equal" if abs(excess) <= ROUNDING else "more" if excess > 0 else "less"


def _strength(low: Any, high: Any, expected: Any) -> Any:
    """max(1, low / expected, expected / high), of which at most one ratio is above 1."""
    more, less = indicator(low - expected > ROUNDING), indicator(expected - high > ROUNDING)
    neither = 1 - more - less
    return (more * low + less * expected + neither) / (more * expected + less * high + neither + TINY)


def controls_of(results: Results) -> str:
    """What the controlled columns of these results control for, in words. Empty where there is no such test."""
    if not set(CONTROLLED) <= set(results.columns):
        return ""
    if results.record is None:
        return "what --control-for named"
    names = ["basket size" if name == "basket-size" else item_label(name) for name in results.record.controlled_for]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def choose_yardstick(
    results: Results, model: str | None = None, controlled: bool = True, size: int | None = None
) -> Yardstick:
    """The controlled test, unless it is declined or another model is named. Single items have no exact test."""
    if controlled and model in (None, "all_subsets") and size != 1 and (controls := controls_of(results)):
        return Yardstick("all_subsets", *CONTROLLED, controls)
    if not results.models:
        raise MaxentError("These results have no model's columns. Run mine or rank with --models.")
    if model is None:
        model = next((model for model in PREDICTORS if model in results.models), results.models[0])
    if model not in results.models:
        raise MaxentError(
            f"These results have no model {model!r}.{near_match(model, results.models)} "
            f"They have {', '.join(results.models)}; --models of mine and rank chooses them."
        )
    log_p = EXACT if model == "all_subsets" and EXACT in results.columns and size != 1 else f"{model}_log_p"
    return Yardstick(model, f"{model}_expected", log_p, "q_value" if "q_value" in results.columns else None)
