"""Tell from the first rows of delimited text where a title ends and whether a header follows.

Baskets on lines have no header, so every rule here looks for a sign of something else. One sign is enough to
refuse the file as baskets, because mining order lines, a header or an id as items fails without a trace.
"""

import itertools
import re
from collections import Counter

from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import NULL_WORDS
from maxent_core.formats.baskets.layouts import presence
from maxent_core.formats.detection.choose import is_column_name, is_index_name
from maxent_core.formats.detection.columns import matching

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


def row_with(names: tuple[str, ...], rows: list[Row]) -> int | None:
    """Return the first row that has all the names."""
    found = (number for number, row in enumerate(rows[:TITLE_ROWS]) if all(matching(name, row) for name in names))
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
    if fits and width > 1 and flags > sum(map(bool, columns)) / 2 and not _is_flags(names) and any(map(presence, seen)):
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


def check_baskets(rows: list[Row], source: object, spaced: bool) -> None:
    """Refuse rows without a header that may be something other than baskets."""
    if len(rows) < 2:
        return
    cure = "If each line is a basket as it stands, give --layout lines."
    texts = [text for row in rows for text in filled(row)]
    even = _is_even(rows)
    if even and len(filled(rows[0])) > 2 and _is_flags(texts) and any(len(set(row)) < len(row) for row in rows):
        raise MaxentError(f"{source} looks one-hot but has no header. Give --layout one-hot --no-header. {cure}")
    first, others = _column(rows, 0), [text for row in rows for text in filled(row[1:])]
    keyed = len(first) == len(rows) and bool(others) and _is_key(first, others)
    numbers = _share(texts, _NUMBER) == 1
    if even and not (keyed and len(set(first)) == len(first)) and (keyed or _is_table(rows, spaced and numbers)):
        raise MaxentError(
            f"{source} looks like a table, with rows such as {', '.join(rows[0])[:60]!r}. For order lines give "
            f"--basket-cols and --item-col, by name or with --no-header by number. {cure}"
        )
    if keyed:
        raise MaxentError(
            f"The lines of {source} seem to start with an id, such as {first[0][:40]!r}. Drop it with --ignore-cols 1; "
            f"for order lines give --no-header --basket-cols 1 --item-col 2. {cure}"
        )
    distinct = set(texts)
    if twice := sorted(text for text in distinct if text.endswith(".0") and text[:-2] in distinct):
        raise MaxentError(f"{source} has both {twice[0][:-2]} and {twice[0]} as items. Write them one way. {cure}")
    joined = sum(bool(re.search("[,;|\t]", text)) for text in others or first)
    if (
        len(rows) > 3
        and all(len(filled(row)) <= 2 for row in rows)
        and joined > (0.6 if others else 0.3) * len(rows)
        and (even or not others)
    ):
        raise MaxentError(
            f"{source} seems to have each basket in one cell. Give --items-col, by name or with --no-header by "
            f"number. {cure}"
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
    """Baskets of one size are rare, except in FIMI's dense files, where they are also long."""
    width = len(filled(rows[0]))
    first, others = _column(rows, 0), {text for row in rows for text in row[1:]}
    runs = sum(before != after for before, after in itertools.pairwise(first)) + 1
    grouped = 2 < runs == len(set(first)) < len(first)
    if fimi:
        return width <= 4 and len(rows) >= 8 and (grouped or (len(set(first)) > 3 and not set(first) & others))
    kinds = {_share(_column(rows, place), _NUMBER) for place in range(min(width, 50))}
    apart = len(rows) >= 5 and grouped and not set(first) & others
    return (len(rows) >= 20 and (width <= 4 or len(kinds) > 1 or grouped)) or {0, 1} <= kinds or apart
