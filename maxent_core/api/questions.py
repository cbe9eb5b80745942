"""The questions put to results. Each is a function that lists rows, and a Python function that returns them."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from maxent_core.api.dataframes import as_frame
from maxent_core.api.results import ResultsSource, open_results, warn_about, with_category_map
from maxent_core.base.options import build, in_python_terms, listed, takes_options
from maxent_core.base.saving import free_target, save
from maxent_core.findings.companions import select_companions
from maxent_core.findings.comparison.changes import Comparison, compare_runs
from maxent_core.findings.comparison.streamed import join_streamed
from maxent_core.findings.explain import look_up
from maxent_core.findings.options import (
    ChangeOptions,
    CompanionOptions,
    FindingOptions,
    PageOptions,
    ReportOptions,
    RuleOptions,
    ThemeOptions,
    list_lengths,
)
from maxent_core.findings.page import select_page
from maxent_core.findings.rules import select_rules
from maxent_core.findings.themes import select_themes
from maxent_core.findings.themes.pairs import Theme
from maxent_core.findings.top import select_findings
from maxent_core.progress import log
from maxent_core.report.listing import Listing
from maxent_core.report.text.changes import changes_listing
from maxent_core.report.text.explain import explanation_text
from maxent_core.report.text.lists import companions_listing, findings_listing, rules_listing, themes_listing
from maxent_core.results.schema import sql_type
from maxent_core.results.table import Results
from maxent_core.spark.comparison import join_distributed
from maxent_core.spark.results import DistributedResults

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

    from maxent_core.base.keywords import (
        ChangeKeywords,
        CompanionKeywords,
        FindingKeywords,
        ReportKeywords,
        RuleKeywords,
        ThemeKeywords,
    )


def list_findings(results: Results, options: FindingOptions, as_data: bool) -> Listing:
    """Answer `show`. Rows that go out `as_data`, to a file or a program, get their strength whatever that costs."""
    found = select_findings(results, with_category_map(options), intervals=as_data)
    return findings_listing(found, options, as_data)


@takes_options(FindingOptions)
def top_findings(
    results: ResultsSource, *, table: str | None = None, **options: "Unpack[FindingKeywords]"
) -> "pd.DataFrame":
    """Return the top findings of a results folder, or of a pandas or Spark DataFrame of one run's results.

    With `table`, the name of an `output_table`, the results may also be a run id. A DataFrame then gets the run's
    record from there, as one that Spark reads from that table does by itself.

    The columns are items, size, support, expected, direction, ratio, log_p, q_value and strength. On controlled
    results they are those of the controlled test, and `.attrs["heading"]` says what was controlled for. Why a result
    is empty, or that the default `top` cut it short, is logged as a warning.

    ratio is (support + 1) / (expected + 1). strength has no such baskets added, so in small counts it can be larger.
    """
    chosen = build(FindingOptions, options)
    opened = open_results(results, table)
    found = select_findings(opened, with_category_map(chosen))
    listing = findings_listing(found, chosen, as_data=True)
    if found.yardstick.controls:
        log.info("%s", listing.heading)
    warn_about(listing, options.get("top"))
    return as_frame(listing, opened.item_type)


def list_rules(results: Results, options: RuleOptions, as_data: bool) -> Listing:
    """Answer `rules`."""
    top, on_screen = list_lengths(options.top, as_data)
    return rules_listing(select_rules(results, with_category_map(replace(options, top=top))), top, on_screen)


@takes_options(RuleOptions)
def rules(results: ResultsSource, *, table: str | None = None, **options: "Unpack[RuleKeywords]") -> "pd.DataFrame":
    """Return the association rules of the discoveries in a results folder, or in a pandas or Spark DataFrame.

    Each finding gives a rule for each of its items as the consequent. The columns are antecedent, consequent, support,
    frequency, confidence, expected_confidence, lift, leverage, conviction, direction, strength, log_p and q_value.
    Why a result is empty or cut short is logged as a warning. `table` is as in `top_findings`.
    """
    opened = open_results(results, table)
    listing = list_rules(opened, build(RuleOptions, options), as_data=True)
    warn_about(listing, options.get("top"))
    return as_frame(listing, opened.item_type)


def list_companions(results: Results, options: CompanionOptions, as_data: bool) -> Listing:
    """Answer `companions`."""
    return companions_listing(select_companions(results, with_category_map(options)), options)


@takes_options(CompanionOptions)
def companions(
    results: ResultsSource, *, table: str | None = None, **options: "Unpack[CompanionKeywords]"
) -> "pd.DataFrame":
    """Return what is bought with each item of a results folder, or of a pandas or Spark DataFrame, or its substitutes.

    Every item that has any is listed, the best-seller first. The columns are item, companion, place, direction,
    support, expected, confidence, lift, strength and q_value. A run with customers adds customers, customer_overlap
    and missing_customers, who bought the item and never its companion. `apply_rules` takes the rows as they are.
    Why a result is empty, or which pairs the run left out, is logged as a warning. `table` is as in `top_findings`.
    """
    chosen = build(CompanionOptions, options)
    opened = open_results(results, table)
    listing = list_companions(opened, chosen, as_data=True)
    warn_about(listing, chosen.top)
    return as_frame(listing, opened.item_type)


def describe(results: Results, names: Sequence[Any]) -> str:
    """Answer `explain`."""
    return explanation_text(look_up(results, names), names)


class Explanation(str):
    """Text that a notebook shows as lines."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@in_python_terms
def explain(results: ResultsSource, items: Iterable[Any], *, table: str | None = None) -> str:
    """Describe one itemset of a results folder, or of a pandas or Spark DataFrame, or say why the results may lack it.

    The text gives its support and bounds, the plain and the controlled test, each model's verdict, and its cells.
    `table` is as in `top_findings`.
    """
    return Explanation(describe(open_results(results, table), listed(items)))


def list_themes(results: Results, options: ThemeOptions, as_data: bool) -> Listing:
    """Answer `themes`. A run that was allowed to be empty has none, which is no error."""
    if results.record and (reason := results.record.why_empty):
        return Listing("theme", Theme._fields, [], "No themes", lambda: [reason], [reason])
    top, on_screen = list_lengths(options.top, as_data)
    return themes_listing(select_themes(results, options), top, on_screen, in_full=bool(options.item))


@takes_options(ThemeOptions)
def themes(results: ResultsSource, *, table: str | None = None, **options: "Unpack[ThemeKeywords]") -> "pd.DataFrame":
    """Return the themes of a results folder, or of a pandas or Spark DataFrame of one run's results.

    A theme is a set of items that go together, stay apart or are bought alone. The columns are theme, kind, items,
    size, observed, expected, ratio and discoveries. Why a result is empty, or which pairs were left out, is logged as
    a warning. `table` is as in `top_findings`.
    """
    opened = open_results(results, table)
    listing = list_themes(opened, build(ThemeOptions, options), as_data=True)
    warn_about(listing, options.get("top"))
    return as_frame(listing, opened.item_type)


def list_changes(old: Results, new: Results, options: ChangeOptions, as_data: bool) -> tuple[Comparison, Listing]:
    """Answer `compare`. The runs are joined on Spark if either is there."""
    top, on_screen = list_lengths(options.top, as_data)
    is_on_spark = any(isinstance(run, DistributedResults) for run in (old, new))
    found = compare_runs(old, new, options, top, join_distributed if is_on_spark else join_streamed)
    return found, changes_listing(found, options, top, on_screen)


@takes_options(ChangeOptions)
def compare(
    old: ResultsSource, new: ResultsSource, *, table: str | None = None, **options: "Unpack[ChangeKeywords]"
) -> "pd.DataFrame":
    """Return the itemsets whose own effect changed between two runs that share no baskets.

    Each run is a results folder, a pandas or Spark DataFrame, or with `table` a run id. An item that merely sold more
    is no change.

    The columns are items, size, old_support, old_expected, new_support, new_expected, direction (up or down), log_p
    and q_value. `.attrs` has the number of itemsets `compared`, and of those that could not be: `only_old` and
    `only_new`. The chief discoveries among those are logged, as is anything else that was left out.
    """
    chosen = build(ChangeOptions, options)
    old_run, new_run = open_results(old, table), open_results(new, table)
    found, listing = list_changes(old_run, new_run, chosen, as_data=True)
    log.log(logging.INFO if found.rows else logging.WARNING, "%s", listing.heading)
    warn_about(listing, chosen.top)
    is_one_type = sql_type(old_run.item_type) == sql_type(new_run.item_type)  # or else they are compared as text
    frame = as_frame(listing, new_run.item_type if is_one_type else pa.string())
    frame.attrs |= {"compared": found.tests} | {f"only_{alone.side}": alone.itemsets for alone in found.unmatched}
    return frame


def save_report(results: Results, options: ReportOptions, flag: str) -> str:
    """Answer `report`: write the page and return its path. `flag` is what the user gave that path with."""
    # Only the page needs Jinja and matplotlib, which are slow to load.
    from maxent_core.report.page.render import page_html

    target = free_target(options.output, options.overwrite, flag)
    save(target, [page_html(select_page(results, options), options.title).encode()], flag)
    return str(target)


@takes_options(PageOptions)
def write_report(
    results: ResultsSource,
    path: str | os.PathLike[str],
    *,
    table: str | None = None,
    **options: "Unpack[ReportKeywords]",
) -> str:
    """Write a results folder, or a pandas or Spark DataFrame of results, as one HTML page, and return its path.

    `table` is as in `top_findings`.
    """
    return save_report(open_results(results, table), build(ReportOptions, {**options, "output": path}), "`path`")
