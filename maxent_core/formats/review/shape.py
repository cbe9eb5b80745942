"""Signs of a misreading in how the items are spread over the baskets."""

import itertools
import re
import string
from collections import Counter

import numpy as np

from maxent_core.errors import number_of, shell_word
from maxent_core.formats.baskets.items import presence
from maxent_core.formats.detection.columns import listing
from maxent_core.formats.options import CATEGORIES, LINES, LIST, ONE_HOT, ORDER_LINES, flag_with
from maxent_core.formats.review.evidence import Evidence

_TOTAL = re.compile(r"(?i)(grand |row |sub-?)?totals?:?|sum|summe|gesamt(ergebnis)?")
_MARK = re.compile(r"-[0-9]|[\W_]+")
_COLUMN_NAME = re.compile(r"(?i:item|product|goods|basket|list|name|transaction)|[a-z][A-Z]|_")
_QUESTION = re.compile(r"(?i)\w\?|\b(response|select(ed)?|please|importid)\b")
_SMALL_SURVEY, _LEAST_FOR_A_LABEL = 200, 50


def categories_as_lines(seen: Evidence) -> str | None:
    traits = seen.traits
    even = traits.lengths[0] >= 0.7 * traits.lengths[1]
    if seen.layout != LINES or traits.sampled < 5 or not even or traits.repeating < traits.sampled / 2:
        return None
    if seen.options.item_map is not None:
        return None
    flags = len(seen.items) <= 2 and all(presence(item) is not None for item in seen.items.to_pylist())
    return (
        f"The rows are about equally long, and most have a value twice, as in {listing(traits.first, 6)}. If a value "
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
    traits = seen.traits
    if traits.sampled < 8 or not seen.is_in_order or seen.layout == ONE_HOT or traits.lengths[1] < 2:
        return None
    # Numbers that run through a few values again and again are items.
    if max(traits.counting) < 0.8 * traits.sampled or len(seen.items) < 0.8 * seen.baskets / seen.description.get(
        "files", 1
    ):
        return None
    place = traits.counting.index(max(traits.counting))
    number = traits.first[(0, 1, -1)[place]] if len(traits.first) > place % 2 else ""
    column = "with their column"
    if seen.layout == CATEGORIES:
        column = shell_word(number.rpartition("=")[0])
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
        column, examples = shell_word(name), [item for item in examples if item.startswith(f"{name}=")]
    elif once < 0.9 * len(seen.items):
        return None
    return (
        f"{once:,} of the {len(seen.items):,} items occur only once, such as {listing(examples[:3])}. If they are "
        f"ids, times or amounts, {_leaving_out(seen, column)}."
    )


def header(seen: Evidence) -> str | None:
    """Warn of a first basket that is a header, or a further row of one."""
    if not seen.traits.first or seen.baskets < 8 or not seen.is_in_order or seen.layout == ONE_HOT:
        return None
    if not (seen.is_delimited or seen.description["format"] == "list"):
        return None
    if seen.layout == LINES and seen.options.header is False:
        return None
    if not (sign := _found_nowhere_else(seen) or _names_its_columns(seen)):
        return None
    cure = "a header, give --header" if seen.is_delimited else "a header, leave it out"
    if seen.description.get("header"):
        above = seen.skipped.get("title lines", 0) // seen.description.get("files", 1) + 1
        cure = f"more of the header, delete that row, or make it the header with --skip-lines {above}"
    elif seen.is_delimited and seen.layout == LINES:
        cure = "a header, give --layout lines --header, and otherwise --no-header"
    return f"The first basket has {sign}. If that is {cure}."


def _names_its_columns(seen: Evidence) -> str | None:
    """Describe a first basket whose cells recur in their own columns.

    In a survey's export, a ticked cell repeats the name of its column, and the others are empty.
    """
    traits, empty = seen.traits, seen.skipped.get("empty cells", 0)
    is_grid = empty and empty + seen.occurrences >= 0.9 * traits.first_size * seen.baskets
    if seen.layout != LINES or not is_grid or traits.first_size < max(3, traits.lengths[1]) or traits.in_first < 0.9:
        return None
    return f"{listing(traits.first, 5)}, and the rows below repeat those or leave their cells empty"


def _found_nowhere_else(seen: Evidence) -> str | None:
    """Describe a first basket whose items never come back, in data where few items are like that."""
    first, files = seen.traits.first, seen.description.get("files", 1)
    names = [item.partition("=")[2] for item in first] if seen.layout == CATEGORIES else first
    if not all(0 < support <= files for support in seen.supports_of(first)) or not all(
        re.search(r"[^\W\d_]", name) for name in names
    ):
        return None
    chance = ((int((seen.supports <= files).sum()) - len(set(first)) + 1) / seen.occurrences) ** len(first)
    # Few files have a second row of header, so that takes more evidence.
    telling, most = (_QUESTION, 0.0001) if seen.description.get("header") else (_COLUMN_NAME, 0.002)
    if chance > (0.1 if any(map(telling.search, names)) else most):
        return None
    return f"{listing(names, 5)}, found nowhere else"


def _leading_measures(seen: Evidence) -> list[str]:
    """Return the first columns as far as they are in every basket, but for those of a series such as Otu001."""
    stems = Counter(item.rstrip(string.digits) for item in seen.commonest(seen.supports > 0))
    supports = dict(zip(seen.traits.first, seen.supports_of(seen.traits.first), strict=True))
    leading = itertools.takewhile(lambda item: supports[item] == seen.baskets, supports)
    return [item for item in leading if stems[item.rstrip(string.digits)] == 1]


def everywhere(seen: Evidence) -> str | None:
    """Warn of items that are in every basket, or nearly, and well apart from the rest.

    In dense data, such as records of attributes, shares go up to 100% without a gap, and that is no fault.
    Nor is it one that nearly all of a few people tick the same box.
    """
    if seen.baskets < 3 or seen.layout == CATEGORIES:
        return None
    common = seen.supports >= 0.98 * seen.baskets - (seen.baskets >= 30)
    found = seen.commonest(common, None)
    is_apart = not ((seen.supports >= 0.8 * seen.baskets) & ~common).any()
    if not is_apart or seen.baskets < _SMALL_SURVEY:
        may_be_label = is_apart and seen.baskets >= _LEAST_FOR_A_LABEL and len(found) == 1
        # Among quantities, any column of other numbers is in every basket. So are the commonest of many species.
        in_all = seen.supports == seen.baskets
        in_most = (seen.supports >= min(0.8 * seen.baskets, seen.baskets - 1)) & ~in_all
        may_be_measure = seen.options.layout == ONE_HOT and in_most.sum() < max(3, in_all.sum())
        whole = seen.baskets if may_be_label or may_be_measure else None
        leading = set(_leading_measures(seen) if seen.options.layout == ONE_HOT else ())
        found = {
            item: count
            for item, count in found.items()
            if count == whole or item in leading or _TOTAL.fullmatch(item) or _MARK.fullmatch(item)
        }
    # A total is 0 in an empty basket.
    filled = seen.commonest(seen.supports == seen.baskets - seen.sizes.get(0, 0), None)
    found |= {item: count for item, count in filled.items() if count >= 3 and _TOTAL.fullmatch(item)}
    if not found:
        return None
    names = list(found)
    least = min(found.values())
    share = "every" if least == seen.baskets else "every filled" if least in filled.values() else "nearly every"
    cure = f"If that is a mark, a total or a label, give {flag_with('--ignore-items', names[:12])}"
    is_matrix = seen.description["format"] in ("matrix", "Matrix Market")
    if seen.layout == ONE_HOT and not (is_matrix or seen.description.get("transposed")):
        cure = f"If that is a total or a measure, give {flag_with('--ignore-cols', names[:12])}"
        if seen.options.layout == ONE_HOT and not all(map(_TOTAL.fullmatch, names)):
            cure += "; if the numbers are codes, such as 1 for yes and 2 for no, give --layout categories"
    return f"{listing(names, 5)} {'is' if len(names) == 1 else 'are'} in {share} basket. {cure}."


def totals_row(seen: Evidence) -> str | None:
    """Warn of a last basket that is called a total, or that alone has every item although they are not that common."""
    last = seen.traits.last
    if seen.baskets < 5 or not seen.ends_as_saved:
        return None
    words = [item for item in last if _TOTAL.fullmatch(item.rpartition("=")[2])]
    if 1 in seen.supports_of(words):
        sign = f"has {listing(last, 5)}"
    elif seen.options.layout == ONE_HOT and seen.traits.last_size == len(seen.items) > 2:
        expected = seen.baskets * np.prod((seen.supports - 1) / (seen.baskets - 1))
        has_total = any(map(_TOTAL.fullmatch, seen.commonest(seen.supports == seen.baskets)))
        if not has_total and (seen.sizes[len(seen.items)] > 1 + seen.baskets / 100 or expected > seen.baskets / 100):
            return None
        sign = f"has all {len(seen.items):,} items"
    else:
        return None
    line = "column" if seen.description.get("transposed") else "row"
    return f"The last basket {sign}. If it is a {line} of totals, give --first-rows {seen.baskets - 1}."


def empty_end(seen: Evidence) -> str | None:
    """Warn of a run of empty baskets at the end.

    Spreadsheets save rows that were only formatted, and those look like rows with no box ticked.
    """
    run = seen.traits.empty_at_end
    if not (run and seen.description.get("empty_rows") and seen.ends_as_saved):
        return None
    if ((seen.sizes[0] - run + 1) / (seen.baskets - run + 1)) ** run > 0.005:
        return None
    return (
        f"The input ends in {number_of(run, 'empty basket')}, of {seen.sizes[0]:,} in all. If those rows are only "
        f"padding, give --first-rows {seen.baskets - run}."
    )
