"""How much of the input did not become baskets."""

import shlex

from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.layouts import LINES_READ
from maxent_core.formats.options import ORDER_LINES
from maxent_core.formats.review.evidence import Evidence

LARGE_SHARE = 0.1
LEAST_LOST = 3


def lost_rows(seen: Evidence) -> str | None:
    """What the options leave out is no loss, and neither is the padding of short baskets."""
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
    """A key with no item is an empty basket, and no loss. Further lines without an item are."""
    itemless = seen.skipped.get("null items", 0) + seen.skipped.get("empty cells", 0)
    rows = seen.skipped.get(LINES_READ)
    if not rows or itemless - seen.sizes.get(0, 0) < max(LEAST_LOST, LARGE_SHARE * rows):
        return None
    return (
        f"{itemless:,} of the {rows:,} rows of {seen.description['source']} have no {seen.description['item_col']!r}, "
        "which is more than the empty baskets account for. Check --item-col."
    )


def where(columns: list[str], test: str) -> str:
    names = (f"`{name.replace('`', '``')}`" for name in columns)
    return "--where " + shlex.quote(" and ".join(f"{name} {test}" for name in names))


def blank_lines(seen: Evidence) -> str | None:
    """A file with a blank line after every basket is only double-spaced."""
    blank = seen.skipped.get("blank lines", 0)
    large = blank >= max(10, LARGE_SHARE * (seen.baskets + blank))
    spaced = abs(blank - seen.baskets) <= 3 * seen.description.get("files", 1)
    if not large or spaced or not seen.has_free_rows:
        return None
    return (
        f"{blank:,} blank lines were skipped, beside {seen.baskets:,} baskets. If they are baskets with nothing in "
        "them, give --keep-blank-lines, since leaving those out makes items seem to avoid each other."
    )
