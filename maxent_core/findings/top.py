"""The top findings and the discoveries, as rows."""

from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from maxent_core.findings.categories import with_categories
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.options import FindingOptions
from maxent_core.findings.shortlist import Quota, ratio, shortlist_of
from maxent_core.findings.yardstick import CUSTOMER_COUNTS, Yardstick, choose_yardstick
from maxent_core.results.record import RISK
from maxent_core.results.table import Formula, Results, Row

if TYPE_CHECKING:
    from typing_extensions import Self

COLUMNS = ["items", "size", "support", "expected", "direction", "ratio", "log_p", "q_value", "strength"]
Listed = TypeVar("Listed")

MAPPED_FINDINGS = 50


class CustomerCounts(NamedTuple):
    """The customers who have an itemset in one basket, those who bought each of its items, and a pair's overlap."""

    in_one_basket: int
    shared: int | None
    overlap: float | None
    design_effect: float | None = None

    @classmethod
    def of(cls, row: Row) -> "CustomerCounts | None":
        customers, shared, *measures = map(row.get, CUSTOMER_COUNTS)
        return None if customers is None else cls(int(customers), None if shared is None else int(shared), *measures)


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
    customers: CustomerCounts | None = None

    @property
    def is_stronger_than_ratio(self) -> bool:
        """Whether strength exceeds the ratio, as it can in small counts: only the ratio adds a basket to each side."""
        return self.strength is not None and self.strength > max(self.ratio, 1 / self.ratio)

    @classmethod
    def of(cls, row: Row, yardstick: Yardstick) -> "Finding":
        seen, due = row["support"], row[yardstick.expected]
        return cls(
            items=row["items"],
            size=row["size"],
            support=seen,
            expected=due,
            direction=yardstick.direction_of(row),
            ratio=ratio(seen, due),
            log_p=row[yardstick.log_p],
            q_value=row[yardstick.q] if yardstick.q else None,
            strength=yardstick.strength_of(row),
            low=row.get("support_low"),
            high=row.get("support_high"),
            customers=CustomerCounts.of(row),
        )


@dataclass
class Top(Generic[Listed]):
    """The first `rows` of those `matching`, each a `noun`. `remarks` name what was left out, or why nothing matches."""

    yardstick: Yardstick
    order: str
    rows: list[Listed] = field(default_factory=list)
    matching: int = 0
    remarks: list[str] = field(default_factory=list)
    noun: str = "itemset"
    max_per_item: int | None = None
    is_full: bool = False
    """Whether the list has as many rows as were asked for."""
    few_are_last: bool = False

    def first(self, count: int) -> "Self":
        return replace(self, rows=self.rows[:count])


@dataclass
class Findings(Top[Finding]):
    level: float = RISK
    """A discovery has a q below this."""

    def could_be_chance(self, row: Finding) -> bool:
        """Whether the row is no discovery. Only the exact test has q-values, so under another test this is false."""
        return self.yardstick.is_exact and row.q_value is not None and row.q_value >= self.level


def select_findings(results: Results, options: FindingOptions, intervals: bool = True) -> Findings:
    """Return the first findings that pass the filters.

    Without `intervals`, strength may be None where it would have to be worked out from the cells.
    """
    shortlist = shortlist_of(results, options)
    quota = Quota(options.max_per_item)
    admitted = (row for row in shortlist.in_order(options.top, quota, intervals=intervals) if quota.take(row["items"]))
    rows = [Finding.of(row, shortlist.yardstick) for row in islice(admitted, options.top)]
    remarks = shortlist.remarks
    seen: set[tuple[Any, ...]] = set()
    for row in rows:
        if (items := tuple(row.items)) in seen:
            remarks.append(f"These results mix several runs: {itemset_label(items)} is in them twice. Give one run.")
            break
        seen.add(items)
    found = Findings(shortlist.yardstick, options.order, rows, shortlist.matching, remarks)
    return replace(
        found, max_per_item=quota.most, is_full=len(rows) == options.top, few_are_last=shortlist.few_are_last
    )


def select_discoveries(results: Results, options: FindingOptions) -> Findings:
    """Return the first findings with q below RISK, or any findings if there is no q or `max_q` is given."""
    q = choose_yardstick(results, options.model, options.controlled).q if results.models else None
    if q is None or options.max_q is not None or options.size == 1:
        return select_findings(results, options)
    options = with_categories(results, options)
    # Filtering first spares the other itemsets their intervals.
    findings = select_findings(results.where(Formula(lambda q: q < RISK, q)), options)
    return (
        replace(findings, noun="discovery") if findings.rows else select_findings(results, replace(options, max_q=RISK))
    )


def findings_at(results: Results, options: FindingOptions, level: float) -> Findings:
    return replace(select_findings(results, options), level=level)


def discoveries_at(results: Results, options: FindingOptions, yardstick: Yardstick, level: float) -> Findings:
    """Return the first findings with q below the level.

    Without q-values there is no telling, and all itemsets count.
    """
    if yardstick.q is None:
        return findings_at(results, options, level)
    return replace(findings_at(results.where(_below(yardstick.q, level)), options, level), noun="discovery")


def discovery_counts(results: Results, columns: list[str], level: float) -> list[int]:
    """Count the stored discoveries by each of these columns of q-values."""
    return results.totals([_below(column, level) for column in columns])[1:]


def _below(column: str, level: float) -> Formula:
    return Formula(lambda q: q < level, column)
