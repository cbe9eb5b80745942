"""What an itemset is held against: the columns of its expected support, p and q, and which pairs are rare."""

import math
from dataclasses import dataclass
from typing import Any

from maxent_core.errors import MaxentError, near_match
from maxent_core.findings.naming import item_label
from maxent_core.formats.options import BASKET_SIZE, SIZE_BANDS
from maxent_core.results.record import RISK, RunRecord
from maxent_core.results.schema import INTERVAL
from maxent_core.results.table import Formula, Indicator, Results, Row

ROUNDING = 1e-6  # a support this close to its expected value is as expected
EXACT = "exact_log_p"
CONTROLLED = ("controlled_expected", "controlled_log_p", "controlled_q_value")
CUSTOMER = ("customer_log_p", "customer_q_value")
CUSTOMER_COUNTS = ("customers", "shared_customers", "customer_overlap", "design_effect")
REPEAT_CUSTOMERS = "repeat customers"
CONTROL_WORDS = {BASKET_SIZE: "basket size", SIZE_BANDS: "size bands"}
TINY = 1e-200  # stands in for a divisor of 0, which Spark refuses
INFINITE = TINY**-0.5  # a strength beyond this comes of dividing by TINY
FEW_BASKETS = 5
PREFERRED_MODELS = ("all_subsets", "greedy", "pairwise", "tree", "up_to", "family", "independence")
"""The default model is the first of these that the results have."""

BOUNDS = ("lower_bound", "upper_bound")


@dataclass(frozen=True)
class Yardstick:
    """The model and test that itemsets are held against.

    `expected`, `log_p` and `q` name columns. `controls` is what the test controls for, in words, if anything.
    `counts` are those of CUSTOMER_COUNTS that come with the customers' test.
    """

    model: str
    expected: str
    log_p: str
    q: str | None
    controls: str = ""
    counts: tuple[str, ...] = ()

    @property
    def is_by_customers(self) -> bool:
        return self.log_p == CUSTOMER[0]

    @property
    def controls_only_size(self) -> bool:
        return self.controls in CONTROL_WORDS.values()

    @property
    def is_exact(self) -> bool:
        return self.log_p == EXACT or bool(self.controls)

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.expected, self.log_p, self.q, *self.counts) if name]

    @property
    def strength(self) -> Formula:
        low, high = INTERVAL
        more, less = Indicator(_exceeds, low, self.expected), Indicator(_exceeds, self.expected, high)
        return Formula(_strength, low, high, self.expected, more, less)

    @property
    def rests_on_few(self) -> Formula:
        """True where both observed and expected baskets are few. A "less" finding rests on the expected ones."""
        return Formula(lambda seen, due: (seen < FEW_BASKETS) & (due < FEW_BASKETS), "support", self.expected)

    def strength_of(self, row: Row) -> float | None:
        """Return a row's strength.

        It is infinite where the subsets rule out what the model expects, and None without an interval.
        """
        if any(row.get(name) is None for name in self.strength.columns):
            return None
        strength = float(self.strength.of(row.__getitem__, float))
        return strength if strength < INFINITE else math.inf

    def direction_of(self, row: Row) -> str:
        excess = row["support"] - row[self.expected]
        return "equal" if abs(excess) <= ROUNDING else "more" if excess > 0 else "less"


def _exceeds(one: Any, other: Any) -> Any:
    return one - other > ROUNDING


def _strength(low: Any, high: Any, expected: Any, more: Any, less: Any) -> Any:
    """Return max(1, low / expected, expected / high), of which at most one ratio is above 1."""
    neither = 1 - more - less
    return (more * low + less * expected + neither) / (more * expected + less * high + neither + TINY)


def in_a_list(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def control_names(record: RunRecord) -> list[str]:
    return [CONTROL_WORDS.get(name) or item_label(name) for name in record.controlled_for]


def adjusted_tests(results: Results) -> list[Yardstick]:
    """Return the tests that these results have beyond the plain one: the controlled test, and then the customers'."""
    tests, names, expected = [], [], "all_subsets_expected"
    if set(CONTROLLED) <= set(results.columns):
        names = control_names(results.record) if results.record else ["what --control-for named"]
        tests, expected = [Yardstick("all_subsets", *CONTROLLED, in_a_list(names))], CONTROLLED[0]
    if {expected, *CUSTOMER} <= set(results.columns):
        counts = tuple(name for name in CUSTOMER_COUNTS if name in results.columns)
        tests.append(Yardstick("all_subsets", expected, *CUSTOMER, in_a_list([*names, REPEAT_CUSTOMERS]), counts))
    return tests


def controls_of(results: Results) -> str:
    """Say in words all that the last of those tests controls for, or nothing where there is none."""
    return tests[-1].controls if (tests := adjusted_tests(results)) else ""


def choose_yardstick(
    results: Results, model: str | None = None, controlled: bool = True, size: int | None = None
) -> Yardstick:
    """Choose the test that allows for most, unless that is declined or another model is named.

    Single items have no exact test.
    """
    if controlled and model in (None, "all_subsets") and size != 1 and (tests := adjusted_tests(results)):
        return tests[-1]
    if not results.models:
        raise MaxentError("These results have no model's columns. Run mine or rank with --models.")
    if model is None:
        model = next((model for model in PREFERRED_MODELS if model in results.models), results.models[0])
    if model not in results.models:
        raise MaxentError(
            f"These results have no model {model!r}.{near_match(model, results.models)} "
            f"They have {', '.join(results.models)}; --models of mine and rank chooses them."
        )
    log_p = EXACT if model == "all_subsets" and EXACT in results.columns and size != 1 else f"{model}_log_p"
    return Yardstick(model, f"{model}_expected", log_p, "q_value" if "q_value" in results.columns else None)


def rare_width(results: Results) -> int | None:
    """Return the width up to which a pair is rare, or None where these results have no such pairs.

    Without a record, those are the pairs that are narrower than every itemset that is no discovery.
    """
    if results.record is not None:
        return results.record.width_threshold if results.record.options.get("all_pairs") else None
    q = next((name for name in (CONTROLLED[2], "q_value") if name in results.columns), None)
    if q is None or not set(BOUNDS) <= set(results.columns):
        return None
    others = results.where(Formula(lambda q: q >= RISK, q))
    if not (narrowest := others.first(1, [Formula(lambda lower, upper: upper - lower, *BOUNDS)], BOUNDS)):
        return None
    width = int(narrowest[0]["upper_bound"] - narrowest[0]["lower_bound"]) - 1
    return width if results.where(is_rare(width)).count() else None


def is_rare(width: int) -> Formula:
    def test(size: Any, lower: Any, upper: Any) -> Any:
        return (size == 2) & (upper - lower <= width)

    return Formula(test, "size", *BOUNDS)


def without_rare_pairs(results: Results) -> Results:
    if (width := rare_width(results)) is None or not set(BOUNDS) <= set(results.columns):
        return results
    return results.where(Formula(lambda size, lower, upper: (size != 2) | (upper - lower > width), "size", *BOUNDS))


NO_YARDSTICK = Yardstick("", "", "", None)
"""Of an answer without rows, from results that have no model."""
