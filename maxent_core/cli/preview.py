"""The command `preview`: how an input is read, from its start alone."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from maxent_core.base.options import build, option, text
from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.errors import MaxentError, number_of
from maxent_core.formats.bytes.files import left_to_spark
from maxent_core.formats.options import ORDER_LINES, ReadOptions
from maxent_core.formats.plan import is_path, map_needs_spark, plan
from maxent_core.formats.review import review
from maxent_core.formats.review.evidence import Evidence, sentence, written
from maxent_core.formats.start import first_rows, other_encodings
from maxent_core.mining.blocks import Block
from maxent_core.pipeline.engine import Engine
from maxent_core.pipeline.read.encode import EncodedBaskets, encode, evidence_of, unmapped_items
from maxent_core.pipeline.read.sources import Source, open_input, prepare
from maxent_core.pipeline.read.values import filtered_start
from maxent_core.report.summary import unused_columns_advice

FIRST_BASKETS = 5
COMMONEST_ITEMS = 10
TABLE_ROWS = 20_000
WIDTH = 116


@dataclass(frozen=True)
class TableLaunchOptions:
    """Where a table is read."""

    master: str | None = option(None, text, "URL", "for a table, a Spark master or a Connect address (sc://)")


def run_preview(values: dict[str, Any], _: str | None) -> str:
    return preview(values.get("input"), build(ReadOptions, values), build(TableLaunchOptions, values).master)


def preview(source: Any, options: ReadOptions, master: str | None = None) -> str:
    """Say how an input is read. Where `mine` would refuse a file, so does this, with the file's first rows."""
    if not is_path(source) or options.input_table or left_to_spark(source):
        return _of_table(source, options, master)
    try:
        return _of_file(source, options)
    except MaxentError as refusal:
        rows = first_rows(os.fspath(source), options)
        raise MaxentError("\n".join([str(refusal), *_section("First rows", rows)])) from None


def _of_file(source: Any, options: ReadOptions) -> str:
    planned = plan(source, options, preview=True)
    notes = ["--item-map needs Spark, and is not applied here"] if map_needs_spark(options) else []
    if "cp1252" in planned.description.get("encoding", "") and not options.encoding:
        notes.append(f"The encoding is a guess. The likely ones are {other_encodings(os.fspath(source))}")
    engine = EmbeddedEngine()
    start, unfiltered = filtered_start(engine, planned)
    notes += [unfiltered] if unfiltered else []
    return _shown(engine, open_input(engine, start, options.first_rows), options, notes, bool(unfiltered))


def _of_table(source: Any, options: ReadOptions, master: str | None) -> str:
    from maxent_core.spark.session import job_session

    prepared = prepare(source, options)
    with job_session(master, catalog=bool(options.input_table) or prepared.map_needs_spark) as spark:
        from maxent_core.spark.engine import SparkEngine
        from maxent_core.spark.failures import plain_errors
        from maxent_core.spark.read import open_prepared
        from maxent_core.spark.stores import Cache

        store = Cache(spark)
        try:
            with plain_errors():
                return _shown(SparkEngine(spark, store), open_prepared(spark, prepared, TABLE_ROWS), options, [], False)
        finally:
            store.clear()


def _shown(engine: Engine, source: Source, options: ReadOptions, notes: list[str], unfiltered: bool) -> str:
    encoded = encode(engine, source)
    seen = evidence_of(encoded, source, options)
    try:
        warnings = review(seen)
    except MaxentError as refusal:
        # The rest of the input, or the filter, may bring the loss under half.
        if seen.is_whole and not unfiltered:
            raise
        warnings = [str(refusal)]
    warnings = [*source.reading.warnings, *warnings]
    detected = source.description | unmapped_items(encoded, source)
    sample = "A sample from the start" if detected.pop("cut_short", False) else "Read"
    if sample != "Read" and seen.layout == ORDER_LINES:
        notes = [*notes, "Baskets may have more lines further on"]
    commonest = seen.commonest(seen.supports > 0, COMMONEST_ITEMS)
    lines = [
        f"{sample}: {number_of(seen.baskets, 'basket')} of {number_of(len(seen.items), 'item')}",
        sentence(seen),
        *(f"{note}." for note in notes),
        *_section("Detected", [f"{name.replace('_', ' '):<15} {_value(value)}" for name, value in detected.items()]),
        *_section("First baskets", _first_baskets(encoded)),
        *_section("Commonest items", [f"{count / seen.baskets:6.1%}  {item!r}" for item, count in commonest.items()]),
        *_section("Items in a basket", [_sizes(seen)]),
        *_section("Skipped", [f"{reason}: {count:,}" for reason, count in encoded.skipped.items()]),
        *_section("Columns that a run could allow for", unused_columns_advice(source.reading.unused_columns)),
        "",
        *([f"warning: {warning}" for warning in warnings] or ["No warnings."]),
    ]
    return "\n".join(lines)


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(value) if isinstance(value, list) else str(value)


def _section(title: str, rows: list[str]) -> list[str]:
    """Lay out a titled section, with its rows cut to the width and their control characters escaped."""
    lines = ["", title] if rows else []
    for row in rows:
        # A preview also shows what is merely invisible, such as a no-break space.
        shown = "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in row[: 2 * WIDTH])
        if len(shown) > WIDTH:
            shown = shown[: WIDTH - 3] + "..."
        lines.append(f"  {shown}")
    return lines


def _first_baskets(encoded: EncodedBaskets) -> list[str]:
    baskets: list[str] = []
    for packed, _ in sorted(encoded.blocks.collect(), key=lambda row: row[1]):
        block = Block.unpack(packed)
        for row in range(min(block.baskets, FIRST_BASKETS - len(baskets))):
            items = written(block.items.take(block.codes[block.offsets[row] : block.offsets[row + 1]][:WIDTH]))
            baskets.append(", ".join(map(repr, items)) or "(empty)")
    return baskets


def _sizes(seen: Evidence) -> str:
    sizes, reached = list(seen.sizes), np.cumsum(list(seen.sizes.values()))
    median = sizes[int(np.searchsorted(reached, seen.baskets / 2))]
    return (
        f"least {sizes[0]:,}, median {median:,}, mean {seen.occurrences / seen.baskets:.1f}, most {sizes[-1]:,}; "
        f"{seen.sizes.get(0, 0):,} empty and {seen.sizes.get(1, 0):,} with one item"
    )
