"""What a control did to a run's discoveries, in words."""

from maxent_core.errors import number_of
from maxent_core.findings.controls import Survival
from maxent_core.findings.naming import agreeing


def survival_text(survival: Survival) -> str:
    fates = [f"{survival.survives:,} {agreeing(survival.survives, 'survive')} it"]
    if survival.reversed:
        fates.append(f"{survival.reversed:,} {agreeing(survival.reversed, 'change')} direction")
    return (
        f"Of the {number_of(survival.plain, 'discovery')} without the control, {', '.join(fates)} and "
        f"{survival.explained:,} {agreeing(survival.explained, 'are')} explained away. "
        f"The control brings {number_of(survival.revealed, 'other')} to light."
    )
