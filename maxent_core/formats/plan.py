"""From a path or data in memory to an Input: everything that can be found out or refused without Spark."""

import contextlib
import os
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from maxent_core.base.frames import is_spark_frame
from maxent_core.base.locations import locate
from maxent_core.errors import MaxentError, NoBaskets
from maxent_core.formats.baskets.chunks import ItemMap
from maxent_core.formats.baskets.items import tidy_text
from maxent_core.formats.baskets.layouts import Lines, ListColumn
from maxent_core.formats.baskets.lists import are_printed
from maxent_core.formats.bytes.files import DataFile, find_files, identified, left_to_spark, refuse_table_files
from maxent_core.formats.bytes.text import Text
from maxent_core.formats.detection.columns import TextColumns, listing, matching
from maxent_core.formats.detection.sniff import sample_of, sniff, sniff_alike
from maxent_core.formats.inputs import Input, Reading
from maxent_core.formats.options import LINES, ONE_HOT, ReadOptions, separator_name
from maxent_core.formats.readers import arff, jsonl, spmf
from maxent_core.formats.readers.delimited import WholeLines
from maxent_core.formats.readers.memory import matrix_market_input, memory_input
from maxent_core.formats.readers.text_parts import TextFile, text_input

_PREVIEW_ROWS = 3000
_CUT = {"cut_short": True}
_TABLE_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}")
_FILE_NAME = re.compile(r"(?i)\.(csv|tsv|txt|dat|jsonl?|parquet|xlsx?|arff|gz|bz2|xz|zst|lz4|zip)$")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def files_of(source: str | os.PathLike[str]) -> list[DataFile]:
    """Return the files of a path, which are all Parquet or else none is."""
    if not os.fspath(source):
        raise MaxentError("The path is empty. Give a file, a folder or a glob.")
    with ThreadPoolExecutor(16) as pool:
        files = list(pool.map(identified, find_files(os.fspath(source))))
    if len({file.kind == "parquet" for file in files}) > 1:
        other = next(file for file in files if file.kind != "parquet")
        raise MaxentError(f"{source} has Parquet files and also {other}. Choose with a glob such as '*.parquet'.")
    if files[0].kind == "parquet":
        refuse_table_files(locate(source), [file.location for file in files])
    return files


def plan(source: Any, options: ReadOptions, split_bytes: int | None = None, preview: bool = False) -> Input:
    """Work out how to read a path, or data in memory.

    `split_bytes` sets how much of the input a task reads, which otherwise follows from its size.
    With `preview`, only the start is kept of what has to be converted whole, and the description says `cut_short`.
    """
    planned = _plan(source, options, split_bytes, preview)
    condition = planned.reading.condition
    if condition and not condition.columns and planned.description["format"] != "parquet":
        raise MaxentError(
            f"--where {condition.sql!r} names no column of {planned.description['source']}. Those are "
            f"{listing(condition.names)}; put backticks around a name with spaces, or a number."
        )
    return planned if map_needs_spark(options) else planned.mapped(read_item_map(options))


def _plan(source: Any, options: ReadOptions, split_bytes: int | None, preview: bool) -> Input:
    if not is_path(source):
        return memory_input(source, options)
    files, place = files_of(source), locate(source)
    if files[0].kind == "parquet":
        from maxent_core.formats.readers.parquet import parquet_input

        root = place.path if place.exists() else os.path.commonpath([place.path, files[0].location.path])
        return parquet_input(str(place), root, files, options, split_bytes)
    texts, options, described = open_texts(str(place), files, options, preview)
    return plan_text(texts, options, described, split_bytes, preview)


def map_is_table(options: ReadOptions) -> bool:
    """Whether --item-map is no file, and is written as a catalog table's name would be."""
    name = options.item_map
    return (
        isinstance(name, str)
        and bool(_TABLE_NAME.fullmatch(name))
        and not _FILE_NAME.search(name)
        and not locate(name).exists()
    )


def map_needs_spark(options: ReadOptions) -> bool:
    source = options.item_map
    return is_spark_frame(source) or map_is_table(options) or (is_path(source) and left_to_spark(source) is not None)


def map_options(options: ReadOptions) -> ReadOptions:
    """Return the options that read an item map: its two columns are read as those of order lines are."""
    key, name = options.key_and_name
    return ReadOptions(basket_cols=(key,), item_col=name)


def read_item_map(options: ReadOptions) -> ItemMap | None:
    if (source := options.item_map) is None:
        return None
    own = map_options(options)
    try:
        if is_path(source) and (first := files_of(source)[0]).kind != "parquet":
            own = replace(own, encoding=None if first.is_workbook else _map_encoding(first, options))
            # A header that is taken for a row only adds a key that no item has.
            own = replace(own, header=False) if all(map(str.isdecimal, own.named_columns)) else own
        planned = _plan(source, own, None, False)
        width = len(planned.reading.layout.columns)
        batches = [batch[:width] for task in range(len(planned.tasks)) for batch in planned.batches(task, Counter())]
    except MaxentError as error:
        raise MaxentError(f"In --item-map: {error}") from None
    return ItemMap.of(batches, planned.description["source"])


def _map_encoding(file: DataFile, options: ReadOptions) -> str | None:
    """Return the encoding to read an item map in.

    --encoding is the input's. It holds for the map too, unless that is plainly Unicode.
    """
    with contextlib.suppress(MaxentError):
        if Text.of(file, None).encoding.startswith("utf"):
            return None
    return options.encoding


def open_texts(
    source: str, files: list[DataFile], options: ReadOptions, preview: bool = False
) -> tuple[list[Text], ReadOptions, dict[str, Any]]:
    """Return the files that hold something, as text, with the options and description that this leads to."""
    described: dict[str, Any] = {"source": source}
    if any(file.is_workbook for file in files):
        from maxent_core.formats.readers.workbook import sheet_text

        if other := next((file for file in files if not file.is_workbook), None):
            raise MaxentError(f"{source} has workbooks and also {other}. Choose with a glob such as '*.xlsx'.")
        options.refuse(("separator", "encoding"), "a workbook")
        sheets = [sheet_text(file, options.sheet, _PREVIEW_ROWS if preview else None) for file in files]
        texts = [Text.rewritten(file, content) for file, (content, _, _) in zip(files, sheets, strict=True)]
        options = replace(options, separator=",")
        described |= {"format": files[0].kind, "sheet": sheets[0][1]}
        described |= _CUT if any(cut for _, _, cut in sheets) else {}
    else:
        options.refuse(("sheet",), f"{source}, which is no workbook")
        with ThreadPoolExecutor(16) as pool:
            texts = list(pool.map(lambda file: Text.of(file, options.encoding), files))
    return texts, options, described | ({"files": len(files)} if len(files) > 1 else {})


def format_of(head: list[str], options: ReadOptions) -> str | None:
    """Return None where there is nothing but blank lines."""
    lines = head[options.skip_lines or 0 :]
    if not any(tidy_text(line).strip(',;"\t ') for line in lines):
        return None
    if lines[0].lower().startswith("%%matrixmarket"):
        return "Matrix Market"
    if arff.is_arff(lines):
        return "arff"
    if not options.separator and (kind := jsonl.json_kind(lines)):
        return kind
    if options.named_layout in (None, LINES) and not (options.ignore_cols or options.use_cols or options.header):
        if options.separator in (None, " ") and spmf.is_spmf(lines):
            return "spmf"
        if not options.separator and are_printed([tidy_text(line) for line in lines[:1000]]):
            return "printed lists"
    return "text"


def plan_text(
    texts: list[Text], options: ReadOptions, described: dict[str, Any], split_bytes: int | None, preview: bool = False
) -> Input:
    # The largest file says most about the layout.
    for lead in sorted(texts, key=lambda text: -text.file.size):
        if kind := format_of(head := lead.head(), options):
            break
    else:
        below = f" below line {options.skip_lines}" if options.skip_lines else ""
        raise NoBaskets(f"{described['source']} is empty{below}, or has only blank lines. Give a file with data in it.")
    if (options.skip_lines or 0) >= len(head):
        raise MaxentError(f"--skip-lines {options.skip_lines} is more than a title takes. Remove those lines instead.")
    described = {"source": described["source"], "format": kind, **described}
    files: list[TextFile] = []
    if kind == "Matrix Market":
        return matrix_market_input(texts, options, described)
    if kind == "arff" and (options.transpose or (options.any_mark and not options.value_col)):
        options.refuse(("any_mark", "transpose"), "ARFF")
    if kind in ("json", "jsonl"):
        if kind == "json":
            starts = [jsonl.first_of_document(text) if preview else None for text in texts]
            described |= _CUT if any(starts) else {}
            texts = [
                Text.rewritten(text.file, start or jsonl.document_lines(text, options.named_columns))
                for text, start in zip(texts, starts, strict=True)
            ]
        files, reading = jsonl.jsonl_files(texts, max(texts, key=lambda text: text.file.size), options)
        return text_input(files, reading, described, split_bytes)
    if kind in ("spmf", "printed lists"):
        options.refuse_columns(lead)
        printed = ListColumn(("1",), separator=options.item_separator or ",", printed=True)
        layout, dropped = (Lines(), "blank lines") if kind == "spmf" else (printed, "null baskets")
        reading = Reading.of(layout, options, TextColumns(lead, ()), dropped)
    if kind == "text":
        sample = sample_of(lead, head, options)
        first, reading = sniff(sample, options)
        described |= {"separator": separator_name(sample.separator), "header": first.syntax.has_header}  # type: ignore[attr-defined]
        described |= {"empty_rows": "baskets"} if first.syntax.empty_rows else {}  # type: ignore[attr-defined]
    for text in texts:
        lines = head if text is lead else text.head()
        own = format_of(lines, options)
        if own not in (kind, None) and (kind, own) != ("spmf", "text"):
            raise MaxentError(f"{text} is {own}, but {lead} is {kind}. Give files that are alike, with a glob.")
        if own is None and (kind != "text" or reading.layout.columns):
            continue
        if kind == "arff":
            file, reading = arff.arff_file(text, lines, options)
        elif kind == "spmf":
            file = spmf.spmf_file(text, lines, options)
        elif kind == "printed lists":
            top = lines[: options.skip_lines or 0]
            file = TextFile.after(top, text, WholeLines(options.keep_blank_lines), {"title lines": len(top)})
        else:
            file = first if text is lead else sniff_alike(text, lines, first, reading.layout, options)
        files.append(file)
        names = getattr(file.syntax, "names", None)
        if (unused := reading.unused_quantities) and names and len(matching(unused, names)) != 1:
            options = replace(options, ignore_cols=(*options.ignore_cols, unused))
            return plan_text(texts, options, described, split_bytes, preview)
    if kind == "arff" and not reading.layout.columns:
        described["layout"] = options.layout or ONE_HOT
    return text_input(files, reading, described, split_bytes)
