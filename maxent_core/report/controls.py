"""What `--control-for` did to a run's discoveries, and when a run calls for it."""

from dataclasses import dataclass

from maxent_core.errors import counted
from maxent_core.report.wording import agreeing
from maxent_core.report.yardstick import CONTROLLED, EXACT, RISK, controls_of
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

    @property
    def words(self) -> str:
        fates = [f"{self.survives:,} {agreeing(self.survives, 'survive')} it"]
        fates += [f"{self.reversed:,} {agreeing(self.reversed, 'change')} direction"] * bool(self.reversed)
        return (
            f"Of the {counted(self.plain, 'discovery')} without the control, {', '.join(fates)} and "
            f"{self.explained:,} {agreeing(self.explained, 'are')} explained away. "
            f"The control brings {counted(self.revealed, 'other')} to light."
        )


def survival(results: Results, listed: int) -> Survival | None:
    """None where the results lack either test."""
    if not (controls := controls_of(results)) or not {EXACT, "q_value"} <= set(results.columns):
        return None
    expected, _, q = CONTROLLED
    plain, controlled = (Formula(lambda q: q < RISK, name) for name in ("q_value", q))
    explained = every([plain, Formula(lambda q: q >= RISK, q)])
    tests = [plain, controlled, every([plain, controlled]), explained]
    columns = ["items", "support", "q_value", expected, q]
    if PLAIN_EXPECTED in results.columns:
        columns.append(PLAIN_EXPECTED)
        turned = Formula(lambda seen, one, other: (seen - one) * (seen - other) < 0, "support", *columns[3::2])
        tests.append(every([plain, controlled, turned]))
    before, after, both, lost, *turns = map(
        sum, zip([0] * len(tests), *(counts[1:] for counts in results.tally(tests).values()), strict=True)
    )
    chief = results.where(explained).first(listed, [Formula(lambda log_p: log_p, EXACT)], columns) if lost else []
    return Survival(controls, before, both - sum(turns), sum(turns), lost, after - both, chief)
