"""The two runs of a comparison: whether they can be compared, and what joining them gives on any engine."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from maxent_core.errors import MaxentError
from maxent_core.findings.comparison.shift import MEASURES, interactions
from maxent_core.findings.options import ChangeOptions
from maxent_core.findings.yardstick import (
    CONTROLLED,
    CUSTOMER,
    PREFERRED_MODELS,
    Yardstick,
    choose_yardstick,
    control_names,
    in_a_list,
    rare_width,
)
from maxent_core.formats.options import BASKET_SIZE, SIZE_BANDS
from maxent_core.mining.sketch import shared_share
from maxent_core.mining.tally import Tally
from maxent_core.models.measures import CELLS_LIMIT
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Results, known

SIDES = ("old", "new")
OFFSET, EXPECTED, DESIGN_EFFECT = "controlled_offset", CONTROLLED[0], "design_effect"
GROUPS = "groups"
SAME_BASKETS = "The two runs are on the same baskets ({}). Compare runs that share none, such as those of two periods."

TESTED = ("items", "size", "old_support", "old_expected", "new_support", "new_expected", *MEASURES)
ALONE = ("items", "size", "support", "expected", "log_p", "q_value")


@dataclass(frozen=True)
class Run:
    """One side of a comparison.

    `sizes` counts the itemsets that have a table to compare, and `too_large` those past the limit of tables.
    Its pairs up to `rare_width` were kept because they are discoveries, so no test of a change holds for them.
    `control` names the column that says what the controls lead one to expect: OFFSET, EXPECTED or none.
    """

    side: str
    results: Results
    yardstick: Yardstick
    control: str | None
    has_customers: bool
    sizes: dict[int, int]
    too_large: int
    rare_width: int | None

    @property
    def numbers(self) -> dict[str, str]:
        """The columns that go with each table, by the names that they have in a comparison."""
        stored = {"expected": self.yardstick.expected, "log_p": self.yardstick.log_p, "q_value": self.yardstick.q}
        stored |= {"control": self.control, DESIGN_EFFECT: DESIGN_EFFECT if self.has_customers else None}
        return {name: own for name, own in stored.items() if own}

    def repeats(self) -> MaxentError:
        return MaxentError(f"The {self.side} results have an itemset twice, so they mix several runs. Give one run.")


def offsets_of(control: str | None, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the interactions that a run's controls cause in its tables, from the values of its column `control`."""
    if control is None:
        return np.zeros(len(cells))
    return values if control == OFFSET else interactions(cells, values)


def pair_up(old: Results, new: Results, options: ChangeOptions) -> tuple[list[Run], list[str]]:
    """Return the two runs, and remarks on how they are compared."""
    if old.record and new.record and old.record.fingerprint and old.record.fingerprint == new.record.fingerprint:
        raise MaxentError(SAME_BASKETS.format("their fingerprints are equal"))
    remarks = _sharing(old.record, new.record) if old.record and new.record else []
    control, is_adjusted = _common_control(old, new, remarks) if options.controlled else (None, False)
    has_customers = [is_adjusted and {DESIGN_EFFECT, *CUSTOMER} <= set(results.columns) for results in (old, new)]
    if has_customers[0] != has_customers[1]:
        remarks.append(
            f"Only the {SIDES[has_customers[1]]} run allows for repeat customers, so one customer's habit in the other "
            "can show as a change. Give both --customer-col."
        )
    common = [model for model in PREFERRED_MODELS if model in old.models and model in new.models]
    model = options.model or (common[0] if common and not control and not any(has_customers) else None)
    runs = []
    for side, results, has_own in zip(SIDES, (old, new), has_customers, strict=True):
        counts = results.sizes()
        if not counts:
            raise MaxentError(f"The {side} results hold no itemsets. Check that run's input and thresholds.")
        if missing := [name for name in ("cells", control) if name and name not in results.columns]:
            raise MaxentError(f"The {side} results have no column {missing[0]}. Give them with all their columns.")
        sizes = {size: rows for size, rows in counts.items() if 2 <= size <= CELLS_LIMIT}
        too_large = sum(rows for size, rows in counts.items() if size > CELLS_LIMIT)
        yardstick = choose_yardstick(results, model, is_adjusted)
        runs.append(Run(side, results, yardstick, control, has_own, sizes, too_large, rare_width(results)))
    return runs, remarks


def _sharing(old: RunRecord, new: RunRecord) -> list[str]:
    """Say so if the runs' sketches show that they share baskets."""
    smaller, larger = sorted((old, new), key=lambda record: record.baskets)
    if not (smaller.sketch and larger.sketch):
        return []
    if not (share := shared_share(smaller.sketch, larger.sketch, smaller.baskets / larger.baskets)):
        return []
    return [
        f"The two runs seem to share baskets: about {share:.0%} of the {SIDES[smaller is new]} run's. Those are "
        "the same in both, which hides changes. Compare runs that share none, such as those of two separate periods."
    ]


def _common_control(old: Results, new: Results, remarks: list[str]) -> tuple[str | None, bool]:
    """Return the column by which the runs' controls are allowed for, and whether their tests can be used at all."""
    named = [_controls(old), _controls(new)]
    controls = [{BASKET_SIZE if name == SIZE_BANDS else name for name in names} for names in named]
    if not (old.record and new.record):
        controls = [{GROUPS} if names - {BASKET_SIZE} else names for names in controls]
    if controls[0] ^ controls[1] == {BASKET_SIZE}:
        lacking = int(BASKET_SIZE in controls[0])
        if (record := (old, new)[lacking].record) and record.command == "discover":  # which chose so itself
            remarks.append(f"The {SIDES[lacking]} run did without basket size, so the comparison controls for nothing.")
            return None, False
    if controls[0] != controls[1]:
        old_words, new_words = map(_control_words, (old, new), controls)
        raise MaxentError(
            f"The old run controls for {old_words} and the new one for {new_words}. Run both with the same "
            "--control-for, or give --no-controlled (controlled=False) to compare them without."
        )
    bands = [SIZE_BANDS in names for names in named]
    if controls[0] == {BASKET_SIZE} and not all(bands):
        return OFFSET, True
    if bands[0] != bands[1] and old.record and new.record:
        remarks.append(
            f"Only the {SIDES[bands[1]]} run has size bands, so what they explain can show as a change. Run both with "
            "the same --control-for."
        )
    return EXPECTED if controls[0] else None, True


def _control_words(results: Results, controls: set[str]) -> str:
    if not controls:
        return "nothing"
    if results.record:
        return in_a_list(control_names(results.record))
    return GROUPS if GROUPS in controls else "basket size"


def _controls(results: Results) -> set[str]:
    """Return what a run controlled for. Without a record, the offsets tell: they are null with groups of columns."""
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
