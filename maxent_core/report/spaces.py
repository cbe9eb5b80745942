"""Names whose white space shows, for where a reader could not otherwise tell two of them apart."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from maxent_core.findings.naming import item_label

Labeller = Callable[[Any], str]

EXTRA_SPACE, OTHER_SPACE = "\N{OPEN BOX}", "\N{SHOULDERED OPEN BOX}"
_EXTRA = re.compile(r"(?<!\S) | (?= *$)")
_WITHOUT_WIDTH = "[\u200b\u2060\ufeff]"
_OTHER = re.compile(rf"[^\S ]|{_WITHOUT_WIDTH}")


def labeller_for(items: Iterable[Any]) -> Labeller:
    """Return what writes an item's label. Where two of these items would look alike, it marks their white space.

    Only one plain space between two words then goes unmarked.
    """
    looks = Counter(map(_look, set(map(item_label, items))))

    def label_of(item: Any) -> str:
        label = item_label(item)
        return _EXTRA.sub(EXTRA_SPACE, _OTHER.sub(OTHER_SPACE, label)) if looks[_look(label)] > 1 else label

    return label_of


def _look(label: str) -> str:
    return " ".join(re.sub(_WITHOUT_WIDTH, "", label).split())


def marks_in(label: str) -> str:
    return "".join(character for character in label if character in (EXTRA_SPACE, OTHER_SPACE))
