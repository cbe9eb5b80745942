"""The options that say how to read the input, and the limits past which it is refused."""

import codecs
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from maxent_core.base.options import flag, list_member, listed, one_of, one_or_several, option, switch, text, whole
from maxent_core.errors import MaxentError, shell_word

MAX_LINE_BYTES = 8 << 20
MAX_BASKET_ITEMS = 500_000
MAX_DISTINCT_ITEMS = 10_000_000
MAX_GROUPS = 1_000_000  # of --control-for
MAX_MAP_ROWS = 2_000_000  # of an item map that Spark hands to the driver

# Workbooks, JSON documents, pandas frames and lists are held by the driver and travel with every task.
MAX_MEMORY_BYTES = 128 << 20


LINES, ORDER_LINES, LIST, ONE_HOT, CATEGORIES = LAYOUTS = ("lines", "order-lines", "list", "one-hot", "categories")
BASKET_SIZE, SIZE_BANDS = SIZE_CONTROLS = ("basket-size", "size-bands")
CUSTOMER, DATE = "customer", "date"
"""The kinds of column that a run suggests, where it does not use them."""
POINT, COMMA = "point", "comma"
DMY, MDY, YMD = DATE_ORDERS = ("dmy", "mdy", "ymd")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "newline": "\n"}

TEXT_OPTIONS = ("separator", "encoding", "header", "skip_lines", "sheet", "keep_blank_lines")


def separator_name(separator: str) -> str:
    return next((name for name, character in SEPARATORS.items() if character == separator), separator)


def flag_with(flag: str, names: Sequence[str]) -> str:
    """Write a flag with its values as a shell needs them. Several make one quoted text, which suits Python too."""
    joined = ",".join(map(list_member, names) if flag.endswith("s") else names)
    written = shell_word(joined)
    if len(names) > 1 and written == joined:
        written = f"'{joined}'"
    return f"{flag}{'=' if joined.startswith('-') else ' '}{written}"


def _item_separator(value: Any) -> str:
    signs = {**SEPARATORS, "\\t": "\t", "\\n": "\n"}.get(value.lower(), value) if isinstance(value, str) else ""
    if not signs or any(sign in '"\r\0' or sign.isalnum() for sign in signs) or (len(signs) > 1 and "\n" in signs):
        raise ValueError(f"one of {', '.join(SEPARATORS)}, or other signs such as ::")
    return signs if signs.strip(" ") else " "


def _separator(value: Any) -> str:
    if (signs := _item_separator(value)) == "\n":
        raise ValueError("a sign within a line; for an item a line inside a cell, give --item-separator")
    return signs


def _texts(values: Iterable[Any]) -> pa.Array:
    """Return the values as text, with a null for None and for NaN."""
    return pa.array([None if value is None or value != value else str(value) for value in values], pa.string())


def map_source(value: Any) -> Any:
    """Parse a map of items. A dict or a Series becomes a table of keys and names."""
    # The class is asked, as a DataFrame of Spark Connect answers to any attribute.
    if isinstance(value, Mapping) or (hasattr(type(value), "iloc") and value.ndim == 1):
        pairs = list(value.items())
        return pa.table({"key": _texts(key for key, _ in pairs), "name": _texts(name for _, name in pairs)})
    if isinstance(value, str | os.PathLike):
        return text(value)
    if not hasattr(value, "columns"):
        raise ValueError("a file, a table's name, a DataFrame or a dict")
    return value


def _encoding(value: Any) -> str:
    try:
        "".encode(value)
        return codecs.lookup(value).name
    except (LookupError, TypeError, ValueError):
        raise ValueError("the name of an encoding, such as utf-8, cp1252 or utf-16") from None


def column_names(value: Any) -> tuple[str, ...]:
    return tuple(text(name) for name in listed(value))


@dataclass(frozen=True)
class ReadOptions:
    """How to read the input. What is not given is detected."""

    input_table: str | None = option(None, text, "TABLE", "read this catalog table instead of files")
    where: str | None = option(None, text, "SQL", "use only the rows that meet this condition, in Spark SQL")
    layout: str | None = option(None, one_of(*LAYOUTS), "LAYOUT", f"how baskets are laid out: {', '.join(LAYOUTS)}")
    basket_cols: tuple[str, ...] = option((), column_names, "COLUMN", "order lines: the columns that identify a basket")
    item_col: str | tuple[str, ...] | None = option(
        None, one_or_several, "COLUMN", "order lines: the columns with items, also 2-6 or 'dx*'; with --transpose, one"
    )
    value_col: str | None = option(None, text, "COLUMN", "order lines: the column that says whether it is present")
    transpose: bool | None = option(None, switch, "", "whether a table has a column for each basket, not each item")
    any_mark: bool = option(False, switch, "", "take any filled cell as present, unless it says absent or missing")
    total_baskets: int | None = option(None, whole(1), "N", "add empty baskets until there are N")
    items_col: str | None = option(
        None, text, "COLUMN", "the column with a whole basket, as an array or a list in text"
    )
    separator: str | None = option(
        None, _separator, "SIGN", "between cells: comma, semicolon, tab, pipe, space, or any signs"
    )
    item_separator: str | None = option(None, _item_separator, "SIGN", "between the items inside a cell of --items-col")
    encoding: str | None = option(None, _encoding, "NAME", "the encoding of text, such as utf-8 or cp1252")
    header: bool | None = option(
        None, switch, "", "whether the first row names the columns; without one they are called 1, 2, ..."
    )
    skip_lines: int | None = option(None, whole(0), "N", "pass over N lines at the top of each file, such as a title")
    sheet: str | None = option(None, text, "NAME", "the sheet of a workbook")
    keep_blank_lines: bool = option(False, switch, "", "take a blank line as an empty basket instead of skipping it")
    use_cols: tuple[str, ...] = option(
        (), column_names, "COLUMN", "the only columns that hold items; also 12-24 or 'Q5_*'"
    )
    ignore_cols: tuple[str, ...] = option((), column_names, "COLUMN", "columns that hold no items, such as an id")
    ignore_items: tuple[Any, ...] = option((), listed, "ITEM", "items to drop, such as a placeholder; baskets stay")
    item_map: Any = option(None, map_source, "FILE", "a file or table that renames items, or rolls them up")
    map_cols: tuple[str, ...] = option(
        (), column_names, "COLUMN", "the columns of --item-map with the key and the name"
    )
    first_rows: int | None = option(None, whole(1), "N", "use only the first N baskets, in file order")
    control_for: tuple[str, ...] = option(
        (),
        column_names,
        "WHAT",
        f"also test each itemset given {SIZE_BANDS} or {BASKET_SIZE}, or within the groups of these columns",
    )
    customer_col: str | None = option(
        None, text, "COLUMN", "allow for repeat customers, patients or users: the column that says whose basket it is"
    )
    decimal: str | None = option(
        None, one_of(POINT, COMMA), "SIGN", "in numbers in text: point (1,234.5) or comma (1.234,5)"
    )
    date_order: str | None = option(
        None, one_of(*DATE_ORDERS), "ORDER", "of the day, month and year in text: dmy, mdy or ymd"
    )
    ignore_case: bool = option(False, switch, "", "write items in lower case, so that Tea and tea are one")

    def __post_init__(self) -> None:
        self._settle_marks()
        order_lines = bool(self.basket_cols or self.item_col) and not self.transpose
        if order_lines and self.items_col:
            raise MaxentError(
                "--items-col is for a basket in one cell, and --basket-cols with --item-col for order lines. "
                "Give one or the other."
            )
        if (order_lines or self.layout == ORDER_LINES) and not (self.basket_cols and self.item_col):
            raise MaxentError(
                "Order lines need both --basket-cols and --item-col. For a whole basket in one cell give --items-col."
            )
        if self.layout and self.named_layout != self.layout:
            named = "--item-col" if order_lines else "--items-col"
            raise MaxentError(f"{named} means --layout {self.named_layout}, not {self.layout}. Leave one of them out.")
        if both := set(self.item_words) & set(self.basket_cols):
            raise MaxentError(f"{min(both)!r} is both --item-col and in --basket-cols. Name two different columns.")
        if both := set(self.ignore_cols) & {*self.named_columns, *self.use_cols}:
            raise MaxentError(
                f"The column {both.pop()!r} is to be read, but is in --ignore-cols. Take it out of there."
            )
        if self.use_cols and self.named_columns and not self.transpose:
            named = "--item-col" if order_lines else "--items-col"
            raise MaxentError(f"{named} already says where the items are. Leave out --use-cols.")
        if self.map_cols and self.item_map is None:
            raise MaxentError("--map-cols names the columns of --item-map. Give that too.")
        if self.item_map is not None and not len(self.key_and_name) == len(set(self.key_and_name)) == 2:
            raise MaxentError("--item-map needs its two columns, the key and then the name, as in --map-cols id,name.")
        if both := {*self.item_words, self.items_col or "", *self.use_cols} & set(self.label_columns):
            raise MaxentError(f"The column {min(both)!r} holds the items. Give {self.flag_of(min(both))} another one.")
        if order_lines and self.keep_blank_lines:
            raise MaxentError("A blank line among order lines is no basket. Leave out --keep-blank-lines.")
        if self.item_separator and self.named_layout not in (None, LIST):
            raise MaxentError("--item-separator splits the cells of --items-col. Between cells, give --separator.")
        if self.total_baskets and self.first_rows:
            raise MaxentError("--first-rows leaves baskets out, and --total-baskets adds some. Give one or the other.")
        if self.total_baskets and self.group_columns:
            raise MaxentError(
                "The baskets that --total-baskets adds are in no group of --control-for. Give each a line of its own "
                "instead, with its key and its group but no item."
            )

    def _settle_marks(self) -> None:
        """Check the options for marks. --transpose, and --any-mark without --value-col, state the one-hot layout."""
        if self.value_col and (self.transpose or not self.item_col):
            raise MaxentError("--value-col is for order lines. Give it with --basket-cols and --item-col alone.")
        if self.value_col in (*self.item_words, *self.basket_cols):
            raise MaxentError(f"{self.value_col!r} names the items or the baskets. Give --value-col another column.")
        if self.transpose:
            for_rows = ("basket_cols", "items_col", "keep_blank_lines", "customer_col")
            self.refuse(for_rows, "a table that --transpose turns")
            if self.group_columns:
                raise MaxentError("With --transpose a column is a basket, and no group. Leave it out of --control-for.")
        if self.transpose or (self.any_mark and not self.value_col):
            if self.named_layout not in (None, ONE_HOT) or self.layout not in (None, ONE_HOT):
                given = "--transpose" if self.transpose else "--any-mark without --value-col"
                raise MaxentError(f"{given} is only for one-hot tables. Leave it out, or the other layout's flags.")
            object.__setattr__(self, "layout", ONE_HOT)

    @property
    def named_layout(self) -> str | None:
        """The layout that the options state or imply."""
        return ORDER_LINES if self.item_col and not self.transpose else LIST if self.items_col else self.layout

    @property
    def item_words(self) -> tuple[str, ...]:
        """The words of --item-col. Each is a column's name, or else a range, a pattern, or a list of those."""
        return (self.item_col,) if isinstance(self.item_col, str) else self.item_col or ()

    @property
    def named_columns(self) -> tuple[str, ...]:
        return (*self.basket_cols, *self.item_words, *(name for name in (self.value_col, self.items_col) if name))

    @property
    def key_and_name(self) -> tuple[str, ...]:
        """The two columns of the item map. A DataFrame that has no others need not name them."""
        columns = getattr(self.item_map, "column_names" if isinstance(self.item_map, pa.Table) else "columns", ())
        return self.map_cols or (tuple(map(str, columns)) if len(columns) == 2 else ())

    @property
    def controls_size(self) -> bool:
        return any(name in SIZE_CONTROLS for name in self.control_for)

    @property
    def group_columns(self) -> tuple[str, ...]:
        """The columns whose values, taken together, make a basket's group."""
        return tuple(name for name in dict.fromkeys(self.control_for) if name not in SIZE_CONTROLS)

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The columns that say something of a whole basket: those of its group, and then that of its customer."""
        return (*self.group_columns, self.customer_col) if self.customer_col else self.group_columns

    def flag_of(self, label_column: str) -> str:
        return "--control-for" if label_column in self.group_columns else "--customer-col"

    def refuse_columns(self, source: object) -> None:
        """Refuse what needs columns, for an input that has none."""
        if self.group_columns:
            raise MaxentError(
                f"--control-for names the column {self.group_columns[0]!r}, but {source} has no columns. Give the "
                f"baskets as a table with that column, or control for {BASKET_SIZE} alone."
            )
        self.refuse(("use_cols", "ignore_cols", "where", "customer_col"), f"{source}, which has no columns")

    def refuse(self, names: tuple[str, ...], source: object) -> None:
        """Refuse options that would have no effect on `source`, rather than pass over them."""
        for name in names:
            if getattr(self, name) != getattr(ReadOptions, name):
                raise MaxentError(f"{flag(name)} does not apply to {source}. Leave it out.")
