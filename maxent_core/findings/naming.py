"""How a user names items, and how remarks name them in turn."""

import unicodedata
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np

from maxent_core.errors import printable

LONGEST_NAME = 80
MOST_OFFERED = 5


def item_text(item: Any) -> str:
    """Write an item as a user types it."""
    if isinstance(item, float) and not item.is_integer() and abs(item) < 1e38 and float(np.float32(item)) == item:
        return str(np.float32(item))  # a 32-bit 0.1 arrives as 0.10000000149011612
    return item.hex() if isinstance(item, bytes | bytearray) else str(item)


def looks_like_formula(text: str) -> bool:
    """Whether a CSV cell needs an apostrophe in front, for a spreadsheet to show it as it is."""
    return text.lstrip().startswith(("=", "+", "-", "@", "'"))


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
            unknown.append(f"No itemset in these results has the item {name!r}.{near_items(name, exact)}")
    return list(dict.fromkeys(found)), " ".join(unknown)


def near_items(name: str, known: Iterable[str]) -> str:
    """Offer the items whose names hold all the words of this one, in any case, or else those that are spelt like it."""
    folded = {text: text.casefold() for text in known}
    words = name.casefold().split()
    holding = (text for text, own in folded.items() if words and all(word in own for word in words))
    near = sorted(holding, key=lambda text: (len(text), text))
    if not near:
        spelt = get_close_matches(name.casefold(), set(folded.values()), MOST_OFFERED)
        near = [text for close in spelt for text, own in folded.items() if own == close]
    offered = [repr(printable(text, LONGEST_NAME)) for text in near[:MOST_OFFERED]]
    if len(near) > MOST_OFFERED:
        offered.append(f"one of {len(near) - MOST_OFFERED:,} more")
    *others, last = offered or [""]
    return f" Did you mean {', '.join(others)}{' or ' * bool(others)}{last}?" if offered else ""


def _number_named(name: str, numbers: dict[float, float]) -> float | None:
    """Return the float item that a name stands for. Any spelling names a float: 1, 1.0 or 1e0, in 64 bits or in 32."""
    try:
        value = float(name)
    except ValueError:
        return None
    return numbers.get(value, numbers.get(float(np.float32(value))) if abs(value) < 1e38 else None)
