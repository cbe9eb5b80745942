"""Chunks of baskets, and what makes a piece of text an item."""

import unicodedata
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.formats import arrays

# Unicode's spaces, and the marks that editors and joined files leave at the edge of a cell.
EDGES = "\0 \t\n\v\f\r\x1a\x85\xa0\u1680\u2028\u2029\u202f\u205f\u2060\u3000\ufeff\u200b\u200e\u200f" + "".join(
    map(chr, range(0x2000, 0x200B))
)

# "NA" and "None" are not here, because they are also the names of things.
NULL_WORDS = ("NaN", "nan", "NULL", "null", "N/A", "n/a", "<NA>", "\\N", "#N/A", "#REF!", "#VALUE!", "#DIV/0!")


@dataclass
class Chunk:
    """Baskets with no null among them or in them, though with repeats, and counts of what was skipped."""

    baskets: pa.ListArray
    skipped: dict[str, int] = field(default_factory=dict)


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
    texts = pc.utf8_trim(texts, EDGES)
    accented = pc.invert(pc.string_is_ascii(texts)).fill_null(False)
    if not arrays.any_true(accented):
        return texts
    # Arrow's own utf8_normalize does not compose in every supported release.
    composed = [tidy_text(text) for text in texts.filter(accented).to_pylist()]
    return pc.replace_with_mask(texts, accented, pa.array(composed, texts.type))
