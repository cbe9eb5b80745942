"""Names whose white space shows, for where a reader could not otherwise tell two of them apart."""

import re
from typing import Any

from maxent_core.findings.naming import item_label

EXTRA_SPACE, OTHER_SPACE = "\N{OPEN BOX}", "\N{SHOULDERED OPEN BOX}"
_EXTRA = re.compile(r"(?<!\S) | (?= *$)")
_OTHER = re.compile(r"[^\S ]|[\u200b\u2060\ufeff]")


def marked_label(item: Any) -> str:
    """Write an item's label with a mark for all white space but one plain space between two words."""
    return _EXTRA.sub(EXTRA_SPACE, _OTHER.sub(OTHER_SPACE, item_label(item)))


def marks_in(label: str) -> str:
    return "".join(character for character in label if character in (EXTRA_SPACE, OTHER_SPACE))
