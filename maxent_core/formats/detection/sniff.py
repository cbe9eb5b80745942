"""Work out from their first lines how delimited files are to be read."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from maxent_core.base.options import listed
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import NULL_WORDS, presence
from maxent_core.formats.baskets.layouts import Categories, Layout, Lines, OneHot, OrderLines, is_wide, own_name
from maxent_core.formats.baskets.periods import split_period
from maxent_core.formats.bytes.text import Text
from maxent_core.formats.detection import header
from maxent_core.formats.detection.advice import continued_rows, id_column
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.detection.columns import (
    SAMPLE_ROWS,
    TextColumns,
    folded,
    is_column_name,
    is_id_name,
    is_index_name,
    is_place,
    item_places,
    listing,
    odd_columns,
)
from maxent_core.formats.detection.header import Row
from maxent_core.formats.detection.separators import SIGNS, detect_separator
from maxent_core.formats.inputs import Reading
from maxent_core.formats.options import CATEGORIES, LINES, ReadOptions, separator_name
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
    wanted = (*options.named_columns, *options.use_cols, *options.ignore_cols, *options.label_columns)
    names = tuple(name for name in wanted if not all(map(is_place, listed(split_period(name)[0]) or [name])))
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


def _refuse_headless(sample: Sample, row: int, options: ReadOptions) -> None:
    texts, body = sample.rows[row], sample.below(row)
    if not header.is_header(texts, body) and not header.is_numbered(texts, body):
        options.refuse_columns(sample.text)


def _header_row(sample: Sample, options: ReadOptions) -> int | None:
    rows = sample.rows
    if options.header is False:
        return None
    if (names := header_names(options)) and (found := header.row_with(names, rows)) is not None:
        return found
    first = next(number for number, row in enumerate(rows) if any(row))
    full = header.first_full_row(rows) if options.skip_lines is None else first
    if names:
        if options.label_columns and not options.named_layout and not options.header:
            _refuse_headless(sample, full, options)
        # The row with most of the names is the one whose columns the refusal should list.
        return next((found for name in names if (found := header.row_with((name,), rows)) is not None), full)
    if options.header:
        return first if options.layout == LINES else full
    if options.named_columns or options.label_columns:
        raise MaxentError(
            f"Columns are given by number. Say whether {sample.text} has a header: --header or --no-header."
        )
    if options.layout == CATEGORIES:
        if (named := header.names_columns(rows[full], sample.below(full))) is None:
            raise MaxentError(
                f"The row {listing(rows[full], 5)} of {sample.text} may name the columns or be a basket. Give --header "
                "or --no-header."
            )
        return full if named else None
    if options.layout not in (None, LINES):
        if all(presence(value) is not None for value in rows[full]):
            raise MaxentError(f"The first row of {sample.text} names no items. Give --no-header to number them.")
        return full
    for row in dict.fromkeys((first, full)):
        if header.is_numbered(rows[row], sample.below(row)) or header.is_header(rows[row], sample.below(row)):
            if row != full and header.is_header(rows[full], sample.below(full)):
                return full
            if options.layout == LINES and not header.is_numbered(rows[row], sample.below(row)):
                raise MaxentError(
                    f"The row {listing(header.filled(rows[row]), 5)} of {sample.text} looks like a header. "
                    "Give --header to skip it, or --no-header if it is a basket."
                )
            return row
    return None


def _left_out(names: Sequence[str], has_header: bool, options: ReadOptions, source: object) -> set[int]:
    """Return the places in a line that hold no items."""
    index = {0} if has_header and is_index_name(names[0]) and not options.use_cols else set()
    return index | (set(range(len(names))) - set(item_places(names, options, source)))


def _lines(sample: Sample, row: int | None, options: ReadOptions) -> tuple[Delimited, Lines]:
    """Return the syntax and the layout of baskets on lines, after refusing what only seems to be that."""
    body = sample.below(-1 if row is None else row)
    width = max(map(len, body), default=0)
    names = [str(place + 1) for place in range(width)] if row is None else header.trimmed(sample.rows[row])
    ignored = _left_out(names, row is not None, options, sample.text)
    table = TextColumns(sample.text, names, body)
    held = [name for place, name in enumerate(table.distinct_names) if place not in ignored]
    may_have_ids = row is not None and not options.use_cols and len(names) > 1
    ids = [name for name in held if may_have_ids and (is_id_name(name) or folded(name) == "item(s)")]
    continued = continued_rows(table, [name for name in held if name not in ids], options)
    if ids:
        raise id_column(sample.text, *ids, continued=continued)
    if (
        row is None
        and options.skip_lines is None
        and options.layout is None
        and (title := header.title_rows(sample.rows))
    ):
        raise MaxentError(
            f"{sample.text} seems to start with a title, {sample.head[sample.ends[title - 1] - 1][:60]!r}. Give "
            f"--skip-lines {sample.ends[title]} to pass over it, or --skip-lines 0 if it is a basket."
        )
    end = len(names) if options.use_cols else None
    kept = [[value for place, value in enumerate(texts[:end]) if place not in ignored] for texts in body]
    numbered = row is not None and header.is_numbered(
        [name for at, name in enumerate(names) if at not in ignored], kept
    )
    if options.layout is None and not numbered:
        places = [place for place in range(width) if place not in ignored]
        header.check_baskets(kept, sample.text, sample.separator == " ", options, places)
    is_fimi = sample.separator == " " and all(value.isdecimal() for texts in body[:100] for value in texts)
    comments = (b"#", b"%") if is_fimi else ()
    syntax = Delimited(
        sample.separator,
        tuple(names),
        row is not None,
        tuple(ignored),
        options.keep_blank_lines,
        comments=comments,
        only_named=bool(options.use_cols),
        padded_numbers=_has_padded_numbers(kept),
    )
    return syntax, Lines(described=continued)


def _has_padded_numbers(rows: list[Row]) -> bool:
    """Tell whether whole numbers were written with a decimal point.

    pandas writes whole numbers as 102.0 in the columns that it pads with empty values.
    """
    values = {value for row in rows for value in row}
    numbers = values - {"", *NULL_WORDS}
    whole = all(re.fullmatch(r"-?[0-9]+(\.0)?", value) for value in numbers)
    return whole and numbers != values and any(value.endswith(".0") for value in numbers)


def _is_ticked(table: TextColumns, layout: Layout) -> bool:
    """Whether absence is left empty in a one-hot table, so that a row of empty values is a basket of nothing.

    It is padding where absence is written out, or where every row has an id.
    """
    if not isinstance(layout, OneHot):
        return False
    marks = Counter(value for name in layout.columns[:500] for value in table.sample(name).to_pylist())
    written = sum(count for value, count in marks.items() if value and not presence(value, True))
    others = set(table.distinct_names) - set(layout.columns)
    return marks[""] > written and not any(all(table.sample(name).to_pylist()) for name in others)


def _holds_lines(sample: Sample, row: int | None, options: ReadOptions) -> bool:
    if options.named_layout or options.item_separator:
        return options.named_layout == LINES
    if row is None:
        return True
    names, body = sample.names(row), sample.below(row)
    overflowing = sum(len(header.trimmed(texts)) > len(names) for texts in body) > len(body) / 10
    kept = item_places(names, options, sample.text)
    shown = [[texts[place] for place in kept if place < len(texts)] + texts[len(names) :] for texts in body]
    if options.use_cols:
        shown = [texts[: len(kept)] for texts in shown]
    if header.is_numbered([*(names[place] for place in kept), *sample.rows[row][len(names) :]], shown):
        return not all(presence(value, True) is not None for texts in shown[:50] for value in texts[1:])
    return overflowing and (bool(options.header) or len(names) == 1 or is_column_name(names[-1]))


def sniff(sample: Sample, options: ReadOptions) -> tuple[TextFile, Reading]:
    if not any(map(any, sample.rows)):
        raise MaxentError(f"The first lines of {sample.text} hold no values. Remove them, or give --skip-lines.")
    row = _header_row(sample, options)
    if _holds_lines(sample, row, options):
        syntax, lines = _lines(sample, row, options)
        reading = Reading.of(lines, options, TextColumns(sample.text, syntax.names), "blank lines")
        return sample.file(syntax, row), reading
    body = sample.below(-1 if row is None else row)
    if row is None:
        names = [str(place + 1) for place in range(max(len(header.trimmed(texts)) for texts in body))]
    else:
        names = sample.names(row)
        body = [texts for texts in body if texts != sample.rows[row]]
    table = TextColumns(sample.text, names, body)
    reading = choose_reading(table, options)
    layout = reading.layout
    if "" in reading.columns and names.count("") > 1:
        raise MaxentError(f"{sample.text} has several columns without a name. Name them, or give --no-header.")
    if isinstance(layout, Categories) and sample.bare_na:
        reading = replace(
            reading, layout=replace(layout, missing=tuple(word for word in layout.missing if word != "NA"))
        )
    needed = 0 if is_wide(layout) else len(layout.columns)
    if isinstance(layout, OrderLines) and layout.slots > 1:
        needed = len(layout.key_columns)  # a row may end where its items do
        padded = _has_padded_numbers([table.sample(name).to_pylist() for name in layout.item_columns])
        reading = replace(reading, layout=replace(layout, padded_numbers=padded))
    syntax = Delimited(
        sample.separator,
        tuple(names),
        row is not None,
        keep_blank_lines=options.keep_blank_lines,
        needed=needed,
        empty_rows=_is_ticked(table, layout),
    )
    return sample.file(syntax, row), reading


def _ignored_by_name(names: Sequence[str], lead: Delimited) -> tuple[int, ...]:
    """Return the places of the columns that are left out in the file that leads."""
    left_out = {folded(lead.names[place]) for place in lead.ignored}
    kept = {folded(name) for place, name in enumerate(lead.names) if place not in lead.ignored}
    return tuple(
        place
        for place, name in enumerate(map(folded, names))
        if name not in kept and (lead.only_named or name in left_out or (not place and is_index_name(names[0])))
    )


def sniff_alike(text: Text, head: list[str], lead: TextFile, layout: Layout, options: ReadOptions) -> TextFile:
    """Read one more file of a folder as `lead` is read. Its columns may be in another order."""
    syntax = lead.syntax
    assert isinstance(syntax, Delimited)
    top, stated = top_of(head, options)
    sample = Sample.of(text, head, top, options.separator or stated or syntax.separator)
    unlike = f"{text} is not like {lead.text}: {{}}. Give files that are alike, with a glob such as 'sales/*.csv'."
    if syntax.has_header:
        kept = [name for place, name in enumerate(syntax.names) if place not in syntax.ignored]
        wanted = tuple(filter(None, [*map(own_name, layout.columns)] or kept[: None if syntax.only_named else 1]))
        row = header.row_with(wanted[:20], sample.rows)
        if row is None:
            raise MaxentError(unlike.format(f"it has no header with {listing(wanted, 5)}"))
        names = tuple(sample.names(row))
        ignored = () if layout.columns else _ignored_by_name(names, syntax)
        odd = [name for name in odd_columns(names, syntax.names, options) if not is_index_name(name)]
        if not layout.columns:
            # Files of baskets on lines are as wide as their longest basket, so Item 7 may be in only one.
            stems = {folded(name).rstrip("0123456789") for name in kept}
            odd = [name for name in odd if folded(name).rstrip("0123456789") not in stems]
        if odd and (is_wide(layout) or options.item_col):
            raise MaxentError(unlike.format(f"only one of them has the column {odd[0]!r}"))
        counts, expected = Counter(names), Counter(syntax.names)
        for name in filter(None, map(own_name, layout.columns)):
            if counts[name] != expected[name] and max(counts[name], expected[name]) > 1:
                raise MaxentError(unlike.format(f"they differ in how many columns are called {name!r}"))
        return sample.file(replace(syntax, names=names, ignored=ignored), row)
    if not options.separator and not stated:
        own = detect_separator(head[top:], text, "--separator", syntax.separator)
        if (
            own != syntax.separator
            and any(own in line.strip() for line in head[top:])
            and (syntax.separator == " " or all(len(texts) < 2 for texts in sample.rows))
            and (own != " " or all(re.fullmatch(r"[0-9\s]*", line) for line in head[top:]))
        ):
            raise MaxentError(unlike.format(f"it is separated by {separator_name(own)}"))
    if (
        not options.named_layout
        and options.header is None
        and any(map(any, sample.rows))
        and _header_row(sample, options) is not None
    ):
        raise MaxentError(unlike.format("it seems to have a header"))
    return sample.file(syntax, None)
