"""Lines and boxes. The last axis of every array is (x, y), and the others broadcast."""

import numpy as np


def side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Positive on one side of the line and negative on the other."""
    along, to = end - start, point - start
    return along[..., 0] * to[..., 1] - along[..., 1] * to[..., 0]


def meets(start: np.ndarray, end: np.ndarray, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    """A segment meets a box unless x, y or the segment's normal separates them."""
    span = abs(end - start)
    beside = abs((start + end) / 2 - centre) - span / 2 - half
    reach = half[..., 0] * span[..., 1] + half[..., 1] * span[..., 0]
    return (beside[..., 0] < 0) & (beside[..., 1] < 0) & (abs(side(start, end, centre)) < reach)
