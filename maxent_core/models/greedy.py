"""The greedy model: add to the family the best subset on its border for as long as the normalised rank falls.

All tables of a batch advance together. Bounds settle most rounds (`screen`). Where they do not, the most promising
set is fitted, and after it only those whose bound leaves them a chance.
"""

import numpy as np

from maxent_core.jit import readonly
from maxent_core.models.bounds import itemset_size, subset_sizes
from maxent_core.models.chi_square import log_tails
from maxent_core.models.fit import Fit, mask_lists
from maxent_core.models.independence import Forest
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.newton import clear_margins, fit_families, fitted_support
from maxent_core.models.newton_step import step_workspace
from maxent_core.models.screen import GROWN, TIE, UNSETTLED, ZERO, admit, screen


def _tie_limit(g2: np.ndarray) -> np.ndarray:
    return g2 * (1 + TIE) + ZERO


def _fit_added(cells: np.ndarray, families: np.ndarray, fits: np.ndarray, ceilings: np.ndarray | None) -> np.ndarray:
    """Fit families whose last mask is new."""
    if not cells.all():
        sparse = np.flatnonzero(~cells.all(axis=1))
        clear_margins(cells, sparse, families[sparse, -1], fits)
    return fit_families(cells, families, fits, ceilings)


def _fit_best(
    cells: np.ndarray, grown: np.ndarray, log_ratios: np.ndarray, floors: np.ndarray, fits: np.ndarray
) -> np.ndarray:
    """Return the G² under the best border sets, which end up in the last column of `grown`, and their fits in `fits`.

    Those two come with the most promising set. `log_ratios` are the fits without it, and `floors` bound every set.
    """
    g2 = _fit_added(cells, grown, fits, None)
    floors[np.arange(len(cells)), grown[:, -1]] = np.inf
    ceilings = _tie_limit(g2)
    rows, rivals = np.divmod(np.flatnonzero(floors <= ceilings[:, None]), cells.shape[1])
    if not len(rows):
        return g2
    rival_families, rival_fits = grown.take(rows, axis=0), log_ratios.take(rows, axis=0)
    rival_families[:, -1] = rivals
    rival_g2 = _fit_added(cells.take(rows, axis=0), rival_families, rival_fits, ceilings[rows])

    least = g2.copy()
    np.minimum.at(least, rows, rival_g2)
    ceilings = _tie_limit(least)
    tied = np.flatnonzero(rival_g2 <= ceilings[rows])
    smallest = tied[np.diff(rows[tied], prepend=-1) > 0]
    contested = rows[smallest]
    winners = smallest[(g2[contested] > ceilings[contested]) | (rivals[smallest] < grown[contested, -1])]
    won = rows[winners]
    grown[won, -1], g2[won], fits[won] = rivals[winners], rival_g2[winners], rival_fits[winners]
    return g2


def _log_odds(g2: np.ndarray, dof: int) -> np.ndarray:
    """Order normalised ranks, which themselves round to 1."""
    log_cdf, log_sf = log_tails(g2, dof)
    return log_cdf - log_sf


class _Search:
    """Each table's family, a member of its model as `log_ratios`, and `bounds` on its G² that meet once fitted."""

    def __init__(self, cells: np.ndarray, independence: Forest) -> None:
        (tables, width), size = cells.shape, itemset_size(cells)
        self.cells, sizes = readonly(cells, np.int64), subset_sizes(size)
        # lacking[X] counts the subsets of X, one item short, that are not in the family; it is negative within it.
        self.lacking = np.tile(np.select([sizes < 2, sizes == 2], [-1, 0], sizes).astype(np.int8), (tables, 1))
        self.borders = np.zeros(tables, np.int8)  # up to a constant
        self.families = np.zeros((tables, width - 2), np.int64)
        self.families[:, :size] = 1 << np.arange(size)
        self.lengths = np.full(tables, size)
        self.log_ratios = independence.log_ratios.reshape(cells.shape).copy()
        self.bounds = np.column_stack([independence.fit.g2] * 2)
        self._floors, self._starts = np.empty((2, *cells.shape))
        self._work, self._masks = step_workspace(width, width - 1)
        self._border = np.empty((width, LANES), np.int32)

    def grow(self, rows: np.ndarray, length: int) -> np.ndarray:
        """Take a round for rows whose families have `length` sets, and return those that go on."""
        outcomes = np.empty(len(rows), np.int64)
        state = (self.families, self.log_ratios, self.lacking, self.bounds)
        workspace = (self._work, self._masks[: length + 2], self._border)
        screen(self.cells, rows, *state, outcomes, self._floors, self._starts, *workspace)
        grows, unsettled = outcomes == GROWN, outcomes == UNSETTLED
        self.fit(rows[~grows], length)
        if unsettled.any():
            grows[unsettled] = self._settle(rows[unsettled], length)
        rows = rows[grows]
        admit(rows, self.families, length, self.lacking, self.borders)
        self.lengths[rows] = length + 1
        rows = rows[self.bounds[rows, 1] > ZERO]
        # Lanes wait for the longest border among them.
        return rows[self.borders[rows].argsort(kind="stable")]

    def fit(self, rows: np.ndarray, length: int) -> None:
        rows = rows[self.bounds[rows, 0] < self.bounds[rows, 1]]
        if len(rows):
            fits = self.log_ratios[rows]
            self.bounds[rows] = fit_families(self.cells[rows], self.families[rows, :length], fits)[:, None]
            self.log_ratios[rows] = fits

    def _settle(self, rows: np.ndarray, length: int) -> np.ndarray:
        """Return which of these fitted rows grow, by fitting their best sets."""
        grown, fits, dof = (
            self.families[rows, : length + 1],
            self._starts[: len(rows)],
            self.cells.shape[1] - 1 - length,
        )
        g2 = _fit_best(self.cells[rows], grown, self.log_ratios[rows], self._floors[: len(rows)], fits)
        better = _log_odds(g2, dof - 1) < _log_odds(self.bounds[rows, 1], dof)
        rows = rows[better]
        self.families[rows, length], self.log_ratios[rows] = grown[better, -1], fits[better]
        self.bounds[rows] = g2[better, None]
        return better


def fit_greedy(cells: np.ndarray, independence: Forest) -> Fit:
    """Search for tables (n, 2^k) of three items or more. The chosen masks are in order of addition."""
    search, size, most = _Search(cells, independence), itemset_size(cells), cells.shape[1] - 2
    rows = np.flatnonzero(independence.fit.g2 > ZERO)
    for length in range(size, most):
        if len(rows):
            rows = search.grow(rows, length)
    search.fit(rows, most)
    added = search.lengths - size
    expected = np.where(added > 0, fitted_support(cells, search.log_ratios), independence.fit.expected)
    return Fit(
        search.bounds[:, 1].copy(), most + 1 - search.lengths, expected, mask_lists(added, search.families[:, size:])
    )
