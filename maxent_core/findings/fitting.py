"""The fitted cells of one result, which results do not store."""

from collections.abc import Sequence

import numpy as np

from maxent_core.models.bounds import subset_sizes
from maxent_core.models.measures import CHOSEN_SETS
from maxent_core.models.newton import fit_families
from maxent_core.results.table import Row


def fitted_cells(row: Row, model: str, subsets_up_to: int | None) -> np.ndarray | None:
    """Return the model's 2^k cells, or None where its family is not stored or the fit is not the stored one."""
    cells, sizes = np.array(row["cells"]), subset_sizes(row["size"])
    if row[f"{model}_dof"] == 1:
        # Every proper subset is known, so the expected support settles all cells.
        return np.maximum(cells + (row[f"{model}_expected"] - cells[-1]) * (-1.0) ** (row["size"] - sizes), 0)
    reach = {"independence": 1, "tree": 1, "greedy": 1, "pairwise": 2, "up_to": subsets_up_to}.get(model)
    if reach is None:
        return None
    chosen = row[CHOSEN_SETS[model]] if model in CHOSEN_SETS else []
    family = np.array([[*np.flatnonzero((sizes > 0) & (sizes <= reach)), *chosen]])
    base = np.maximum(cells, 1)
    log_ratios = np.log(cells.mean() / base)[None]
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
