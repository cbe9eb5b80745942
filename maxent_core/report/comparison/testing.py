"""The test of whether an itemset's own effect changed.

Its two tables are joined into one of k + 1 items, the last being "is in the new run". The exact test of that table
conditions on the support of every subset in each run, and on the itemset's support in both together.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxent_core.mining.tally import Tally
from maxent_core.results.table import Results

MEASURES = ("log_p", "shift", "ratio", "strength")
"""`shift` is the new support less that expected of no change. `ratio` and `strength` are factors of at least 1."""
SIDES = ("old", "new")
TESTED = ("items", "size", "old_support", "old_expected", "new_support", "new_expected", *MEASURES)
ALONE = ("items", "size", "support", "expected", "log_p", "q_value")


class Alone(NamedTuple):
    """How many itemsets only one run has, and the discoveries among them, in the columns ALONE."""

    itemsets: int
    discoveries: Results


@dataclass
class Joined:
    """`tested` has the columns TESTED for the p-values up to some limit, and `histogram` has their bins.

    `tests` counts all the itemsets that both runs have, and `identical` those with the same table in both.
    """

    tested: Results
    histogram: Tally
    tests: int
    identical: int
    alone: list[Alone]


def changes(old: np.ndarray, new: np.ndarray, offsets: np.ndarray, max_p: float) -> tuple[np.ndarray, np.ndarray]:
    """Test tables (n, 2^k) whose interaction should move by `offsets` (n,), where NaN means that there is no test.

    Return the rows with a p-value of at most `max_p`, and their MEASURES as columns.
    """
    from maxent_core.models.exact import tilted_test
    from maxent_core.models.exact_floor import may_reach
    from maxent_core.models.interval import support_interval

    joint = np.concatenate([old, new], axis=1, dtype=np.int64, casting="unsafe")
    rows = np.flatnonzero(may_reach(joint, offsets, max_p))
    log_p, due = tilted_test(joint.take(rows, axis=0), offsets[rows])
    kept = log_p <= np.log(max_p)
    rows, log_p, due = rows[kept], log_p[kept], due[kept]
    joint = joint.take(rows, axis=0)
    seen = joint[:, -1]
    both = seen + old[rows, -1]
    ratio = (seen + 1) / (due + 1) * (both - due + 1) / (both - seen + 1)
    # The same factor, from the end of the interval that is nearest to no change.
    sure = np.clip(due, *support_interval(joint))
    with np.errstate(divide="ignore", invalid="ignore"):
        strength = np.where(sure == due, 1.0, sure / due * (both - due) / (both - sure))
        return rows, np.column_stack([log_p, seen - due, *(np.maximum(by, 1 / by) for by in (ratio, strength))])
