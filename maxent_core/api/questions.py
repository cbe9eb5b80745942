"""`top_findings`, `rules` and `explain` for Python programs and notebooks."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from maxent_core.api.frames import as_frame, warn_if_cut, warn_of
from maxent_core.api.opening import ResultsSource, open_results
from maxent_core.findings.options import FindingKeywords, FindingOptions
from maxent_core.findings.rules.measures import Rule
from maxent_core.findings.rules.options import RuleKeywords, RuleOptions
from maxent_core.findings.rules.top import select_rules
from maxent_core.findings.top import COLUMNS, select_findings
from maxent_core.option_fields import build, listed, names_of, refuse_unknown, shows_keywords
from maxent_core.progress import log
from maxent_core.python_terms import in_python_terms
from maxent_core.report.headings import heading
from maxent_core.report.wording import STRONGER_THAN_RATIO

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
    from maxent_core.report.explain import describe

    return Explanation(describe(open_results(results), listed(items)))
