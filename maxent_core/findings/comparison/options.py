"""The options of `compare`."""

from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from maxent_core.findings.options import FilterOptions, reworded, top_of_list
from maxent_core.mining.adjust import CORRECTIONS
from maxent_core.option_fields import one_of, option, switch, whole

DIRECTIONS = {"up": 1, "down": -1, "more": 1, "less": -1}


@dataclass(frozen=True)
class ChangeOptions(FilterOptions):
    """Which changes to list."""

    model: str | None = reworded("model", "take each run's expected supports from this model; the test stays the same")
    size: int | None = option(None, whole(2), "K", "only itemsets of K items")
    direction: str | None = option(
        None, one_of(*DIRECTIONS), "up|down", "only itemsets whose effect went up (or more), or down (or less)"
    )
    max_q: float | None = reworded("max_q", "only changes with a q-value of at most Q (otherwise 0.05); 1 lists all")
    min_effect: float | None = reworded("min_effect", "only changes that are surely by a factor of at least R")
    controlled: bool = option(True, switch, "", "control for basket size where both runs did")
    top: int | None = top_of_list()  # type: ignore[assignment]
    correction: str | None = option(
        None,
        one_of(*CORRECTIONS),
        "NAME",
        f"{', '.join(CORRECTIONS)} (otherwise that of the new run)",
    )


class ChangeKeywords(TypedDict, total=False):
    """ChangeOptions as Python callers give them."""

    model: str | None
    size: int | None
    item: Any
    direction: Literal["up", "down", "more", "less"] | None
    max_q: float | None
    min_effect: float | None
    order: Literal["surprise", "effect", "strength"]
    top: int | None
    controlled: bool
    correction: str | None
