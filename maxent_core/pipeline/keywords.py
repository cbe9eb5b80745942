"""The types that `mine`, `rank` and `read_baskets` take for each option, for mypy, editors and help().

A test holds these names to the declared options.
"""

import os
from collections.abc import Sequence
from typing import Any, Literal, TypedDict

Path = str | os.PathLike[str]
Names = str | Sequence[str]
Amount = int | float | str
"""A count of baskets, or a share such as 0.28 or "28%"."""


class ReadKeywords(TypedDict, total=False):
    input_table: str | None
    where: str | None
    layout: str | None
    basket_cols: Names | None
    item_col: str | None
    value_col: str | None
    transpose: bool | None
    any_mark: bool
    total_baskets: int | None
    items_col: str | None
    separator: str | None
    item_separator: str | None
    encoding: str | None
    header: bool | None
    skip_lines: int | None
    sheet: str | None
    keep_blank_lines: bool
    use_cols: Names | None
    ignore_cols: Names | None
    ignore_items: Any
    item_map: Any
    map_cols: Names | None
    first_rows: int | None
    control_for: Names | None


class RankKeywords(ReadKeywords, total=False):
    models: Names
    subsets_up_to: int | None
    family: Any
    exact_test: bool
    correction: Literal["benjamini-hochberg", "benjamini-yekutieli", "holm", "bonferroni", "by-size"]
    output: Path | None
    overwrite: bool
    output_table: str | None
    run_id: str | None
    scratch: Path | None


class MineKeywords(RankKeywords, total=False):
    width_threshold: Amount | None
    target_itemsets: int | None
    min_support: Amount | None
    all_pairs: bool
    max_rare_pairs: int
    max_size: int | None
    min_size: int
    must_contain: Any
    top_items: int | None
    min_item_support: Amount | None
    max_itemsets: int
