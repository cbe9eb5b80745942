"""Place a graph of boxes on a page of a given width. The same graph always gets the same places.

Points are placed first. Names are boxes, so each is then moved to where it covers no box and few lines, and those lines
are led round it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

CLEARANCE = 5  # between a line and a box that it does not end in
# A line bends this far from a box's corner. Boxes are over twice the nearer distance apart, so there is always a way.
FAR, NEAR = 12, 7
# In pixels of detour: a bend, a bend close to a box, and a bend where another line has one.
BEND, TIGHT, TAKEN = 15, 25, 80

SEED = 0
STEPS, ATTEMPTS, SWEEPS, TRIALS = 100, 2, 10, 64
GAP = 16  # between boxes
MARGIN, SQUARE = 14, 10  # around each connected part, and the grain at which parts are fitted together
SPACING = np.array([125.0, 80.0])  # of neighbours; names are wider than they are tall
# What each fault costs, in units of a line as long as SPACING.
OVERLAP, BOX_IN_THE_WAY, CROSSING = 1e6, 40.0, 2.5


def _coordinates(*points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Take x and y from the last axis. NumPy broadcasts several times faster without so short an axis."""
    return ((own[..., 0], own[..., 1]) for own in points)


def side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return a number that is positive on one side of the line and negative on the other."""
    (start_x, start_y), (end_x, end_y), (x, y) = _coordinates(start, end, point)
    return (end_x - start_x) * (y - start_y) - (end_y - start_y) * (x - start_x)


def meets(start: np.ndarray, end: np.ndarray, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Mark where a segment meets a box, as it does unless x, y or its normal separates them.

    The last axis is (x, y).
    """
    segment = _coordinates((start + end) / 2, abs(end - start), centre, half)
    (middle_x, middle_y), (width, height), (x, y), (half_x, half_y) = segment
    is_beside = (abs(middle_x - x) - width / 2 < half_x) & (abs(middle_y - y) - height / 2 < half_y)
    return is_beside & (abs(side(start, end, centre)) < half_x * height + half_y * width)


def routes_of(centres: np.ndarray, halves: np.ndarray, edges: np.ndarray) -> list[np.ndarray]:
    """Find, for each edge, the points (k, 2) of a short path between its boxes' centres that meets no third box."""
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
    """Search by A* from the last point but one to the last, in steps that meet no box."""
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


class Layout(NamedTuple):
    """The boxes' `centres` (n, 2), and for each edge the points (k, 2) of its line, which meets no third box."""

    centres: np.ndarray
    routes: list[np.ndarray]
    height: float


def lay_out(boxes: np.ndarray, edges: np.ndarray, width: float) -> Layout:
    """Place boxes with these widths and heights (n, 2). `edges` (m, 2) are the pairs of them that lines join."""
    hops = _hops(len(boxes), edges)
    parts = np.isfinite(hops).argmax(1)  # a connected part goes by its first box
    centres, footprints = np.zeros_like(boxes), {}
    routes: dict[int, np.ndarray] = {}
    for part in np.unique(parts):
        members, lines = np.flatnonzero(parts == part), np.flatnonzero(parts[edges[:, 0]] == part)
        halves, own = boxes[members] / 2, np.searchsorted(members, edges[lines])
        points = _arranged(hops[np.ix_(members, members)], halves, own, width)
        centres[members] = points - (points - halves).min(0) + MARGIN
        routed = routes_of(centres[members], halves, own)
        routes.update(zip(lines.tolist(), routed, strict=True))
        footprints[part] = _footprint(centres[members], halves, routed)
    largest = sorted(footprints, key=lambda part: -footprints[part].sum())
    shifts = np.zeros_like(boxes)
    for part, corner in zip(largest, _packed([footprints[part] for part in largest], width), strict=True):
        shifts[parts == part] = corner
    right, bottom = (centres + shifts + boxes / 2).max(0) + MARGIN
    shifts[:, 0] += (width - right) / 2
    return Layout(centres + shifts, [routes[at] + shifts[box] for at, box in enumerate(edges[:, 0])], bottom)


def _hops(count: int, edges: np.ndarray) -> np.ndarray:
    """Count the fewest edges between each two boxes, by Floyd and Warshall."""
    hops = np.where(np.eye(count), 0, np.inf)
    hops[edges[:, 0], edges[:, 1]] = hops[edges[:, 1], edges[:, 0]] = 1
    for between in range(count):
        hops = np.minimum(hops, hops[:, [between]] + hops[between])
    return hops


def _arranged(hops: np.ndarray, halves: np.ndarray, edges: np.ndarray, width: float) -> np.ndarray:
    """Place one connected part. A dense one gets the better of two attempts."""
    if len(hops) == 2:
        return np.array([[0, 0], [0, halves[:, 1].sum() + 2 * GAP]])
    random = np.random.default_rng(SEED)
    homes = _spread(hops, halves, edges, width, random)
    attempts = ATTEMPTS if _is_dense(edges) else 1
    return min(
        (_tidied(homes, halves, edges, width - 2 * MARGIN, random) for _ in range(attempts)),
        key=lambda points: sum(_faults(points[[node]], node, points, halves, edges)[0] for node in range(len(hops))),
    )


def _is_dense(edges: np.ndarray) -> bool:
    """Whether a part has many cycles, and yet is small enough to take pains over."""
    return edges.max() + 3 < len(edges) <= 60


def _spread(
    hops: np.ndarray, halves: np.ndarray, edges: np.ndarray, width: float, random: np.random.Generator
) -> np.ndarray:
    """Find points whose distances are close to their hops: classical scaling, then stress majorisation."""
    centring = np.eye(len(hops)) - 1 / len(hops)
    lengths, axes = np.linalg.eigh(centring @ hops**2 @ centring / -2)
    points = axes[:, -2:] * abs(lengths[-2:]) ** 0.5 + random.normal(0, 0.2, (len(hops), 2))  # twins must part
    weights = np.where(hops > 0, hops, np.inf) ** -2
    solver = np.linalg.pinv(np.diag(weights.sum(1)) - weights, 1e-9)
    for _ in range(STEPS):
        pulls = weights * hops / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
        points = solver @ (pulls.sum(1)[:, None] * points - pulls @ points)
    points = points @ np.linalg.svd(points - points.mean(0), full_matrices=False)[2].T  # the long side across
    one, other = edges.T
    # A dense part has more lines to keep apart.
    points *= SPACING * max(1, len(edges) / len(hops)) ** 0.75 / np.hypot(*(points[one] - points[other]).T).mean()
    points[:, 0] *= min(1, (width - 2 * MARGIN - 2 * halves[:, 0].max()) / np.ptp(points[:, 0]))
    return points - (points.min(0) + points.max(0)) / 2


def _tidied(
    homes: np.ndarray, halves: np.ndarray, edges: np.ndarray, width: float, random: np.random.Generator
) -> np.ndarray:
    """Move each box in turn to the best of some nearby places, which come closer with every sweep."""
    points, is_dense = homes.copy(), _is_dense(edges)
    settled: set[int] = set()
    for reach in np.geomspace(2.5, 0.15, SWEEPS):
        for node in range(len(points)):
            if node in settled:
                continue
            if not is_dense and not _faults(points[[node]], node, points, halves, edges)[0]:
                settled.add(node)  # others pay for whatever they put in its way
                continue
            for widening in 2.0 ** np.arange(30):  # the page has no bottom, so there is always a free place
                trials = points[node] + random.normal(size=(TRIALS, 2)) * SPACING * reach * widening
                trials[:2] = points[node], homes[node]
                trials[:, 0] = trials[:, 0].clip(halves[node, 0] - width / 2, width / 2 - halves[node, 0])
                faults = _faults(trials, node, points, halves, edges)
                if faults.min() < OVERLAP:
                    break
            lengths = np.linalg.norm((trials[:, None] - points[_neighbours(node, edges)]) / SPACING, axis=2).sum(1)
            strays = (((trials - homes[node]) / SPACING) ** 2).sum(1)
            points[node] = trials[np.argmin(faults + 0.4 * lengths + strays)]
    return points


def _neighbours(node: int, edges: np.ndarray) -> np.ndarray:
    return edges[(edges == node).any(1)].sum(1) - node


def _faults(trials: np.ndarray, node: int, points: np.ndarray, halves: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the cost of the node at each of the places `trials` (t, 2)."""
    neighbours, far = _neighbours(node, edges), edges[(edges != node).all(1)]
    others = np.flatnonzero(np.arange(len(points)) != node)
    starts, ends = points[far[:, 0]], points[far[:, 1]]
    here, there = trials[:, None, None], points[neighbours][:, None]
    padded = halves + CLEARANCE

    gaps = (abs(trials[:, [axis]] - points[:, axis]) - halves[:, axis] - halves[node, axis] for axis in (0, 1))
    apart = np.maximum(*gaps)
    overlaps = (apart[:, others] < GAP).sum(1)
    # A line too short to show its dashes is as bad as one that must go round a box.
    blocked = (apart[:, neighbours] < 1.8 * GAP).sum(1)
    blocked += meets(starts, ends, trials[:, None], padded[node]).sum(1)
    blocked += (meets(here, there, points[others], padded[others]) & (neighbours[:, None] != others)).sum((1, 2))
    crossings = (side(here, there, starts) * side(here, there, ends) < 0) & (
        side(starts, ends, here) * side(starts, ends, there) < 0
    )
    return OVERLAP * overlaps + BOX_IN_THE_WAY * blocked + CROSSING * crossings.sum((1, 2))


def _footprint(centres: np.ndarray, halves: np.ndarray, routes: list[np.ndarray]) -> np.ndarray:
    """Mark the squares of the page (rows, columns) that a part's boxes and lines take, with their margins."""
    along = np.vstack([_along(route) for route in routes])
    lows = (np.vstack([centres - halves, along]) - MARGIN).clip(0) // SQUARE
    highs = np.ceil((np.vstack([centres + halves, along]) + MARGIN) / SQUARE)
    taken = np.zeros(highs.max(0).astype(int)[::-1], bool)
    for left, top, right, bottom in np.hstack([lows, highs]).astype(int).tolist():
        taken[top:bottom, left:right] = True
    return taken


def _along(route: np.ndarray) -> np.ndarray:
    """Return points of a line, at most a square apart."""
    longest = abs(np.diff(route, axis=0)).max()
    return np.linspace(route[:-1], route[1:], int(longest / SQUARE) + 2).reshape(-1, 2)


def _packed(footprints: list[np.ndarray], width: float) -> Iterator[np.ndarray]:
    """Yield each part's top left corner: as high as there is room, and then leftmost."""
    page = np.zeros((0, max(int(width // SQUARE), *(taken.shape[1] for taken in footprints))))
    for taken in footprints:
        rows, columns = taken.shape
        page = np.vstack([page[page.any(1)], np.zeros((rows, page.shape[1]))])
        # The correlation of the two counts the squares that both take, at every corner at once.
        shared = np.fft.irfft2(np.fft.rfft2(page) * np.fft.rfft2(taken, page.shape).conj(), page.shape)
        top, left = np.argwhere(shared[: len(page) - rows + 1, : page.shape[1] - columns + 1] < 0.5)[0]
        page[top : top + rows, left : left + columns] += taken
        yield np.array([left, top]) * SQUARE
