"""A cheap floor under the exact test's p-value, to pass over the tables that cannot be significant."""

import math

import numpy as np

from maxent_core.jit import kernel, readonly
from maxent_core.models.bounds import itemset_size, signed_cells

LEAST_PRODUCT = 1e-200  # below this, a running product might underflow


@kernel
def _may_reach(cells: np.ndarray, offsets: np.ndarray, signed: np.ndarray, max_p: float, out: np.ndarray) -> None:
    """For cells (n, 2^k), offsets (n,) and signed = `signed_cells(k)`, set out (n,) to False where p > max_p is sure.

    The weights are log-concave, so all that outweighs the observed table lies on one side of it. If that side has
    the mass U in units of the observed weight, p >= 1 / (1 + U). Where the first step there multiplies the weight by
    r, step j multiplies it by at most r / (1 + j a), with a = sum(1 / (cells + 1)). That bounds U.
    """
    enough = (1.0 / max_p - 1.0) * (1.0 - 1e-6)
    for row in range(len(cells)):
        up, down, curvature, is_safe = 1.0, 1.0, 0.0, True
        for cell in range(signed.shape[1]):
            rising, falling = float(cells[row, signed[0, cell]]), float(cells[row, signed[1, cell]])
            inverse = 1.0 / ((rising + 1.0) * (falling + 1.0))
            up *= falling * (falling + 1.0) * inverse
            down *= rising * (rising + 1.0) * inverse
            curvature += (rising + falling + 2.0) * inverse
            is_safe &= (up + down < 1.0 / LEAST_PRODUCT) & ((up > LEAST_PRODUCT) | (up == 0.0))
            is_safe &= (down > LEAST_PRODUCT) | (down == 0.0)
        if offsets[row] != 0.0:
            tilt = math.exp(offsets[row])
            up, down = up * tilt, down / tilt
        first = up if up > down else down
        ratio, weight, mass, step = first, 1.0, 0.0, 0.0
        while is_safe and first > 1.0 and mass < enough:
            if ratio <= 0.5:
                mass += weight * ratio / (1.0 - ratio)
                break
            weight *= ratio
            mass += weight
            step += 1.0
            ratio = first / (1.0 + step * curvature)
        out[row] = not (is_safe and mass < enough and math.isfinite(up + down))


def may_reach(cells: np.ndarray, offsets: np.ndarray, max_p: float) -> np.ndarray:
    """Mark the tables (n, 2^k) whose p-value in `tilted_test` may be at most `max_p`. The others' is surely above."""
    out = np.empty(len(cells), bool)
    _may_reach(readonly(cells, np.int64), readonly(offsets, float), signed_cells(itemset_size(cells)), max_p, out)
    return out
