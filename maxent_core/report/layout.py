"""Place a graph of boxes on a page of a given width. The same graph always gets the same places.

networkx places points. Names are boxes, so each is then moved to where it covers no box and few lines.
"""

from collections.abc import Iterator

import networkx as nx
import numpy as np

SEED = 0
ATTEMPTS, SWEEPS, TRIALS = 3, 16, 64
GAP = 16  # between boxes
MARGIN, SQUARE = 14, 10  # around each connected part, and the grain at which parts are fitted together
SPACING = np.array([125.0, 80.0])  # of neighbours; names are wider than they are tall
# What each fault costs, in units of a line as long as SPACING.
OVERLAP, LINE_UNDER_BOX, CROSSING = 1e6, 40.0, 2.5


def lay_out(boxes: np.ndarray, edges: list[tuple[int, int]], width: float) -> tuple[np.ndarray, float]:
    """Return the centres (n, 2) of boxes with these widths and heights (n, 2), and the height of the page."""
    graph = nx.Graph(edges)
    centres = np.zeros_like(boxes)
    parts = []
    for members in map(sorted, nx.connected_components(graph)):
        part = nx.Graph(sorted((members.index(one), members.index(other)) for one, other in graph.edges(members)))
        halves = boxes[members] / 2
        points = _arranged(part, halves, width)
        centres[members] = points - (points - halves).min(0) + MARGIN
        parts.append((members, _footprint(centres[members], halves, np.array(part.edges))))
    parts.sort(key=lambda part: -part[1].sum())
    for (members, _), corner in zip(parts, _packed([footprint for _, footprint in parts], width), strict=True):
        centres[members] += corner
    right, bottom = (centres + boxes / 2).max(0) + MARGIN
    centres[:, 0] += (width - right) / 2
    return centres, bottom


def _arranged(graph: nx.Graph, halves: np.ndarray, width: float) -> np.ndarray:
    """Place one connected part. A dense one gets the best of a few attempts."""
    if len(graph) == 2:
        return np.array([[0, 0], [0, halves[:, 1].sum() + 2 * GAP]])
    edges, homes = np.array(graph.edges), _spread(graph, halves, width)
    random = np.random.default_rng(SEED)
    attempts = ATTEMPTS if _is_dense(edges) else 1
    return min(
        (_tidied(homes, halves, edges, width - 2 * MARGIN, random) for _ in range(attempts)),
        key=lambda points: sum(_faults(points[[node]], node, points, halves, edges)[0] for node in graph),
    )


def _is_dense(edges: np.ndarray) -> bool:
    """Whether a part has many cycles, and yet is small enough to take pains over."""
    return edges.max() + 3 < len(edges) <= 60


def _spread(graph: nx.Graph, halves: np.ndarray, width: float) -> np.ndarray:
    places = nx.kamada_kawai_layout(graph, pos=nx.spring_layout(graph, seed=SEED))
    points = np.array([places[node] for node in range(len(graph))])
    points = points @ np.linalg.svd(points - points.mean(0), full_matrices=False)[2].T  # the long side across
    one, other = np.array(graph.edges).T
    # A dense part has more lines to keep apart.
    points *= SPACING * max(1, len(one) / len(graph)) ** 0.75 / np.hypot(*(points[one] - points[other]).T).mean()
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
            if not _faults(points[[node]], node, points, halves, edges)[0] and not is_dense:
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
    """The cost of the node at each of the places `trials` (t, 2)."""
    neighbours, far = _neighbours(node, edges), edges[(edges != node).all(1)]
    others = np.flatnonzero(np.arange(len(points)) != node)
    starts, ends = points[far[:, 0]], points[far[:, 1]]
    here, there = trials[:, None, None], points[neighbours][:, None]

    apart = abs(trials[:, None] - points) - halves - halves[node]
    overlaps = (apart[:, others] < GAP).all(2).sum(1)
    # A line too short to show its dashes is as bad as a hidden one.
    hidden = (apart[:, neighbours] < 1.8 * GAP).all(2).sum(1)
    hidden += _passes_under(starts, ends, trials[:, None], halves[node]).sum(1)
    hidden += (_passes_under(here, there, points[others], halves[others]) & (neighbours[:, None] != others)).sum((1, 2))
    crossings = (_side(here, there, starts) * _side(here, there, ends) < 0) & (
        _side(starts, ends, here) * _side(starts, ends, there) < 0
    )
    return OVERLAP * overlaps + LINE_UNDER_BOX * hidden + CROSSING * crossings.sum((1, 2))


def _side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Positive on one side of the line and negative on the other."""
    along, to = end - start, point - start
    return along[..., 0] * to[..., 1] - along[..., 1] * to[..., 0]


def _passes_under(start: np.ndarray, end: np.ndarray, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    """A segment meets a box unless x, y or the segment's normal separates them."""
    half, span = half + GAP / 3, abs(end - start)
    beside = abs((start + end) / 2 - centre) - span / 2 - half
    reach = half[..., 0] * span[..., 1] + half[..., 1] * span[..., 0]
    return (beside[..., 0] < 0) & (beside[..., 1] < 0) & (abs(_side(start, end, centre)) < reach)


def _footprint(centres: np.ndarray, halves: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Mark the squares of the page (rows, columns) that a part's boxes and lines take, with their margins."""
    along = np.linspace(centres[edges[:, 0]], centres[edges[:, 1]], 40).reshape(-1, 2)
    lows = (np.vstack([centres - halves, along]) - MARGIN).clip(0) // SQUARE
    highs = np.ceil((np.vstack([centres + halves, along]) + MARGIN) / SQUARE)
    taken = np.zeros(highs.max(0).astype(int)[::-1], bool)
    for left, top, right, bottom in np.hstack([lows, highs]).astype(int).tolist():
        taken[top:bottom, left:right] = True
    return taken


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
