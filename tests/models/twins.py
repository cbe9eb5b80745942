"""Slow and obvious versions of the kernels, most in 60-digit decimals. They share no code with the package."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from itertools import combinations

import numpy as np
from scipy import optimize, special


def items_in(cells):
    return len(cells).bit_length() - 1


def subsets_up_to(size, largest):
    return [mask for mask in range(1, 2**size - 1) if mask.bit_count() <= largest]


def signs(size):
    return np.array([(-1) ** (size - cell.bit_count()) for cell in range(2**size)])


def _solve(matrix, vector):
    rows = np.column_stack([matrix, vector])
    for pivot in range(len(rows)):
        unit = rows[pivot] / rows[pivot, pivot]
        rows -= np.outer(rows[:, pivot], unit)
        rows[pivot] = unit
    return rows[:, -1]


@cache
def _fit(cells, masks):
    with localcontext() as context:
        context.prec = 60
        observed = np.array([Decimal(count) for count in cells])
        covering = {a | b: [cell & (a | b) == a | b for cell in range(len(cells))] for a in masks for b in masks}
        design = np.array([covering[mask] for mask in masks]).astype(int).astype(object)
        fitted = np.full(len(cells), observed.sum() / len(cells))
        for _ in range(2000):
            support = {mask: fitted[covered].sum() for mask, covered in covering.items()}
            hessian = [[support[a | b] + Decimal("1e-35") * (a == b) for b in masks] for a in masks]
            step = _solve(hessian, design @ (observed - fitted)) @ design
            if fitted @ step**2 < 1e-13:
                g2 = 2 * sum(q * (q / p).ln() - q + p if q else p for q, p in zip(observed, fitted, strict=True))
                return float(g2), fitted.astype(float)
            fitted *= np.exp(step / max(1, step.max() / 2, -step.min() / 8))
    raise AssertionError(f"the twin did not converge on {cells}")


def fit(cells, family):
    """Return G² and the fitted cells, by damped Newton steps from the uniform distribution."""
    return _fit(tuple(map(int, cells)), (0, *sorted(map(int, family))))


def log_tails(g2, dof):
    """Return ln cdf and ln sf of the chi-square distribution, as sums of Poisson terms."""
    if g2 == 0:
        return -math.inf, 0.0
    x, reach = g2 / 2, 40 * math.sqrt(g2) + 200
    orders = np.arange(max(0, int(min(x, dof / 2) - reach)), max(x, dof / 2) + reach) + dof % 2 / 2
    terms = orders * math.log(x) - x - special.gammaln(orders + 1)
    first = math.log(2) + special.log_ndtr(-math.sqrt(g2)) if dof % 2 else -math.inf
    return special.logsumexp(terms[orders >= dof / 2]), special.logsumexp(np.append(terms[orders < dof / 2], first))


def best_tree_g2(cells):
    """Try every spanning tree, each being worth the sum of what its pairs gain over independence."""
    size = items_in(cells)
    singles = subsets_up_to(size, 1)
    independent = fit(cells, singles)[0]
    gain = {a | b: independent - fit(cells, [*singles, a | b])[0] for a, b in combinations(singles, 2)}
    trees = [edges for edges in combinations(gain, size - 1) if spans(edges, size)]
    return independent - max(sum(map(gain.get, edges)) for edges in trees)


def spans(edges, size):
    parts = [1 << item for item in range(size)]
    for edge in edges:
        parts = [sum(part for part in parts if part & edge), *(part for part in parts if not part & edge)]
    return len(parts) == 1


def border(size, family):
    outside = [mask for mask in subsets_up_to(size, size) if mask not in family]
    return [mask for mask in outside if not any(other & mask == other != mask for other in outside)]


def greedy_path(cells, deviances=None):
    """Follow the paper's algorithm, fitting every set on the border. `deviances` may stand in for the slow fit."""
    deviances = deviances or (lambda cells, families: [fit(cells, family)[0] for family in families])
    size = items_in(cells)
    family = subsets_up_to(size, 1)
    (g2,) = deviances(cells, [family])
    while g2 > 1e-8 and (candidates := border(size, family)):
        left = np.array(deviances(cells, [[*family, mask] for mask in candidates]))
        best, dof = np.argmax(left <= left.min() * (1 + 1e-7) + 1e-8), len(cells) - 1 - len(family)
        if np.subtract(*log_tails(left[best], dof - 1)) >= np.subtract(*log_tails(g2, dof)):
            break
        g2, family = left[best], [*family, candidates[best]]
    return family[size:]


def baselines(cells):
    """Return Brin's measure and collective strength in fractions, None where they divide by zero."""
    total, items = int(sum(cells)), range(items_in(cells))
    q = [Fraction(int(count), total) for count in cells]
    share = [sum(q[cell] for cell in range(len(q)) if cell >> item & 1) for item in items]
    p = [math.prod(share[item] if cell >> item & 1 else 1 - share[item] for item in items) for cell in range(len(q))]
    brin = sum((a - b) ** 2 / b for a, b in zip(q, p, strict=True)) if all(p) else None
    good, expected = q[0] + q[-1], p[0] + p[-1]
    return brin, good / expected * (1 - expected) / (1 - good) if expected and good < 1 else None


def shift_weights(cells, offset=0.0, reach=10**7):
    """Return every shift of the support within `reach` and its log weight, each weighed from its neighbour."""
    sign = signs(items_in(cells))
    rising, falling = cells[sign > 0], cells[sign < 0]

    def outward(up, down):
        steps = np.arange(min(down.min(), reach))[:, None]
        return np.cumsum(np.log((down - steps) / (up + steps + 1)).sum(axis=1))

    below, above = outward(falling, rising)[::-1], outward(rising, falling)
    shifts = np.arange(-len(below), len(above) + 1)
    return shifts, np.concatenate([below, [0.0], above]) + offset * shifts


def two_sided(shifts, weights):
    """Return ln p and the mean shift, from log weights."""
    total = special.logsumexp(weights)
    return special.logsumexp(weights[weights <= weights[shifts == 0] + 1e-7]) - total, shifts @ np.exp(weights - total)


def exact_log_p(cells, reach=10**7):
    return two_sided(*shift_weights(cells, reach=reach))[0]


def support_interval(cells, design_effect=1):
    """Bisect the deviance on each side of the support."""
    sign = signs(items_in(cells))

    def excess(shift):
        with localcontext() as context:
            context.prec = 60
            pairs = [(Decimal(int(c)), int(c) + int(s) * Decimal(shift)) for c, s in zip(cells, sign, strict=True)]
            deviance = float(2 * sum(c * (c / m).ln() - c + m if c else m for c, m in pairs))
        return deviance - design_effect * special.chdtri(1, 0.05)

    ends = (1 - 1e-9) * np.array([-cells[sign > 0].min(), cells[sign < 0].min()])
    return [cells[-1] + (optimize.brentq(excess, 0, end) if end and excess(end) > 0 else end) for end in ends]


def grouped_test(tables, offsets):
    """Convolve the whole distributions of all groups, in logarithms. Return ln p and the mean shift."""
    least, total = 0, np.zeros(1)
    for cells, offset in zip(tables, offsets, strict=True):
        shifts, weights = shift_weights(cells, offset)
        longer = np.full(len(total) + len(weights) - 1, -np.inf)
        for place, weight in enumerate(weights):
            longer[place : place + len(total)] = np.logaddexp(longer[place : place + len(total)], total + weight)
        least, total = least + shifts[0], longer
    return two_sided(least + np.arange(len(total)), total)


def log_gamma(weights, degree):
    """Return the logarithms of the elementary symmetric polynomials, taking in one item at a time."""
    logs = np.r_[0.0, np.full(degree, -np.inf)]
    for weight in np.log(weights):
        logs[1:] = np.logaddexp(logs[1:], logs[:-1] + weight)
    return logs


def size_offset(weights, itemset, sizes):
    """Work out the polynomials of the other items afresh. `sizes` has rows of (size, baskets)."""
    gamma, rest = (log_gamma(used, sizes[:, 0].max()) for used in (weights, np.delete(weights, itemset)))
    k = len(itemset)
    logs = [
        np.logaddexp.reduce([math.log(n) + rest[s - j] - gamma[s] for s, n in sizes if s >= j]) for j in range(k + 1)
    ]
    return sum((-1) ** (k - j) * math.comb(k, j) * logs[j] for j in range(k + 1))


def baskets_of_known_sizes(supports, sizes):
    """Return how often each of the 2^m baskets occurs at maximum entropy, by iterative scaling over them all."""
    has = (np.arange(1 << len(supports))[:, None] >> np.arange(len(supports)) & 1).astype(bool)
    lengths, wanted = has.sum(axis=1), np.bincount(sizes[:, 0], sizes[:, 1], len(supports) + 1)
    counts = np.ones(len(has))
    for _ in range(5000):
        counts *= (wanted / np.maximum(np.bincount(lengths, counts), 1e-300))[lengths]
        if np.abs(counts @ has - supports).max() < 1e-9:
            return counts
        for holds, support in zip(has.T, supports, strict=True):
            counts *= np.where(holds, support / counts[holds].sum(), (wanted.sum() - support) / counts[~holds].sum())
    raise AssertionError("the twin did not converge")


def attainable(cells, offset=0.0):
    """Return the probability and the p-value of every support that the subsets allow."""
    _, weights = shift_weights(cells, offset)
    chances = np.exp(weights - weights.max()) / np.exp(weights - weights.max()).sum()
    return chances, np.array([min(1.0, chances[weights <= own + 1e-7].sum()) for own in weights])


def heyse(tables, offsets, p_values):
    """Return the q-value of each p, where chance is summed over the tables."""
    outcomes = [attainable(cells, offset) for cells, offset in zip(tables, offsets, strict=True)]
    chances, attained = map(np.concatenate, zip(*outcomes, strict=True))
    raw = np.array([chances[attained <= p * (1 + 1e-7)].sum() / (p_values <= p * (1 + 1e-7)).sum() for p in p_values])
    return np.array([min(1.0, raw[p_values >= p].min()) for p in p_values])
