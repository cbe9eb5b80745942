"""Choose the layout of a table with named columns, from the options or else from the columns themselves."""

import contextlib
from dataclasses import replace
from typing import Any

import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.errors import MaxentError, shell_word
from maxent_core.formats.baskets.items import NO, NULL_WORDS, Marks
from maxent_core.formats.baskets.layouts import (
    Categories,
    Layout,
    Lines,
    ListColumn,
    OneHot,
    OrderLines,
    Transposed,
    own_name,
)
from maxent_core.formats.baskets.lists import are_from_r, are_printed, tag_separator
from maxent_core.formats.detection.advice import continued_rows, id_column, needs_flags
from maxent_core.formats.detection.columns import (
    Columns,
    chosen_by,
    fields_of,
    is_id_name,
    is_index_name,
    is_item_name,
    is_list_name,
    is_quantity_name,
    item_places,
    listing,
    matching,
    members_of,
    plain_type,
)
from maxent_core.formats.detection.profile import Profile, gaps_of, looks_turned, row_labels
from maxent_core.formats.detection.separators import detect_item_separator
from maxent_core.formats.detection.unused import unused_columns
from maxent_core.formats.inputs import Reading
from maxent_core.formats.options import CATEGORIES, LINES, LIST, ONE_HOT, ReadOptions
from maxent_core.formats.values.samples import holds_text


def choose_reading(table: Columns, options: ReadOptions) -> Reading:
    layout = choose_layout(table, options)
    reading = Reading.of(layout, options, table)
    holding = layout.columns if isinstance(layout, ListColumn) else ()
    if isinstance(layout, OrderLines):
        holding = layout.item_columns
        if (
            layout.slots > 1
            and layout.item_type == pa.string()
            and not all(holds_text(table, name) for name in holding)
        ):
            reading = replace(reading, untyped=True)  # the text was made of several types, and may be all numbers
    flags = [*["--control-for"] * len(options.group_columns), *["--customer-col"] * bool(options.customer_col), "--by"]
    labels = list(zip(reading.label_columns, flags, strict=False))
    for name, flag in labels + ([] if reading.segment is None else [(reading.segment, "--for-each")]):
        if name in holding:
            raise MaxentError(f"The column {name!r} holds the items. Give {flag} another one.")
        if pa.types.is_nested(table.type_of(name)):
            raise MaxentError(
                f"The column {name!r} of {table.source} holds values of type {table.type_of(name)}. Give "
                f"{flag} a column with one value a row."
            )
    return replace(reading, unused_columns=unused_columns(table, reading.without_tracing()))


def choose_layout(table: Columns, options: ReadOptions) -> Layout:
    kept = [table.distinct_names[place] for place in item_places(table.names, options, table.source)]
    if options.transpose:
        return _transposed(table, kept, options)
    if options.item_col:
        return _order_lines(table, kept, options)
    if options.items_col:
        return _list_column(table, table.find(options.items_col), options)
    names = [name for name in kept if options.use_cols or not is_index_name(name)]
    if not names:
        raise MaxentError(f"{table.source} has no named column left to read. Check --ignore-cols and --header.")
    if options.layout in (LINES, CATEGORIES):
        _refuse_repeats(table, names)
    if options.layout == LINES:
        return _lines(table, names, options)
    if options.layout == CATEGORIES:
        for name in names:
            _item_type(table, name, table.type_of(name))
        missing = ("", "?", "NA", *NULL_WORDS) if table.placeholders else ()
        return Categories(tuple(names), missing, _unread(table, names, options))
    if options.layout != ONE_HOT and (column := _evident_list(table, list(map(own_name, names)), options)):
        if table.names.count(column) > 1:
            raise MaxentError(f"{table.source} has several columns called {column!r}. Give them different names.")
        return _list_column(table, column, options)
    layout = _one_hot(table, names, options)
    read = {*names, *options.label_columns}
    others = [name for name in table.names if name not in read]
    return replace(layout, described=layout.described | _labelled(table, others, names, options))


def _item_columns(table: Columns, options: ReadOptions, free: set[str]) -> list[str]:
    """Return the columns of --item-col. A range or a pattern takes only those that are `free` of another role."""
    found = []
    for word in options.item_words:
        for member in (word,) if _is_field(table, word) else members_of(word, table.names):
            places = chosen_by(member, table.names)
            columns = [table.distinct_names[place] for place in places] or [table.find(member)]
            if places and places != matching(member, table.names):
                columns = [name for name in columns if name in free]
            if not columns:
                raise MaxentError(f"All that --item-col {shell_word(member)} stands for has another role. Correct it.")
            found += columns
    _refuse_repeats(table, found)
    return list(dict.fromkeys(found))


def _is_field(table: Columns, name: str) -> bool:
    with contextlib.suppress(MaxentError):
        return table.find(name) not in table.names
    return False


def _common_type(kinds: set[pa.DataType]) -> pa.DataType:
    """Return the type of the items of several columns. Text holds those of any types, and may yet be numbers."""
    if len(kinds) == 1:
        return next(iter(kinds))
    return pa.int64() if all(map(pa.types.is_integer, kinds)) else pa.string()


def _order_lines(table: Columns, kept: list[str], options: ReadOptions) -> OrderLines:
    keys = list(map(table.find, options.basket_cols))
    value = table.find(options.value_col) if options.value_col else None
    items = _item_columns(table, options, {name for name in kept if name not in (*keys, value)})
    if both := set(keys) & set(items):
        raise MaxentError(f"{min(both)!r} is both --item-col and in --basket-cols. Name two different columns.")
    if value in items:
        raise MaxentError(f"{value!r} names the items. Give --value-col another column.")
    columns = (*keys, *items)
    types = [_item_type(table, name, table.type_of(name)) for name in columns]
    layout = OrderLines(columns, _common_type(set(types[len(keys) :])), table.placeholders, slots=len(items))
    if value:
        _item_type(table, value, table.type_of(value))
        return replace(layout, value=value, marks=Marks(True, options.any_mark))
    for name in filter(is_quantity_name, map(own_name, kept)):
        with contextlib.suppress(MaxentError):  # a column that nobody asked for may hold anything
            kind = plain_type(table.type_of(table.find(name)))
            is_plain = name not in columns and not (pa.types.is_nested(kind) or pa.types.is_temporal(kind))
            if is_plain and (table.is_even or NO in Marks(quantities=True).meanings(table.sample(name))):
                return replace(layout, value=name)
    return layout


def _item_type(table: Columns, name: str, kind: pa.DataType) -> pa.DataType:
    whole, kind = kind == table.type_of(name), plain_type(kind)
    if pa.types.is_nested(kind) or pa.types.is_time(kind) or pa.types.is_float16(kind):
        cure = "Give it as --items-col" if whole and arrays.is_list(kind) else "Use numbers or text"
        if not whole and arrays.is_list(kind):
            cure = f"If the values of the inner lists are all items, give --items-col {shell_word(name)}"
        if fields := fields_of(kind):
            field = next((field for field in fields if is_item_name(field)), fields[0])
            flag = "--items-col" if arrays.is_list(table.type_of(name)) else "--item-col"
            cure = f"Name one of its fields, as in {flag} {shell_word(f'{name}.{field}')}"
        raise MaxentError(f"The column {name!r} of {table.source} holds values of type {kind}. {cure}.")
    return kind


def _texts(table: Columns, name: str) -> list[str]:
    return [text.strip() for text in table.sample(name).to_pylist() if text and text.strip()]


def _list_column(table: Columns, name: str, options: ReadOptions) -> ListColumn:
    kind = table.type_of(name)
    if arrays.is_list(kind):
        options.refuse(("item_separator",), f"the array column {name!r}")
        inner = kind.value_type
        # Inner lists may as well be pairs of an item and its count, so they are joined only in a column that is named.
        while options.items_col and arrays.is_list(inner):
            inner = inner.value_type
        return ListColumn((name,), _item_type(table, name, inner), nested=inner != kind.value_type)
    if not holds_text(table, name):
        raise MaxentError(
            f"The column {name!r} of {table.source} holds {kind}, not lists. For an item a row give --basket-cols "
            "and --item-col."
        )
    texts = _texts(table, name)
    if not options.item_separator and (between := tag_separator(texts)):
        return ListColumn((name,), separator=between)
    if are_printed(texts) or are_from_r(texts):
        return ListColumn((name,), separator=options.item_separator or ",", printed=True, bare_items=are_from_r(texts))
    # Beside other columns, names with spaces are more likely order lines than items between spaces.
    unsure = "," if len(table.names) > 1 else None
    separator = options.item_separator or detect_item_separator(texts, f"the column {name!r}", unsure)
    return ListColumn((name,), separator=separator)


def _evident_list(table: Columns, names: list[str], options: ReadOptions) -> str | None:
    for place in matching("items", names):
        if arrays.is_list(table.type_of(names[place])):
            return names[place]
    lists = [name for name in names if arrays.is_list(table.type_of(name))]
    if len(lists) == 1 and not any(is_item_name(name) for name in names if name not in lists):
        return lists[0]
    if len(names) == 1 and holds_text(table, names[0]):
        return names[0]
    asked = options.layout == LIST or options.item_separator
    called_lists = (name for name in names if is_list_name(name) and holds_text(table, name))
    return next((name for name in called_lists if asked or are_printed(_texts(table, name))), None)


def _lines(table: Columns, names: list[str], options: ReadOptions) -> Lines:
    ids = [name for name in names if is_id_name(name) and not options.use_cols]
    continued = continued_rows(table, [name for name in names if name not in ids], options)
    if ids:
        raise id_column(table.source, *ids, continued=continued)
    filled = [name for name in names if table.sample(name).null_count < len(table.sample(name))] or names
    kinds = {_item_type(table, name, table.type_of(name)) for name in filled}
    if len(kinds) > 1:
        if not all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds):
            raise MaxentError(
                f"The columns of {table.source} differ in type ({', '.join(sorted(map(str, kinds)))}). "
                "Leave out those that hold no items with --ignore-cols."
            )
        kinds = {pa.int64() if all(map(pa.types.is_integer, kinds)) else pa.float64()}
    return Lines(tuple(names), kinds.pop(), continued)


def _one_hot(table: Columns, names: list[str], options: ReadOptions) -> OneHot:
    marks = Marks(options.layout == ONE_HOT, options.any_mark)
    columns = [Profile(table, name if table.reads_repeats else own_name(name)) for name in names]
    if options.layout == LIST or any(column.is_obstacle(marks) for column in columns):
        raise needs_flags(table, columns, options)
    _refuse_repeats(table, names)
    described: dict[str, Any] = {"ignored_columns": list(unread)} if (unread := _unread(table, names, options)) else {}
    if not marks.any_mark and any(column.has_negatives for column in columns):
        described["negative_cells"] = "absent"
    return OneHot(tuple(names), marks, str(table.source), gaps_of(columns), described)


def _labelled(table: Columns, others: list[str], names: list[str], options: ReadOptions) -> dict[str, Any]:
    """Describe the labels of a one-hot table's rows, if the index or one of the `others` has some."""
    with contextlib.suppress(MaxentError):  # a column that is left out may hold anything
        if (labels := row_labels(table, others)) and labels.names_rows and (labels.words or labels.name in others):
            title = table.title_of(labels.name)
            is_turned = options.transpose is None and looks_turned(labels, names, title)
            described = {"row_labels": title, "first_row": labels.distinct[0][:80], "looks_turned": is_turned}
            if labels.words or not is_index_name(title):
                return {name: value for name, value in described.items() if value}
    return {}


def _transposed(table: Columns, kept: list[str], options: ReadOptions) -> Transposed:
    unignored = item_places(table.names, replace(options, use_cols=()), table.source)
    if options.item_col:
        label, *others = _item_columns(table, options, set(table.distinct_names))
        if others:
            raise MaxentError(
                f"With --transpose one column names the items, but --item-col stands for "
                f"{listing(list(map(own_name, (label, *others))))}. Name one, and give the others to --ignore-cols."
            )
    elif labels := row_labels(table, [table.names[place] for place in unignored]):
        label = labels.name
    elif options.header is False and not options.where:
        return Transposed(tuple(kept), pa.string(), True, cells=_one_hot(table, kept, options), numbered=True)
    else:
        raise MaxentError(
            f"--transpose needs a column that names the items, and {table.source} seems to have none among "
            f"{listing(table.names)}. Name it with --item-col and leave it out of --ignore-cols, or add one."
        )
    if not (names := [name for name in kept if name != label and not is_index_name(name)]):
        raise MaxentError(f"{table.source} has no column left to be a basket. Check --ignore-cols and --separator.")
    cells = _one_hot(table, names, options)
    unread = list(_unread(table, [*names, label], options))
    described = cells.described | {"row_labels": table.title_of(label), "ignored_columns": unread}
    cells = replace(cells, described={name: value for name, value in described.items() if value})
    return Transposed((*names, label), _item_type(table, label, table.type_of(label)), table.placeholders, cells=cells)


def _refuse_repeats(table: Columns, names: list[str]) -> None:
    if not table.reads_repeats and (repeated := [own_name(name) for name in names if name != own_name(name)]):
        raise MaxentError(f"{table.source} has several columns called {repeated[0]!r}. Give them different names.")


def _unread(table: Columns, names: list[str], options: ReadOptions) -> tuple[str, ...]:
    read = set(table.names if options.use_cols else names)
    return tuple(name or f"column {place + 1}" for place, name in enumerate(table.names) if name not in read)
