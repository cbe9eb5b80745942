"""Signs that a table was read the wrong way round, or that its values say more than was read."""

import math

from maxent_core.formats.baskets.layouts import LINES_READ, NOT_POSITIVE
from maxent_core.formats.baskets.marks import BOTH_NA
from maxent_core.formats.detection.columns import listing
from maxent_core.formats.options import ORDER_LINES, flag_with
from maxent_core.formats.review.evidence import Evidence
from maxent_core.formats.review.losses import where


def turned(seen: Evidence) -> str | None:
    if not seen.description.get("looks_turned"):
        return None
    labels = seen.description.get("row_labels")
    instead = f", and take {labels!r} out of --ignore-cols" * (labels in seen.options.ignore_cols)
    return (
        f"Rows such as {listing([seen.description['first_row']])} were read as baskets, and columns such as "
        f"{listing(list(seen.commonest(seen.supports > 0, 1)))} as items. If it is the other way round, give "
        f"--transpose{instead}; if not, --no-transpose."
    )


def quantities(seen: Evidence) -> str | None:
    """A long table that was made from a matrix has a line for each absence too."""
    if seen.layout != ORDER_LINES or seen.options.value_col:
        return None
    if count := seen.skipped.get(NOT_POSITIVE):
        column = seen.description["unused_quantities"]
        return (
            f"{column!r} is 0 or less in {count:,} of the {seen.skipped[LINES_READ]:,} lines, and their items count as "
            f"present. If they are absences, give {flag_with('--value-col', [column])}; if they are returns, leave "
            f"them out with {where([column], '> 0')}; if they do count, give "
            f"{flag_with('--ignore-cols', [column])}."
        )
    if min(seen.baskets, len(seen.items)) >= 3 and seen.occurrences == seen.baskets * len(seen.items):
        return "Every basket has a line for every item. If a column says which are present, name it with --value-col."
    return None


def panels(seen: Evidence) -> str | None:
    """NA is read as absent, which links two items if they are NA in the same baskets."""
    noted = {name.removeprefix(BOTH_NA): count for name, count in seen.skipped.items() if name.startswith(BOTH_NA)}
    if seen.options.group_columns:
        return None
    baskets, linked = seen.baskets - seen.description.get("added_baskets", 0), []
    for pair, both in noted.items():
        first, _, second = pair.partition("\0")
        one, other = (noted.get(f"{name}\0{name}", 0) for name in (first, second))
        if first != second and both >= max(5, baskets / 50) and min(one, other) > 0 and max(one, other) < baskets:
            phi = (both * baskets - one * other) / math.sqrt(one * other * (baskets - one) * (baskets - other))
            linked += [(-both, first, second)] * (phi > max(0.5, 3 / math.sqrt(baskets)))
    if not linked:
        return None
    most, first, second = min(linked)
    cure = "Add a column that says what was measured for each basket, and give it to --control-for"
    if seen.description.get("transposed"):
        cure = "Mine the baskets of one panel with --use-cols, or save a row for each basket and use --control-for"
    return (
        f"The {seen.skipped['NA cells']:,} NA cells come in blocks: {first[:40]!r} and {second[:40]!r} both lack a "
        f"value in {-most:,} baskets. They are read as absent, so items that were measured together seem to go "
        f"together. {cure}."
    )
