"""What joining two runs gives, on one machine or on Spark."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

from maxent_core.findings.comparison.runs import Run
from maxent_core.findings.comparison.shift import MEASURES
from maxent_core.mining.tally import Tally
from maxent_core.results.table import Results

TESTED = ("items", "size", "old_support", "old_expected", "new_support", "new_expected", *MEASURES)
ALONE = ("items", "size", "support", "expected", "log_p", "q_value")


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
    """`tested` has the columns TESTED for the p-values up to some limit, and `counts` has their bins.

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
