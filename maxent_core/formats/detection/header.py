"""Tell from the first rows of delimited text where a title ends and whether a header follows.

Baskets on lines have no header, so every rule here looks for a sign of something else. One sign is enough to
refuse the file as baskets, because mining order lines, a header or an id as items fails without a trace.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from maxent_core.errors import MaxentError, shell_word
from maxent_core.formats.baskets.items import NULL_WORDS, PLACEHOLDERS, presence
from maxent_core.formats.detection.advice import needs_flags
from maxent_core.formats.detection.columns import (
    TextColumns,
    chosen_by,
    is_column_name,
    is_id_name,
    is_index_name,
    is_list_name,
    is_place,
    members_of,
    period_in,
)
from maxent_core.formats.detection.profile import Profile, comes_in_runs
from maxent_core.formats.options import ReadOptions, separator_name

Row = list[str]
TITLE_ROWS = 30

_NUMBER = re.compile(r"[-+]?[0-9][0-9.,:/ TZ+-]*")
_KEY = re.compile(rf"[A-Za-z#_-]{{0,8}}{_NUMBER.pattern}")


def filled(row: Row) -> Row:
    return [text for text in row if text and text not in NULL_WORDS]


def trimmed(row: Row) -> Row:
    return row[: max((place + 1 for place, text in enumerate(row) if text), default=0)]


def _share(texts: list[str], pattern: re.Pattern[str]) -> float:
    return sum(bool(pattern.fullmatch(text)) for text in texts) / max(1, len(texts))


def _column(rows: list[Row], place: int) -> list[str]:
    return filled([row[place] for row in rows if place < len(row)])


def _has(row: Row, word: str) -> bool:
    names = [name for name in members_of(period_in(word, row)[0], row) if name == word or not is_place(name)]
    return all(chosen_by(name, row) for name in names)


def row_with(names: tuple[str, ...], rows: list[Row]) -> int | None:
    """Return the first row that has all the names."""
    found = (number for number, row in enumerate(rows[:TITLE_ROWS]) if all(_has(row, name) for name in names))
    return next(found, None)


def first_full_row(rows: list[Row]) -> int:
    """Return where a table's header would be: at the first row about as wide as those below it."""
    widths = Counter(len(trimmed(row)) for row in rows[:200] if any(row))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    wide = [
        number
        for number, row in enumerate(rows[:TITLE_ROWS])
        if len(trimmed(row)) >= usual - (len(row) >= usual > 3)
        and len(filled(row)) >= max(1, usual - 1, len(trimmed(row)) // 2)
    ]
    if not wide:
        return next((number for number, row in enumerate(rows) if any(row)), 0)
    for number in wide[:4]:
        # A title can be as wide as a narrow table, but then a blank line sets it off.
        below = [row for row in rows[number + 1 : number + 200] if any(row)]
        if number > wide[0] and not any(rows[number - 1]) and below and is_header(rows[number], below):
            return number
    return wide[0]


def starts_with_units(rows: list[Row]) -> bool:
    """Whether the first row below a header only has units, such as (EUR) or [kg], and dashes for none."""
    units = set(filter(None, rows[0])) if rows else set()
    unit = re.compile(r"""-+|[$€£%]|[(\[][^\d\s,'"]{1,8}[)\]]""")
    if not units or not all(map(unit.fullmatch, units)):
        return False
    starts = {text[0] for text in units}
    return not any(text in units or text[:1] in starts & set("([") for row in rows[1:] for text in row)


def is_numbered(row: Row, body: list[Row]) -> bool:
    """Whether it is a header such as Item 1, Item 2, ..., or the 0, 1, ... that pandas puts above names."""
    names = [name for name in trimmed(row) if not is_index_name(name) and not is_column_name(name)]
    parts = [re.fullmatch(r"(\D*)([0-9]{1,6})", name) for name in names]
    if len(names) < 2 or not all(parts) or len({part[1].lower() for part in parts if part}) > 1:
        return False
    numbers = [int(part[2]) for part in parts if part]
    if numbers[0] > 2 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return False
    texts = [text for other in body for text in filled(other[0 if row[0] in names else 1 :])]
    stem = re.compile(re.escape(names[0].rstrip("0123456789")) + r"[0-9.]+")
    return bool(texts) and _share(texts, stem) < 0.5 and all(len(trimmed(other)) <= len(row) for other in body)


def _is_flags(texts: list[str]) -> bool:
    return bool(texts) and all(presence(text) is not None for text in set(texts))


def _repeats_or_denies(name: str, column: list[str]) -> bool:
    """Whether the cells below a name either repeat it or say no in a word, as in a survey's export."""
    others = set(column) - {name}
    denies = len(others) == 1 and all(text.isalpha() and len(text) > 1 and presence(text) is False for text in others)
    return denies and name in column and presence(name) is None


def _is_even(rows: list[Row]) -> bool:
    """Whether nearly all rows have equally many values, and more than one."""
    width, count = Counter(len(filled(row)) for row in rows).most_common(1)[0]
    return width > 1 and count >= 0.9 * len(rows)


def is_header(row: Row, body: list[Row]) -> bool:
    names = filled(row)
    if not body or not names:
        return len(names) > 1 and all(map(is_column_name, names))
    seen = Counter(text for other in body for text in filled(other))
    fresh = [name for name in names if seen[name] <= sum(other == row for other in body)]
    if any(map(is_column_name, fresh)) and (len(fresh) == len(names) or len(body) < 20):
        return True
    width = min(len(trimmed(row)), 200)
    columns = [_column(body, place) for place in range(width)]
    flags = sum(map(_is_flags, columns))
    fits = sum(len(trimmed(other)) <= len(row) for other in body) >= 0.9 * len(body)
    if fits and width > 1 and flags > sum(map(bool, columns)) / 2 and any(map(presence, seen)):
        above = [name for name, column in zip(row, columns, strict=False) if _is_flags(column)]
        if not _is_flags(names) and not all(name in seen for name in filled(above)):
            return True
    if fits and width > 2 and sum(map(_repeats_or_denies, row, columns)) > width / 2:
        return True
    counts = [name for name, column in zip(row, columns, strict=False) if name and _share(column, _NUMBER) == 1]
    if fits and len(body) > 1 and len(set(counts)) > max(2, width / 2):
        # Above counts stand words, or else numbers that all differ, as those of no row below do.
        all_differ = len(set(counts)) == len(counts) > 5
        is_varied = all_differ and all(len(set(other[:width])) <= 0.7 * width for other in body)
        if _share(counts, _NUMBER) < 0.5 or (is_varied and _is_even(body)):
            return True
    if len(fresh) < len(names) or not fits:
        return False
    if len(body) > 1 and any(
        name and not re.search("[0-9]", name) and len(column) > len(body) / 2 and _share(column, _KEY) >= 0.9
        for name, column in zip(row, columns, strict=False)
    ):
        return True
    # Names that never come back, above values that all do.
    once = sum(count == 1 for count in seen.values()) / max(1, sum(seen.values()))
    return len(body) >= 20 and row not in body and once ** len(names) < 0.001 and not _share(names, _NUMBER)


def title_rows(rows: list[Row]) -> int:
    """Return how many rows at the top are set off by a blank line and share nothing with the baskets below."""
    start = next((number for number, row in enumerate(rows) if any(row)), 0)
    gap = next((number for number in range(start, min(len(rows), start + 6)) if not any(rows[number])), None)
    if gap is None:
        return 0
    top = {text for row in rows[:gap] for text in filled(row)}
    below = {text for row in rows[gap:] for text in filled(row)}
    spaced_out = sum(not any(row) for row in rows[gap:]) > max(2, len(rows) / 3)
    return gap if below and not top & below and not spaced_out and _share(list(top), _NUMBER) < 1 else 0


def has_row_names(head: list[str], rows: list[Row]) -> bool:
    """Whether it is from R's write.table, whose header has no name for the first column."""
    body = [row for row in rows[1:] if any(row)]
    if len(body) < 2 or not all(rows[0]) or any(len(row) != len(rows[0]) + 1 for row in body):
        return False
    first = [row[0] for row in body]
    if len(set(first)) < len(first) or not rows[0] or not any(row[-1] for row in body):
        return False
    if all(line.startswith('"') for line in head[:3]):
        return True
    cells = Counter(text for row in body for text in row[1:])
    if len(rows[0]) > 2 and len(cells) < cells.total() / 2 and not any(text in cells for text in {*rows[0], *first}):
        return True
    is_counted = first == [str(number + 1) for number in range(len(first))]
    return is_counted and not is_id_name(rows[0][0]) and not is_list_name(rows[0][-1])


def names_columns(row: Row, body: list[Row]) -> bool | None:
    """Whether the first row of a table of categories is its header, or None where that is not plain."""
    recurring = sum(
        text in _column([other for other in body if other != row], place) for place, text in enumerate(row[:200])
    )
    if recurring > len(filled(row[:200])) / 2:
        return False
    names = filled(row)
    return (
        True
        if is_numbered(row, body) or (not recurring and _share(names, _NUMBER) < 0.5) or is_header(row, body)
        else None
    )


def is_categories(rows: Sequence[Sequence[str]]) -> bool:
    """Whether rows of one length have a value several times, which baskets seldom do."""
    values = [[text for text in row if text and text not in (*NULL_WORDS, *PLACEHOLDERS)] for row in rows]
    repeating = sum(len(set(row)) < len(row) for row in values)
    even = len({len(row) for row in rows}) == 1
    return (
        even
        and len(rows) >= 5
        and sum(map(len, values)) >= 0.8 * len(rows) * len(rows[0])
        and repeating >= len(rows) / 2
    )


def _sign_after_id(first: list[str]) -> str | None:
    """Return what parts an id from the first item, where it is not the separator of the items."""
    found = [re.fullmatch(r"[A-Za-z#_]{0,12} ?[0-9]+ ?([:=>|;,\t]+|-+>?| - ) *\D.*", text) for text in first]
    signs = {match[1] if match else None for match in found}
    return signs.pop() if len(signs) == 1 else None


def check_baskets(
    rows: list[Row], source: object, spaced: bool, options: ReadOptions, places: Sequence[int] = ()
) -> None:
    """Refuse rows without a header that may be something other than baskets. Cells were at these `places`."""
    if len(rows) < 2:
        return
    cure = "If each line is a basket as it stands, give --layout lines."
    texts = [text for row in rows for text in filled(row)]
    even = _is_even(rows)
    first, others = _column(rows, 0), [text for row in rows for text in filled(row[1:])]
    keyed = len(first) == len(rows) and bool(others) and _is_key(first, others)
    numbers = _share(texts, _NUMBER) == 1
    is_flags = len(filled(rows[0])) > 2 and _is_flags(texts) and any(len(set(row)) < len(row) for row in rows)
    has_ids = keyed and len(set(first)) == len(first)
    if even and (is_flags or is_categories(rows) or (not has_ids and (keyed or _is_table(rows, spaced and numbers)))):
        width = max(map(len, rows))
        table = TextColumns(source, [str(place + 1) for place in places[:width] or range(width)], rows)
        raise needs_flags(table, [Profile(table, name) for name in table.names], options, "--no-header")
    if keyed and (signs := _sign_after_id(first)):
        raise MaxentError(
            f"The lines of {source} seem to start with an id and {signs!r}, as in {first[0][:40]!r}. Give --separator "
            f"{shell_word(separator_name(signs))} --no-header --items-col 2. {cure}"
        )
    if (
        keyed
        and all(" " in text for text in first)
        and _share([text.split()[0] for text in first], _KEY) == 1
        and _share(first, _KEY) < 0.5
    ):
        raise MaxentError(
            f"The lines of {source} seem to start with an id and a space, as in {first[0][:40]!r}. Put the separator "
            f"there too, and give --ignore-cols 1. {cure}"
        )
    if keyed and comes_in_runs(first) and not (options.ignore_cols or options.use_cols):
        last = max(len(trimmed(row)) for row in rows)
        raise MaxentError(
            f"The lines of {source} seem to start with an id that repeats, such as {first[0][:40]!r}. If the lines "
            f"with one id are one basket, give --no-header --basket-cols 1 --item-col {'2-' * (last > 2)}{last}; "
            f"if not, --ignore-cols 1. {cure}"
        )
    if keyed:
        raise MaxentError(
            f"The lines of {source} seem to start with an id, such as {first[0][:40]!r}. Drop it with --ignore-cols 1; "
            f"for a list after the id give --no-header --items-col 2; for order lines, --no-header --basket-cols 1 "
            f"--item-col 2. {cure}"
        )


def _is_key(first: list[str], others: list[str]) -> bool:
    """Whether the first cells are of another kind than the rest, count the lines, or never recur."""
    if len(first) > 2 and _share(first, _KEY) == 1 and _share(others, _KEY) < 0.2:
        return True
    if len(set(first)) < len(first):
        return False
    if len(first) >= 8 and all(text.isdecimal() and len(text) < 19 for text in first):
        steps = {int(after) - int(before) for before, after in itertools.pairwise(first)}
        if steps == {1} and len(set(others)) < len(others) / 2:
            return True
    return len(first) >= 20 and not set(first) & set(others) and len(set(others)) < len(others) / 2


def _is_table(rows: list[Row], fimi: bool) -> bool:
    """Tell whether the rows are a table rather than baskets.

    Baskets of one size are rare, except in FIMI's dense files, where they are also long.
    """
    width = len(filled(rows[0]))
    first, others = _column(rows, 0), {text for row in rows for text in row[1:]}
    grouped = comes_in_runs(first)
    if fimi:
        return width <= 4 and len(rows) >= 8 and (grouped or (len(set(first)) > 3 and not set(first) & others))
    kinds = {_share(_column(rows, place), _NUMBER) for place in range(min(width, 50))}
    apart = len(rows) >= 5 and grouped and not set(first) & others
    return (len(rows) >= 20 and (width <= 4 or len(kinds) > 1 or grouped)) or {0, 1} <= kinds or apart
