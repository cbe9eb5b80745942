"""Choose the layout of a table with named columns, from the options or else from the columns themselves."""

import itertools
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence

import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import NULL_WORDS
from maxent_core.formats.baskets.layouts import (
    Categories,
    Layout,
    Lines,
    ListColumn,
    OneHot,
    OrderLines,
    not_one_hot,
    presence,
)
from maxent_core.formats.baskets.lists import are_from_r, are_printed
from maxent_core.formats.detection import nested
from maxent_core.formats.detection.columns import Columns, folded, item_places, listing, matching, plain_type
from maxent_core.formats.detection.separators import detect_item_separator
from maxent_core.formats.inputs import Reading
from maxent_core.formats.options import CATEGORIES, LINES, LIST, ONE_HOT, ReadOptions

_NUMBER = r"(id|no|nr|num|number|key|code|#)?\.?"
_BASKET_NAME = re.compile(
    rf"(order|transaction|trans|txn|invoice|receipt|ticket|basket|cart|bill|session|visit){_NUMBER}"
)
_ID_NAME = re.compile(
    rf"t?id|index|row(id|number)?|(customer|member|user|client){_NUMBER}|(order)?(date|time|timestamp)"
)
_ITEM_NAME = re.compile(rf"(item|product|article|sku|stock)(name|description)?{_NUMBER}|description|goods")
_LIST_NAME = re.compile(r"items|products|itemsets?|baskets?|transactions|item\(s\)")
_INDEX_NAME = re.compile(r"|Unnamed: \d+|__index_level_\d+__|_c0")


def is_index_name(name: str) -> bool:
    """Whether it is what pandas, R or Spark call a column that has no name."""
    return bool(_INDEX_NAME.fullmatch(name))


def is_id_name(name: str) -> bool:
    return bool(
        _BASKET_NAME.fullmatch(folded(name)) or _ID_NAME.fullmatch(folded(name)) or re.search(r"(?i)[ _]id$", name)
    )


def is_list_name(name: str) -> bool:
    return bool(_LIST_NAME.fullmatch(folded(name)))


def is_column_name(name: str) -> bool:
    word = folded(name)
    known = _ITEM_NAME.fullmatch(word) or _LIST_NAME.fullmatch(word) or word in ("quantity", "qty", "price")
    return bool(known) or is_id_name(name)


def choose_reading(table: Columns, options: ReadOptions) -> Reading:
    reading = Reading.of(choose_layout(table, options), options, table)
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
        return OrderLines(columns, types[-1], table.placeholders)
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
    if options.layout != ONE_HOT and (column := _evident_list(table, names, options)):
        return _list_column(table, column, options)
    if options.layout == LIST:
        raise MaxentError(f"{table.source} has the columns {listing(names)}. Name the baskets' one with --items-col.")
    return _one_hot(table, names, options)


def _item_type(table: Columns, name: str, kind: pa.DataType) -> pa.DataType:
    whole, kind = kind == table.type_of(name), plain_type(kind)
    if pa.types.is_nested(kind) or pa.types.is_time(kind) or pa.types.is_float16(kind):
        cure = "Give it as --items-col" if whole and arrays.is_list(kind) else "Use numbers or text"
        if fields := nested.fields_of(kind):
            field = next((field for field in fields if _ITEM_NAME.fullmatch(folded(field))), fields[0])
            flag = "--items-col" if arrays.is_list(table.type_of(name)) else "--item-col"
            cure = f"Name one of its fields, as in {flag} {shlex.quote(f'{name}.{field}')}"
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
    if len(lists) == 1 and not any(_ITEM_NAME.fullmatch(folded(name)) for name in names if name not in lists):
        return lists[0]
    if len(names) == 1 and _is_text(table, names[0]):
        return names[0]
    asked = options.layout == LIST or options.item_separator
    called_lists = (name for name in names if _LIST_NAME.fullmatch(folded(name)) and _is_text(table, name))
    return next((name for name in called_lists if asked or are_printed(_texts(table, name))), None)


def _lines(table: Columns, names: list[str], options: ReadOptions) -> Lines:
    if ids := [name for name in names if is_id_name(name) and not options.use_cols]:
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
        raise _unknown_layout(table, names)
    for name, values in odd.items():
        if is_id_name(name) or (not arrays.is_list(table.type_of(name)) and _counts_up(table.sample(name).to_pylist())):
            raise id_column(table.source, name)
        if unclear := [value for value in values if presence(value, quantities) is None]:
            raise not_one_hot(table.source, name, unclear[0])
    _refuse_repeats(table, names)
    return OneHot(tuple(names), quantities, str(table.source), _unread(table, names, options))


def _refuse_repeats(table: Columns, names: list[str]) -> None:
    counts = Counter(table.names)
    if repeated := [name for name in names if counts[name] > 1]:
        raise MaxentError(f"{table.source} has several columns called {repeated[0]!r}. Give them different names.")


def _unread(table: Columns, names: list[str], options: ReadOptions) -> tuple[str, ...]:
    read = set(table.names if options.use_cols else names)
    return tuple(name or f"column {place + 1}" for place, name in enumerate(table.names) if name not in read)


def _unknown_layout(table: Columns, names: list[str]) -> MaxentError:
    samples = {
        name: table.sample(name).to_pylist() for name in names[:200] if not pa.types.is_nested(table.type_of(name))
    }
    filled = [
        name for name, values in samples.items() if sum(value not in (None, "") for value in values) > len(values) / 2
    ]

    def guess(*patterns: re.Pattern[str], otherwise: Iterable[str] = ()) -> str:
        found = (name for pattern in patterns for name in filled if pattern.fullmatch(folded(name)))
        return shlex.quote(next(itertools.chain(found, otherwise), "COLUMN"))

    baskets = guess(_BASKET_NAME, _ID_NAME, otherwise=(name for name in filled if comes_in_runs(samples[name])))
    return MaxentError(
        f"{table.source} is a table with the columns {listing(names)}. For order lines give --basket-cols {baskets} "
        f"--item-col {guess(_ITEM_NAME)}; for a basket in one cell, --items-col {guess(_LIST_NAME)}; for answers or "
        "attributes, --layout categories; for quantities, --layout one-hot; for an item in each cell, --layout lines "
        "with --header or --no-header."
    )


def comes_in_runs(values: Sequence[object]) -> bool:
    """Whether equal values follow each other, as the keys of order lines mostly do."""
    runs = sum(before != after for before, after in itertools.pairwise(values)) + 1
    return 2 < runs == len(set(values)) < len(values)
