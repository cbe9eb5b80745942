"""Where a finished run's baskets are and how it read them, from its record."""

import os
from typing import Any

from maxent_core import progress
from maxent_core.errors import MaxentError
from maxent_core.formats.options import LINES, ORDER_LINES, TEXT_OPTIONS, ReadOptions
from maxent_core.formats.plan import is_path
from maxent_core.formats.traced import TracedOptions
from maxent_core.frame_kinds import is_spark_frame
from maxent_core.locations import locate, unreachable
from maxent_core.option_fields import build
from maxent_core.results.record import RunRecord, held_baskets, held_item_map


def origin_of(
    record: RunRecord, baskets: Any, item_map: Any, by: str | None, worth: str | None
) -> tuple[Any, TracedOptions]:
    """Return the input and its options. `baskets` and `item_map`, if given, stand in for the run's own."""
    values, described = dict(record.options), record.input
    # What `read_baskets` was given is not among the run's options, though its DataFrame remembers it.
    if described.get("format") == "table":
        values["input_table"] = described["source"]
    if described.get("layout") == ORDER_LINES and not (values.get("item_col") or is_spark_frame(baskets)):
        values |= {name: described.get(name) for name in ("basket_cols", "item_col", "value_col", "where")}
    if item_map is not None:
        values["item_map"] = item_map
    elif held_item_map(record):
        raise MaxentError("This run had an item map that was held in Python. In Python, give it again as item_map.")
    if baskets is not None:
        values["input_table"] = None
        values |= {} if is_path(baskets) else dict.fromkeys(TEXT_OPTIONS)
    elif not values.get("input_table"):
        baskets = _path_in(record)
    options = TracedOptions.of(build(ReadOptions, values), by, worth)
    names_columns = described.get("header") or options.ignore_cols or options.use_cols or options.group_columns
    if described.get("format") == "text" and described.get("layout") == LINES and not names_columns:
        TracedOptions.of(ReadOptions(), by, worth).refuse_columns(described["source"])
    return baskets, options


def input_flag() -> str:
    """The command and the functions have different names for it."""
    return "--input" if progress.is_command.get() else "`baskets`"


def _path_in(record: RunRecord) -> str:
    source = str(record.input.get("source"))
    if held_baskets(record):
        raise MaxentError(f"This run read {source}, which no file holds. Give the same baskets as {input_flag()}.")
    is_plain = not unreachable(source) and locate(source).is_local and not set(source) & set("*?[{")
    if is_plain and not os.path.exists(source):
        raise MaxentError(f"This run read {source}, which is not there now. Give its new place as {input_flag()}.")
    return source
