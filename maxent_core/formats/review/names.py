"""Signs of a misreading in how the items are written."""

import math
import re
import unicodedata
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import number_of, shell_word
from maxent_core.formats.baskets.items import NULL_WORDS, PLACEHOLDERS, lowered
from maxent_core.formats.baskets.lists import TAG_SEPARATORS
from maxent_core.formats.detection.columns import listing
from maxent_core.formats.options import CATEGORIES, LINES, LIST, ONE_HOT, ORDER_LINES, flag_with, separator_name
from maxent_core.formats.review.evidence import Evidence

_SEPARATORS = ("::", "||", "\t", "\n", ";", "|", ",", *TAG_SEPARATORS)
_RARER_SEPARATORS = ("^", "~", "\x01", "\x1f", "\uff0c", "\u3001", "\uff1b", " + ", " - ", ":", "/")
_SPACED_SHARE = 0.005
_LIST_SYNTAX = r"""^(?:c\(|[\[{(])\s*['"]|['"]\s*[\]})]$|^'.*'$"""


def _as_one_cell(seen: Evidence, sign: str | None) -> str:
    """Say how to read a cell that was taken for one item as a whole basket."""
    between = f"--item-separator {shell_word(separator_name(sign))}" if sign else ""
    if seen.layout == ORDER_LINES:
        column = shell_word(seen.item_columns[0]) if len(seen.item_columns) == 1 else "COLUMN"
        return f"give {f'--items-col {column} {between}'.strip()} in place of --basket-cols and --item-col"
    if seen.layout == LIST and sign and "item_separator" in seen.description:
        return f"give {between}"
    if seen.layout != LINES or not seen.is_delimited:
        return "make each a list of its items first"
    holding = [
        place
        for place, item in enumerate(seen.traits.first)
        if re.search(re.escape(sign) if sign else _LIST_SYNTAX, item)
    ]
    is_alone = seen.share_of_size(1) > 0.9
    parts_cells = sign not in ("\n", *TAG_SEPARATORS)
    if sign and is_alone and parts_cells and separator_name(sign) != seen.description["separator"]:
        return f"give --separator {shell_word(separator_name(sign))}"
    number = 1 if is_alone else holding[0] + 1 if holding else len(seen.traits.first)
    return f"give --{'' if seen.description['header'] else 'no-'}header --items-col {number} {between}".strip()


def list_syntax(seen: Evidence) -> str | None:
    found = seen.matching(_LIST_SYNTAX)
    if seen.layout in (ONE_HOT, CATEGORIES) or len(found) < 2 or len(found) < min(0.3 * len(seen.items), 1000):
        return None
    whole = [item for item in found if re.fullmatch(r"(?s)(c\(|[\[{(]).*[\]})]", item)]
    cure = "Remove the brackets and quotes, or put each list in one cell and give --items-col"
    if len(whole) == len(found):
        cure = f"If each is a basket, {_as_one_cell(seen, None)}"
    return f"Items still hold the brackets or quotes of a list, as in {listing(list(found)[:3])}. {cure}."


def separators(seen: Evidence) -> str | None:
    """Warn of items that still hold a separator.

    A name may hold a comma. The sign of a separator is that the same parts come back in other company.
    """
    if seen.layout in (ONE_HOT, CATEGORIES):
        return None
    signs = (*_SEPARATORS, *_RARER_SEPARATORS)
    suspects = seen.matching("|".join(map(re.escape, signs)).replace("\\ ", " "))
    for sign in signs:
        parts = {item: [part.strip() for part in item.split(sign)] for item in suspects if sign in item}
        if len(parts) < 2:
            continue
        uses = Counter(part for own in parts.values() for part in set(own))
        known = {part for part, support in zip(uses, seen.supports_of(list(uses)), strict=True) if support}
        recurring = sum(count for part, count in uses.items() if count > 1 or part in known) / uses.total()
        many = len(parts) >= min(0.2 * len(seen.items), 1000)
        if many and (
            (seen.baskets >= 5 and seen.share_of_size(1) >= 0.95 and (sign in _SEPARATORS or recurring > 0.8))
            or (sign in _SEPARATORS and seen.share_of_size(3) >= 0.95 and _recombine(parts))
        ):
            cure = f"If it parts items, {_as_one_cell(seen, sign)}"
        elif sign in _SEPARATORS and sum(set(own) <= known for own in parts.values()) >= max(2, 0.8 * len(parts)):
            cure = "Their parts are items too, so save the input with one separator throughout"
        else:
            continue
        return f"Items still hold {sign!r}, as in {listing(list(parts)[:3])}. {cure}."
    return None


def _recombine(parts: dict[str, list[str]]) -> bool:
    """Tell whether the same parts stand first in some names and later in others.

    In names such as "tea, green" and "rice, brown", a part keeps its place.
    """
    first, later = {own[0] for own in parts.values()}, {part for own in parts.values() for part in own[1:]}
    return len(first & later) >= max(2, 0.5 * len(first))


def _open_brackets(item: str) -> int:
    """Count the opening brackets less the closing ones. Except around a tag, < and > are signs of comparison."""
    tag = bool(re.fullmatch(r"<[^<>]+", item)) - bool(re.fullmatch(r"[^<>]+>", item))
    return tag + sum(map(item.count, "([{")) - sum(map(item.count, ")]}"))


def cut_at_brackets(seen: Evidence) -> str | None:
    """Warn of items that a separator cut inside their brackets.

    Names that were cut short have only opening brackets. A separator leaves as many closing ones.
    """
    found = seen.matching(r"[\[\](){}]|^<|>$")
    depths = {item: _open_brackets(item) for item in found}
    opened, closed = ([item for item, depth in depths.items() if depth * side > 0] for side in (1, -1))
    few, many = sorted(sum(found[item] for item in items) for items in (opened, closed))
    if not few or few < 0.9 * many or seen.layout not in (LINES, LIST):
        return None
    flag = "--separator" if seen.layout == LINES else "--item-separator"
    return (
        f"Items have half a pair of brackets, as in {opened[0][:40]!r} and {closed[0][:40]!r}. Check {flag}, and put "
        "double quotes around an item that holds it."
    )


def cut_at_commas(seen: Evidence) -> str | None:
    """Warn of a survey's choice that was cut at its commas.

    A form joins the ticked choices with commas, and does nothing about those inside a choice.
    """
    between = seen.description.get("item_separator" if seen.layout == LIST else "separator")
    if between != "comma" or not seen.has_free_rows or seen.options.item_map is not None:
        return None
    cut = []
    for run in seen.traits.runs:
        support, *others = seen.supports_of(run)
        is_words = any(re.search(r"[^\W\d_]{2}", item) for item in run)
        if is_words and set(others) == {support} and support >= seen.baskets / 100:
            # It must be unlikely that any items have just the same baskets by chance.
            ways = math.comb(seen.baskets, min(support, seen.baskets - support, 10))
            cut += [run] * (20 * len(seen.items) ** 2 < ways ** (len(run) - 1))
    if not cut:
        return None
    more = f", and so do those of {number_of(len(cut) - 1, 'more such run')}" if cut[1:] else ""
    return (
        f"{listing(cut[0])} only ever occur together, in that order{more}. If that is one choice cut at its commas, "
        f"keep only its first part: give {flag_with('--ignore-items', [item for run in cut for item in run[1:]])}."
    )


def placeholders(seen: Evidence) -> str | None:
    """Warn of common items that are words for a missing value. Parquet and tables keep even those that text drops."""
    words = [*PLACEHOLDERS, *NULL_WORDS, ""]
    words = list(dict.fromkeys(map(str.lower, words))) if seen.options.ignore_case else words
    supports = dict(zip(words, seen.supports_of(words), strict=True))
    found = [word for word, support in supports.items() if support >= max(3, seen.baskets / 100)]
    if not found or seen.layout == ONE_HOT:
        return None
    counts = " and ".join(f"{word!r} is an item of {supports[word]:,} baskets" for word in found)
    return f"{counts}. If that stands for none, give {flag_with('--ignore-items', found)}."


def _in_rarer_spellings(seen: Evidence, numbers: np.ndarray) -> int:
    """Count the occurrences of all but the commonest of the items that have one number."""
    commonest = np.zeros(len(numbers), np.int64)
    np.maximum.at(commonest, numbers, seen.supports)
    return seen.occurrences - int(commonest.sum())


def spellings(seen: Evidence) -> str | None:
    """Warn of items that differ only in their spelling.

    Leading zeros are part of a code, so 007 is no spelling of 7.
    """
    if not pa.types.is_string(seen.items.type):
        return None
    plain = seen.items
    if arrays.any_true(wide := pc.match_substring_regex(plain, r"[\x{ff01}-\x{ffee}\x{3000}]")):
        narrow = [unicodedata.normalize("NFKC", item) for item in plain.filter(wide).to_pylist()]
        plain = pc.replace_with_mask(plain, wide, pa.array(narrow, pa.string()))
    plain = pc.replace_substring_regex(lowered(plain), r"(\pL)\.$", r"\1")
    plain = pc.replace_substring_regex(plain, r"^(.*=)?(-?[0-9]+)[.,]0{1,2}$", r"\1\2")
    numbers, unspaced = (
        arrays.to_numpy(own.dictionary_encode().indices)
        for own in (plain, pc.replace_substring_regex(plain, r"\s+", ""))
    )
    # Any large catalogue has a few names with a stray space.
    if _in_rarer_spellings(seen, unspaced) - _in_rarer_spellings(seen, numbers) >= _SPACED_SHARE * seen.occurrences:
        numbers = unspaced
    shared = np.bincount(numbers)[numbers] > 1
    if not shared.any():
        return None
    commonest = numbers[np.where(shared, seen.supports, 0).argmax()]
    example = ", ".join(f"{item[:40]!r} ({count:,})" for item, count in seen.commonest(numbers == commonest, 3).items())
    cure = "write them one way, or give them one name with --item-map"
    in_lower_case = len(lowered(seen.items.filter(pa.array(shared))).unique())
    if in_lower_case == len(np.unique(numbers[shared])):
        cure = "give --ignore-case"
    elif in_lower_case < shared.sum():
        cure = f"give --ignore-case for the case; for the rest, {cure}"
    return (
        f"{shared.sum():,} items differ from another only in case, spaces, width, a full stop or the spelling of a "
        f"number, such as {example}. If they are the same, {cure}."
    )
