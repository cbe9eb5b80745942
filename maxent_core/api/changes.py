"""`compare` for Python programs and notebooks, and the choice of where two runs are joined."""

import logging
from typing import TYPE_CHECKING

from maxent_core.api.frames import as_frame, warn_if_cut, warn_of
from maxent_core.api.opening import ResultsSource, open_results
from maxent_core.findings.comparison.changes import COLUMNS, Comparison, compare_runs
from maxent_core.findings.comparison.options import ChangeKeywords, ChangeOptions
from maxent_core.findings.comparison.streamed import join_streamed
from maxent_core.findings.options import AS_DATA
from maxent_core.frame_kinds import is_spark_frame
from maxent_core.option_fields import build, names_of, refuse_unknown, shows_keywords
from maxent_core.progress import log
from maxent_core.report.changes import verdict
from maxent_core.report.unmatched import unmatched_paragraphs
from maxent_core.spark.comparison import join_distributed

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack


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
    frame = as_frame(found.rows, COLUMNS, verdict(found))
    frame.attrs |= {"compared": found.tests} | {f"only_{alone.side}": alone.itemsets for alone in found.unmatched}
    return frame


def comparison_of(old: ResultsSource, new: ResultsSource, options: ChangeOptions, count: int) -> Comparison:
    """The runs are joined on Spark if either is there."""
    join = join_distributed if is_spark_frame(old) or is_spark_frame(new) else join_streamed
    return compare_runs(open_results(old), open_results(new), options, count, join)
