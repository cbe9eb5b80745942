"""The first rows of a delimited file, split at the separator that it seems to have."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from maxent_core.formats.baskets.periods import split_period
from maxent_core.formats.bytes.text import Text
from maxent_core.formats.detection import header
from maxent_core.formats.detection.columns import RANGE, SAMPLE_ROWS
from maxent_core.formats.detection.header import Row
from maxent_core.formats.detection.separators import SIGNS, detect_separator
from maxent_core.formats.options import LINES, ReadOptions
from maxent_core.formats.readers.delimited import Delimited
from maxent_core.formats.readers.text_parts import TextFile
from maxent_core.formats.readers.text_rows import quotes_all_text, sample_rows


def top_of(head: list[str], options: ReadOptions) -> tuple[int, str | None]:
    """Return how many lines come before any row, and the separator that Excel's "sep=;" line states."""
    top, stated = options.skip_lines or 0, None
    while top < len(head):
        if found := re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[top], re.IGNORECASE):
            stated = found[1]
        elif options.skip_lines is not None or not re.match(r'"?(#+|//)(\s|$)', head[top]):
            break
        top += 1
    return top, stated


@dataclass(frozen=True)
class Sample:
    """The first rows of a file. Row i ends after `ends[i]` lines, and `top` lines come before the first."""

    text: Text
    head: list[str]
    separator: str
    top: int
    rows: list[Row]
    ends: list[int]
    bare_na: bool

    @classmethod
    def of(cls, text: Text, head: list[str], top: int, separator: str) -> "Sample":
        bare_na = quotes_all_text(head[top : top + SAMPLE_ROWS], separator)
        records = sample_rows(head[top:], separator, SAMPLE_ROWS, bare_na)
        rows = [row for _, row in records]
        if header.has_row_names(head[top:], rows):
            rows[0] = ["", *rows[0]]
        return cls(text, head, separator, top, rows, [top + end for end, _ in records], bare_na)

    def below(self, row: int) -> list[Row]:
        rows = self.rows[row + 1 :]
        return [texts for texts in rows[int(row >= 0 and header.starts_with_units(rows)) :] if any(texts)]

    def names(self, row: int) -> Row:
        """Return a header without its padding, though with a last column that has values but no name."""
        body = self.below(row)
        widths = sorted(len(header.trimmed(texts)) for texts in body) or [0]
        return self.rows[row][: max(len(header.trimmed(self.rows[row])), widths[len(widths) // 10])]

    def file(self, syntax: Delimited, header_row: int | None) -> TextFile:
        syntax = replace(syntax, separator=self.separator, bare_na=self.bare_na)
        if header_row is None:
            return TextFile.after(self.head[: self.top], self.text, syntax, {"title lines": self.top})
        titles = self.ends[header_row - 1] if header_row else self.top
        units = header.starts_with_units(self.rows[header_row + 1 :])
        passed = {"title lines": titles, "lines of units": int(units)}
        return TextFile.after(self.head[: self.ends[header_row + units]], self.text, syntax, passed)


def header_names(options: ReadOptions) -> tuple[str, ...]:
    """Return the column names that a header must have."""
    wanted = (*options.named_columns, *options.use_cols, *options.ignore_cols, *options.group_columns)
    names = tuple(name for name in wanted if not split_period(name)[0].isdecimal() and not RANGE.fullmatch(name))
    return () if options.header is False else names


def _separator_between(names: tuple[str, ...], lines: list[str]) -> str | None:
    """Return the sign that parts a header with these names. An unusual one must also part the rows below it."""
    lines = lines[: 2 * header.TITLE_ROWS]
    unusual = Counter(re.findall(r"[^\w\s\"]+", "\n".join(lines)[:100_000])).most_common(20)
    for signs in ((*SIGNS, *" " * (len(names) > 1)), [sign for sign, _ in unusual]):
        found = []
        for sign in signs:
            rows = [row for _, row in sample_rows(lines, sign, len(lines))]
            if (row := header.row_with(names, rows)) is not None:
                widths = [len(texts) for texts in rows[row:] if any(texts)]
                fitting = sum(width >= max(2, widths[0] - 1) for width in widths)
                if sign in (*SIGNS, " ") or fitting > 0.8 * len(widths):
                    found.append((sign != " ", widths[0], sign))
        if found:
            # A header of one cell fits every sign; its rows are then lists, which a tab is least likely to cut.
            return max(found, key=lambda fit: fit[:2])[2]
    return None


def sample_of(text: Text, head: list[str], options: ReadOptions, unsure: str | None = None) -> Sample:
    top, stated = top_of(head, options)
    separator = options.separator or stated
    if not separator and (names := header_names(options)):
        separator = _separator_between(names, head[top:])
    if not separator:
        lines = head[top:]
        separator = detect_separator(lines, text, "--separator", unsure or ("," if header_names(options) else None))
        if separator == " " and options.named_layout not in (None, LINES) and any("\t" in line for line in lines):
            separator = "\t"
    return Sample.of(text, head, top, separator)
