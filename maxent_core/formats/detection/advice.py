"""Describe the columns of a table that needs flags from its first rows, and offer the forms of the command."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from maxent_core.base.options import list_member
from maxent_core.errors import MaxentError, number_of
from maxent_core.formats.baskets.items import YES, Marks
from maxent_core.formats.baskets.layouts import own_name
from maxent_core.formats.detection.columns import (
    Columns,
    is_basket_name,
    is_id_name,
    is_index_name,
    is_item_name,
    is_list_name,
    listing,
    matching,
    period_in,
)
from maxent_core.formats.detection.profile import (
    Profile,
    comes_in_runs,
    continues,
    looks_turned,
    row_labels,
    slots_among,
)
from maxent_core.formats.options import ONE_HOT, ReadOptions, flag_with

_LISTED, _MOST_LISTED = 16, 60
_MANY_MARKS = 6
"""So many columns of marks are a table of items, whatever stands beside them."""
_MOST_KEYS = 20
"""Of the columns that are left out, only the first so many are tried as a key."""
_ANY = "COLUMN"
Form = tuple[str, str]
_OPEN_FORMS = [
    ("A column for each item", f"--layout one-hot --use-cols {_ANY}..."),
    ("A column for each basket", f"--transpose --use-cols {_ANY}..."),
]


def continued_rows(table: Columns, held: Sequence[str], options: ReadOptions) -> dict[str, Any]:
    """Describe a column beside those that hold items, if it seems to join the rows that are each taken for a basket."""
    labels = (period_in(name, table.names)[0] for name in options.label_columns)
    taken = {*held, *(table.names[place] for name in labels for place in matching(name, table.names))}
    others = [name for name in table.names if name not in taken and not is_index_name(name)]
    for name in others[:_MOST_KEYS]:
        with contextlib.suppress(MaxentError):  # a column that is left out may hold anything
            key = Profile(table, table.find(name))
            if held and comes_in_runs(key.filled) and continues(key, [Profile(table, own) for own in held]):
                return {"repeated_key": name, "item_columns": _in_short(list(map(own_name, held)), table.names)}
    return {}


def _in_short(chosen: Sequence[str], names: Sequence[str]) -> list[str]:
    """Name some columns, or give their range where they are many and side by side."""
    first = names.index(chosen[0])
    if len(chosen) > 5 and list(names[first : first + len(chosen)]) == list(chosen):
        return [f"{first + 1}-{first + len(chosen)}"]
    return list(dict.fromkeys(chosen))


def joining_rows(key: str, item_columns: Sequence[str]) -> str:
    """Return the flags that make one basket of the rows with one key."""
    words = list(map(list_member, item_columns)) if len(item_columns) > 1 else item_columns
    return f"{flag_with('--basket-cols', [key])} {flag_with('--item-col', words)}"


def id_column(source: object, *names: str, continued: Mapping[str, Any] | None = None) -> MaxentError:
    cause = f"In {source}, {listing(names)} seem{'s' * (len(names) == 1)} to identify baskets and not to hold items."
    leaving_out = flag_with("--ignore-cols", names)
    if not continued:
        return MaxentError(f"{cause} Give {leaving_out}; for order lines, --basket-cols and --item-col.")
    key = continued["repeated_key"]
    return MaxentError(
        f"{cause} Rows that follow each other have the same {key!r}. If those are one basket, give "
        f"{joining_rows(key, continued['item_columns'])}; if each row is one, {leaving_out}."
    )


def needs_flags(table: Columns, columns: Sequence[Profile], options: ReadOptions, header: str = "") -> MaxentError:
    """Return the error for a table that needs flags: its columns, and then the forms of the command.

    `columns` are those that may hold items. `header` is the flag that every form needs, if any.
    """
    if options.layout == ONE_HOT:
        marks = Marks(True, options.any_mark)
        in_the_way = [column.name for column in columns if column.is_obstacle(marks)]
        cause = f"has columns that say neither present nor absent: {listing(in_the_way)}"
        forms = _wide_forms(table, columns, options) or _OPEN_FORMS
        if slots_among(columns):
            forms = _all_forms(table, columns, options, header)
    else:
        cause = "is a table, and needs options that say what a basket is and what an item is"
        forms = _all_forms(table, columns, options, header)
    cause += ". It seems to have no header, so its columns are numbered; if it has one, give --header" * bool(header)
    return MaxentError(
        "\n".join(
            [
                f"{table.source} {cause}. Its first rows hold:",
                *_shown(columns),
                "Give the options for what it has:",
                *(f"  {shape + ':':<47}{flags.strip()} {header}".rstrip() for shape, flags in forms),
            ]
        )
    )


def _shown(columns: Sequence[Profile]) -> list[str]:
    """Describe the columns, a line each. Of many columns, those of marks are the first to be only named."""
    telling = sum(bool(column.words or column.is_nested) for column in columns)
    ranked = sorted(columns, key=lambda column: (not (column.words or column.is_nested), not column.odd))
    chosen = set(ranked[: min(max(_LISTED, telling + 3), _MOST_LISTED)])
    width = max(len(repr(column.name[:40])) for column in chosen)
    lines = []
    for column in (column for column in columns if column in chosen):
        examples = list(dict.fromkeys(value[:40] for value in (*column.words, *column.odd, *column.distinct)))[:2]
        held = f"{number_of(len(column.distinct), 'distinct value'):>21}, such as {listing(examples)}"
        held = held if examples else f"{column.kind if column.is_nested else 'nothing'!s:>21.60}"
        lines.append(f"  {column.name[:40]!r:<{width}}{held}")
    others = [column.name for column in columns if column not in chosen]
    return lines + [f"  The others are {listing(others, 6)}."] * bool(others)


def _all_forms(table: Columns, columns: Sequence[Profile], options: ReadOptions, header: str) -> list[Form]:
    item = next((column for column in columns if is_item_name(column.name) and column.is_full), None)
    basket = _basket_column([column for column in columns if column is not item], item is not None)
    cell = _list_column(columns)
    basket_flag, item_flag, cell_flag = (
        flag_with(flag, [column.name if column else _ANY])
        for flag, column in (("--basket-cols", basket), ("--item-col", item), ("--items-col", cell))
    )
    long = [("A row for each item of a basket", f"{basket_flag} {item_flag}"), ("A basket in one cell", cell_flag)]
    categories = ("Answers or attributes", "--layout categories")
    lines = ("An item in each cell", "--layout lines" + " --header" * (table.text and not header))
    if slots := slots_among(columns):
        return [*_slot_forms(table, columns, slots, lines), *long, categories, *_OPEN_FORMS]
    wide = [] if basket and item else _wide_forms(table, columns, options)
    used = [column for column in columns if column.distinct]
    are_marks = sum(YES in column.said or not (column.words or column.is_never_absent) for column in used)
    if wide and not basket and are_marks > len(used) / 2 + (item is not None) * len(used) / 4:
        return [*wide, *long, categories, lines]
    return [*long, categories, lines, *(wide or _OPEN_FORMS)]


def _slot_forms(table: Columns, columns: Sequence[Profile], slots: Sequence[Profile], lines: Form) -> list[Form]:
    """Return the forms for a series of columns that name items. One with a key for its rows comes first."""
    names = _in_short(_names(slots), table.names)
    others = [column for column in columns if column not in slots]
    key = next((column.name for column in others if continues(column, slots)), None)
    # An id that the first rows have once each may still repeat further down.
    ids = (column.name for column in others if is_id_name(column.name) and column.counts_rows)
    key = key or next(ids, None)
    joined = ("Rows of several items that share a key", joining_rows(key or _ANY, names))
    by_row = lines[0], f"{lines[1]} {flag_with('--use-cols', names)}"
    return [joined, by_row] if key else [by_row, joined]


def _list_column(columns: Sequence[Profile]) -> Profile | None:
    """Guess which column has a whole basket in each cell: by its name, or as the only one that holds lists."""
    named = [column for column in columns if is_list_name(column.name) and column.words]
    lists = named[:1] or [column for column in columns if column.holds_lists]
    return lists[0] if len(lists) == 1 else None


def _basket_column(columns: Sequence[Profile], item_is_known: bool) -> Profile | None:
    """Guess which column identifies the baskets.

    Runs of one value are no evidence until the items are known, since a table may be sorted by its items.
    """
    keys = [column for column in columns if column.odd and column.is_full and not column.is_unique]
    if len(named := [column for column in keys if is_basket_name(column.name)]) == 1:
        return named[0]
    in_runs = [column for column in keys if item_is_known and column.is_codes and comes_in_runs(column.filled)]
    return max(in_runs, key=lambda column: len(column.distinct), default=None)


def _wide_forms(table: Columns, columns: Sequence[Profile], options: ReadOptions) -> list[Form]:
    """Return the flags for each way to read a wide table that the options ask for, or that its columns bear out.

    Each form leaves out at once every column that stands in its way.
    """
    labels = row_labels(table, [*filter(is_index_name, table.names), *_names(columns)])
    can_turn = options.transpose is None and labels and (labels.words or labels.name in _names(columns))
    forms = []
    for marks in (Marks(True, options.any_mark), Marks(True, True))[: 2 - options.any_mark]:
        kept = [column for column in columns if not column.is_obstacle(marks)]
        # A column that is never absent holds a class, a year or a weight, unless it is one of several with counts.
        has_counts = any(column.odd and not column.words and not column.is_never_absent for column in kept)
        kept = [own for own in kept if not (own.odd and own.is_never_absent) or (has_counts and not own.words)]
        is_needed = not marks.any_mark or options.any_mark or any(own.words or own.has_negatives for own in kept)
        if not is_needed or sum(bool(column.distinct) for column in kept) < 2:
            continue
        if options.layout != ONE_HOT and not _are_marks(kept, len(columns) - len(kept)):
            continue
        mark = "any mark" if marks.any_mark else "counts" if any(column.odd for column in kept) else "yes or no"
        names = _names(kept)
        others = sorted(set(_names(columns)) - set(names), key=table.names.index)
        turning = f"A column for each basket, with {mark}", "--transpose" + " --any-mark" * marks.any_mark
        usual = f"A column for each item, with {mark}", "--any-mark" if marks.any_mark else "--layout one-hot"
        shape, flags = turning if options.transpose else usual
        own = [(shape, f"{flags} {_choosing(names, others, options)}")]
        if labels and can_turn:
            rest = _choosing(names, [name for name in others if name != labels.name], options)
            is_likelier = looks_turned(labels, names, table.title_of(labels.name))
            own.insert(0 if is_likelier else 1, (turning[0], f"{turning[1]} {rest}"))
        forms += own
    return forms


def _are_marks(columns: Sequence[Profile], others: int) -> bool:
    """Whether the evidence is firm that these columns, beside so many others, are items.

    Most tables have a few columns of yes and no, or of numbers. Counts and varied marks must also often be absent.
    """
    used = [column for column in columns if column.distinct]
    if all(not column.odd or len(column.odd) == len(column.words) == 1 for column in used):
        return len(used) >= min(_MANY_MARKS, others)
    is_sparse = sum(column.is_often_absent for column in used) > len(used) / 2
    return is_sparse and (len(used) >= _MANY_MARKS or others <= 1)


def _names(columns: Sequence[Profile]) -> list[str]:
    return [column.name for column in columns]


def _choosing(kept: list[str], others: list[str], options: ReadOptions) -> str:
    if len(others) > max(len(kept), 6) and not options.use_cols:
        return flag_with("--use-cols", list(dict.fromkeys(kept)))
    return flag_with("--ignore-cols", [*options.ignore_cols, *others]) if others else ""
