"""Findings judged at a level that the user chose: a discovery is an itemset with q below it."""

from dataclasses import replace

from maxent_core.findings.options import FindingOptions
from maxent_core.findings.top import Findings, select_findings
from maxent_core.findings.yardstick import Yardstick
from maxent_core.results.table import Formula, Results


def findings_at(results: Results, options: FindingOptions, level: float) -> Findings:
    return replace(select_findings(results, options), level=level)


def discoveries_at(results: Results, options: FindingOptions, yardstick: Yardstick, level: float) -> Findings:
    """Without q-values there is no telling, and all itemsets count."""
    if yardstick.q is None:
        return findings_at(results, options, level)
    return replace(findings_at(results.where(_below(yardstick.q, level)), options, level), noun="discovery")


def discovery_counts(results: Results, columns: list[str], level: float) -> list[int]:
    """The number of stored discoveries by each of these columns of q-values."""
    return results.totals([_below(column, level) for column in columns])[1:]


def _below(column: str, level: float) -> Formula:
    return Formula(lambda q: q < level, column)
