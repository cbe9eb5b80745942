"""The greedy model: add to the family the best subset on its border for as long as the normalised rank falls.

Tables advance by the length of their family. Bounds settle most rounds (`screen`). Where they do not, the most
promising set is fitted, and after it only those whose bound leaves them a chance.
"""

import numpy as np

from maxent_core.base.jit import readonly
from maxent_core.models.cells import Fit, itemset_size, mask_lists, subset_sizes
from maxent_core.models.chi_square import log_tails
from maxent_core.models.independence import Forest
from maxent_core.models.lanes.memory import workspace
from maxent_core.models.lanes.vector import LANES
from maxent_core.models.newton import clear_margins, fit_families, fitted_support
from maxent_core.models.newton_step import step_workspace
from maxent_core.models.screen import GROWING, STOPPED, TIE, UNSETTLED, ZERO, screen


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
    """The state of the greedy search.

    Each table's family, a member of its model as `log_ratios`, and `bounds` on its G² that meet once fitted.
    """

    def __init__(self, cells: np.ndarray, independence: Forest) -> None:
        (tables, width), size = cells.shape, itemset_size(cells)
        self.cells, sizes = readonly(cells, np.int64), subset_sizes(size)
        lacking = np.select([sizes < 2, sizes == 2], [-1, 0], sizes).astype(np.int8)
        lacking[width // 2 + (1 << np.arange(size - 1))] = 1  # `screen` notes a family's last set itself
        self.lacking = np.tile(lacking, (tables, 1))
        self.families = np.zeros((tables, width - 2), np.int16)
        self.families[:, :size] = 1 << np.arange(size)
        self.lengths = np.full(tables, size)
        self.outcomes = np.where(independence.fit.g2 > ZERO, GROWING, STOPPED)
        self.log_ratios = independence.log_ratios.reshape(cells.shape).copy()
        self.bounds = np.column_stack([independence.fit.g2] * 2)
        self._floors, self._starts = np.empty(cells.shape), np.empty(cells.shape)
        self._workspace = (
            step_workspace(width, width - 1),
            np.zeros((2 * width, LANES), np.int32),
            workspace(width // 2, width + 1),
        )

    def advance(self, length: int) -> None:
        """Leave no family of this length but those that are complete and fitted."""
        rows = np.flatnonzero(self.lengths == length)
        if len(growing := rows[self.outcomes[rows] == GROWING]):
            state = (self.families, self.lengths, self.log_ratios, self.lacking, self.bounds, self.outcomes)
            screen(self.cells, growing, *state, self._floors, self._starts, *self._workspace)
            rows = rows[self.lengths[rows] == length]
        if len(loose := rows[self.bounds[rows, 0] < self.bounds[rows, 1]]):
            fits, families = self.log_ratios.take(loose, axis=0), self.families[loose, :length]
            self.bounds[loose] = fit_families(self.cells.take(loose, axis=0), families, fits)[:, None]
            self.log_ratios[loose] = fits
        if len(unsettled := rows[self.outcomes[rows] == UNSETTLED]):
            self._settle(unsettled, length)

    def _settle(self, rows: np.ndarray, length: int) -> None:
        """Grow those of these fitted rows that should, by fitting their best sets."""
        grown, fits, dof = self.families[rows, : length + 1], self._starts[rows], self.cells.shape[1] - 1 - length
        g2 = _fit_best(self.cells[rows], grown, self.log_ratios[rows], self._floors[rows], fits)
        better = _log_odds(g2, dof - 1) < _log_odds(self.bounds[rows, 1], dof)
        rows, g2 = rows[better], g2[better]
        self.families[rows, length], self.log_ratios[rows] = grown[better, -1], fits[better]
        self.lengths[rows], self.bounds[rows] = length + 1, g2[:, None]
        self.outcomes[rows] = np.where((g2 > ZERO) & (dof > 2), GROWING, STOPPED)


def fit_greedy(cells: np.ndarray, independence: Forest) -> Fit:
    """Search for tables (n, 2^k) of three items or more. The chosen masks are in order of addition."""
    search, size = _Search(cells, independence), itemset_size(cells)
    longest = size
    while longest <= search.lengths.max():
        search.advance(longest)
        longest += 1
    added, dof = search.lengths - size, cells.shape[1] - 1 - search.lengths
    expected = np.where(added > 0, fitted_support(cells, search.log_ratios), independence.fit.expected)
    return Fit(search.bounds[:, 1].copy(), dof, expected, mask_lists(added, search.families[:, size:longest]))
