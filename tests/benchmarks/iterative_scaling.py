"""The paper's solver, in numba: scale the fit to each support of the family in turn, until all are met."""

import math

import numpy as np

from maxent_core.base.jit import kernel


@kernel
def _scale(cells, family, tolerance, most_sweeps, g2):
    width = cells.shape[1]
    fitted, supports = np.empty(width), np.empty(len(family))
    for row in range(len(cells)):
        total = cells[row].sum()
        for at, mask in enumerate(family):
            supports[at] = sum([cells[row, cell] for cell in range(width) if cell & mask == mask])
        fitted[:] = total / width
        for _ in range(most_sweeps):
            # Only the cells that hold the mask are visited: the others' factor is kept apart, in `unit`.
            unit, worst = 1.0, 0.0
            for at, mask in enumerate(family):
                held, cell = 0.0, mask
                while cell < width:
                    held += fitted[cell]
                    cell = cell + 1 | mask
                held *= unit
                worst = max(worst, abs(held - supports[at]))
                outside = (total - supports[at]) / (total - held)
                inside, cell = supports[at] / held / outside if held else 0.0, mask
                unit *= outside
                while cell < width:
                    fitted[cell] *= inside
                    cell = cell + 1 | mask
            fitted *= total / fitted.sum()
            if worst < tolerance:
                break
        g2[row] = 0.0
        for cell in range(width):
            if cells[row, cell]:
                g2[row] += 2 * cells[row, cell] * math.log(cells[row, cell] / fitted[cell])


def iterative_scaling(cells, family, tolerance, most_sweeps=10**6):
    """Return the G² of tables (n, 2^k) once no support of the family is off by `tolerance` baskets."""
    g2 = np.empty(len(cells))
    _scale(np.array(cells, np.int64), np.array(family, np.int64), tolerance, most_sweeps, g2)
    return g2
