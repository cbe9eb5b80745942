"""Signs of a misreading in how the items are spread over the baskets."""

import re
import shlex
from collections import Counter

import numpy as np

from maxent_core.errors import counted
from maxent_core.formats.baskets.layouts import presence
from maxent_core.formats.detection.columns import listing
from maxent_core.formats.options import CATEGORIES, LINES, LIST, ONE_HOT, ORDER_LINES
from maxent_core.formats.review.evidence import Evidence, ignoring

_TOTAL = re.compile(r"(?i)(grand |row |sub-?)?totals?:?|sum|summe|gesamt(ergebnis)?")
_MARK = re.compile(r"-[0-9]|[\W_]+")
_COLUMN_NAME = re.compile(r"(?i:item|product|goods|basket|list|name|transaction)|[a-z][A-Z]|_")


def categories_as_lines(seen: Evidence) -> str | None:
    digest = seen.digest
    even = digest.lengths[0] >= 0.7 * digest.lengths[1]
    if seen.layout != LINES or digest.sampled < 5 or not even or digest.repeating < digest.sampled / 2:
        return None
    if seen.options.item_map is not None:
        return None
    flags = len(seen.items) <= 2 and all(presence(item) is not None for item in seen.items.to_pylist())
    return (
        f"The rows are about equally long, and most have a value twice, as in {listing(digest.first, 6)}. If a value "
        f"means something else in each column, give --layout {ONE_HOT if flags else CATEGORIES}."
    )


def single_items(seen: Evidence) -> str | None:
    if seen.baskets - seen.sizes.get(0, 0) < 8 or seen.share_of_size(1) < 0.95:
        return None
    if seen.layout == ORDER_LINES and seen.description.get("cut_short"):
        return None  # the other lines of each basket may come later
    cures = {
        ORDER_LINES: "Check that --basket-cols names what the lines of a basket share, and not a line's own id",
        LINES: "If a line has several, give the --separator between them",
        LIST: "If each row is an order line, give --basket-cols and --item-col (without the s) in place of "
        "--items-col; if a cell has several items, give the --item-separator between them",
    }
    cure = cures.get(seen.layout, "If each row is an order line, join the rows of each basket first")
    return (
        f"{seen.sizes[1]:,} of the {seen.baskets:,} baskets have only one item, such as "
        f"{listing(list(seen.commonest(seen.supports > 0, 1)))}. {cure}."
    )


def _leaving_out(seen: Evidence, column: str) -> str:
    if seen.layout == LINES or (seen.layout == CATEGORIES and seen.description["format"] != "arff"):
        return f"give --ignore-cols {column}"
    return "check --item-col" if seen.layout == ORDER_LINES else "take them out of the baskets"


def row_numbers(seen: Evidence) -> str | None:
    digest = seen.digest
    if digest.sampled < 8 or not seen.is_in_order or seen.layout == ONE_HOT or digest.lengths[1] < 2:
        return None
    # Numbers that run through a few values again and again are items.
    if max(digest.counting) < 0.8 * digest.sampled or len(seen.items) < 0.8 * seen.baskets / seen.description.get(
        "files", 1
    ):
        return None
    place = digest.counting.index(max(digest.counting))
    number = digest.first[(0, 1, -1)[place]] if len(digest.first) > place % 2 else ""
    column = "with their column"
    if seen.layout == CATEGORIES:
        column = shlex.quote(number.rpartition("=")[0])
    elif place < 2 and seen.is_delimited and not (seen.options.ignore_cols or seen.options.use_cols):
        column = str(place + 1)
    return (
        f"The {('first', 'second', 'last')[place]} item counts the baskets, starting with {number!r}. If these are "
        f"row numbers or ids, {_leaving_out(seen, column)}."
    )


def unique_items(seen: Evidence) -> str | None:
    once = int((seen.supports == 1).sum())
    if seen.baskets < 30 or once < 0.8 * seen.baskets or seen.layout == ONE_HOT:
        return None
    examples = list(seen.commonest(seen.supports == 1))
    column = "with their column"
    if seen.layout == CATEGORIES:
        name, count = Counter(item.partition("=")[0] for item in examples).most_common(1)[0]
        if count * once / len(examples) < 0.8 * seen.baskets:
            return None
        column, examples = shlex.quote(name), [item for item in examples if item.startswith(f"{name}=")]
    elif once < 0.9 * len(seen.items):
        return None
    return (
        f"{once:,} of the {len(seen.items):,} items occur only once, such as {listing(examples[:3])}. If they are "
        f"ids, times or amounts, {_leaving_out(seen, column)}."
    )


def header(seen: Evidence) -> str | None:
    """A first basket of items that never come back, in data where few items are like that."""
    first, files = seen.digest.first, seen.description.get("files", 1)
    if not first or seen.baskets < 8 or not seen.is_in_order or seen.description.get("header"):
        return None
    if seen.layout == ONE_HOT or (seen.layout == LINES and seen.options.header is False):
        return None
    if not (seen.is_delimited or seen.description["format"] == "list"):
        return None
    names = [item.partition("=")[2] for item in first] if seen.layout == CATEGORIES else first
    if not all(0 < support <= files for support in seen.supports_of(first)) or not all(
        re.search(r"[^\W\d_]", name) for name in names
    ):
        return None
    chance = ((int((seen.supports <= files).sum()) - len(set(first)) + 1) / seen.occurrences) ** len(first)
    if chance > (0.1 if any(map(_COLUMN_NAME.search, names)) else 0.002):
        return None
    cure = "give --layout lines --header, and otherwise --no-header" if seen.layout == LINES else "give --header"
    return (
        f"The first basket has {listing(names, 5)}, found nowhere else. If that is a header, "
        f"{cure if seen.is_delimited else 'leave it out'}."
    )


def everywhere(seen: Evidence) -> str | None:
    """In dense data, such as records of attributes, shares go up to 100% without a gap, and that is no fault."""
    if seen.baskets < 3 or seen.layout == CATEGORIES:
        return None
    common = seen.supports >= 0.98 * seen.baskets - (seen.baskets >= 30)
    found = seen.commonest(common)
    is_apart = seen.baskets >= 30 and not ((seen.supports >= 0.8 * seen.baskets) & ~common).any()
    if not is_apart:
        # Among quantities, any column of other numbers is in every basket.
        whole = seen.baskets if seen.options.layout == ONE_HOT else None
        found = {
            item: count
            for item, count in found.items()
            if count == whole or _TOTAL.fullmatch(item) or _MARK.fullmatch(item)
        }
    if not found:
        return None
    names = list(found)
    share = "every" if min(found.values()) == seen.baskets else "nearly every"
    cure = f"If that is a mark, a total or a label, give {ignoring('--ignore-items', names[:12])}"
    if seen.layout == ONE_HOT and seen.description["format"] != "matrix":
        cure = f"If that is a total or a measure, give {ignoring('--ignore-cols', names[:12])}"
        if seen.options.layout == ONE_HOT and not all(map(_TOTAL.fullmatch, names)):
            cure += "; if the numbers are codes, such as 1 for yes and 2 for no, give --layout categories"
    return f"{listing(names, 5)} {'is' if len(names) == 1 else 'are'} in {share} basket. {cure}."


def totals_row(seen: Evidence) -> str | None:
    """A last basket that says so, or that is the only one with every item although they are not that common."""
    last = seen.digest.last
    if seen.baskets < 5 or not seen.is_in_order or not seen.is_whole:
        return None
    words = [item for item in last if _TOTAL.fullmatch(item.rpartition("=")[2])]
    if 1 in seen.supports_of(words):
        sign = f"has {listing(last, 5)}"
    elif seen.options.layout == ONE_HOT and seen.digest.last_size == len(seen.items) > 2:
        expected = seen.baskets * np.prod((seen.supports - 1) / (seen.baskets - 1))
        has_total = any(map(_TOTAL.fullmatch, seen.commonest(seen.supports == seen.baskets)))
        if not has_total and (seen.sizes[len(seen.items)] > 1 + seen.baskets / 100 or expected > seen.baskets / 100):
            return None
        sign = f"has all {len(seen.items):,} items"
    else:
        return None
    return f"The last basket {sign}. If it is a row of totals, give --first-rows {seen.baskets - 1}."


def empty_end(seen: Evidence) -> str | None:
    """Spreadsheets save rows that were only formatted, and those look like rows with no box ticked."""
    run = seen.digest.empty_at_end
    if not (run and seen.description.get("empty_rows") and seen.is_in_order and seen.is_whole):
        return None
    if ((seen.sizes[0] - run + 1) / (seen.baskets - run + 1)) ** run > 0.005:
        return None
    return (
        f"The input ends in {counted(run, 'empty basket')}, of {seen.sizes[0]:,} in all. If those rows are only "
        f"padding, give --first-rows {seen.baskets - run}."
    )
