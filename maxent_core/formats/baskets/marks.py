"""What a cell says of its item, in a wide table or in the value column of order lines."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import NOTED, NULL_WORDS, tidy_text

YES, NO, BLANK, NA, UNCLEAR = range(5)
_YES = "true t yes y x checked present wahr vrai verdadero ja oui \u2713 \u2714"
_NO = "false f no n unchecked absent wt falsch faux falso nein non none -"
_WORDS = {
    **dict.fromkeys(_YES.split(), YES),
    **dict.fromkeys(_NO.split(), NO),
    **dict.fromkeys(("?", ".", "na", *map(str.lower, NULL_WORDS)), NA),
    "": BLANK,
}
BOTH_NA = NOTED + "NA\0"
"""With two items after it, a NUL between them, it counts the baskets in which both are NA."""
_WATCHED_ITEMS, _NEIGHBOURS = 2000, 3


@dataclass(frozen=True)
class Marks:
    """Yes-words and 1 mean present. So do numbers above 0 with `quantities`, and all that is left with `any_mark`."""

    quantities: bool = False
    any_mark: bool = False

    def meaning(self, value: Any) -> int:
        if isinstance(value, str):
            if (word := tidy_text(value).lower()) in _WORDS:
                return _WORDS[word]
            value = word.replace(",", ".")
        try:
            number = math.nan if value is None else float(value)
        except (TypeError, ValueError):
            return YES if self.any_mark else UNCLEAR
        if math.isnan(number):
            return BLANK
        if number in (0, 1):
            return YES if number else NO
        return YES if self.any_mark else UNCLEAR if not self.quantities else YES if number > 0 else NO

    def meanings(self, values: pa.Array) -> np.ndarray:
        if values.null_count == len(values):
            return np.full(len(values), BLANK, np.int8)
        # A column of text shares its dictionary with the other columns.
        values = arrays.compacted(values) if len(values) < 1 << 20 else arrays.encoded(values)
        found = np.array([*map(self.meaning, values.dictionary.to_pylist()), BLANK], np.int8)
        return found[arrays.to_numpy(values.indices.cast(pa.int32()).fill_null(len(found) - 1))]


def presence(value: Any, quantities: bool = False) -> bool | None:
    """Whether a one-hot cell says that its item is there, or None where it says neither."""
    meaning = Marks(quantities).meaning(value)
    return None if meaning == UNCLEAR else meaning == YES


def not_one_hot(source: object, column: str, value: Any) -> MaxentError:
    counts = "Give --layout one-hot if it is a quantity" if presence(value, True) is not None else "Correct it"
    return MaxentError(
        f"{source} has {str(value)[:60]!r} in the column {column!r}, which means neither present nor absent. "
        f"{counts}, or leave the column out with --ignore-cols."
    )


def count_gaps(gaps: np.ndarray, items: Sequence[Any], skipped: Counter[str]) -> None:
    """Count the NA cells marked in `gaps` (items, baskets), and those that an item shares with the next few."""
    skipped["NA cells"] += int(np.count_nonzero(gaps))
    gaps = gaps[:_WATCHED_ITEMS]
    for step in range(min(_NEIGHBOURS + 1, len(gaps))):
        both = np.count_nonzero(gaps[: len(gaps) - step] & gaps[step:], axis=1)
        for at in np.flatnonzero(both).tolist():
            skipped[f"{BOTH_NA}{items[at]}\0{items[at + step]}"] += int(both[at])
