"""Choose the layout of a table with named columns, from the options or else from the columns themselves."""

import itertools
import re
import shlex
from collections import Counter

import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.layouts import Layout, Lines, ListColumn, OneHot, OrderLines, not_one_hot, presence
from maxent_core.formats.baskets.lists import are_printed
from maxent_core.formats.detection.columns import Columns, folded, item_places, listing, matching, plain_type
from maxent_core.formats.detection.separators import detect_separator
from maxent_core.formats.inputs import Reading
from maxent_core.formats.options import LINES, LIST, ONE_HOT, ReadOptions

_NUMBER = r"(id|no|nr|num|number|key|code|#)?\.?"
_BASKET_NAME = re.compile(
    rf"(order|transaction|trans|txn|invoice|receipt|ticket|basket|cart|bill|session|visit){_NUMBER}"
)
_ID_NAME = re.compile(
    rf"t?id|index|row(id|number)?|(customer|member|user|client){_NUMBER}|(order)?(date|time|timestamp)"
)
_ITEM_NAME = re.compile(rf"(item|product|article|sku|stock)(name|description)?{_NUMBER}|description")
_LIST_NAME = re.compile(r"items|products|itemsets?|baskets?|transactions|item\(s\)")
_INDEX_NAME = re.compile(r"|Unnamed: \d+|__index_level_\d+__|_c0")


def is_index_name(name: str) -> bool:
    """Whether it is what pandas, R or Spark call a column that has no name."""
    return bool(_INDEX_NAME.fullmatch(name))


def is_id_name(name: str) -> bool:
    return bool(
        _BASKET_NAME.fullmatch(folded(name)) or _ID_NAME.fullmatch(folded(name)) or re.search(r"(?i)[ _]id$", name)
    )


def is_column_name(name: str) -> bool:
    word = folded(name)
    known = _ITEM_NAME.fullmatch(word) or _LIST_NAME.fullmatch(word) or word in ("quantity", "qty", "price")
    return bool(known) or is_id_name(name)


def choose_reading(table: Columns, options: ReadOptions) -> Reading:
    reading = Reading.of(choose_layout(table, options), options, table.text, find=table.find)
    for name in reading.group_columns:
        if name == reading.layout.columns[-1]:
            raise MaxentError(f"The column {name!r} holds the items. Give --control-for another one.")
        if pa.types.is_nested(table.type_of(name)):
            raise MaxentError(
                f"The column {name!r} of {table.source} holds values of type {table.type_of(name)}. Give "
                "--control-for a column with one value a row."
            )
    return reading


def choose_layout(table: Columns, options: ReadOptions) -> Layout:
    kept = [table.names[place] for place in item_places(table.names, options, table.source)]
    if options.item_col:
        columns = tuple(table.find(name) for name in options.named_columns)
        if columns[-1] in columns[:-1]:
            raise MaxentError(f"{columns[-1]!r} is both --item-col and in --basket-cols. Name two different columns.")
        types = [_item_type(table, name, table.type_of(name)) for name in columns]
        return OrderLines(columns, types[-1], table.text)
    if options.items_col:
        return _list_column(table, table.find(options.items_col), options)
    names = [name for name in kept if not is_index_name(name)]
    if not names:
        raise MaxentError(f"{table.source} has no named column left to read. Check --ignore-cols and --header.")
    if options.layout == LINES:
        return _lines(table, names)
    if options.layout != ONE_HOT and (column := _evident_list(table, names, options)):
        return _list_column(table, column, options)
    if options.layout == LIST:
        raise MaxentError(f"{table.source} has the columns {listing(names)}. Name the baskets' one with --items-col.")
    return _one_hot(table, names, options)


def _item_type(table: Columns, name: str, kind: pa.DataType) -> pa.DataType:
    kind = plain_type(kind)
    if pa.types.is_nested(kind) or pa.types.is_time(kind) or pa.types.is_float16(kind):
        cure = (
            "Give it as --items-col" if kind == table.type_of(name) and arrays.is_list(kind) else "Use numbers or text"
        )
        raise MaxentError(f"The column {name!r} of {table.source} holds values of type {kind}. {cure}.")
    return kind


def _is_text(table: Columns, name: str) -> bool:
    return bool(plain_type(table.type_of(name)) == pa.string())


def _texts(table: Columns, name: str) -> list[str]:
    return [text.strip() for text in table.sample(name).to_pylist() if text and text.strip()]


def _list_column(table: Columns, name: str, options: ReadOptions) -> ListColumn:
    kind = table.type_of(name)
    if arrays.is_list(kind):
        options.refuse(("item_separator",), f"the array column {name!r}")
        return ListColumn((name,), _item_type(table, name, kind.value_type))
    if not _is_text(table, name):
        raise MaxentError(
            f"The column {name!r} of {table.source} holds {kind}, not lists. For an item a row give --basket-cols "
            "and --item-col."
        )
    texts = _texts(table, name)
    if are_printed(texts):
        return ListColumn((name,), separator=options.item_separator or ",", printed=True)
    # Beside other columns, names with spaces are more likely order lines than items between spaces.
    beside_others = len(table.names) > 1
    unsure = "," if beside_others else None
    separator = options.item_separator or detect_separator(texts, f"the column {name!r}", "--item-separator", unsure)
    several = sum(len(text.split(separator.strip() or None)) > 1 for text in texts)
    if not options.item_separator and beside_others and len(texts) > 3 and several < len(texts) / 10:
        raise MaxentError(
            f"The column {name!r} of {table.source} seems to have one item a row. For order lines give "
            "--basket-cols and --item-col (without the s); if these are whole baskets, give --item-separator."
        )
    return ListColumn((name,), separator=separator)


def _evident_list(table: Columns, names: list[str], options: ReadOptions) -> str | None:
    for place in matching("items", names):
        if arrays.is_list(table.type_of(names[place])):
            return names[place]
    lists = [name for name in names if arrays.is_list(table.type_of(name))]
    if len(lists) == 1 and not any(_ITEM_NAME.fullmatch(folded(name)) for name in names if name not in lists):
        return lists[0]
    if len(names) == 1 and _is_text(table, names[0]):
        return names[0]
    asked = options.layout == LIST or options.item_separator
    called_lists = (name for name in names if _LIST_NAME.fullmatch(folded(name)) and _is_text(table, name))
    return next((name for name in called_lists if asked or are_printed(_texts(table, name))), None)


def _lines(table: Columns, names: list[str]) -> Lines:
    if ids := [name for name in names if is_id_name(name)]:
        raise id_column(table.source, ids[0])
    filled = [name for name in names if table.sample(name).null_count < len(table.sample(name))] or names
    kinds = {_item_type(table, name, table.type_of(name)) for name in filled}
    if len(kinds) > 1:
        if not all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds):
            raise MaxentError(
                f"The columns of {table.source} differ in type ({', '.join(sorted(map(str, kinds)))}). "
                "Leave out those that hold no items with --ignore-cols."
            )
        kinds = {pa.int64() if all(map(pa.types.is_integer, kinds)) else pa.float64()}
    return Lines(tuple(names), kinds.pop())


def id_column(source: object, name: str) -> MaxentError:
    return MaxentError(
        f"The column {name!r} of {source} seems to identify baskets and not to hold items. Leave it out with "
        f"--ignore-cols {shlex.quote(name)}; for order lines give --basket-cols and --item-col."
    )


def _counts_up(values: list[object]) -> bool:
    try:
        numbers = [float(value) for value in values]  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False
    return len(numbers) >= 6 and all(first < second for first, second in itertools.pairwise(numbers))


def _one_hot(table: Columns, names: list[str], options: ReadOptions) -> OneHot:
    quantities = options.layout == ONE_HOT
    odd = {}
    for name in names:
        kind = plain_type(table.type_of(name))
        if pa.types.is_nested(kind) or pa.types.is_temporal(kind) or pa.types.is_binary(kind):
            odd[name] = [str(kind)]
        elif not pa.types.is_boolean(kind):
            distinct = arrays.decoded(table.sample(name)).unique().to_pylist()
            if values := [value for value in distinct if presence(value) is None]:
                odd[name] = values
    if not quantities and len(odd) >= len(names) / 2:
        raise _unknown_layout(table.source, names)
    for name, values in odd.items():
        if is_id_name(name) or (not arrays.is_list(table.type_of(name)) and _counts_up(table.sample(name).to_pylist())):
            raise id_column(table.source, name)
        if unclear := [value for value in values if presence(value, quantities) is None]:
            raise not_one_hot(table.source, name, unclear[0])
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise MaxentError(f"{table.source} has several columns called {repeated[0]!r}. Give them different names.")
    unread = tuple(name or f"column {place + 1}" for place, name in enumerate(table.names) if name not in names)
    return OneHot(tuple(names), quantities, str(table.source), unread)


def _unknown_layout(source: object, names: list[str]) -> MaxentError:
    def guess(*patterns: re.Pattern[str]) -> str:
        found = (name for pattern in patterns for name in names if pattern.fullmatch(folded(name)))
        return shlex.quote(next(found, "COLUMN"))

    return MaxentError(
        f"{source} is a table with the columns {listing(names)}. For order lines give --basket-cols "
        f"{guess(_BASKET_NAME, _ID_NAME)} --item-col {guess(_ITEM_NAME)}; for a basket in one cell, --items-col "
        f"{guess(_LIST_NAME)}; otherwise --layout one-hot, or --layout lines with --header or --no-header."
    )
