"""What to compute for each itemset: its columns, size limits and cost. Light enough for checking options."""

from dataclasses import dataclass
from math import comb
from typing import Any

import pyarrow as pa

from maxent_core.base.options import listed

MODELS = ("independence", "pairwise", "all_subsets", "tree", "greedy")
CELLS_LIMIT = 16
GREEDY_LIMIT = 8
PATTERNS_LIMIT = 60
FAMILY_LIMIT = 1024
"""The most subsets in a family that is fitted by Newton's method, whose cost is their number cubed."""

STATISTICS = {
    "rank": pa.float64(),
    "dof": pa.int64(),
    "nrank": pa.float64(),
    "log_p": pa.float64(),
    "expected": pa.float64(),
}
CHOSEN_SETS = {"tree": "tree_edges", "greedy": "greedy_family"}
BASELINES = ("brin", "collective_strength")


def parse_models(value: Any) -> tuple[str, ...]:
    """Return the models named in a list or in text with commas, in the order of MODELS."""
    names = [name for part in listed(value) for name in str(part).replace(",", " ").split()]
    if not names or not set(names) <= set(MODELS):
        raise ValueError(f"one or more of {', '.join(MODELS)}")
    return tuple(model for model in MODELS if model in names)


def family_size(size: int, up_to: int) -> int:
    """Count the proper, non-empty subsets of `size` items that have at most `up_to` of them."""
    return sum(comb(size, items) for items in range(1, min(up_to, size - 1) + 1))


@dataclass(frozen=True)
class Measures:
    """What to compute for each itemset.

    `subsets_up_to` adds the model `up_to`, and `family` the model `family`, whose masks come with each row.
    """

    models: tuple[str, ...]
    baselines: bool = False
    exact_test: bool = False
    subsets_up_to: int | None = None
    family: bool = False

    @property
    def all_models(self) -> tuple[str, ...]:
        """The prefixes of the columns of statistics."""
        return (*self.models, *["up_to"] * (self.subsets_up_to is not None), *["family"] * self.family)

    def schema(self) -> pa.Schema:
        fields = [(f"{model}_{name}", kind) for model in self.all_models for name, kind in STATISTICS.items()]
        fields += [(column, pa.list_(pa.int64())) for model, column in CHOSEN_SETS.items() if model in self.models]
        fields += [(column, pa.float64()) for column in BASELINES if self.baselines]
        return pa.schema(fields + [("exact_log_p", pa.float64())] * self.exact_test)

    def limits(self) -> dict[str, int]:
        """Map each measure asked for to the largest itemset size that it is computed for."""
        special = {"independence": PATTERNS_LIMIT, "tree": PATTERNS_LIMIT, "baselines": PATTERNS_LIMIT}
        special["greedy"] = GREEDY_LIMIT
        if (up_to := self.subsets_up_to) is not None:
            special["up_to"] = max(size for size in range(CELLS_LIMIT + 1) if family_size(size, up_to) <= FAMILY_LIMIT)
        measures = (*self.all_models, *["baselines"] * self.baselines, *["exact_test"] * self.exact_test)
        return {measure: special.get(measure, CELLS_LIMIT) for measure in measures}

    def cost(self, size: int) -> float:
        """Estimate the microseconds that one itemset takes. Past CELLS_LIMIT, assume a thousand patterns."""
        cells = 2**size if size <= CELLS_LIMIT else 1000

        def newton(up_to: int) -> float:
            return 0.02 * size * cells + 0.0001 * family_size(size, up_to) ** 3 if size > 3 else 0.2

        costs = {
            "independence": 0.002 * size * cells,
            "pairwise": newton(2),
            "all_subsets": 0.1 + 0.008 * cells,
            "tree": 0.004 * size * cells,
            "greedy": 1.2 * 3.5 ** (size - 3),
            "up_to": newton(self.subsets_up_to or 1),
            "family": 3 * newton(2),
            "baselines": 0.05,
            "exact_test": 0.5 + 0.04 * cells,
        }
        if size <= 2:  # the five models share one closed form
            costs |= dict.fromkeys(MODELS, 0.05)
        return 0.1 + sum(costs[measure] for measure, limit in self.limits().items() if size <= limit)
