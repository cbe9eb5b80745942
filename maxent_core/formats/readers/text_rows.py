"""Split passages of text into rows of tidy values."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import tidy, tidy_text
from maxent_core.formats.options import MAX_LINE_BYTES

_STAND_IN = "\x1e"


def one_sign(separator: str) -> str:
    """Return the sign that takes the place of a separator of several, for parsers that know only one."""
    return separator if len(separator) == 1 else _STAND_IN


def lines_of(passage: bytes) -> pa.Array:
    return pc.split_pattern(pa.array([passage[:-1]], pa.binary()).view(pa.string()), "\n").flatten()


def split(lines: pa.Array, separator: str) -> pa.ListArray:
    """Split each line at the separator. A space stands for any run of white space."""
    if separator == " ":
        return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    return pc.split_pattern(lines, separator)


def tidied(rows: pa.Array) -> pa.ListArray:
    return arrays.with_values(rows, arrays.renamed(rows.flatten(), tidy))


def is_blank(rows: pa.Array) -> np.ndarray:
    empty = arrays.among(rows.flatten(), [""])
    return np.equal(arrays.lengths_of(rows), arrays.count_in_each(rows, empty) if empty.any() else 0)


def without(rows: pa.Array, dropped: np.ndarray, reason: str, skipped: Counter[str]) -> pa.Array:
    if not dropped.any():
        return rows
    skipped[reason] += int(dropped.sum())
    return rows.filter(pa.array(~dropped))


def _reader(text: str, separator: str, strict: bool) -> Any:
    # Arrow's CSV reader needs rows of one length, which baskets are not.
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _mended(text: str, separator: str) -> str:
    """Drop spaces after a closing quote, and take the quotes of `"Best" tea` as a part of the name."""

    def mend(found: re.Match[str]) -> str:
        if not found[2].strip():
            return found[1]
        if separator in found[1] or "\n" in found[1]:
            return found[0]
        return '"' + found[0].replace('"', '""') + '"'

    edge = re.escape(separator)
    return re.sub(rf'(?<![^{edge}\n]) *("[^"]*(?:""[^"]*)*")(?!")([^{edge}\n]*)', mend, text)


def _restored(rows: list[list[str]], separator: str) -> list[list[str]]:
    return rows if len(separator) == 1 else [[value.replace(_STAND_IN, separator) for value in row] for row in rows]


def _nulls_marked(text: str, sign: str) -> str:
    """Write R's missing values as NaN. R quotes text, and writes a missing value as NA without quotes."""
    edge = re.escape(sign)
    return re.sub(rf'("[^"]*"?)|(?<![^{edge}\n])NA(?![^{edge}\n])', lambda found: found[1] or "NaN", text)


def _quoted_rows(written: str, separator: str, source: object, bare_na: bool) -> tuple[list[list[str]], str]:
    """Return the whole records, and the text of a last one whose quote is still open."""
    sign = one_sign(separator)
    text = written if sign == separator else written.replace(separator, sign)
    text = _nulls_marked(text, sign) if bare_na and "NA" in text else text
    try:
        return _restored(list(_reader(text, sign, strict=True)), separator), ""
    except csv.Error:
        reader = _reader(_mended(text, sign), sign, strict=True)
    rows, done, rest = [], 0, ""
    try:
        for row in reader:
            rows.append(row)
            done = reader.line_num
    except csv.Error as error:
        rest = written.split("\n", done)[-1]
        if "end of data" not in str(error) or len(rest) > MAX_LINE_BYTES:
            raise _bad_quote(source, rest) from None
    return _restored(rows, separator), rest


def _bad_quote(source: object, rest: str, cure: str = "") -> MaxentError:
    line = rest.partition("\n")[0][:80]
    return MaxentError(
        f'{source} has a quote that is not closed, in the line {line!r}. Close it or write it as "".{cure}'
    )


def rows_of(
    passages: Iterable[bytes], separator: str, source: object, to_the_end: bool = True, bare_na: bool = False
) -> Iterator[pa.ListArray]:
    rest = ""
    for passage in passages:
        if rest or bare_na or b'"' in passage:
            rows, rest = _quoted_rows(rest + passage.decode(), separator, source, bare_na)
            yield tidied(pa.array(rows, pa.list_(pa.string())))
        else:
            yield tidied(split(lines_of(passage), separator))
    if rest:
        cure = "" if to_the_end else " If the cell does run over lines, compress the file with xz, which is read whole."
        raise _bad_quote(source, rest, cure)


def sample_rows(lines: list[str], separator: str, most: int, bare_na: bool = False) -> list[tuple[int, list[str]]]:
    """Return the first records, each with the number of lines up to its end."""
    sign = one_sign(separator)
    text = "\n".join(lines[:most]).replace(separator, sign)
    reader = _reader(_mended(_nulls_marked(text, sign) if bare_na else text, sign), sign, strict=False)
    return [(reader.line_num, [tidy_text(value.replace(sign, separator)) for value in row]) for row in reader]


def quotes_all_text(lines: list[str], separator: str) -> bool:
    """Whether all but numbers, truth values, dates and NA is in quotes, as R writes it. Titles may come first."""
    bare = re.sub(r'"[^"]*"?', '"', "\n".join(lines)).replace(separator, "\n").split("\n")
    plain = re.compile(r'"*|NA|NaN|TRUE|FALSE|-?Inf|[-+0-9.,:e ]+')
    first = next((place for place, value in enumerate(bare[:100]) if value.startswith('"')), None)
    if first is None or (first and sum(value.startswith('"') for value in bare) < len(lines)):
        return False
    return all(plain.fullmatch(value.strip()) for value in bare[first:])


def as_baskets(rows: pa.Array, keep_blank_lines: bool, blank: np.ndarray | None = None) -> pa.ListArray:
    """Make each blank row a null basket, which is counted and skipped, or on request an empty one."""
    blank = is_blank(rows) if blank is None else blank
    if not blank.any():
        return rows
    rows = arrays.keep_values(rows, np.repeat(~blank, arrays.lengths_of(rows)))
    return rows if keep_blank_lines else arrays.lists_of(arrays.lengths_of(rows), rows.flatten(), blank)
