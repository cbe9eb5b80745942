"""Figures over all the itemsets of a run: model by model, and before and after a control."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxent_core.findings.yardstick import EXACT, Yardstick, adjusted_tests, controls_of, without_rare_pairs
from maxent_core.results.record import RISK
from maxent_core.results.table import Formula, Results, Row, every, known

PLAIN_EXPECTED = "all_subsets_expected"

BOX_SAMPLE = 100_000

SCATTER_SAMPLE = 5_000


def significant_shares(results: Results) -> dict[str, dict[int, float]]:
    """Return, for each model and exact test and by size, the share of the p-values that are below RISK."""
    columns = {model: f"{model}_log_p" for model in results.models}
    columns |= {"exact test": EXACT} if EXACT in results.columns else {}
    columns |= {"controlled test": tests[-1].log_p} if (tests := adjusted_tests(results)) else {}
    below = [Formula(lambda log_p: log_p < math.log(RISK), column) for column in columns.values()]
    counts = without_rare_pairs(results).tally([*below, *map(known, columns.values())])
    shares: dict[str, dict[int, float]] = {name: {} for name in columns}
    for size, (_, *found) in counts.items():
        significant, tested = found[: len(columns)], found[len(columns) :]
        for name, count, total in zip(columns, significant, tested, strict=True):
            if total:
                shares[name][size] = count / total
    return shares


@dataclass(frozen=True)
class Survival:
    """What a control did to a run's discoveries.

    Each of the `plain` discoveries `survives`, is `reversed` by the control, or is `explained` away.
    `revealed` are discoveries only with the control. `chief` are the surest of those explained away.
    """

    test: Yardstick
    plain: int
    survives: int
    reversed: int
    explained: int
    revealed: int
    chief: list[Row]


def survival(results: Results, listed: int, level: float = RISK) -> Survival | None:
    """Count what the control did to the discoveries, or return None where the results lack either test."""
    if not (adjusted := adjusted_tests(results)) or not {EXACT, "q_value"} <= set(results.columns):
        return None
    expected, q = adjusted[-1].expected, str(adjusted[-1].q)
    plain, controlled = (Formula(lambda q: q < level, name) for name in ("q_value", q))
    explained = every([plain, Formula(lambda q: q >= level, q)])
    tests = [plain, controlled, every([plain, controlled]), explained]
    columns = ["items", "support", "q_value", expected, q]
    if PLAIN_EXPECTED in results.columns and expected != PLAIN_EXPECTED:
        columns.append(PLAIN_EXPECTED)
        turned = Formula(
            lambda seen, one, other: (seen - one) * (seen - other) < 0, "support", expected, PLAIN_EXPECTED
        )
        tests.append(every([plain, controlled, turned]))
    _, before, after, both, lost, *turns = results.totals(tests)
    chief = results.where(explained).first(listed, [Formula(lambda log_p: log_p, EXACT)], columns) if lost else []
    return Survival(adjusted[-1], before, both - sum(turns), sum(turns), lost, after - both, chief)


class Significance(NamedTuple):
    """What `significant_shares` gives, and what the controlled test controls for."""

    shares: dict[str, dict[int, float]]
    controls: str


class RankSample(NamedTuple):
    """Some of the itemsets, which `counts` gives by size: their `values` by column, and their `nranks` by model."""

    counts: dict[int, int]
    values: dict[str, np.ndarray]
    nranks: dict[str, np.ndarray]


def significance_of(results: Results) -> Significance:
    return Significance(significant_shares(results), controls_of(results))


def sample_by_size(results: Results) -> RankSample:
    """Draw up to BOX_SAMPLE itemsets, shared equally between the sizes."""
    counts = results.sizes()
    each = BOX_SAMPLE // max(1, len(counts))
    return _sample(results, counts, {size: min(1, each / rows) for size, rows in counts.items()}, ["size"])


def sample_with_measures(results: Results) -> RankSample:
    """Draw about SCATTER_SAMPLE itemsets, with their frequency and their baselines."""
    counts = results.sizes()
    share = min(1, SCATTER_SAMPLE / max(1, sum(counts.values())))
    measures = [name for name in ("frequency", "brin", "collective_strength") if name in results.columns]
    return _sample(results, counts, dict.fromkeys(counts, share), measures)


def _sample(results: Results, counts: dict[int, int], shares: dict[int, float], columns: list[str]) -> RankSample:
    """Draw that share of each size. Nulls become NaN, and there is no sample where nothing could be plotted."""
    if not (counts and columns and results.models):
        return RankSample(counts, {}, {})
    names = [*columns, *(f"{model}_log_p" for model in results.models)]
    rows = np.array(without_rare_pairs(results).sample(shares, names), float).reshape(-1, len(names))
    drawn = dict(zip(names, rows.T, strict=True))
    nranks = {model: 1 - np.exp(drawn[f"{model}_log_p"]) for model in results.models}
    return RankSample(counts, {name: drawn[name] for name in columns}, nranks)
