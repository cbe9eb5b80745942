"""Signs that much of the input was lost, that a table was read the wrong way round, or that its values say more."""

import math

from maxent_core.errors import MaxentError, shell_word
from maxent_core.formats.baskets.items import BOTH_NA
from maxent_core.formats.baskets.keys import SEVERAL_PERIODS
from maxent_core.formats.baskets.layouts import LINES_READ, NO_ITEM, NOT_POSITIVE
from maxent_core.formats.detection.advice import joining_rows
from maxent_core.formats.detection.columns import listing
from maxent_core.formats.options import ORDER_LINES, flag_with
from maxent_core.formats.review.evidence import Evidence, any_of
from maxent_core.formats.sql.quotes import quote_column

LARGE_SHARE = 0.1
LEAST_LOST = 3


def lost_rows(seen: Evidence) -> str | None:
    """Warn of rows that could not be used, and refuse an input that lost over half.

    What the options leave out is no loss, and neither is the padding of short baskets.
    """
    skipped, short = seen.skipped, seen.skipped.get("incomplete lines", 0)
    losses = {"end before the columns that are read. Check --separator, and the quotes around cells": short}
    if seen.layout == ORDER_LINES:
        rows, keys = skipped.get(LINES_READ, 0) + short, seen.description["basket_cols"]
        keyless = (
            f"have no {' or no '.join(map(repr, keys))}. If it is only on the first line of each basket, fill it down; "
            f"otherwise check --basket-cols, or give {where(keys, 'is not null')}"
        )
        losses[keyless] = skipped.get("order lines without a basket", 0)
    else:
        nulls, column = skipped.get("null baskets", 0), seen.description.get("items_col")
        rows = seen.baskets + short + nulls
        cure = "Remove them, or make them empty lists"
        if column and seen.description["format"] not in ("list", "dict", "printed lists"):
            cure = f"Check --items-col, or give {where([column], 'is not null')}"
        losses[f"hold a null in place of a basket. {cure}"] = nulls
    lost, cause = sum(losses.values()), max(losses, key=losses.__getitem__)
    message = (
        f"{lost:,} of the {rows:,} rows of {seen.description['source']} cannot be used"
        f"{': they' if losses[cause] == lost else f', and {losses[cause]:,} of those'} {cause}."
    )
    if lost > rows / 2:
        raise MaxentError(message)
    return message if lost >= max(LEAST_LOST, LARGE_SHARE * rows) else None


def lost_items(seen: Evidence) -> str | None:
    """Warn of order lines without an item.

    A key with no item is an empty basket, and no loss. Further lines without an item are.
    """
    itemless = sum(seen.skipped.get(reason, 0) for reason in ("null items", "empty cells", NO_ITEM))
    rows = seen.skipped.get(LINES_READ)
    if not rows or itemless - seen.sizes.get(0, 0) < max(LEAST_LOST, LARGE_SHARE * rows):
        return None
    return (
        f"{itemless:,} of the {rows:,} rows of {seen.description['source']} have no {any_of(seen.item_columns)}, "
        "which is more than the empty baskets account for. Check --item-col."
    )


def where(columns: list[str], test: str) -> str:
    return "--where " + shell_word(" and ".join(f"{quote_column(name)} {test}" for name in columns))


def blank_lines(seen: Evidence) -> str | None:
    """Warn of many skipped blank lines. A file with a blank line after every basket is only double-spaced."""
    blank = seen.skipped.get("blank lines", 0)
    large = blank >= max(10, LARGE_SHARE * (seen.baskets + blank))
    spaced = abs(blank - seen.baskets) <= 3 * seen.description.get("files", 1)
    if not large or spaced or not seen.has_free_rows:
        return None
    return (
        f"{blank:,} blank lines were skipped, beside {seen.baskets:,} baskets. If they are baskets with nothing in "
        "them, give --keep-blank-lines, since leaving those out makes items seem to avoid each other."
    )


def continued(seen: Evidence) -> str | None:
    """Warn of a column that is left out, though it seems to say that a basket goes on in the next row."""
    if not (key := seen.description.get("repeated_key")):
        return None
    flags = joining_rows(key, seen.description["item_columns"])
    return (
        f"Each row is read as a basket, but rows that follow each other have the same {key!r}. If those are one "
        f"basket, give {flags} in place of the options for the layout and the columns."
    )


def reused_keys(seen: Evidence) -> str | None:
    """Warn of many baskets with lines in several periods. Few orders span midnight."""
    count = min(seen.skipped.get(SEVERAL_PERIODS, 0), seen.baskets)
    if count < max(LEAST_LOST, seen.baskets / 5):
        return None
    return (
        f"About {count:,} of the {seen.baskets:,} baskets have lines in several periods of --control-for, and each "
        "counts in its earliest. If keys are used again for other baskets, add the date to --basket-cols."
    )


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
    """Warn of order lines that may stand for absences or returns.

    A long table that was made from a matrix has a line for each absence too.
    """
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
    """Warn of NA cells that come in blocks.

    NA is read as absent, which links two items if they are NA in the same baskets.
    """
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
