"""One itemset, with all that the results hold of it and its fitted cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maxent_core.errors import MaxentError
from maxent_core.findings.absence import BY_SIZE, Absence, why_absent
from maxent_core.findings.naming import find_items
from maxent_core.findings.shortlist import with_intervals
from maxent_core.findings.yardstick import Yardstick, adjusted_tests
from maxent_core.models.cells import cells_at, subset_sizes
from maxent_core.models.measures import CHOSEN_SETS
from maxent_core.results.schema import INTERVAL
from maxent_core.results.table import Results, Row

MOST_CELLS = 64


class Explained(NamedTuple):
    """An itemset's row, with the cells that each model expects in `fits`, and the `telling` cells, which are listed.

    `ranked` are those of the run's `models` that reach its size. `tests` are those beyond the plain exact test.
    """

    row: Row
    baskets: int
    models: list[str]
    ranked: list[str]
    tests: list[Yardstick]
    fits: dict[str, np.ndarray]
    telling: list[int]


def look_up(results: Results, names: Sequence[Any]) -> Explained | Absence:
    """Return the itemset with these items, or why there may be none."""
    if not names:
        raise MaxentError("There is nothing to explain. Give the items of one itemset, such as: gin 'tonic water'.")
    items, unknown = find_items(names, results.distinct_items())
    columns = list(results.columns)
    if unknown or not (rows := results.containing(items).within(items).first(1, [BY_SIZE], columns)):
        return why_absent(results, list(names) if unknown else items, unknown)
    needed = ["cells", "lower_bound", "upper_bound"]
    needed += [f"{model}_{name}" for model in results.models for name in ("rank", "dof")]
    needed += [CHOSEN_SETS[model] for model in results.models if model in CHOSEN_SETS]
    if missing := [name for name in needed if name not in columns]:
        raise MaxentError(f"The results have no column {', '.join(missing)}. Give them with all their columns.")
    (row,) = rows if INTERVAL[0] in columns or rows[0]["size"] == 1 else with_intervals(rows)
    record, cells = results.record, row["cells"]
    ranked = [model for model in results.models if row[f"{model}_rank"] is not None]
    fits, telling = {}, []
    if cells is not None:
        up_to = record.options.get("subsets_up_to") if record else None
        fits = {model: fit for model in ranked if (fit := fitted_cells(row, model, up_to)) is not None}
        telling = telling_cells(cells, list(fits.values()), MOST_CELLS)
    baskets = record.baskets if record else sum(cells or [])
    return Explained(row, baskets, results.models, ranked, adjusted_tests(results), fits, telling)


def fitted_cells(row: Row, model: str, subsets_up_to: int | None) -> np.ndarray | None:
    """Return the model's 2^k cells, or None where its family is not stored or the fit is not the stored one."""
    cells, sizes = np.array(row["cells"]), subset_sizes(row["size"])
    if row[f"{model}_dof"] == 1:
        # Every proper subset is known, so the expected support settles all cells.
        return np.maximum(cells_at(cells[None], np.array([row[f"{model}_expected"]]))[0], 0)
    reach = {"independence": 1, "tree": 1, "greedy": 1, "pairwise": 2, "up_to": subsets_up_to}.get(model)
    if reach is None:
        return None
    chosen = row[CHOSEN_SETS[model]] if model in CHOSEN_SETS else []
    family = np.array([[*np.flatnonzero((sizes > 0) & (sizes <= reach)), *chosen]])
    base = np.maximum(cells, 1)
    log_ratios = np.log(cells.mean() / base)[None]
    from maxent_core.models.newton import fit_families  # which loads numba

    fit_families(cells[None], family, log_ratios)
    fitted = base * np.exp(log_ratios[0])
    agrees = np.allclose([fitted.sum(), fitted[-1]], [cells.sum(), row[f"{model}_expected"]], rtol=1e-3, atol=0.01)
    return fitted if agrees else None


def telling_cells(cells: Sequence[int], fits: Sequence[np.ndarray], most: int) -> list[int]:
    """Return the `most` cells that are furthest from any of the fits, or with no fit the fullest."""
    counts = np.array(cells, float)
    # Square roots put small and large counts on one scale of noise.
    strain = np.max([abs(counts**0.5 - fit**0.5) for fit in fits], axis=0) if fits else counts
    return np.argsort(-strain, kind="stable")[:most].tolist()
