"""Choose and order the findings, and say why where there are none."""

import logging
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from maxent_core.errors import MaxentError, near_match
from maxent_core.option_fields import build, names_of, refuse_unknown
from maxent_core.report.options import FindingOptions
from maxent_core.report.wording import find_items, itemset_label
from maxent_core.results.opening import open_results
from maxent_core.results.table import Formula, Results, known

if TYPE_CHECKING:
    import pandas as pd

RISK = 0.05
ROUNDING = 1e-6  # a support this close to its expected value is as expected
EXACT = "exact_log_p"
NO_ITEMSETS = "These results hold no itemsets. Check the input, and loosen --min-support, --min-size or --must-contain."

PREDICTORS = {
    "all_subsets": "all their subsets",
    "greedy": "their greedily chosen subsets",
    "pairwise": "their items and pairs",
    "tree": "the best tree of their pairs",
    "up_to": "their subsets up to the given size",
    "family": "the given known itemsets",
    "independence": "their single items",
}
"""What each model predicts from. The default model is the first of these that the results have."""


class Finding(NamedTuple):
    items: list[Any]
    size: int
    support: int
    expected: float
    direction: str
    ratio: float
    log_p: float
    q_value: float | None


@dataclass
class Findings:
    """The first `rows` of the `matching` itemsets. `remarks` name what was left out, or why nothing matches."""

    model: str
    order: str
    is_exact: bool
    has_q: bool
    rows: list[Finding] = field(default_factory=list)
    matching: int = 0
    remarks: list[str] = field(default_factory=list)

    def could_be_chance(self, row: Finding) -> bool:
        """Only the exact test has q-values, so under another test this is false: there is no verdict."""
        return self.is_exact and row.q_value is not None and row.q_value >= RISK

    @property
    def heading(self) -> str:
        test = "exact" if self.is_exact else "chi-square"
        order = "most surprising" if self.order == "surprise" else "largest effect"
        return (
            f"Top {len(self.rows):,} of {self.matching:,} itemsets, {order} first, against what "
            f"{PREDICTORS.get(self.model, 'the subsets')} predict ({self.model}, {test} test)"
        )


def top_findings(results: Any, **options: Any) -> "pd.DataFrame":
    """Return the top findings of a results folder, or of a pandas or Spark DataFrame of results.

    The options are those of `show`: model, size, item, direction, max_q, order and top. The columns are items,
    size, support, expected, direction, ratio, log_p and q_value. Why a result is empty is logged as a warning.
    """
    import pandas as pd

    findings = select_findings(open_results(results), finding_options(options))
    for remark in findings.remarks:
        logging.getLogger("maxent_core").warning(remark)
    numbers = {"size": int, "support": "int64", **dict.fromkeys(("expected", "ratio", "log_p", "q_value"), float)}
    return pd.DataFrame(findings.rows, columns=Finding._fields).astype(numbers)


def finding_options(given: dict[str, Any]) -> FindingOptions:
    refuse_unknown(given, names_of(FindingOptions))
    return build(FindingOptions, given)


def select_findings(results: Results, options: FindingOptions) -> Findings:
    if not results.models:
        if results.count():
            raise MaxentError("These results have no model's columns. Run mine or rank with --models.")
        return Findings("", options.order, is_exact=False, has_q=False, remarks=[NO_ITEMSETS])
    model = _model(results, options.model)
    expected = f"{model}_expected"
    log_p = EXACT if model == "all_subsets" and EXACT in results.columns and options.size != 1 else f"{model}_log_p"
    has_q = "q_value" in results.columns
    if options.max_q is not None and not has_q:
        raise MaxentError("These results have no q-values, as the exact test was off. Drop --max-q, or run with it.")
    findings = Findings(model, options.order, log_p == EXACT, has_q)

    chosen = results
    if options.item:
        items, unknown = find_items(options.item, results.distinct_items())
        if unknown:
            findings.remarks.append(unknown)
            return findings
        chosen = results.containing(items)
    tests = {"have a rank": known(log_p), **_filters(options, expected)}
    narrowed = chosen.where(_size_test(options.size))
    by_size = narrowed.tally([known(log_p)]).values()
    if unranked := sum(rows - ranked for rows, ranked in by_size):
        findings.remarks.append(
            f"{unranked:,} itemsets are too large for {model} and are left out. independence and tree reach further."
        )
    for test in tests.values():
        narrowed = narrowed.where(test)
    findings.matching = narrowed.count() if len(tests) > 1 else sum(ranked for _, ranked in by_size)
    if not findings.matching:
        findings.remarks.insert(0, _why_none(chosen, tests, options))
        return findings

    keys = [Formula(lambda value: value, log_p)]
    if options.order == "effect":
        keys.insert(0, Formula(lambda seen, due: -_ratio(seen, due) - _ratio(due, seen), "support", expected))
    columns = ["items", "size", "support", expected, log_p, *(["q_value"] if has_q else [])]
    for row in narrowed.first(options.top, keys, columns):
        seen, due = row["support"], row[expected]
        direction = "equal" if abs(seen - due) <= ROUNDING else "more" if seen > due else "less"
        measures = (direction, _ratio(seen, due), row[log_p], row.get("q_value"))
        findings.rows.append(Finding(row["items"], row["size"], seen, due, *measures))
    return findings


def _ratio(support: Any, expected: Any) -> Any:
    """A basket added to each side keeps the ratio finite, and keeps 1 against 0.001 from leading the list."""
    return (support + 1) / (expected + 1)


def _model(results: Results, asked: str | None) -> str:
    if asked is None:
        return next((model for model in PREDICTORS if model in results.models), results.models[0])
    if asked not in results.models:
        raise MaxentError(
            f"These results have no model {asked!r}.{near_match(asked, results.models)} "
            f"They have {', '.join(results.models)}; --models of mine and rank chooses them."
        )
    return asked


def _size_test(wanted: int | None) -> Formula:
    # A single item is compared with a coin toss, which surprises nobody.
    return Formula(lambda size: size >= 2 if wanted is None else size == wanted, "size")


def _filters(options: FindingOptions, expected: str) -> dict[str, Formula]:
    filters = {}
    if options.direction is not None:
        sign = 1 if options.direction == "more" else -1
        filters[f"occur {options.direction} often than expected"] = Formula(
            lambda seen, due: (seen - due) * sign > ROUNDING, "support", expected
        )
    if options.max_q is not None:
        filters[f"have q of at most {options.max_q:g}"] = Formula(lambda q: q <= options.max_q, "q_value")
    return filters


def _why_none(results: Results, tests: dict[str, Formula], options: FindingOptions) -> str:
    """Apply the filters one by one, and name the one that leaves nothing."""
    among = f" with {itemset_label(options.item)}" if options.item else ""
    if not (sizes := results.tally([])):
        return f"There is no itemset{among}. Give fewer items." if options.item else NO_ITEMSETS
    results = results.where(_size_test(options.size))
    if not (left := results.count()):
        cure = "Change --size." if options.size else "Mine with a lower --width-threshold, or list them with --size 1."
        return (
            f"There is no itemset of size {options.size or '2 or more'}{among}, "
            f"only of size {', '.join(map(str, sizes))}. {cure}"
        )
    story = f"Of the {left:,} itemsets of size {options.size or '2 or more'}{among}"
    for words, test in tests.items():
        results = results.where(test)
        if not (passing := results.count()):
            story += f", none {words}."
            break
        if passing < left:
            story += f", {passing:,} {words}; of those"
        left = passing
    return f"{story} Loosen the filters or choose another --model."
