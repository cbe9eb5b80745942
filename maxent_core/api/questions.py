"""The questions put to results. Each is a function that lists rows, and a Python function that returns them."""

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from maxent_core.api.results import ResultsSource, as_frame, open_results, warn_if_cut, warn_of
from maxent_core.base.frames import is_spark_frame
from maxent_core.base.options import build, in_python_terms, listed, names_of, refuse_unknown, shows_keywords
from maxent_core.findings.comparison.changes import CHANGE_COLUMNS, Comparison, compare_runs
from maxent_core.findings.comparison.streamed import join_streamed
from maxent_core.findings.options import (
    AS_DATA,
    ChangeKeywords,
    ChangeOptions,
    FindingKeywords,
    FindingOptions,
    RuleKeywords,
    RuleOptions,
    ThemeKeywords,
    ThemeOptions,
)
from maxent_core.findings.rules import Rule, select_rules
from maxent_core.findings.themes import select_themes
from maxent_core.findings.themes.pairs import Theme
from maxent_core.findings.top import COLUMNS, select_findings
from maxent_core.progress import log
from maxent_core.report.text.changes import unmatched_paragraphs, verdict
from maxent_core.report.text.lists import themes_heading
from maxent_core.report.wording import STRONGER_THAN_RATIO, heading
from maxent_core.spark.comparison import join_distributed

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack


@shows_keywords(FindingKeywords, FindingOptions)
def top_findings(results: ResultsSource, **options: "Unpack[FindingKeywords]") -> "pd.DataFrame":
    """Return the top findings of a results folder, or of a pandas or Spark DataFrame of one run's results.

    The columns are items, size, support, expected, direction, ratio, log_p, q_value and strength. On controlled
    results they are those of the controlled test, and `.attrs["heading"]` says what was controlled for. Why a result
    is empty, or that the default `top` cut it short, is logged as a warning.

    ratio is (support + 1) / (expected + 1). strength has no such baskets added, so in small counts it can be larger.
    """
    refuse_unknown(options, names_of(FindingOptions))
    found = select_findings(open_results(results), build(FindingOptions, options))
    if found.yardstick.controls:
        log.info("%s", heading(found))
    warn_of(found.remarks)
    if options.get("top") is None and found.is_full:
        warn_if_cut(len(found.rows), found.matching, found.noun)
    if any(row.is_stronger_than_ratio for row in found.rows):
        warn_of([STRONGER_THAN_RATIO])
    return as_frame(found.rows, COLUMNS, heading(found))


@shows_keywords(RuleKeywords, RuleOptions)
def rules(results: ResultsSource, **options: "Unpack[RuleKeywords]") -> "pd.DataFrame":
    """Return the association rules of the discoveries in a results folder, or in a pandas or Spark DataFrame.

    Each finding gives a rule for each of its items as the consequent. The columns are antecedent, consequent, support,
    frequency, confidence, expected_confidence, lift, leverage, conviction, direction, strength, log_p and q_value.
    Why a result is empty or cut short is logged as a warning.
    """
    refuse_unknown(options, names_of(RuleOptions))
    chosen = build(RuleOptions, options)
    found = select_rules(open_results(results), chosen)
    warn_of(found.remarks)
    if chosen.top is None and found.is_full:
        warn_if_cut(len(found.rows), found.matching, found.noun)
    return as_frame(found.rows, Rule._fields, heading(found)).infer_objects()


class Explanation(str):
    """Text that a notebook shows as lines."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@in_python_terms
def explain(results: ResultsSource, items: Iterable[Any]) -> str:
    """Describe one itemset of a results folder, or of a pandas or Spark DataFrame, or say why the results may lack it.

    The text gives its support and bounds, the plain and the controlled test, each model's verdict, and its cells.
    """
    # Fitting the cells loads numba, which the other functions here do without.
    from maxent_core.report.text.explain import describe

    return Explanation(describe(open_results(results), listed(items)))


@shows_keywords(ThemeKeywords, ThemeOptions)
def themes(results: ResultsSource, **options: "Unpack[ThemeKeywords]") -> "pd.DataFrame":
    """Return the themes of a results folder, or of a pandas or Spark DataFrame of one run's results.

    A theme is a set of items that go together, stay apart or are bought alone. The columns are theme, kind, items,
    size, observed, expected, ratio and discoveries. Why a result is empty, or which pairs were left out, is logged as
    a warning.
    """
    refuse_unknown(options, names_of(ThemeOptions))
    chosen = build(ThemeOptions, options)
    found = select_themes(open_results(results), chosen)
    rows = found.matching[: chosen.top or AS_DATA]
    warn_of(found.remarks)
    if chosen.top is None:
        warn_if_cut(len(rows), len(found.matching), "theme")
    return as_frame(rows, Theme._fields, themes_heading(found, len(rows)))


@shows_keywords(ChangeKeywords, ChangeOptions)
def compare(old: ResultsSource, new: ResultsSource, **options: "Unpack[ChangeKeywords]") -> "pd.DataFrame":
    """Return the itemsets whose own effect changed between two runs that share no baskets.

    Each run is a results folder, or a pandas or Spark DataFrame. An item that merely sold more is no change.

    The columns are items, size, old_support, old_expected, new_support, new_expected, direction (up or down), log_p
    and q_value. `.attrs` has the number of itemsets `compared`, and of those that could not be: `only_old` and
    `only_new`. The chief discoveries among those are logged, as is anything else that was left out.
    """
    refuse_unknown(options, names_of(ChangeOptions))
    chosen = build(ChangeOptions, options)
    found = comparison_of(old, new, chosen, chosen.top or AS_DATA)
    log.log(logging.INFO if found.rows else logging.WARNING, "%s", verdict(found))
    warn_of([*found.remarks, *map("\n".join, unmatched_paragraphs(found))])
    if chosen.top is None:
        warn_if_cut(len(found.rows), found.matching, "change")
    frame = as_frame(found.rows, CHANGE_COLUMNS, verdict(found))
    frame.attrs |= {"compared": found.tests} | {f"only_{alone.side}": alone.itemsets for alone in found.unmatched}
    return frame


def comparison_of(old: ResultsSource, new: ResultsSource, options: ChangeOptions, count: int) -> Comparison:
    """The runs are joined on Spark if either is there."""
    join = join_distributed if is_spark_frame(old) or is_spark_frame(new) else join_streamed
    return compare_runs(open_results(old), open_results(new), options, count, join)
