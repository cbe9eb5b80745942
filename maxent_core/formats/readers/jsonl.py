"""JSON Lines, with an object or an array on each line, and JSON documents that hold an array of those."""

import contextlib
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from maxent_core.base import arrays
from maxent_core.errors import MaxentError, shell_word
from maxent_core.formats.baskets.items import tidy, tidy_text
from maxent_core.formats.baskets.layouts import is_wide
from maxent_core.formats.bytes.text import Text
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.detection.columns import (
    SAMPLE_ROWS,
    folded,
    listing,
    matched_by_pattern,
    only_paths,
    path_of,
    picked,
    plain_type,
    values_at,
)
from maxent_core.formats.inputs import Batch, Reading
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.readers import text_rows
from maxent_core.formats.readers.memory import check_fits_memory
from maxent_core.formats.readers.python_tables import RecordColumns, to_array
from maxent_core.formats.readers.text_parts import TextFile, TextPart

_PREVIEW_BYTES = 2 << 20
_GAP = re.compile(r"[\s,]*")


def _parsed(line: str) -> Any:
    try:
        return json.loads(tidy_text(line))
    except (ValueError, RecursionError):
        return None


def json_kind(head: list[str]) -> str | None:
    """Return "jsonl", "json" for a document, or None for other text."""
    filled = [line for line in map(tidy_text, head[:SAMPLE_ROWS]) if line and not line.startswith(("#", "//"))]
    first = _parsed(filled[0]) if filled else None
    if isinstance(first, dict) and first:
        return "jsonl"
    if isinstance(first, list) and not any(isinstance(value, list | dict) for value in first):
        return "jsonl" if all(_parsed(line) is not None or line == "null" for line in filled) else None
    start = "".join("".join(filled[:3])[:200].split())
    if start.startswith(("[[", "[{", '{"')) and (first is not None or filled[0][-1] in "[{,"):
        return "json"
    objects = sum(isinstance(_parsed(line), dict) and ":" in line for line in filled)
    return "jsonl" if objects > len(filled) / 2 else None


def first_of_document(text: Text) -> bytes | None:
    """Rewrite the start of a long document as JSON Lines. Return None for a short one."""
    with text.file.unpacked() as stream:
        start = stream.read(_PREVIEW_BYTES)
    written, rows, decoder = start.decode(text.encoding, "ignore").lstrip("\ufeff \t\r\n"), [], json.JSONDecoder()
    if len(start) < _PREVIEW_BYTES or not written.startswith("["):
        return None
    place = 1
    with contextlib.suppress(ValueError, RecursionError):
        while gap := _GAP.match(written, place):
            row, place = decoder.raw_decode(written, gap.end())
            rows.append(row)
    return "".join(json.dumps(row) + "\n" for row in rows).encode() or None


def _arrays_in(value: Any, path: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Yield the arrays of records or of baskets that lie inside an object, with their dotted paths."""
    for key, inner in value.items() if isinstance(value, dict) else ():
        if isinstance(inner, list) and any(isinstance(row, list | dict) for row in inner):
            yield path + key, inner
        yield from _arrays_in(inner, f"{path}{key}.")


def _records_in(document: Any, named: Sequence[str], source: object) -> list[Any]:
    """Return the rows of the array that the `named` columns lead into. A row's keys become their whole paths."""
    found = dict(_arrays_in(document))
    if not found:
        raise MaxentError(f"{source} is one JSON object. Give an array of baskets or records, or JSON Lines.")
    chosen = [path for path in found if any(f"{folded(name)}.".startswith(f"{folded(path)}.") for name in named)]
    if len(chosen or found) > 1:
        raise MaxentError(
            f"{source} is one JSON object with the arrays {listing(list(found))}. Name the columns by paths into one "
            f"of them, as in --items-col {shell_word(f'{next(iter(found))}.FIELD')}."
        )
    (path,) = chosen or found
    return [
        {f"{path}.{key}": value for key, value in row.items()} if isinstance(row, dict) else {path: row}
        for row in found[path]
    ]


def document_lines(text: Text, named: Sequence[str] = ()) -> bytes:
    """Rewrite a document as JSON Lines. In an object with several arrays, the `named` columns choose one."""
    with text.file.unpacked() as stream:
        stored = bytearray()
        while read := stream.read(1 << 20):
            stored += read
            check_fits_memory(len(stored), text, "Save it as JSON Lines")
    try:
        rows = json.loads(stored.decode(text.encoding).lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise MaxentError(f"{text} is not valid JSON ({error}). Correct it, or save it as JSON Lines.") from None
    rows = rows if isinstance(rows, list) else _records_in(rows, named, text)
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def first_records(text: Text, kind: str) -> list[dict[str, Any]]:
    """Return the objects at the start of a file of this `json_kind`."""
    lines = text.head() if kind == "jsonl" else (first_of_document(text) or document_lines(text)).decode().splitlines()
    return [row for row in map(_parsed, lines[:SAMPLE_ROWS]) if isinstance(row, dict)]


def _tidied(column: pa.Array) -> pa.Array:
    if arrays.is_list(column.type):
        return arrays.with_values(column, _tidied(column.flatten()))
    return arrays.renamed(column, tidy) if pa.types.is_string(column.type) else column


@dataclass(frozen=True)
class JsonLines:
    """The syntax of JSON Lines.

    With `unread`, every other key holds items, or with `patterns` each that fits one. Such a key is refused if the
    first lines lack it.
    """

    schema: pa.Schema
    bare_arrays: bool
    unread: frozenset[str] | None
    patterns: tuple[str, ...] = ()

    def batches(self, part: TextPart, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        exact = set(self.schema.names)
        paths = [(name, []) if name in exact else path_of(name, self.schema.names, part) for name in columns]
        others = "ignore" if self.unread is None else "infer"
        parse = pyarrow.json.ParseOptions(explicit_schema=self.schema, unexpected_field_behavior=others)
        for passage in part.passages(skipped, (b"#", b"//")):
            lines = pc.utf8_trim(text_rows.lines_of(passage), " \t\ufeff\x1a")
            lines = text_rows.without(lines, arrays.among(lines, [""]), "blank lines", skipped)
            if not len(lines):
                continue
            if self.bare_arrays:
                lines = pc.binary_join_element_wise('{"items":', lines, "}", "")
            elif arrays.any_true(odd := pc.invert(pc.starts_with(lines, "{"))):
                raise MaxentError(
                    f"{part} has the line {lines.filter(odd)[0].as_py()[:60]!r} among JSON objects. Remove it."
                )
            joined = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()
            read = pyarrow.json.ReadOptions(use_threads=False, block_size=joined.size + 1)
            try:
                table = pyarrow.json.read_json(pa.BufferReader(joined), read, parse)
            except pa.ArrowInvalid as error:
                cause = str(error).partition(" in row")[0]
                raise MaxentError(
                    f"{part} has a line that is not JSON like its first ones ({cause}). Give each key one type, "
                    "and each record a line."
                ) from None
            held = matched_by_pattern(self.patterns, table.column_names) if self.patterns else table.column_names
            if self.unread is not None and (late := set(held) - set(columns) - self.unread):
                raise MaxentError(
                    f"{part} has the key {min(late)!r}, which its first lines lack. Give every line all keys."
                )
            yield [_tidied(values_at(arrays.one_array(table[name]), fields, name)) for name, fields in paths]


def _schema(records: list[dict[str, Any]], table: RecordColumns, columns: tuple[str, ...]) -> pa.Schema:
    """Return the types of only what is to be read, so that other keys may hold anything."""
    paths: dict[str, list[list[str]]] = {}
    for column, fields in map(table.path, columns):
        paths.setdefault(column, []).append(fields)
    wanted = {name: [only_paths(record.get(name), own) for record in records] for name, own in paths.items()}
    return pa.schema(
        {name: plain_type(to_array(values, f"{name!r} in {table.source}").type) for name, values in wanted.items()}
    )


def _is_no_basket(record: dict[str, Any], options: ReadOptions) -> bool:
    """Whether a file's only line is a document, where it might be one basket with its items in a list of objects."""
    if not options.items_col:
        return bool(options.named_columns) or "items" not in record
    column, fields = path_of(options.items_col, list(record), "The JSON object")
    (items,) = picked([record[column]], fields, column)
    return isinstance(items, list) and any(isinstance(item, list) for item in items)


def jsonl_files(texts: list[Text], lead: Text, options: ReadOptions) -> tuple[list[TextFile], Reading]:
    options.refuse(("separator", "header", "skip_lines", "keep_blank_lines"), "JSON")
    rows: list[Any] = [row for row in map(_parsed, lead.head()) if isinstance(row, list | dict)]
    if len(texts) == len(rows) == 1 and any(_arrays_in(rows[0])) and _is_no_basket(rows[0], options):
        content = document_lines(lead, (*options.named_columns, *options.use_cols))
        texts = [lead := Text.rewritten(lead.file, content)]
        rows = list(map(_parsed, lead.head()))
    bare = not rows or isinstance(rows[0], list)
    records = [{"items": row} if bare else row for row in rows if bare or isinstance(row, dict)]
    table = RecordColumns(lead, records, placeholders=False)
    if bare:
        options.refuse_columns(lead)
    reading = choose_reading(table, options)
    takes_all = is_wide(reading.layout) and not options.use_cols
    patterns = options.item_words if options.basket_cols and matched_by_pattern(options.item_words, table.names) else ()
    unread = frozenset(table.names) if takes_all or patterns else None
    syntax = JsonLines(_schema(records, table, reading.columns), bare, unread, patterns)
    for text in texts:
        first = next((row for row in map(_parsed, text.head()) if isinstance(row, dict)), None)
        if first and not set(first) & set(table.names):
            raise MaxentError(f"{text} has other keys than {lead}. Give files that are alike, with a glob.")
    return [TextFile(text, syntax) for text in texts], reading
