"""How items, counts and p-values are written for people."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from maxent_core.errors import near_match

# Controls, line breaks, changes of writing direction, and code points that XML and UTF-8 refuse.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
LONGEST_NAME = 80
WIDEST_FIRST_COLUMN = 56


def item_text(item: Any) -> str:
    """The item as a user types it."""
    if isinstance(item, float) and not item.is_integer() and abs(item) < 1e38 and float(np.float32(item)) == item:
        return str(np.float32(item))  # a 32-bit 0.1 arrives as 0.10000000149011612
    return item.hex() if isinstance(item, bytes | bytearray) else str(item)


def printable(text: str, longest: int) -> str:
    """Escape what a terminal would act on, and end a text that is cut with an ellipsis."""
    cut = text if len(text) <= longest else f"{text[: longest - 1]}…"
    return UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), cut)


def item_label(item: Any) -> str:
    return printable(item_text(item), LONGEST_NAME)


def itemset_label(items: Iterable[Any]) -> str:
    return ", ".join(f'"{label}"' if "," in label or not label else label for label in map(item_label, items))


def find_items(names: Iterable[Any], items: Collection[Any]) -> tuple[list[Any], str]:
    """Return the items that the names stand for, and a sentence about each name that stands for none."""
    exact = {item_text(item): item for item in items}
    composed = {unicodedata.normalize("NFC", text): item for text, item in exact.items()}
    numbers = {item: item for item in items if isinstance(item, float)}
    found, unknown = [], []
    for name in map(item_text, names):
        item = exact.get(name, composed.get(unicodedata.normalize("NFC", name)))
        if (item := _number_named(name, numbers) if item is None and numbers else item) is not None:
            found.append(item)
        else:
            unknown.append(f"No itemset in these results has the item {name!r}.{near_match(name, exact)}")
    return list(dict.fromkeys(found)), " ".join(unknown)


def _number_named(name: str, numbers: dict[float, float]) -> float | None:
    """Any spelling names a float: 1, 1.0 or 1e0, in 64 bits or in 32."""
    try:
        value = float(name)
    except ValueError:
        return None
    return numbers.get(value, numbers.get(float(np.float32(value))) if abs(value) < 1e38 else None)


def agreeing(count: int, words: str) -> str:
    """Put the verb that starts `words` in the singular where the count is 1."""
    verb, space, rest = words.partition(" ")
    return {"are": "is", "have": "has"}.get(verb, f"{verb}s") + space + rest if count == 1 else words


def factor_text(factor: float | None) -> str:
    if factor is None or math.isnan(factor):
        return "-"
    return f"{factor:.2f}" if factor < 10 else f"{factor:,.0f}" if factor < 1e6 else f"{factor:.1e}"


def expected_text(value: float) -> str:
    return f"{value:,.2f}" if value < 10 else f"{value:,.1f}"


def p_text(log_p: float | None) -> str:
    """Write p from its logarithm, since it may be far below the smallest double."""
    if log_p is None:
        return "-"
    if log_p > math.log(1e-3):
        return f"{math.exp(log_p):.2g}"
    exponent, fraction = divmod(log_p / math.log(10), 1)
    mantissa, carry = f"{10**fraction:.1e}".split("e")
    return f"{mantissa}e{int(exponent) + int(carry)}"


def q_text(q: float | None) -> str:
    if q is None:
        return "-"
    return "<1e-300" if q < 1e-300 else p_text(math.log(q))


def text_table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align the first column left and the others right. A very wide first cell gets a line to itself."""
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(width for row in rows if (width := display_width(row[0])) <= WIDEST_FIRST_COLUMN)
    lines = []
    for first, *others in rows:
        if display_width(first) > widths[0]:
            lines.append(first)
            first = ""
        padded = (" " * (width - display_width(cell)) + cell for cell, width in zip(others, widths[1:], strict=True))
        lines.append("  ".join([first + " " * (widths[0] - display_width(first)), *padded]).rstrip())
    return lines


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char))
