"""Chunks of baskets, what makes a piece of text an item, and what a cell says of its item: present or absent."""

import math
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError

# Unicode's spaces, and the marks that editors and joined files leave at the edge of a cell.
EDGES = "\0 \t\n\v\f\r\x1a\x85\xa0\u1680\u2028\u2029\u202f\u205f\u2060\u3000\ufeff\u200b\u200e\u200f" + "".join(
    map(chr, range(0x2000, 0x200B))
)

_SHEET_ERRORS = ("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!")
# "NA" and "None" are not here, because they are also the names of things.
NULL_WORDS = ("NaN", "nan", "NULL", "null", "N/A", "n/a", "<NA>", "\\N", "#N/A", *_SHEET_ERRORS)
PLACEHOLDERS = ("NA", "None", "NONE", "NaT", "?", "-")
"""Items that often stand for none, and are worth a warning."""
NOTED = "\0"
"""Starts the name of a count that travels with those of what is skipped, but is only for the last check."""

YES, NO, BLANK, NA, UNCLEAR = range(5)
# English, then German, French, Spanish, Portuguese, Italian and Dutch. Their initials are too often other codes.
_YES = "true t yes y x checked present \u2713 \u2714 ja wahr oui vrai sí si verdadero sim verdadeiro sì vero waar"
_NO = "false f no n unchecked absent wt none - nein falsch non faux falso não nao nee neen onwaar"
_WORDS = {
    **dict.fromkeys(_YES.split(), YES),
    **dict.fromkeys(_NO.split(), NO),
    **dict.fromkeys(("?", ".", "na", *map(str.lower, NULL_WORDS)), NA),
    "": BLANK,
}
BOTH_NA = NOTED + "NA\0"
"""With two items after it, a NUL between them, it counts the baskets in which both are NA."""
_WATCHED_ITEMS, _NEIGHBOURS = 2000, 3


@dataclass
class Chunk:
    """Baskets, the key of each one's group if they have groups, and counts of what was skipped.

    Once cleaned there is no null among the baskets or in them, though an item may be repeated. Baskets that were
    joined from order lines have their `keys`, and with --worth a list of `worths` with one for each item.
    """

    baskets: pa.ListArray
    skipped: dict[str, int] = field(default_factory=dict)
    groups: pa.Array | None = None
    keys: pa.Array | None = None
    worths: pa.ListArray | None = None

    @property
    def beside(self) -> tuple[pa.Array | None, ...]:
        return self.groups, self.keys, self.worths

    def picked(self, pick: Callable[[pa.Array], pa.Array]) -> "Chunk":
        """Choose the same rows of the baskets and of all that is beside them."""
        return Chunk(pick(self.baskets), {}, *(None if own is None else pick(own) for own in self.beside))

    def rows(self, start: int, stop: int) -> "Chunk":
        return self.picked(lambda own: own[start:stop])


def is_missing(values: pa.Array, placeholders: bool) -> np.ndarray:
    """Mark null and NaN, and with `placeholders` also empty text and the words that stand for null."""
    values = arrays.encoded(values) if placeholders and arrays.is_text(values.type) else values
    missing = arrays.to_numpy(pc.is_null(arrays.decoded(values), nan_is_null=True))
    return (
        missing | arrays.among(values, ["", *NULL_WORDS]) if placeholders and arrays.is_text(values.type) else missing
    )


def as_text(values: pa.Array) -> pa.Array:
    """Write values of any plain type. NaN is null, and a whole float has no decimals."""
    values = arrays.decoded(values)
    if pa.types.is_floating(values.type):
        values = values.cast(pa.float64()) if pa.types.is_float16(values.type) else values
        texts = pc.if_else(pc.is_nan(values), None, values).cast(pa.string())
        # Arrow would write a long code, such as a bar code, with an exponent.
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**53))
        return pc.if_else(whole, pc.if_else(whole, values, None).cast(pa.int64()).cast(pa.string()), texts)
    if pa.types.is_timestamp(values.type):
        # Files may differ in unit, and writing out a zone needs a database that executors may lack.
        values = values.cast(pa.timestamp("us", values.type.tz), safe=False).cast(pa.int64()).cast(pa.timestamp("us"))
        return pc.replace_substring(values.cast(pa.string()), ".000000", "")
    if pa.types.is_duration(values.type):
        import pandas as pd

        # Arrow would write a bare number, which depends on the unit.
        return _written_by(lambda span: str(pd.Timedelta(span)), values)
    try:
        return values.cast(pa.string())
    except pa.ArrowInvalid:  # bytes that are no text
        return _written_by(lambda stored: stored.decode(errors="backslashreplace"), values)


def _written_by(write: Callable[[Any], str], values: pa.Array) -> pa.Array:
    return arrays.decoded(arrays.renamed(values, lambda found: pa.array(map(write, found.to_pylist()), pa.string())))


def as_type(values: pa.Array, item_type: pa.DataType) -> pa.Array:
    try:
        return values.cast(item_type)
    except pa.ArrowException as error:
        raise MaxentError(f"Not all items fit the type {item_type} ({error}). Give them one type.") from None


def without_decimals(texts: pa.Array) -> pa.Array:
    """Write 102.0 as 102."""
    return pc.replace_substring_regex(texts, r"^(-?[0-9]+)\.0$", r"\1")


def whole_numbers(items: pa.Array) -> bool:
    """Whether every text is a whole number that fits int64 and is written as Python would write it."""
    try:
        return bool(items.cast(pa.int64()).cast(items.type).equals(items))
    except pa.ArrowInvalid:
        return False


def tidy_text(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(EDGES)).replace("\xa0", " ").replace("\u202f", " ")


def tidy(texts: pa.Array) -> pa.Array:
    """Trim texts and bring them to one Unicode form, with plain spaces for no-break ones."""
    # Arrow's own utf8_normalize does not compose in every supported release.
    return _beyond_ascii(tidy_text, pc.utf8_trim(texts, EDGES))


def lowered(texts: pa.Array) -> pa.Array:
    """Write texts in lower case."""
    # Arrow's own utf8_lower does not know that a Greek word ends in another sigma.
    return pc.ascii_lower(_beyond_ascii(str.lower, texts))


def _beyond_ascii(rewrite: Callable[[str], str], texts: pa.Array) -> pa.Array:
    """Rewrite in Python the texts that are not plain ASCII."""
    accented = pc.invert(pc.string_is_ascii(texts)).fill_null(False)
    if not arrays.any_true(accented):
        return texts
    return pc.replace_with_mask(texts, accented, pa.array(map(rewrite, texts.filter(accented).to_pylist()), texts.type))


@dataclass(frozen=True)
class Marks:
    """The rule for which cells mean present.

    Yes-words and 1 mean present. So do numbers above 0 with `quantities`, and all that is left with `any_mark`.
    """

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
