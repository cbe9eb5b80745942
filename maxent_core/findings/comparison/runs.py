"""The two runs of a comparison: whether they can be compared, and what joining them gives on any engine."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

from maxent_core.errors import MaxentError
from maxent_core.findings.comparison.shift import MEASURES
from maxent_core.findings.options import ChangeOptions
from maxent_core.findings.yardstick import (
    CONTROLLED,
    PREFERRED_MODELS,
    Yardstick,
    choose_yardstick,
    controls_of,
    rare_width,
)
from maxent_core.formats.options import BASKET_SIZE
from maxent_core.mining.tally import Tally
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.results.table import Results, known

SIDES = ("old", "new")
OFFSET = "controlled_offset"
GROUPS = "groups"
SAME_BASKETS = "The two runs are on the same baskets ({}). Compare runs that share none, such as those of two periods."

TESTED = ("items", "size", "old_support", "old_expected", "new_support", "new_expected", *MEASURES)
ALONE = ("items", "size", "support", "expected", "log_p", "q_value")


@dataclass(frozen=True)
class Run:
    """One side of a comparison.

    `sizes` counts the itemsets that have a table to compare, and `too_large` those past the limit of tables.
    Its pairs up to `rare_width` were kept because they are discoveries, so no test of a change holds for them.
    """

    side: str
    results: Results
    yardstick: Yardstick
    has_offset: bool
    sizes: dict[int, int]
    too_large: int
    rare_width: int | None

    @property
    def numbers(self) -> dict[str, str]:
        """The columns that go with each table, by the names that they have in a comparison."""
        stored = self.yardstick.expected, self.yardstick.log_p, self.yardstick.q, OFFSET if self.has_offset else None
        return {name: own for name, own in zip(("expected", "log_p", "q_value", "offset"), stored, strict=True) if own}

    def repeats(self) -> MaxentError:
        return MaxentError(f"The {self.side} results have an itemset twice, so they mix several runs. Give one run.")


def pair_up(old: Results, new: Results, options: ChangeOptions) -> tuple[list[Run], list[str]]:
    """Return the two runs, and remarks on how they are compared."""
    if old.record and new.record and old.record.fingerprint and old.record.fingerprint == new.record.fingerprint:
        raise MaxentError(SAME_BASKETS.format("their fingerprints are equal"))
    controls = _common_controls(old, new) if options.controlled else set()
    remarks = []
    if controls - {BASKET_SIZE}:
        remarks.append(
            "The comparison pools the groups, so a change in their mix can show as a change. It does not control for "
            "basket size either. Only the expected supports are controlled."
        )
    common = [model for model in PREFERRED_MODELS if model in old.models and model in new.models]
    model = options.model or (common[0] if common and not controls else None)
    runs = []
    for side, results in zip(SIDES, (old, new), strict=True):
        has_offset = controls == {BASKET_SIZE}
        counts = results.sizes()
        if not counts:
            raise MaxentError(f"The {side} results hold no itemsets. Check that run's input and thresholds.")
        needed = ["cells", OFFSET] if has_offset else ["cells"]
        if missing := [name for name in needed if name not in results.columns]:
            raise MaxentError(f"The {side} results have no column {missing[0]}. Give them with all their columns.")
        sizes = {size: rows for size, rows in counts.items() if 2 <= size <= CELLS_LIMIT}
        too_large = sum(rows for size, rows in counts.items() if size > CELLS_LIMIT)
        yardstick = choose_yardstick(results, model, bool(controls))
        runs.append(Run(side, results, yardstick, has_offset, sizes, too_large, rare_width(results)))
    return runs, remarks


def _common_controls(old: Results, new: Results) -> set[str]:
    controls = [_controls(old), _controls(new)]
    if not (old.record and new.record):
        controls = [{GROUPS} if names - {BASKET_SIZE} else names for names in controls]
    if controls[0] != controls[1]:
        old_words, new_words = map(_control_words, (old, new), controls)
        raise MaxentError(
            f"The old run controls for {old_words} and the new one for {new_words}. Run both with the same "
            "--control-for, or give --no-controlled (controlled=False) to compare them without."
        )
    return controls[0]


def _control_words(results: Results, controls: set[str]) -> str:
    if not controls:
        return "nothing"
    if results.record:
        return controls_of(results)
    return GROUPS if GROUPS in controls else "basket size"


def _controls(results: Results) -> set[str]:
    """Return what a run controlled for. Without a record, the offsets tell: they are null with groups."""
    if not set(CONTROLLED) <= set(results.columns):
        return set()
    if results.record:
        return set(results.record.controlled_for)
    if OFFSET not in results.columns:
        raise MaxentError(f"Controlled results need their column {OFFSET}. Give them with all their columns.")
    return {BASKET_SIZE} if results.where(known(OFFSET)).count() else {GROUPS}


class Alone(NamedTuple):
    """How many itemsets only one run has, and the discoveries among them, in the columns ALONE."""

    itemsets: int
    discoveries: Results


@dataclass
class Counts:
    """By size: the `tests`, one for each itemset in both runs, their p-values by bin, and the `chances` of those."""

    tests: Counter[int] = field(default_factory=Counter)
    histograms: defaultdict[int, Tally] = field(default_factory=lambda: defaultdict(Tally))
    chances: defaultdict[int, Tally] = field(default_factory=lambda: defaultdict(Tally))


@dataclass
class Joined:
    """What joining two runs gives.

    `tested` has the columns TESTED for the p-values up to some limit, and `counts` has their bins.
    `identical` counts the itemsets with the same table in both runs. `rare` counts the pairs that are rare in
    either, which are left out of all else.
    """

    tested: Results
    counts: Counts
    identical: int
    rare: int
    alone: list[Alone]


class Wanted(NamedTuple):
    """The limit of the p-values to list, and whether to tally the chances."""

    max_p: float
    chances: bool


Join = Callable[[Sequence[Run], Wanted], AbstractContextManager[Joined]]
"""Joins the old run and the new. What it gives can be read until the context ends."""
