"""The options that say how to read the input."""

import codecs
from dataclasses import dataclass
from typing import Any

from maxent_core.errors import MaxentError
from maxent_core.option_fields import flag, listed, one_of, option, switch, text, whole

LINES, ORDER_LINES, LIST, ONE_HOT = LAYOUTS = ("lines", "order-lines", "list", "one-hot")
BASKET_SIZE = "basket-size"
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}


def separator_name(separator: str) -> str:
    return next((name for name, character in SEPARATORS.items() if character == separator), separator)


def _separator(value: Any) -> str:
    character = {**SEPARATORS, "\\t": "\t"}.get(value.lower(), value) if isinstance(value, str) else ""
    if len(character) != 1 or character in '"\r\n\0' or character.isalnum():
        raise ValueError(f"one of {', '.join(SEPARATORS)}, or another single sign")
    return character


def _encoding(value: Any) -> str:
    try:
        "".encode(value)
        return codecs.lookup(value).name
    except (LookupError, TypeError, ValueError):
        raise ValueError("the name of an encoding, such as utf-8, cp1252 or utf-16") from None


def _columns(value: Any) -> tuple[str, ...]:
    return tuple(text(name) for name in listed(value))


@dataclass(frozen=True)
class ReadOptions:
    """How to read the input. What is not given is detected."""

    input_table: str | None = option(None, text, "TABLE", "read this catalog table instead of files")
    where: str | None = option(None, text, "SQL", "use only the rows of a table or of Parquet that meet this condition")
    layout: str | None = option(None, one_of(*LAYOUTS), "LAYOUT", f"how baskets are laid out: {', '.join(LAYOUTS)}")
    basket_cols: tuple[str, ...] = option((), _columns, "COLUMN", "order lines: the columns that identify a basket")
    item_col: str | None = option(None, text, "COLUMN", "order lines: the column with the item")
    items_col: str | None = option(
        None, text, "COLUMN", "the column with a whole basket, as an array or a list in text"
    )
    separator: str | None = option(None, _separator, "SIGN", f"between cells: {', '.join(SEPARATORS)}, or any sign")
    item_separator: str | None = option(None, _separator, "SIGN", "between the items inside a cell of --items-col")
    encoding: str | None = option(None, _encoding, "NAME", "the encoding of text, such as utf-8 or cp1252")
    header: bool | None = option(
        None, switch, "", "whether the first row names the columns; without one they are called 1, 2, ..."
    )
    skip_lines: int | None = option(None, whole(0), "N", "pass over N lines at the top of each file, such as a title")
    sheet: str | None = option(None, text, "NAME", "the sheet of a workbook")
    keep_blank_lines: bool = option(False, switch, "", "take a blank line as an empty basket instead of skipping it")
    ignore_cols: tuple[str, ...] = option((), _columns, "COLUMN", "columns that hold no items, such as an id")
    ignore_items: tuple[Any, ...] = option((), listed, "ITEM", "items to drop, such as a placeholder; baskets stay")
    first_rows: int | None = option(None, whole(1), "N", "use only the first N baskets, in file order")
    control_for: tuple[str, ...] = option(
        (), _columns, "WHAT", f"also test each itemset given {BASKET_SIZE}, or within the groups of these columns"
    )

    def __post_init__(self) -> None:
        order_lines = bool(self.basket_cols or self.item_col)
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
        if self.item_col in self.basket_cols:
            raise MaxentError(f"{self.item_col!r} is both --item-col and in --basket-cols. Name two different columns.")
        if both := set(self.ignore_cols) & set(self.named_columns):
            raise MaxentError(
                f"The column {both.pop()!r} is to be read, but is in --ignore-cols. Take it out of there."
            )
        if both := {self.item_col or self.items_col or ""} & set(self.group_columns):
            raise MaxentError(f"The column {both.pop()!r} holds the items. Give --control-for another one.")
        if order_lines and self.keep_blank_lines:
            raise MaxentError("A blank line among order lines is no basket. Leave out --keep-blank-lines.")
        if self.item_separator and self.named_layout not in (None, LIST):
            raise MaxentError("--item-separator splits the cells of --items-col. Between cells, give --separator.")

    @property
    def named_layout(self) -> str | None:
        """The layout that the options state or imply."""
        return ORDER_LINES if self.item_col else LIST if self.items_col else self.layout

    @property
    def named_columns(self) -> tuple[str, ...]:
        return (*self.basket_cols, *(name for name in (self.item_col, self.items_col) if name))

    @property
    def controls_size(self) -> bool:
        return BASKET_SIZE in self.control_for

    @property
    def group_columns(self) -> tuple[str, ...]:
        """The columns whose values, taken together, make a basket's group."""
        return tuple(name for name in dict.fromkeys(self.control_for) if name != BASKET_SIZE)

    def refuse_columns(self, source: object) -> None:
        """Refuse what needs columns, for an input that has none."""
        if self.group_columns:
            raise MaxentError(
                f"--control-for names the column {self.group_columns[0]!r}, but {source} has no columns. Give the "
                f"baskets as a table with that column, or control for {BASKET_SIZE} alone."
            )
        self.refuse(("ignore_cols", "where"), f"{source}, which has no columns")

    def refuse(self, names: tuple[str, ...], source: object) -> None:
        """Refuse options that would have no effect on `source`, rather than pass over them."""
        for name in names:
            if getattr(self, name) != getattr(ReadOptions, name):
                raise MaxentError(f"{flag(name)} does not apply to {source}. Leave it out.")


TEXT_OPTIONS = ("separator", "encoding", "header", "skip_lines", "sheet", "keep_blank_lines")
