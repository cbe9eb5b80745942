"""Lead lines round the boxes that are in their way."""

import numpy as np

from maxent_core.report.geometry import meets

CLEARANCE = 5  # between a line and a box that it does not end in
# A line bends this far from a box's corner. Boxes are over twice the nearer distance apart, so there is always a way.
FAR, NEAR = 12, 7
# In pixels of detour: a bend, a bend close to a box, and a bend where another line has one.
BEND, TIGHT, TAKEN = 15, 25, 80


def routes_of(centres: np.ndarray, halves: np.ndarray, edges: np.ndarray) -> list[np.ndarray]:
    """For each edge, the points (k, 2) of a short path from one box's centre to the other's that meets no third box."""
    signs = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])[:, None]
    corners = np.vstack([(centres + signs * (halves + distance)).reshape(-1, 2) for distance in (FAR, NEAR)])
    tolls = np.repeat([BEND, BEND + TIGHT], len(corners) // 2).astype(float)
    routes = []
    for edge in edges:
        others = np.delete(np.arange(len(centres)), edge)
        points = np.vstack([corners, centres[edge]])
        path = _cheapest(points, np.append(tolls, [0, 0]), centres[others], halves[others] + CLEARANCE)
        tolls[path[1:-1]] += TAKEN
        routes.append(points[path])
    return routes


def _cheapest(points: np.ndarray, tolls: np.ndarray, centres: np.ndarray, halves: np.ndarray) -> list[int]:
    """A* from the last point but one to the last, in steps that meet no box."""
    start, end = len(points) - 2, len(points) - 1
    if not meets(points[start], points[end], centres, halves).any():
        return [start, end]
    to_go = np.linalg.norm(points - points[end], axis=1)
    costs, before = np.full(len(points), np.inf), np.full(len(points), start)
    costs[start], is_open = 0, np.ones(len(points), bool)
    for _ in points:
        if (here := np.where(is_open, costs + to_go, np.inf).argmin()) == end:
            break
        is_open[here] = False
        through = costs[here] + np.linalg.norm(points - points[here], axis=1) + tolls
        better = np.flatnonzero((through < costs) & (through + to_go <= costs[end]))
        better = better[~meets(points[here], points[better, None], centres, halves).any(1)]
        costs[better], before[better] = through[better], here
    path = [end]
    while path[-1] != start:
        path.append(int(before[path[-1]]))
    return path[::-1]
