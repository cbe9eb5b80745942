"""The test of whether an itemset's own effect changed.

Its two tables are joined into one of k + 1 items, the last being "is in the new run". The exact test of that table
conditions on the support of every subset in each run, and on the itemset's support in both together.
"""

import numpy as np

from maxent_core.mining.adjust import add_chances
from maxent_core.mining.tally import Tally

MEASURES = ("log_p", "shift", "ratio", "strength")
"""`shift` is the new support less that expected of no change. `ratio` and `strength` are factors of at least 1."""


def _joint(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return np.concatenate([old, new], axis=1, dtype=np.int64, casting="unsafe")


def chances_of_shifts(old: np.ndarray, new: np.ndarray, offsets: np.ndarray) -> Tally:
    """Tally the p-values that `shifts` would give if nothing had changed."""
    add_chances(chances := Tally(), _joint(old, new), offsets)
    return chances


def shifts(old: np.ndarray, new: np.ndarray, offsets: np.ndarray, max_p: float) -> tuple[np.ndarray, np.ndarray]:
    """Test tables (n, 2^k) whose interaction should move by `offsets` (n,), where NaN means that there is no test.

    Return the rows with a p-value of at most `max_p`, and their MEASURES as columns.
    """
    from maxent_core.models.exact import tilted_test
    from maxent_core.models.exact_floor import may_reach
    from maxent_core.models.interval import support_interval

    joint = _joint(old, new)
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
