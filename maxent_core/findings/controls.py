"""What `--control-for` did to a run's discoveries."""

from dataclasses import dataclass

from maxent_core.findings.yardstick import CONTROLLED, EXACT, RISK, controls_of
from maxent_core.results.table import Formula, Results, Row, every

PLAIN_EXPECTED = "all_subsets_expected"


@dataclass(frozen=True)
class Survival:
    """Each of the `plain` discoveries `survives`, is `reversed` by the control, or is `explained` away.

    `revealed` are discoveries only with the control. `chief` are the surest of those explained away.
    """

    controls: str
    plain: int
    survives: int
    reversed: int
    explained: int
    revealed: int
    chief: list[Row]


def survival(results: Results, listed: int, level: float = RISK) -> Survival | None:
    """None where the results lack either test."""
    if not (controls := controls_of(results)) or not {EXACT, "q_value"} <= set(results.columns):
        return None
    expected, _, q = CONTROLLED
    plain, controlled = (Formula(lambda q: q < level, name) for name in ("q_value", q))
    explained = every([plain, Formula(lambda q: q >= level, q)])
    tests = [plain, controlled, every([plain, controlled]), explained]
    columns = ["items", "support", "q_value", expected, q]
    if PLAIN_EXPECTED in results.columns:
        columns.append(PLAIN_EXPECTED)
        turned = Formula(
            lambda seen, one, other: (seen - one) * (seen - other) < 0, "support", expected, PLAIN_EXPECTED
        )
        tests.append(every([plain, controlled, turned]))
    _, before, after, both, lost, *turns = results.totals(tests)
    chief = results.where(explained).first(listed, [Formula(lambda log_p: log_p, EXACT)], columns) if lost else []
    return Survival(controls, before, both - sum(turns), sum(turns), lost, after - both, chief)
