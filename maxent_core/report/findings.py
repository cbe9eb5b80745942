"""The top findings, as rows and as a DataFrame."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from maxent_core.errors import counted
from maxent_core.option_fields import build, names_of, refuse_unknown, shows_keywords
from maxent_core.report.options import ORDERS, FindingKeywords, FindingOptions
from maxent_core.report.selection import ratio, select
from maxent_core.report.wording import itemset_label
from maxent_core.report.yardstick import RISK, Yardstick, choose_yardstick
from maxent_core.results.opening import ResultsSource, open_results
from maxent_core.results.table import Formula, Results, Row

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

COLUMNS = ["items", "size", "support", "expected", "direction", "ratio", "log_p", "q_value", "strength"]


class Finding(NamedTuple):
    items: list[Any]
    size: int
    support: int
    expected: float
    direction: str
    ratio: float
    log_p: float
    q_value: float | None
    strength: float | None
    low: float | None
    high: float | None

    @classmethod
    def of(cls, row: Row, yardstick: Yardstick) -> "Finding":
        seen, due = row["support"], row[yardstick.expected]
        return cls(
            *(row["items"], row["size"], seen, due, yardstick.direction_of(row), ratio(seen, due)),
            *(row[yardstick.log_p], row[yardstick.q] if yardstick.q else None),
            *(yardstick.strength_of(row), row.get("support_low"), row.get("support_high")),
        )


@dataclass
class Findings:
    """The first `rows` of the `matching` itemsets. `remarks` name what was left out, or why nothing matches."""

    yardstick: Yardstick
    order: str
    rows: list[Finding] = field(default_factory=list)
    matching: int = 0
    remarks: list[str] = field(default_factory=list)
    noun: str = "itemset"

    def could_be_chance(self, row: Finding) -> bool:
        """Only the exact test has q-values, so under another test this is false: there is no verdict."""
        return self.yardstick.is_exact and row.q_value is not None and row.q_value >= RISK

    def tone(self, row: Finding) -> str:
        """How to draw it: as "more", "less" or "chance"."""
        return "chance" if self.could_be_chance(row) or row.direction == "equal" else row.direction

    @property
    def heading(self) -> str:
        return (
            f"Top {len(self.rows):,} of {counted(self.matching, self.noun)}, {ORDERS[self.order]} first, "
            f"against {self.yardstick.words}"
        )


@shows_keywords(FindingKeywords, FindingOptions)
def top_findings(results: ResultsSource, **options: "Unpack[FindingKeywords]") -> "pd.DataFrame":
    """Return the top findings of a results folder, or of a pandas or Spark DataFrame of one run's results.

    The columns are items, size, support, expected, direction, ratio, log_p, q_value and strength. On controlled
    results they are those of the controlled test, and `.attrs["heading"]` says what was controlled for. Why a result
    is empty is logged as a warning.
    """
    import pandas as pd

    findings = select_findings(open_results(results), finding_options(options))
    log = logging.getLogger("maxent_core")
    if findings.yardstick.controls:
        log.info("%s", findings.heading)
    for remark in findings.remarks:
        log.warning("%s", remark)
    doubles = dict.fromkeys(("expected", "ratio", "log_p", "q_value", "strength"), float)
    frame = pd.DataFrame(findings.rows, columns=Finding._fields)[COLUMNS]
    frame = frame.astype({"size": "int64", "support": "int64", **doubles})
    frame.attrs["heading"] = findings.heading
    return frame


def finding_options(given: Mapping[str, Any]) -> FindingOptions:
    refuse_unknown(given, names_of(FindingOptions))
    return build(FindingOptions, given)


def select_findings(results: Results, options: FindingOptions, intervals: bool = True) -> Findings:
    """Without `intervals`, strength may be None where it would have to be worked out from the cells."""
    selection = select(results, options)
    rows = [Finding.of(row, selection.yardstick) for row in selection.first(options.top, intervals=intervals)]
    remarks = selection.remarks
    seen: set[tuple[Any, ...]] = set()
    for row in rows:
        if (items := tuple(row.items)) in seen:
            remarks.append(f"These results mix several runs: {itemset_label(items)} is in them twice. Give one run.")
            break
        seen.add(items)
    return Findings(selection.yardstick, options.order, rows, selection.matching, remarks)


def select_discoveries(results: Results, options: FindingOptions) -> Findings:
    """As `select_findings`, but only those with q below the risk, unless there is no q or `max_q` is given."""
    q = choose_yardstick(results, options.model, options.controlled).q if results.models else None
    if q is None or options.max_q is not None or options.size == 1:
        return select_findings(results, options)
    # Filtering first spares the other itemsets their intervals.
    findings = select_findings(results.where(Formula(lambda q: q < RISK, q)), options)
    return (
        replace(findings, noun="discovery") if findings.rows else select_findings(results, replace(options, max_q=RISK))
    )
