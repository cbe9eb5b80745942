"""The keywords of each public function, for mypy and editors. `make generated` writes this file."""

import os
from collections.abc import Sequence
from typing import Any, Literal, TypedDict


class ThemeKeywords(TypedDict, total=False):
    item: Any
    top: int | None
    controlled: bool


class ReportKeywords(TypedDict, total=False):
    overwrite: bool
    model: str | None
    top: int
    max_q: float
    title: str | None
    controlled: bool


class CompanionKeywords(ThemeKeywords, total=False):
    exclude_within: Any
    category_cols: str | Sequence[str] | None
    per_item: int | None
    direction: Literal["more", "less"]


class ChangeKeywords(ThemeKeywords, total=False):
    model: str | None
    size: int | None
    direction: Literal["up", "down", "more", "less"] | None
    max_q: float | None
    min_effect: float | None
    order: Literal["surprise", "effect", "strength"]
    correction: Literal["benjamini-hochberg", "benjamini-yekutieli", "holm", "bonferroni", "by-size"] | None


class FindingKeywords(TypedDict, total=False):
    model: str | None
    size: int | None
    item: Any
    direction: Literal["more", "less"] | None
    max_q: float | None
    min_effect: float | None
    order: Literal["surprise", "effect", "strength"]
    top: int
    controlled: bool
    exclude_within: Any
    category_cols: str | Sequence[str] | None
    exclude_item: Any
    min_support: int | None
    max_per_item: int | None


class PlotKeywords(FindingKeywords, total=False):
    theme: int | None


class TraceKeywords(TypedDict, total=False):
    model: str | None
    size: int | None
    item: Any
    direction: Literal["more", "less"] | None
    max_q: float | None
    min_effect: float | None
    order: Literal["surprise", "effect", "strength", "worth"]
    top: int
    controlled: bool
    exclude_within: Any
    category_cols: str | Sequence[str] | None
    exclude_item: Any
    min_support: int | None
    max_per_item: int | None
    by: str | None
    worth: str | None


class RuleKeywords(ThemeKeywords, total=False):
    model: str | None
    size: int | None
    direction: Literal["more", "less"] | None
    max_q: float | None
    min_effect: float | None
    order: Literal["surprise", "effect", "strength"]
    exclude_within: Any
    category_cols: str | Sequence[str] | None
    exclude_item: Any
    min_support: int | None
    max_per_item: int | None
    antecedent: Any
    consequent: Any
    min_confidence: float | None


class ReadKeywords(TypedDict, total=False):
    input_table: str | None
    where: str | None
    layout: Literal["lines", "order-lines", "list", "one-hot", "categories"] | None
    basket_cols: str | Sequence[str] | None
    item_col: str | Sequence[str] | None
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
    use_cols: str | Sequence[str] | None
    ignore_cols: str | Sequence[str] | None
    ignore_items: Any
    item_map: Any
    map_cols: str | Sequence[str] | None
    first_rows: int | None
    control_for: str | Sequence[str] | None
    customer_col: str | None
    decimal: Literal["point", "comma"] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    ignore_case: bool


class RankKeywords(ReadKeywords, total=False):
    models: str | Sequence[str] | None
    subsets_up_to: int | None
    family: Any
    exact_test: bool
    correction: Literal["benjamini-hochberg", "benjamini-yekutieli", "holm", "bonferroni", "by-size"]
    output: str | os.PathLike[str] | None
    overwrite: bool
    output_table: str | None
    run_id: str | None
    scratch: str | os.PathLike[str] | None


class DiscoverKeywords(RankKeywords, total=False):
    width_threshold: int | float | str | None
    target_itemsets: int | None
    min_support: int | float | str | None
    all_pairs: bool | None
    max_rare_pairs: int
    max_size: int | None
    min_size: int
    must_contain: Any
    top_items: int | None
    min_item_support: int | float | str | None
    max_itemsets: int
    allow_empty: bool


class MineKeywords(RankKeywords, total=False):
    width_threshold: int | float | str | None
    target_itemsets: int | None
    min_support: int | float | str | None
    all_pairs: bool
    max_rare_pairs: int
    max_size: int | None
    min_size: int
    must_contain: Any
    top_items: int | None
    min_item_support: int | float | str | None
    max_itemsets: int
    for_each: str | None
    allow_empty: bool
