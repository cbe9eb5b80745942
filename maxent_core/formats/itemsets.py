"""Itemsets that a user hands in, as text or in memory."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.base.frames import is_pandas
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.layouts import ListColumn
from maxent_core.formats.baskets.lists import are_from_r, are_printed, tag_separator
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.detection.columns import listing, matching, plain_type
from maxent_core.formats.detection.header import TITLE_ROWS
from maxent_core.formats.detection.separators import SIGNS, detect_separator
from maxent_core.formats.inputs import Input, Reading
from maxent_core.formats.options import LINES, ReadOptions
from maxent_core.formats.plan import format_of, open_texts, plan_text
from maxent_core.formats.readers.jsonl import first_records
from maxent_core.formats.readers.memory import batch_input
from maxent_core.formats.readers.python_tables import (
    ArrowColumns,
    MemoryColumns,
    PandasColumns,
    RecordColumns,
    is_arrow,
    records_of,
)
from maxent_core.formats.readers.text_rows import sample_rows

COLUMNS = ("items", "itemsets", "itemset")
_LIST = re.compile(r"\[.*\]|\{.*\}|(frozenset|c)\(.*\)|\(['\"].*\)")  # not an interval, or a remark in brackets
_RULE_SIDES = (("antecedent", "antecedents", "lhs"), ("consequent", "consequents", "rhs"))


def _called(wanted: Sequence[str], names: Sequence[str]) -> str | None:
    return next((names[place] for name in wanted for place in matching(name, names)), None)


def _refuse_rules(names: Sequence[str], source: object) -> None:
    """Refuse a table of rules. Either side of a rule would pass for an itemset."""
    antecedent, consequent = (_called(side, names) for side in _RULE_SIDES)
    if antecedent and consequent:
        raise MaxentError(
            f"{source} holds rules, with each itemset split between {antecedent!r} and {consequent!r}. Give the "
            "itemsets or results that the rules were made from, or add a column 'items' with both sides of each rule."
        )


def itemsets_column(names: list[str], lists: Iterable[str], source: object) -> str:
    """Choose among a table's `names`, of which `lists` are arrays. They are looked at only if no name settles it."""
    if column := _called(COLUMNS, names):
        return column
    _refuse_rules(names, source)
    if len(lists := list(lists)) != 1:
        raise MaxentError(f"{source} has the columns {listing(names)}. Call the one with the itemsets 'items'.")
    return lists[0]


def text_layout(column: str, texts: list[str | None]) -> ListColumn:
    filled = [text.strip() for text in texts if text and text.strip()]
    if between := tag_separator(filled):
        return ListColumn((column,), separator=between)
    if are_printed(filled) or are_from_r(filled):
        return ListColumn((column,), separator=",", printed=True, bare_items=are_from_r(filled))
    return ListColumn((column,), separator=_separator(filled, f"the column {column!r}", ","))


def _separator(lines: list[str], source: object, unsure: str) -> str:
    try:
        return detect_separator(lines, source, "", unsure)
    except MaxentError:
        raise MaxentError(
            f'It is not clear what separates the items in {source}. Write each itemset as a JSON array: ["a", "b"].'
        ) from None


def _memory_table(itemsets: Any) -> MemoryColumns:
    if is_pandas(itemsets):
        return PandasColumns(itemsets)
    if is_arrow(itemsets):
        return ArrowColumns(itemsets)
    if isinstance(itemsets, bytes | dict) or not hasattr(itemsets, "__iter__"):
        raise MaxentError(
            f"Itemsets cannot be read from a {type(itemsets).__name__}. Give a path, a DataFrame or a list of lists."
        )
    records = records_of(itemsets, "the itemsets")
    return RecordColumns("the itemsets", records) if any(records) else ArrowColumns(pa.array([], pa.list_(pa.string())))


def memory_itemsets(itemsets: Any) -> Input:
    table = _memory_table(itemsets)
    lists = (name for name in table.names if arrays.is_list(table.type_of(name)))
    column = itemsets_column(table.names, lists, "The table given as itemsets")
    values = table.column(column)
    kind = plain_type(values.type.value_type if arrays.is_list(values.type) else values.type)
    if arrays.is_list(values.type) and not pa.types.is_nested(kind):
        layout = ListColumn((column,), kind)
    elif kind == pa.string():
        layout = text_layout(column, values[:1000].to_pylist())
    else:
        raise MaxentError(f"The itemsets are of type {values.type}. Give each as a list of numbers or of text.")
    return batch_input([values], Reading.plain(layout, layout.separator is not None), {"source": "the itemsets"})


def text_itemsets(source: str, files: list[DataFile]) -> Input:
    texts, options, described = open_texts(source, files, ReadOptions())
    lead = max(texts, key=lambda text: text.file.size)
    head = lead.head()
    kind = format_of(head, options)
    if kind == "text":
        options = _text_options(head, lead.file, options)
    elif kind in ("json", "jsonl"):
        options = _json_options(first_records(lead, kind), lead.file, options)
    elif kind == "spmf":
        options = replace(options, layout=LINES)
    return plan_text(texts, options, described, None)


def _json_options(records: list[dict[str, Any]], file: DataFile, options: ReadOptions) -> ReadOptions:
    names = list(dict.fromkeys(name for record in records for name in record))
    lists = [name for name in names if any(isinstance(record.get(name), list) for record in records)]
    if len(names) > 1 and (lists or _called(COLUMNS, names)):
        return replace(options, items_col=itemsets_column(names, lists, file))
    _refuse_rules(names, file)
    return options


def _refuse_table(head: list[str], file: DataFile) -> None:
    """Refuse a table that names no column of itemsets, which would otherwise be read as an itemset a line."""
    tables = [[row for _, row in sample_rows(head, sign, 1000)] for sign in SIGNS]
    for row in (row for rows in tables for row in rows[:TITLE_ROWS]):
        _refuse_rules(row, file)
    for first, *rest in filter(None, tables):
        has_lists = any(all(map(_LIST.fullmatch, cells)) for cells in zip(*rest, strict=False))
        if _called(("support", "freq"), first) or (has_lists and not any(map(_LIST.fullmatch, first))):
            raise MaxentError(f"{file} has a header but no column of itemsets. Call that column 'items'.")


def _text_options(head: list[str], file: DataFile, options: ReadOptions) -> ReadOptions:
    """Return the options that read a text file of itemsets.

    Itemsets are often all of one size, so the guards that keep tables from passing as baskets are off.
    """
    headers = [
        (
            len(row),
            sign,
            row[places[0]],
            [values[places[0]] for _, values in rows[number + 1 :] if len(values) > places[0]],
        )
        for sign in options.separator or SIGNS
        for rows in [sample_rows(head, sign, 1000)]
        for number, (_, row) in enumerate(rows[:TITLE_ROWS])
        for name in COLUMNS
        if (places := matching(name, row))
    ]
    if headers:
        _, sign, column, values = max(headers, key=lambda found: found[0])
        layout = text_layout(column, list(values))
        return replace(options, separator=sign, items_col=column, item_separator=layout.separator)
    _refuse_table(head, file)
    is_table = any(suffix in file.location.name.lower() for suffix in (".csv", ".tsv"))
    separator = options.separator or _separator(
        [line for line in head if not line.startswith("# ")], file, "," if is_table else " "
    )
    return replace(options, separator=separator, layout=LINES, header=False)
