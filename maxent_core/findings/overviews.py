"""Figures over all the itemsets of a run, model by model. Rare pairs, which are all discoveries, stay out of them."""

import math

import numpy as np

from maxent_core.findings.rare import without_rare_pairs
from maxent_core.findings.yardstick import CONTROLLED, EXACT, RISK, controls_of
from maxent_core.results.table import Formula, Results, known


def significant_shares(results: Results) -> dict[str, dict[int, float]]:
    """For each model and the exact test, by size: the share with p below the risk among the itemsets that have a p."""
    columns = {model: f"{model}_log_p" for model in results.models}
    columns |= {"exact test": EXACT} if EXACT in results.columns else {}
    columns |= {"controlled test": CONTROLLED[1]} if controls_of(results) else {}
    below = [Formula(lambda log_p: log_p < math.log(RISK), column) for column in columns.values()]
    counts = without_rare_pairs(results).tally([*below, *map(known, columns.values())])
    return {
        name: {size: found[at] / ranked for size, found in counts.items() if (ranked := found[at + len(columns)])}
        for at, name in enumerate(columns, 1)
    }


def sample_ranks(results: Results, shares: dict[int, float], columns: list[str]) -> np.ndarray:
    """Return an array for each of `columns`, then one of each model's normalised rank, with NaN for null."""
    names = [*columns, *(f"{model}_log_p" for model in results.models)]
    values = np.array(without_rare_pairs(results).sample(shares, names), float).reshape(-1, len(names)).T
    values[len(columns) :] = 1 - np.exp(values[len(columns) :])
    return values
